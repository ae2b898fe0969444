"""The `Timeline` of recorded episodes of an instance, for pictures and explanations.

A *draw* is a job's true time and weight, which are its *outcome*, together with the result that its
test shows. `envs` are the episodes' indices in the batch. `core/timeline.py` has the classes.
"""

import numpy as np

from schedtest_gym.base.types import Ints
from schedtest_gym.core.actions import Action
from schedtest_gym.core.timeline import Jobs, Knowledge, Steps, Timeline, ragged
from schedtest_gym.paper.arrays import Arrays
from schedtest_gym.paper.problem import Instance


def knowledge_by_result(instance: Instance) -> Ints:
    """Return the `Knowledge` of a job that has shown each test result.

    It is `UNSURE` if two draws with that result differ in time or weight.
    """
    draws = instance.draws
    # The draws are in order of result, so it is enough to compare neighbours.
    differs = (np.diff(draws.time) != 0) | (np.diff(draws.weight) != 0)
    knowledge = np.full(len(instance.results), Knowledge.KNOWN)
    knowledge[draws.result[1:][differs & (np.diff(draws.result) == 0)]] = Knowledge.UNSURE
    return knowledge


def timeline_of(instance: Instance, arrays: Arrays, envs: Ints) -> Timeline:
    """Return the timeline of some episodes of a batch that keeps a log."""
    episodes = arrays.episodes[envs]
    drawn = episodes["drawn"].astype(np.int64)
    job_counts = drawn + episodes["unknown"]

    # These have an entry for each job. One that was never touched has no draw.
    episode, number = ragged(job_counts)
    is_drawn = number < drawn[episode]
    draws = np.where(is_drawn, arrays.jobs["draw"][envs[episode], number], 0)
    truth = arrays.draws[draws]
    first_draw = arrays.models["first_draw"][episodes["model"]]
    outcomes = instance.outcomes_of_draws[np.where(is_drawn, draws - first_draw[episode], 0)]
    knowledge = np.full(len(truth), Knowledge.UNTESTED.value)
    knowledge[is_drawn] = knowledge_by_result(instance)[truth["result"][is_drawn]]

    # These have an entry for each step.
    step_episode, step = ragged(episodes["steps"].astype(np.int64))
    log = arrays.log[envs[step_episode], step]
    job = (job_counts.cumsum() - job_counts)[step_episode] + log["job"]
    is_test = log["action"] == Action.TEST
    is_processed_untested = log["action"] == Action.PROCESS_UNKNOWN
    steps = Steps(
        job=job,
        test=is_test - 1,  # 0 for the only test, and -1 for processing
        start=np.where(step > 0, np.roll(log["end"], 1), 0.0),
        end=log["end"],
        weight=np.where(is_test, np.nan, truth["weight"][job]),
        knowledge=np.where(is_processed_untested, Knowledge.UNTESTED, knowledge[job]),
        outcome=np.where(is_test, -1, outcomes[job]),
        price=np.zeros(len(job)),
    )

    knowledge[job[is_test | is_processed_untested]] = (
        Knowledge.UNTESTED
    )  # the others were known at the start
    jobs = Jobs(
        episode, arrival=np.zeros(len(episode)), group=np.zeros_like(episode), knowledge=knowledge
    )
    return Timeline(groups=("all",), tests=("test",), jobs=jobs, steps=steps)
