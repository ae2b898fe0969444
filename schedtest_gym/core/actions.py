"""The three kinds of action, and the checks of a user's actions."""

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
    """The three actions. Of the known jobs only the head need be considered (Lemma 2)."""

    TEST = 0
    PROCESS_UNKNOWN = 1
    PROCESS_KNOWN = 2


def known_job(time: float, weight: float) -> str:
    """A known job, in words."""
    return f"known (time {time:.4g}, weight {weight:.4g})"


def bad_action(action: object, cure: str = PAPER_ACTIONS) -> InputError:
    """The error for something that is not an action."""
    if isinstance(action, float | bool):
        kind = type(action).__name__
        cause = f"is a {kind}, not an integer. Convert it with int() or astype(int)"
    elif isinstance(action, int):
        cause = "is out of range"
    else:
        cause = f"is out of range: it is a {type(action).__name__}, not a number"
    return InputError(f"The action {action!r} {cause}. {cure}")


def as_actions(actions: Any, count: int, choices: int = 3, cure: str = PAPER_ACTIONS) -> Ints:
    """`actions` as an array of `count` valid ones, out of `choices`."""
    array = np.asarray(actions)
    if array.size != count:
        raise InputError(f"Expected {count} action(s), one for each state, but got {array.size}.")
    if array.dtype.kind not in "iu":
        raise bad_action(array.ravel().tolist()[0], cure)
    array = np.ascontiguousarray(array, dtype=np.int64).reshape(count)
    # Read as unsigned, a negative number is huge, so one pass checks both ends.
    if count and not 0 <= (worst := array.item(array.view(np.uint64).argmax())) < choices:
        raise bad_action(worst, cure)
    return array
