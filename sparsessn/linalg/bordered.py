"""Factors C + BΘBᵀ, where B has both sparse and dense rows.

With the dense rows last, the matrix is [S, F; Fᵀ, G]. S gets a sparse factor. F and G come from
BLAS, and the Schur complement G − FᵀS⁻¹F gets a dense one.
"""

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk

from sparsessn.linalg.factors.analyses import Analyses
from sparsessn.linalg.factors.base import Cost
from sparsessn.linalg.factors.lapack import DenseCholesky
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.normal import NormalMatrix, Pattern, SymmetricFill
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest

# The diagonal is raised by this share, some rounding errors' worth, and a hundred times more
# after each breakdown.
_FIRST_LIFT, _LAST_LIFT = 1e-15, 1e-5
# An old dense factor still preconditions well if C has moved by this share of its least pivot.
_DRIFT = 1e-4


class BorderedFactor:
    """For fixed B, and fixed patterns of Θ and C."""

    def __init__(self, B: SparseMap, weights: Pattern, added: Pattern, analyses: Analyses) -> None:
        self._border = B.dense_rows
        self._inner = np.delete(np.arange(B.shape[0]), self._border)
        self._lift = _FIRST_LIFT
        self._sparse: NormalMatrix | None = None
        if not len(self._border):
            self._sparse = NormalMatrix(B.sparse, weights, added, analyses)
            return
        position = np.argsort(np.concatenate((self._inner, self._border)))
        rows, columns = np.sort(added.renumbered(position), axis=0)
        size, self._B = len(self._inner), B.sparse[self._inner]
        self._added_inside = columns < size
        self._added_places = columns[columns >= size] - size, rows[columns >= size]
        if size:
            inside = Pattern(rows, columns).take(self._added_inside)
            self._sparse = NormalMatrix(self._B, weights, inside, analyses)
        self._products = _DenseProducts(B.dense, weights)
        self._corner = DenseCholesky(None, len(self._border))
        self._old: tuple[Array, Array, Array] | None = None
        self._scale = 1.0

    def cost(self) -> Cost:
        """Without the products of the dense rows, which `assembly_work` counts."""
        if not len(self._border) and self._sparse:
            return self._sparse.factor.cost()
        corner = self._corner.cost()
        name, factor, solve = self._sparse.factor.cost() if self._sparse else (corner.name, 0, 0)
        return Cost(name, factor + corner.factor + len(self._border) * solve, solve + corner.solve)

    def factor(self, weights: Array, added: Array) -> bool:
        """False means a breakdown."""
        while self._lift <= _LAST_LIFT:
            if self._factor(weights, added):
                return True
            self._lift *= 100
        self._lift = _FIRST_LIFT
        return False

    def _factor(self, weights: Array, added: Array) -> bool:
        if self._sparse is None:
            return self._factor_dense(weights, added)
        values = self._sparse.values(
            weights, added[self._added_inside] if len(self._border) else added
        )
        values[self._sparse.diagonal] *= 1 + self._lift
        if not self._sparse.factor.factor(values):
            return False
        if not len(self._border):
            return True
        weighted = self._products.weighted(weights)
        strip = np.hstack(((self._B @ weighted).T, self._products.gram(weighted)))
        self._complete(strip, added[~self._added_inside])
        cross, corner = np.hsplit(strip, [len(self._inner)])
        self._solved = self._sparse.factor.solve_many(cross.T)
        return self._corner.factor((corner - cross @ self._solved).T.ravel())

    def _factor_dense(self, weights: Array, added: Array) -> bool:
        """With one large cone Θ is a multiple of I at every step, and one factor serves all."""
        scale = self._old and _ratio(weights, self._old[0])
        if self._old and scale:
            weights, gram, old_added = self._old
            self._scale, added = scale, added / scale
            if largest(added - old_added) <= _DRIFT * self._corner.least_pivot():
                return True
        else:
            self._scale, gram = 1.0, self._products.lower_gram(weights)
        matrix = gram.copy(order="F")
        self._complete(matrix, added)
        factored = self._corner.factor(matrix.T.ravel())
        self._old = (weights, gram, added) if factored else None
        return factored

    def _complete(self, strip: Array, added: Array) -> None:
        """Add C and the lift to the lower triangle of [Fᵀ, G]."""
        np.add.at(strip, self._added_places, added)
        rows = np.arange(len(strip))
        strip[rows, len(self._inner) + rows] *= 1 + self._lift

    def solve(self, rhs: Array) -> Array:
        """The solution for a vector, or for each column of a matrix."""
        if self._sparse is None:
            return self._corner.solve_any(rhs) / self._scale
        if not len(self._border):
            return self._sparse.factor.solve_any(rhs)
        solution, inner = np.empty_like(rhs), rhs[self._inner]
        outer = self._corner.solve_any(rhs[self._border] - self._solved.T @ inner)
        solution[self._border] = outer
        solution[self._inner] = self._sparse.factor.solve_any(inner) - self._solved @ outer
        return solution


class _DenseProducts:
    """Products of Θ with the dense rows R."""

    def __init__(self, rows: Array, pattern: Pattern) -> None:
        self._rows, self._pattern = rows, pattern
        self._fill = SymmetricFill(rows.shape[1], pattern)
        self._coupled = (pattern.rows != pattern.columns).any()
        self._transposed: Array | None = None

    def weighted(self, weights: Array) -> Array:
        """ΘRᵀ."""
        if self._transposed is None:
            self._transposed = np.ascontiguousarray(self._rows.T)
        return self._fill.matrix(weights) @ self._transposed

    def gram(self, weighted: Array) -> Array:
        """RΘRᵀ, given ΘRᵀ."""
        return dgemm(1.0, weighted.T, self._rows.T)

    def lower_gram(self, weights: Array) -> Array:
        """At least the lower triangle of RΘRᵀ; a diagonal Θ halves the work."""
        if self._coupled:
            return self.gram(self.weighted(weights))
        diagonal = np.bincount(self._pattern.rows, weights, self._rows.shape[1])
        if diagonal.min() == diagonal.max():
            return dsyrk(diagonal[0], self._rows.T, trans=1, lower=1)
        return dsyrk(1.0, (self._rows * np.sqrt(diagonal)).T, trans=1, lower=1)


def _ratio(new: Array, old: Array) -> float:
    """The c > 0 with new = c·old, or 0 if there is none."""
    ratio = float(new[0] / old[0]) if len(old) and old[0] else 0.0
    return ratio if ratio > 0 and (np.abs(new - ratio * old) <= 1e-14 * np.abs(new)).all() else 0.0
