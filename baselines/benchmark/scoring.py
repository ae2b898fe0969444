"""A task's score."""

import math

from baselines.evaluation import Evaluation
from baselines.evaluation.judge import judge
from baselines.problems.interface import Problem


def task_score(result: Evaluation, problem: Problem) -> tuple[float, float]:
    """The score and its standard error.

    Where PA = OPT the usual score is undefined, and test-all-process-low takes PA's place: 0 is
    for always testing. Where that is optimal too, an optimal policy scores 1 and any other 0.
    """
    if not math.isnan(result.score):
        return result.score, result.score_stderr
    scale = judge(problem.model.always_testing, problem).regret
    if scale <= 0:
        return float(result.regret <= 0), 0.0
    return 1 - result.regret / scale, result.stderr / scale
