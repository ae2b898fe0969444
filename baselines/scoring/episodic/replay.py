"""Stepping episodes side by side in the batched simulator, and replaying recorded ones.

An episode is recorded as only its seed and its actions. A replay brings back its states and
rewards.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.batches import Episodes, States
from schedtest_gym.core.episodic_simulator import EpisodicSimulator
from schedtest_gym.models import engine_of

_Choose = Callable[[int, Ints, States], Ints]
"""From a step's number, the running episodes and their states, to a legal action for each."""


class Moves(NamedTuple):
    """One step of each episode that is still running."""

    episodes: Ints
    """The indices of those episodes in their batch."""
    states: Any
    """Their states, as a batch of the engine's."""
    actions: Ints
    """As carried out: an illegal choice is already replaced."""
    rewards: Floats


def replay(episodes: Episodes, reward: str = "advantage") -> Iterator[Moves]:
    """Yield each step of recorded episodes.

    `reward` names the reward that the steps report. See "Rewards" in docs/environment.md.
    """
    return replay_in(engine_of(episodes.instance).simulator(episodes.seeds, reward), episodes)


def replay_in(simulator: EpisodicSimulator, episodes: Episodes) -> Iterator[Moves]:
    """Yield each step of recorded episodes, in a simulator that has just begun them."""
    return moves_in(simulator, lambda step, rows, _: episodes.actions[rows, step].astype(np.int64))


def moves_in(simulator: EpisodicSimulator, choose: _Choose) -> Iterator[Moves]:
    """Yield each step with the actions that `choose` gives, until all the episodes have ended."""
    running = np.arange(simulator.size)
    actions = np.zeros(simulator.size, dtype=np.int64)
    for number in count():
        if not len(running):
            return
        states = simulator.state_batch(running)
        chosen = choose(number, running, states)
        actions[running] = chosen
        step = simulator.step(actions)
        yield Moves(running, states, chosen, step.rewards[running])
        running = running[~step.ended[running]]
