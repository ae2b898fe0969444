"""A stream's clock, compiled: when the next job arrives, and how many servers are on duty.

The *cycle* is the time after which the rates and the servers repeat. A *period* is one entry of
their lists, and a *shift* is a run of periods with the same servers and the same rate. `tables.py`
builds the arrays of both.
"""

import math
from typing import Any

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.stream.tables import Tables
from schedtest_gym.workload.dynamics import pick

_ROUNDING = 1e-4  # the share of a part by which a place that was kept as a float32 may be short


@inlined
def expected_arrivals(tables: Tables, moment: float) -> float:
    """Return the mean number of jobs that arrive from time 0 until a moment."""
    if not len(tables.rates):
        return tables.rate * moment
    length = tables.cycle / len(tables.rates)
    cycles = math.floor(moment / tables.cycle)
    within = moment - cycles * tables.cycle
    period = min(int(within / length), len(tables.rates) - 1)
    still_to_come = tables.rates[period] * ((period + 1) * length - within)
    return float(cycles * tables.arrivals_by[-1] + tables.arrivals_by[period] - still_to_come)


@inlined
def rate_at(tables: Tables, moment: float) -> float:
    """Return the rate at which jobs arrive at a moment."""
    if not len(tables.rates):
        return tables.rate
    return float(tables.rates[int(moment / tables.cycle * len(tables.rates)) % len(tables.rates)])


@inlined
def arrival_after(tables: Tables, moment: float, draw: float) -> float:
    """Return when the first job after a moment arrives, given an exponential draw of mean 1."""
    if not len(tables.rates):
        return moment + draw / tables.rate
    expected = expected_arrivals(tables, moment) + draw
    cycles = math.floor(expected / tables.arrivals_by[-1])
    within = expected - cycles * tables.arrivals_by[-1]
    period = pick(tables.arrivals_by, within)
    end = cycles * tables.cycle + (period + 1) * tables.cycle / len(tables.rates)
    if not tables.rates[period]:  # only rounding leads here, at the very end of a cycle
        return max(end, moment)
    return max(end - (tables.arrivals_by[period] - within) / tables.rates[period], moment)


@inlined
def whole_cycles(tables: Tables, arrivals: int) -> float:
    """Return the length of the fewest whole cycles in which so many jobs arrive, on average."""
    return float(math.ceil(arrivals / tables.arrivals_by[-1]) * tables.cycle)


@inlined
def find_shift(episode: Any, tables: Tables) -> None:
    """Put the servers of the episode's present time on duty."""
    if not len(tables.shift_ends):
        episode.on_duty = tables.servers
        episode.shift_end = np.inf
        return
    rosters = math.floor(episode.clock / tables.shift_ends[-1])
    shift = pick(tables.shift_ends, episode.clock - rosters * tables.shift_ends[-1])
    episode.shifts = rosters * len(tables.shift_ends) + shift - 1
    change_shift(episode, tables)


@inlined
def change_shift(episode: Any, tables: Tables) -> None:
    """Put the next shift's servers on duty."""
    episode.shifts += 1
    rosters = episode.shifts // len(tables.shift_ends)
    shift = episode.shifts - rosters * len(tables.shift_ends)
    episode.on_duty = tables.shift_servers[shift]
    episode.shift_end = rosters * tables.shift_ends[-1] + tables.shift_ends[shift]


@inlined
def place_in_cycle(episode: Any, tables: Tables) -> float:
    """Return the share of its cycle that has passed, as an observation shows it; 0 with no cycle.

    For a log, the cycle is the day, by the local clock.
    """
    if not tables.cycle:
        return 0.0
    cycles = (episode.clock + episode.clock_ahead) / tables.cycle
    return float(np.float32(cycles - math.floor(cycles)))


@inlined
def part_at(place: float, parts: int) -> int:
    """Return which of so many equal parts of a cycle holds a place. A part holds its own start."""
    return int(place * parts + _ROUNDING + 1e-7 * parts) % parts
