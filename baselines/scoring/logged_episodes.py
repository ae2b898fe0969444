"""Which episodes of a user's own loop count towards the result of `RecordRegret`.

A loop can bias its score without meaning to: by cutting long episodes short, by seeding every
episode alike, or by looking ahead in a copy of the environment. Each gets an error or a warning.

The log has an *entry* for each episode, whose `row` is the sub-environment that played it. An
episode is *foreseen* if a copy of the environment was stepped during it.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from schedtest_gym import InputError
from schedtest_gym.core.copies import PLAN_IN_FORKS
from schedtest_gym.core.episode_log import MAX_LOG_BYTES
from schedtest_gym.core.simulator import Entries
from schedtest_gym.core.watching import EpisodeLog

_FEW = 0.01  # the share of the episodes that may be cut short or repeated without a warning


def counted_episodes(log: EpisodeLog, jobs_fields: Sequence[str], stacklevel: int) -> Entries:
    """Return the finished episodes, without any that repeat the jobs of an earlier one.

    Args:
        log: The episodes that the environment logged.
        jobs_fields: The fields of an entry that fix its jobs.
        stacklevel: The stack level of any warning, counted from the caller.
    """
    finished = log.entries[log.entries["is_finished"]]
    _refuse_doubtful(log, finished)
    _, firsts = np.unique(finished[list(jobs_fields)], return_index=True)
    if len(firsts) < 2:
        raise InputError(
            f"All {len(finished):,} episodes had the same jobs, which tell too little of the "
            "agent. Seed each environment once, with a seed of its own."
        )
    for doubt in _doubts(log, len(finished), len(firsts)):
        warnings.warn(doubt, stacklevel=stacklevel + 1)
    return finished[np.sort(firsts)]


def _refuse_doubtful(log: EpisodeLog, finished: Entries) -> None:
    """Raise an `InputError` if the finished episodes cannot give the agent's true score."""
    cut = log.entries[~log.entries["is_finished"]]
    if log.has_lost_entries:
        raise InputError(
            f"The log passed its limit of {MAX_LOG_BYTES >> 30} GB, and lost its start. "
            "Use each episode's info, or wrap the environment anew to judge the later episodes."
        )
    foreseen = finished["is_foreseen"].sum()
    if foreseen:
        raise InputError(
            f"In {foreseen:,} episode(s) a copy of the environment was stepped. A copy shows the "
            f"jobs to come, so they have no score. {PLAN_IN_FORKS}"
        )
    if len(finished) < 2:
        raise InputError(
            f"A result needs two whole episodes, and {len(finished)} finished. Play more. Those "
            "that are cut short, or that start from a given state, do not count."
        )
    begun = np.append(log.under_way.nonzero(), cut["row"])
    lacking = len(np.setdiff1d(begun, finished["row"]))
    if lacking:
        raise InputError(
            f"{lacking:,} sub-environment(s) have begun an episode and finished none, so the "
            "result would favour short episodes. Play on until each has finished one."
        )
    if len(cut) and cut["steps"].max() >= finished["steps"].max():
        raise InputError(
            f"An episode was cut short after {cut['steps'].max():,} steps, and no longer one has "
            "finished, so the result would favour short episodes. Remove any time limit."
        )


def _doubts(log: EpisodeLog, finished: int, distinct: int) -> list[str]:
    """Return a warning for each thing that may have biased the score."""
    doubts = []
    cut = len(log.entries) - finished
    if cut > _FEW * finished:
        doubts.append(
            f"{cut:,} episode(s) were reset before their end, and are left out. If that was "
            f"because of how they went, the other {finished:,} do not give the agent's score."
        )
    if distinct < (1 - _FEW) * finished:
        doubts.append(
            f"The {finished:,} episodes have only {distinct:,} distinct sets of jobs, and only the "
            "first of each counts. Seed each environment once, with a seed of its own."
        )
    if log.was_pickled:
        doubts.append(
            "The environment was pickled during an episode. If the agent looked ahead in that "
            f"copy, this score is not its own. {PLAN_IN_FORKS}"
        )
    return doubts
