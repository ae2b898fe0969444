"""The paper's findings, reproduced with the product: `make findings`."""

import sys
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import stats

from baselines import FPTAS, LDDP, Myopic, ProcessAll, TestAllProcessLow, clairvoyant_cost
from manual.scores import table
from schedtest_gym import Instance, from_distributions, random_instance

INSTANCES = 50_000

# Three distributions of time with the mean 10, from the least variable to the most.
SPREADS = {
    "binomial(20, ½)": Instance(8, 0, range(21), probs=stats.binom.pmf(range(21), 20, 0.5)),
    "uniform on 1..19": Instance(8, 0, range(1, 20)),
    "1 or 19": Instance(8, 0, [1, 19]),
}


def show(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(table(columns, rows, names=len(columns)))


def lemmas() -> None:
    many = 1_000_000
    cases = [
        (
            "9",
            "uniform on (1, 9)",
            from_distributions(many, 0, stats.uniform(1, 8), bins=256),
            30 / 22,
        ),
        ("10", "exponential", from_distributions(many, 0, stats.expon(), bins=256), 2),
        (
            "11",
            "1 with probability 0.7, else 20",
            Instance(many, 0, [1, 20], probs=[0.7, 0.3]),
            6.7 / 2.71,
        ),
    ]
    rows = [
        [
            lemma,
            name,
            f"{ProcessAll(instance).expected_cost() / clairvoyant_cost(instance):.4f}",
            f"{limit:.4f}",
        ]
        for lemma, name, instance, limit in cases
    ]
    show(["Lemma", "T", "PA/CL", "The lemma's limit"], rows)


def worth(instance: Instance) -> str:
    return f"{ProcessAll(instance).expected_cost() / FPTAS(instance, 1e-6).bounds[1] - 1:z.2%}"


def value_of_testing() -> None:
    sizes = (4, 8, 16, 32)
    shares = (0, 0.5, 0.9, 1)
    rows = [
        [name, *(worth(instance.replace(jobs=jobs, test_time=0.5)) for jobs in sizes)]
        for name, instance in SPREADS.items()
    ]
    show(["T", *(f"N = {jobs}" for jobs in sizes)], rows)
    rows = [
        [
            name,
            f"{instance.max_test_time:.3f}",
            *(
                worth(instance.replace(jobs=32, test_time=share * instance.max_test_time))
                for share in shares
            ),
        ]
        for name, instance in SPREADS.items()
    ]
    show(["T", "tmax", *(f"ta = {share}·tmax" for share in shares)], rows)


def always_testing() -> None:
    rows = []
    for jobs in (50, 500, 5000):
        instance = Instance(jobs, 1.5, [1, 10])
        gap = TestAllProcessLow(instance).expected_cost() / LDDP(instance).expected_cost() - 1
        rows.append([f"{jobs:,}", f"{gap:.2%}"])
    show(["N", "Test-all-process-low over the optimum"], rows)


def myopic_gap(count: int = INSTANCES) -> None:
    rng = np.random.default_rng(0)
    gaps = np.zeros(count)
    proven = 0
    for index in range(count):
        instance = random_instance(
            rng,
            jobs=(2, 16),
            outcomes=(2, 5),
            time_spread=100,
            weight_spread=100,
            test_share=(0, 1),
        )
        myopic = Myopic(instance)
        proven += myopic.is_provably_optimal
        gaps[index] = myopic.exact_cost() / LDDP(instance).expected_cost() - 1
    row = [
        f"{count:,}",
        f"{proven:,}",
        f"{(gaps > 1e-12).sum():,}",
        f"{gaps.mean():z.7%}",
        f"{gaps.max():.4%}",
    ]
    show(["Instances", "Provably optimal", "Not optimal", "Mean gap", "Worst gap"], [row])


FINDINGS: dict[str, Callable[[], None]] = {
    "lemmas": lemmas,
    "value": value_of_testing,
    "always": always_testing,
    "myopic": myopic_gap,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FINDINGS:
        FINDINGS[name]()
