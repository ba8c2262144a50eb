"""Joins and cuts matrices of the three kinds that a problem holds: dense, CSR and operators."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsessn.linalg.operators.composite import BlockOperator, Tile
from sparsessn.linalg.types import Matrix, Sparse
from sparsessn.model.block_operator import block_operator


def below(top: Matrix, bottom: Matrix) -> Matrix:
    """[top; bottom], stored as `top` is unless one of them is an operator."""
    (m, n), k = top.shape, bottom.shape[0]
    if isinstance(top, BlockOperator) and not isinstance(bottom, LinearOperator):
        return BlockOperator(below(top.entries, bottom), top.tiles)
    if isinstance(top, LinearOperator) or isinstance(bottom, LinearOperator):
        return block_operator([[top], [bottom]])
    if not sp.issparse(top):
        return np.vstack((top, bottom.toarray() if sp.issparse(bottom) else bottom))
    # By their arrays, which takes a fifth of the time of SciPy's `vstack` on a small matrix.
    bottom = as_csr(bottom)
    index = np.int32 if max(top.nnz + bottom.nnz, m + k, n) < 2**31 else np.int64
    data = np.concatenate((top.data, bottom.data))
    indices = np.concatenate((top.indices, bottom.indices), dtype=index)
    indptr = np.concatenate((top.indptr, bottom.indptr[1:].astype(index) + top.nnz), dtype=index)
    return sp.csr_array((data, indices, indptr), shape=(m + k, n))


def beside(left: Matrix, right: Matrix) -> Matrix:
    """[left, right]."""
    if isinstance(left, LinearOperator) or isinstance(right, LinearOperator):
        return block_operator([[left, right]])
    if not sp.issparse(left):
        return np.hstack((left, right.toarray() if sp.issparse(right) else right))
    return sp.hstack((left, as_csr(right)), format="csr")


def without_rows(matrix: Matrix, rows: slice) -> Matrix:
    if isinstance(matrix, LinearOperator):
        blocks = matrix if isinstance(matrix, BlockOperator) else block_operator([[matrix]])
        tiles = [left for tile in blocks.tiles if (left := _tile_without(tile, rows))]
        return BlockOperator(without_rows(blocks.entries, rows), tiles)
    if not sp.issparse(matrix):
        return np.delete(matrix, rows, axis=0)
    starts = matrix.indptr
    entries = slice(starts[rows.start], starts[rows.stop])
    indptr = np.concatenate(
        (starts[: rows.start], starts[rows.stop :] - (entries.stop - entries.start))
    )
    arrays = np.delete(matrix.data, entries), np.delete(matrix.indices, entries), indptr
    return sp.csr_array(arrays, shape=(len(indptr) - 1, matrix.shape[1]))


def _tile_without(tile: Tile, rows: slice) -> Tile | None:
    height = tile.operator.shape[0]
    start, stop = (min(max(end - tile.row, 0), height) for end in (rows.start, rows.stop))
    operator = tile.operator
    if stop - start == height:
        return None
    if isinstance(operator, BlockOperator):
        operator = without_rows(operator, slice(start, stop))
    elif start < stop:
        kept = without_rows(sp.eye_array(height, format="csr"), slice(start, stop))
        operator = aslinearoperator(kept) @ aslinearoperator(operator)
    above = min(max(tile.row - rows.start, 0), rows.stop - rows.start)
    return tile._replace(operator=operator, row=tile.row - above)


def padded(P: Matrix, order: int) -> Matrix:
    """A symmetric matrix, with rows and columns of zeros up to this order."""
    n = P.shape[0]
    if isinstance(P, LinearOperator):
        return block_operator([[P, None], [None, sp.csr_array((order - n, order - n))]])
    arrays = P.data.copy(), P.indices.copy(), np.pad(P.indptr, (0, order - n), mode="edge")
    return sp.csr_array(arrays, shape=(order, order))


def as_csr(matrix: Matrix) -> Sparse:
    """A CSR array itself, or the nonzero entries of a dense one."""
    if sp.issparse(matrix):
        return matrix
    rows, columns = matrix.nonzero()
    index = np.int32 if matrix.size < 2**31 else np.int64
    indptr = np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(index)
    return sp.csr_array((matrix[rows, columns], columns.astype(index), indptr), shape=matrix.shape)
