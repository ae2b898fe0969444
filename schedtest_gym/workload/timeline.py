"""The timeline of recorded episodes of a workload."""

from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Ints
from schedtest_gym.core.timeline import Jobs, Knowledge, Steps, Timeline, ragged
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.tables import tables_of


class _Meanings(NamedTuple):
    """The names of the groups; by dossier, its group and knowledge; and where each action leads."""

    names: tuple[str, ...]
    groups: Ints
    knowledge: Ints
    leads: Ints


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
            groups[[x for x in move.leads if x >= 0 and x not in names]] = groups[move.dossier]
    is_certain = (dossiers.tables.max(axis=1) > -np.inf).sum(axis=1) == 1
    knowledge = np.where(is_certain, Knowledge.KNOWN, Knowledge.UNSURE)
    knowledge[[each for each in names if not is_certain[each]]] = Knowledge.UNTESTED
    return _Meanings(tuple(map("/".join, names.values())), groups, knowledge, leads)


def knowledge_by_dossier(workload: Workload) -> Ints:
    """What is known of a job with each dossier."""
    return _meanings(workload).knowledge


def timeline_of(workload: Workload, arrays: Any, envs: Ints) -> Timeline:
    """That of some episodes of a batch that keeps a log."""
    meanings = _meanings(workload)
    actions = tables_of(workload).actions
    drawn, taken = (arrays.episodes[name][envs].astype(np.int64) for name in ("drawn", "steps"))
    (episode, number) = ragged(drawn)
    (row, step) = ragged(taken)
    first = drawn.cumsum() - drawn
    log = arrays.log[envs[row], step]
    job = first[row] + log["job"]
    done = actions[log["action"]]
    came_with = np.zeros(len(episode), np.int64)
    for index in np.flatnonzero(arrays.episodes["waiting"][envs]):
        env = envs[index]
        for dossier in range(len(workload.dossiers)):
            waiting = arrays.queues["head"][env, dossier]
            for _ in range(arrays.counts[env, dossier]):
                came_with[first[index] + waiting] = dossier
                waiting = arrays.jobs["behind"][env, waiting]
    touched, earliest = np.unique(job, return_index=True)
    came_with[touched] = done["dossier"][earliest]
    arrival = arrays.jobs["arrival"][envs[episode], number]
    is_test = done["test"] >= 0
    weight = np.where(is_test, np.nan, np.take(workload.weights, log["shown"] * ~is_test))
    knowledge = meanings.knowledge[meanings.leads[log["action"], log["shown"]]]
    outcome = np.where(is_test, -1, log["shown"].astype(np.int64))
    test = done["test"].astype(np.int64)
    return Timeline(
        meanings.names,
        tuple(test.name for test in workload.tests),
        Jobs(episode, arrival, meanings.groups[came_with], meanings.knowledge[came_with]),
        Steps(job, test, log["start"], log["end"], weight, knowledge, outcome),
    )
