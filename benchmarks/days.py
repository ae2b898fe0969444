"""The figures for the suite `days` in the manual: `python -m benchmarks.days [TASK ...]`."""

import sys
import time

import numpy as np

from baselines.base.progress import silent
from baselines.scoring.models import problem_of
from baselines.solvers.stream.runs import Compiled
from baselines.solvers.stream.sampling import RUNS, cost_of, runner_of, sample_of
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.catalogue.day_tasks import DAY_TASKS
from schedtest_gym.catalogue.names import resolve_stream
from tests.day_brute_force import optimum

_SAMPLES = 40
_JOBS = 5000  # the fewest that an agent's run has
_ROOM = 75  # a larger waiting room changes no digit that is shown
_FINE = 1500


def _exact_never_testing(stream: Stream) -> float:
    """The cost of never testing, by the tests' plain solver."""
    groups = [{"share": 1, "probs": stream.probs, "patience": stream.patience}]
    clock = stream.rates.tolist(), stream.on_duty.tolist(), stream.period or 60
    return float(
        optimum(stream.times, stream.weights, groups, None, *clock, stream.leaving, _ROOM, _FINE)
    )


def _covered(stream: Stream, truth: float) -> int:
    """How many short samples of never testing are within two of their errors of the truth."""
    runs = runner_of(stream).runs(Compiled(PROCESS_ALL), range(_SAMPLES * RUNS), _JOBS)
    costs = (cost_of(stream, sample_of(stream, each)) for each in np.split(runs, _SAMPLES))
    return sum(abs(cost.value - truth) < 2 * cost.stderr for cost in costs)


def main(*names: str) -> None:
    print("| Task | Bound | Solver | Never testing | Exactly | Within two errors | Seconds |")
    print("| --- " + "| ---: " * 6 + "|")
    for name in names or [name for name, task in DAY_TASKS.items() if task.optimum]:
        stream = resolve_stream(name)
        started = time.process_time()
        found = problem_of(stream).model.compare("test", None, silent, full=True)
        seconds = time.process_time() - started
        costs = (found.costs[each] for each in ("solver", "process_all"))
        sampled = " | ".join(f"{cost.value:.2f} ± {cost.stderr:.2f}" for cost in costs)
        exact = _exact_never_testing(stream)
        checks = f"{exact:.2f} | {_covered(stream, exact)} of {_SAMPLES} | {seconds:.0f}"
        print(f"| `{name}` | {found.bounds[0]:.2f} | {sampled} | {checks} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
