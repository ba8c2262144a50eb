"""The operator that `block_operator` returns, and the way from any operator to a `MixedMap`."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsessn.caching import cached_property
from sparsessn.linalg.maps import LinearMap, SparseMap, as_map
from sparsessn.linalg.operators.block import Block
from sparsessn.linalg.operators.mixed import MixedMap, Term
from sparsessn.linalg.operators.placing import placing
from sparsessn.linalg.types import Apply, Array, Matrix, Sparse

# SciPy's classes for a matrix, cK, KM, Kᵀ and Kᴴ are private. Their `args` are documented.
_ONE = aslinearoperator(sp.eye_array(1))
_MATRIX, _SCALED, _PRODUCT = type(_ONE), type(-_ONE), type(_ONE @ _ONE)
_TRANSPOSES = type(LinearOperator._transpose(_ONE)), type(LinearOperator._adjoint(_ONE))


class Tile(NamedTuple):
    """An operator, its position in the grid, and the first row and column that it has there."""

    operator: Any
    position: tuple[int, int]
    row: int
    column: int


class BlockOperator(LinearOperator):
    """A sparse matrix, and operators that lie in its empty blocks."""

    def __init__(self, entries: Sparse, tiles: Sequence[Tile]) -> None:
        super().__init__(np.dtype(float), entries.shape)
        self.entries, self.tiles = entries, tuple(tiles)

    @cached_property
    def _map(self) -> MixedMap:
        return mixed_map("the block operator", self)

    def _matvec(self, x: Array) -> Array:
        return by_parts(self._map.dot, x)

    def _rmatvec(self, y: Array) -> Array:
        return by_parts(self._map.rdot, y)

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockOperator, (self.entries, self.tiles)


def by_parts(product: Apply, v: Array) -> Array:
    """A product with real vectors, for whatever `LinearOperator.matvec` lets through."""
    v = np.asarray(v).ravel()
    if np.iscomplexobj(v):
        return by_parts(product, v.real) + 1j * by_parts(product, v.imag)
    return product(v.astype(float, copy=False))


def is_operator(value: Any) -> bool:
    """Whether it is SciPy's `LinearOperator`, or behaves like one, as those of PyLops do."""
    return hasattr(value, "matvec") and hasattr(value, "shape")


def data_map(name: str, matrix: Matrix, *, small: bool, symmetric: bool = False) -> LinearMap:
    """A program's A or P."""
    if not is_operator(matrix):
        return as_map(matrix, small=small)
    mixed = mixed_map(name, matrix, symmetric=symmetric)
    return mixed if mixed.terms else as_map(mixed.known.tocsr(), small=small)


def mixed_map(name: str, operator: Any, *, symmetric: bool = False) -> MixedMap:
    """An operator that fills several blocks of one row or column is applied once for them all."""
    entries, terms = _parts(name, operator)
    merged: list[Term] = []
    for term in terms:
        if symmetric and _equal(term.left.matrix != 0, term.right.matrix != 0):
            term.block.symmetric = True
        for k, other in enumerate(merged):
            if both := _merged(other, term):
                merged[k] = both
                break
        else:
            merged.append(term)
    return MixedMap(SparseMap.of(entries), merged)


def _merged(one: Term, other: Term) -> Term | None:
    if one.block.operator is not other.block.operator or one.transposed != other.transposed:
        return None
    if ratio := _ratio(one.right.matrix, other.right.matrix):
        return one._replace(left=placing(one.left.matrix + ratio * other.left.matrix))
    if ratio := _ratio(one.left.matrix, other.left.matrix):
        return one._replace(right=placing(one.right.matrix + ratio * other.right.matrix))
    return None


def _ratio(one: Sparse, other: Sparse) -> float:
    """`other` over `one` if it is a multiple, and otherwise 0."""
    ratio = other.data[0] / one.data[0] if one.nnz and other.nnz else 0.0
    return ratio if _equal(ratio * one, other) else 0.0


def _equal(one: Sparse, other: Sparse) -> bool:
    return one.shape == other.shape and not (one != other).nnz


def _parts(name: str, operator: Any) -> tuple[Sparse, list[Term]]:
    """The known entries and the terms. It looks through −K, Kᵀ and sparse factors
    that only scale and move rows or columns.
    """
    kind, (m, n) = type(operator), operator.shape
    if kind is BlockOperator:
        entries, terms = operator.entries, list[Term]()
        for inner, position, row, column in operator.tiles:
            left = sp.eye_array(m, inner.shape[0], k=-row, format="csr")
            right = sp.eye_array(inner.shape[1], n, k=column, format="csr")
            more, own = _multiplied(left, *_parts(f"block {position} of {name}", inner), right)
            entries, terms = entries + more if more.nnz else entries, terms + own
        return entries, terms
    if kind in _TRANSPOSES:
        entries, terms = _parts(name, operator.args[0])
        return entries.T.tocsr(), [term.flipped() for term in terms]
    if kind is _SCALED and np.isrealobj(factor := operator.args[1]) and np.isfinite(factor):
        return _multiplied(factor * sp.eye_array(m), *_parts(name, operator.args[0]), None)
    if kind is _PRODUCT and (left := _selection(operator.args[0])) is not None:
        return _multiplied(left, *_parts(name, operator.args[1]), None)
    if kind is _PRODUCT and (right := _selection(operator.args[1])) is not None:
        return _multiplied(None, *_parts(name, operator.args[0]), right)
    block = Block(name, operator.original if kind is Foreign else operator)
    left, right = (placing(sp.eye_array(size, format="csr")) for size in (m, n))
    return sp.csr_array((m, n)), [Term(left, block, right)]


def _multiplied(
    left: Sparse, entries: Sparse, terms: Iterable[Term], right: Sparse
) -> tuple[Sparse, list[Term]]:
    entries, turned = (entries, None) if left is None else (left @ entries, left.T)
    entries = (entries if right is None else entries @ right).tocsr().sorted_indices()
    return entries, [
        t._replace(left=t.left.times(turned), right=t.right.times(right)) for t in terms
    ]


def _selection(operator: LinearOperator) -> Sparse:
    """The real sparse matrix that it wraps, if no row or column of that has two entries."""
    if type(operator) is not _MATRIX or not sp.issparse(matrix := operator.args[0]):
        return None
    entries = sp.coo_array(matrix)
    fits = np.isrealobj(entries.data) and np.isfinite(entries.data).all()
    alone = all(np.bincount(places).max(initial=0) <= 1 for places in entries.coords)
    return entries.tocsr() if fits and alone else None


class Foreign(LinearOperator):
    """Another library's operator, as one of SciPy's."""

    def __init__(self, original: Any) -> None:
        super().__init__(getattr(original, "dtype", None) or float, original.shape)
        self.original = original

    def _matvec(self, x: Array) -> Array:
        return self.original.matvec(x.ravel())

    def _rmatvec(self, y: Array) -> Array:
        return self.original.rmatvec(y.ravel())
