"""What runs on the workers. Each task is a pure function, so Dask may run it again anywhere."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.linalg.types import Array, Indices, Matrix
from sparsessn.model.validation import real_array, real_matrix

# Entries are squared this many at a time, which stay in cache and need no second copy of a block.
_CHUNK = 2**18


class Facts(NamedTuple):
    """All that the client knows of a block."""

    number: int
    shape: tuple[int, int]
    entries: int
    checksum: int


class Rows:
    """A block: a CSR or a dense array."""

    def __init__(self, matrix: Matrix, number: int, checksum: int) -> None:
        self.matrix, self.facts = matrix, Facts(number, matrix.shape, matrix.size, checksum)

    def __sizeof__(self) -> int:
        """Dask moves a task to its data, and not the data to the task, by this figure."""
        return sum(array.nbytes for array in _arrays(self.matrix))


def _arrays(matrix: Matrix) -> tuple[Array, ...]:
    return (matrix.data, matrix.indices, matrix.indptr) if sp.issparse(matrix) else (matrix,)


def loaded(number: int, *chunks: Any) -> Rows:
    """A checked block, from the chunks that lie side by side in it."""
    name, parts = f"row block {number}", []
    for chunk in chunks:
        if hasattr(chunk, "to_scipy_sparse"):  # The `sparse` package's, as Dask arrays often hold.
            chunk = chunk.to_scipy_sparse()
        parts.append(chunk if sp.issparse(chunk) else real_array(name, chunk))
        if parts[-1].ndim != 2:
            raise InputError(f"{name} must be a matrix, but has shape {parts[-1].shape}")
    if len(parts) > 1:
        sparse = any(map(sp.issparse, parts))
        parts = [sp.hstack(list(map(sp.csr_array, parts))) if sparse else np.hstack(parts)]
    matrix, checksum = real_matrix(name, parts[0], parts[0].shape), 0
    for array in _arrays(matrix):
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return Rows(matrix, number, checksum)


def facts(block: Rows) -> Facts:
    return block.facts


def _matrices(blocks: Sequence[Rows], checksums: bytes) -> Iterator[tuple[slice, Matrix]]:
    """Each with its rows among those of all. One that was loaded again must be as it was."""
    start = 0
    for block, checksum in zip(blocks, np.frombuffer(checksums, np.uint32), strict=True):
        if block.facts.checksum != checksum:
            raise ValueError(f"row block {block.facts.number} came back with other entries")
        yield slice(start, start := start + block.matrix.shape[0]), block.matrix


def _squares(matrix: Matrix) -> Iterator[tuple[slice, Matrix]]:
    """The entries squared, in strips. Each overwrites the last.

    Dask has its workers give freed memory back to the system at once, so that a new array for each
    strip would cost several times the product.
    """
    m, n = matrix.shape
    height = max(max(_CHUNK, 4 * n) * m // max(matrix.size, 1), 1)
    strips = [slice(start, min(start + height, m)) for start in range(0, m, height)]
    if not sp.issparse(matrix):
        squares = np.empty_like(matrix[:height])
        for rows in strips:
            yield rows, np.square(matrix[rows], out=squares[: rows.stop - rows.start])
        return
    room = max((matrix.indptr[s.stop] - matrix.indptr[s.start] for s in strips), default=0)
    squares, columns = np.empty(room), np.empty(room, matrix.indices.dtype)
    for rows in strips:
        ends = matrix.indptr[rows.start : rows.stop + 1]
        own, count = slice(ends[0], ends[-1]), ends[-1] - ends[0]
        np.square(matrix.data[own], out=squares[:count])
        columns[:count] = matrix.indices[own]  # SciPy would copy a short view of a long array.
        arrays = squares[:count], columns[:count], ends - ends[0]
        yield rows, sp.csr_array(arrays, shape=(len(ends) - 1, n))


def _strips(
    blocks: Sequence[Rows], checksums: bytes, squared: bool
) -> Iterator[tuple[slice, Matrix]]:
    for rows, matrix in _matrices(blocks, checksums):
        for own, strip in _squares(matrix) if squared else [(slice(0, matrix.shape[0]), matrix)]:
            yield slice(rows.start + own.start, rows.start + own.stop), strip


def forward(blocks: Sequence[Rows], checksums: bytes, x: Array, squared: bool) -> Array:
    return np.concatenate([strip @ x for _, strip in _strips(blocks, checksums, squared)])


def backward(blocks: Sequence[Rows], checksums: bytes, y: Array, squared: bool) -> Array:
    return total(strip.T @ y[rows] for rows, strip in _strips(blocks, checksums, squared))


def total(vectors: Any) -> Array:
    return sum(vectors, start=np.zeros(()))


def diagonal(blocks: Sequence[Rows], checksums: bytes, places: Indices) -> Array:
    """`places` are the numbers that the rows have in the whole matrix."""
    pieces = _matrices(blocks, checksums)
    return np.concatenate([M[np.arange(M.shape[0]), places[rows]] for rows, M in pieces])


def cut(blocks: Sequence[Rows], checksums: bytes, kept: Indices, columns: Any) -> list[Rows]:
    """The rows in the mask `kept`, as one block. None stands for all columns."""
    parts = []
    for rows, matrix in _matrices(blocks, checksums):
        matrix = matrix if kept[rows].all() else matrix[np.flatnonzero(kept[rows])]
        parts.append(matrix if columns is None else matrix[:, columns])
    sparse = any(map(sp.issparse, parts))
    whole = sp.vstack(list(map(sp.csr_array, parts))) if sparse else np.vstack(parts)
    return [Rows(whole, blocks[0].facts.number, 0)]


def entries(blocks: Sequence[Rows]) -> int:
    return sum(block.facts.entries for block in blocks)
