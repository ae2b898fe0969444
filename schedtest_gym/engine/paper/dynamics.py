"""The transition, written once. `env` is the episode's row in the world."""

from schedtest_gym.base.jit import inlined
from schedtest_gym.engine import randomness
from schedtest_gym.engine.paper import chance, terms
from schedtest_gym.engine.paper.world import Row, World
from schedtest_gym.problems.state import Action

TEST, PROCESS_UNKNOWN, PROCESS_KNOWN = map(int, Action)


@inlined
def begin(world: World, env: int, model: int) -> None:
    """Start the next episode, on the instance `model`, or on a random one if that is negative."""
    episode = world.episodes[env]
    if episode.known:
        for result in range(world.piles.shape[1]):
            world.piles[env, result].count = 0
        for term in range(terms.COUNT):
            world.sums[env, term] = 0.0
    randomness.renew_key(episode)
    episode.model = model if model >= 0 else int(randomness.uniform(episode, 0) * len(world.models))
    episode.unknown = world.models[episode.model].jobs
    episode.head = world.models[episode.model].results
    episode.known = episode.drawn = episode.steps = 0
    episode.clock = episode.cost = 0.0


@inlined
def is_over(episode: Row) -> bool:
    """Whether every job has been processed."""
    return episode.unknown + episode.known == 0


@inlined
def effective_action(action: int, has_unknown: bool, has_known: bool) -> int:
    """`action` if it is legal, and otherwise the processing that stands in for it."""
    if not has_unknown:
        return PROCESS_KNOWN
    return action - ((action == PROCESS_KNOWN) & (not has_known))


@inlined
def next_draw(world: World, env: int, action: int) -> int:
    """The row of `world.draws` that tells the truth about the job that `action` touches."""
    episode = world.episodes[env]
    if action == PROCESS_KNOWN:
        return world.jobs[env, world.piles[env, episode.head].top].draw
    model = world.models[episode.model]
    quantile = randomness.uniform(episode, episode.drawn + 1)
    return chance.find_draw(world.draws, model.first_draw, model.draws, quantile)


@inlined
def take_unknown(world: World, env: int, draw: int) -> int:
    """Take the next job out of the unknown ones, and return its number."""
    episode = world.episodes[env]
    job = episode.drawn
    world.jobs[env, job].draw = draw
    episode.drawn += 1
    episode.unknown -= 1
    return job


@inlined
def add_known(world: World, env: int, job: int) -> None:
    """Let a tested job wait."""
    episode = world.episodes[env]
    result = world.draws[world.jobs[env, job].draw].result
    pile = world.piles[env, result]
    world.jobs[env, job].below = pile.top
    pile.top = job
    pile.count += 1
    episode.known += 1
    episode.head = min(episode.head, result)
    row = world.models[episode.model].first_result + result
    for term in range(terms.COUNT):
        world.sums[env, term] += world.terms[row, term]


@inlined
def _take_head(world: World, env: int) -> int:
    episode = world.episodes[env]
    model = world.models[episode.model]
    pile = world.piles[env, episode.head]
    job = pile.top
    pile.top = world.jobs[env, job].below
    pile.count -= 1
    episode.known -= 1
    if episode.known == 0:
        for term in range(terms.COUNT):
            world.sums[env, term] = 0.0  # subtracting would leave rounding errors behind
        episode.head = model.results
        return job
    row = model.first_result + episode.head
    for term in range(terms.COUNT):
        world.sums[env, term] -= world.terms[row, term]
    while world.piles[env, episode.head].count == 0:
        episode.head += 1
    return job


@inlined
def transition(world: World, env: int, action: int, draw: int) -> float:
    """Carry out a legal action, and return the weight × completion time that it realises."""
    episode, truth = world.episodes[env], world.draws[draw]
    if action == PROCESS_KNOWN:
        job = _take_head(world, env)
        episode.clock += truth.time_after_test
    else:
        job = take_unknown(world, env, draw)
        if action == TEST:
            add_known(world, env, job)
            episode.clock += truth.test_time
        else:
            episode.clock += truth.time
    if world.log.shape[1]:
        entry = world.log[env, episode.steps]
        entry.action, entry.job, entry.end = action, job, episode.clock
    episode.steps += 1
    cost = 0.0 if action == TEST else truth.weight * episode.clock
    episode.cost += cost
    return cost
