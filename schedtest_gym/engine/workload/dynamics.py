"""The transition. Each draw is tied to its job, so a seed fixes it whatever the policy does."""

import math

from schedtest_gym.base.checks import Floats
from schedtest_gym.base.jit import inlined
from schedtest_gym.engine import randomness
from schedtest_gym.engine.workload import formulas
from schedtest_gym.engine.workload.formulas import Counts
from schedtest_gym.engine.workload.tables import Tables
from schedtest_gym.engine.workload.world import World
from schedtest_gym.problems.parts import MAX_REPEATS

# Event 0 draws the scenario. Each job has a block of events: these two, then its tests' results.
_OUTCOME, _GAP, _RESULTS = range(3)
_BLOCK = 2**16


@inlined
def _luck(world: World, env: int, job: int, event: int) -> float:
    return randomness.uniform(world.episodes[env], (job + 1) * _BLOCK + event)


@inlined
def _pick(steps: Floats, quantile: float) -> int:
    """The first value whose running total is above `quantile`, by a search without branches."""
    value, left = 0, len(steps)
    while left > 1:
        half = left >> 1
        value += half * (steps[value + half - 1] <= quantile)
        left -= half
    return value


@inlined
def _join(world: World, env: int, dossier: int, job: int) -> None:
    queue = world.queues[env, dossier]
    if world.counts[env, dossier]:
        world.jobs[env, queue.tail].behind = job
    else:
        queue.head = job
    queue.tail = job
    world.counts[env, dossier] += 1
    world.episodes[env].waiting += 1


@inlined
def _draw_scenario(world: World, env: int) -> None:
    episode, belief = world.episodes[env], world.beliefs[env]
    quantile = randomness.uniform(episode, 0)
    for scenario in range(len(belief)):
        if belief[scenario] and quantile >= 0:
            episode.scenario, quantile = scenario, quantile - belief[scenario]


@inlined
def _draw_outcome(world: World, env: int, dossier: int, job: int) -> None:
    steps = world.outcome_steps[dossier, world.episodes[env].scenario]
    world.jobs[env, job].outcome = _pick(steps, _luck(world, env, job, _OUTCOME))


@inlined
def _admit(world: World, env: int, dossier: int, arrival: float) -> None:
    episode = world.episodes[env]
    job = episode.drawn
    _draw_outcome(world, env, dossier, job)
    world.jobs[env, job].arrival = arrival
    episode.drawn += 1
    _join(world, env, dossier, job)


@inlined
def _await_next(world: World, env: int) -> None:
    episode = world.episodes[env]
    episode.next_arrival -= math.log1p(-_luck(world, env, episode.drawn, _GAP)) / world.rate


@inlined
def _take_arrivals(world: World, tables: Tables, env: int) -> None:
    episode, counts, to_come = world.episodes[env], world.counts[env], len(tables.nodes)
    while counts[to_come] and (episode.next_arrival <= episode.clock or not episode.waiting):
        episode.clock = max(episode.clock, episode.next_arrival)
        counts[to_come] -= 1
        _admit(world, env, 0, episode.next_arrival)
        _await_next(world, env)


@inlined
def begin(world: World, tables: Tables, env: int, start: Counts) -> None:
    """Start the stream's next episode, with a scenario and jobs that agree with `start`."""
    episode, belief = world.episodes[env], world.beliefs[env]
    randomness.renew_key(episode)
    episode.clock = episode.cost = episode.next_arrival = 0.0
    episode.scenario = episode.waiting = episode.drawn = episode.steps = 0
    if len(belief) > 1:
        formulas.believe(tables, start, belief)
        _draw_scenario(world, env)
    for node in range(len(start)):
        world.counts[env, node] = start[node] * (node >= tables.dossiers)
    for dossier in range(tables.dossiers):
        for _ in range(start[dossier]):
            _admit(world, env, dossier, 0.0)
    if start[len(tables.nodes)]:
        _await_next(world, env)


@inlined
def redraw(world: World, tables: Tables, env: int) -> None:
    """Take a new key, and draw a scenario, outcomes and a next arrival that fit the state."""
    episode = world.episodes[env]
    randomness.renew_key(episode)
    _draw_scenario(world, env)
    for dossier in range(tables.dossiers):
        job = world.queues[env, dossier].head
        for _ in range(world.counts[env, dossier]):
            _draw_outcome(world, env, dossier, job)
            job = world.jobs[env, job].behind
    episode.next_arrival = episode.clock  # a Poisson stream has no memory
    _await_next(world, env)


@inlined
def carried_out(world: World, tables: Tables, env: int, chosen: int) -> int:
    """The action itself if it is legal, and otherwise that which processes the lowest ratio."""
    if world.counts[env, tables.actions[chosen].dossier]:
        return chosen
    return formulas.lowest_ratio(tables, world.counts[env], world.beliefs[env])


@inlined
def transition(world: World, tables: Tables, env: int, number: int) -> float:
    """Carry out a legal action, and return weight × time in the system if it finishes its job."""
    episode, action, counts = world.episodes[env], tables.actions[number], world.counts[env]
    queue, start, realised = world.queues[env, action.dossier], episode.clock, 0.0
    job = queue.head
    truth = world.jobs[env, job]
    queue.head = truth.behind
    counts[action.dossier] -= 1
    episode.waiting -= 1
    if action.test < 0:
        shown = int(truth.outcome)
        time, weight = world.outcomes[shown, 0], world.outcomes[shown, 1]
        realised = weight * (start - truth.arrival + time)
    else:
        luck = _luck(world, env, job, _RESULTS + action.test * MAX_REPEATS + action.repeat)
        shown = _pick(world.result_steps[action.test, episode.scenario, truth.outcome], luck)
        time = action.time
    episode.clock += time
    episode.cost += realised
    target = world.leads[number, shown]
    if target < tables.dossiers:
        _join(world, env, target, job)
    elif target < len(tables.nodes):
        counts[target] += 1
    if world.log.shape[1]:
        entry = world.log[env, episode.steps]
        entry.start, entry.end, entry.action = start, episode.clock, number
        entry.job, entry.shown = job, shown
    episode.steps += 1
    episode.last_action, episode.last_shown = number, shown
    _take_arrivals(world, tables, env)
    if world.beliefs.shape[1] > 1:
        formulas.believe(tables, counts, world.beliefs[env])
    return realised
