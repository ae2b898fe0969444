"""An explanation in words and tables, which the terminal and the page share."""

import math
from typing import NamedTuple

from baselines.base.numerals import cost_form, digits, with_error
from baselines.core.interface import NEVER_TESTING
from baselines.core.means import Mean
from baselines.core.result import Bracketed, Unscored, why_no_score
from baselines.explanation import Explanation

MOST_GROUPS = 20


class Table(NamedTuple):
    """Cells of text, under a title."""

    title: str
    columns: list[str]
    rows: list[list[str]]


def summary(explanation: Explanation) -> str:
    """The policy's cost beside that of never testing, and its score."""
    result = explanation.evaluation
    form = cost_form(result.process_all)
    text = f"Its expected cost is {with_error(result.cost, result.stderr, form)}"
    if isinstance(result, Unscored):
        saving, error = result.savings[NEVER_TESTING]
        side = "more" if saving < 0 else "less"
        text += f", which is {with_error(abs(saving), error, form)} {side} than never testing."
    else:
        text += f", against {result.process_all:{form}} for never testing."
    if note := why_no_score(result):
        return f"{text} {note}"
    if math.isnan(result.score):
        return f"{text} Testing can save nothing here."
    against = ", against a lower bound on the optimum" if isinstance(result, Bracketed) else ""
    return f"{text} Its score is {result.score:z.3f}{against}."


def _share(mean: Mean) -> str:
    return "-" if math.isnan(mean.value) else f"{mean.value:.1%}"


def _is_whole(value: float) -> bool:
    return math.isclose(value, round(value), rel_tol=1e-12)


def _count(mean: Mean) -> str:
    return f"{mean.value:,.0f}" if _is_whole(mean.value) else digits(mean.value, 3)


def _times(groups: list[tuple[str, Mean, Mean]]) -> list[list[str]]:
    """Both means in a row get the same decimals."""
    rows = []
    for name, *means in groups:
        if math.isnan(most := max(each.value for each in means)):
            rows.append([name, "-", "-"])
        else:
            form = cost_form(most, 4)
            rows.append([name, *(f"{x.value:{form}} ± {x.stderr:{form}}" for x in means)])
    return rows


def tables(explanation: Explanation, most: int | None = None) -> list[Table]:
    """Whom it tests and how long jobs stay, for all groups or for the `most` largest."""
    largest = sorted(explanation.groups, key=lambda each: -each.jobs.value)[:most]
    groups = [each for each in explanation.groups if any(each is x for x in largest)]
    tested = Table(
        "The share of jobs that get each test",
        ["group", "jobs", *groups[0].tested],
        [[x.name, _count(x.jobs), *map(_share, x.tested.values())] for x in groups],
    )
    times = Table(
        "The mean time in the system, from a job's arrival to its completion",
        ["group", "this policy", "never testing"],
        _times([(x.name, x.time, x.time_never_testing) for x in groups]),
    )
    weighted = Table(
        "The mean time in the system, with jobs weighted by their urgency",
        times.columns,
        _times([(x.name, x.weighted_time, x.weighted_time_never_testing) for x in groups]),
    )
    return [tested, times] if weighted.rows == times.rows else [tested, times, weighted]


def server(explanation: Explanation) -> str:
    """How the server spends its time."""
    testing, processing, idling = map(_share, explanation.server.values())
    return (
        f"The server tests for {testing} of its time, processes for {processing}, and idles for "
        f"{idling}."
    )


def decisions(explanation: Explanation) -> Table:
    """What it does most often."""
    return Table(
        "Its commonest decisions",
        ["decision", "times per episode", "chosen when legal", "mean queue then"],
        [
            [x.action, digits(x.per_episode, 3), f"{x.when_possible:.1%}", f"{x.queue:,.1f}"]
            for x in explanation.decisions
        ],
    )


def method(explanation: Explanation) -> str:
    """Where the figures come from."""
    shares = [x for group in explanation.groups for x in group.tested.values()]
    errors = [x.stderr for x in (*shares, *explanation.server.values()) if not math.isnan(x.stderr)]
    return (
        f"Both policies played the same {explanation.episodes:,} episodes. A ± is one standard "
        "error. The shares of jobs and of time have errors of at most "
        f"{max(math.ceil(1000 * max(errors, default=0)), 1) / 10:.1f} percentage points."
    )
