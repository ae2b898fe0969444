"""Value iteration over a stream's cycle, and the bound that each pass proves.

A *pass* takes the values h of all states at the cycle's end back to its start, which gives h′. The
least of h′ − h is a lower bound on the cost of a cycle, whatever h is. See docs/day-bound.md.

`parts.py` explains parts, `grid.py` the layers, cells and caps, and `kernels.py` ticks.
"""

import math

import numpy as np

from baselines.solvers.stream.day_bound import kernels
from baselines.solvers.stream.day_bound.grid import counts_of, grid_of, leaving_rates_of
from baselines.solvers.stream.day_bound.parts import Part, parts_of
from baselines.solvers.stream.day_bound.table import DayTable, blank_day_table
from baselines.solvers.stream.layers import count_layers
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.tables import tables_of

_NEGLIGIBLE = 1e-9  # a number of ticks with a smaller chance is left out, which lowers the bound
_DEVIATIONS = 6  # the ticks are counted up to about this many above their mean
_ROUNDING = 1e-12  # of the greatest value, at each tick
# Work, in about nanoseconds
_LOOP = 0.3  # for each cell of an innermost loop
_LOOP_START = 30  # as much as so many cells
_CALLS = 2e5  # for each part, in Python


def _tick_rate(stream: Stream, caps: Ints, part: Part) -> float:
    """Return a rate that the events of no state exceed. Any server may still be at its task."""
    ending = stream.most_servers / tables_of(stream).kind_times.min()
    return float(part.rate + ending + leaving_rates_of(stream) @ caps)


def _most_ticks(mean: float) -> int:
    return math.ceil(mean + _DEVIATIONS * (math.sqrt(mean) + 1))


def _tick_chances(mean: float) -> Floats:
    """Return the Poisson chance of each number of ticks."""
    from scipy.special import gammaln, xlogy  # it is slow to load

    ticks = np.arange(_most_ticks(mean) + 1)
    chances = np.exp(xlogy(ticks, mean) - mean - gammaln(ticks + 1))
    return np.trim_zeros(np.where(chances < _NEGLIGIBLE, 0.0, chances), "b")


def work_of_pass(stream: Stream, caps: Ints) -> float:
    """Return about how many nanoseconds a pass takes, counted from the sizes."""
    tables = tables_of(stream)
    kinds = len(tables.kind_times)
    loops = 3 + len(caps) + 2 * min(kinds, stream.most_servers)
    cells = math.prod((caps + 1).tolist()) + _LOOP_START
    work = 0.0
    for part in parts_of(stream):
        # The layers with two or more free servers take next to no time.
        narrow = math.comb(kinds + part.on_duty - 2, kinds) if part.on_duty > 1 else 0
        ticks = _most_ticks(_tick_rate(stream, caps, part) * (part.end - part.start))
        work += _CALLS + _LOOP * loops * cells * (count_layers(stream) - narrow) * ticks
    return work


class Passes:
    """Value iteration for some caps.

    Args:
        stream: A stream with exponential durations.
        caps: The greatest count of each dossier that is told apart.
        earlier: An iteration with other caps, whose values this one starts from.
    """

    def __init__(self, stream: Stream, caps: Ints, earlier: "Passes | None" = None) -> None:
        self._stream = stream
        self._parts = parts_of(stream)
        self.grid = grid_of(stream, caps)
        counts = counts_of(self.grid)
        costs = self.grid.waiting_costs @ counts
        self._cells = kernels.Cells(counts, costs, np.empty(len(costs)))
        self.values: Floats = np.zeros((len(self.grid.busy), len(costs)))
        """h, by layer and cell. None is negative."""
        self.proven_rate: float = 0.0
        """The greatest cost in a unit of time that any pass has proven no policy can beat."""
        if earlier:
            cells = earlier.grid.strides @ np.minimum(counts, earlier.grid.caps[:, None])
            self.values[:] = earlier.values[:, cells]
            self.proven_rate = earlier.proven_rate

    def improve(self, table: DayTable | None = None) -> float:
        """Make one pass, and write the values between its parts into any `table`.

        Returns:
            The most that further passes could add to this one's bound, as a share of the cost.
        """
        values = self.values.copy()
        taken_out = 0.0
        allowance = 0.0
        if table:
            table.values[:, :, -1] = values
        for knot, part in reversed(list(enumerate(self._parts))):
            allowance += self._rounding_in(part, values.max())
            values = self._at_start(part, values)
            # With no value under 0, leaving out unlikely numbers of ticks can only lower a mean.
            taken_out += values.min()
            values -= values.min()
            if table:
                table.values[:, :, knot] = values
        gains = values + taken_out - self.values
        self.values = values
        least = float(gains.min() - allowance)
        if least > self.proven_rate * self._parts[-1].end:  # which NaN never is
            self.proven_rate = least / self._parts[-1].end
        return float(np.ptp(gains) / gains.max())

    def table(self) -> DayTable:
        """Make one more pass, and return its values throughout the cycle."""
        table = blank_day_table(self._stream, self.grid.caps)
        self.improve(table)
        return table

    def _at_start(self, part: Part, values: Floats) -> Floats:
        """Return the values at a part's start, from those at its end, which are overwritten."""
        tick_rate = _tick_rate(self._stream, self.grid.caps, part)
        found = np.zeros_like(values)
        kernels.go_back(
            self.grid,
            self._cells,
            part.rate,
            part.on_duty,
            1 / tick_rate,
            _tick_chances(tick_rate * (part.end - part.start)),
            values,
            np.zeros_like(values),
            found,
        )
        return found

    def _rounding_in(self, part: Part, greatest: float) -> float:
        """Return more than rounding can add to a value in a part, given the greatest at its end."""
        tick_rate = _tick_rate(self._stream, self.grid.caps, part)
        ticks = _most_ticks(tick_rate * (part.end - part.start))
        of_a_tick = self._cells.costs.max() / tick_rate + part.on_duty * self.grid.own_costs.max()
        return float(_ROUNDING * ticks * (greatest + ticks * of_a_tick))
