"""The price policy, and the bracket that its prices give. See docs/bracket.md."""

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.core.options import SEED
from baselines.core.policy import Policy, StochasticPolicy, draw
from baselines.episodic.estimates import Estimates, Estimator
from baselines.episodic.sampling import Design, choose_seeds
from baselines.workload.effort import episodes_for
from baselines.workload.heuristic_kernels import PRICES, RECORDED
from baselines.workload.policy import WorkloadPolicy
from baselines.workload.prices import kernels
from baselines.workload.prices.tables import priced
from schedtest_gym import Workload
from schedtest_gym.base.types import Floats, Ints, Seeds
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.core.batches import Episodes
from schedtest_gym.workload import arrays
from schedtest_gym.workload.signals import blank_notes
from schedtest_gym.workload.state_batch import StateBatch
from schedtest_gym.workload.tables import tables_of

QUICK_SWEEP = 5_000_000  # states
_JOBS_AT_ONCE = 50_000  # between two reports of progress, and two chances for Ctrl-C


class Lagrangian(WorkloadPolicy, StochasticPolicy):
    """The price policy, with a proven lower bound on the cost of every policy.

    It puts a price on the server's time, and lets each job buy what suits it. Finding the prices
    takes seconds, however many jobs there are. With scenarios, it draws one from the belief at each
    step, and `seed` fixes those draws.
    """

    rule = PRICES

    def __init__(self, workload: InstanceSource, seed: int | None = None) -> None:
        super().__init__(workload, seed)
        bound, self._book = priced(self.instance)
        self.lower_bound = bound
        """No policy's expected cost is less."""

    def _actions(self, situation: StateBatch, scenarios: Ints) -> Ints:
        arrivals = self.instance.arrivals
        rate = arrivals.rate if arrivals else 1.0
        scratch = np.empty(self._book.times.shape[1])
        actions = np.empty(len(situation), np.int64)
        kernels.decide(self._book, rate, scenarios, situation.rows, scratch, actions)
        return actions

    def probabilities(self, situation: StateBatch) -> Floats:
        chances, rows = np.zeros(situation.masks.shape), np.arange(len(situation))
        for scenario, belief in enumerate(situation.beliefs.T):
            chances[rows, self._actions(situation, np.full(len(rows), scenario))] += belief
        return chances

    def sample(self, situation: StateBatch, rng: np.random.Generator) -> Ints:
        return self._actions(situation, draw(situation.beliefs, rng))

    def _own_cost(self) -> float:
        """The cost J. Past a small size it is an estimate, whose error `evaluate` gives."""
        if self.instance.states() <= QUICK_SWEEP:
            return super()._own_cost()
        return sampled_cost(self, episodes_for(self.instance, [PRICES]))


def sampled_cost(policy: WorkloadPolicy, episodes: int) -> float:
    """An estimate of a policy's cost, with little noise."""
    estimator, seeds = PriceEstimator(policy.instance), choose_seeds(policy.engine, SEED, episodes)
    design = Design(policy.engine, seeds, estimator.lower_bound)
    design.missed.warn(stacklevel=3)
    return design.mean(estimator.of_policy(policy, seeds, SEED).costs).value


class PriceEstimator(Estimator):
    """Takes from each episode's cost the luck that the prices can put a value on."""

    name = "Lagrangian bound"

    def __init__(self, workload: Workload) -> None:
        self.lower_bound, self._book = priced(workload)
        self._workload = workload

    def of_episodes(self, episodes: Episodes) -> Estimates:
        return self._play(RECORDED, episodes.seeds, episodes.actions, silent)

    def of_policy(
        self, policy: Policy, seeds: Seeds, own_seed: int, progress: Progress = silent
    ) -> Estimates:
        if (rule := policy.compiled_rule()) is None:
            return super().of_policy(policy, seeds, own_seed, progress)
        return self._play(rule, seeds, np.zeros((len(seeds), 0)), progress)

    def _play(self, rule: int, seeds: Seeds, actions: np.ndarray, progress: Progress) -> Estimates:
        tables, book, out = tables_of(self._workload), self._book, np.empty((len(seeds), 2))
        room = blank_notes(tables), arrays.build(self._workload, 1, record=False)
        scratch, count = np.empty(book.times.shape[1]), max(1, _JOBS_AT_ONCE // self._workload.jobs)
        for first in range(0, len(seeds), count):
            part = slice(first, first + count)
            given = np.ascontiguousarray(seeds[part]), np.ascontiguousarray(actions[part], np.int16)
            kernels.play(rule, tables, book, *room, *given, scratch, out[part])
            progress(min(first + count, len(seeds)), len(seeds))
        return Estimates(costs=out[:, 0], realised=out[:, 1])
