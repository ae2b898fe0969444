"""Optimal policies, heuristics and the tools that judge an agent against them.

Training lives in `baselines.agents`, which alone loads torch.
"""

from baselines.adapters.agents import PerInstance
from baselines.adapters.predictor import Predictor
from baselines.core.policy import Policy, RandomPolicy
from baselines.core.result import Bracketed, Decision, Evaluation, Unscored
from baselines.evaluation import RecordRegret, evaluate, evaluate_family
from baselines.explanation import Explanation, StreamExplanation, explain
from baselines.heuristics import Myopic, ProcessAll
from baselines.models import best_oracle
from baselines.paper.fptas import FPTAS
from baselines.paper.heuristics import TestAllFirst, TestAllProcessLow
from baselines.paper.ld_dp import LDDP
from baselines.paper.theory import clairvoyant_cost, guaranteed_tests
from baselines.stream.oracle import StreamOracle
from baselines.stream.tuned_rule import TunedRule
from baselines.workload.generalist import Generalist
from baselines.workload.heuristics import QMDP, Index, Thompson
from baselines.workload.prices.policy import Lagrangian
from baselines.workload.sweep.solution import Sweep
from schedtest_gym import __version__ as __version__

__all__ = [
    "FPTAS",
    "LDDP",
    "QMDP",
    "Bracketed",
    "Decision",
    "Evaluation",
    "Explanation",
    "Generalist",
    "Index",
    "Lagrangian",
    "Myopic",
    "PerInstance",
    "Policy",
    "Predictor",
    "ProcessAll",
    "RandomPolicy",
    "RecordRegret",
    "StreamExplanation",
    "StreamOracle",
    "Sweep",
    "TestAllFirst",
    "TestAllProcessLow",
    "Thompson",
    "TunedRule",
    "Unscored",
    "best_oracle",
    "clairvoyant_cost",
    "evaluate",
    "evaluate_family",
    "explain",
    "guaranteed_tests",
]
