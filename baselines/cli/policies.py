"""What `--policy` can name: the best known policy, a rule, or a run folder."""

from pathlib import Path
from typing import Any

from baselines.scoring.interface import Problem
from baselines.scoring.models import RULES
from schedtest_gym.base.errors import one_of

OPTIMAL = "optimal"
NAMES = (OPTIMAL, *RULES)


def is_run_folder(policy: str) -> bool:
    """A name of ours wins over a folder of the same name. Anything else is refused."""
    if policy not in NAMES and Path(policy).is_dir():
        return True
    one_of("policy or run folder", policy, NAMES)
    return False


def rule_named(policy: str, problem: Problem) -> Any:
    """The rule, if it suits the problem; None for the best known policy."""
    return problem.rules.get(one_of("policy", policy, [OPTIMAL, *problem.rules]))
