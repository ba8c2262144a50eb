"""Cheaper stand-ins for a side, on which CG takes its steps: memory traffic is what bounds them.

One leaves out the decoupled unknowns and the inactive rows, and may be in single precision. On the
primal side the cones are dealt into pieces, and each thread takes its piece through B, W and Bᵀ.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.selection import Selection
from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.maps import LinearMap, SparseMap
from sparsessn.linalg.operators.mixed import MixedMap
from sparsessn.linalg.parallel import GRAIN, parallel_map, piece_count
from sparsessn.linalg.types import Array, Indices
from sparsessn.systems.krylov.sides import DECOUPLED, CoreSide, Sides, step_calls, step_operations

# Copying the active part out of C pays if it keeps less than this share of the rows or columns.
_WORTH_COPYING = 0.7
# The share of a step's cost that is left in single precision.
_SINGLE = 0.7
# Below this many entries the data are in cache, and a stand-in gains nothing.
_FEWEST_ENTRIES = 30_000


def has_active_part(C: LinearMap) -> bool:
    """Whether an `ActivePart` can be made of it, and would pay."""
    if isinstance(C, MixedMap):
        return C.operations >= _FEWEST_ENTRIES
    return isinstance(C, SparseMap) and C.nnz >= _FEWEST_ENTRIES


class _Piece(NamedTuple):
    cone: Product
    C: LinearMap
    W: BlockSpectral


class ActivePart:
    """`unknowns` are those of the side that it keeps, or None for all."""

    gain = 1e-4
    """One run on it is asked to shrink the residual by no more than this."""

    def __init__(self, sides: Sides, *, single: bool) -> None:
        side, C = sides.better, sides.better.core.C
        assert isinstance(C, SparseMap | MixedMap)
        cone, E, jacobi, self._dual = side.cone, side.E, side.jacobi, side.dual
        self.unknowns: Indices | None = None
        active = side.activity > DECOUPLED
        if not side.rest and 0 < active.mean() < _WORTH_COPYING:
            chosen = Selection(cone, active)
            self.unknowns, cone, E, jacobi = (
                chosen.rows,
                chosen.cone,
                chosen.of(E),
                chosen.of(jacobi),
            )
        self.dtype = np.float32 if single else np.float64
        self._rest = [M.single if single and isinstance(M, SparseMap) else M for M in side.rest]
        self._own_code = all(isinstance(M, SparseMap) for M in (C, *side.rest))
        """Whether it calls no operator, which need not be safe on another thread."""
        self._E, self.precondition = (
            (E.single(), jacobi.single().apply) if single else (E, jacobi.apply)
        )
        source = C.single if single else C

        def piece(mask: Indices | None) -> _Piece:
            inner, rows, W = side.inner, None, side.W
            if mask is not None:
                kept = Selection(inner, mask)
                inner, rows, W = kept.cone, kept.rows, kept.of(W)
            places = (self.unknowns, rows) if side.dual else (rows, self.unknowns)
            whole = rows is None and self.unknowns is None
            return _Piece(
                inner, source if whole else source.select(*places), W.single() if single else W
            )

        self._pieces = parallel_map(piece, _masks(sides, C))
        work = sum(step_operations(Product(0, 0), p.cone, p.C, []) for p in self._pieces[1:])
        work += step_operations(cone, self._pieces[0].cone, self._pieces[0].C, self._rest)
        self.operations = _SINGLE * work if single else work

    def product(self, x: Array) -> Array:
        def term(piece: _Piece | None) -> Array:
            if piece is None:
                return sum((M.dot(x) for M in self._rest), start=self._E.apply(x))
            _, C, W = piece
            return C.dot(W.apply(C.rdot(x))) if self._dual else C.rdot(W.apply(C.dot(x)))

        # A lone piece that is large takes the threads for its own strips.
        shared = len(self._pieces) > 1 or any(M.operations >= GRAIN for M in self._rest)
        shared &= self._own_code
        terms = [*self._pieces, None]
        image, *others = parallel_map(term, terms) if shared else map(term, terms)
        for other in others:
            image += other
        return image


class Assembled:
    """A side as one matrix, which is quicker where the cones are many and small."""

    unknowns, dtype, gain = None, np.float64, 1e-7

    def __init__(self, side: CoreSide, matrix: SparseMap) -> None:
        self._terms, self.precondition = [matrix, *side.rest], side.jacobi.apply
        self.operations = sum(M.operations for M in self._terms) + step_calls(side.cone)

    def product(self, x: Array) -> Array:
        first, *others = (M.dot(x) for M in self._terms)
        return sum(others, start=first)


StandIn = ActivePart | Assembled


def _masks(sides: Sides, C: SparseMap | MixedMap) -> list[Indices | None]:
    """The rows of B in each piece. None stands for all."""
    side, active = sides.better, sides.inner_activity()
    share, inner = active.mean(), side.inner
    whole = [active if 0 < share < _WORTH_COPYING else None]
    if isinstance(C, MixedMap):  # Each piece would apply the operators anew.
        return whole
    entries = share * C.sparse.nnz
    # Each piece adds a whole vector to the product, which its entries must repay.
    count = min(piece_count(entries, GRAIN), max(piece_count(entries, 8 * side.cone.size), 2))
    if side.dual or count == 1 or C.dense.size or 4 * count * inner.dims.max() > inner.size:
        return whole
    work = np.cumsum(np.bincount(inner.owners, active * C.row_lengths()))
    numbers = (work * (count / (work[-1] + 1))).astype(np.int8)[inner.owners]
    return [active & (numbers == number) for number in range(count)]
