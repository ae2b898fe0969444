"""A stream's tuned rule in words, from which a reader could follow it or code it.

A *dossier* is what is known of a waiting job: its group and its test results. The rule keeps a
*line* of waiting jobs for each dossier, and serves the lines in a fixed order. It tests a job
only if enough others wait in the same line. A *stream* is a queue that never ends: see
docs/streams.md. In its *special hours*, if it has any, the rule has other thresholds. It may let
the first job of a line *jump* the order, once that job has waited long enough.
"""

import math
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from baselines.explanation.hours import span_in_words, whole_length
from baselines.explanation.kinds import by_numbers, given_names
from baselines.solvers.stream import past_rows, rule_search
from schedtest_gym import Stream

_FEW_ROWS = 5  # a mean of fewer rows may well put their line in the wrong place

_History = tuple[str, tuple[tuple[int, int], ...]]
"""A job's group, and each test that it has had with its result, in sorted order."""


class Threshold(NamedTuple):
    """A job of one line gets `test` if at least `least` + `per_other` × n wait in that line.

    Here n is the number of jobs that wait in all other lines.
    """

    line: str
    test: str
    least: int
    per_other: float
    is_special: bool = False
    """Whether it holds in the rule's special hours. Otherwise it holds at all other times."""

    def most_others(self, alike: int) -> int:
        """Return the greatest n at which a job is tested, if `alike` wait in its line.

        `per_other` must not be 0, or there is no greatest n.
        """
        return math.floor((alike - self.least) / self.per_other + 1e-9)


class SpecialHours(NamedTuple):
    """A span of a log's day, in hours from midnight, or else of a cycle, in time from its start."""

    start: float
    end: float
    """It is less than `start` if the span runs on into the next day or cycle."""
    words: str


class Rule(NamedTuple):
    """The lines that a job can wait in under a rule, and when each is tested."""

    lines: dict[int, str]
    """Their names by dossier, in the order in which they are served."""
    thresholds: dict[int, Threshold]
    """By dossier, for the lines that are ever tested outside the special hours."""
    special: dict[int, Threshold]
    """The same within those hours."""
    hours: SpecialHours | None
    few_rows: dict[str, int]
    """The lines that rest on very few rows of the user's table, each with their number."""
    jumps: dict[str, float]
    """The lines whose first job may jump, each with the wait after which it does."""
    unit: str | None
    """The unit of those waits, if it is known."""

    @property
    def all_thresholds(self) -> list[Threshold]:
        """The usual thresholds, and then the special ones. It is empty if the rule never tests."""
        return [*self.thresholds.values(), *self.special.values()]

    @property
    def words(self) -> str:
        """The whole rule, as a paragraph."""
        return " ".join(self.steps())

    def steps(self) -> list[str]:
        """Return the rule, a sentence at a time."""
        if len(self.lines) == 1 and not self.all_thresholds:
            return ["Never test.", "Process the jobs in the order in which they came."]
        lines = ", then ".join(f'"{name}"' for name in self.lines.values())
        order = (
            f"Whenever a server is free, take the first job that waits, in this order: {lines} "
            "(first come, first served within each)."
        )
        if not self.all_thresholds:
            return [order, *self._jumping(), "Process it, and never test.", *self._doubts()]
        if self.hours:
            tests = [
                *_during(f"From {self.hours.words}", self.special),
                *_during("At other times", self.thresholds),
            ]
        else:
            tests = [f"If {_in_words(each)}" for each in self.thresholds.values()]
        afterwards = "A tested job goes back to wait under its result."
        others = "Process all other jobs."
        return [order, *self._jumping(), *tests, afterwards, others, *self._doubts()]

    def _jumping(self) -> list[str]:
        """Return the sentences on the jobs that jump the order, if any do."""
        if not self.jumps:
            return []
        unit = f" {self.unit}" if self.unit else ""
        clauses = [
            f'"{line}" after {wait:,.6g}{unit}' if wait else f'"{line}" at once'
            for line, wait in self.jumps.items()
        ]
        text = (
            "But the first job of a line goes ahead of that order once it has been here long "
            f"enough: {', '.join(clauses)}."
        )
        return [f"{text} If several have, take them in that order." if len(clauses) > 1 else text]

    def _doubts(self) -> list[str]:
        """Return a sentence on the lines that rest on very few rows, if there are any."""
        if not self.few_rows:
            return []
        (first, rows), *others = self.few_rows.items()
        clauses = [f'the place of "{first}" rests on only {_rows_in_words(rows)}']
        clauses += [f'that of "{line}" on {_rows_in_words(rows)}' for line, rows in others]
        if others:
            clauses[-1] = f"and {clauses[-1]}"
        return [f"Check the order before you use it: {', '.join(clauses)}."]

    def to_dict(self) -> dict[str, object]:
        """Return the rule's entries in the JSON of `explain`."""
        return {
            "rule": self.words,
            "order": list(self.lines.values()),
            "thresholds": self.all_thresholds,
            "special_hours": self.hours,
            "jumps": self.jumps,
            "few_rows": self.few_rows,
        }


def _rows_in_words(rows: int) -> str:
    return "one row" if rows == 1 else f"{rows} rows"


def _during(when: str, thresholds: dict[int, Threshold]) -> list[str]:
    tests = [f"{when}, if {_in_words(each)}" for each in thresholds.values()]
    return tests or [f"{when}, test no job."]


def _in_words(threshold: Threshold) -> str:
    """Return the sentence for a threshold, without the "if" that starts it."""
    line, test, least, per_other, _ = threshold
    action = "test it" if test == "test" else f"give it the {test} test"
    text = f'it is "{line}", {action}'
    if least == 1 and not per_other:
        return f"{text}."
    more = f", plus {per_other:g} for each other waiting job" if per_other else ""
    enough = f'the number of "{line}" jobs waiting (counting itself) is at least {least}{more}'
    return f"{text} when {enough}; otherwise process it."


def rule_of(stream: Stream, choices: rule_search.Rule) -> Rule:
    """Return a rule's lines and thresholds, under the user's names."""
    first, length, parts = choices.hours
    if 2 * length > parts:  # the shorter span is the easier one to think of as special
        other_hours = rule_search.Hours((first + length) % parts, parts - length, parts)
        choices = choices._replace(usual=choices.special, special=choices.usual, hours=other_hours)
    histories = _histories(stream, choices)
    lines = {}
    for dossier, *_ in choices.usual:
        if histories[dossier]:
            names = (_name(stream, dossier, history) for history in histories[dossier])
            lines[dossier] = " or ".join(dict.fromkeys(names))

    def thresholds_of(chosen: rule_search.Choices, *, is_special: bool) -> dict[int, Threshold]:
        thresholds = {}
        for dossier, action, least, per_other in chosen:
            test = stream.workload.dossiers.moves[action].test
            if dossier in lines and test >= 0:
                name = stream.tests[test].name
                thresholds[dossier] = Threshold(
                    lines[dossier], name, int(least), float(per_other), is_special
                )
        return thresholds

    waits = choices.jumps or [math.inf] * len(histories)
    return Rule(
        lines=lines,
        thresholds=thresholds_of(choices.usual, is_special=False),
        special=thresholds_of(choices.special, is_special=True),
        hours=_special_hours(stream, choices.hours) if choices.special else None,
        few_rows=_few_rows(stream, lines),
        jumps={line: waits[each] for each, line in lines.items() if waits[each] < math.inf},
        unit=stream.unit,
    )


def _special_hours(stream: Stream, hours: rule_search.Hours) -> SpecialHours:
    whole = whole_length(stream)
    last = (hours.first + hours.length - 1) % hours.parts
    start = whole * hours.first / hours.parts
    end = whole * (last + 1) / hours.parts
    return SpecialHours(start, end, span_in_words(stream, start, end))


def _few_rows(stream: Stream, lines: dict[int, str]) -> dict[str, int]:
    """Return the lines whose place in the order rests on very few rows, the fewest first."""
    if len(lines) == 1 or not (stream.log or stream.rows):
        return {}
    counts = past_rows.counts_of(stream, past_rows.cells_of_rows(stream))
    by_dossier = past_rows.rows_by_dossier(stream, counts).sum(axis=1)
    rows = {line: max(round(by_dossier[dossier]), 1) for dossier, line in lines.items()}
    return {
        line: rows[line] for line in sorted(rows, key=rows.__getitem__) if rows[line] < _FEW_ROWS
    }


def _histories(stream: Stream, choices: rule_search.Rule) -> list[dict[_History, None]]:
    """Return the histories that lead to each dossier under a rule, as an ordered set."""
    dossiers = stream.workload.dossiers
    histories: list[dict[_History, None]] = [{} for _ in range(len(dossiers))]
    for group, dossier in dossiers.first.items():
        histories[dossier][group, ()] = None
    # A test leads to a later dossier, so in this order each is complete before it is read.
    for dossier, action, *_ in sorted(choices.usual + choices.special):
        move = dossiers.moves[action]
        if move.test < 0:  # it processes the job
            continue
        for (result, after), (group, seen) in product(enumerate(move.leads), histories[dossier]):
            if after >= 0:  # it is -1 for a result that cannot come
                histories[after][group, tuple(sorted([*seen, (move.test, result)]))] = None
    return histories


def _name(stream: Stream, dossier: int, history: _History) -> str:
    """Name a job by its outcome if a test has revealed that, and otherwise by its history."""
    group, seen = history
    has_groups = len(stream.groups) > 1
    if not seen:
        return f"untested {group}" if has_groups else "untested"
    # `tables` has log-chances by dossier, scenario and outcome, and a stream has one scenario.
    possible = np.flatnonzero(stream.workload.dossiers.tables[dossier, 0] > -np.inf)
    if len(possible) == 1 and any(stream.tests[test].confusion is None for test, _ in seen):
        names = given_names(stream)
        outcome = possible[0]
        name = by_numbers(stream, outcome)
        if names and names.count(names[outcome]) == 1:
            name = names[outcome]
        # Groups that differ in patience keep their own lines, even for the same outcome.
        return f"{group} with {name}" if len(set(stream.patiences.values())) > 1 else name
    results = []
    for (number, result), count in Counter(seen).items():
        test = stream.tests[number]
        text = test.results[result] if test.results else f"result {result}"
        if len(stream.tests) > 1:
            text = f"{test.name}: {text}"
        results.append(text if count == 1 else f"{text} {count} times")
    prefix = f"{group} with " if has_groups else ""
    return prefix + " and ".join(results)
