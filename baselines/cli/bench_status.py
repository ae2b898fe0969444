"""Showing a benchmark while it runs: live in a terminal, and otherwise as a line now and then."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from rich.live import Live

from baselines.base.numerals import duration
from baselines.benchmark import Plan, Status
from baselines.benchmark.plan import in_words, track_in_words
from baselines.cli import output

# seconds between lines in a log
_SOONEST = 5.0
_LATEST = 60.0
_LISTED = 8


def plan_in_words(plan: Plan) -> str:
    """What is to be run."""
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


def _lines(status: Status) -> list[str]:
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
    for run, seconds in status.under_way[:_LISTED]:
        lines.append(f"  {in_words(run.identity)} ({duration(seconds)})")
    more = len(status.under_way) - _LISTED
    if more > 0:
        lines.append(f"  and {more} more")
    return lines


@contextmanager
def status_display() -> Iterator[Callable[[Status], None]]:
    """A `watch` for `run_benchmark`."""
    console = output.plain_console(stderr=True)
    shown: tuple[int, int] | None = None
    last = -_LATEST

    def log(status: Status) -> None:
        nonlocal shown, last
        now = time.monotonic()
        gist = (status.done, status.slots)
        is_due = shown is None or now - last > (_LATEST if gist == shown else _SOONEST)
        if is_due and (lines := _lines(status)):
            output.note("\n".join(lines))
            shown = gist
            last = now

    with ExitStack() as stack:
        if not console.is_terminal:
            yield log
            return
        live = stack.enter_context(Live(console=console, transient=True, redirect_stdout=False))
        yield lambda status: live.update(console.render_str("\n".join(_lines(status))))
