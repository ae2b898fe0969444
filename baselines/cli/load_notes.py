"""What a user should know about the load of the problem that they gave."""

import math

from schedtest_gym import Stream, Workload
from schedtest_gym.records import Traffic

_NEARLY_FULL = 0.97
_ABSURD = 10


def of_stream(stream: Stream, traffic: Traffic | None) -> str:
    """The rate, the load and the shares that are used."""
    text = f"The rate is {stream.rate:.4g} jobs in a unit of time"
    if traffic:
        is_own = math.isclose(traffic.rate, stream.rate)
        text += (
            f", from {traffic.jobs:,} arrivals" if is_own else f" (the log's is {traffic.rate:.4g})"
        )
    text += f". With {stream.servers:,} server(s), the load is {stream.load:.3g}."
    if len(stream.groups) > 1:
        shares = ", ".join(f"{each.name} {each.share:.1%}" for each in stream.groups)
        text += f" The groups' shares are: {shares}."
    return text


def if_unsteady(stream: Stream, traffic: Traffic | None) -> list[str]:
    """A warning if the log's jobs came much faster at some times, with how to ask about those."""
    if not traffic or not traffic.spells:
        return []
    work = stream.mean_time / stream.servers
    sentences = [
        "The log's arrivals are far from steady, but these figures are for steady ones at a load "
        f"of {stream.load:.3g}. Over all hours, the log's load is {traffic.rate * work:.3g}."
    ]
    for when, rate in traffic.spells:
        text = f"It is {rate * work:.3g} {when}"
        if abs(rate * work - stream.load) < 0.005:
            sentences.append(f"{text}, as in these figures.")
        elif rate * work < _NEARLY_FULL:
            sentences.append(f"{text}; for that, run this again with --load {rate * work:.3g}.")
        else:
            busy = rate * stream.mean_time
            servers = math.floor(busy / _NEARLY_FULL) + 1
            sentences.append(
                f"{text}, so the queue builds up then. To see it with enough servers, run this "
                f"again with --servers {servers} --load {busy / servers:.3g}."
            )
    return [" ".join(sentences)]


def of_workload(workload: Workload) -> str:
    """Its load while jobs arrive, and what a short stream of them can tell."""
    text = f"While the {workload.arriving:,} later jobs arrive, the load is {workload.load:,.4g}."
    if workload.load >= 1:
        return f"{text} So the queue grows until they end."
    return (
        f"{text} A short stream tends to understate the long-run saving, as its queue has little "
        "time to build up. For the long run, give --servers 1, with no --jobs or --arrivals."
    )


def if_absurd(workload: Workload) -> list[str]:
    """A warning if its load looks like a slip."""
    if workload.load < _ABSURD:
        return []
    return [
        f"A load of {workload.load:,.0f} is far over 1. Check that the rate and the times have the "
        "same unit: 20 an hour, with times in seconds, is --arrival-rate 20/3600."
    ]
