"""Picks the library for a pattern, and keeps its symbolic analysis."""

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.factors.base import Factor
from sparsessn.linalg.factors.cholmod import Cholmod, cholmod
from sparsessn.linalg.factors.lapack import DenseCholesky
from sparsessn.linalg.factors.qdldl import Qdldl
from sparsessn.linalg.types import Indices, Sparse

# LAPACK is faster than CHOLMOD, and than qdldl, once these shares of the triangle are filled.
_DENSE_FOR_CHOLMOD, _DENSE_FOR_QDLDL = 0.5, 0.15
# Up to this order LAPACK is quicker than a call to a sparse library.
_DENSE_ORDER = 100


class Analyses:
    """Makes factors, and hands the last one out again if the same pattern comes back."""

    def __init__(self) -> None:
        self._last: Factor | None = None

    def prepare(
        self, order: int, rows: Indices, columns: Indices, *, definite: bool
    ) -> tuple[Factor, Indices]:
        """A factor for entries at these places, and where each goes among its values.

        Places may repeat and lie in either triangle. They must include the whole diagonal.
        """
        module = cholmod() if definite else None
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        matrix, places = triangle(order, *((high, low) if module else (low, high)))
        share = _DENSE_FOR_CHOLMOD if module else _DENSE_FOR_QDLDL
        dense = definite and (order <= _DENSE_ORDER or matrix.nnz >= share * order**2 / 2)
        if dense and not module:
            matrix, places = triangle(order, high, low)
        if self._last is None or not _same_pattern(self._last.matrix, matrix):
            if dense:
                self._last = DenseCholesky(matrix, order)
            else:
                self._last = Cholmod(matrix, module) if module else Qdldl(matrix)
        return self._last, places


def triangle(order: int, rows: Indices, columns: Indices) -> tuple[Sparse, Indices]:
    """The CSC pattern of these places, and the position of each in its data."""
    index = np.int32 if len(rows) < 2**31 else np.int64
    # A radix sort: transposing a sparse matrix sorts its entries stably, in linear time.
    numbers = np.arange(len(rows) + 1, dtype=index)
    entries = columns.astype(index), rows.astype(index), numbers
    by_row = sp.csr_array(entries, shape=(len(rows), order)).tocsc()
    entries = by_row.indices, by_row.data, by_row.indptr
    by_column = sp.csr_array(entries, shape=(order, order)).tocsc()
    first = np.ones(len(rows), dtype=bool)
    np.not_equal(by_column.indices[1:], by_column.indices[:-1], out=first[1:])
    starts = by_column.indptr[:-1]
    first[starts[starts < len(rows)]] = True
    before = np.zeros(len(rows) + 1, dtype=index)
    np.cumsum(first, out=before[1:])
    places = np.empty(len(rows), dtype=index)
    places[by_column.data] = before[1:] - 1
    pattern = np.ones(before[-1]), by_column.indices[first], before[by_column.indptr]
    return sp.csc_matrix(pattern, shape=(order, order)), places


def _same_pattern(one: Sparse, other: Sparse) -> bool:
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


def is_positive_definite(matrix: Sparse) -> bool:
    """Whether a symmetric sparse matrix with a full diagonal has a Cholesky factor."""
    entries = sp.triu(matrix, format="coo")
    factor, places = Analyses().prepare(matrix.shape[0], entries.row, entries.col, definite=True)
    return factor.factor(np.bincount(places, entries.data)) and factor.definite()
