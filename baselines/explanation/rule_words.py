"""A stream's tuned rule in words, from which a reader could follow it or code it.

A *dossier* is what is known of a waiting job: its group and its test results. The rule keeps a
*line* of waiting jobs for each dossier, and serves the lines in a fixed order. It tests a job
only if enough others wait in the same line. A *stream* is a queue that never ends: see
docs/streams.md.
"""

import math
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from baselines.explanation.kinds import by_numbers, given_names
from baselines.solvers.stream.tuned_rule import TunedRule
from schedtest_gym import Stream
from schedtest_gym.base.types import Ints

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

    def most_others(self, alike: int) -> int:
        """Return the greatest n at which a job is tested, if `alike` wait in its line.

        `per_other` must not be 0, or there is no greatest n.
        """
        return math.floor((alike - self.least) / self.per_other + 1e-9)


class Rule(NamedTuple):
    """The lines that a job can wait in under the tuned rule, and when each is tested."""

    lines: dict[int, str]
    """Their names by dossier, in the order in which they are served."""
    thresholds: dict[int, Threshold]
    """By dossier, for the lines that are ever tested."""

    def steps(self) -> list[str]:
        """Return the rule, a sentence at a time."""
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
    """Return a tuned rule's lines and thresholds, under the user's names."""
    stream = policy.instance
    order, actions, least, per_other = policy.thresholds
    histories = _histories(stream, actions)
    rule = Rule({}, {})
    for dossier in order.tolist():
        if not histories[dossier]:
            continue
        names = (_name(stream, dossier, history) for history in histories[dossier])
        line = " or ".join(dict.fromkeys(names))
        rule.lines[dossier] = line
        test = stream.workload.dossiers.moves[actions[dossier]].test
        if test >= 0:
            rule.thresholds[dossier] = Threshold(
                line, stream.tests[test].name, int(least[dossier]), float(per_other[dossier])
            )
    return rule


def _histories(stream: Stream, actions: Ints) -> list[dict[_History, None]]:
    """Return the histories that lead to each dossier, as an ordered set.

    `actions` has the action that the rule may take for each dossier. A negative `test` in a move
    means processing.
    """
    dossiers = stream.workload.dossiers
    histories: list[dict[_History, None]] = [{} for _ in actions]
    for group, dossier in dossiers.first.items():
        histories[dossier][group, ()] = None
    for dossier, action in enumerate(actions):  # a test leads to a later dossier
        move = dossiers.moves[action]
        if move.test < 0:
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
        if names and names.count(names[outcome]) == 1:
            return names[outcome]
        return by_numbers(stream.times[outcome], stream.weights[outcome])
    results = []
    for (number, result), count in Counter(seen).items():
        test = stream.tests[number]
        text = test.results[result] if test.results else f"result {result}"
        if len(stream.tests) > 1:
            text = f"{test.name}: {text}"
        results.append(text if count == 1 else f"{text} {count} times")
    prefix = f"{group} with " if has_groups else ""
    return prefix + " and ".join(results)
