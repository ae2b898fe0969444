"""The local search that tunes a rule for a stream.

A *dossier* is all that is known of a job. A rule lists the dossiers in the order in which they are
served, with one `Choice` for each. Action d processes a job of dossier d, and later ones test.

A rule may have other thresholds in its *special hours*, which are one span of the stream's cycle,
or of a log's day. The cycle is cut into equal *parts* for that.

A rule may also let a job *jump* ahead of that order, once it has waited long enough.
"""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solvers.stream.kernels import THRESHOLDS, Thresholds
from baselines.solvers.stream.runs import Compiled
from schedtest_gym import Stream
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.stream.tables import tables_of

FAR_TRIES = ((1, 0.0), (2, 0.0), (2, 0.25), (3, 0.5), (2, 1.0), (5, 2.0))
"""A rough search also jumps to these pairs of `least` and `per_other`."""
# The values that `per_other` can take
_SLOPES = (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5)
# The waits after which a job can jump are these, times a power of ten.
_ROUND_WAITS = (10, 12, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 80, 90)
_SHARES_OF_DUE = (0.25, 0.5, 0.75, 1.0)  # the first waits to try
_WORTH_A_JUMP = 0.001  # the share of the cost that each one must save, to stay in the rule


class Choice(NamedTuple):
    """What to do with one dossier's jobs.

    If `action` is a test, a job gets it when at least `least` + `per_other` × n jobs of this
    dossier wait, where n other jobs wait. Otherwise the job is processed.
    """

    dossier: int
    action: int
    least: int = 1
    per_other: float = 0.0


Choices = tuple[Choice, ...]
Pairs = Sequence[tuple[int, float]]


class Hours(NamedTuple):
    """The span of `length` parts from the part `first`, in a cycle of so many `parts`."""

    first: int = 0
    length: int = 0
    parts: int = 0

    @property
    def flags(self) -> Flags:
        """Whether each part is in the span, which may run on into the next cycle."""
        return np.roll(np.arange(self.parts) < self.length, self.first)


class Rule(NamedTuple):
    """The `usual` choices, and any `special` ones, in the same order, for the special `hours`."""

    usual: Choices
    special: Choices = ()
    hours: Hours = Hours()
    jumps: tuple[float, ...] = ()
    """For each dossier, the wait after which its first job jumps. It is empty if none ever does."""

    @property
    def uses_clock(self) -> bool:
        """Whether it reads the hour, or how long a job has waited."""
        return bool(self.special or self.jumps)

    @property
    def compiled(self) -> Compiled:
        """The rule in the form that a kernel plays."""
        usual = _thresholds(self.usual)
        special = _thresholds(self.special) if self.special else usual
        jumps = np.array(self.jumps, np.float64)
        return Compiled(
            THRESHOLDS, usual, special=special, is_special=self.hours.flags, jumps=jumps
        )

    def packed(self) -> Floats:
        """Return the rule as one array, which is what the benchmark's cache can hold."""
        sizes = len(self.usual), len(self.special)
        return np.concatenate([self.hours, sizes, np.ravel(self.usual + self.special), self.jumps])

    @classmethod
    def unpacked(cls, numbers: Floats) -> "Rule":
        """Rebuild a rule from what `packed` returned."""
        *hours, usual, special = map(int, numbers[:5])
        rows, jumps = np.split(numbers[5:], [len(Choice._fields) * (usual + special)])
        choices = tuple(
            Choice(int(dossier), int(action), int(least), per_other)
            for dossier, action, least, per_other in rows.reshape(usual + special, -1).tolist()
        )
        return cls(choices[:usual], choices[usual:], Hours(*hours), tuple(jumps.tolist()))


def _thresholds(choices: Choices) -> Thresholds:
    order = [choice.dossier for choice in choices]
    _, action, least, per_other = np.array(sorted(choices), np.float64).T.copy()
    return Thresholds(np.array(order, np.int64), action.astype(np.int64), least, per_other)


class Search:
    """Changes one thing at a time in a rule, while that lowers its cost.

    Args:
        stream: The stream.
        cost_of: Gives a policy's cost, always on the same jobs.
        most_tries: The search stops once it has tried about this many rules.
        far_tries: Pairs of `least` and `per_other` to try, besides those near the rule's own.
        progress: Is told how many rules have been tried, of the most.
        dues: About how long each dossier's jobs may wait before they are late, if any can be.
    """

    def __init__(
        self,
        stream: Stream,
        cost_of: Callable[[Compiled], float],
        most_tries: float,
        far_tries: Pairs = (),
        progress: Progress = silent,
        dues: Sequence[float] = (),
    ) -> None:
        self._dues = dues
        self._stream = stream
        self._cost_of = cost_of
        self._most_tries = most_tries
        self._far_tries = far_tries
        self._progress = progress
        self.costs: dict[Rule, float] = {}
        """The cost of each rule that has been tried."""

    def _cost(self, rule: Rule) -> float:
        if rule not in self.costs:
            self.costs[rule] = self._cost_of(rule.compiled)
            self._progress(len(self.costs), max(round(self._most_tries), len(self.costs) + 1))
        return self.costs[rule]

    def best_from(self, starts: Iterable[Rule], kept: Container[int] = ()) -> Rule:
        """Improve the cheapest of some rules, but not at the `kept` dossiers. Return the best."""
        best = min(map(_tidy, starts), key=self._cost)
        before = None
        while best != before:
            before = best
            for dossier in [each.dossier for each in best.usual if each.dossier not in kept]:
                while dossier in reached(self._stream, best) and len(self.costs) < self._most_tries:
                    better = min([best, *map(_tidy, self._near(best, dossier))], key=self._cost)
                    if better == best:
                        break
                    best = better
            if best.special and len(self.costs) < self._most_tries:
                best = min([best, *_in_other_hours(best)], key=self._cost)
        return best

    def with_special_hours(self, rule: Rule, testing_all: Choices, parts: int) -> Rule:
        """Find the hours in which it helps most to test all jobs, or none, and improve from there.

        Each part is tried alone, and a span is taken to save the sum of what its parts save.
        """
        actions = {choice.dossier: choice.action for choice in testing_all}
        starts = []
        for special in (
            tuple(Choice(each.dossier, actions[each.dossier]) for each in rule.usual),
            tuple(Choice(each.dossier, each.dossier) for each in rule.usual),
        ):
            timed = rule._replace(special=special)
            alone = (timed._replace(hours=Hours(part, 1, parts)) for part in range(parts))
            savings = self._cost(rule) - np.array([self._cost(each) for each in alone])
            spans = [Hours(*each, parts) for each in product(range(parts), range(1, parts))]
            best = spans[np.argmax([savings @ hours.flags for hours in spans])]
            starts.append(timed._replace(hours=best))
        return self.best_from(starts)

    def with_jumps(self, rules: Sequence[Rule]) -> Rule:
        """Let the jobs of some rules jump as they near their due times, and improve from there."""
        # With only one queue there is nothing to jump, and a search from there would stay put.
        several = [rule for rule in rules if len(reached(self._stream, rule)) > 1]
        if not several:
            return rules[0]
        starts = []
        for rule, share in product(several, _SHARES_OF_DUE):
            jumps = tuple(_round_wait(share * due) for due in self._dues)
            starts.append(rule._replace(jumps=jumps))
            starts.append(_with_jump(starts[-1], rule.usual[0].dossier, 0.0))
        best = self.best_from(starts)
        for dossier, *_ in reversed(best.usual):
            simpler = _with_jump(best, dossier, math.inf)
            if self._cost(simpler) <= (1 + _WORTH_A_JUMP) * self._cost(best):
                best = simpler
        return best if min(best.jumps) < math.inf else best._replace(jumps=())

    def _near(self, rule: Rule, dossier: int) -> Iterator[Rule]:
        """Yield the rules that differ a little in one dossier's choice, or in its place."""
        actions = np.flatnonzero(tables_of(self._stream).actions["dossier"] == dossier).tolist()
        # Where only time / weight counts, a dossier with no test stays put, and others move past
        # it.
        if len(actions) == 1 and not self._dues:
            return
        if rule.jumps:
            for wait in self._waits_near(rule.jumps[dossier], self._dues[dossier]):
                yield _with_jump(rule, dossier, wait)
        place = [each.dossier for each in rule.usual].index(dossier)
        for choice in self._choices_near(rule.usual[place], actions):
            yield rule._replace(usual=_with(rule.usual, place, choice))
        if rule.special:
            for choice in self._choices_near(rule.special[place], actions):
                yield rule._replace(special=_with(rule.special, place, choice))
        # Move the dossier just past its nearest neighbour on each side that jobs can have.
        possible = reached(self._stream, rule)
        rivals = [index for index, each in enumerate(rule.usual) if each.dossier in possible]
        earlier = [rival for rival in rivals if rival < place]
        later = [rival for rival in rivals if rival > place]
        for target in earlier[-1:] + later[:1]:
            usual = _moved(rule.usual, place, target)
            special = rule.special and _moved(rule.special, place, target)
            yield rule._replace(usual=usual, special=special)

    def _waits_near(self, own: float, due: float) -> list[float]:
        """Return other waits after which a dossier's job could jump."""
        waits = [0.0, math.inf, *(_round_wait(own, steps) for steps in (-2, -1, 1, 2))]
        if self._far_tries or not 0 < own < math.inf:
            waits += [_round_wait(share * due) for share in _SHARES_OF_DUE]
        return waits

    def _choices_near(self, own: Choice, actions: list[int]) -> list[Choice]:
        """Return other choices for a dossier. Its first action processes, and the rest test."""
        choices = [own._replace(action=action) for action in actions]
        for action, pair in product(actions[1:], self._far_tries):
            choices.append(Choice(own.dossier, action, *pair))
        step = _SLOPES.index(own.per_other)
        for least in range(max(own.least - 1, 1), own.least + 2):
            slopes = _SLOPES[max(step - 1, 0) : step + 2]
            choices += [own._replace(least=least, per_other=slope) for slope in slopes]
        return choices


def _round_wait(wait: float, steps: int = 0) -> float:
    """Return the nearest round wait, or the one that is so many steps from that."""
    if not 0 < wait < math.inf:
        return wait
    power = math.floor(math.log10(wait)) - 1
    waits = [float(f"{each}e{power + shift}") for shift in (-1, 0, 1) for each in _ROUND_WAITS]
    return waits[int(np.abs(np.subtract(waits, wait)).argmin()) + steps]


def _with_jump(rule: Rule, dossier: int, wait: float) -> Rule:
    return rule._replace(jumps=(*rule.jumps[:dossier], wait, *rule.jumps[dossier + 1 :]))


def _with(choices: Choices, place: int, choice: Choice) -> Choices:
    return (*choices[:place], choice, *choices[place + 1 :])


def _moved(choices: Choices, place: int, target: int) -> Choices:
    moved = list(choices)
    moved.insert(target, moved.pop(place))
    return tuple(moved)


def _in_other_hours(rule: Rule) -> Iterator[Rule]:
    """Yield the rules whose special hours start or end one part earlier or later."""
    first, length, parts = rule.hours
    for later, longer in ((-1, 1), (1, -1), (0, 1), (0, -1)):
        if 0 < length + longer < parts:
            yield rule._replace(hours=Hours((first + later) % parts, length + longer, parts))


def _tidy(rule: Rule) -> Rule:
    """Reset the thresholds of dossiers that are never tested, so that equal rules compare equal."""

    def tidied(choices: Choices) -> Choices:
        return tuple(
            Choice(each.dossier, each.action) if each.action == each.dossier else each
            for each in choices
        )

    return rule._replace(usual=tidied(rule.usual), special=tidied(rule.special))


def reached(stream: Stream, rule: Rule) -> set[int]:
    """Return the dossiers that a job can have under a rule."""
    dossiers = stream.workload.dossiers
    found = set(dossiers.first.values())
    for dossier, action, *_ in sorted(rule.usual + rule.special):  # a test leads to a later dossier
        if dossier in found and action != dossier:
            # `leads` has the dossier after each result of the test, or -1 for an impossible one.
            found |= set(dossiers.moves[action].leads.tolist()) - {-1}
    return found
