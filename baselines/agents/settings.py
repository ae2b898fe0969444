"""What a user chooses about a training run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from schedtest_gym.base import checks
from schedtest_gym.base.errors import one_of
from schedtest_gym.core.batches import REWARDS
from schedtest_gym.models import MODELS

SB3_ALGORITHMS = ("ppo", "maskable-ppo", "dqn", "a2c", "recurrent-ppo")
OWN_ALGORITHMS = ("fast-ppo", "policy-search")
"""These need no torch."""
ALGORITHMS = SB3_ALGORITHMS + OWN_ALGORITHMS
DEFAULT_STEPS = 300_000
OWN_DEFAULT_STEPS = 1_500_000


def usual_steps(algo: str) -> int:
    """The default budget. Our own learners take about as long for theirs as SB3's do."""
    return OWN_DEFAULT_STEPS if algo in OWN_ALGORITHMS else DEFAULT_STEPS


def usual_spelling(name: str, names: Iterable[str] = ALGORITHMS) -> str:
    """`maskable-ppo` for `MaskablePPO` or `maskable_ppo`, and so on. Other names are kept."""
    letters = name.lower().replace("_", "").replace("-", "")
    return next((each for each in names if each.replace("-", "") == letters), name)


@dataclass(frozen=True)
class Settings:
    """The algorithm, the number of environment steps, the seed, and the environment's options."""

    algo: str = "ppo"
    steps: int = DEFAULT_STEPS
    seed: int = 0
    reward: str = "advantage"
    observation: str = "summary"
    hyperparameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """What replaces the tuned defaults, such as `learning_rate`, `envs` or `layers`."""

    def __post_init__(self) -> None:
        one_of("algorithm", self.algo, ALGORITHMS)
        one_of("reward", self.reward, REWARDS)
        observations = dict.fromkeys(x for model in MODELS.values() for x in model.observations)
        one_of("observation", self.observation, observations)
        vars(self).update(
            steps=checks.whole("steps", self.steps),
            seed=checks.whole("seed", self.seed, 0, 2**32 - 1),
            hyperparameters=dict(self.hyperparameters),
        )
