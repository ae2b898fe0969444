"""The three actions of an `Instance`, and the check of a user's actions for any problem.

An `Instance` is the problem of the paper "Scheduling with Testing" (see docs/model.md). A job is
*unknown* until it is tested, and then *known*.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Ints

PAPER_ACTIONS = (
    "Use the integer 0 (test), 1 (process an unknown job) or "
    "2 (process the known job with the lowest ratio)."
)


class Action(IntEnum):
    """The three actions of an `Instance`.

    Of the tested jobs, only the one with the lowest ratio of time to weight is ever worth
    processing next (the paper's Lemma 2), so one action covers them all.

    Attributes:
        TEST: Test an unknown job, which is one that has not been tested.
        PROCESS_UNKNOWN: Process an unknown job without testing it.
        PROCESS_KNOWN: Process the tested job with the lowest ratio.

    Examples:
        >>> Action(2)
        <Action.PROCESS_KNOWN: 2>
    """

    TEST = 0
    PROCESS_UNKNOWN = 1
    PROCESS_KNOWN = 2


def known_job(time: float, weight: float) -> str:
    """Return the name of a job whose time and weight are known."""
    return f"known (time {time:.4g}, weight {weight:.4g})"


def _bad_action(action: object, cure: str) -> InputError:
    """Return the error for something that is not an action."""
    if isinstance(action, float | bool):
        kind = type(action).__name__
        cause = f"is a {kind}, not an integer. Convert it with int() or astype(int)"
    elif isinstance(action, int):
        cause = "is out of range"
    else:
        cause = f"is out of range: it is a {type(action).__name__}, not a number"
    return InputError(f"The action {action!r} {cause}. {cure}")


def as_actions(actions: Any, count: int, choices: int = 3, cure: str = PAPER_ACTIONS) -> Ints:
    """Return `count` actions as an array, or raise an `InputError` that ends with `cure`.

    An action is valid if it is an integer from 0 to `choices` − 1. It need not be legal.
    """
    array = np.asarray(actions)
    if array.size != count:
        raise InputError(f"Expected {count} action(s), one for each state, but got {array.size}.")
    if array.dtype.kind not in "iu":
        raise _bad_action(array.ravel().tolist()[0], cure)
    array = np.ascontiguousarray(array, dtype=np.int64).reshape(count)
    if count:
        # Read as unsigned, a negative number is huge, so one pass checks both ends.
        worst = array.item(array.view(np.uint64).argmax())
        if not 0 <= worst < choices:
            raise _bad_action(worst, cure)
    return array
