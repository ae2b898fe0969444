"""A policy's exact regret, from every state that it can reach.

The regret is the sum, over states and actions, of the chance of taking that action there × its
loss. Each state has a *level* that falls with every action. So one pass down the levels finds the
whole chance of each state before the state is left.

An action's *loss* is Q − V: how much it raises the expected cost, over the optimal action. A state
is held as a *row* of numbers, and a *flow* is the chance of being in a state and taking an action.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress
from baselines.scoring.episodic.costliest_decisions import MistakeCounts
from baselines.scoring.episodic.optimum import Optimum
from baselines.scoring.result import Evaluation
from baselines.solvers.policy import Policy
from baselines.solvers.values import Values
from schedtest_gym import TooLargeError
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.core.batches import distinct_rows

# Losses are found for this many levels' decisions at once, or for fewer levels that have this many
# decisions. A level may have only a few, and then the calls would take far longer than the sums.
_LEVELS_AT_ONCE = 64
_DECISIONS_AT_ONCE = 20_000


class _Decisions(NamedTuple):
    """Pairs of a state and an action, with the flow of each, and the number of states they have."""

    rows: Rows
    actions: Ints
    flows: Floats
    states: int


def evaluate_exactly(
    policy: Policy, oracle: Values, max_states: int, progress: Progress
) -> Evaluation:
    """Score a policy by visiting every state that it can reach.

    Raises:
        TooLargeError: If it reaches more than `max_states` states.
    """
    losses = np.zeros(len(oracle.mistakes))
    counts = MistakeCounts(oracle, repeats=False)
    reached = 0
    entered = 0  # each decision comes once, so its number serves as its key
    for rows, actions, flows, states in _in_batches(_levels(policy, max_states, progress)):
        split = oracle.split_losses(policy.engine.states(rows), actions)
        losses += flows @ split
        keys = np.arange(entered, entered + len(flows), dtype=np.uint64)
        counts.add(keys, split.sum(axis=1), flows, actions, rows.__getitem__)
        entered += len(flows)
        reached += states
    return Optimum.of(oracle).evaluation(
        mistakes=dict(zip(oracle.mistakes, losses.tolist(), strict=True)),
        stderr=0.0,
        method="exact",
        states=reached,
        costliest=tuple(counts.decisions()),
    )


def _levels(policy: Policy, max_states: int, progress: Progress) -> Iterator[_Decisions]:
    """Yield the decisions that a policy makes at each level, from the top down."""
    engine = policy.engine
    if engine.jobs > max_states:
        raise _too_many(max_states)
    entering: dict[int, list[tuple[Rows, Floats]]] = defaultdict(list)

    def enter(rows: Rows, chances: Floats) -> None:
        """File some states under their levels, with the chance of reaching each in this way."""
        levels = engine.levels(rows)
        for level in range(levels.min(), levels.max() + 1):
            there = levels == level
            if there.any():
                entering[level].append((rows[there], chances[there]))

    first_rows, first_chances = engine.start()
    enter(first_rows, first_chances)
    top = max(entering)
    reached = 0
    for level in range(top, 0, -1):
        if level not in entering:
            continue
        rows, probs = _distinct(entering.pop(level))
        reached += len(rows)
        if reached > max_states:
            raise _too_many(max_states)
        flows = _flows(policy, rows, probs).T
        for action in np.flatnonzero(flows.any(axis=1)).tolist():
            takes = flows[action] > 0
            try:
                enter(*engine.successors(rows[takes], flows[action, takes], action))
            except TooLargeError:
                raise _too_many(max_states) from None
        actions, states = flows.nonzero()
        yield _Decisions(rows[states], actions, flows[actions, states], len(rows))
        progress(top - level + 1, top)


def _in_batches(levels: Iterable[_Decisions]) -> Iterator[_Decisions]:
    """Join levels that follow each other."""
    batch = []
    for level in levels:
        batch.append(level)
        size = sum(len(each.flows) for each in batch)
        if len(batch) == _LEVELS_AT_ONCE or size >= _DECISIONS_AT_ONCE:
            yield _joined(batch)
            batch = []
    if batch:
        yield _joined(batch)


def _joined(levels: list[_Decisions]) -> _Decisions:
    rows, actions, flows, states = zip(*levels, strict=True)
    return _Decisions(
        np.concatenate(rows), np.concatenate(actions), np.concatenate(flows), sum(states)
    )


def _flows(policy: Policy, rows: Rows, probs: Floats) -> Floats:
    """Return the chance of being in each state and carrying out each action.

    The chance of an illegal action goes to the action that the environment takes in its place.
    """
    states = policy.engine.states(rows)
    chosen = policy.probabilities(states)
    flows = np.zeros(chosen.shape)
    for action in np.flatnonzero(chosen.any(axis=0)):
        flows[np.arange(len(rows)), states.effective_actions[:, action]] += chosen[:, action]
    return flows * probs[:, None]


def _distinct(entering: list[tuple[Rows, Floats]]) -> tuple[Rows, Floats]:
    """Join the states that were reached in several ways, and add up their chances."""
    rows, probs = map(np.concatenate, zip(*entering, strict=True))
    rows, index = distinct_rows(rows)
    return rows, np.asarray(np.bincount(index, probs), dtype=np.float64)


def _too_many(max_states: int) -> TooLargeError:
    return TooLargeError(
        f"The policy reaches too many states for an exact cost (max_states is {max_states:,}, "
        'and fewer fit with many test results). Use method="sampled".'
    )
