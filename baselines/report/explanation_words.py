"""An explanation in words and tables, which the terminal and the page share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.numerals import cost_form, digits, outwards, with_error
from baselines.explanation import Explanation, Wait
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import Bracketed, Evaluation, Unscored, why_no_score

MOST_GROUPS = 20
# kinds in a sentence, and the least change in a wait
_NAMED = 3
_NOTICED = 0.02


class Table(NamedTuple):
    """Cells of text, under a title."""

    title: str
    columns: list[str]
    rows: list[list[str]]


class AboutData(NamedTuple):
    """What a reader should know of where the problem came from."""

    unit: str | None = None
    """That of its times."""
    notes: Sequence[str] = ()
    caveats: Sequence[str] = ()


def _saving(result: Evaluation) -> str:
    saving = Mean(result.process_all - result.cost, result.stderr)
    value, error = result.savings[NEVER_TESTING] if isinstance(result, Unscored) else saving
    scale = result.process_all or 1.0
    return f"This policy {saving_in_words(Mean(value / scale, error / scale))}."


def saving_in_words(share: Mean) -> str:
    """A saving, as a share of the cost of never testing."""
    size = with_error(abs(share.value), share.stderr, ".1%")
    if share.value < 0 and not size.startswith("0.0%"):
        return f"costs {size} more than never testing"
    return f"saves {size} of the cost of never testing"


def summary(explanation: Explanation) -> str:
    """The policy's saving, its cost beside that of never testing, and its score."""
    result = explanation.evaluation
    form = cost_form(result.process_all)
    text = f"{_saving(result)}\nIts expected cost is {with_error(result.cost, result.stderr, form)}"
    if isinstance(result, Unscored):
        saving, error = result.savings[NEVER_TESTING]
        side = "more" if saving < 0 else "less"
        text += f", which is {with_error(abs(saving), error, form)} {side} than never testing."
    else:
        text += f", against {result.process_all:{form}} for never testing."
    note = why_no_score(result)
    if note:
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


def _times(groups: list[tuple[str, Mean, Mean]], count: int = 4) -> list[list[str]]:
    """Both means in a row get the same decimals."""
    rows = []
    for name, *means in groups:
        most = max(each.value for each in means)
        if any(math.isnan(each.value) for each in means):
            rows.append([name, "-", "-"])
        else:
            form = cost_form(most, count)
            errors = (outwards(0, each.stderr, form)[1] for each in means)  # so none looks like 0
            rows.append(
                [name, *(f"{x.value:{form}} ± {y}" for x, y in zip(means, errors, strict=True))]
            )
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


def waits(found: Sequence[Wait], unit: str | None, policy: str = "this policy") -> list[Table]:
    """Each kind's waits beside never testing; and the late shares, if any kind has a target."""
    tables = []
    columns = ["kind of job", policy, "never testing"]
    in_unit = f", in {unit}" if unit else ""
    for figure, title in (
        ("mean", f"The mean wait until processing starts{in_unit}"),
        ("p90", f"The wait that nine in ten jobs stay within{in_unit}"),
    ):
        tables.append(
            Table(title, columns, _times([(x.name, *_both(x, figure)) for x in found], 3))
        )
    late = [
        [x.name, f"{x.target:g}", *(_percent(each) for each in _both(x, "late"))]
        for x in found
        if x.target is not None
    ]
    columns = [columns[0], "target", *columns[1:]]
    return (
        [*tables, Table("The share that waits longer than its target", columns, late)]
        if late
        else tables
    )


def _both(wait: Wait, figure: str) -> tuple[Mean, Mean]:
    never = Mean(getattr(wait.never_testing, figure), getattr(wait.never_testing_stderr, figure))
    return Mean(getattr(wait, figure), getattr(wait.stderr, figure)), never


def _percent(mean: Mean) -> str:
    if math.isnan(mean.value):
        return "-"
    return f"{mean.value:.1%} ± {outwards(0, 100 * mean.stderr, ',.1f')[1]}"


def _rounded(mean: Mean) -> str:
    return format(mean.value, cost_form(mean.value, 3))


def _wait_alike(one: Wait, other: Wait) -> bool:
    """Whether one pair of mean waits can stand for both kinds."""
    pairs = zip(_both(one, "mean"), _both(other, "mean"), strict=True)
    return all(abs(x.value - y.value) < _NOTICED * y.value for x, y in pairs)


def who_waits_longer(found: Sequence[Wait], unit: str | None) -> str:
    """The kinds whose mean waits fall and rise the most, if they surely change."""
    changes = {}
    parts = []
    for wait in found:
        own, never = _both(wait, "mean")
        change = own.plus(never.negated())
        if abs(change.value) > max(ERRORS_IN_INTERVAL * change.stderr, _NOTICED * never.value):
            changes[wait] = change
    for verb, sign in (("falls", -1), ("rises", 1)):
        sizes = {x: sign * y.value for x, y in changes.items() if sign * y.value > 0}
        if sizes:
            most = max(sizes, key=sizes.__getitem__)
            alike = [most, *(x for x in sizes if x is not most and _wait_alike(x, most))]
            names = " and ".join(f'"{each.name}"' for each in alike[:_NAMED])
            new, old = map(_rounded, _both(most, "mean"))
            parts.append(f"{verb} most for {names}, from {old} to {new}")
    in_unit = f" (in {unit})" if unit else ""
    return f"The mean wait{in_unit} {', and '.join(parts)}." if parts else ""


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
