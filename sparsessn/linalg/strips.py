"""A large CSR matrix as strips of rows, whose products run on threads and share its entries."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.caching import cached_property
from sparsessn.linalg.parallel import GRAIN, parallel_map, piece_count
from sparsessn.linalg.types import Array, Sparse


class _Strip(NamedTuple):
    rows: slice
    matrix: Sparse
    transpose: Sparse


class Strips:
    """Products with a CSR matrix and with its transpose."""

    def __init__(self, matrix: Sparse) -> None:
        self._matrix = matrix

    @cached_property
    def _strips(self) -> list[_Strip]:
        matrix = self._matrix
        # Each strip adds a whole vector to the transpose's product, which its entries must repay.
        count = piece_count(matrix.nnz, GRAIN)
        count = min(count, max(piece_count(matrix.nnz, 2 * matrix.shape[1]), 2))
        # A row costs about as much as an entry.
        work = matrix.indptr + np.arange(matrix.shape[0] + 1)
        cuts = np.searchsorted(work, work[-1] * np.arange(1, count) // count).tolist()
        return [_strip(matrix, *ends) for ends in pairwise([0, *cuts, matrix.shape[0]])]

    def dot(self, x: Array) -> Array:
        image = np.empty(self._matrix.shape[0], np.result_type(self._matrix.dtype, x.dtype))

        def fill(strip: _Strip) -> None:
            image[strip.rows] = strip.matrix @ x

        parallel_map(fill, self._strips)
        return image

    def rdot(self, y: Array) -> Array:
        total, *others = parallel_map(lambda strip: strip.transpose @ y[strip.rows], self._strips)
        for other in others:
            total += other
        return total


def _strip(matrix: Sparse, start: int, end: int) -> _Strip:
    """SciPy's constructors would copy a view that is much smaller than its base."""
    first, last = matrix.indptr[[start, end]]
    arrays = (
        matrix.data[first:last],
        matrix.indices[first:last],
        matrix.indptr[start : end + 1] - first,
    )
    shape = end - start, matrix.shape[1]
    both = sp.csr_array(shape, dtype=matrix.dtype), sp.csc_array(shape[::-1], dtype=matrix.dtype)
    for view in both:
        view.data, view.indices, view.indptr = arrays
    return _Strip(slice(start, end), *both)
