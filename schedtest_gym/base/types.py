"""Names for the kinds of NumPy array that pass between the layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Masks = NDArray[np.int8]
"""1 for each legal action, in the type that Gymnasium's `Discrete.sample` asks for."""
Observations = NDArray[np.float32]
Rows = NDArray[np.int32]
"""A batch of states, each as one row of whole numbers. Equal states have equal rows."""
Seeds = NDArray[np.uint64]
Actions = NDArray[np.signedinteger[Any]]
