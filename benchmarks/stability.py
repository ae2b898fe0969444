"""Checks the judge's verdicts on stability: `python -m benchmarks.stability [FIRST_SEED]`.

Each seed gives a stream with three groups, and a policy that tests a fixed share of the jobs once
its queue is long. Arithmetic then gives its load there, and it is stable if that is under 1. The
exit code is 1 if a verdict is wrong, or if more than four cannot be told.
"""

import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np

from baselines import Predictor, evaluate
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints

POLICIES = 40
MOST_UNTOLD = 4
GROUPS = 3
NEAR = 0.05
HABITS = ("steady", "begins", "backs off", "by chance")
"""In long queues, a policy tests the jobs of the first groups, or as many jobs by chance. In short
ones it does the same, unless it only `begins` to test later, or tests all until it `backs off`."""


@dataclass(frozen=True)
class Case:
    """A stream, and a policy whose load in long queues is known."""

    stream: Stream
    habit: str
    tested_groups: int
    long_from: int
    load: float

    def _chances_of_a_test(self, waiting: Floats) -> Floats:
        """Return a row for each state, with the chance for a job of each group."""
        shares = np.array([group.share for group in self.stream.groups])
        in_long_queues = (np.arange(GROUPS) < self.tested_groups).astype(float)
        if self.habit == "by chance":
            in_long_queues[:] = shares[: self.tested_groups].sum()
        in_short_queues = {"begins": 0.0, "backs off": 1.0}.get(self.habit, in_long_queues)
        is_long = waiting.sum(axis=1, keepdims=True) >= self.long_from
        return np.where(is_long, in_long_queues, in_short_queues)

    def logits(self, observations: Floats) -> Floats:
        """Serve the short jobs, then the untested ones, which it may test, and then the long."""
        dossiers = GROUPS + 2
        waiting = np.rint(4 / observations[:, 1 : 3 * dossiers : 3] - 4)
        order: Ints = np.array([GROUPS, *range(GROUPS), GROUPS + 1])
        served = order[(waiting[:, order] > 0).argmax(axis=1)]
        rows = np.arange(len(served))
        chances = np.zeros((len(served), dossiers + GROUPS))
        chances[rows, served] = 1.0
        tested = self._chances_of_a_test(waiting) * chances[:, :GROUPS]
        chances[:, :GROUPS] -= tested
        chances[:, dossiers:] = tested
        return np.log(np.maximum(chances, 1e-300))


def case_of(seed: int) -> Case:
    """Draw a case. The seeds take turns at each habit, at each side of the edge, and near it."""
    rng = np.random.default_rng(seed)
    is_near = seed % 2 == 0
    is_stable = seed // 2 % 2 == 0
    margin = rng.uniform(0, NEAR) if is_near else rng.uniform(NEAR, 3 * NEAR)
    load = 1 - margin if is_stable else 1 + margin
    untested_load = rng.uniform(0.6, 0.8)
    servers = int(rng.integers(1, 4))
    times = np.array([rng.uniform(1, 3), rng.uniform(6, 20)])
    shares = rng.dirichlet([4] * GROUPS)
    chances = rng.uniform(0.3, 0.8, GROUPS)
    rate = untested_load * servers / (shares @ (chances * times[0] + (1 - chances) * times[1]))
    tested_groups = int(rng.integers(1, GROUPS))
    test_time = (load - untested_load) * servers / rate / shares[:tested_groups].sum()
    groups = [
        {"name": name, "share": share, "probs": [chance, 1 - chance]}
        for name, share, chance in zip("abc", shares, chances, strict=True)
    ]
    stream = Stream(
        times=times,
        weights=[rng.uniform(2, 10), 1],
        groups=groups,
        tests=[{"time": test_time}],
        rate=rate,
        servers=servers,
    )
    long_from = int(np.exp(rng.uniform(np.log(30), np.log(900))))
    return Case(stream, HABITS[seed // 4 % len(HABITS)], tested_groups, long_from, load)


def main(first_seed: int = 0) -> None:
    print("| Seed | Policy | Load | Stable | Runs away from | Seconds |\n" + "| ---: " * 6 + "|")
    wrong = untold = 0
    for seed in range(first_seed, first_seed + POLICIES):
        case = case_of(seed)
        started = time.perf_counter()
        is_greedy = case.habit != "by chance"
        with warnings.catch_warnings(action="ignore"):
            result = evaluate(
                Predictor(case.logits), case.stream, episodes=4, deterministic=is_greedy
            )
        verdict = getattr(result, "is_stable")  # noqa: B009
        untold += verdict is None
        wrong += verdict is not None and verdict != (case.load < 1)
        habit = case.habit + (f" at {case.long_from}" if case.habit in HABITS[1:3] else "")
        length = getattr(result, "runs_away_from")  # noqa: B009
        seconds = time.perf_counter() - started
        print(f"| {seed} | {habit} | {case.load:.4f} | {verdict} | {length} | {seconds:.0f} |")
    print(f'Of {POLICIES} verdicts, {wrong} are wrong, and {untold} are "cannot tell".')
    sys.exit(int(wrong > 0 or untold > MOST_UNTOLD))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
