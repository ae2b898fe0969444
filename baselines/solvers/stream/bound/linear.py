"""Solving a large sparse linear system roughly: BiCGSTAB, after an incomplete LU factorisation.

`iteration` solves one such system in each round of policy iteration.
SciPy's own `spilu` has no form without fill, and takes far longer on these systems.

CSR is the compressed sparse row form: `starts` has where each row begins in `columns` and
`entries`. *Fill* is any entry of the factors L and U where the matrix itself has none.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from schedtest_gym.base.jit import kernel
from schedtest_gym.base.types import Floats, Rows

Product = Callable[[Floats], Floats]

_TOLERANCE = 3e-2  # the next round of policy iteration corrects what is left
_MOST_STEPS = 60


def factorised(matrix: Any) -> Product:
    """Return a function that roughly inverts an M-matrix, which is in CSR form."""
    matrix.sort_indices()
    diagonal, places = np.full((2, matrix.shape[0]), -1, np.int32)
    starts = matrix.indptr.astype(np.int32)
    columns = matrix.indices.astype(np.int32)
    factors = matrix.data.copy()
    _factorise(starts, columns, diagonal, factors, places)

    def rough_inverse(vector: Floats) -> Floats:
        out = vector.copy()
        _substitute(starts, columns, diagonal, factors, out)
        return out

    return rough_inverse


def solve(product: Product, rough_inverse: Product, wanted: Floats) -> Floats:
    """Return about the x whose `product` is `wanted`. `rough_inverse` is the preconditioner."""
    shape = len(wanted), len(wanted)
    matrix = LinearOperator(shape, product, dtype=float)
    rough = LinearOperator(shape, rough_inverse, dtype=float)
    size = np.linalg.norm(wanted) or 1.0  # SciPy's tests for a breakdown assume numbers near 1
    with np.errstate(all="ignore"):
        found = bicgstab(matrix, wanted / size, rtol=_TOLERANCE, maxiter=_MOST_STEPS, M=rough)[0]
        is_better = np.linalg.norm(product(found) - wanted / size) < 1
    return size * found if is_better else rough_inverse(wanted)


@kernel
def _factorise(starts: Rows, columns: Rows, diagonal: Rows, entries: Floats, places: Rows) -> None:
    """Turn a CSR matrix's entries into L and U, dropping all that falls outside their pattern.

    It also writes where each row's `diagonal` entry is. `places` is scratch space, full of -1.
    """
    for row in range(len(diagonal)):
        for index in range(starts[row], starts[row + 1]):
            places[columns[index]] = index
        diagonal[row] = places[row]
        for index in range(starts[row], diagonal[row]):
            earlier = columns[index]
            entries[index] /= entries[diagonal[earlier]]
            for other in range(diagonal[earlier] + 1, starts[earlier + 1]):
                if places[columns[other]] >= starts[row]:
                    entries[places[columns[other]]] -= entries[index] * entries[other]


@kernel
def _substitute(starts: Rows, columns: Rows, diagonal: Rows, entries: Floats, x: Floats) -> None:
    """Overwrite `x` with the solution y of L U y = x."""
    # The indices are unsigned, so that the compiler need not allow for counting from the end.
    for row in range(len(x)):
        total = x[row]
        for index in range(np.uint64(starts[row]), np.uint64(diagonal[row])):
            total -= entries[index] * x[np.uint64(columns[index])]
        x[row] = total
    for row in range(len(x) - 1, -1, -1):
        total = x[row]
        for index in range(np.uint64(diagonal[row] + 1), np.uint64(starts[row + 1])):
            total -= entries[index] * x[np.uint64(columns[index])]
        x[row] = total / entries[diagonal[row]]
