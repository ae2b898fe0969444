"""What `--policy` can name: the best known policy, a rule, or a run folder.

A *rule* is a simple built-in policy that needs no training.
"""

from pathlib import Path
from typing import Any

from baselines.scoring.interface import Problem
from baselines.scoring.models import RULES
from schedtest_gym.base.errors import one_of

OPTIMAL = "optimal"
NAMES = (OPTIMAL, *RULES)


def is_run_folder(policy: str) -> bool:
    """Tell whether `policy` is a run folder, as opposed to one of `NAMES`. Refuse anything else.

    A folder that is called by one of `NAMES` is not taken.
    """
    if policy not in NAMES and Path(policy).is_dir():
        return True
    one_of("policy or run folder", policy, NAMES)
    return False


def rule_named(policy: str, problem: Problem) -> Any:
    """Return the rule of this name, or None for `optimal`. Refuse one that the problem lacks."""
    return problem.rules.get(one_of("policy", policy, [OPTIMAL, *problem.rules]))
