"""Tuning a rule for a stream: which jobs it practises on, and whether it may use the clock.

`rule_search.py` has the search itself. A *run* is one long simulation. On a stream with a log, the
runs replay its days with the rows shuffled among nearby arrivals, so that the rule cannot suit
itself to the order in which the jobs happened to come. A job's *ratio* is its time over its weight,
and its Gittins *index* is a ratio that allows for testing. A *dossier* is all that is known of it.

A rule uses the clock for its special hours, and to let a job *jump* the order after a long wait.
"""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.base.means import Mean, ratio_of
from baselines.base.progress import Progress, part_of, silent
from baselines.base.seeding import SEED
from baselines.solvers.stream import formulas, past_rows
from baselines.solvers.stream.replays import are_late, replay, saving_of
from baselines.solvers.stream.rule_search import FAR_TRIES, Choice, Choices, Pairs, Rule, Search
from baselines.solvers.stream.runs import Compiled, Runner, jobs_to_settle
from baselines.solvers.stream.stability import always, stability_of
from baselines.solvers.workload.heuristics import gittins_indices
from schedtest_gym import Stream
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.stream.log import HOURS
from schedtest_gym.stream.tables import Tables, tables_of
from schedtest_gym.workload import tables as workload_tables

TUNING_SEED = 2**39
"""No policy is measured on the jobs of this seed, or of those that follow it."""
# The long run has this many times the jobs that a queue needs to settle, within limits.
_SETTLINGS = 200
_LEAST_JOBS = 300_000
_MOST_JOBS = 2_000_000
_JOBS_OF_A_LOG = 160_000
_MOST_REPEATS = 200  # of a short log, in one run
_SHORTENING = 8  # of the run for the first, rough search
_SHORTENING_FOR_CLOCK = 4
# The work of one search, in about nanoseconds. It is short for a log's rule, which is tuned several
# times over, and for the rule with the fewest late, which is only an aside.
_MOST_WORK = 2.5e10
_MOST_SHORT_WORK = 2e9
_MOST_PARTS = 48  # of a cycle, for the special hours. A log's day has its 24 hours.
_PARTS_OF_A_PERIOD = (6, 4, 3, 2)  # for an hour, these are round numbers of minutes
# A dossier with under this share of the arrivals is rare. Alone, it changes a run's cost by less
# than chance does. So if there are this many such dossiers, they are tuned together.
_RARE_SHARE = 0.02
_MANY_RARE = 25
_JOINT_TRIES = 16
# Special hours and jumps make a rule harder to follow. So each must save this share of its cost,
_WORTH_CLOCK = 0.005
# and this many standard errors, in runs that did not choose them.
_SURE_OF_CLOCK = 3
_CHECKING_SEEDS = range(TUNING_SEED + 2**20, TUNING_SEED + 2**20 + 16)


class _Practice(NamedTuple):
    """The run on which rules are compared, which has so many `jobs`."""

    runner: Runner
    jobs: int
    targets: Floats | None = None
    """If given, a rule's cost is the share that it makes late, as `are_late` tells."""

    def cost(self, policy: Compiled) -> float:
        if self.targets is None:
            return float(self.runner.run(policy, TUNING_SEED, self.jobs)["cost"].item())
        records = self.runner.recorded(policy, TUNING_SEED, self.jobs)[1]
        return float(are_late(records, self.targets).sum() / max(len(records), 1))

    @property
    def dues(self) -> list[float]:
        """About how long each dossier's jobs may wait. It is empty if no job can be late."""
        stream = self.runner.stream
        if self.targets is not None:
            return _dues_by_dossier(stream, self.targets, np.isfinite(self.targets))
        return _dues_by_dossier(stream, stream.due, stream.late_weights) if stream.due else []

    def search(self, far_tries: Pairs = (), progress: Progress = silent) -> Search:
        """Return a search on this run, with as many tries as the work allows."""
        stream = self.runner.stream
        work = 100 + 4 * len(stream.workload.dossiers) + 4 * stream.most_servers  # for each job
        work += formulas.work_of_lateness(stream)
        most_work = _MOST_SHORT_WORK if stream.log or self.targets is not None else _MOST_WORK
        tries = most_work / (self.jobs * work)
        return Search(stream, self.cost, tries, far_tries, progress, self.dues)


def _dues_by_dossier(stream: Stream, dues: ArrayLike, weights: ArrayLike) -> list[float]:
    """Average some due times, which are by outcome or by group and outcome, over each dossier."""
    chances = np.array([np.multiply(group.probs, group.share) for group in stream.groups])
    weighted = chances * weights
    totals = past_rows.rows_by_dossier(stream, weighted).sum(axis=1)
    sums = past_rows.rows_by_dossier(stream, weighted * np.where(weighted, dues, 0.0)).sum(axis=1)
    return np.divide(sums, totals, out=np.full(len(sums), math.inf), where=totals > 0).tolist()


def _practice(stream: Stream, shortening: int, tables: Tables | None = None) -> _Practice:
    """Return a run with about the usual number of jobs, divided by `shortening`."""
    if not stream.log:
        jobs = int(np.clip(_SETTLINGS * jobs_to_settle(stream), _LEAST_JOBS, _MOST_JOBS))
        return _Practice(Runner(stream, tables=tables), jobs // shortening)
    log = stream.log
    # A long log gives some of its days, and a short one is gone through several times.
    share = _JOBS_OF_A_LOG / shortening / len(log)
    days = np.random.default_rng(TUNING_SEED).permutation(log.stretches[-1] + 1)
    log = log.only(days[log.stretches] < share * len(days))
    roster = stream.cycle or log.day or stream.mean_time
    span = roster * (log.arrived[-1] // roster + 1)
    log = log.repeated(min(round(share) or 1, _MOST_REPEATS), span).shuffled()
    return _Practice(Runner(stream.replace(log=log, leaving=stream.leaving)), len(log))


def _in_order(order: Ints, actions: Ints) -> Choices:
    return tuple(Choice(dossier, int(actions[dossier])) for dossier in order.tolist())


def never_testing(ranking: Ints) -> Rule:
    """Return the rule that processes the dossiers in this order."""
    return Rule(_in_order(ranking, np.arange(len(ranking))))


def _starts(ranking: Ints, order: Ints, actions: Ints) -> list[Rule]:
    """Return rules to search from: one that never tests, an eager one, and a wary one."""
    eager = _in_order(order, actions)
    wary = tuple(choice._replace(least=2, per_other=0.25) for choice in eager)
    return [never_testing(ranking), Rule(eager), Rule(wary)]


def _starts_by_lateness(practice: _Practice) -> list[Rule]:
    """Return rules that serve by due time or by late weight; none if no job can be late."""
    dues = practice.dues
    if not dues:
        return []
    stream = practice.runner.stream
    tables = tables_of(stream)
    keys = [np.array(dues)]
    if stream.due:
        times = workload_tables.outcome_chances(stream.workload)[:, 0] @ stream.times
        keys.append(times / (tables.weights + tables.dues["weight"].sum(axis=1)))
    actions = testing_everyone(stream).compiled.thresholds.action
    rules = []
    for key in keys:
        order = tables.ranking[np.argsort(key[tables.ranking], stable=True)]
        rules += _starts(order, order, actions)
    return rules


def testing_everyone(stream: Stream) -> Rule:
    """Return the rule that gives every job every test first, and then serves the least ratio."""
    tables = tables_of(stream)
    # A dossier's last action is a test, if it can have one.
    actions = np.zeros(len(tables.ranking), np.int64)
    np.maximum.at(actions, tables.actions["dossier"], np.arange(len(tables.actions)))
    is_tested = actions[tables.ranking] != tables.ranking
    return Rule(_in_order(tables.ranking[np.argsort(~is_tested, stable=True)], actions))


def tuned(stream: Stream, progress: Progress) -> Rule:
    """Return the best rule that ignores the clock. Search on a short run, and then a long one."""
    indices, steps = gittins_indices(stream.workload)
    starts = _starts(tables_of(stream).ranking, np.argsort(indices, stable=True), steps)
    rare = _rare_dossiers(stream)
    joint = _testing_the_likeliest(stream) if rare else []
    short = _practice(stream, _SHORTENING)
    starts += _starts_by_lateness(short)
    rough = _best_stable(short, starts + joint, FAR_TRIES, rare, part_of(progress, 0, 2))
    best = _best_stable(
        _practice(stream, 1), [starts[0], rough, *joint], (), rare, part_of(progress, 1, 2)
    )
    progress(2, 2)
    return best


def _rare_dossiers(stream: Stream) -> list[int]:
    """Return the dossiers that few jobs arrive with, if there are many such. Otherwise none."""
    shares = formulas.arriving_shares(stream)
    rare = np.flatnonzero((shares > 0) & (shares < _RARE_SHARE)).tolist()
    return rare if len(rare) >= _MANY_RARE else []


def _testing_the_likeliest(stream: Stream) -> list[Rule]:
    """Return rules that test ever more groups, from those whose index is most under their ratio."""
    indices, steps = gittins_indices(stream.workload)
    means = workload_tables.tables_of(stream.workload).nodes[: len(indices), 0]
    ratios = means[:, workload_tables.TIME] / means[:, workload_tables.WEIGHT]
    is_untested = formulas.arriving_shares(stream) > 0
    groups = np.flatnonzero(is_untested)
    groups = groups[np.argsort((indices / ratios)[groups], stable=True)]
    rules = []
    for count in np.unique(np.geomspace(1, len(groups), _JOINT_TRIES).round().astype(int)):
        is_untested[groups[:count]] = False
        order = np.argsort(np.where(is_untested, ratios, indices), stable=True)
        rules.append(Rule(_in_order(order, np.where(is_untested, np.arange(len(steps)), steps))))
    return rules


def _best_stable(
    practice: _Practice,
    starts: list[Rule],
    far_tries: Pairs,
    kept: Container[int] = (),
    progress: Progress = silent,
) -> Rule:
    """Return the cheapest stable rule that a search tries. The first start never tests."""
    search = practice.search(far_tries, progress)
    best = search.best_from(starts, kept)
    # A rule can do best on one run, and yet run away from a longer queue than that run met.
    for rule in [best, *sorted(search.costs, key=search.costs.__getitem__)]:
        if _is_stable(practice.runner, rule):
            return rule
    return starts[0]


def _is_stable(runner: Runner, rule: Rule) -> bool:
    return bool(stability_of(runner, always(rule.compiled), _MOST_JOBS).is_stable)


def has_clock(stream: Stream) -> bool:
    """Tell whether a rule could gain from the hour, or from how long a job has waited."""
    return bool(tables_of(stream).cycle or stream.due)


def with_clock(stream: Stream, rule: Rule, progress: Progress = silent) -> Rule:
    """Return the rule with jumps and with special hours, if each clearly pays."""
    parts = _parts_of_cycle(stream) if stream.tests else 0
    if not (parts or stream.due):
        return rule
    practice = _practice(stream, _SHORTENING_FOR_CLOCK)
    if stream.due:
        search = practice.search(FAR_TRIES, part_of(progress, 0, 2) if parts else progress)
        rule = _if_it_pays(
            practice, search.with_jumps([rule, *_starts_by_lateness(practice)]), rule
        )
    if parts:
        search = practice.search(FAR_TRIES, part_of(progress, 1, 2) if stream.due else progress)
        timed = search.with_special_hours(rule, testing_everyone(stream).usual, parts)
        rule = _if_it_pays(practice, timed, rule)
    return rule


def _if_it_pays(practice: _Practice, rule: Rule, simpler: Rule) -> Rule:
    """Return a rule if it is stable and clearly cheaper than a simpler one, and else that one."""
    saving, error = _saving_over(practice.runner.stream, rule, simpler, practice.jobs)
    is_clear = saving > _WORTH_CLOCK and saving > _SURE_OF_CLOCK * error
    return rule if is_clear and _is_stable(practice.runner, rule) else simpler


def with_fewest_late(stream: Stream, cheapest: Rule, targets: Floats) -> Rule:
    """Return the stable rule that makes the fewest jobs late, of those that a short search tries.

    Args:
        stream: The stream.
        cheapest: Its tuned rule, from which the search starts among others.
        targets: The longest wait, by group and outcome. It is infinite where there is none.
    """
    practice = _practice(stream, _SHORTENING)._replace(targets=targets)
    starts = [never_testing(tables_of(stream).ranking), Rule(cheapest.usual)]
    starts += _starts_by_lateness(practice)
    plain = _best_stable(practice, starts, FAR_TRIES)
    jumping = practice.search(FAR_TRIES).with_jumps([plain])
    pays = practice.cost(jumping.compiled) < (1 - _WORTH_CLOCK) * practice.cost(plain.compiled)
    return jumping if pays and _is_stable(practice.runner, jumping) else plain


def _parts_of_cycle(stream: Stream) -> int:
    """Return into how many parts to cut the cycle, so that they fit its periods; 0 for no cycle."""
    if stream.log:
        return HOURS if stream.log.is_by_day and not stream.log.has_dates_only else 0
    periods = len(stream.rates)
    if periods == 1:
        return 0
    if periods >= HOURS:
        return HOURS
    return next(periods * each for each in _PARTS_OF_A_PERIOD if periods * each <= _MOST_PARTS)


def _saving_over(stream: Stream, rule: Rule, other: Rule, jobs: int) -> Mean:
    """Return the share of another rule's cost that a rule saves, on jobs it did not practise on."""
    if stream.log:
        return saving_of(stream, *(replay(stream, each.compiled, SEED) for each in (rule, other)))
    runner = Runner(stream)
    own = runner.runs(rule.compiled, _CHECKING_SEEDS, jobs)["cost"]
    others = runner.runs(other.compiled, _CHECKING_SEEDS, jobs)["cost"]
    return ratio_of(others - own, others)


def tuned_on(stream: Stream, is_used: Flags, *, uses_clock: bool) -> Rule:
    """Tune a rule roughly on some of the rows that a stream rests on, with no help from the rest.

    Even the order of the dossiers comes from these rows alone.
    """
    counts = past_rows.counts_of(stream, past_rows.cells_of_rows(stream)[is_used])
    if stream.log:
        stream = past_rows.with_log(stream, stream.log.only(is_used))
    tables = past_rows.tables_from(stream, counts)
    actions = testing_everyone(stream).compiled.thresholds.action
    starts = _starts(tables.ranking, tables.ranking, actions)
    practice = _practice(stream, _SHORTENING, tables)
    rule = practice.search(FAR_TRIES).best_from(starts + _starts_by_lateness(practice))
    return with_clock(stream, rule) if uses_clock else rule
