"""A workload as the scheduler knows it, in the arrays that the kernels read.

A *dossier* is what is known of a job. A *node* is a dossier, or a kind of finished job that tells
something of the hidden scenario. A *branch* is one node that an action can take its job to.

docs/glossary.md explains outcome, scenario and belief.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.workload import poisson
from schedtest_gym.workload.dossiers import PROCESS, check_cells
from schedtest_gym.workload.problem import Workload

NEVER = -1e200
"""Stands for the logarithm of 0. A true −inf would give NaN when multiplied by a count of 0."""

# The columns of a node: its log-likelihood, and its job's mean time, weight and time × weight.
LIKELIHOOD, TIME, WEIGHT, OWN_COST = range(4)

_INDEX = "u4"  # unsigned, so that the compiler need not allow for counting from the end
# `test` is -1 for processing. `repeat` is how often the job has had the test before. The action's
# branches run from `first` up to `end`. `time` and `price` are its test's, and 0 for processing.
ACTION = np.dtype(
    [("time", "f8"), ("price", "f8"), ("test", "i4")]
    + [(name, _INDEX) for name in ("dossier", "repeat", "first", "end")],
    align=True,
)
SHARE = np.dtype([("share", "f8"), ("dossier", _INDEX)], align=True)


class Tables(NamedTuple):
    """All that the scheduler knows of a workload before an episode begins."""

    dossiers: int
    log_prior: Floats
    nodes: Floats
    """The four columns above, by node and scenario."""
    actions: NDArray[np.void]
    """Each action's dossier, its test's time and price, and the range of its branches."""
    targets: NDArray[np.uint32]
    """Each branch's node."""
    chances: Floats
    """Each branch's chance, by scenario."""
    newcomers: Floats
    """What arrives during each branch, by branch, figure of `poisson.py` and jobs yet to arrive.
    With more jobs to come than it has columns for, the last column holds."""
    mix: NDArray[np.void]
    """For each group that arrives, its share and its dossier."""
    keeps_belief: Flags
    """Whether each action, with the arrivals during it, is sure to leave the belief as it is."""


def outcome_chances(workload: Workload) -> Floats:
    """Return each outcome's chance by dossier and scenario; zeros where the two conflict."""
    tables = workload.dossiers.tables
    powers = np.exp(tables - np.maximum(tables.max(axis=2, keepdims=True), NEVER))
    return powers / np.maximum(powers.sum(axis=2, keepdims=True), 1.0)


@lru_cache(maxsize=8)
def tables_of(workload: Workload) -> Tables:
    """Return the tables of a workload, which are shared and must not be written."""
    dossiers = workload.dossiers
    outcome_probs = outcome_chances(workload)
    times = np.array(workload.times)
    weights = np.array(workload.weights)
    nodes = np.zeros((dossiers.nodes, len(workload.prior), 4))
    likelihoods = np.concatenate([np.logaddexp.reduce(dossiers.tables, axis=2), dossiers.finished])
    nodes[..., LIKELIHOOD] = np.maximum(likelihoods - likelihoods.max(axis=1)[:, None], NEVER)
    nodes[: len(dossiers), :, TIME:] = outcome_probs @ np.column_stack(
        [times, weights, times * weights]
    )
    test_times = dict.fromkeys(time for test in workload.tests for time in test.times)
    during = _newcomers(workload, np.array([*times, *test_times]))
    during_test = dict(zip(test_times, during[len(times) :], strict=True))
    targets: list[int] = []
    actions = []
    chances = []
    newcomers = []
    for _, dossier, test, repeat, leads, time, price in dossiers.moves:
        shown = outcome_probs[dossier]
        first = len(targets)
        if test != PROCESS:
            shown = np.einsum("sk,skr->sr", shown, workload.confusions[test])
        for target in sorted(set(leads.tolist()) - {-1}):
            taken = shown[:, leads == target]
            targets.append(target)
            chances.append(taken.sum(axis=1))
            if test == PROCESS and workload.arriving:
                # The outcomes of one branch have the same shares in every scenario.
                shares = taken.sum(axis=0) / (taken.sum() or 1.0)
                newcomers.append(np.tensordot(shares, during[: len(times)][leads == target], 1))
            else:
                # With no arrivals, every row is the same.
                newcomers.append(during[0] if test == PROCESS else during_test[time])
        check_cells(len(targets) * max(during[0].size, len(workload.prior)))
        actions.append((time, price, test, dossier, repeat, first, len(targets)))
    with np.errstate(divide="ignore"):
        log_prior = np.maximum(np.log(workload.prior), NEVER)
    mix = [(share, dossiers.first[name]) for name, share in workload.newcomer_shares.items()]
    is_telling = np.append(nodes[..., LIKELIHOOD].any(axis=1), False)  # about the scenario, by node
    arriving = [dossier for _, dossier in mix]
    keeps_belief = [
        not is_telling[[dossier, *targets[first:end], *arriving]].any()
        for *_, dossier, _, first, end in actions
    ]
    return Tables(
        dossiers=len(dossiers),
        log_prior=log_prior,
        nodes=nodes,
        actions=np.array(actions, ACTION),
        targets=np.array(targets, np.uint32),
        chances=np.array(chances),
        newcomers=np.array(newcomers),
        mix=np.array(mix or [(1.0, 0)], SHARE),
        keeps_belief=np.array(keeps_belief),
    )


def _newcomers(workload: Workload, durations: Floats) -> Floats:
    """Return what arrives during each of these durations."""
    if not workload.arriving:
        return poisson.newcomers(np.zeros_like(durations), rate=1.0, most=0)
    rate = workload.arrival_rate
    most = min(workload.arriving, poisson.reach(rate * durations.max()))
    check_cells(len(durations) * poisson.COUNT * poisson.reach(most))
    return poisson.newcomers(durations, rate, most)


def given_scenario(tables: Tables, scenario: int) -> Tables:
    """Return the same dossiers and actions for a scheduler that is told the scenario."""
    return tables._replace(
        log_prior=np.zeros(1),
        nodes=tables.nodes[: tables.dossiers, scenario : scenario + 1].copy(),
        targets=np.minimum(tables.targets, tables.dossiers),
        chances=tables.chances[:, scenario : scenario + 1].copy(),
    )
