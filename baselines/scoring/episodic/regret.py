"""The regret of a policy of states: exact if it reaches few of them, and otherwise sampled."""

from typing import NamedTuple

from baselines.base.means import Mean, Missed
from baselines.base.progress import Progress, silent
from baselines.base.sample_sizes import MAX_STATES, default_episodes
from baselines.base.seeding import SEED
from baselines.scoring.episodic.exact_evaluation import enumerate_losses
from baselines.scoring.episodic.rollouts import record_seeds
from baselines.scoring.episodic.sampled_evaluation import Sample
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.result import Decision
from baselines.solvers.policy import Policy
from baselines.solvers.values import Values
from schedtest_gym import TooLargeError
from schedtest_gym.base.types import Floats, Ints, Seeds

_COMMON = 100  # episodes of a scenario
_UNSEEN_LOSS = 0.02  # of the optimal saving; set as `_TRUSTED_FREEDOM` in `means` was


class Regret(NamedTuple):
    """The expected loss of each kind, from a number of `states` or of `episodes`."""

    mistakes: dict[str, float]
    stderr: float = 0.0
    states: int = 0
    episodes: int = 0
    costliest: tuple[Decision, ...] = ()
    missed: Missed = Missed()

    @classmethod
    def of_sample(
        cls, sample: Sample, saving: float, missed: Missed, strata: Ints | None = None
    ) -> "Regret":
        """The estimate from some episodes, where the optimum has this `saving` over PA."""
        # A good agent may err too seldom for the sample to show it, which then has no spread.
        unseen_mistake = Mean(0.0, _UNSEEN_LOSS * saving / sample.episodes)
        stderr = missed.allowed_for(sample.mean(strata).plus(unseen_mistake)).stderr
        return cls(sample.mistakes, stderr, 0, sample.episodes, sample.costliest(), missed)

    @property
    def method(self) -> str:
        """`exact` or `sampled`."""
        return "sampled" if self.episodes else "exact"

    @property
    def total(self) -> float:
        """The policy's cost less the value of the first state."""
        return sum(self.mistakes.values())


def design_for_losses(values: Values, seeds: Seeds, weights: Floats | None, among: int) -> Design:
    """Losses differ little between scenarios, so they are weighted only if we favoured one.

    That cannot be if the episodes are a user's, with their `weights`, or of several instances.
    """
    chances = values.engine.scenario_chances
    is_ours = weights is None and among == 1
    stratify = is_ours and len(seeds) * chances[chances > 0].min() < _COMMON
    return Design(values.engine, seeds, values.optimal, weights, stratify=stratify, among=among)


def measure(
    policy: Policy,
    values: Values,
    method: str = "auto",
    max_states: int = MAX_STATES,
    episodes: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
) -> Regret:
    """A policy's regret, by the `exact` or the `sampled` method, or by the first that fits."""
    if method != "sampled":
        try:
            losses, states, worst = enumerate_losses(policy, values, max_states, progress)
            mistakes = dict(zip(values.mistakes, losses.tolist(), strict=True))
            return Regret(mistakes, states=states, costliest=tuple(worst))
        except TooLargeError:
            if method == "exact":
                raise
    seeds = choose_seeds(policy.engine, seed, episodes or default_episodes(policy.engine.jobs))
    sample = Sample()
    design = design_for_losses(values, seeds, None, 1)
    for batch in record_seeds(policy, seeds, seed, progress):
        sample.add(batch, values, weights=design.weights[sample.episodes :][: len(batch.seeds)])
    saving = values.process_all - values.optimal
    return Regret.of_sample(sample, saving, design.missed, design.strata)
