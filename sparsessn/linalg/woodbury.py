"""Solves with C + BΘBᵀ + Z·diag(±1)·Zᵀ, by a factor of the sparse part and Woodbury's formula.

Z holds the caller's low-rank terms, and the columns of B that are long enough to fill the factor.
"""

import numpy as np
from scipy.linalg import lapack

from sparsessn.linalg.bordered import BorderedFactor
from sparsessn.linalg.factors.analyses import Analyses
from sparsessn.linalg.factors.base import Cost
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.normal import Pattern, assembly_work
from sparsessn.linalg.types import Array, Indices

# A column is long from this many entries on, and from this multiple of √order on.
_LONG, _LONG_PER_ROOT = 100, 3
# Each long column costs a solve per factorisation. More than this many are better left in.
_MOST_LONG = 40


def long_columns(B: SparseMap, weights: Pattern) -> Indices:
    """Which entries of Θ weigh a long column on its own."""
    lengths = np.bincount(B.sparse.indices, minlength=B.shape[1])
    long = lengths > max(_LONG, _LONG_PER_ROOT * B.shape[0] ** 0.5)
    coupled = weights.take(weights.rows != weights.columns)
    long[coupled.rows] = long[coupled.columns] = False
    return long[weights.rows] & (long.sum() <= _MOST_LONG)


def normal_work(B: SparseMap, weights: Pattern, rank: int) -> float:
    """A rough cost of one assembly and of `rank` low-rank terms, in sparse terms."""
    long = long_columns(B, weights)
    assembly = assembly_work(B, weights.take(~long))
    return assembly + (rank + long.sum()) * (B.nnz + 10 * B.shape[0])


class NormalSolver:
    """Factors and solves for changing values of C, Θ and Z."""

    def __init__(self, B: SparseMap, weights: Pattern, added: Pattern, analyses: Analyses) -> None:
        long = long_columns(B, weights)
        self._long = np.flatnonzero(long)
        self._short = np.flatnonzero(~long) if long.any() else slice(None)
        self._columns = np.zeros((B.shape[0], 0))
        if long.any():
            chosen = weights.rows[long]
            self._columns = B.sparse[:, chosen].toarray()
            self._columns[B.dense_rows] = B.dense[:, chosen]
            weights = weights.take(~long)
        self._base = BorderedFactor(B, weights, added, analyses)

    def cost(self) -> Cost:
        return self._base.cost()

    def factor(self, weights: Array, added: Array, Z: Array, signs: Array) -> bool:
        """Prepare to solve. False means a breakdown."""
        if not self._base.factor(weights[self._short], added):
            return False
        if len(self._long):
            Z = np.hstack((Z, self._columns * np.sqrt(weights[self._long])))
            signs = np.concatenate((signs, np.ones(len(self._long))))
        self._Z = Z
        if not Z.size:
            return True
        self._solved = self._base.solve(Z)
        *self._capacitance, failure = lapack.dgetrf(np.diag(signs) + Z.T @ self._solved)
        return not failure

    def solve(self, rhs: Array) -> Array:
        solution = self._base.solve(rhs)
        if self._Z.size:
            solution -= self._solved @ lapack.dgetrs(*self._capacitance, solution @ self._Z)[0]
        return solution
