"""Telling apart states that are rows of whole numbers."""

import math

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.checks import Ints
from schedtest_gym.engine.interface import Rows


def distinct_rows(rows: Rows) -> tuple[Rows, Ints]:
    """The distinct rows, and where each of the given ones is among them."""
    sizes = (rows.max(axis=0) + 1).tolist()
    if math.prod(sizes) < 2**63:  # one number for a row sorts several times as fast
        keys = rows @ np.cumprod([1, *sizes[:-1]])
    else:
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], index


def hashes(rows: Rows) -> NDArray[np.uint64]:
    """A number for each row, which another row has only by a very small chance."""
    factors = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64)
    return rows.astype(np.uint64) @ factors
