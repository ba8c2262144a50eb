"""LAPACK, for definite matrices that are nearly full, or that fill a band."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sparsessn.linalg.factors.base import Factor, allocating
from sparsessn.linalg.factors.cost import LAPACK, Fill
from sparsessn.linalg.types import Array, Indices, Sparse


class DenseCholesky(Factor):
    """LAPACK's Cholesky factorisation. `matrix` is a lower triangle, or None for a full one."""

    name, rates = "LAPACK", LAPACK

    def __init__(self, matrix: Sparse, order: int) -> None:
        super().__init__(matrix, Fill.dense(order))
        self._order = order
        if matrix is not None:
            self._places = matrix.indices + order * np.arange(order).repeat(np.diff(matrix.indptr))

    def factor(self, values: Array) -> bool:
        """With no pattern, `values` is the whole matrix by columns, and is overwritten."""
        if self.matrix is not None:
            with allocating(self.name):
                entries, values = values, np.zeros(self._order**2)
            values[self._places] = entries
        square = values.reshape(self._order, self._order).T
        self._lower, failure = lapack.dpotrf(square, lower=1, clean=0, overwrite_a=1)
        return not failure

    def positive_pivots(self) -> int:
        return self._order

    def least_pivot(self) -> float:
        return float(self._lower.diagonal().min(initial=np.inf)) ** 2

    def solve(self, rhs: Array) -> Array:
        if not self._order:
            return rhs
        half = blas.dtrsv(self._lower, rhs, lower=1)
        return blas.dtrsv(self._lower, half, lower=1, trans=1, overwrite_x=1)

    def solve_many(self, rhs: Array) -> Array:
        # LAPACK's blocked solve repacks the factor, which only many columns repay.
        if rhs.shape[1] <= 4 or not self._order:
            return super().solve_many(rhs)
        return lapack.dpotrs(self._lower, rhs, lower=1)[0]


class BandCholesky(Factor):
    """The same in the reverse Cuthill–McKee order, which suits a chain of dense blocks."""

    name, rates = "LAPACK, on a band", LAPACK

    def __init__(self, matrix: Sparse) -> None:
        self._ordering: Indices = reverse_cuthill_mckee(matrix)
        self._numbers, order = np.argsort(self._ordering), matrix.shape[0]
        rows, columns = self._numbers[matrix.indices], self._numbers.repeat(np.diff(matrix.indptr))
        depths = np.abs(rows - columns)
        self._width = int(depths.max()) + 1
        self._places = depths + self._width * np.minimum(rows, columns)
        super().__init__(matrix, Fill.band(order, self._width))

    def factor(self, values: Array) -> bool:
        with allocating(self.name):
            band = np.zeros((self.fill.order, self._width))
        band.reshape(-1)[self._places] = values
        self._lower, failure = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        return not failure

    def positive_pivots(self) -> int:
        return self.fill.order

    def solve(self, rhs: Array) -> Array:
        return lapack.dpbtrs(self._lower, rhs[self._ordering], lower=1)[0][self._numbers]
