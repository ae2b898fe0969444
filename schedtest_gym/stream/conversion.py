"""Making a `Stream`, whose jobs arrive for ever, from an instance, a workload or another stream.

docs/glossary.md explains instance, workload, scenario and load.
"""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream.problem import MAX_SERVERS, Stream
from schedtest_gym.stream.roster import rostered
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.problem_parts import Test

Note = Callable[[str], None]
NO_RATE = "A stream needs a rate. Give --load or --arrival-rate, or for job records --arrived."
_SHORTEST = 1e-4  # the share of the mean time that a job of length 0 is given


def as_stream(
    source: Instance | Workload | Stream,
    *,
    rate: float | None = None,
    load: float | None = None,
    servers: int | None = None,
    shifts: str | Sequence[str] | None = None,
    leaving: float | None = None,
    durations: str | None = None,
    note: Note = warnings.warn,
) -> Stream:
    """Make a stream of the same jobs and tests. Whatever is not given is the source's own.

    A `rate` or a `load` turns a log's replay into a steady queue of the same jobs.

    Args:
        source: The problem. A workload's groups arrive as they do in it, or else in proportion to
            their jobs.
        rate: The mean number of jobs that arrive in a unit of time.
        load: In place of the rate: the share of the servers' time that processing takes. A
            list of rates keeps its shape.
        servers: The number of servers.
        shifts: For a log, in place of `servers`: a weekly roster, such as "Mon-Fri 8-16=3".
        leaving: A job that leaves costs as much as if it had stayed this much longer.
        durations: `fixed` or `exponential`.
        note: Is called with a sentence about anything that had to be changed.

    Returns:
        The stream.

    Examples:
        >>> as_stream(PRESETS["two-point"], load=0.8, servers=2).rate
        0.16
    """
    if isinstance(source, Instance):
        source = Workload.of(_with_one_test_time(source, note))
    if not isinstance(source, Workload | Stream):
        raise InputError(f"Expected an Instance, a Workload or a Stream, not {source!r}.")
    return changed_stream(
        source,
        {},
        rate=rate,
        load=load,
        servers=servers,
        shifts=shifts,
        leaving=leaving,
        durations=durations,
        note=note,
    )


def changed_stream(
    source: Workload | Stream,
    more: dict[str, Any],
    *,
    rate: float | None,
    load: float | None,
    servers: int | None,
    shifts: str | Sequence[str] | None,
    leaving: float | None,
    durations: str | None,
    note: Note,
) -> Stream:
    """Do as `as_stream` does, for a source that has `more` of the arguments of `Stream`."""
    if rate is not None and load is not None:
        raise InputError("The rate and the load each fix the other. Give only one of them.")
    if servers is not None and shifts is not None:
        raise InputError("--shifts gives the number of servers too. Leave out --servers.")
    given = {"rate": rate, "servers": servers, "leaving": leaving, "durations": durations}
    fields = source.__getstate__() if isinstance(source, Stream) else _fields_of(source, note)
    fields |= more | {name: value for name, value in given.items() if value is not None}
    if fields.get("log") and (rate is not None or load is not None):
        fields |= _steady(fields)
    if shifts is not None:
        fields["period"], fields["servers"] = rostered(fields.get("log"), shifts, note)
    elif fields.get("log") and not checks.is_list(fields.get("servers")):
        fields["period"] = None
    if fields.get("log") and durations == "exponential":
        raise InputError(
            "A replay has the log's own durations. Leave out --durations, or give --load for a "
            "steady queue of the same jobs."
        )
    if leaving is not None and not (fields.get("patience") or _has_leaving(source)):
        raise InputError(
            "No job leaves this queue, so leave out --leaving. Jobs leave a log that has --left "
            "and real waits, or a stream whose file has a patience."
        )
    if load is not None:
        fields["rate"] = _rate_for(load, source, fields)
    if fields["rate"] is None:
        raise InputError(NO_RATE)
    return Stream(**fields)


def _has_leaving(source: Workload | Stream) -> bool:
    return isinstance(source, Stream) and source.has_leaving


def _steady(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the changes that make a steady queue of the jobs of a log."""
    if checks.is_list(fields.get("servers")):
        raise InputError(
            "A steady queue has no shifts. Give its number of servers, with --servers."
        )
    return {"log": None, "period": None, "rows": len(fields["log"])}


def _rate_for(load: float, source: Workload | Stream, fields: dict[str, Any]) -> Any:
    """Return the rate, or the list of them, that gives this load to a stream with these fields."""
    is_always_stable = fields.get("patience") or (
        isinstance(source, Stream) and source.is_always_stable
    )
    if checks.number("The load", load, positive=True) >= 1 and not is_always_stable:
        raise InputError(f"The load must be under 1, such as 0.8, and not {load:g}.")
    servers = fields.get("servers", 1)
    if not checks.is_list(servers):
        checks.whole("servers", servers, most=MAX_SERVERS)
    work = load * float(np.mean(servers))
    if not isinstance(source, Stream):
        return work / source.mean_time_of(_shares_of(source))
    if isinstance(source.rate, tuple):
        return np.multiply(source.rate, work / source.mean_time / source.mean_rate)
    return work / source.mean_time


def _with_one_test_time(instance: Instance, note: Note) -> Instance:
    """Return the instance with its test's mean time in place of a random one."""
    if isinstance(instance.test_time, float):
        return instance
    note(mean_test_time_note(instance.mean_test_time))
    return instance.replace(test_time=instance.mean_test_time)


def mean_test_time_note(mean: float) -> str:
    """Return what to tell a user whose tests took various times."""
    return f"The test's time varies from job to job. The stream uses its mean, {mean:.4g}."


def _shares_of(workload: Workload) -> dict[str, float]:
    """Return each group's share of the arrivals, or if none arrives, of the jobs at the start."""
    if workload.arriving:
        return workload.newcomer_shares
    return {group.name: group.jobs / workload.jobs for group in workload.groups if group.jobs}


def _time_among(test: Test, groups: Collection[str]) -> Any:
    """Return a test's one time, or its times for those of these groups that can have it."""
    return {name: time for name, time in test.time_by_group.items() if name in groups} or test.time


def _fields_of(workload: Workload, note: Note) -> dict[str, Any]:
    """Return the arguments of a `Stream` that a workload gives. The rate may be None."""
    if len(workload.prior) > 1:
        raise InputError(
            "A stream has no hidden scenarios, since one that never ends would soon reveal them. "
            "Put one scenario's numbers in the workload's file, and leave out the scenarios."
        )
    shares = _shares_of(workload)
    probs = workload.group_probs
    times = np.array(workload.times)
    absent = [name for name in probs if name not in shares]
    if absent:
        note(f"The stream leaves out the groups that never arrive: {', '.join(absent)}.")
    mean_time = workload.mean_time_of(shares)
    if not mean_time:
        raise InputError("No job takes any time, so there would be no queue. Check the times.")
    if not times.all():
        times[times == 0] = _SHORTEST * mean_time
        note(f"In a stream each job takes some time, so those of length 0 take {times.min():.3g}.")
    replaced = dict(workload.scenarios[0].confusion) if workload.scenarios else {}
    return {
        "times": times,
        "weights": workload.weights,
        "groups": [
            {"name": name, "share": share, "probs": probs[name][0]}  # [0] is the only scenario
            for name, share in shares.items()
        ],
        "tests": [
            replace(
                test,
                time=_time_among(test, shares),
                confusion=replaced.get(test.name, test.confusion),
            )
            for test in workload.tests
            if any(test.time_for(name) is not None for name in shares)
        ],
        "rate": workload.arrival_rate or None,
    }
