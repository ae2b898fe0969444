"""The kinds of mistake on a workload, told apart by the values of the actions.

An action's *loss* is its value less that of the best action. "Mistakes" in docs/evaluation.md
defines the kinds.
"""

import numpy as np

from baselines.solvers import values
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints

KINDS = (*values.KINDS, "wrong_test")


def losses_by_kind(costs: Floats, actions: Ints, dossiers: int) -> Floats:
    """Split the loss of a legal action in each state into a column for each of the `KINDS`.

    An action is of one of two sorts: it tests, or it processes. Choosing the wrong sort costs the
    loss of the best action of that sort. The rest of the loss comes from the choice within the
    sort: the wrong job to process, or the wrong test or job to test.

    Args:
        costs: The value of each action in each state.
        actions: The action that was taken in each state.
        dossiers: The number of actions that process a job. They come before those that test.
    """
    is_test = actions >= dossiers
    best = costs.min(axis=1)
    best_test = costs[:, dossiers:].min(axis=1, initial=np.inf)
    best_of_sort = np.where(is_test, best_test, costs[:, :dossiers].min(axis=1))
    loss_of_sort = best_of_sort - best
    rest = costs[np.arange(len(costs)), actions] - best_of_sort
    # Tested too long, stopped too early, wrong order, and wrong test.
    losses = np.column_stack(
        [loss_of_sort * is_test, loss_of_sort * ~is_test, rest * ~is_test, rest * is_test]
    )
    return np.where(losses > ROUNDING * abs(best[:, None]), losses, 0.0)
