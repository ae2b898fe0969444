"""Episodes of a policy, played side by side in the batched simulator."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.policies.base import Policy
from schedtest_gym import Action, Activity
from schedtest_gym.checks import Floats, Ints
from schedtest_gym.engine.world import episode_bytes
from schedtest_gym.observations import Layout
from schedtest_gym.simulator import Simulator
from schedtest_gym.situation import Situation

_BATCH, _BATCH_BYTES = 4096, 2**28


class Moves(NamedTuple):
    """One step of each episode that is still running."""

    episodes: Ints
    situation: Situation
    actions: Ints
    """As carried out: an illegal choice is already replaced."""
    rewards: Floats


def play(policy: Policy, episodes: int, seed: int, reward: str = "advantage") -> Iterator[Moves]:
    """Play episodes. Episode i has the jobs that `reset(seed=seed + i)` gives."""
    instance, rng = policy.instance, np.random.default_rng(seed)
    most = min(_BATCH, _BATCH_BYTES // episode_bytes(instance.jobs, len(instance.results)))
    for first in range(0, episodes, most):
        simulator = _started(policy, seed + first, min(most, episodes - first), reward)
        for moves in _moves(policy, simulator, rng):
            yield moves._replace(episodes=first + moves.episodes)


def schedule(policy: Policy, seed: int) -> tuple[Activity, ...]:
    """The schedule that the policy makes for the jobs of `reset(seed=seed)`."""
    simulator = _started(policy, seed, 1, "completion", record=True)
    for _ in _moves(policy, simulator, np.random.default_rng(seed)):
        pass
    return simulator.schedule(0)


def _started(policy: Policy, seed: int, size: int, reward: str, record: bool = False) -> Simulator:
    layout = Layout("summary", len(policy.instance.results))
    simulator = Simulator([policy.instance], layout, reward, size, record=record)
    simulator.seed(simulator.everyone, range(seed, seed + size))
    simulator.begin(simulator.everyone)
    return simulator


def _moves(policy: Policy, simulator: Simulator, rng: np.random.Generator) -> Iterator[Moves]:
    running = simulator.everyone
    actions = np.full(simulator.size, Action.PROCESS_UNKNOWN.value)
    while len(running):
        situation = simulator.situation(policy.tables, running)
        chosen = policy.sample(situation, rng)
        actions[running] = situation.effective_actions[np.arange(len(running)), chosen]
        step = simulator.step(actions)
        yield Moves(running, situation, actions[running], step.rewards[running])
        running = running[~step.ended[running]]
