"""Making a stream from any problem."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream.problem import MAX_SERVERS, Stream
from schedtest_gym.workload.problem import Workload

Note = Callable[[str], None]
NO_RATE = "A stream needs a rate. Give --load or --arrival-rate, or for job records --arrived."
_SHORTEST = 1e-4  # of the mean time


def as_stream(
    source: Instance | Workload | Stream,
    *,
    rate: float | None = None,
    load: float | None = None,
    servers: int | None = None,
    durations: str | None = None,
    note: Note = warnings.warn,
) -> Stream:
    """A stream of the same jobs and tests. Whatever is not given is the source's own.

    Args:
        source: A workload's groups arrive as they do in it, or else as they share its jobs.
        rate: The jobs that arrive in a unit of time.
        load: In place of the rate: the share of the servers' time that processing takes.
        servers, durations: As for a `Stream`.
        note: It is told of anything that had to be changed.
    """
    if rate is not None and load is not None:
        raise InputError("The rate and the load each fix the other. Give only one of them.")
    if isinstance(source, Instance):
        source = Workload.of(_with_one_test_time(source, note))
    if not isinstance(source, Workload | Stream):
        raise InputError(f"Expected an Instance, a Workload or a Stream, not {source!r}.")
    fields = source.__getstate__() if isinstance(source, Stream) else _fields_of(source, note)
    given = {"rate": rate, "servers": servers, "durations": durations}
    fields |= {name: value for name, value in given.items() if value is not None}
    if load is not None:
        if checks.number("The load", load, positive=True) >= 1:
            raise InputError(f"The load must be under 1, such as 0.8, and not {load:g}.")
        count = checks.whole("servers", fields.get("servers", 1), most=MAX_SERVERS)
        mean_time = (
            source.mean_time
            if isinstance(source, Stream)
            else source.mean_time_of(_shares_of(source))
        )
        fields["rate"] = load * count / mean_time
    if "rate" not in fields:
        raise InputError(NO_RATE)
    return Stream(**fields)


def _with_one_test_time(instance: Instance, note: Note) -> Instance:
    if isinstance(instance.test_time, float):
        return instance
    note(mean_test_time_note(instance.mean_test_time))
    return instance.replace(test_time=instance.mean_test_time)


def mean_test_time_note(mean: float) -> str:
    """What to tell a user whose tests took various times."""
    return f"The test's time varies from job to job. The stream uses its mean, {mean:.4g}."


def _shares_of(workload: Workload) -> dict[str, float]:
    at_the_start = {x.name: x.jobs / workload.jobs for x in workload.groups if x.jobs}
    return workload.newcomer_shares or at_the_start


def _fields_of(workload: Workload, note: Note) -> dict[str, Any]:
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
    own = dict(workload.scenarios[0].confusion) if workload.scenarios else {}
    return {
        "times": times,
        "weights": workload.weights,
        "groups": [{"name": x, "share": y, "probs": probs[x][0]} for x, y in shares.items()],
        "tests": [replace(x, confusion=own.get(x.name, x.confusion)) for x in workload.tests],
    } | ({"rate": workload.arrivals.rate} if workload.arrivals else {})
