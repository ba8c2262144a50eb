"""Compares and refills compressed matrices by their arrays.

On a small matrix SciPy's constructor takes as long as three products, and a re-solve has few.
"""

import numpy as np

from sparsessn.linalg.types import Array, Sparse

# Up to this many entries, bytes are copied and compared in less time than NumPy takes to begin.
_SHORT = 2000


def refilled(matrix: Sparse, data: Array) -> Sparse:
    """Other entries in the same places. The indices are shared."""
    twin = object.__new__(type(matrix))
    vars(twin).update(vars(matrix), data=data)
    return twin


def same_pattern(one: Sparse, other: Sparse) -> bool:
    same_rows = one.shape == other.shape and identical(one.indptr, other.indptr)
    return same_rows and identical(one.indices, other.indices)


def identical(one: Array, other: Array) -> bool:
    """Whether they have the same entries. Two zeros of opposite signs may count as different."""
    if one is other or one.shape != other.shape:
        return one is other
    if one.size <= _SHORT and one.dtype == other.dtype:
        return one.tobytes() == other.tobytes()
    return bool(np.array_equal(one, other))
