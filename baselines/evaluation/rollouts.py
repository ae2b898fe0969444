"""Episodes side by side in the batched simulator: played by a policy, or replayed."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from baselines.policies.base import Policy
from baselines.progress import Progress, silent
from schedtest_gym import Action, Activity, Instance
from schedtest_gym.checks import Floats, Ints
from schedtest_gym.engine.world import episode_bytes
from schedtest_gym.episodes import Episodes
from schedtest_gym.observations import Layout
from schedtest_gym.simulator import Seeds, Simulator, as_seeds
from schedtest_gym.situation import Situation, Tables

_BATCH, _BATCH_BYTES = 2048, 2**28

_Choose = Callable[[int, Ints, Situation], Ints]
"""The legal actions at one step, for the episodes that are still running."""


class Moves(NamedTuple):
    """One step of each episode that is still running."""

    episodes: Ints
    situation: Situation
    actions: Ints
    """As carried out: an illegal choice is already replaced."""
    rewards: Floats


def batch_size(instance: Instance) -> int:
    """How many episodes to play side by side."""
    size = episode_bytes(instance.jobs, len(instance.results), record=True)
    return max(1, min(_BATCH, _BATCH_BYTES // size))


def record(
    policy: Policy, episodes: int, seed: int, progress: Progress = silent
) -> Iterator[Episodes]:
    """Play episodes, a batch at a time. Episode i has the jobs of `reset(seed=seed + i)`."""
    instance, choose = policy.instance, partial(_sample, policy, np.random.default_rng(seed))
    longest = 2 * instance.jobs
    for first in range(0, episodes, most := batch_size(instance)):
        seeds = as_seeds(range(seed + first, seed + min(first + most, episodes)))
        simulator = _started(instance, seeds, "completion")
        actions = np.zeros((longest, len(seeds)), np.int8)
        costs = np.zeros(len(seeds))
        for step, moves in enumerate(_moves(simulator, policy.tables, choose)):
            actions[step, moves.episodes] = moves.actions
            costs[moves.episodes] -= moves.rewards
            progress(first + len(seeds) * step // longest, episodes)
        yield Episodes(instance, seeds, np.ascontiguousarray(actions.T), costs)


def replay(episodes: Episodes, reward: str = "advantage") -> Iterator[Moves]:
    """Each step of recorded episodes."""
    return _replayed(episodes, _started(episodes.instance, episodes.seeds, reward))


def schedule_of(episodes: Episodes) -> tuple[Activity, ...]:
    """The schedule of the first episode."""
    simulator = _started(episodes.instance, episodes.seeds[:1], "completion", record=True)
    for _ in _replayed(episodes, simulator):
        pass
    return simulator.schedule(0)


def play(policy: Policy, episodes: int, seed: int, reward: str = "advantage") -> Iterator[Moves]:
    """Each step of the episodes that `record` plays."""
    first = 0
    for batch in record(policy, episodes, seed):
        for moves in replay(batch, reward):
            yield moves._replace(episodes=first + moves.episodes)
        first += len(batch.seeds)


def schedule(policy: Policy, seed: int) -> tuple[Activity, ...]:
    """The schedule that the policy makes for the jobs of `reset(seed=seed)`."""
    return schedule_of(next(record(policy, 1, seed)))


def _started(instance: Instance, seeds: Seeds, reward: str, record: bool = False) -> Simulator:
    layout = Layout("summary", len(instance.results))
    simulator = Simulator([instance], layout, reward, len(seeds), record=record)
    simulator.seed(simulator.everyone, seeds)
    simulator.begin(simulator.everyone)
    return simulator


def _sample(
    policy: Policy, rng: np.random.Generator, step: int, running: Ints, situation: Situation
) -> Ints:
    return situation.carried_out(policy.sample(situation, rng))


def _replayed(episodes: Episodes, simulator: Simulator) -> Iterator[Moves]:
    def choose(step: int, running: Ints, situation: Situation) -> Ints:
        return episodes.actions[running, step].astype(np.int64)

    return _moves(simulator, Tables(episodes.instance), choose)


def _moves(simulator: Simulator, tables: Tables, choose: _Choose) -> Iterator[Moves]:
    running = simulator.everyone
    actions = np.full(simulator.size, Action.PROCESS_UNKNOWN.value)
    for number in count():
        if not len(running):
            return
        situation = simulator.situation(tables, running)
        actions[running] = chosen = choose(number, running, situation)
        step = simulator.step(actions)
        yield Moves(running, situation, chosen, step.rewards[running])
        running = running[~step.ended[running]]
