"""Optimal policies, heuristics and the tools that judge an agent against them.

Training lives in `baselines.agents`, which alone loads torch.
"""

from baselines.explanation import Explanation, StreamExplanation, explain
from baselines.scoring.adapters.agents import PerInstance
from baselines.scoring.adapters.predictor import Predictor
from baselines.scoring.expected_cost import expected_cost
from baselines.scoring.judge import evaluate, evaluate_family
from baselines.scoring.models import best_oracle
from baselines.scoring.record_regret import RecordRegret
from baselines.scoring.result import Bracketed, Decision, Evaluation, Unscored
from baselines.solvers.heuristics import Myopic, ProcessAll
from baselines.solvers.paper.fptas import FPTAS
from baselines.solvers.paper.heuristics import TestAllFirst, TestAllProcessLow
from baselines.solvers.paper.ld_dp import LDDP
from baselines.solvers.paper.theory import clairvoyant_cost, guaranteed_tests
from baselines.solvers.policy import Policy, RandomPolicy
from baselines.solvers.stream.oracle import StreamOracle
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.featureless import Featureless
from baselines.solvers.workload.generalist import Generalist
from baselines.solvers.workload.heuristics import QMDP, Index, Thompson
from baselines.solvers.workload.prices.policy import Lagrangian
from baselines.solvers.workload.sweep.solution import Sweep
from schedtest_gym import __version__ as __version__

# `expected_cost` imports the policies, so they cannot import it. It is handed to them here.
Policy._judged_cost = expected_cost

__all__ = [
    "FPTAS",
    "LDDP",
    "QMDP",
    "Bracketed",
    "Decision",
    "Evaluation",
    "Explanation",
    "Featureless",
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
