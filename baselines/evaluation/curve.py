"""A learning curve in true regret, cheap enough to measure during training."""

from typing import Any

from baselines.evaluation.judge import evaluate, evaluate_family
from baselines.evaluation.result import Evaluation
from baselines.policies.fptas import best_oracle
from schedtest_gym import Family, Instance

_STATES = 20_000
_SAMPLED_JOBS = 20_000
_INSTANCES = 16


class Curve:
    """Measures a policy again and again; for a family, on a few of its training instances."""

    def __init__(self, problem: Instance | Family, observation: str = "summary") -> None:
        self._problem = problem
        self._options: dict[str, Any] = {"observation": observation, "max_states": _STATES}
        if isinstance(problem, Instance):
            episodes = max(_SAMPLED_JOBS // problem.jobs, 8)
            self._options.update(oracle=best_oracle(problem), episodes=episodes)
        self.points: list[dict[str, Any]] = []

    def measure(self, steps: int, policy: Any) -> Evaluation:
        """Add the point for a policy that has had `steps` of training."""
        if isinstance(self._problem, Family):
            result = evaluate_family(
                policy, self._problem, "train", limit=_INSTANCES, episodes=256, **self._options
            )
        else:
            result = evaluate(policy, self._problem, **self._options)
        figures = result.to_dict()
        self.points.append(
            {"steps": int(steps)} | {k: figures[k] for k in ("regret", "stderr", "score")}
        )
        return result
