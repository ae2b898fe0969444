"""How thoroughly an agent is judged."""

from collections.abc import Sequence
from dataclasses import dataclass

from baselines.base.progress import Progress, silent
from baselines.core.model import Case
from baselines.core.regret import LEAST_EPISODES, MAX_STATES, default_episodes
from baselines.core.sampling import SEED, choose_seeds
from baselines.core.values import Values
from baselines.evaluation.playing import most_jobs
from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.types import Seeds
from schedtest_gym.core.batches import AnyInstance, seeds_from
from schedtest_gym.models import engine_of

METHODS = ("auto", "exact", "sampled")
MAX_EPISODES = 100_000_000
_ORACLE_HAS = ("instance", "split_losses")


@dataclass(frozen=True)
class Options:
    """The options of `evaluate`, and four more for the project's own tools.

    Args:
        usual_episodes: Replaces the default number of episodes, for an agent with no memory.
        row_jobs: By default, the most jobs to play one after another in a sub-environment.
        own_env: Whether a model plays in the environment that it holds, if it needs to.
        all_rules: With no optimum, whether to play every rule of thumb, or only process-all.
    """

    deterministic: bool = True
    oracle: Values | None = None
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

    def applied_to(self, case: Case) -> Case:
        """The case as these options would have it judged, unless they do not fit it."""
        if self.oracle is not None and self.oracle.instance != case.instance:
            raise InputError(
                "The oracle was solved for another instance. Leave it out, or solve anew."
            )
        return case.with_bracket() if self.bracket else case

    def seeds_to_play(self, instances: Sequence[AnyInstance], rows: int) -> Seeds:
        """The episodes for an agent that plays `rows` of them at a time."""
        jobs = most_jobs(instances)
        affordable = max(self.row_jobs * rows // jobs, LEAST_EPISODES)
        count = self.episodes or min(affordable, default_episodes(jobs))
        if len(instances) > 1:  # the seed draws the instance too
            return seeds_from(self.seed, count)
        return choose_seeds(engine_of(instances[0]), self.seed, count)
