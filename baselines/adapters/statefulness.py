"""Whether an agent that tells nothing about itself is a function of the present state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.adapters.playing import Played
from baselines.adapters.replay import replay
from baselines.adapters.wrapped_env.snapshot import Snapshot
from baselines.core.policy import Policy
from schedtest_gym import InputError
from schedtest_gym.base.types import Ints
from schedtest_gym.core.batches import AnyInstance, Episodes

_FEW = 3


def is_memoryless(
    agent: Any,
    play: Callable[[int], Played],
    episodes: int,
    policy_on: Callable[[AnyInstance], Policy] | None,
) -> bool:
    """Let the agent `play` some episodes in turn, then ask it about their states out of order.

    An agent that changes an answer has a memory or acts by chance. Those questions may have upset
    a memory, so the agent is then put back as it was. Without `policy_on` it cannot be asked, and
    is taken to have a memory.
    """
    snapshot = Snapshot(agent, getattr(agent, "__self__", None), type(agent).__call__)
    first = play(episodes)
    if policy_on is None:
        return False
    seen = {each.instance: _choices(each) for each in first.episodes.values()}
    if any(len(np.unique(rows[:, :-1], axis=0)) < len(rows) for rows in seen.values()):
        return False
    if all(_repeats(policy_on(instance), rows) for instance, rows in seen.items()):
        return True
    snapshot.restore()
    again = play(min(episodes, _FEW))
    for model, some in again.episodes.items():
        before = first.episodes[model].part(slice(len(some.seeds)))
        if not np.array_equal(_choices(some), _choices(before)):
            raise InputError(
                "The agent has a memory that the judge has upset and cannot put back. Make the "
                "agent anew, and judge it in an environment: evaluate(agent, env)."
            )
    return False


def _choices(episodes: Episodes) -> Ints:
    """Distinct rows: a state, and then the action that was carried out in it."""
    steps = [np.column_stack([moves.situation.rows, moves.actions]) for moves in replay(episodes)]
    return np.unique(np.concatenate(steps), axis=0)


def _repeats(policy: Policy, rows: Ints) -> bool:
    rows = np.random.default_rng(0).permutation(rows)
    states = policy.engine.states(rows[:, :-1].astype(np.int32))
    try:
        return np.array_equal(states.carried_out(policy.decide(states)), rows[:, -1])
    except Exception:  # a memory that is shaped for one episode may fail in any way on a batch
        return False
