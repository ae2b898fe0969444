"""`TunedRule`: a rule for streams that people can follow, tuned by a local search.

A *dossier* is all that is known of a job. A rule lists the dossiers in the order in which they are
served, with one `_Choice` for each. Action d processes a job of dossier d, and later ones test.

A *stream* is a queue that never ends, and a *run* is one long simulation of it. A job's *ratio* is
its time over its weight, and its Gittins *index* is a ratio that allows for testing. A rule is
*stable* if its queue does not grow for ever.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress, cache_ignoring_progress, silent
from baselines.base.solution_cache import cached
from baselines.solvers.stream import kernels
from baselines.solvers.stream.kernels import THRESHOLDS, Thresholds
from baselines.solvers.stream.policy import StreamPolicy
from baselines.solvers.stream.runs import Compiled, Runner, jobs_to_settle
from baselines.solvers.stream.stability import always, stability_of
from baselines.solvers.workload.heuristics import gittins_indices
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.stream.state import StateBatch
from schedtest_gym.stream.tables import tables_of

TUNING_SEED = 2**39
"""No policy is measured on the jobs of this seed, or of those that follow it."""
# The long run has this many times the jobs that a queue needs to settle, within limits.
_SETTLINGS = 200
_LEAST_JOBS = 300_000
_MOST_JOBS = 2_000_000
_SHORTENING = 8  # of the run for the first, rough search
_MOST_WORK = 2.5e10  # in about nanoseconds, for each of the two searches
# The rough search also jumps to these pairs of `least` and `per_other`.
_FIRST_TRIES = ((1, 0.0), (2, 0.0), (2, 0.25), (3, 0.5), (2, 1.0), (5, 2.0))
# The values that `per_other` can take
_SLOPES = (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5)


class _Choice(NamedTuple):
    """What to do with one dossier's jobs.

    If `action` is a test, a job gets it when at least `least` + `per_other` × n jobs of this
    dossier wait, where n other jobs wait. Otherwise the job is processed.
    """

    dossier: int
    action: int
    least: int = 1
    per_other: float = 0.0


_Rule = tuple[_Choice, ...]


class TunedRule(StreamPolicy):
    """A rule for a stream that people can follow: a fixed order, and a threshold for each test.

    It serves the dossiers in that order, and tests a job if at least a + b·n jobs like it are
    waiting, where n other jobs wait. The order, the tests and each a and b are tuned by simulation,
    which takes some seconds. It needs no solver, so it serves every stream.

    Args:
        stream: A stream, or its name or file.
        progress: Called with the work done and the work in all.
    """

    def __init__(self, stream: InstanceSource, *, progress: Progress = silent) -> None:
        super().__init__(stream)
        self.thresholds: Thresholds = _tuned_thresholds(self.instance, progress)
        """The dossiers' `order`, and each one's `action`, `least` (a) and `per_other` (b)."""
        self.compiled = Compiled(THRESHOLDS, self.thresholds)

    def decide(self, states: StateBatch) -> Ints:
        out = np.empty(len(states), np.int64)
        kernels.decide_by_thresholds(self.thresholds, states.counts, out)
        return out


@cache_ignoring_progress(maxsize=64)
def _tuned_thresholds(stream: Stream, progress: Progress) -> Thresholds:
    """Tune the rule once in a process, and once for all the workers of a benchmark."""
    key = kernels.play.__qualname__, "tuned", stream  # the name holds a digest of the code
    return _thresholds(cached(key, lambda: np.array(_tuned(stream, progress))))


def _thresholds(rule: _Rule | Floats) -> Thresholds:
    """Turn a rule, or an array with a row for each of its choices, into the kernel's form."""
    rows = np.array(rule, np.float64)
    order = rows[:, 0]  # the columns are the fields of `_Choice`, so these are the dossiers
    _, action, least, per_other = rows[order.argsort()].T.copy()
    return Thresholds(order.astype(np.int64), action.astype(np.int64), least, per_other)


def _compiled(rule: _Rule) -> Compiled:
    return Compiled(THRESHOLDS, _thresholds(rule))


def _tuned(stream: Stream, progress: Progress) -> _Rule:
    """Search on a short run, and then on a long one. Each search gives all rules the same jobs."""
    indices, steps = gittins_indices(stream.workload)
    by_ratio = tables_of(stream).ranking.tolist()
    never = tuple(_Choice(dossier, action=dossier) for dossier in by_ratio)
    order = np.argsort(indices, stable=True).tolist()
    by_index = tuple(_Choice(dossier, action=int(steps[dossier])) for dossier in order)
    wary = tuple(choice._replace(least=2, per_other=0.25) for choice in by_index)
    jobs = _SETTLINGS * jobs_to_settle(stream, 1 - stream.load)
    jobs = int(np.clip(jobs, _LEAST_JOBS, _MOST_JOBS))
    progress(0, 2)
    rough = _search(stream, [never, by_index, wary], jobs // _SHORTENING, _FIRST_TRIES)
    progress(1, 2)
    best = _search(stream, [never, rough], jobs, ())
    progress(2, 2)
    return best


def _search(
    stream: Stream, starts: list[_Rule], jobs: int, far_tries: tuple[tuple[int, float], ...]
) -> _Rule:
    """Change one thing at a time, for as long as that lowers the cost and the work allows.

    The result is the cheapest stable rule that was tried. The first of the `starts` never tests.
    """
    runner = Runner(stream)
    dossiers = len(starts[0])
    tries = _MOST_WORK / (jobs * (100 + 4 * dossiers + 4 * stream.servers))

    costs: dict[_Rule, float] = {}

    def cost(rule: _Rule) -> float:
        if rule not in costs:
            costs[rule] = runner.run(_compiled(rule), TUNING_SEED, jobs)["cost"].item()
        return costs[rule]

    def is_stable(rule: _Rule) -> bool:
        return bool(stability_of(runner, always(_compiled(rule)), _MOST_JOBS).is_stable)

    best = min((_tidy(each) for each in starts), key=cost)
    before = None
    while best != before:
        before = best
        for dossier in [each.dossier for each in best]:
            while dossier in _reached(stream, best) and len(costs) < tries:
                nearby = map(_tidy, _near(stream, best, dossier, far_tries))
                better = min([best, *nearby], key=cost)
                if better == best:
                    break
                best = better
    # A rule can do best on one run, and yet run away from a longer queue than that run met.
    return next(filter(is_stable, [best, *sorted(costs, key=cost)]), starts[0])


def _tidy(rule: _Rule) -> _Rule:
    """Reset the thresholds of dossiers that are never tested, so that equal rules compare equal."""
    return tuple(
        _Choice(choice.dossier, choice.action) if choice.action == choice.dossier else choice
        for choice in rule
    )


def _reached(stream: Stream, rule: _Rule) -> set[int]:
    """Return the dossiers that a job can have under a rule."""
    dossiers = stream.workload.dossiers
    found = set(tables_of(stream).mix["dossier"].tolist())
    for dossier, action, *_ in sorted(rule):  # a test leads to a later dossier
        if dossier in found and action != dossier:
            # `leads` has the dossier after each result of the test, or -1 for an impossible one.
            found |= set(dossiers.moves[action].leads.tolist()) - {-1}
    return found


def _near(
    stream: Stream, rule: _Rule, dossier: int, far_tries: tuple[tuple[int, float], ...]
) -> Iterator[_Rule]:
    """Yield the rules that differ a little in what they do with one dossier, or in its place."""
    place = next(index for index, each in enumerate(rule) if each.dossier == dossier)
    own = rule[place]
    others = rule[:place] + rule[place + 1 :]
    actions = np.flatnonzero(tables_of(stream).actions["dossier"] == dossier).tolist()
    if len(actions) == 1:  # it has no test, so it stays put, and other dossiers move past it
        return
    choices = [own._replace(action=action) for action in actions]
    # The dossier's first action processes, and the rest are its tests.
    choices += [_Choice(dossier, action, *each) for action in actions[1:] for each in far_tries]
    step = _SLOPES.index(own.per_other)
    for least in range(max(own.least - 1, 1), own.least + 2):
        slopes = _SLOPES[max(step - 1, 0) : step + 2]
        choices += [own._replace(least=least, per_other=slope) for slope in slopes]
    for choice in choices:
        yield (*others[:place], choice, *others[place:])
    reached = _reached(stream, rule)
    rivals = [index for index, each in enumerate(others) if each.dossier in reached]
    earlier = [rival for rival in rivals if rival < place]
    later = [rival + 1 for rival in rivals if rival >= place]
    # Move the dossier just past its nearest neighbour on each side that jobs can have.
    for other_place in earlier[-1:] + later[:1]:
        yield (*others[:other_place], own, *others[other_place:])
