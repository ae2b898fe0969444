"""What a user should know about the load of the problem that they gave.

The *load* is the share of the servers' time that the jobs themselves take. `Traffic` is what a log
of past jobs tells of their arrivals, and its *spells* are the times when they came faster. A
*stream* is a queue that never ends, and a *workload* has a fixed number of jobs.
"""

import math

from schedtest_gym import Stream, Workload
from schedtest_gym.records import Traffic

_NEARLY_FULL = 0.97  # no higher load is suggested, since its queue would hardly settle
_SAME_LOAD = 0.005  # loads that differ by less look the same when printed
_ABSURD = 10  # a load from this on looks like a slip in the units


def of_stream(stream: Stream, traffic: Traffic | None) -> str:
    """Tell the rate, the load and the groups' shares that a stream ended up with."""
    text = f"The rate is {stream.mean_rate:.4g} jobs in a unit of time"
    if traffic and math.isclose(traffic.rate, stream.mean_rate):
        text += f", from {traffic.jobs:,} arrivals"
    elif traffic:
        text += f" (the log's is {traffic.rate:.4g})"
    text += f". With {stream.most_servers:,} server(s), the load is {stream.load:.3g}."
    if len(stream.groups) > 1:
        shares = ", ".join(f"{each.name} {each.share:.1%}" for each in stream.groups)
        text += f" The groups' shares are: {shares}."
    return text


def if_unsteady(stream: Stream, traffic: Traffic | None) -> list[str]:
    """Return a warning if the log's jobs came much faster at some times, with flags to try."""
    if not traffic or not traffic.spells:
        return []
    work = stream.mean_time / stream.most_servers  # a rate of arrivals times this is a load
    sentences = [
        "The log's arrivals are far from steady, but these figures are for steady ones at a load "
        f"of {stream.load:.3g}. Over all hours, the log's load is {traffic.rate * work:.3g}."
    ]
    for when, rate in traffic.spells:
        load = rate * work
        text = f"It is {load:.3g} {when}"
        if abs(load - stream.load) < _SAME_LOAD:
            sentences.append(f"{text}, as in these figures.")
        elif load < _NEARLY_FULL:
            sentences.append(f"{text}; for that, run this again with --load {load:.3g}.")
        else:
            busy_servers = rate * stream.mean_time
            servers = math.floor(busy_servers / _NEARLY_FULL) + 1
            sentences.append(
                f"{text}, so the queue builds up then. To see it with enough servers, run this "
                f"again with --servers {servers} --load {busy_servers / servers:.3g}."
            )
    return [" ".join(sentences)]


def of_workload(workload: Workload) -> str:
    """Tell a workload's load while jobs arrive, and what so short a run of arrivals can show."""
    text = f"While the {workload.arriving:,} later jobs arrive, the load is {workload.load:,.4g}."
    if workload.load >= 1:
        return f"{text} So the queue grows until they end."
    return (
        f"{text} A short stream tends to understate the long-run saving, as its queue has little "
        "time to build up. For the long run, give --servers 1, with no --jobs or --arrivals."
    )


def if_absurd(workload: Workload) -> list[str]:
    """Return a warning if a workload's load looks like a slip in the units."""
    if workload.load < _ABSURD:
        return []
    return [
        f"A load of {workload.load:,.0f} is far over 1. Check that the rate and the times have the "
        "same unit: 20 an hour, with times in seconds, is --arrival-rate 20/3600."
    ]
