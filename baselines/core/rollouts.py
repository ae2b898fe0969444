"""Episodes side by side in the batched simulator: played by a policy, or replayed."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.core.policy import ActsOnStates
from schedtest_gym.base.types import Floats, Ints, Observations, Seeds
from schedtest_gym.core.batches import Episodes, States, action_type, as_seeds
from schedtest_gym.core.engine import Engine
from schedtest_gym.core.simulator import Simulation
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.models import engine_of

_BATCH, _BATCH_BYTES = 4096, 2**28

_Choose = Callable[[int, Ints, States], Ints]
"""The legal actions at one step, for the episodes that are still running."""


class Moves(NamedTuple):
    """One step of each episode that is still running."""

    episodes: Ints
    situation: Any
    """Their states, as a batch of the engine's."""
    actions: Ints
    """As carried out: an illegal choice is already replaced."""
    rewards: Floats


def batch_size(engine: Engine) -> int:
    """How many episodes to play side by side."""
    return max(1, min(_BATCH, _BATCH_BYTES // engine.episode_bytes))


def record(
    policy: ActsOnStates, episodes: int, seed: int, progress: Progress = silent
) -> Iterator[Episodes]:
    """Play episodes, a batch at a time. Episode i has the jobs of `reset(seed=seed + i)`."""
    return record_seeds(policy, range(seed, seed + episodes), seed, progress)


def record_seeds(
    policy: ActsOnStates, all_seeds: range | Seeds, own_seed: int, progress: Progress = silent
) -> Iterator[Episodes]:
    """Play the jobs of each seed, a batch at a time. The policy's own draws follow `own_seed`."""
    engine, choose = policy.engine, partial(_sample, policy, np.random.default_rng(own_seed))
    for first in range(0, episodes := len(all_seeds), most := batch_size(engine)):
        seeds = as_seeds(all_seeds[first : first + most])
        actions = np.zeros((engine.longest, len(seeds)), action_type(engine.actions))
        costs = np.zeros(len(seeds))
        for step, moves in enumerate(_moves(engine, engine.simulator(seeds, "completion"), choose)):
            actions[step, moves.episodes] = moves.actions
            costs[moves.episodes] -= moves.rewards
            progress(first + len(seeds) * step // engine.longest, episodes)
        yield Episodes(engine.instance, seeds, np.ascontiguousarray(actions.T), costs)


def replay(episodes: Episodes, reward: str = "advantage") -> Iterator[Moves]:
    """Each step of recorded episodes."""
    engine = engine_of(episodes.instance)
    return _moves(engine, engine.simulator(episodes.seeds, reward), partial(_recall, episodes))


def observed(episodes: Episodes, observation: str) -> Iterator[tuple[Ints, Observations]]:
    """The running episodes and what each shows: at the start, and then after each step."""
    engine = engine_of(episodes.instance)
    simulator = engine.simulator(episodes.seeds, "completion", observation=observation)
    yield np.arange(simulator.size), simulator.show()[0]
    for moves in _moves(engine, simulator, partial(_recall, episodes)):
        yield moves.episodes, simulator.show()[0][moves.episodes]


def timelines(episodes: Episodes) -> Iterator[tuple[Moves, Ints, Timeline | None]]:
    """Each step of recorded episodes, with any that it ends and their timeline."""
    engine = engine_of(episodes.instance)
    for first in range(0, len(episodes.seeds), most := batch_size(engine)):
        part = episodes.part(slice(first, first + most))
        simulator = engine.simulator(part.seeds, "completion", record=True)
        for moves in _moves(engine, simulator, partial(_recall, part)):
            ended = moves.episodes[simulator.over()[moves.episodes]]
            timeline = simulator.timeline(ended) if len(ended) else None
            yield moves._replace(episodes=first + moves.episodes), first + ended, timeline


def schedule_of(episodes: Episodes) -> tuple[Any, ...]:
    """The schedule of the first episode."""
    engine = engine_of(episodes.instance)
    simulator = engine.simulator(episodes.seeds[:1], "completion", record=True)
    for _ in _moves(engine, simulator, partial(_recall, episodes)):
        pass
    return simulator.schedule(0)


def play(
    policy: ActsOnStates, episodes: int, seed: int, reward: str = "advantage"
) -> Iterator[Moves]:
    """Each step of the episodes that `record` plays."""
    first = 0
    for batch in record(policy, episodes, seed):
        for moves in replay(batch, reward):
            yield moves._replace(episodes=first + moves.episodes)
        first += len(batch.seeds)


def schedule(policy: ActsOnStates, seed: int) -> tuple[Any, ...]:
    """The schedule that the policy makes for the jobs of `reset(seed=seed)`."""
    return schedule_of(next(record(policy, 1, seed)))


def _sample(
    policy: ActsOnStates, rng: np.random.Generator, step: int, running: Ints, states: States
) -> Ints:
    return states.carried_out(policy.sample(states, rng))


def _recall(episodes: Episodes, step: int, running: Ints, states: States) -> Ints:
    return episodes.actions[running, step].astype(np.int64)


def _moves(engine: Engine, simulator: Simulation, choose: _Choose) -> Iterator[Moves]:
    running, actions = np.arange(simulator.size), np.zeros(simulator.size, dtype=np.int64)
    for number in count():
        if not len(running):
            return
        states = simulator.state_batch(running)
        actions[running] = chosen = choose(number, running, states)
        step = simulator.step(actions)
        yield Moves(running, states, chosen, step.rewards[running])
        running = running[~step.ended[running]]
