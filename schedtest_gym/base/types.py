"""The kinds of array that pass between the layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Masks = NDArray[np.int8]
Observations = NDArray[np.float32]
Rows = NDArray[np.int32]
"""States as whole numbers, one in each row. Equal states have equal rows."""
Seeds = NDArray[np.uint64]
Actions = NDArray[np.signedinteger[Any]]
