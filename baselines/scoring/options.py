"""The options of one evaluation, checked once and then handed to every step of it.

docs/glossary.md explains oracle, bracket, rule and process-all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from baselines.base.progress import Progress, silent
from baselines.base.sample_sizes import MAX_STATES
from baselines.base.seeding import SEED
from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, one_of

METHODS = ("auto", "exact", "sampled")
MAX_EPISODES = 100_000_000


@dataclass(frozen=True)
class Options:
    """The options of `evaluate`, whose docstring describes them, and these for our own tools.

    Args:
        usual_episodes: Replaces the default number of episodes, for an agent with no memory.
        usual_jobs: On a single problem, sets `usual_episodes` so that the episodes have about this
            many jobs between them. It marks a quick evaluation for a learning curve.
        row_jobs: By default, the most jobs to play one after another in a sub-environment.
        own_env: Whether an SB3 model that needs its wrappers plays in the environment it holds.
        all_rules: With no optimum, whether to play every rule of thumb, or only process-all.
        observation: The observation that the user named, if any.
        limit: The most instances of a set to score on.
        env_problems: The problems in the agent's own environment, if it is scored in that.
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
        is_solved = hasattr(self.oracle, "instance") and hasattr(self.oracle, "bounds")
        if self.oracle is not None and not is_solved:
            raise InputError(
                "oracle must be a solved problem, such as best_oracle(instance), not "
                f"{self.oracle!r}. Or leave it out; bracket=True judges by the Lagrangian bound."
            )
        if checks.flag("bracket", self.bracket) and self.oracle is not None:
            raise InputError("A bracket takes the oracle's place. Give only one of the two.")
        # The class is frozen, and the checks also turn a number such as 1e4 into an int.
        vars(self).update(
            max_states=checks.whole("max_states", self.max_states),
            seed=checks.whole("seed", self.seed, 0),
        )
        if self.episodes is not None:
            vars(self)["episodes"] = checks.whole("episodes", self.episodes, 2, MAX_EPISODES)

    def check_oracle(self, problems: Sequence[Any]) -> None:
        """Refuse an oracle that was not solved for the problems that are to be scored."""
        if self.oracle is not None and any(each != self.oracle.instance for each in problems):
            raise InputError(
                "The oracle was solved for another instance. Leave it out, or solve anew."
            )
