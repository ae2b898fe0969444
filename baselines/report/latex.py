"""The table for a paper, `table.tex`: a benchmark's agents beside the published ones.

Whatever a reader needs to compare two rows is in the table itself, and not in a comment. A *track*
is the reward that learners train on. docs/glossary.md explains task and score.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from statistics import fmean

from baselines.benchmark.plan import track_in_words
from baselines.report.published import Group
from baselines.report.rows import Row
from baselines.report.summary import Summary

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
}
_OVERALL = "All tasks"
_ABSENT = "--"
# Widths, in characters of the table's type. A line is that of LaTeX's `article`.
_LINE_WIDTH = 75
_STEPS_AND_SEEDS_WIDTH = 19
_LEAST_SCORE_WIDTH = 13  # for a range

Entry = tuple[str, str]
"""A score, and the spread that is set under it."""


def _escaped(name: str) -> str:
    """Return a name that any LaTeX can set: with no accents, and other scripts given by code."""
    text = ""
    for character in unicodedata.normalize("NFKD", name):
        if " " <= character <= "~":
            text += _ESCAPES.get(character, character)
        elif not unicodedata.combining(character):
            text += f"U+{ord(character):04X}"
    return re.sub("-(?=-)", "-{}", text)  # or two hyphens would become a dash


def _figures(text: str) -> str:
    """Return our own figures with true signs."""
    return text.replace("-", "$-$").replace("±", r"$\pm$")


def _name(row: Row) -> str:
    marks = r"\mathrm{p}" * row.is_published + "*" * row.is_over_budget + r"\dagger" * row.replays
    return _escaped(row.name) + (f"$^{{{marks}}}$" if marks else "")


def _entry(summary: Summary, row: Row, task: str | None) -> Entry:
    """Return a row's entry for a task, or for None that over all the tasks."""
    if task is None:
        overall = row.overall(summary.tasks)
        if not overall:
            return _ABSENT, ""
        score = overall.value
        spread = summary.interval(overall)
    elif task in row.scores:
        score = fmean(row.scores[task])
        spread = summary.spread(row.scores[task], row.stderrs.get(task, 0.0))
    else:
        return _ABSENT, ""
    return _figures(summary.shown(score, "z.3f")), _figures(spread)


def _has_any(summary: Summary, row: Row, tasks: Sequence[str | None]) -> bool:
    """Tell whether a row has an entry in any of these columns."""
    return any(_entry(summary, row, task)[0] != _ABSENT for task in tasks)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _row_lines(summary: Summary, row: Row, tasks: Sequence[str | None]) -> Iterator[str]:
    """Yield a row's line of scores, and under it any spreads."""
    scores, spreads = zip(*(_entry(summary, row, task) for task in tasks), strict=True)
    steps = f"{row.steps:,}" if row.steps else ""
    seeds = "/".join(map(str, row.seeds)) if row.steps else ""
    line = _line([_name(row), steps, seeds, *scores])
    if any(spreads):
        yield line + "[-2pt]"
        line = _line(["", "", "", *(spread and rf"{{\scriptsize {spread}}}" for spread in spreads)])
    yield line


def _notes(summary: Summary, rows: Sequence[Row], tasks: Sequence[str | None]) -> Iterator[str]:
    """Yield a sentence for each thing in a table that needs one."""
    yield (
        "A task's score is the mean over the seeds. Under it is their range, or one run's standard "
        "error. Never testing scores 0, and the optimum 1."
    )
    for chosen, remark in (
        (summary.bracketed, "a lower bound takes the optimum's place"),
        (summary.by_rule, "there is no bound, and the tuned rule scores 1"),
        (summary.rescaled, "testing saves nothing, so never testing scores 1 and always testing 0"),
    ):
        names = [_escaped(task) for task in tasks if task and task in chosen]
        if names:
            yield f"On {', '.join(names)}, {remark}."
    if None in tasks:
        yield (
            f"{_OVERALL}: the interquartile mean of the runs on {len(summary.tasks)} tasks, with "
            r"its 95\% interval."
        )
    if any(row.is_published for row in rows):
        yield r"$^\mathrm{p}$Published with schedtest-gym."
    if any(row.is_over_budget for row in rows):
        yield f"$^*$Went over the budget of {summary.manifest['steps']:,} steps."
    if any(row.replays for row in rows):
        yield r"$^\dagger$Replayed jobs in training."
    if any(_entry(summary, row, task)[0] == _ABSENT for row in rows for task in tasks):
        yield "A dash stands for runs that are missing or failed."


def _columns(summary: Summary, rows: Sequence[Row]) -> list[list[str | None]]:
    """Share out the tasks among as many tables as they need to fit a page. None is all tasks."""
    tasks: list[str | None] = list(summary.tasks)
    if len(tasks) > 1:
        tasks.append(None)
    name_width = max(len(row.name) for row in rows)
    room = _LINE_WIDTH - name_width - _STEPS_AND_SEEDS_WIDTH

    def width(task: str | None) -> int:
        return 1 + max(len(_escaped(task or _OVERALL)), _LEAST_SCORE_WIDTH)

    for count in range(1, len(tasks) + 1):
        ends = [math.ceil(len(tasks) * index / count) for index in range(count + 1)]
        tables = [tasks[start:end] for start, end in pairwise(ends)]
        if all(sum(map(width, table)) <= room for table in tables):
            break
    return tables


def _table(
    summary: Summary, track: str, rows: Sequence[Row], tasks: Sequence[str | None]
) -> Iterator[str]:
    """Yield the lines of one table."""
    headings = [_escaped(task or _OVERALL) for task in tasks]
    yield r"\noindent{\small\setlength{\tabcolsep}{3pt}%"
    yield r"\begin{tabular*}{\linewidth}{@{\extracolsep{\fill}}lrr" + "r" * len(tasks) + "@{}}"
    yield r"\hline"
    yield _line(["Agent", "Steps", "Seeds", *headings])
    for group, members in groupby(rows, attrgetter("group")):
        title = group.heading
        if group is not Group.PLANNERS:
            title += f", on the {track_in_words(track)}"
        yield r"\hline"
        yield _line([rf"\rlap{{\emph{{{_escaped(title)}}}}}"])
        for row in members:
            yield from _row_lines(summary, row, tasks)
    yield r"\hline"
    notes = " ".join(_notes(summary, rows, tasks))
    yield _line([rf"\rlap{{\parbox[t]{{\linewidth}}{{\scriptsize {notes}\par}}}}"])
    yield r"\end{tabular*}}\par\bigskip"


def as_latex(summary: Summary, by_track: Mapping[str, Sequence[Row]]) -> str:
    """Return a table for each track and each few tasks, which needs no LaTeX package."""
    lines = [r"% Use it as \input{table}. `schedtest report DIR --row NAME` chooses the rows."]
    lines += [f"% {_escaped(caveat)}" for caveat in summary.caveats]
    for track, rows in by_track.items():
        for tasks in _columns(summary, rows):
            # A published agent of another suite would have only dashes.
            shown = [row for row in rows if not row.is_published or _has_any(summary, row, tasks)]
            if shown:
                lines += ["", *_table(summary, track, shown, tasks)]
    return "\n".join(lines) + "\n"
