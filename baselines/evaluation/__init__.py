"""How far a policy is from optimal, and where it errs."""

from baselines.evaluation.judge import evaluate, evaluate_family
from baselines.evaluation.record_regret import RecordRegret
from baselines.evaluation.result import Bracketed, Evaluation, Unscored

__all__ = ["Bracketed", "Evaluation", "RecordRegret", "Unscored", "evaluate", "evaluate_family"]
