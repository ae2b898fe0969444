"""Showing a benchmark while it runs: live in a terminal, and otherwise as a line now and then."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.live import Live

from baselines.base.numerals import duration
from baselines.benchmark import Plan, Status
from baselines.benchmark.plan import in_words, track_in_words
from baselines.benchmark.scoring_progress import Scoring
from baselines.cli import output

# The seconds between two entries in a log.
_SOONEST = 5.0  # if the status has changed
_WHILE_SCORING = 15.0  # if it has not, but an agent is being scored
_LATEST = 60.0  # otherwise
_LISTED_RUNS = 8


def plan_in_words(plan: Plan) -> str:
    """Describe the tasks, the agents and the budget of a plan."""
    lines = [
        f"Tasks: {', '.join(task.name for task in plan.tasks)}",
        f"Agents: {', '.join(agent.name for agent in plan.agents)}",
    ]
    tracks = dict.fromkeys(run.track for run in plan.runs() if run.track)
    if tracks:
        lines.append(
            f"Each learner: {plan.seeds} seed(s) of {plan.steps:,} steps, on the "
            + " and the ".join(map(track_in_words, tracks))
        )
    return "\n".join(lines)


def _scoring_in_words(scoring: Scoring | None) -> str:
    """Tell how far a run's scoring has got, if that has begun."""
    if not scoring:
        return ""
    if not scoring.stage:
        return ": scoring"
    words = f": scoring, {scoring.share:.0%} of stage {scoring.stage}"
    if scoring.seconds_left >= 1:
        words += f", which needs about {duration(scoring.seconds_left)} more"
    return words


def _lines(status: Status) -> list[str]:
    """Describe how a benchmark stands. There may be nothing to say."""
    done = f"{status.done:,} of {status.total:,} runs done"
    if status.done == status.total:
        return [f"{done}."]
    if status.is_locked_out:
        return []
    if not status.slots:
        return [f"{done}. The cluster has no worker: start one, or stop this and resume later."]
    if not status.under_way:
        return [f"{done}. Waiting for the rest, which other commands have under way."]
    guess = ", at a guess" if status.is_guess else ""
    lines = [f"{done}; about {duration(status.seconds_left)} left{guess}. Under way:"]
    for run, seconds in status.under_way[:_LISTED_RUNS]:
        scoring = _scoring_in_words(status.scoring.get(run.label))
        lines.append(f"  {in_words(run.identity)} ({duration(seconds)}){scoring}")
    more = len(status.under_way) - _LISTED_RUNS
    if more > 0:
        lines.append(f"  and {more} more")
    return lines


class _StatusLog:
    """Prints a status now and then, where standard error is no terminal."""

    def __init__(self) -> None:
        self._shown: tuple[int, int] | None = None
        self._shown_at = -math.inf

    def __call__(self, status: Status) -> None:
        gist = (status.done, status.slots)
        gap = _SOONEST
        if gist == self._shown:
            gap = _WHILE_SCORING if status.scoring else _LATEST
        lines = _lines(status)
        if lines and time.monotonic() - self._shown_at > gap:
            output.note("\n".join(lines))
            self._shown = gist
            self._shown_at = time.monotonic()


@contextmanager
def status_display() -> Iterator[Callable[[Status], None]]:
    """Yield a function that shows each status, for the `watch` of `run_benchmark`."""
    console = output.plain_console(stderr=True)
    if not console.is_terminal:
        yield _StatusLog()
        return
    with Live(console=console, transient=True, redirect_stdout=False) as live:
        yield lambda status: live.update(console.render_str("\n".join(_lines(status))))
