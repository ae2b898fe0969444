"""A stream's tuned rule in words, from which a reader could follow it or code it."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from baselines.explanation.kinds import by_numbers, given_names
from baselines.solvers.stream.tuned_rule import TunedRule
from schedtest_gym import Stream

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

    def most_others(self, alike: int) -> float:
        """The greatest n at which a job is tested, if `alike` wait in its line."""
        spare = alike - self.least
        return math.floor(spare / self.per_other + 1e-9) if self.per_other else math.inf


class Rule(NamedTuple):
    """Each dossier that a job can have under the rule is a *line* of waiting jobs."""

    lines: dict[int, str]
    """Their names by dossier, in the order in which they are served."""
    thresholds: dict[int, Threshold]
    """By dossier, for the lines that are ever tested."""

    def steps(self) -> list[str]:
        """The rule, a sentence at a time."""
        if len(self.lines) == 1 and not self.thresholds:
            return ["Never test.", "Process the jobs in the order in which they came."]
        lines = ", then ".join(f'"{name}"' for name in self.lines.values())
        order = (
            f"Whenever a server is free, take the first job that waits, in this order: {lines} "
            "(first come, first served within each)."
        )
        if not self.thresholds:
            return [order, "Process it, and never test."]
        tests = map(_in_words, self.thresholds.values())
        afterwards = "A tested job goes back to wait under its result."
        return [order, *tests, afterwards, "Process all other jobs."]


def _in_words(threshold: Threshold) -> str:
    line, test, least, per_other = threshold
    action = "test it" if test == "test" else f"give it the {test} test"
    text = f'If it is "{line}", {action}'
    if least == 1 and not per_other:
        return f"{text}."
    more = f", plus {per_other:g} for each other waiting job" if per_other else ""
    enough = f'the number of "{line}" jobs waiting (counting itself) is at least {least}{more}'
    return f"{text} when {enough}; otherwise process it."


def rule_of(policy: TunedRule) -> Rule:
    """Its lines and thresholds, under the user's names."""
    stream = policy.instance
    (order, actions, least, per_other) = policy.thresholds
    dossiers = stream.workload.dossiers
    histories = defaultdict[int, dict[_History, None]](dict)
    for group, dossier in dossiers.first.items():
        histories[dossier][group, ()] = None
    for dossier, action in enumerate(actions):  # a test leads to a later dossier
        move = dossiers.moves[action]
        for result, after in enumerate(move.leads if move.test >= 0 else ()):
            for group, seen in list(histories.get(dossier, ())) if after >= 0 else ():
                histories[int(after)][group, tuple(sorted([*seen, (move.test, result)]))] = None
    lines = {
        dossier: " or ".join(dict.fromkeys(_name(stream, dossier, x) for x in histories[dossier]))
        for dossier in order.tolist()
        if dossier in histories
    }
    thresholds = {
        x: Threshold(name, stream.tests[test].name, int(least[x]), float(per_other[x]))
        for x, name in lines.items()
        if (test := dossiers.moves[actions[x]].test) >= 0
    }
    return Rule(lines, thresholds)


def _name(stream: Stream, dossier: int, history: _History) -> str:
    (group, seen) = history
    has_groups = len(stream.groups) > 1
    if not seen:
        return f"untested {group}" if has_groups else "untested"
    possible = np.flatnonzero(stream.workload.dossiers.tables[dossier, 0] > -np.inf)
    if len(possible) == 1 and any(stream.tests[test].confusion is None for test, _ in seen):
        names = given_names(stream)
        outcome = int(possible[0])
        if names and list(names).count(names[outcome]) == 1:
            return names[outcome]
        return by_numbers(stream.times[outcome], stream.weights[outcome])
    results = []
    for (number, result), count in Counter(seen).items():
        test = stream.tests[number]
        shown = test.results[result] if test.results else f"result {result}"
        shown = f"{test.name}: {shown}" if len(stream.tests) > 1 else shown
        results.append(shown if count == 1 else f"{shown} {count} times")
    return f"{group} with {' and '.join(results)}" if has_groups else " and ".join(results)
