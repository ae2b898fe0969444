"""Our simulator beside Ciw, on a queue with rushes, shifts and jobs that leave.

The two differ where one shift follows another. Ciw brings in all-new servers while the old ones
finish, and we start no task while as many are under way as there are servers. So here each shift is
followed by a period with no server, which is longer than any job. The models are then the same. No
job is tested, so both serve in the order of arrival.
"""

from typing import NamedTuple

import ciw
import numpy as np

from baselines.solvers.stream.runs import Compiled, Runner, jobs_in_a_cycle
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from benchmarks.timing import Row, side_by_side
from schedtest_gym import Stream
from schedtest_gym.base.types import Flags, Floats

PERIOD = 30.0
PATIENCE = 25.0
STREAM = Stream(
    times=[4, 16],
    period=PERIOD,
    rate=[0.2, 0.4, 0.1, 0.6, 0.3, 0.05],
    servers=[3, 3, 0, 5, 5, 0],
    patience=PATIENCE,
)
CYCLE = PERIOD * len(STREAM.rates)
_OUR_CYCLES = 20_000
_CIWS_CYCLES = 500
_TARGET = 100


class Jobs(NamedTuple):
    """When each job came, how long it waited until it was served or left, and whether it left."""

    arrived: Floats
    waited: Floats
    left: Flags


def by_us(cycles: int, seed: int) -> Jobs:
    """Simulate so many cycles, and return the jobs after the warm-up."""
    arrivals = round(cycles * jobs_in_a_cycle(STREAM))
    records = Runner(STREAM).recorded(Compiled(PROCESS_ALL), seed, arrivals)[1]
    return Jobs(records["arrival"], records["start"] - records["arrival"], records["left"])


def by_ciw(cycles: int, seed: int) -> Jobs:
    """Simulate so many cycles in Ciw, and return the jobs that have gone."""
    ciw.seed(seed)
    ends = [PERIOD * (index + 1) for index in range(len(STREAM.rates))]
    # Ciw replaces the servers at the end of each entry, so equal periods must be one entry.
    last_periods = np.flatnonzero(np.diff(STREAM.on_duty, append=-1))
    shifts = ciw.Schedule(
        numbers_of_servers=STREAM.on_duty[last_periods].tolist(),
        shift_end_dates=[ends[index] for index in last_periods],
    )
    arrivals = ciw.dists.PoissonIntervals(STREAM.rates.tolist(), ends, cycles * CYCLE)
    network = ciw.create_network(
        arrival_distributions=[arrivals],
        service_distributions=[ciw.dists.Pmf(list(STREAM.times), STREAM.probs.tolist())],
        number_of_servers=[shifts],
        reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(cycles * CYCLE)
    records = simulation.get_all_records()
    return Jobs(
        arrived=np.array([record.arrival_date for record in records]),
        waited=np.array([record.waiting_time for record in records]),
        left=np.array([record.record_type == "renege" for record in records]),
    )


def simulator() -> Row:
    """Count the records that each gives in a second. Our warm-up is timed, but not counted."""
    our_jobs = len(by_us(_OUR_CYCLES, 0).left)
    ciws_jobs = len(by_ciw(_CIWS_CYCLES, 0).left)
    times = side_by_side(lambda: by_us(_OUR_CYCLES, 0), lambda: by_ciw(_CIWS_CYCLES, 0), turns=5)
    ours = our_jobs / times[0]
    peer = ciws_jobs / times[1]
    return Row(
        f"A queue with shifts and leaving, with a record for each job | Ciw {ciw.__version__}",
        f"{ours:,.0f} jobs/s",
        f"{peer:,.0f} jobs/s",
        f"{ours / peer:,.0f}x",
        f"at least {_TARGET}x",
        ours >= _TARGET * peer,
    )
