"""Random streams that are in no suite, to choose learners' settings on and to check them on."""

from itertools import count

import numpy as np

from baselines import TunedRule
from baselines.solvers.stream.runs import Compiled, Runner
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream

_LEAST_SAVING = 0.05  # of never testing's cost; where testing saves less, a score is mostly noise
_JOBS = 200_000


def _draw(rng: np.random.Generator, has_clock: bool) -> Stream:
    outcomes = int(rng.integers(2, 4))
    times = np.sort(rng.uniform(1, 20, outcomes)).round(1)
    weights = -np.sort(-rng.uniform(1, 10, outcomes)).round(1)
    servers = int(rng.choice([1, 1, 2, 3, 5]))
    groups = [
        {"name": f"group {number}", "probs": rng.dirichlet([3] * outcomes)}
        for number in range(rng.choice([1, 1, 2]))
    ]
    mean_time = np.mean([group["probs"] for group in groups], axis=0) @ times  # type: ignore[arg-type]
    stream = Stream(
        times,
        weights,
        groups=groups,
        tests=[{"time": round(mean_time * rng.uniform(0.03, 0.2), 2)}],
        rate=rng.uniform(0.7, 0.93) * servers / mean_time,
        servers=servers,
        durations="exponential" if servers > 1 or has_clock or rng.random() < 0.3 else "fixed",
    )
    if not has_clock:
        return stream
    patience = round(rng.uniform(30, 240))
    return stream.replace(
        period=60,
        rate=stream.mean_rate * rng.uniform(0.4, 1.8, 6),
        servers=[servers, *np.maximum(servers + rng.integers(-2, 2, 5), 0)],
        patience=patience,
        leaving=patience,
    )


def random_stream(seed: int, *, has_clock: bool = False) -> Stream:
    """Return a random stream on which the tuned rule saves a fair share of the cost."""
    rng = np.random.default_rng(seed)
    for _ in count():
        stream = _draw(rng, has_clock)
        policies = TunedRule(stream).compiled, Compiled(PROCESS_ALL)
        rule, never = (Runner(stream).run(each, 0, _JOBS)["cost"].item() for each in policies)
        if rule < (1 - _LEAST_SAVING) * never:
            break
    return stream
