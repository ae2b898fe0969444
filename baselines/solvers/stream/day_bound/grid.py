"""The states that the bound tells apart, and the rates of the events that lead between them.

A state is a *layer*, which says what the busy servers are doing (see `layers.py`), and a *cell*:
the number of waiting jobs of each dossier, cut off at that dossier's *cap*. Cell 0 is the empty
queue. A *dossier* is all that is known of a job, and a *task* is one test or one processing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.solvers.stream.formulas import arriving_shares
from baselines.solvers.stream.layers import layers_of
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.stream.tables import tables_of

ENDING = np.dtype([("rate", "f8"), ("layer", "i4"), ("target", "i4")])


class Grid(NamedTuple):
    """A stream's states and events, for some caps. The first four fields are those of `Layers`."""

    busy: Ints
    begins: Floats
    started: Ints
    ended: Ints
    endings: NDArray[np.void]
    """The ways in which a task can end, in the order of the layers."""
    first_endings: Ints
    """Where those of each layer start."""
    dossiers: Ints
    """The dossier from which each action takes a job."""
    own_costs: Floats
    """For each action, the expected weight × time of its own job while it lasts, and any price."""
    arriving: Floats
    """The share of the arrivals with each dossier."""
    leaving_rates: Floats
    """The rate at which one waiting job of each dossier leaves."""
    waiting_costs: Floats
    """What such a job costs in a unit of time, with the expected charge for its leaving."""
    caps: Ints
    strides: Ints
    """By how much one more job of each dossier raises the number of a cell."""


def leaving_rates_of(stream: Stream) -> Floats:
    """Return the rate at which a waiting job of each dossier leaves."""
    tables = tables_of(stream)
    return 1 / tables.patiences if stream.has_leaving else np.zeros(len(tables.weights))


def grid_of(stream: Stream, caps: Ints) -> Grid:
    """Return a stream's grid. Each cap must be at least 1, so that only no job looks like none."""
    tables = tables_of(stream)
    layers = layers_of(stream)
    leaving_rates = leaving_rates_of(stream)
    return Grid(
        busy=layers.busy,
        begins=layers.begins,
        started=layers.started,
        ended=layers.ended,
        endings=np.array([ending for each in layers.endings for ending in each], ENDING),
        first_endings=np.cumsum([0, *map(len, layers.endings)]),
        dossiers=tables.actions["dossier"].astype(np.int64),
        own_costs=tables.own_costs,
        arriving=arriving_shares(stream),
        leaving_rates=leaving_rates,
        waiting_costs=tables.weights * (1 + leaving_rates * tables.leaving),
        caps=caps,
        strides=np.cumprod([1, *(caps[:-1] + 1)]),
    )


def counts_of(grid: Grid) -> Rows:
    """Return the jobs of each dossier (a row) in each cell (a column)."""
    cells = np.arange(np.prod(grid.caps + 1))
    return (cells // grid.strides[:, None] % (grid.caps[:, None] + 1)).astype(np.int32)
