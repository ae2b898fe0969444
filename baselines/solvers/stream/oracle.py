"""The best known policy for a stream, with a bracket on the optimum."""

import math
from functools import cached_property, lru_cache, partial
from typing import Any, cast

import numpy as np

from baselines.base.means import ERRORS, Mean
from baselines.base.progress import Progress, silent
from baselines.solvers.stream import kernels
from baselines.solvers.stream.policy import StreamPolicy
from baselines.solvers.stream.runs import Compiled
from baselines.solvers.stream.sampling import SEEDS, cost_of, runner_of, sampled, usual_effort
from baselines.solvers.stream.solution import CHOOSING_SEEDS, solution_of
from baselines.solvers.stream.stability import always
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import MYOPIC, PROCESS_ALL
from baselines.solvers.workload.heuristics import WorkloadMyopic
from schedtest_gym import Stream
from schedtest_gym.base.types import Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.stream.state import StateBatch


class StreamOracle(StreamPolicy):
    """The solver's policy for a stream. It is not always optimal; `bounds` tells how near.

    It takes the action with the least slack, or follows the tuned or the myopic rule if that does
    better. It is chosen on one sample of jobs, and measured on another.
    """

    name = "table bound"

    def __init__(self, stream: InstanceSource, *, progress: Progress = silent) -> None:
        super().__init__(stream)
        self._solution = solution_of(self.instance, progress)
        self.lower_bound = self._solution.lower
        """No policy's long-run cost for a job is less."""
        self._tuned = TunedRule(self.instance, progress=progress)
        self.compiled = _better_policy(self.instance)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The optimum is at least the first, which is proven, and at most the second (sampled)."""
        cost = _measured_cost(self.instance)
        upper = max(cost.value, self.lower_bound) + ERRORS * cost.stderr
        return self.lower_bound, upper

    def decide(self, situation: StateBatch) -> Ints:
        if self.rule == kernels.THRESHOLDS:
            return self._tuned.decide(situation)
        if self.rule == MYOPIC:
            return WorkloadMyopic(self.instance).decide(cast(Any, situation))
        values = self._solution.values
        out = np.empty(len(situation), np.int64)
        guide = self.compiled.guide(values)
        kernels.decide_greedily(values.table, guide, situation.counts, situation.kinds, out)
        return out


def _cost_on(stream: Stream, policy: Compiled, seeds: range) -> Mean:
    """Return a policy's cost, or infinity unless it is surely stable and can be measured."""
    runner = runner_of(stream)
    play = partial(runner.runs, policy, seeds)
    sample = sampled(stream, play, usual_effort(stream), runner, always(policy))
    return cost_of(stream, sample) if sample.has_cost else Mean(math.inf, 0.0)


@lru_cache(maxsize=8)
def _better_policy(stream: Stream) -> Compiled:
    policies = solution_of(stream).policy, TunedRule(stream).compiled, Compiled(MYOPIC)
    return min(policies, key=lambda each: _cost_on(stream, each, CHOOSING_SEEDS).value)


@lru_cache(maxsize=8)
def _measured_cost(stream: Stream) -> Mean:
    cost = _cost_on(stream, _better_policy(stream), SEEDS)
    return cost if math.isfinite(cost.value) else _cost_on(stream, Compiled(PROCESS_ALL), SEEDS)
