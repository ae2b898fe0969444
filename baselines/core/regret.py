"""The regret of a policy of states: exact if it reaches few of them, and otherwise sampled."""

from typing import NamedTuple

from baselines.base.progress import Progress, silent
from baselines.core.costliest_decisions import Decision
from baselines.core.exact_evaluation import enumerate_losses
from baselines.core.policy import ActsOnStates
from baselines.core.rollouts import record
from baselines.core.sampled_evaluation import Sample
from baselines.core.values import Values
from schedtest_gym import TooLargeError

MAX_STATES = 200_000
LEAST_EPISODES = 32
SEED = 2**40
"""Far from the seeds that people train with, so that an agent is judged on unseen jobs."""


class Regret(NamedTuple):
    """The expected loss of each kind, from a number of `states` or of `episodes`."""

    mistakes: dict[str, float]
    stderr: float = 0.0
    states: int = 0
    episodes: int = 0
    costliest: tuple[Decision, ...] = ()

    @classmethod
    def of_sample(cls, sample: Sample) -> "Regret":
        """The estimate from some episodes."""
        return cls(sample.mistakes, sample.stderr, 0, sample.episodes, sample.costliest())

    @property
    def method(self) -> str:
        """`exact` or `sampled`."""
        return "sampled" if self.episodes else "exact"

    @property
    def total(self) -> float:
        """The policy's cost less the value of the first state."""
        return sum(self.mistakes.values())


def default_episodes(jobs: int) -> int:
    """How many episodes to sample, unless told."""
    return min(max(500_000 // jobs, LEAST_EPISODES), 10_000)


def measure(
    policy: ActsOnStates,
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
    sample = Sample()
    for batch in record(policy, episodes or default_episodes(policy.engine.jobs), seed, progress):
        sample.add(batch, values)
    return Regret.of_sample(sample)
