"""`StreamOracle`: the best known policy for a stream, with a bracket on the optimum.

A *stream* is a queue that never ends, and a *bracket* is a range that holds its optimal cost. The
*greedy* policy takes the best action by the table of values that proves the lower bound. The tuned
rule and the myopic rule are heuristics. `Compiled` is a policy in the form that a kernel plays.
"""

import math
from functools import cached_property, lru_cache, partial
from typing import Any, cast

import numpy as np

from baselines.base.means import ERRORS, Mean
from baselines.base.progress import Progress, silent
from baselines.solvers.stream import kernels
from baselines.solvers.stream.policy import StreamPolicy
from baselines.solvers.stream.runs import Compiled, both_tables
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
    """The solver's policy for a stream. It may not be optimal, and `bounds` tells how near it is.

    It follows the values behind the lower bound, or the tuned or the myopic rule if that does
    better. It is chosen on one sample of jobs, and measured on another. Solving takes from a few
    seconds to a minute. See docs/stream-bound.md and docs/day-bound.md.

    Args:
        stream: A stream, or its name or file.
        progress: Called with the work done and the work in all.

    Raises:
        TooLargeError: If the stream has no bound, as with several servers and fixed durations.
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
        """A range that holds the optimal cost. Its lower end is proven, and its upper sampled."""
        cost = _measured_cost(self.instance)
        upper = max(cost.value, self.lower_bound) + ERRORS * cost.stderr
        return self.lower_bound, upper

    def decide(self, states: StateBatch) -> Ints:
        if self.rule == kernels.THRESHOLDS:
            return self._tuned.decide(states)
        if self.rule == MYOPIC:
            return WorkloadMyopic(self.instance).decide(cast(Any, states))
        values = self._solution.values
        out = np.empty(len(states), np.int64)
        guide = self.compiled.guide(values)
        table, day = both_tables(values)
        kernels.decide_greedily(table, day, guide, states.counts, states.kinds, states.places, out)
        return out


def _cost_on(stream: Stream, policy: Compiled, seeds: range) -> Mean:
    """Return a policy's cost, or infinity unless it is surely stable and can be measured."""
    play = partial(runner_of(stream).runs, policy, seeds)
    sample = sampled(stream, play, usual_effort(stream), always(policy))
    return cost_of(stream, sample) if sample.has_cost else Mean(math.inf, 0.0)


@lru_cache(maxsize=8)
def _better_policy(stream: Stream) -> Compiled:
    """Choose the cheapest of the greedy policy, the tuned rule and the myopic rule."""
    policies = solution_of(stream).policy, TunedRule(stream).compiled, Compiled(MYOPIC)
    return min(policies, key=lambda policy: _cost_on(stream, policy, CHOOSING_SEEDS).value)


@lru_cache(maxsize=8)
def _measured_cost(stream: Stream) -> Mean:
    """Measure the chosen policy on fresh jobs. If that fails, never testing bounds the optimum."""
    cost = _cost_on(stream, _better_policy(stream), SEEDS)
    return cost if math.isfinite(cost.value) else _cost_on(stream, Compiled(PROCESS_ALL), SEEDS)
