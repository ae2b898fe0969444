"""How far a user's own table supports the tuned rule. See "How sure" in docs/from-a-log.md.

The rule was chosen on the same rows that measure it, which flatters it. So the rows are cut into
*folds*: of whole days, if there is a log. A rule is tuned anew without each fold, and measured on
it. What the tuned rule saves beyond those rules is its *optimism*.

Each saving is a share of the cost of never testing.
"""

import math
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, student_factor, widening
from baselines.base.seeding import SEED
from baselines.solvers.stream import past_rows, tuning
from baselines.solvers.stream.replays import Replay, blocks_of, log_of, replay, saving_of
from baselines.solvers.stream.rule_search import Rule
from baselines.solvers.stream.runs import Compiled, Runner, jobs_to_settle
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.base.checks import SMALLEST
from schedtest_gym.base.types import Ints
from schedtest_gym.stream.tables import tables_of

_FOLDS = 4
_SHUFFLES = 8
_RESAMPLES = 40
# A steady queue's run has this many times the jobs that it needs to settle, within limits.
_SETTLINGS = 10
_LEAST_JOBS = 40_000
_MOST_JOBS = 200_000
_NEVER = Compiled(PROCESS_ALL)


class Evidence(NamedTuple):
    """What a table's own size does to the tuned rule's measured saving."""

    error: float
    """The standard error from having only these days or rows. It is NaN if there is no telling."""
    optimism: float
    """How much less the rule can be expected to save on days or rows that did not choose it."""

    def widened(self, saving: Mean) -> Mean:
        """Return a saving whose 95% interval allows for both. Its own error is the simulator's."""
        error = math.hypot(saving.stderr, self.error) + self.optimism / ERRORS_IN_INTERVAL
        return Mean(saving.value, error)


def rests_on_rows(stream: Stream) -> bool:
    """Tell whether a stream was made from a table of past jobs, and knows its size."""
    return bool(stream.log or stream.rows)


def is_clear(saving: Mean) -> bool:
    """Tell whether a saving's 95% interval lies wholly above 0."""
    return saving.value > ERRORS_IN_INTERVAL * saving.stderr


@lru_cache(maxsize=32)
def evidence_for(stream: Stream) -> Evidence:
    """Return the evidence for a stream's tuned rule. It is all 0 unless it `rests_on_rows`."""
    rule = TunedRule(stream).choices
    if not rests_on_rows(stream) or rule == tuning.never_testing(tables_of(stream).ranking):
        return Evidence(0.0, 0.0)
    return _of_days(stream, rule) if stream.log else _of_rows(stream, rule)


def saving_on_log(stream: Stream) -> Mean:
    """Return what the tuned rule saves on the log as it was, with the whole of its error."""
    own = replay(stream, TunedRule(stream).compiled, SEED)
    saving = saving_of(stream, own, replay(stream, _NEVER, SEED))
    return evidence_for(stream).widened(Mean(saving.value, 0.0))


def _of_days(stream: Stream, rule: Rule) -> Evidence:
    own = replay(stream, rule.compiled, SEED)
    never = replay(stream, _NEVER, SEED)
    blocks = blocks_of(stream, [own, never])
    if not blocks[-1]:  # the queue never emptied, so the whole log is one observation
        return Evidence(math.nan, 0.0)
    folds = log_of(stream).stretches % _FOLDS
    lost = 0.0
    for fold in np.unique(folds):
        other = tuning.tuned_on(stream, folds != fold, uses_clock=rule.uses_clock)
        lost += (replay(stream, other.compiled, SEED).costs - own.costs)[folds == fold].sum()
    # Most of a saving comes on a few bad days. A log that happens to have none of those understates
    # both the saving and its spread. Its shuffles have some, so they keep the error honest.
    shuffled = stream.replace(log=log_of(stream).shuffled(), leaving=stream.leaving)
    of_shuffles = fmean(
        _variance(blocks, replay(shuffled, rule.compiled, seed), replay(shuffled, _NEVER, seed))
        for seed in range(SEED, SEED + _SHUFFLES)
    )
    variance = max(_variance(blocks, own, never), of_shuffles)
    error = math.sqrt(variance) * widening(blocks[-1])
    return Evidence(float(error), float(max(lost / never.costs.sum(), 0.0)))


def _variance(blocks: Ints, own: Replay, never: Replay) -> float:
    """Return the variance of a replay's saving, by leaving out one block at a time (jackknife)."""
    own_costs = np.bincount(blocks, own.costs)
    never_costs = np.bincount(blocks, never.costs)
    rest = np.maximum(never_costs.sum() - never_costs, SMALLEST)
    return float(np.var((own_costs.sum() - own_costs) / rest) * (len(rest) - 1))


def _of_rows(stream: Stream, rule: Rule) -> Evidence:
    cells = past_rows.cells_of_rows(stream)
    if len(cells) < _FOLDS:
        return Evidence(math.nan, 0.0)
    rng = np.random.default_rng(SEED)
    resamples = (rng.choice(cells, len(cells)) for _ in range(_RESAMPLES))
    savings = [_saving_with(stream, each, rule.compiled, _NEVER) for each in resamples]
    error = np.std(savings, ddof=1) * student_factor(min(_RESAMPLES, len(cells)) - 1)
    folds = rng.permutation(len(cells)) % _FOLDS
    leads = []
    for fold in range(_FOLDS):
        other = tuning.tuned_on(stream, folds != fold, uses_clock=bool(rule.jumps))
        leads.append(_saving_with(stream, cells[folds == fold], rule.compiled, other.compiled))
    return Evidence(float(error), max(float(np.mean(leads)), 0.0))


def _saving_with(stream: Stream, cells: Ints, policy: Compiled, other: Compiled) -> float:
    """Return how much less a policy costs than another, if the jobs are drawn from these rows."""
    tables = past_rows.tables_from(stream, past_rows.counts_of(stream, cells))
    runner = Runner(stream, tables=tables)
    jobs = int(np.clip(_SETTLINGS * jobs_to_settle(stream), _LEAST_JOBS, _MOST_JOBS))
    own, others, never = (runner.run(each, SEED, jobs)["cost"] for each in (policy, other, _NEVER))
    return float(((others - own) / never).item())
