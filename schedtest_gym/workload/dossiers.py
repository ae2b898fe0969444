"""A *dossier* is all that is known of a job. Jobs with the same dossier are interchangeable.

A job's dossier follows from its group and its test results. Two histories give the same dossier if
they say the same of the job's outcome and of the hidden scenario, and leave it the same tests at
the same times. A search finds them all, and with them the workload's actions, or *moves*.

An *outcome* is what a job truly is: a time and a weight. A *scenario* is a hidden condition that
lasts for an episode. A move's *leads* say where it takes its job.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import TooLargeError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.workload.problem_parts import Test
from schedtest_gym.workload.state import WorkloadState

MAX_DOSSIERS = 4000
MAX_CELLS = 20_000_000
PROCESS = -1
"""The `test` of a move that processes its job."""

_SAME = 1e-12  # logarithms this close are equal: they may be sums in another order


def check_dossiers(count: int) -> None:
    """Refuse more dossiers, or kinds of finished job, than the limit."""
    if count > MAX_DOSSIERS:
        raise TooLargeError(
            f"The workload has more than {MAX_DOSSIERS:,} dossiers (things that can be known of a "
            "job), which is the limit. Use fewer tests, repeats, groups or test results; for job "
            "records, use --class or --bins."
        )


def check_cells(count: int) -> None:
    """Refuse a table with more numbers than the limit."""
    if count > MAX_CELLS:
        raise TooLargeError(
            f"The workload needs a table of over {MAX_CELLS:,} numbers, which is the limit. Use "
            "fewer outcomes, test results, dossiers or scenarios; for job records, use --bins."
        )


class Move(NamedTuple):
    """An action: to process a job of one dossier, or to give it one test."""

    name: str
    dossier: int
    test: int
    """The index of the test, or `PROCESS`."""
    repeat: int
    """How often the job has had that test before."""
    leads: Ints
    """The job's next node, for each outcome or test result; -1 for one that cannot be."""
    time: float = 0.0
    """What the test takes, for a job of this dossier. It is 0 for processing."""
    price: float = 0.0
    """What the test adds to the cost. It is 0 for processing."""


class _Register:
    """Gives each table of log-likelihoods a number. Tables that differ by a constant share one."""

    def __init__(self) -> None:
        self.tables: list[Floats] = []
        self._alike: dict[Hashable, list[tuple[float, int]]] = defaultdict(list)

    def number(self, table: Floats, kind: Hashable = None) -> int:
        """Return a table's number, which is new unless an earlier one of its `kind` agrees."""
        table = table - table.max()
        possible = table > -np.inf
        values = table[possible]
        mean = float(values.mean())
        slack = _SAME * (1 - float(values.min()))
        alike = self._alike[kind, possible.tobytes()]
        for other, index in alike:
            is_near = abs(mean - other) <= slack  # which is quicker to tell
            if is_near and abs(self.tables[index][possible] - values).max() <= slack:
                return index
        alike.append((mean, len(self.tables)))
        self.tables.append(table)
        check_dossiers(len(self.tables))
        check_cells(len(self.tables) * table.size)
        return len(self.tables) - 1


class Dossiers:
    """A workload's dossiers, numbered so that a test moves a job to a later one.

    The *nodes* are the dossiers, then the kinds of finished job that say something of the scenario.
    A finished job that says nothing of it goes to the number `nodes`, which no state counts. If all
    arrivals are of one group, that group's untested jobs have dossier 0.
    """

    names: tuple[str, ...]
    tables: Floats
    """log P(the outcome and the job's results | the scenario), by dossier, scenario and outcome."""
    first: dict[str, int]
    """The dossier of each group's untested jobs, if it has any jobs."""
    groups: tuple[str, ...]
    """For each dossier, a group whose jobs can have it."""
    finished: Floats
    """The log-likelihood of each kind of finished job, by scenario."""
    moves: tuple[Move, ...]
    """The actions. Action d processes a job of dossier d, and the tests follow."""
    sights: int
    """The most things that one action can show: outcomes for processing, or results for a test."""
    depths: Ints
    """The most steps that a job of each dossier can still take."""

    def __init__(
        self,
        groups: Mapping[str, Floats],
        tests: Sequence[Test],
        confusions: Sequence[Floats],
        known_name: Callable[[int], str],
        *,
        first_group_arrives: bool,
        traits: Mapping[str, Hashable],
    ) -> None:
        search = _Search(groups, tests, confusions, first_group_arrives, traits)
        # A test uses up a repeat, so those with the most tests left come first.
        order = sorted(range(len(search.left)), key=lambda each: -sum(search.left[each]))
        if first_group_arrives:
            order = [0, *(each for each in order if each != 0)]
        numbers = np.append(np.argsort(order), -1)  # a lead of -1 stays -1
        self.tables = np.array([search.register.tables[each] for each in order])
        self.first = {name: int(numbers[each]) for name, each in search.first.items()}
        self.groups = tuple(search.pasts[each][0] for each in order)
        self.names = self._named([search.history(each) for each in order], known_name)
        moves = self._processing()
        for dossier, each in enumerate(order):
            for test, leads in search.leads[each].items():
                name = f"{tests[test].name} {self.names[dossier]}"
                repeat = tests[test].repeats - search.left[each][test]
                time = search.times[self.groups[dossier]][test]
                price = tests[test].price
                moves.append(Move(name, dossier, test, repeat, numbers[leads], time, price))
        self.moves = tuple(moves)
        self.sights = max(len(move.leads) for move in moves)
        check_cells(len(moves) * self.sights)
        self.depths = np.ones(len(self), np.int64)
        for move in reversed(moves[len(self) :]):
            after = self.depths[move.leads[move.leads >= 0]].max()
            self.depths[move.dossier] = max(self.depths[move.dossier], after + 1)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def nodes(self) -> int:
        """The number of dossiers and kinds of finished job."""
        return len(self) + len(self.finished)

    def in_words(self, state: WorkloadState) -> str:
        """Describe a state for a reader."""
        waiting = zip(state.waiting, self.names, strict=True)
        jobs = ", ".join(f"{count} {name}" for count, name in waiting if count)
        return "; ".join([jobs or "none", *state.remarks()])

    def _named(self, histories: list[str], known_name: Callable[[int], str]) -> tuple[str, ...]:
        """Name each dossier by its outcome, if that is certain and unique, or else its history."""
        known = {
            dossier: known_name(int(possible.argmax()))
            for dossier, possible in enumerate(self.tables.max(axis=1) > -np.inf)
            if possible.sum() == 1 and dossier not in self.first.values()
        }
        uses = Counter(known.values())
        return tuple(
            known[dossier] if uses[known.get(dossier, "")] == 1 else history
            for dossier, history in enumerate(histories)
        )

    def _processing(self) -> list[Move]:
        """Find the kinds of finished job, and return the move that processes each dossier."""
        register = _Register()
        found = []
        register.number(np.zeros(self.tables.shape[1]))  # number 0 says nothing
        for table in self.tables:
            kinds = np.where((table > -np.inf).any(axis=0), 0, -1)
            for outcome in np.flatnonzero((table != table[0]).any(axis=0)):
                kinds[outcome] = register.number(table[:, outcome])
            found.append(kinds)
        self.finished = np.array(register.tables)[1:]
        # The node of each kind: kind 0 says nothing, and kind -1 is an outcome that cannot be.
        nodes = np.array([self.nodes, *range(len(self), self.nodes), -1])
        return [
            Move(f"process {self.names[dossier]}", dossier, PROCESS, 0, nodes[kinds])
            for dossier, kinds in enumerate(found)
        ]


class _Search:
    """Every dossier that tests can lead to, numbered as it is found."""

    def __init__(
        self,
        groups: Mapping[str, Floats],
        tests: Sequence[Test],
        confusions: Sequence[Floats],
        first_group_arrives: bool,
        traits: Mapping[str, Hashable],
    ) -> None:
        self.register = _Register()
        self._traits = traits
        self._tests = tests
        self.left: list[tuple[int, ...]] = []
        """For each dossier, how often a job may still have each test."""
        self.pasts: list[tuple[str, tuple[str, ...]]] = []
        """For each dossier, a group and some results that lead to it."""
        self.leads: list[dict[int, Ints]] = []
        """For each dossier and each test that it may have, the dossier after each result."""
        with np.errstate(divide="ignore"):
            tables = {name: np.log(probs) for name, probs in groups.items()}
            self._confusions = [np.log(confusion) for confusion in confusions]
        self.times = {name: [test.time_for(name) or 0.0 for test in tests] for name in groups}
        """For each group, the time of each test that it can have."""
        self.first: dict[str, int] = {}
        for name, table in tables.items():
            repeats = tuple(0 if test.time_for(name) is None else test.repeats for test in tests)
            is_newcomer = first_group_arrives and not self.first
            self.first[name] = self._enter(table, repeats, (name, ()), is_newcomer)
        for dossier, left in enumerate(self.left):  # the list grows as dossiers are found
            allowed = np.flatnonzero(left).tolist()
            self.leads.append({test: self._after(dossier, test) for test in allowed})

    def _enter(
        self,
        table: Floats,
        left: tuple[int, ...],
        past: tuple[str, tuple[str, ...]],
        is_newcomer: bool = False,
    ) -> int:
        """Return the number of the dossier with this table and these tests left, new or not."""
        is_certain = (table > -np.inf).any(axis=0).sum() == 1
        left = (0,) * len(left) if is_certain else left
        group, seen = past
        times = tuple(time for time, count in zip(self.times[group], left, strict=True) if count)
        # No test may lead to an untested job's dossier, unless it is certain. Nor even then to the
        # newcomers' dossier, since that comes first.
        is_out_of_reach = is_newcomer if is_certain else not seen
        kind = left, times, is_out_of_reach, self._traits.get(group)
        dossier = self.register.number(table, kind)
        if dossier == len(self.left):
            self.left.append(left)
            self.pasts.append(past)
        return dossier

    def _after(self, dossier: int, test: int) -> Ints:
        """Return the dossier after each result of a test, or −1 for one that cannot be."""
        tables = self.register.tables[dossier][..., None] + self._confusions[test]
        left = tuple(count - (index == test) for index, count in enumerate(self.left[dossier]))
        group, seen = self.pasts[dossier]
        this_test = self._tests[test]
        leads = np.full(tables.shape[-1], -1)
        for result in np.flatnonzero((tables > -np.inf).any(axis=(0, 1))):
            shown = f"{this_test.name}={this_test.results[result] if this_test.results else result}"
            leads[result] = self._enter(tables[..., result], left, (group, (*seen, shown)))
        return leads

    def history(self, dossier: int) -> str:
        """Describe one way in which a job comes by a dossier."""
        group, seen = self.pasts[dossier]
        if not seen:
            names = "/".join(name for name, first in self.first.items() if first == dossier)
            return f"untested {names}" if len(self.first) > 1 else "untested"
        counts = Counter(seen).items()
        results = (shown if count == 1 else f"{shown} x{count}" for shown, count in counts)
        return f"{group if len(self.first) > 1 else 'tested'} [{', '.join(results)}]"
