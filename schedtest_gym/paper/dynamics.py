"""The compiled transition of an instance: how an episode begins, and what an action does.

`env` is the episode's row in the arrays. A job is *unknown* until it is tested, and then *known*.
The *head* is the known job with the lowest time / weight, and `arrays.py` explains draws and piles.
A job's true time and weight are drawn only when an action first touches the job. Of an episode's
random events (see `core/randomness.py`), 0 draws the instance, and j + 1 draws job j.
"""

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.core import randomness
from schedtest_gym.core.actions import Action
from schedtest_gym.paper import terms
from schedtest_gym.paper.arrays import Arrays, Row, Table

TEST, PROCESS_UNKNOWN, PROCESS_KNOWN = map(int, Action)


@inlined
def find_draw(draws: Table, first: int, count: int, quantile: float) -> int:
    """Return the draw at `quantile`, among the `count` draws from `first`. It does not branch."""
    row = np.int64(first)
    left = np.int64(count)
    while left > 1:
        half = left >> 1
        row += half * (draws[row + half].prob_before <= quantile)
        left -= half
    return int(row)


@inlined
def begin(arrays: Arrays, env: int, model: int) -> None:
    """Start the next episode, on the instance `model`, or on a random one if that is negative."""
    episode = arrays.episodes[env]
    if episode.known:
        for result in range(arrays.piles.shape[1]):
            arrays.piles[env, result].count = 0
        for term in range(terms.COUNT):
            arrays.sums[env, term] = 0.0
    randomness.renew_key(episode)
    if model < 0:
        model = int(randomness.uniform(episode, 0) * len(arrays.models))
    episode.model = model
    episode.unknown = arrays.models[episode.model].jobs
    episode.head = arrays.models[episode.model].results
    episode.known = episode.drawn = episode.steps = 0
    episode.clock = episode.cost = 0.0


@inlined
def is_over(episode: Row) -> bool:
    """Tell whether every job has been processed."""
    return episode.unknown + episode.known == 0


@inlined
def effective_action(action: int, has_unknown: bool, has_known: bool) -> int:
    """Return `action` if it is legal, and otherwise the processing that stands in for it."""
    if not has_unknown:
        return PROCESS_KNOWN
    # With no known job, PROCESS_KNOWN (2) becomes PROCESS_UNKNOWN (1).
    return action - ((action == PROCESS_KNOWN) & (not has_known))


@inlined
def next_draw(arrays: Arrays, env: int, action: int) -> int:
    """Return the row of `arrays.draws` with the truth about the job that `action` touches."""
    episode = arrays.episodes[env]
    if action == PROCESS_KNOWN:
        return arrays.jobs[env, arrays.piles[env, episode.head].top].draw
    model = arrays.models[episode.model]
    quantile = randomness.uniform(episode, episode.drawn + 1)
    return find_draw(arrays.draws, model.first_draw, model.draws, quantile)


@inlined
def take_unknown(arrays: Arrays, env: int, draw: int) -> int:
    """Take the next job out of the unknown ones, and return its number."""
    episode = arrays.episodes[env]
    job = episode.drawn
    arrays.jobs[env, job].draw = draw
    episode.drawn += 1
    episode.unknown -= 1
    return job


@inlined
def add_known(arrays: Arrays, env: int, job: int) -> None:
    """Put a tested job on the pile of its result, and add its terms to the sums."""
    episode = arrays.episodes[env]
    result = arrays.draws[arrays.jobs[env, job].draw].result
    pile = arrays.piles[env, result]
    arrays.jobs[env, job].below = pile.top
    pile.top = job
    pile.count += 1
    episode.known += 1
    episode.head = min(episode.head, result)
    row = arrays.models[episode.model].first_result + result
    for term in range(terms.COUNT):
        arrays.sums[env, term] += arrays.terms[row, term]


@inlined
def _take_head(arrays: Arrays, env: int) -> int:
    """Take the known job with the lowest ratio off its pile, and return its number."""
    episode = arrays.episodes[env]
    model = arrays.models[episode.model]
    pile = arrays.piles[env, episode.head]
    job = pile.top
    pile.top = arrays.jobs[env, job].below
    pile.count -= 1
    episode.known -= 1
    if episode.known == 0:
        for term in range(terms.COUNT):
            arrays.sums[env, term] = 0.0  # subtracting would leave rounding errors behind
        episode.head = model.results
        return job
    row = model.first_result + episode.head
    for term in range(terms.COUNT):
        arrays.sums[env, term] -= arrays.terms[row, term]
    while arrays.piles[env, episode.head].count == 0:
        episode.head += 1
    return job


@inlined
def transition(arrays: Arrays, env: int, action: int, draw: int) -> float:
    """Carry out a legal action, and return the weight × completion time that it realises."""
    episode = arrays.episodes[env]
    truth = arrays.draws[draw]
    if action == PROCESS_KNOWN:
        job = _take_head(arrays, env)
        episode.clock += truth.time_after_test
    else:
        job = take_unknown(arrays, env, draw)
        if action == TEST:
            add_known(arrays, env, job)
            episode.clock += truth.test_time
        else:
            episode.clock += truth.time
    if arrays.log.shape[1]:
        entry = arrays.log[env, episode.steps]
        entry.action = action
        entry.job = job
        entry.end = episode.clock
    episode.steps += 1
    cost = 0.0 if action == TEST else truth.weight * episode.clock
    episode.cost += cost
    return cost
