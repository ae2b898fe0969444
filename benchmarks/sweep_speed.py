"""The rows of the speed table for a workload's solver."""

from dataclasses import replace
from statistics import median

from baselines import Sweep
from benchmarks.count_recursion import count_recursion
from benchmarks.timing import Row, in_fresh_process, same_and_faster, seconds
from schedtest_gym import Workload
from schedtest_gym.catalogue.names import resolve_workload
from schedtest_gym.workload.tables import tables_of


def two_wards(each: int) -> Workload:
    usual = resolve_workload("two-wards")
    return usual.replace(groups=[replace(group, jobs=each) for group in usual.groups])


def solve(each: int) -> float:
    tables_of.cache_clear()
    return Sweep(two_wards(each)).expected_cost()


def sweep() -> Row:
    workload = two_wards(15)
    groups = [(group.jobs, group.probs) for group in workload.groups]
    return same_and_faster(
        "The sweep, `two-wards` with 15 + 15 jobs | A recursion",
        lambda: solve(15),
        lambda: count_recursion(
            workload.times, workload.weights, groups, workload.tests[0].mean_time
        ),
        150,
    )


def nanoseconds_for_a_state() -> tuple[float, float]:
    def timed(each: int) -> float:
        return 1e9 * seconds(lambda: solve(each)) / two_wards(each).states()

    solve(1)
    small = [timed(19) for _ in range(3)]
    return timed(51), median(small + [timed(19) for _ in range(3)])


def sweep_scaling() -> Row:
    large, small, gigabytes = in_fresh_process(nanoseconds_for_a_state)
    many, few = (two_wards(each).states() / 1e6 for each in (51, 19))
    return Row(
        f"The sweep, for each of {many:.0f} million states | Each of {few:.2f} million",
        f"{large:.0f} ns, {gigabytes:.2f} GB",
        f"{small:.0f} ns",
        f"{large / small:.2f}x",
        "at most 2x, 1.5 GB",
        large <= 2 * small and gigabytes < 1.5,
    )
