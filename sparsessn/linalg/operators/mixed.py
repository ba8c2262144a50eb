"""A matrix S + Σ LᵀKR, of which S has known entries and each K is an operator.

L and R are sparse, and mostly just say where K lies and how it is scaled. A row or a column that
some K reaches is *hidden*. Whatever needs entries works on S, and leaves the hidden ones alone.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.caching import cached_property
from sparsessn.linalg.maps import LinearMap, OperatorMap, SparseMap, as_sparse_map
from sparsessn.linalg.operators.block import Block
from sparsessn.linalg.operators.placing import Placing, placing
from sparsessn.linalg.types import Array, Indices, Sparse

# An operator is asked for a submatrix if that keeps less than this share of it.
_WORTH_CUTTING = 0.7


class Term(NamedTuple):
    """LᵀKR, or the same with Kᵀ."""

    left: Placing
    block: Block
    right: Placing
    transposed: bool = False

    def flipped(self) -> "Term":
        return Term(self.right, self.block, self.left, not self.transposed)

    def trimmed(self) -> "Term":
        """With only the part of K that has a place, if that pays."""
        if self.transposed:
            return self.flipped().trimmed().flipped()
        if not self.block.offers("submatrix"):
            return self
        (m, n), rows, columns = self.block.shape, self.left.used(), self.right.used()
        if len(rows) * len(columns) >= _WORTH_CUTTING * m * n:
            return self
        left, right = placing(self.left.matrix[rows]), placing(self.right.matrix[columns])
        return Term(left, self.block.submatrix(rows, columns), right)


Action = Callable[[Block, Array, bool], Array]
"""A method of `Block` that takes a vector and `transposed`."""


class MixedMap(LinearMap):
    """`known` is S."""

    def __init__(self, known: SparseMap, terms: Iterable[Term]) -> None:
        self.known, self.shape = known, known.shape
        self.terms = tuple(t for t in terms if len(t.left.entries) and len(t.right.entries))
        self._flipped = tuple(term.flipped() for term in self.terms)

    @property
    def operations(self) -> float:
        return self.known.operations + sum(t.block.operations for t in self.terms)

    def dot(self, x: Array) -> Array:
        return _added(self.known.dot(x), self.terms, Block.product, x)

    def rdot(self, y: Array) -> Array:
        return _added(self.known.rdot(y), self._flipped, Block.product, y)

    def operators(self) -> "MixedMap":
        """The same without S."""
        return MixedMap(SparseMap(sp.csr_array(self.shape)), self.terms)

    def _placed(
        self,
        known: SparseMap,
        left: Callable[[Placing], Placing],
        right: Callable[[Placing], Placing],
    ) -> "MixedMap":
        terms = (t._replace(left=left(t.left), right=right(t.right)) for t in self.terms)
        return MixedMap(known, terms)

    def scaled(self, rows: Array, columns: Array) -> "MixedMap":
        known = self.known.scaled(rows, columns)
        return self._placed(known, lambda L: L.scaled(rows), lambda R: R.scaled(columns))

    def select(self, rows: Indices | None, columns: Indices | None = None) -> LinearMap:
        known = self.known.select(rows, columns)
        terms = self._placed(known, lambda L: L.select(rows), lambda R: R.select(columns)).terms
        return MixedMap(known, map(Term.trimmed, terms)) if terms else known

    def multiplied(self, known: SparseMap, left: Sparse = None, right: Sparse = None) -> "MixedMap":
        """left·A·right, given that product of S. None stands for the identity."""
        turned = None if left is None else left.T
        return self._placed(known, lambda L: L.times(turned), lambda R: R.times(right))

    def padded(self, known: SparseMap) -> "MixedMap":
        """With another S, which may have more rows and columns at the end."""
        left, right = (
            None if old == new else sp.eye_array(old, new)
            for old, new in zip(self.shape, known.shape, strict=True)
        )
        return self._placed(known, lambda L: L.times(left), lambda R: R.times(right))

    @cached_property
    def single(self) -> "MixedMap":
        """With S in single precision. The operators still get and give doubles."""
        return MixedMap(self.known.single, self.terms)

    @cached_property
    def hidden(self) -> tuple[Indices, Indices]:
        """Masks of the hidden rows and columns."""
        rows, columns = (np.zeros(size, dtype=bool) for size in self.shape)
        for term in self.terms:
            rows[term.left.places] = columns[term.right.places] = True
        return rows, columns

    def _hidden_sums(self, action: Action) -> OperatorMap:
        squared = self._placed(self.known, _squared, _squared)
        (m, n), terms, flipped = self.shape, squared.terms, squared._flipped
        return OperatorMap(
            self.shape,
            lambda w: _added(np.zeros(m), terms, action, w),
            lambda w: _added(np.zeros(n), flipped, action, w),
        )

    @cached_property
    def hidden_squares(self) -> OperatorMap:
        """The operators' share of `squares`."""
        return self._hidden_sums(Block.squares)

    @cached_property
    def squares(self) -> LinearMap:
        known, hidden = self.known.squares, self.hidden_squares
        return OperatorMap(
            self.shape,
            lambda w: known.dot(w) + hidden.dot(w),
            lambda w: known.rdot(w) + hidden.rdot(w),
        )

    def powers(self, squarings: int) -> tuple[LinearMap, int]:
        """The operators' part of a row counts as one entry, which has that part's 2-norm."""
        (known, power), hidden = (
            self.known.powers(squarings),
            self._hidden_sums(Block.rough_squares),
        )
        half = power // 2
        return OperatorMap(
            self.shape,
            lambda w: known.dot(w) + hidden.dot(w ** (1 / half)) ** half,
            lambda w: known.rdot(w) + hidden.rdot(w ** (1 / half)) ** half,
        ), power

    def _diagonal(self) -> Array:
        diagonal = self.known.diagonal.copy()
        for left, block, right, _ in self.terms:
            square = block.shape[0] == block.shape[1]
            if square and (both := left.matrix.multiply(right.matrix)).nnz:
                diagonal += block.diagonal @ both
        return diagonal


def _squared(M: Placing) -> Placing:
    return M.with_entries(M.entries**2)


def _added(image: Array, terms: Iterable[Term], action: Action, v: Array) -> Array:
    for left, block, right, transposed in terms:
        left.add(image, action(block, right.take(v), transposed))
    return image


def known_part(M: LinearMap) -> SparseMap:
    """S, which is all of a matrix with entries."""
    return M.known if isinstance(M, MixedMap) else as_sparse_map(M)


def with_known_part(M: LinearMap, known: SparseMap) -> LinearMap:
    """M with another S."""
    return M.padded(known) if isinstance(M, MixedMap) else known


def hidden_lines(M: LinearMap) -> tuple[Indices, Indices]:
    """Masks of the hidden rows and columns. A matrix with entries has none."""
    if isinstance(M, MixedMap):
        return M.hidden
    return np.zeros(M.shape[0], dtype=bool), np.zeros(M.shape[1], dtype=bool)


def filled_rows(M: LinearMap) -> Indices:
    """A mask of the rows that may have an entry."""
    return (known_part(M).row_lengths() > 0) | hidden_lines(M)[0]
