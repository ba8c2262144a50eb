"""Factorisations of the whole system [P + ρI, Aᵀ; A, −D − δI].

The matrix is quasi-definite, so LDLᵀ exists in any order (Vanderbei, "Symmetric quasidefinite
matrices"). A wide cone has D = diag(d) + uuᵀ − vvᵀ, and gets two more rows in place of a dense
block: eliminating the last two of [−diag(d), u, v; uᵀ, 1, 0; vᵀ, 0, −1] gives −D back.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack

from sparsessn.caching import cached_property
from sparsessn.cones.spectral import BlockSpectral
from sparsessn.cones.standard import NARROW
from sparsessn.linalg.factors.analyses import Analyses
from sparsessn.linalg.factors.base import Cost
from sparsessn.linalg.maps import DenseMap, LinearMap, as_sparse_map
from sparsessn.linalg.normal import Pattern
from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.systems.layout import ConeLayout, above_diagonal

# A block's least eigenvalue drowns in the rounding of its greatest; this share of the diagonal
# keeps the block definite.
_LIFT = 1e-15
# Operations to fill in one entry of the matrix.
_PER_VALUE = 5


class Factorisation(ABC):
    """An approximate inverse of the Newton system."""

    needs: tuple[bool, bool]
    """Whether elimination is unstable without ρ, and without δ."""
    order = 0
    """Of the matrix that a reduction factors."""
    clique = 0
    """The most unknowns that one eliminated row or column couples."""
    by_blas = False
    """Whether BLAS does most of its assembly."""

    @cached_property
    def work(self) -> float:
        """A rough cost of that assembly, in sparse terms."""
        return 0.0

    def regularised_part(self, dx: Array) -> Array:
        """dx on the variables that ρ is added for, and 0 on the others."""
        return dx

    def convex(self) -> bool:
        """False if the last factorisation shows that P + ρI + AᵀD⁻¹A is not definite."""
        return True

    @abstractmethod
    def analyse(self) -> Cost:
        """Order the pattern, once, and say what factoring it takes."""

    @abstractmethod
    def factor(self, D: BlockSpectral, rho: Array | float, delta: Array | float) -> bool:
        """Factor with D + δ in place of D. False means a breakdown.

        ρ and δ are numbers, or diagonals; δ is constant on each cone.
        """

    @abstractmethod
    def solve(self, rhs: Array) -> Array:
        """(dx, dy), end to end, from the two right-hand sides end to end."""


class WholeLdl(Factorisation):
    """LDLᵀ in a fixed order."""

    needs = True, True

    def __init__(self, blocks: Blocks, analyses: Analyses) -> None:
        self._blocks = blocks
        m, n = blocks.A.shape
        self._layout = layout = ConeLayout(blocks.cone, NARROW, write_opaque=True)
        self._order = n + m + 2 * layout.wide_cones
        self._lift = np.where(layout.pattern.rows == layout.pattern.columns, -1 - _LIFT, -1.0)
        A = as_sparse_map(blocks.A).tocsr()
        hessian, hessian_values = above_diagonal(blocks.P)
        extra = n + m + layout.wide_owners
        places = Pattern.chain(
            Pattern.diagonal(np.arange(self._order)),
            Pattern(n + layout.pattern.rows, n + layout.pattern.columns),
            Pattern(n + layout.wide_rows, extra),
            Pattern(n + layout.wide_rows, extra + layout.wide_cones),
            hessian,
            Pattern(A.indices, np.arange(n, n + m).repeat(np.diff(A.indptr))),
        )
        self._factor, positions = analyses.prepare(self._order, *places, definite=False)
        fixed = np.concatenate((hessian_values, A.data))
        cut = len(positions) - len(fixed)
        self._base = np.zeros(self._factor.matrix.nnz)
        self._base[positions[cut:]] = fixed
        self._positions, self._fixed = positions[:cut].astype(np.intp), positions[cut:]

    def refill(self, blocks: Blocks) -> None:
        """Take other values of P and A, in the same places."""
        A = as_sparse_map(blocks.A).tocsr()
        cut = len(self._fixed) - A.nnz
        if blocks.P is not self._blocks.P:
            self._base[self._fixed[:cut]] = above_diagonal(blocks.P)[1]
        self._base[self._fixed[cut:]], self._blocks = A.data, blocks

    def _changing(self, D: BlockSpectral, rho: Array | float, delta: Array | float) -> Array:
        entries, adding, subtracting = self._layout.values(D)
        diagonal = (
            self._blocks.hessian_diagonal() * (1 + _LIFT) + rho,
            np.full(self._blocks.cone.size, -delta),
            np.array([1.0, -1.0]).repeat(self._layout.wide_cones),
        )
        return np.concatenate((*diagonal, self._lift * entries, adding, subtracting))

    def _padded(self, rhs: Array) -> Array:
        extra = self._order - len(rhs)
        return np.concatenate((rhs, np.zeros(extra))) if extra else rhs

    def factor(self, D: BlockSpectral, rho: Array | float, delta: Array | float) -> bool:
        values = self._base.copy()
        np.add.at(values, self._positions, self._changing(D, rho, delta))
        return self._factor.factor(values)

    def analyse(self) -> Cost:
        return self._factor.cost().of("the whole system", _PER_VALUE * len(self._base))

    def convex(self) -> bool:
        return self._factor.positive_pivots() == self._blocks.A.shape[1] + self._layout.wide_cones

    def solve(self, rhs: Array) -> Array:
        return self._factor.solve(self._padded(rhs))[: len(rhs)]


class WholeDense(Factorisation):
    """LAPACK's LU with pivoting, which is stable with next to no regularisation."""

    needs = False, False

    def __init__(self, blocks: Blocks) -> None:
        m, n = blocks.A.shape
        self._layout = ConeLayout(blocks.cone, m)
        self._base = np.zeros((n + m, n + m))
        self._base[n:, :n], self._base[:n, n:] = (A := _array(blocks.A)), A.T
        if blocks.P is not None:
            self._base[:n, :n] = _array(blocks.P)
        rows, columns = (n + side for side in self._layout.pattern)
        self._upper, self._lower = rows * (n + m) + columns, columns * (n + m) + rows
        self._variables = n

    def analyse(self) -> Cost:
        return Cost("the whole system, by LAPACK", self._base.size**1.5 / 20, self._base.size)

    def factor(self, D: BlockSpectral, rho: Array | float, delta: Array | float) -> bool:
        matrix = self._base.copy()
        flat = matrix.ravel()
        flat[self._upper] = flat[self._lower] = -self._layout.values(D)[0]
        diagonal = flat[:: len(matrix) + 1]
        diagonal[: self._variables] += rho
        diagonal[self._variables :] -= delta
        self._matrix = matrix.T
        self._lu, self._pivots, failure = lapack.dgetrf(self._matrix)
        return not failure

    def convex(self) -> bool:
        # Each 2 × 2 pivot of Bunch and Kaufman has one eigenvalue of each sign.
        factor, swaps, _ = lapack.dsytrf(self._matrix, lwork=64 * len(self._matrix))
        positive = np.sum(factor.diagonal()[swaps > 0] > 0) + np.sum(swaps < 0) // 2
        return bool(positive == self._variables)

    def solve(self, rhs: Array) -> Array:
        return lapack.dgetrs(self._lu, self._pivots, rhs)[0]


def _array(M: LinearMap) -> Array:
    return M.array if isinstance(M, DenseMap) else as_sparse_map(M).tocsr().toarray()
