"""A policy's exact regret, from every state that it can reach."""

from collections import defaultdict

import numpy as np

from baselines.evaluation.mistakes import KINDS, split_losses
from baselines.policies.base import Policy
from baselines.policies.oracle import Oracle
from baselines.progress import Progress
from schedtest_gym import Action, TooLargeError
from schedtest_gym.checks import Floats
from schedtest_gym.situation import Counts, Situation

MAX_CELLS = 50_000_000
"""The most numbers in the states that one level leads to; they take 4 bytes each."""


def enumerate_losses(
    policy: Policy, oracle: Oracle, max_states: int, progress: Progress
) -> tuple[Floats, int]:
    """The expected loss of each kind, and the number of states reached.

    A state is a row: the unknown jobs, then the waiting jobs with each test result. Its level,
    2·unknown + known, falls with every action, so one sweep down the levels is enough.
    """
    instance = policy.instance
    _check_size(instance.jobs <= max_states, max_states)
    top, results = 2 * instance.jobs, len(instance.results)
    start = np.zeros((1, 1 + results), dtype=np.int32)
    start[0, 0] = instance.jobs
    arrivals = defaultdict(list, {top: [(start, np.ones(1))]})
    losses, reached = np.zeros(len(KINDS)), 0
    for level in range(top, 0, -1):
        if level not in arrivals:
            continue
        rows, probs = _distinct(arrivals.pop(level))
        reached += len(rows)
        _check_size(reached <= max_states, max_states)
        for action, flow in zip(Action, _flows(policy, rows, probs).T, strict=True):
            taking, flow = rows[flow > 0], flow[flow > 0]
            if not len(flow):
                continue
            actions = np.full(len(flow), action.value)
            losses += flow @ split_losses(oracle, _situation(policy, taking), actions)
            if action == Action.PROCESS_KNOWN:
                taking[np.arange(len(taking)), 1 + (taking[:, 1:] > 0).argmax(axis=1)] -= 1
            else:
                taking[:, 0] -= 1
            if action == Action.TEST:
                _check_size(taking.size * results <= MAX_CELLS, max_states)
                revealed = np.eye(results, 1 + results, 1, dtype=np.int32)
                taking = (taking[:, None] + revealed).reshape(-1, 1 + results)
                flow = np.outer(flow, instance.results.probs).ravel()
            arrivals[level - 1 - (action == Action.PROCESS_UNKNOWN)].append((taking, flow))
        progress(top - level + 1, top)
    return losses, reached


def _situation(policy: Policy, rows: Counts) -> Situation:
    return Situation.of_counts(policy.tables, rows[:, 0].astype(np.int64), rows[:, 1:].copy())


def _flows(policy: Policy, rows: Counts, probs: Floats) -> Floats:
    """The chance of being in each state and carrying out each action."""
    situation = _situation(policy, rows)
    chosen, flows = policy.probabilities(situation), np.zeros((len(rows), len(Action)))
    for action in Action:
        flows[np.arange(len(rows)), situation.effective_actions[:, action]] += chosen[:, action]
    return flows * probs[:, None]


def _distinct(arrivals: list[tuple[Counts, Floats]]) -> tuple[Counts, Floats]:
    rows, probs = (np.concatenate(part) for part in zip(*arrivals, strict=True))
    as_bytes = rows.view(f"V{rows[0].nbytes}").ravel()
    _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[first], np.asarray(np.bincount(index, probs), dtype=np.float64)


def _check_size(fits: bool, max_states: int) -> None:
    if not fits:
        raise TooLargeError(
            f"The policy reaches too many states for an exact cost (max_states is {max_states:,}, "
            'and fewer fit with many test results). Use method="sampled".'
        )
