"""Validation of the values that users hand in.

Each check takes the argument's `name`, for its message, and returns the value in a plain Python
type. A bad value raises an `InputError` that says how to put it right.
"""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Floats

Matrix = tuple[tuple[float, ...], ...]
Numbers = Sequence[float] | Floats

# Products of a few such numbers with the square of the job count stay well inside a float.
LARGEST = 1e30
SMALLEST = 1e-30
LONGEST = 1_000_000  # entries in a list
MAX_JOBS = 1_000_000
SUM_TOLERANCE = 1e-6  # lets probabilities be typed to seven digits
ROUNDING = 1e-13
"""The relative size under which a difference counts as floating-point noise."""


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int between `least` and `most`."""
    if not _is_number(value) or value % 1 != 0 or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and value > most:
        raise TooLargeError(f"{name} is {int(value):,}, past the limit of {most:,}. Use fewer.")
    return int(value)


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as a finite float that is not negative, or if `positive`, is above 0."""
    if not _is_number(value):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.")
    if value != value:  # math.isnan fails on a huge int
        fault = "is NaN; give a finite number"
    elif abs(value) == np.inf:
        fault = "is infinite; give a finite number"
    elif value < 0:
        fault = f"is negative ({value}); it must be {'positive' if positive else 'at least 0'}"
    elif positive and value == 0:
        fault = "is zero; it must be positive"
    elif value > LARGEST or (positive and value < SMALLEST):
        fault = f"is outside {SMALLEST:g} to {LARGEST:g}; change its unit"
    else:
        return float(value) + 0.0  # the sum turns -0.0 into 0.0
    raise InputError(f"{name} {fault}.")


def signed(name: str, value: Any) -> float:
    """Return `value` as a finite float of either sign."""
    if _is_number(value) and value < 0:
        return -number(name, -value)
    return number(name, value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def is_list(value: object) -> bool:
    """Tell whether `value` is a list, an array or the like, as opposed to one value."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set)


def items(name: str, values: Any) -> list[Any]:
    """Return `values` as a list that is not empty."""
    if not is_list(values):
        raise InputError(f"{name} must be a list, not {reprlib.repr(values)}.")
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if not listed:
        raise InputError(f"{name} is empty; give at least one value.")
    return listed


def numbers(name: str, values: Any, *, positive: bool = False) -> tuple[float, ...]:
    """Return `values` as a tuple of floats, each checked by `number`."""
    values = items(name, values)
    if len(values) > LONGEST:
        raise TooLargeError(
            f"{name} has {len(values):,} entries, past the limit of {LONGEST:,} outcomes. Bin them."
        )
    return tuple(
        value
        if type(value) is float and SMALLEST <= value <= LARGEST  # spares long lists the call
        else number(f"{name}[{index}]", value, positive=positive)
        for index, value in enumerate(values)
    )


def weights(values: Any, outcomes: int) -> tuple[float, ...]:
    """Return a positive weight for each of the `outcomes` that a job can have. None gives 1s."""
    return (1.0,) * outcomes if values is None else numbers("weights", values, positive=True)


def probabilities(name: str, values: Any) -> tuple[float, ...]:
    """Return `values` as a tuple of floats that sum to 1."""
    probs = numbers(name, values)
    if abs(sum(probs) - 1) > SUM_TOLERANCE:
        raise InputError(
            f"The probabilities in {name} must sum to 1, but they sum to {sum(probs):.9g}. "
            "Divide each by that sum."
        )
    return probs


def stochastic_matrix(name: str, values: Any) -> Matrix:
    """Return `values` as rows of one length, each of which sums to 1."""
    listed = enumerate(items(name, values))
    rows = tuple(probabilities(f"{name}[{index}]", row) for index, row in listed)
    if len(set(map(len, rows))) > 1:
        raise InputError(f"The rows of {name} must have the same length: one for each result.")
    return rows
