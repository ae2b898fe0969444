"""An explanation in words and tables, which the terminal and the page share."""

import math
from typing import NamedTuple

from baselines.base.numerals import cost_form, digits
from baselines.core.estimates import Mean
from baselines.evaluation.result import Bracketed, Unscored
from baselines.explanation import Explanation, Habit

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
    error = format(result.stderr, form)
    cost = format(result.cost, form) + f" ± {error}" * (error != format(0, form))
    text = f"Its expected cost is {cost}, against {result.process_all:{form}} for never testing."
    if isinstance(result, Unscored) and (not isinstance(result, Bracketed) or result.is_wide):
        return f"{text} {result.note}"
    if math.isnan(result.score):
        return f"{text} Testing can save nothing here."
    against = ", against a lower bound on the optimum" * isinstance(result, Bracketed)
    return f"{text} Its score is {result.score:z.3f}{against}."


def _share(mean: Mean) -> str:
    return "-" if math.isnan(mean.value) else f"{mean.value:.1%}"


def _time(mean: Mean) -> str:
    if math.isnan(mean.value):
        return "-"
    places = max(0, 3 - math.floor(math.log10(mean.value or 1.0)))
    return f"{mean.value:,.{places}f} ± {mean.stderr:,.{places}f}"


def tables(explanation: Explanation, most: int | None = None) -> list[Table]:
    """Whom it tests and how long jobs stay, for all groups or for the `most` largest."""
    largest = sorted(explanation.groups, key=lambda each: -each.jobs.value)[:most]
    groups = [each for each in explanation.groups if any(each is x for x in largest)]
    tested = Table(
        "The share of jobs that get each test",
        ["group", "jobs", *groups[0].tested],
        [[x.name, f"{x.jobs.value:,.6g}", *map(_share, x.tested.values())] for x in groups],
    )
    times = Table(
        "The mean time in the system, from a job's arrival to its completion",
        ["group", "this policy", "never testing"],
        [[x.name, _time(x.time), _time(x.time_never_testing)] for x in groups],
    )
    weighted = Table(
        "The same mean with each job counted by its weight, as the cost counts it",
        times.columns,
        [[x.name, _time(x.weighted_time), _time(x.weighted_time_never_testing)] for x in groups],
    )
    return [tested, times, *[weighted] * (weighted.rows != times.rows)]


def server(explanation: Explanation) -> str:
    """How the server spends its time."""
    testing, processing, idling = map(_share, explanation.server.values())
    return (
        f"The server tests for {testing} of its time, processes for {processing}, and idles for "
        f"{idling}."
    )


def decision(habit: Habit) -> str:
    """One of the commonest decisions."""
    often = f"{digits(100 * habit.when_possible, 2)}% of the times that it can"
    often = "almost whenever it can" if habit.when_possible >= 0.995 else often
    often = "whenever it can" if habit.when_possible == 1 else often
    return (
        f'It chooses "{habit.action}" {often}: {digits(habit.per_episode, 3)} times an episode, '
        f"with a mean queue of {habit.queue:,.1f}."
    )


def method(explanation: Explanation) -> str:
    """Where the figures come from."""
    shares = [x for group in explanation.groups for x in group.tested.values()]
    errors = [x.stderr for x in (*shares, *explanation.server.values()) if not math.isnan(x.stderr)]
    return (
        f"These are counts over {explanation.episodes:,} episodes, and never testing played the "
        "same jobs. A ± is a standard error; that of a share is at most "
        f"{math.ceil(1000 * max(errors, default=0)) / 10:.1f} percentage points."
    )
