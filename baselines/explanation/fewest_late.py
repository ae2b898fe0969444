"""The rule that makes the fewest jobs late on a stream, beside the rule that is recommended.

A job is *late* if it has a *target*, the longest that it should wait, and its processing does not
start by then. The rule is chosen on one sample of jobs, and measured on another. The errors come
from the spread over independent *batches*: the runs of a random stream, or a log's blocks of days.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.explanation.kinds import Kind
from baselines.explanation.rule_words import Rule, rule_of
from baselines.scoring.stream.evidence import is_clear
from baselines.scoring.stream.log_model import Episode, replays_of
from baselines.solvers.stream import tuning
from baselines.solvers.stream.replays import are_late, blocks_of
from baselines.solvers.stream.runs import Compiled, Runner
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats

_MOST_RUNS = 8  # the policies play the same jobs, so a few runs tell them apart


class FewestLate(NamedTuple):
    """The shares that are late or leave unserved, of the jobs that have a target."""

    rule: Rule | None
    """The rule that makes the fewest late. It is None unless that is clearly fewer than under the
    recommended rule, whose figures `late` and `saving` then are."""
    late: Mean
    """The share under that rule."""
    saving: Mean
    """What it saves, as a share of the cost of never testing. It may be negative."""
    recommended: Mean
    """The share under the recommended rule."""
    never_testing: Mean
    """The share under never testing."""

    def to_dict(self) -> dict[str, Any]:
        """Return the entries in the JSON of `explain`."""
        return self._asdict() | (self.rule.to_dict() if self.rule else {})


class _Sums(NamedTuple):
    """What came of one policy, in each batch."""

    late: Floats
    with_target: Floats
    cost: Floats

    @property
    def share(self) -> Mean:
        return ratio_of(self.late, self.with_target)


def fewest_late(
    stream: Stream, kinds: Sequence[Kind], episodes: Sequence[Episode]
) -> FewestLate | None:
    """Tune a rule for the targets, if there are any. The `episodes` are the recommended rule's."""
    targets = _targets(stream, kinds)
    if not np.isfinite(targets).any():
        return None
    found = tuning.with_fewest_late(stream, TunedRule(stream).choices, targets)
    policies = found.compiled, episodes[0].policy, Compiled(PROCESS_ALL)
    own, usual, never = _sums_of(stream, policies, episodes[:_MOST_RUNS], targets)
    is_better = is_clear(ratio_of(usual.late - own.late, usual.with_target))
    best = own if is_better else usual
    return FewestLate(
        rule=rule_of(stream, found) if is_better else None,
        late=best.share,
        saving=ratio_of(never.cost - best.cost, never.cost),
        recommended=usual.share,
        never_testing=never.share,
    )


def _targets(stream: Stream, kinds: Sequence[Kind]) -> Floats:
    """Return the least target of a job's kinds, by group and outcome, or else its due time."""
    targets = np.full((len(stream.groups), len(stream.times)), math.inf)
    for kind in kinds:
        if kind.target is not None:
            np.minimum(targets, kind.target, out=targets, where=kind.chances(stream) > 0)
    if stream.due:
        np.copyto(targets, stream.due, where=np.isinf(targets) & np.greater(stream.late_weights, 0))
    return targets


def _sums_of(
    stream: Stream, policies: Sequence[Compiled], episodes: Sequence[Episode], targets: Floats
) -> list[_Sums]:
    """Let each policy play the jobs of the same episodes."""

    def flags_of(records: Any) -> list[Any]:
        has_target = np.isfinite(targets[records["group"], records["outcome"]])
        return [are_late(records, targets), has_target]

    if stream.log:
        replays = [replays_of(stream, episodes[:1], policy)[0] for policy in policies]
        blocks = blocks_of(stream, replays)
        by_job = ([*flags_of(each.records), each.costs] for each in replays)
        by_block = np.array([[np.bincount(blocks, column) for column in each] for each in by_job])
        return [_Sums(*each) for each in by_block]
    runner = Runner(stream)
    sums = []
    for policy in policies:
        runs = (runner.recorded(policy, each.seed, each.jobs) for each in episodes)
        rows = [[*map(np.sum, flags_of(records)), run["cost"].item()] for run, records in runs]
        sums.append(_Sums(*np.transpose(rows)))
    return sums
