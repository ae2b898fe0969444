"""What a user should know about the load of the problem that they gave.

The *load* is the share of the servers' time that the jobs themselves take. `Traffic` is what a log
of past jobs tells of their arrivals. A *stream* is a queue that never ends or that replays a log,
and a *workload* has a fixed number of jobs.
"""

from schedtest_gym import Stream, Workload
from schedtest_gym.records import Traffic

_ABSURD = 10  # a load from this on looks like a slip in the units


def of_stream(stream: Stream, traffic: Traffic | None) -> str:
    """Tell how a stream's jobs arrive, with its load and its groups' shares."""
    if stream.log:
        text = f"The log's {len(stream.log):,} jobs are replayed as they arrived."
    elif stream.rows:
        text = f"This is a steady queue, not a replay: {stream.mean_rate:.4g} random rows arrive "
        text += "in a unit of time"
        text += f" (the log's mean is {traffic.rate:.4g})." if traffic else "."
    else:
        text = f"The rate is {stream.mean_rate:.4g} jobs in a unit of time."
    servers = f"{stream.most_servers:,} server(s)"
    if stream.on_duty.min() < stream.most_servers:
        servers = f"{stream.on_duty.min():,} to {stream.most_servers:,} servers"
    text += f" With {servers}, the load is {stream.load:.3g}"
    text += " over all hours." if stream.log or stream.cycle else "."
    if len(stream.groups) > 1:
        shares = ", ".join(f"{each.name} {each.share:.1%}" for each in stream.groups)
        text += f" The groups' shares are: {shares}."
    return text


def of_leaving(stream: Stream) -> str:
    """Tell the patience that a log showed, and what a job that leaves costs by default."""
    unit = f" {stream.unit}" if stream.unit else ""
    return (
        f"The mean patience is {stream.patience:,.4g}{unit}. A job that leaves costs as much as "
        f"{stream.leaving:,.6g}{unit} more of waiting, which is the longest job's time; --leaving "
        "changes that."
    )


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
