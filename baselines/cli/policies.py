"""What `--policy` can name: the best known policy, a rule, or a run folder."""

from pathlib import Path
from typing import Any

from baselines.scoring.interface import Problem
from baselines.scoring.models import RULES
from schedtest_gym.base.errors import one_of

OPTIMAL = "optimal"
NAMES = (OPTIMAL, *RULES)


def is_run_folder(policy: str) -> bool:
    """Tell a run folder from one of our `NAMES`, which win a clash. Refuse anything else."""
    if policy not in NAMES and Path(policy).is_dir():
        return True
    one_of("policy or run folder", policy, NAMES)
    return False


def rule_named(policy: str, problem: Problem) -> Any:
    """Return the rule of this name, or None for `optimal`. Refuse one that the problem lacks."""
    return problem.rules.get(one_of("policy", policy, [OPTIMAL, *problem.rules]))
