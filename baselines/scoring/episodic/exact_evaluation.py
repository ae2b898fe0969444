"""A policy's exact regret, from every state that it can reach.

The regret is the sum, over states and actions, of the chance of taking that action there × its
loss. Each state has a *level* that falls with every action. So one pass down the levels finds the
whole chance of each state before the state is left.

An action's *loss* is Q − V: how much it raises the expected cost, over the optimal action. A state
is held as a *row* of numbers, and a *flow* is the chance of being in a state and taking an action.
"""

from collections import defaultdict

import numpy as np

from baselines.base.progress import Progress
from baselines.scoring.episodic.costliest_decisions import MistakeCounts
from baselines.scoring.episodic.optimum import Optimum
from baselines.scoring.result import Evaluation
from baselines.solvers.policy import Policy
from baselines.solvers.values import Values
from schedtest_gym import TooLargeError
from schedtest_gym.base.types import Floats, Rows
from schedtest_gym.core.batches import distinct_rows


def evaluate_exactly(
    policy: Policy, oracle: Values, max_states: int, progress: Progress
) -> Evaluation:
    """Score a policy by visiting every state that it can reach.

    Raises:
        TooLargeError: If it reaches more than `max_states` states.
    """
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
    losses = np.zeros(len(oracle.mistakes))
    reached = 0
    counts = MistakeCounts(oracle, repeats=False)
    entered = 0  # each decision comes once, so its number serves as its key
    for level in range(top, 0, -1):
        if level not in entering:
            continue
        rows, probs = _distinct(entering.pop(level))
        reached += len(rows)
        if reached > max_states:
            raise _too_many(max_states)
        for action, flow in enumerate(_flows(policy, rows, probs).T):
            taking = rows[flow > 0]
            flow = flow[flow > 0]
            if not len(flow):
                continue
            actions = np.full(len(flow), action)
            split = oracle.split_losses(engine.states(taking), actions)
            losses += flow @ split
            keys = np.arange(entered, entered + len(flow), dtype=np.uint64)
            entered += len(flow)
            counts.add(keys, split.sum(axis=1), flow, actions, taking.__getitem__)
            try:
                next_rows, next_chances = engine.successors(taking, flow, action)
            except TooLargeError:
                raise _too_many(max_states) from None
            enter(next_rows, next_chances)
        progress(top - level + 1, top)
    return Optimum.of(oracle).evaluation(
        mistakes=dict(zip(oracle.mistakes, losses.tolist(), strict=True)),
        stderr=0.0,
        method="exact",
        states=reached,
        costliest=tuple(counts.decisions()),
    )


def _flows(policy: Policy, rows: Rows, probs: Floats) -> Floats:
    """Return the chance of being in each state and carrying out each action.

    The chance of an illegal action goes to the action that the environment takes in its place.
    """
    states = policy.engine.states(rows)
    chosen = policy.probabilities(states)
    flows = np.zeros(chosen.shape)
    for action, chances in enumerate(chosen.T):
        flows[np.arange(len(rows)), states.effective_actions[:, action]] += chances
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
