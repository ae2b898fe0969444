"""The sentences and tables of `schedtest explain`, which the terminal and the page share.

These are for problems that come in episodes. The ones about waits also serve a stream (a queue that
never ends), and `stream_words` has the rest for a stream. In names, `own` is the policy that is
explained. `never` and `process_all` are never testing. A *kind* is the jobs of one class, group or
priority. An `Unscored` result has no known optimum, and a `Bracketed` one has bounds on it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.numerals import cost_form, digits, rounded_up, with_error
from baselines.explanation import Explanation, Wait
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import Bracketed, Unscored, why_no_score

_MOST_NAMED = 3  # kinds of job in one sentence
_LEAST_CHANGE = 0.02  # a smaller change in a wait, as a share of it, is not worth telling


class Table(NamedTuple):
    """Cells of text, under a title."""

    title: str
    columns: list[str]
    rows: list[list[str]]


class AboutData(NamedTuple):
    """What a reader should know of where the problem came from."""

    unit: str | None = None
    """The unit of its times, such as minutes."""
    notes: Sequence[str] = ()
    caveats: Sequence[str] = ()


def percent(share: Mean) -> str:
    """Return a share as a percentage, with its error if that is known and large enough to show."""
    return with_error(share.value, 0.0 if math.isnan(share.stderr) else share.stderr, ".1%")


def saving_in_words(share: Mean) -> str:
    """Put a saving, which is a share of the cost of never testing, as a phrase with its verb."""
    size = percent(Mean(abs(share.value), share.stderr))
    if share.value < 0 and not size.startswith("0.0%"):
        return f"costs {size} more than never testing"
    return f"saves {size} of the cost of never testing"


def summary(explanation: Explanation) -> str:
    """Tell the policy's saving, its cost beside that of never testing, and its score."""
    result = explanation.evaluation
    form = cost_form(result.process_all)
    if isinstance(result, Unscored):
        saving, error = result.savings[NEVER_TESTING]
        side = "more" if saving < 0 else "less"
        comparison = f"which is {with_error(abs(saving), error, form)} {side} than never testing"
    else:
        saving = result.process_all - result.cost
        error = result.stderr
        comparison = f"against {result.process_all:{form}} for never testing"
    if math.isnan(result.score):
        score = "Testing can save nothing here."
    else:
        against = ", against a lower bound on the optimum" if isinstance(result, Bracketed) else ""
        score = f"Its score is {result.score:z.3f}{against}."
    never_cost = result.process_all or 1.0
    spending = ""
    if explanation.spending.value:
        spending = f"The tests' prices are {with_error(*explanation.spending, form)} of its cost. "
    return (
        f"This policy {saving_in_words(Mean(saving / never_cost, error / never_cost))}.\n"
        f"Its expected cost is {with_error(result.cost, result.stderr, form)}, {comparison}. "
        f"{spending}{why_no_score(result) or score}"
    )


def _share(mean: Mean) -> str:
    return "-" if math.isnan(mean.value) else f"{mean.value:.1%}"


def _share_with_error(mean: Mean) -> str:
    """Return a share with its error in percentage points, if that is known."""
    if math.isnan(mean.value + mean.stderr):
        return _share(mean)
    return f"{mean.value:z.1%} ± {rounded_up(100 * mean.stderr, ',.1f')}"


def _count(mean: Mean) -> str:
    is_whole = math.isclose(mean.value, round(mean.value), rel_tol=1e-12)
    return f"{mean.value:,.0f}" if is_whole else digits(mean.value, 3)


def _time_cells(times: Sequence[Mean], figures: int = 4) -> list[str]:
    """Return some times to the decimals that suit the first two, each with any known error."""
    known = [time.value for time in times[:2] if not math.isnan(time.value)]
    form = cost_form(max(known, default=0.0), figures)
    cells = []
    for value, error in times:
        cell = "-" if math.isnan(value) else format(value, form)
        # An error is rounded up, so that none looks like 0.
        cells.append(cell if math.isnan(value + error) else f"{cell} ± {rounded_up(error, form)}")
    return cells


def _time_row(name: str, own: Mean, never: Mean) -> list[str]:
    return [name, *_time_cells([own, never])]


def group_tables(explanation: Explanation, most: int | None = None) -> list[Table]:
    """Tabulate who is tested and how long jobs stay, for all groups or for the `most` largest."""
    largest = sorted(explanation.groups, key=lambda group: -group.jobs.value)[:most]
    names = {group.name for group in largest}
    groups = [group for group in explanation.groups if group.name in names]
    tested = Table(
        "The share of jobs that get each test",
        ["group", "jobs", *groups[0].tested],
        [[group.name, _count(group.jobs), *map(_share, group.tested.values())] for group in groups],
    )
    times = Table(
        "The mean time in the system, from a job's arrival to its completion",
        ["group", "this policy", "never testing"],
        [_time_row(group.name, group.time, group.time_never_testing) for group in groups],
    )
    weighted = Table(
        "The mean time in the system, with jobs weighted by their urgency",
        times.columns,
        [
            _time_row(group.name, group.weighted_time, group.weighted_time_never_testing)
            for group in groups
        ],
    )
    return [tested, times] if weighted.rows == times.rows else [tested, times, weighted]


def _by_policy(wait: Wait, figure: str) -> list[Mean]:
    """Return one of the `WaitFigures` under the policy, never testing and any testing everyone."""
    pairs = [
        (wait, wait.stderr),
        (wait.never_testing, wait.never_testing_stderr),
        (wait.testing_everyone, wait.testing_everyone_stderr),
    ]
    return [
        Mean(getattr(values, figure), getattr(errors, figure)) for values, errors in pairs if values
    ]


def cells_of(wait: Wait, figure: str) -> list[str]:
    """Return what `_by_policy` does, as the cells of a table."""
    values = _by_policy(wait, figure)
    if figure in ("late", "left"):
        return [_share_with_error(value) for value in values]
    return _time_cells(values, figures=3)


def wait_tables(
    waits: Sequence[Wait], unit: str | None, policy: str | None = "this policy"
) -> list[Table]:
    """Tabulate each kind's waits, how many leave, and how late any with a target is.

    The `policy` is None if it is never testing, which has a column anyway.
    """
    if not waits:
        return []
    first = 0 if policy else 1
    policies = [policy or "", "never testing", "testing everyone"]
    policies = policies[first : len(_by_policy(waits[0], "mean"))]
    has_leaving = any(left.value > 0 for wait in waits for left in _by_policy(wait, "left"))

    in_unit = f", in {unit}" if unit else ""
    until = "until served or gone" if has_leaving else "until processing starts"
    tables = []
    for figure, title in (
        ("mean", f"The mean wait {until}"),
        ("p90", "The wait that nine in ten jobs stay within"),
    ):
        rows = [[wait.name, *cells_of(wait, figure)[first:]] for wait in waits]
        tables.append(Table(title + in_unit, ["kind of job", *policies], rows))
    if has_leaving:
        rows = [[wait.name, *cells_of(wait, "left")[first:]] for wait in waits]
        tables.append(Table("The share that leaves unserved", ["kind of job", *policies], rows))
    rows = [
        [wait.name, f"{wait.target:g}", *cells_of(wait, "late")[first:]]
        for wait in waits
        if wait.target is not None
    ]
    columns = ["kind of job", "target", *policies]
    tables.append(Table("The share that waits longer than its target", columns, rows))
    return [table for table in tables if table.rows]


def _wait_alike(one: Wait, other: Wait) -> bool:
    """Tell whether two kinds have about the same mean waits, with the policy and without tests."""
    pairs = [(one.mean, other.mean), (one.never_testing.mean, other.never_testing.mean)]
    return all(abs(first - second) < _LEAST_CHANGE * second for first, second in pairs)


def who_waits_longer(waits: Sequence[Wait], unit: str | None, *, are_facts: bool = False) -> str:
    """Name the kinds whose mean waits fall and rise the most; nothing if none surely changes.

    The waits of a log `are_facts`, so they change whatever their errors.
    """
    clauses = []
    for verb, sign in (("falls", -1), ("rises", 1)):
        changes = {}
        for wait in waits:
            own, never = _by_policy(wait, "mean")[:2]
            change, error = own.plus(never.negated())
            margin = 0.0 if are_facts else ERRORS_IN_INTERVAL * error
            if sign * change > max(margin, _LEAST_CHANGE * never.value):
                changes[wait] = sign * change
        if changes:
            most = max(changes, key=changes.__getitem__)
            alike = [wait for wait in changes if wait is not most and _wait_alike(wait, most)]
            names = " and ".join(f'"{wait.name}"' for wait in [most, *alike][:_MOST_NAMED])
            old = format(most.never_testing.mean, cost_form(most.never_testing.mean, 3))
            new = format(most.mean, cost_form(most.mean, 3))
            clauses.append(f"{verb} most for {names}, from {old} to {new}")
    in_unit = f" (in {unit})" if unit else ""
    return f"The mean wait{in_unit} {', and '.join(clauses)}." if clauses else ""


def server(explanation: Explanation) -> str:
    """Tell how the server spends its time."""
    testing, processing, idling = map(_share, explanation.server.values())
    return (
        f"The server tests for {testing} of its time, processes for {processing}, and idles for "
        f"{idling}."
    )


def decisions(explanation: Explanation) -> Table:
    """Tabulate what the policy does most often."""
    return Table(
        "Its commonest decisions",
        ["decision", "times per episode", "chosen when legal", "mean queue then"],
        [
            [action, digits(per_episode, 3), f"{when_possible:.1%}", f"{queue:,.1f}"]
            for action, per_episode, when_possible, queue in explanation.decisions
        ],
    )


def method(explanation: Explanation) -> str:
    """Tell where the figures come from, and how far off the shares may be."""
    shares = list(explanation.server.values())
    for group in explanation.groups:
        shares += group.tested.values()
    worst = max((share.stderr for share in shares if share.stderr > 0), default=0.001)
    return (
        f"Both policies played the same {explanation.episodes:,} episodes. A ± is one standard "
        "error. The shares of jobs and of time have errors of at most "
        f"{math.ceil(1000 * worst) / 10:.1f} percentage points."
    )
