"""A learning curve of the true regret, which is cheap enough to measure during training.

docs/glossary.md explains regret, score, family and instance.
"""

from dataclasses import replace
from typing import Any

from baselines.scoring.adapters.layers import has_workers, is_env, layers_of
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.judge import evaluate_with
from baselines.scoring.models import problem_of
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation, Unscored

_QUICK = Options(
    max_states=20_000,
    usual_episodes=256,
    usual_jobs=20_000,
    row_jobs=2_000,
    all_rules=False,
    limit=16,
)
"""Far less work than `evaluate` does, since a training is measured many times."""


class Curve:
    """Measures an agent again and again. On a family, it uses a few of the training instances.

    Args:
        problem: What the agent is scored on, or an environment for it to play in.
        observation: The observation that the agent reads, if it is not the problem's own.
    """

    def __init__(self, problem: Any, observation: str | None = None) -> None:
        self._source = problem if is_env(problem) else problem_of(problem).seen_as(observation)
        self.points: list[dict[str, Any]] = []
        """For each measurement, the `steps` of training and the figures found."""

    def is_due(self, steps: int, every: int) -> bool:
        """Tell whether a multiple of `every` steps has passed since the last point."""
        return bool(steps // every > self.points[-1]["steps"] // every)

    def measure(self, steps: int, policy: Any) -> Evaluation:
        """Add the point for an agent that has had `steps` of training."""
        # The state of wrappers in worker processes cannot be restored after the episodes, so
        # playing in such an environment would disturb the training.
        layers = layers_of(getattr(policy, "env", None))
        options = replace(_QUICK, own_env=not any(map(has_workers, layers)))
        result = evaluate_with(options, policy, self._source, "train")
        figures = result.to_dict()
        if self.points and self.points[-1]["steps"] == steps:
            self.points.pop()  # the earlier point at these steps predates the agent's last update
        keys = ["regret", "stderr", "score"]
        if "savings" in figures:  # the optimum is not known, so there may be no score
            keys += ["cost", "savings"]
        self.points.append({"steps": int(steps)} | {key: figures[key] for key in keys})
        return result


def logged_figures(result: Evaluation) -> dict[str, float]:
    """Return the figures that a training's log gets at each point of its curve."""
    figures = {name: getattr(result, name) for name in ("cost", "regret", "score")}
    if isinstance(result, Unscored) and NEVER_TESTING in result.savings:
        figures["saving"] = result.savings[NEVER_TESTING].value
    return {f"oracle/{name}": value for name, value in figures.items()}
