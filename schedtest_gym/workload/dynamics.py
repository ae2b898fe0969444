"""The compiled transition of a workload: how an episode begins, and what an action does.

`env` is the episode's row in the arrays, and a *dossier* is what is known of a job. Each random
draw is a numbered event of its job (see `core/randomness.py`), so a seed fixes it whatever the
policy does.

`tables.py` explains nodes, and docs/glossary.md explains outcome, scenario, belief and ratio. In a
state's `counts`, the entry after the last node is the number of jobs yet to arrive.
"""

import math
from typing import Any

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats
from schedtest_gym.core import randomness
from schedtest_gym.workload import bayes
from schedtest_gym.workload.arrays import Arrays, Table
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.problem_parts import MAX_REPEATS
from schedtest_gym.workload.tables import Tables

# Event 0 draws the scenario. Each job has a block of events: its outcome, the gap before it
# arrives, then its tests' results, and last of all its group.
_OUTCOME, _GAP, _RESULTS = range(3)
_BLOCK = 2**16
_GROUP = _BLOCK - 1
_GUESSES = 2**60  # past the events of all jobs


@inlined
def _uniform_draw(arrays: Arrays, env: int, job: int, event: int) -> float:
    """Return the draw in [0, 1) for one of a job's events."""
    return randomness.uniform(arrays.episodes[env], (job + 1) * _BLOCK + event)


@inlined
def pick(steps: Floats, quantile: float) -> int:
    """Return the first index at which the running totals `steps` pass `quantile`, branch-free."""
    value = 0
    left = len(steps)
    while left > 1:
        half = left >> 1
        value += half * (steps[np.uint64(value + half - 1)] <= quantile)
        left -= half
    return value


@inlined
def join(arrays: Any, env: int, dossier: int, job: int) -> None:
    """Put a job last in a dossier's queue, in the arrays of a workload or of a stream."""
    queue = arrays.queues[env, dossier]
    if arrays.counts[env, dossier]:
        arrays.jobs[env, queue.tail].behind = job
    else:
        queue.head = job
    queue.tail = job
    arrays.counts[env, dossier] += 1
    arrays.episodes[env].waiting += 1


@inlined
def _scenario_at(belief: Floats, quantile: float) -> int:
    """Return the scenario at a quantile of the belief, and never one of chance 0."""
    found = 0
    for scenario in range(len(belief)):
        if belief[scenario] and quantile >= 0:
            found = scenario
            quantile = quantile - belief[scenario]
    return found


@inlined
def _draw_scenario(arrays: Arrays, env: int) -> None:
    episode = arrays.episodes[env]
    episode.scenario = _scenario_at(arrays.beliefs[env], randomness.uniform(episode, 0))


@inlined
def guess_scenario(arrays: Arrays, env: int) -> int:
    """Draw a scenario from the belief, for a policy to use.

    The draw is new at each step, and independent of the one that chose the true scenario.
    """
    episode = arrays.episodes[env]
    return _scenario_at(arrays.beliefs[env], randomness.uniform(episode, _GUESSES + episode.steps))


@inlined
def _draw_outcome(arrays: Arrays, env: int, dossier: int, job: int) -> None:
    steps = arrays.outcome_steps[dossier, arrays.episodes[env].scenario]
    arrays.jobs[env, job].outcome = pick(steps, _uniform_draw(arrays, env, job, _OUTCOME))


@inlined
def _admit(arrays: Arrays, env: int, dossier: int, arrival: float) -> None:
    """Number a new job, draw its outcome, and put it in its dossier's queue."""
    episode = arrays.episodes[env]
    job = episode.drawn
    _draw_outcome(arrays, env, dossier, job)
    arrays.jobs[env, job].arrival = arrival
    episode.drawn += 1
    join(arrays, env, dossier, job)


@inlined
def dossier_at(mix: Table, quantile: float) -> int:
    """Return the dossier of the group at a quantile of the arriving groups' shares."""
    group = 0
    while group + 1 < len(mix) and quantile >= mix[group].share:
        quantile -= mix[group].share
        group += 1
    return int(mix[group].dossier)


@inlined
def newcomers_dossier(arrays: Arrays, tables: Tables, env: int, job: int) -> int:
    """Return the dossier of a job as it arrives."""
    quantile = _uniform_draw(arrays, env, job, _GROUP) if len(tables.mix) > 1 else 0.0
    return dossier_at(tables.mix, quantile)


@inlined
def _draw_next_arrival(arrays: Arrays, env: int) -> None:
    """Move `next_arrival` on by an exponential gap."""
    episode = arrays.episodes[env]
    episode.next_arrival -= (
        math.log1p(-_uniform_draw(arrays, env, episode.drawn, _GAP)) / arrays.rate
    )


@inlined
def _take_arrivals(arrays: Arrays, tables: Tables, env: int) -> None:
    """Admit the jobs that have come by now. If none waits, move the clock on to the next."""
    episode = arrays.episodes[env]
    counts = arrays.counts[env]
    to_come = len(tables.nodes)
    while counts[to_come] and (episode.next_arrival <= episode.clock or not episode.waiting):
        episode.clock = max(episode.clock, episode.next_arrival)
        counts[to_come] -= 1
        dossier = newcomers_dossier(arrays, tables, env, episode.drawn)
        _admit(arrays, env, dossier, episode.next_arrival)
        _draw_next_arrival(arrays, env)


@inlined
def begin(arrays: Arrays, tables: Tables, env: int, start: Counts) -> None:
    """Start the next episode, with a scenario and jobs that agree with the state `start`."""
    episode = arrays.episodes[env]
    belief = arrays.beliefs[env]
    randomness.renew_key(episode)
    episode.clock = episode.cost = episode.next_arrival = 0.0
    episode.scenario = episode.waiting = episode.drawn = episode.steps = 0
    if len(belief) > 1:
        bayes.believe(tables, start, belief)
        _draw_scenario(arrays, env)
    for node in range(len(start)):
        arrays.counts[env, node] = start[node] * (node >= tables.dossiers)
    for dossier in range(tables.dossiers):
        for _ in range(start[dossier]):
            _admit(arrays, env, dossier, 0.0)
    if not episode.waiting:
        arrays.counts[env, len(tables.nodes)] -= 1
        _admit(arrays, env, newcomers_dossier(arrays, tables, env, 0), 0.0)
    if start[len(tables.nodes)]:
        _draw_next_arrival(arrays, env)


@inlined
def redraw(arrays: Arrays, tables: Tables, env: int) -> None:
    """Take a new key, and draw a scenario, outcomes and a next arrival that fit the state."""
    episode = arrays.episodes[env]
    randomness.renew_key(episode)
    _draw_scenario(arrays, env)
    for dossier in range(tables.dossiers):
        job = arrays.queues[env, dossier].head
        for _ in range(arrays.counts[env, dossier]):
            _draw_outcome(arrays, env, dossier, job)
            job = arrays.jobs[env, job].behind
    episode.next_arrival = episode.clock  # a Poisson stream has no memory
    _draw_next_arrival(arrays, env)


@inlined
def carried_out(arrays: Arrays, tables: Tables, env: int, chosen: int) -> int:
    """Return the action if it is legal, and else the one that processes the lowest-ratio job."""
    # If every waiting job has dossier 0, action 0 stands in, and no search is needed.
    is_legal = arrays.counts[env, tables.actions[np.uint64(chosen)].dossier] > 0
    if is_legal | (arrays.counts[env, 0] == arrays.episodes[env].waiting):  # one branch for both
        return chosen if is_legal else 0
    return bayes.lowest_ratio(tables, arrays.counts[env], arrays.beliefs[env])


@inlined
def transition(arrays: Arrays, tables: Tables, env: int, number: int) -> float:
    """Carry out the legal action `number`, and return what it adds to the episode's cost.

    That is a finished job's weight × time in the system, or a test's price.
    """
    row = np.uint64(number)  # unsigned, so that it need not allow for counting from the end
    episode = arrays.episodes[env]
    action = tables.actions[row]
    counts = arrays.counts[env]
    queue = arrays.queues[env, action.dossier]
    start = episode.clock
    job = queue.head
    truth = arrays.jobs[env, job]
    queue.head = truth.behind
    counts[action.dossier] -= 1
    episode.waiting -= 1
    if action.test < 0:
        shown = int(truth.outcome)
        # An outcome's columns are its time and its weight.
        time = arrays.outcomes[shown, 0]
        weight = arrays.outcomes[shown, 1]
        realised = weight * (start - truth.arrival + time)
    else:
        quantile = _uniform_draw(
            arrays, env, job, _RESULTS + action.test * MAX_REPEATS + action.repeat
        )
        shown = pick(arrays.result_steps[action.test, episode.scenario, truth.outcome], quantile)
        time = action.time
        realised = action.price
    episode.clock += time
    episode.cost += realised
    target = arrays.leads[row, np.uint64(shown)]
    if target < tables.dossiers:
        join(arrays, env, target, job)
    elif target < len(tables.nodes):
        counts[target] += 1
    if arrays.log.shape[1]:
        entry = arrays.log[env, episode.steps]
        entry.start = start
        entry.end = episode.clock
        entry.action = number
        entry.job = job
        entry.shown = shown
    episode.steps += 1
    episode.last_action = number
    episode.last_shown = shown
    _take_arrivals(arrays, tables, env)
    is_belief_unchanged = number < len(tables.keeps_belief) and tables.keeps_belief[row]
    if arrays.beliefs.shape[1] > 1 and not is_belief_unchanged:
        bayes.believe(tables, counts, arrays.beliefs[env])
    return realised
