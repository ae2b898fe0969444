"""What `schedtest explain` says of a log before its verdict: how far to trust the replay.

A *replay* plays a log's own jobs again, at their own times. `explanation/log_check.py` sets it
beside the waits that those jobs really had.
"""

from baselines.base.numerals import cost_form, digits
from baselines.explanation import LogCheck, StreamExplanation
from baselines.report.explanation_words import Table
from schedtest_gym import Stream

_MUCH_UNATTENDED = 0.01  # of all the waiting; less than this hardly moves a figure


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "one day" or "20 days"."""
    return f"one {noun}" if count == 1 else f"{count:,} {noun}s"


def servers_in_words(stream: Stream) -> str:
    """Return the number of servers, or their range in the hours that have any."""
    fewest = stream.on_duty[stream.on_duty > 0].min()
    if fewest < stream.most_servers:
        return f"{fewest:,} to {stream.most_servers:,} servers"
    return counted(stream.most_servers, "server")


def time_in_words(stream: Stream, time: float) -> str:
    """Return a time, with the stream's unit if it has one."""
    number = digits(time, 3)
    unit = stream.unit or ""
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}".strip()


def headline(explanation: StreamExplanation) -> str:
    """Tell that the replay is far from what really happened, if it is."""
    check = explanation.check
    if not check or not check.far_apart:
        return ""
    stream = explanation.stream
    if check.far_apart == "mean":
        real = f"Jobs really waited {time_in_words(stream, check.recorded.mean)} on average"
        replayed = f"they wait {digits(check.replayed.mean, 3)}"
    else:
        real = f"Of the jobs, {check.recorded.left:.1%} really left"
        replayed = f"{check.replayed.left:.1%} do"
    return (
        "The replay does not match what really happened, so do not rely on the answer below. "
        f"{real}, and in the replay {replayed}."
    )


def causes(explanation: StreamExplanation) -> list[str]:
    """Return the likely causes of a replay that is far from what happened, the likeliest first."""
    check = explanation.check
    if not check or not check.far_apart:
        return []
    stream = explanation.stream
    servers = (
        f"The replay has {servers_in_words(stream)}, and the log shows at most "
        f"{counted(check.most_in_service, 'job')} in service at once. Check --servers or --shifts, "
        "or leave both out to take the shifts from the log."
    )
    if getattr(check.replayed, check.far_apart) < getattr(check.recorded, check.far_apart):
        return [
            f"Fewer servers were really at work, at least in some hours. {servers}",
            "The servers took breaks, or had other work, such as rows that were left out.",
            "The durations omit some work, such as the wrap-up after each job.",
            "The queue already had a priority or a triage, which held some jobs back.",
        ]
    left = (
        "Some rows are people who left unserved, and are replayed as work. Mark them with --left."
    )
    if stream.has_leaving:
        left = "More people left unserved than the log marks, or they left sooner."
    return [
        f"More servers were really at work, or they stayed late. {servers}",
        "The durations include some waiting, or a server handled several jobs at once.",
        left,
        "The queue already had a priority, which served short jobs first.",
    ]


def check_tables(explanation: StreamExplanation) -> list[Table]:
    """Tabulate the real waits beside the replayed ones, if the log has any."""
    check = explanation.check
    if not check:
        return []
    unit = explanation.stream.unit
    both = check.recorded, check.replayed
    form = cost_form(max(each.mean for each in both), 3)
    rows = [
        [
            f"mean wait, in {unit}" if unit else "mean wait",
            *(f"{each.mean:{form}}" for each in both),
        ],
        ["left unserved", *(f"{each.left:.1%}" for each in both)],
    ]
    title = f"What really happened, beside a replay with no testing, {_order(check)}"
    return [Table(title, ["", "real", "replayed"], rows)]


def _order(check: LogCheck) -> str:
    if check.is_first_come:
        return "first come, first served"
    return "which serves first the group with the least mean time / weight"


def cautions(explanation: StreamExplanation) -> list[str]:
    """Return a paragraph for each other thing that may make the replay's waits wrong."""
    log = explanation.stream.log
    paragraphs = []
    if log and log.has_dates_only:
        paragraphs.append(
            "The log has dates but no times of day, so rushes within a day are unknown. Each day's "
            "jobs were spread over that day, and the real waits and saving may be very different."
        )
    if is_much_unattended(explanation):
        paragraphs.append(unattended(explanation))
    return paragraphs


def is_much_unattended(explanation: StreamExplanation) -> bool:
    """Tell whether so much waiting falls in hours with no server that it must be said first."""
    found = explanation.unattended
    return found is not None and found.share_of_waiting >= _MUCH_UNATTENDED


def unattended(explanation: StreamExplanation) -> str:
    """Tell how many jobs wait through hours with no server on duty, if any do."""
    if not explanation.unattended:
        return ""
    jobs, share = explanation.unattended
    return (
        f"In the replay, {counted(jobs, 'job')} waited through hours with no server on duty, which "
        f"makes {digits(100 * share, 2)}% of all the waiting. If the real staff stay late or start "
        "early, add that to the shifts."
    )
