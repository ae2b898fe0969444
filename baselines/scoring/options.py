"""How thoroughly an agent is judged."""

from dataclasses import dataclass
from typing import Any

from baselines.base.progress import Progress, silent
from baselines.base.sample_sizes import MAX_STATES
from baselines.base.seeding import SEED
from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, one_of

METHODS = ("auto", "exact", "sampled")
MAX_EPISODES = 100_000_000
_ORACLE_HAS = ("instance", "bounds")


@dataclass(frozen=True)
class Options:
    """The options of `evaluate`, and more for the project's own tools.

    Args:
        usual_episodes: Replaces the default number of episodes, for an agent with no memory.
        usual_jobs: The same for one instance, as the jobs that its episodes have between them.
        row_jobs: By default, the most jobs to play one after another in a sub-environment.
        own_env: Whether a model plays in the environment that it holds, if it needs to.
        all_rules: With no optimum, whether to play every rule of thumb, or only process-all.
        observation: The one that the user named, if any.
        limit: The most instances of a set to judge on.
        env_problems: What the agent's own environment runs, if it is to be judged on that.
    """

    deterministic: bool = True
    oracle: Any = None
    method: str = "auto"
    max_states: int = MAX_STATES
    episodes: int | None = None
    seed: int = SEED
    progress: Progress = silent
    bracket: bool = False
    usual_episodes: int | None = None
    row_jobs: int = 20_000
    own_env: bool = False
    all_rules: bool = True
    usual_jobs: int | None = None
    observation: Any = None
    limit: int | None = None
    env_problems: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        if self.oracle is not None and not all(hasattr(self.oracle, x) for x in _ORACLE_HAS):
            raise InputError(
                "oracle must be a solved problem, such as best_oracle(instance), not "
                f"{self.oracle!r}. Or leave it out; bracket=True judges by the Lagrangian bound."
            )
        if checks.flag("bracket", self.bracket) and self.oracle is not None:
            raise InputError("A bracket takes the oracle's place. Give only one of the two.")
        vars(self).update(
            max_states=checks.whole("max_states", self.max_states),
            seed=checks.whole("seed", self.seed, 0),
        )
        if self.episodes is not None:
            vars(self)["episodes"] = checks.whole("episodes", self.episodes, 2, MAX_EPISODES)
