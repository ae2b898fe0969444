"""Observations and actions that are dicts or tuples of arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to an array, or to each array of a dict or a tuple. None stays None."""
    if isinstance(value, np.ndarray):  # the usual case, and far quicker to tell
        return function(value)
    if isinstance(value, Mapping):
        return {key: map_arrays(function, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(function, part) for part in value)
    return None if value is None else function(value)
