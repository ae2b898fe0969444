"""What is asked of a recorder, which notes the actions that really reach an environment."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.engine.interface import AnyInstance, Masks, Observations, Rows


class Order(NamedTuple):
    """Which episodes to record. Episode i has the jobs of `reset(seed=seed + i)`.

    The first `rows` sub-environments share them equally. If they raced for them instead, short
    episodes would be favoured.
    """

    episodes: int
    seed: int
    rows: int
    instances: Sequence[AnyInstance] | None = None
    """If given, episodes are whole ones on these, whatever the environment or a reset says."""


class Status(NamedTuple):
    """How far a recording is."""

    finished: int
    steps: int
    """The steps of the wanted episodes that are under way."""
    cut_short: bool
    began_part_way: bool
    picked_instance: bool


class Glimpse(NamedTuple):
    """The truth about each sub-environment."""

    models: Ints
    """The index of the episode's instance."""
    rows: Rows
    observations: Observations
    masks: Masks
    effective_actions: Ints
    steps: Ints
    """How many actions have been carried out, over resets too."""
    last_actions: Ints


class Tape(NamedTuple):
    """Finished episodes, one in each row."""

    numbers: Ints
    models: Ints
    actions: NDArray[np.int8]
    costs: Floats


class AnyRecorder(Protocol):
    """A simulator that fills an `Order`."""

    def status(self) -> Status:
        """How far the recording is."""

    def glimpse(self) -> Glimpse:
        """The true states, and what the environment shows of them."""

    def tapes(self) -> list[Tape]:
        """The wanted episodes that have finished."""
