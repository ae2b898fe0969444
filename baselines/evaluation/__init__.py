"""How far a policy is from optimal, and where it errs."""

from baselines.evaluation.judge import evaluate, evaluate_family
from baselines.evaluation.result import Evaluation, Unscored

__all__ = ["Evaluation", "Unscored", "evaluate", "evaluate_family"]
