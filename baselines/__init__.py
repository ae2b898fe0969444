"""Optimal policies, heuristics and the tools that judge an agent against them.

Training lives in `baselines.agents`, which alone loads torch.
"""

from baselines.evaluation import Evaluation, RecordRegret, Unscored, evaluate, evaluate_family
from baselines.moved import MOVED
from baselines.policies.adapters import PerInstance
from baselines.policies.base import Policy
from baselines.policies.fptas import FPTAS, best_oracle
from baselines.policies.heuristics import ProcessAll, RandomPolicy, TestAllFirst, TestAllProcessLow
from baselines.policies.ld_dp import LDDP
from baselines.policies.myopic import Myopic
from baselines.policies.predictor import Predictor
from baselines.policies.workload import QMDP, Index, Sweep, Thompson
from baselines.solver.theory import clairvoyant_cost, guaranteed_tests
from baselines.walks.ledger import Decision
from schedtest_gym import __version__ as __version__
from schedtest_gym.base.aliases import keep_importable

__all__ = [
    "FPTAS",
    "LDDP",
    "QMDP",
    "Decision",
    "Evaluation",
    "Index",
    "Myopic",
    "PerInstance",
    "Policy",
    "Predictor",
    "ProcessAll",
    "RandomPolicy",
    "RecordRegret",
    "Sweep",
    "TestAllFirst",
    "TestAllProcessLow",
    "Thompson",
    "Unscored",
    "best_oracle",
    "clairvoyant_cost",
    "evaluate",
    "evaluate_family",
    "guaranteed_tests",
]

keep_importable(__name__, MOVED)
