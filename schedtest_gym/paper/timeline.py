"""The timeline of recorded episodes of an instance."""

import numpy as np

from schedtest_gym.base.types import Ints
from schedtest_gym.core.actions import Action
from schedtest_gym.core.timeline import Jobs, Knowledge, Steps, Timeline, ragged
from schedtest_gym.paper.arrays import Arrays
from schedtest_gym.paper.problem import Instance


def knowledge_by_result(instance: Instance) -> Ints:
    """What is known of a job that has shown each test result."""
    draws = instance.draws
    differs = (np.diff(draws.time) != 0) | (np.diff(draws.weight) != 0)
    knowledge = np.full(len(instance.results), Knowledge.KNOWN)
    knowledge[draws.result[1:][differs & (np.diff(draws.result) == 0)]] = Knowledge.UNSURE
    return knowledge


def timeline_of(instance: Instance, arrays: Arrays, envs: Ints) -> Timeline:
    """That of some episodes of a batch that keeps a log."""
    episodes = arrays.episodes[envs]
    drawn, taken = (episodes[name].astype(np.int64) for name in ("drawn", "steps"))
    jobs = drawn + episodes["unknown"]
    (episode, number) = ragged(jobs)
    (row, step) = ragged(taken)
    is_drawn = number < drawn[episode]
    log = arrays.log[envs[row], step]
    draws = np.where(is_drawn, arrays.jobs["draw"][envs[episode], number], 0)
    truth = arrays.draws[draws]
    tested = np.full(len(truth), Knowledge.UNTESTED.value)
    tested[is_drawn] = knowledge_by_result(instance)[truth["result"][is_drawn]]
    job = (jobs.cumsum() - jobs)[row] + log["job"]
    is_test = log["action"] == Action.TEST
    knowledge = np.where(log["action"] == Action.PROCESS_UNKNOWN, Knowledge.UNTESTED, tested[job])
    tested[job[log["action"] != Action.PROCESS_KNOWN]] = Knowledge.UNTESTED
    start = np.where(step > 0, np.roll(log["end"], 1), 0.0)
    weight = np.where(is_test, np.nan, truth["weight"][job])
    first_draws = arrays.models["first_draw"][episodes["model"]]
    own_draws = np.where(is_drawn, draws - first_draws[episode], 0)
    outcome = np.where(is_test, -1, instance.outcomes_of_draws[own_draws[job]])
    return Timeline(
        ("all",),
        ("test",),
        Jobs(episode, np.zeros(len(episode)), 0 * episode, tested),
        Steps(job, is_test - 1, start, log["end"], weight, knowledge, outcome),
    )
