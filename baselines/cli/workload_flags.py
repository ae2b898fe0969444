"""What the command line's flags change in a workload.

A *workload* is a problem whose jobs come in groups. Some jobs wait at the start, and others may
arrive later. A *test* is a look at a job that tells more about it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from baselines.cli.output import note
from schedtest_gym import InputError, Stream, Workload
from schedtest_gym.base.errors import one_of
from schedtest_gym.workload.conversion import share_out


def scaled_groups(workload: Workload, jobs: int) -> list[object]:
    """Return the groups with this many jobs between them at the start, in the same shares."""
    sizes: dict[str, float] = {group.name: group.jobs for group in workload.groups}
    if not any(sizes.values()):
        sizes |= workload.newcomer_shares
    # Ties in the rounding are broken by each group's chances, and not by the groups' order.
    mixes = [group.probs for group in workload.groups]
    counts = dict(zip(sizes, share_out(jobs, list(sizes.values()), mixes), strict=True))
    total = sum(sizes.values())
    if any(abs(counts[name] * total - size * jobs) > 1e-9 for name, size in sizes.items()):
        shares = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        note(f"To the nearest job, the groups now have: {shares}.")
    return [replace(group, jobs=counts[group.name]) for group in workload.groups]


def timed_tests(workload: Workload | Stream, time: float, name: str | None) -> list[Any]:
    """Return the tests, with a new time for the one that is named, or for the only one."""
    names = [test.name for test in workload.tests]
    if not names:
        raise InputError("This problem has no test. Leave out --test-time, or add one to its file.")
    if name is None and len(names) > 1:
        raise InputError(f"Say which test --test-time is for with --test: {', '.join(names)}.")
    name = one_of("test", name or names[0], names)
    tests = list(workload.tests)
    index = names.index(name)
    tests[index] = tests[index].with_mean_time(time)
    if tests[index].time_by_group:
        note(
            f"The times of {name!r} keep their proportions between groups, with a mean of {time:g}."
        )
    return tests


def changed_arrivals(
    names: list[str],
    *,
    jobs: int | None,
    rate: float | None,
    group: str | None,
    own: Any = None,
    usual_mix: Mapping[str, float] = {},
) -> dict[str, object] | None:
    """Return a workload's `arrivals`, as `--arrivals`, `--arrival-rate` and `--arrival-group` ask.

    Args:
        names: The workload's groups.
        own: The workload's present arrivals, if any, which give whatever the flags leave out.
        usual_mix: Each group's share of the arrivals, if neither `group` nor `own` tells.
    """
    if own:
        jobs = own.jobs if jobs is None else jobs
        rate = own.rate if rate is None else rate
        usual_mix = own.shares
    elif jobs == 0:
        return None
    if jobs is None or rate is None:
        raise InputError(
            "New arrivals need both --arrivals N and --arrival-rate X. For a queue that never "
            "ends, give --servers N in place of --arrivals."
        )
    mix = {group: 1.0} if group else usual_mix
    if not mix and len(names) > 1:
        raise InputError(
            f"Say whose jobs arrive with --arrival-group: {', '.join(names)}. For several groups, "
            "give the workload's file an arrivals.mix."
        )
    whose = {"mix": mix} if len(mix) > 1 else {"group": next(iter(mix or names))}
    return {"jobs": jobs, "rate": rate, **whose}
