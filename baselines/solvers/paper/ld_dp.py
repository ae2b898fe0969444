"""The LD-DP: the paper's exact low-dimensional dynamic program (Theorems 1 and 3).

The paper is "Scheduling with Testing". It sums up a state in five numbers, which `cost_to_go`
lists. A known job is *low*, *medium* or *high* by its ratio of time to weight, as docs/model.md
defines. docs/glossary.md explains instance, outcome and FPTAS.
"""

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solvers.paper.oracle import DEFAULT_BUDGET, DEFAULT_MEMORY, Oracle
from schedtest_gym.base import checks
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.paper import terms
from schedtest_gym.paper.state_batch import StateBatch


class LDDP(Oracle):
    """The optimal policy for an instance, exact up to floating-point rounding.

    It handles many jobs if there are few outcomes or round numbers. Otherwise use the `FPTAS`, or
    let `best_oracle` choose.

    Args:
        instance: An instance, or its name or file.
        budget: The most work to do, as the number of hinges to merge (see docs/fptas.md). The
            default takes a second or two.
        memory: About the most bytes to keep for values. The rest is recomputed when needed.
        progress: Called with the work done and the work in all.

    Raises:
        TooLargeError: If the instance needs more than the `budget`.

    Examples:
        >>> oracle = LDDP("myopic-trap")
        >>> oracle.act(State(unknown=10)) == Action.TEST
        True
        >>> oracle.q_values(State(unknown=7, known=[(74, 65)])).round()
        array([5839., 5855., 5896.])
    """

    def __init__(
        self,
        instance: InstanceSource,
        *,
        budget: float = DEFAULT_BUDGET,
        memory: int = DEFAULT_MEMORY,
        progress: Progress = silent,
    ) -> None:
        super().__init__(instance, 0.0, budget, memory, progress)

    def _own_cost(self) -> float:
        return self.optimal

    def cost_to_go(
        self,
        unknown: int,
        medium_weight: float = 0.0,
        high_weight: float = 0.0,
        medium_time: float = 0.0,
        pair_cost: float = 0.0,
    ) -> float:
        """Return the paper's J(n, ωM, ωH, τM, ωτ), the least cost from a state on (Definition 2).

        Args:
            unknown: n, the number of untested jobs.
            medium_weight: ωM, the total weight of the medium jobs that wait.
            high_weight: ωH, the total weight of the high jobs that wait.
            medium_time: τM, the total time of the medium jobs.
            pair_cost: ωτ, what the medium and high jobs and one job to be tested cost each other.

        Returns:
            The expected cost. docs/model.md defines the medium and the high jobs.
        """
        states = self._states_of(unknown, medium_weight, high_weight, medium_time, pair_cost)
        return float(self.values(states)[0])

    def pair_cost_threshold(
        self,
        unknown: int,
        medium_weight: float = 0.0,
        high_weight: float = 0.0,
        medium_time: float = 0.0,
    ) -> float:
        """Return the ωτ under which a test is better than stopping (Lemma 7).

        Args:
            unknown: n, as for `cost_to_go`.
            medium_weight: ωM.
            high_weight: ωH.
            medium_time: τM.

        Returns:
            The threshold on the `pair_cost` of `cost_to_go`.
        """
        states = self._states_of(unknown, medium_weight, high_weight, medium_time, 0.0)
        return float((states.gain - self.threshold(states))[0])

    def _states_of(self, unknown: int, *statistics: float) -> StateBatch:
        """Return a batch of the one state that has the paper's five statistics."""
        unknown = checks.whole("unknown", unknown, 0, self.instance.jobs)
        row = np.array([checks.numbers("statistics", statistics)])
        sums = terms.of_statistics(self.instance, row)
        return StateBatch(self.engine.tables, np.array([unknown]), sums, np.zeros_like(sums))
