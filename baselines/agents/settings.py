"""What a user chooses about a training: the algorithm, its budget, and what it sees."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from baselines.agents.kinds import BEST_LEARNERS, Kind, Learner, kind_of
from baselines.base.packages import missing_from
from baselines.scoring.interface import Problem
from schedtest_gym.base import checks
from schedtest_gym.base.errors import one_of
from schedtest_gym.core.batches import REWARDS
from schedtest_gym.models import MODELS

SB3_ALGORITHMS = ("ppo", "maskable-ppo", "dqn", "a2c", "recurrent-ppo")
OWN_ALGORITHMS = ("fast-ppo", "policy-search", "predict-then-plan")
"""The learners that this package implements itself. They need no torch."""
ALGORITHMS = SB3_ALGORITHMS + OWN_ALGORITHMS
DEFAULT_STEPS = 300_000
OWN_DEFAULT_STEPS = 1_500_000
"""Our own learners take about as long for this as Stable-Baselines3 does for `DEFAULT_STEPS`."""
_SEARCH_STEPS_FOR_A_JOB = 750
"""With fewer, `policy-search` has too few generations, as each candidate plays a whole episode."""


def usual_spelling(name: str, names: Iterable[str] = ALGORITHMS) -> str:
    """Return `maskable-ppo` for `MaskablePPO` or `maskable_ppo`, and so on. Keep any other name."""
    letters = name.lower().replace("_", "").replace("-", "")
    return next((known for known in names if known.replace("-", "") == letters), name)


@dataclass(frozen=True)
class Settings:
    """The choices that make one training.

    Args:
        algo: `ppo`, `maskable-ppo`, `dqn`, `a2c`, `recurrent-ppo`, `fast-ppo`, `policy-search`
            or `predict-then-plan`.
        steps: The budget of environment steps.
        seed: The seed of the learner and of its environments.
        reward: The name of the environment's reward: `advantage`, `marginal` or `completion`.
        observation: The name of the environment's observation. See docs/environment.md.
        hyperparameters: What replaces the tuned defaults, such as `learning_rate` or `layers`.

    Examples:
        >>> from baselines.agents import Settings
        >>> Settings(algo="dqn", hyperparameters={"learning_rate": 1e-3}).steps
        300000
    """

    algo: str = "ppo"
    steps: int = DEFAULT_STEPS
    seed: int = 0
    reward: str = "advantage"
    observation: str = "summary"
    hyperparameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        one_of("algorithm", self.algo, ALGORITHMS)
        one_of("reward", self.reward, REWARDS)
        observations = chain.from_iterable(model.observations for model in MODELS.values())
        one_of("observation", self.observation, dict.fromkeys(observations))
        vars(self).update(  # since it is frozen
            steps=checks.whole("steps", self.steps),
            seed=checks.whole("seed", self.seed, 0, 2**32 - 1),
            hyperparameters=dict(self.hyperparameters),
        )


def best_learner(problem: Problem, steps: int | None = None) -> Learner:
    """Return the learner that does best on such problems, within any budget of `steps`."""
    kind = kind_of(problem.definition, problem.observation)
    if kind is Kind.LONG_WORKLOAD:
        needed = _SEARCH_STEPS_FOR_A_JOB * problem.definition.jobs
        if problem.observation == "options" or (steps or OWN_DEFAULT_STEPS) < needed:
            kind = Kind.OTHER_WORKLOAD
    return BEST_LEARNERS[kind]


def lacks_best_learner(problem: Problem) -> bool:
    """Tell whether `fast-ppo` must stand in for a learner that is not installed."""
    return best_learner(problem).algo in SB3_ALGORITHMS and bool(missing_from("train"))


def settings_for(problem: Problem, **choices: Any) -> Settings:
    """Return the settings with these `choices`, and the defaults of the problem and the learner.

    If the choices name no algorithm, both it and the default reward are those of `best_learner`.
    """
    if "algo" in choices:
        learner = Learner(choices["algo"])
    else:
        steps = checks.whole("steps", choices["steps"]) if "steps" in choices else None
        learner = best_learner(problem, steps)
        if lacks_best_learner(problem):
            learner = learner._replace(algo="fast-ppo")
    defaults: dict[str, Any] = {
        "algo": learner.algo,
        "reward": learner.reward or problem.model.rewards[0],
        "steps": OWN_DEFAULT_STEPS if learner.algo in OWN_ALGORITHMS else DEFAULT_STEPS,
    }
    return Settings(**defaults | choices, observation=problem.observation)


def stand_in_in_words(problem: Problem) -> str:
    """Say that `fast-ppo` stands in for the best learner, and how to get that one."""
    return (
        f"{missing_from('train')} is not installed, so this trains fast-ppo in place of "
        f"{best_learner(problem).algo}. The 'train' extra has all that is needed."
    )
