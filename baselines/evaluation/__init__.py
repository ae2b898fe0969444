"""How far a policy is from optimal, and where it errs."""

from baselines.core.result import Bracketed, Evaluation, Unscored
from baselines.evaluation.judge import evaluate, evaluate_family
from baselines.evaluation.record_regret import RecordRegret

__all__ = ["Bracketed", "Evaluation", "RecordRegret", "Unscored", "evaluate", "evaluate_family"]
