"""A matrix behind one interface, stored in whichever way multiplies fastest."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemv
from scipy.sparse.linalg import LinearOperator

from sparsessn.caching import cached_property
from sparsessn.linalg.parallel import GRAIN
from sparsessn.linalg.patterns import refilled
from sparsessn.linalg.strips import Strips
from sparsessn.linalg.types import Apply, Array, Indices, Matrix, Sparse

# BLAS multiplies a dense row about eight times faster per entry than SciPy does a sparse one, and
# forms products of such rows a hundred times faster.
_DENSE_SHARE = 0.2
# Fewer entries than this are not worth the extra calls.
_DENSE_ENTRIES = 20_000
# Random products behind an estimate of an operator's squared entries: good to about a third.
_PROBES = 16
_NO_ROWS, _NO_ENTRIES = np.zeros(0, dtype=np.intp), np.zeros(0)


class LinearMap(ABC):
    """A real matrix."""

    shape: tuple[int, int]

    @property
    def operations(self) -> float:
        """The cost of a product, in sparse entries. Of an operator, nothing is known."""
        return 10.0 * sum(self.shape)

    @abstractmethod
    def dot(self, x: Array) -> Array:
        """Ax, as a new array."""

    @abstractmethod
    def rdot(self, y: Array) -> Array:
        """Aᵀy, as a new array."""

    @abstractmethod
    def scaled(self, rows: Array, columns: Array) -> "LinearMap":
        """diag(rows)·A·diag(columns)."""

    @abstractmethod
    def select(self, rows: Indices | None, columns: Indices | None = None) -> "LinearMap":
        """The given rows, in that order, and the given columns. None stands for all."""

    @abstractmethod
    def powers(self, squarings: int) -> tuple["LinearMap", int]:
        """The entries squared up to `squarings` times, and the power that this makes."""

    @abstractmethod
    def _diagonal(self) -> Array: ...

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal of a square matrix, or an estimate of it."""
        return self._diagonal()

    @cached_property
    def squares(self) -> "LinearMap":
        """The entries squared, or an estimate of that matrix."""
        return self.powers(1)[0]


class ExplicitMap(LinearMap):
    """A matrix with known entries."""

    nnz: int

    @property
    def operations(self) -> float:
        return self.nnz + sum(self.shape)

    def nonzeros(self) -> int:
        """`nnz` without the zeros that dense storage holds."""
        M = as_sparse_map(self)
        return int(M.sparse.nnz + np.count_nonzero(M.dense))

    @abstractmethod
    def mapped(self, function: Apply) -> "ExplicitMap":
        """`function` of each entry. It must take 0 to 0."""

    @abstractmethod
    def tocsr(self) -> Sparse:
        """All the entries, in canonical form. The caller must not change them."""


class DenseMap(ExplicitMap):
    """A matrix so small that SciPy's overhead would outweigh the arithmetic."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape = array.shape
        self.nnz = array.size

    def dot(self, x: Array) -> Array:
        return self.array.dot(x)

    def rdot(self, y: Array) -> Array:
        return y.dot(self.array)

    def scaled(self, rows: Array, columns: Array) -> "DenseMap":
        return DenseMap(rows[:, None] * self.array * columns)

    def select(self, rows: Indices | None, columns: Indices | None = None) -> "DenseMap":
        array = self.array if rows is None else self.array[rows]
        return DenseMap(array if columns is None else array[:, columns])

    def mapped(self, function: Apply) -> "DenseMap":
        return DenseMap(function(self.array))

    def powers(self, squarings: int) -> tuple["DenseMap", int]:
        return DenseMap(_squared(self.array, squarings)), 2**squarings

    def _diagonal(self) -> Array:
        return self.array.diagonal()

    def tocsr(self) -> Sparse:
        return sp.csr_array(self.array)


class SparseMap(ExplicitMap):
    """A CSR matrix, with its nearly full rows left empty there and kept in `dense`."""

    def __init__(
        self, sparse: Sparse, dense_rows: Indices = _NO_ROWS, dense: Array | None = None
    ) -> None:
        self.sparse = sparse
        self.shape = sparse.shape
        self.dense_rows = dense_rows
        self.dense = np.zeros((0, self.shape[1])) if dense is None else dense
        self.nnz = sparse.nnz + self.dense.size
        self._transposes: list[Sparse] = []
        """The transposed pattern, once it is made. All maps with this pattern share the list."""
        self._strips = Strips(sparse) if self.nnz - self.dense.size >= 2 * GRAIN else None

    @classmethod
    def of(cls, matrix: Matrix, share: float = _DENSE_SHARE) -> "SparseMap":
        """Split a dense array or a canonical CSR array, at rows that are full to this share."""
        if sp.issparse(matrix):
            lengths = np.diff(matrix.indptr)
        else:
            lengths = np.count_nonzero(matrix, axis=1)
        full = lengths >= max(share * matrix.shape[1], 8)
        if lengths[full].sum() < _DENSE_ENTRIES or full.sum() < 8:
            return cls(matrix if sp.issparse(matrix) else sp.csr_array(matrix))
        rest = sp.csr_array(matrix[np.flatnonzero(~full)])
        indptr = np.concatenate(([0], np.cumsum(lengths * ~full))).astype(rest.indices.dtype)
        sparse = sp.csr_array((rest.data, rest.indices, indptr), shape=matrix.shape)
        rows = np.flatnonzero(full)
        return cls(sparse, rows, _dense_rows(matrix, rows))

    @property
    def operations(self) -> float:
        return self.sparse.nnz + _DENSE_SHARE * self.dense.size + sum(self.shape)

    @cached_property
    def _transpose(self) -> Sparse:
        if not self._transposes:
            self._transposes.append(refilled(self.sparse.T, _NO_ENTRIES))
        return refilled(self._transposes[0], self.sparse.data)

    def dot(self, x: Array) -> Array:
        image = self._strips.dot(x) if self._strips else self.sparse @ x
        if self.dense.size:
            image[self.dense_rows] = dgemv(1.0, self.dense.T, x, trans=1)
        return image

    def rdot(self, y: Array) -> Array:
        image = self._strips.rdot(y) if self._strips else self._transpose @ y
        if self.dense.size:
            image += dgemv(1.0, self.dense.T, y[self.dense_rows])
        return image

    def _with_entries(self, data: Array, dense: Array) -> "SparseMap":
        twin = SparseMap(refilled(self.sparse, data), self.dense_rows, dense)
        twin._transposes = self._transposes
        return twin

    def like(self, matrix: Matrix) -> "SparseMap | None":
        """The map of a matrix that shares this one's very indices, and has no zero."""
        shared = getattr(matrix, "indices", None) is self.sparse.indices
        return self._with_entries(matrix.data, self.dense) if shared and matrix.data.all() else None

    def scaled(self, rows: Array, columns: Array) -> "SparseMap":
        data = rows.repeat(np.diff(self.sparse.indptr))
        data *= self.sparse.data
        data *= columns[self.sparse.indices]
        dense = self.dense * columns
        dense *= rows[self.dense_rows, None]
        return self._with_entries(data, dense)

    def select(self, rows: Indices | None, columns: Indices | None = None) -> "SparseMap":
        sparse = self.sparse if rows is None else self.sparse[rows]
        dense, dense_rows = self.dense, self.dense_rows
        if len(dense_rows) and rows is not None:
            slots = np.full(self.shape[0], -1)
            slots[self.dense_rows] = np.arange(len(dense))
            dense_rows = np.flatnonzero(slots[rows] >= 0)
            chosen = slots[rows[dense_rows]]
            dense = dense if np.array_equal(chosen, np.arange(len(dense))) else dense[chosen]
        if columns is not None:
            sparse, dense = sparse[:, columns], dense.take(columns, axis=1)
        return SparseMap(sparse, dense_rows, dense)

    def mapped(self, function: Apply) -> "SparseMap":
        return self._with_entries(function(self.sparse.data), function(self.dense))

    def powers(self, squarings: int) -> tuple["SparseMap", int]:
        entries = _squared(self.sparse.data, squarings), _squared(self.dense, squarings)
        return self._with_entries(*entries), 2**squarings

    @cached_property
    def single(self) -> "SparseMap":
        """The matrix with its sparse part in single precision."""
        return self._with_entries(self.sparse.data.astype(np.float32), self.dense)

    def signed_parts(self) -> tuple["SparseMap", "SparseMap"]:
        """The positive entries and the negative ones, with zeros in place of the others."""
        positive, negative = (
            self._with_entries(clip(self.sparse.data, 0.0), clip(self.dense, 0.0))
            for clip in (np.maximum, np.minimum)
        )
        return positive, negative

    def pattern(self) -> "SparseMap":
        """The matrix with 1 in place of each entry."""
        return self._with_entries(np.ones(self.sparse.nnz), 1.0 * (self.dense != 0))

    def _diagonal(self) -> Array:
        diagonal = self.sparse.diagonal()
        diagonal[self.dense_rows] = self.dense[np.arange(len(self.dense)), self.dense_rows]
        return diagonal

    def row_lengths(self) -> Indices:
        """The number of entries in each row; a dense row counts as full."""
        lengths = np.diff(self.sparse.indptr)
        lengths[self.dense_rows] = self.shape[1]
        return lengths

    def tocsr(self) -> Sparse:
        if not len(self.dense_rows):
            return self.sparse
        block = sp.csr_array(self.dense)
        lengths = np.zeros(self.shape[0] + 1, dtype=block.indptr.dtype)
        lengths[self.dense_rows + 1] = np.diff(block.indptr)
        indptr = lengths.cumsum(dtype=lengths.dtype)
        return self.sparse + sp.csr_array((block.data, block.indices, indptr), shape=self.shape)


def _dense_rows(matrix: Matrix, rows: Indices) -> Array:
    """The rows as a C-ordered array, which shares the entries if they already lie that way."""
    if not sp.issparse(matrix):
        return np.ascontiguousarray(matrix[rows])
    start, end = matrix.indptr[rows[0]], matrix.indptr[rows[-1] + 1]
    if end - start == len(rows) * matrix.shape[1] and rows[-1] - rows[0] + 1 == len(rows):
        return matrix.data[start:end].reshape(len(rows), -1)
    return matrix[rows].toarray()


def _squared(entries: Array, times: int) -> Array:
    result = np.square(entries)
    for _ in range(times - 1):
        np.square(result, out=result)
    return result


class OperatorMap(LinearMap):
    """A matrix known only by its products. Its entries are estimated from seeded random ones."""

    def __init__(self, shape: tuple[int, int], forward: Apply, backward: Apply) -> None:
        self.shape = shape
        self._forward, self._backward = forward, backward

    def dot(self, x: Array) -> Array:
        return np.array(self._forward(x), dtype=float)

    def rdot(self, y: Array) -> Array:
        return np.array(self._backward(y), dtype=float)

    def scaled(self, rows: Array, columns: Array) -> "OperatorMap":
        return OperatorMap(
            self.shape,
            lambda x: rows * self._forward(columns * x),
            lambda y: columns * self._backward(rows * y),
        )

    def select(self, rows: Indices | None, columns: Indices | None = None) -> "OperatorMap":
        m, n = self.shape
        rows = np.arange(m) if rows is None else rows
        kept = np.arange(n) if columns is None else columns
        return OperatorMap(
            (len(rows), len(kept)),
            lambda x: self._forward(np.bincount(kept, x, n).astype(float, copy=False))[rows],
            lambda y: self._backward(np.bincount(rows, y, m).astype(float, copy=False))[kept],
        )

    def powers(self, squarings: int) -> tuple["OperatorMap", int]:
        # E[(A(√w ∘ z))²] = (A ∘ A)w for random signs z.
        def estimate(product: Apply) -> Apply:
            return lambda w: np.mean([product(np.sqrt(w) * z) ** 2 for z in _signs(len(w))], axis=0)

        return OperatorMap(self.shape, estimate(self._forward), estimate(self._backward)), 2

    def _diagonal(self) -> Array:
        # The row's norm bounds the diagonal entry, and is a far steadier estimate than z ∘ Az.
        return np.sqrt(self.squares.dot(np.ones(self.shape[1])))


def _signs(size: int) -> Array:
    return np.random.default_rng(0).choice(np.array([-1, 1], dtype=np.int8), (_PROBES, size))


def as_map(matrix: Matrix, *, small: bool = False, symmetric: bool = False) -> LinearMap:
    """Wrap a dense array, a canonical CSR array or a `LinearOperator`."""
    if isinstance(matrix, LinearOperator):
        backward = matrix.matvec if symmetric else matrix.rmatvec
        return OperatorMap(matrix.shape, matrix.matvec, backward)
    if small:
        return DenseMap(matrix.toarray() if sp.issparse(matrix) else matrix)
    return SparseMap.of(matrix)


def as_sparse_map(matrix: LinearMap) -> SparseMap:
    """The same matrix as a `SparseMap`. Its entries must be known."""
    assert isinstance(matrix, ExplicitMap)
    return matrix if isinstance(matrix, SparseMap) else SparseMap(matrix.tocsr())


def is_diagonal(matrix: LinearMap) -> bool:
    """Whether it is known to have no entry off its diagonal."""
    explicit = isinstance(matrix, ExplicitMap)
    return explicit and as_sparse_map(matrix).nnz == np.count_nonzero(matrix.diagonal)
