"""The `Timeline` of recorded episodes of a workload, for pictures and explanations.

The kernels log actions on *dossiers*, which are what is known of a job. A timeline speaks instead
of each job's group and `Knowledge` (see `core/timeline.py`). `envs` are the episodes' indices in
the batch.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Ints
from schedtest_gym.core.timeline import Jobs, Knowledge, Steps, Timeline, ragged
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.tables import tables_of


class _Meanings(NamedTuple):
    """What a workload's dossiers and actions are in a timeline's terms."""

    names: tuple[str, ...]
    """The names of the groups. Those that share a dossier count as one."""
    groups: Ints
    """The group of each dossier."""
    knowledge: Ints
    """The `Knowledge` of each dossier."""
    leads: Ints
    """A job's next dossier, by action and by what the action shows. Processing keeps it."""


@lru_cache(maxsize=8)
def _meanings(workload: Workload) -> _Meanings:
    dossiers = workload.dossiers
    names = defaultdict(list)
    for group in workload.groups:
        if group.name in dossiers.first:
            names[dossiers.first[group.name]].append(group.name)
    groups = np.zeros(len(dossiers), np.int64)
    leads = np.zeros((len(dossiers.moves), dossiers.sights), np.int64)
    groups[list(names)] = range(len(names))
    for row, move in zip(leads, dossiers.moves, strict=True):
        row[: len(move.leads)] = move.dossier if move.test < 0 else move.leads
        if move.test >= 0:  # for a job that a starting state holds, any one of its pasts will do
            tested = [lead for lead in move.leads if lead >= 0 and lead not in names]
            groups[tested] = groups[move.dossier]
    is_certain = (dossiers.tables.max(axis=1) > -np.inf).sum(axis=1) == 1
    knowledge = np.where(is_certain, Knowledge.KNOWN, Knowledge.UNSURE)
    knowledge[[each for each in names if not is_certain[each]]] = Knowledge.UNTESTED
    return _Meanings(tuple(map("/".join, names.values())), groups, knowledge, leads)


def knowledge_by_dossier(workload: Workload) -> Ints:
    """Return the `Knowledge` of a job with each dossier."""
    return _meanings(workload).knowledge


def timeline_of(workload: Workload, arrays: Any, envs: Ints) -> Timeline:
    """Return the timeline of some episodes of a batch that keeps a log."""
    meanings = _meanings(workload)
    job_counts = arrays.episodes["drawn"][envs].astype(np.int64)
    first_job = job_counts.cumsum() - job_counts

    step_episode, step = ragged(arrays.episodes["steps"][envs].astype(np.int64))
    log = arrays.log[envs[step_episode], step]
    actions = tables_of(workload).actions[log["action"]]
    is_test = actions["test"] >= 0
    # `shown` is an outcome only for processing. For a test, index 0 stands in and is then masked.
    steps = Steps(
        job=first_job[step_episode] + log["job"],
        test=actions["test"].astype(np.int64),
        start=log["start"],
        end=log["end"],
        weight=np.where(is_test, np.nan, np.take(workload.weights, log["shown"] * ~is_test)),
        knowledge=meanings.knowledge[meanings.leads[log["action"], log["shown"]]],
        outcome=np.where(is_test, -1, log["shown"].astype(np.int64)),
        price=actions["price"],
    )

    # A job came with the dossier of its first step. One with no step yet is still in that queue.
    episode, number = ragged(job_counts)
    came_with = np.zeros(len(episode), np.int64)
    for index in np.flatnonzero(arrays.episodes["waiting"][envs]):
        env = envs[index]
        for dossier in range(len(workload.dossiers)):
            waiting = arrays.queues["head"][env, dossier]
            for _ in range(arrays.counts[env, dossier]):
                came_with[first_job[index] + waiting] = dossier
                waiting = arrays.jobs["behind"][env, waiting]
    touched, first_step = np.unique(steps.job, return_index=True)
    came_with[touched] = actions["dossier"][first_step]
    arrival = arrays.jobs["arrival"][envs[episode], number]
    jobs = Jobs(episode, arrival, meanings.groups[came_with], meanings.knowledge[came_with])
    return Timeline(meanings.names, tuple(test.name for test in workload.tests), jobs, steps)
