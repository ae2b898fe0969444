"""How thoroughly an agent is judged."""

from dataclasses import dataclass

from baselines.policies.oracle import Oracle
from baselines.progress import Progress, silent
from schedtest_gym import checks
from schedtest_gym.errors import one_of

METHODS = ("auto", "exact", "sampled")
MAX_STATES = 200_000
MAX_EPISODES = 100_000_000
SEED = 2**40
"""Far from the seeds that people train with, so that an agent is judged on unseen jobs."""

_LEAST_EPISODES = 32


@dataclass(frozen=True)
class Options:
    """The options of `evaluate`, and three more for the project's own tools.

    Args:
        usual_episodes: Replaces the default number of episodes, for an agent with no memory.
        row_jobs: By default, the most jobs to play one after another in a sub-environment.
        own_env: Whether a model plays in the environment that it holds, if it needs to.
    """

    deterministic: bool = True
    oracle: Oracle | None = None
    method: str = "auto"
    max_states: int = MAX_STATES
    episodes: int | None = None
    seed: int = SEED
    progress: Progress = silent
    usual_episodes: int | None = None
    row_jobs: int = 20_000
    own_env: bool = False

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        vars(self).update(
            max_states=checks.whole("max_states", self.max_states),
            seed=checks.whole("seed", self.seed, 0),
        )
        if self.episodes is not None:
            vars(self)["episodes"] = checks.whole("episodes", self.episodes, 2, MAX_EPISODES)

    def episodes_to_sample(self, jobs: int) -> int:
        """The number of episodes, for an agent that is asked about large batches of states."""
        return self.episodes or self.usual_episodes or _default_episodes(jobs)

    def episodes_to_play(self, jobs: int, rows: int) -> int:
        """The number of episodes, for an agent that plays `rows` of them at a time."""
        affordable = max(self.row_jobs * rows // jobs, _LEAST_EPISODES)
        return self.episodes or min(affordable, _default_episodes(jobs))


def _default_episodes(jobs: int) -> int:
    return min(max(500_000 // jobs, _LEAST_EPISODES), 10_000)
