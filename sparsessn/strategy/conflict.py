"""Finds a few constraints that are infeasible by themselves.

The certificates y ∈ K*, Aᵀy = 0, bᵀy = −1 form a convex set. A barrier method ends in its middle,
where y uses every row that it can. But on linear rows each of its vertices is an irreducible
conflict (Gleeson and Ryan, "Identifying minimally infeasible subsystems of inequalities"). So the
search takes the heaviest rows that suffice, then those of a certificate of least weight, and
last leaves out one constraint after another. A set counts once a solve proves it infeasible.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsessn.cones import Cone, Nonnegative, Zero
from sparsessn.linalg.maps import ExplicitMap
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.linalg.vectors import ranges
from sparsessn.model.original import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.status import Status

# The first trial takes this many of the heaviest constraints, and each next this many times more.
_FIRST, _GROWTH = 8, 4
# A constraint carries a certificate if it has this share of the heaviest one's weight.
_CARRIES = 1e-6
# Each constraint takes one solve to be shown necessary, so that is done only for so many.
_READABLE = 100
# The certificate of least weight is sought this often, each time with the last one's weights.
_REWEIGHTINGS = 3


def conflict(problem: ConicProgram, y: Array, solve: Callable[..., Result]) -> tuple[str, ...]:
    """The names of the rows, heaviest first. y is a certificate, and a cone stays whole."""
    original = Original(problem)
    with np.errstate(all="ignore"):
        if isinstance(original.A, ExplicitMap):
            y, rows = _Search(original, y, solve).smallest()
        else:
            rows = np.flatnonzero(y)
        weights = (np.abs(y) * _lengths(original))[rows]
    ranked = rows[np.argsort(-weights, kind="stable")].tolist()
    return tuple(dict.fromkeys(map(original.row_name, ranked)))


def _lengths(original: Original) -> Array:
    """With these, a row's weight does not depend on its units."""
    return np.sqrt(original.A.squares.dot(np.ones(original.A.shape[1])) + original.b**2)


class _Search:
    """A constraint is one linear row, or one cone. `_chosen` are known to conflict, by `_y`."""

    def __init__(self, original: Original, y: Array, solve: Callable[..., Result]) -> None:
        assert isinstance(original.A, ExplicitMap)
        self._A, self._b, self._solve = original.A.tocsr(), original.b, solve
        self._cones = [one for cone in original.problem.cones for one in _singly(cone)]
        self._sizes = np.array([cone.size for cone in self._cones])
        self._starts = self._sizes.cumsum() - self._sizes
        self._lengths, self._y = _lengths(original), y
        self._chosen = np.flatnonzero(np.logical_or.reduceat(y != 0, self._starts))

    def smallest(self) -> tuple[Array, Indices]:
        """A certificate, and the rows of its conflict."""
        self._heaviest()
        for _ in range(_REWEIGHTINGS):
            if len(self._chosen) <= _FIRST or not self._lightest():
                break
        if len(self._chosen) <= _READABLE:
            for constraint in self._ranked(self._y)[::-1]:
                self._accepts(self._chosen[self._chosen != constraint])
        return self._y, self._rows(self._chosen)

    def _weights(self, y: Array) -> Array:
        return np.maximum.reduceat(np.abs(y) * self._lengths, self._starts)

    def _ranked(self, y: Array) -> Indices:
        return self._chosen[np.argsort(-self._weights(y)[self._chosen], kind="stable")]

    def _carrying(self, y: Array) -> Indices:
        weights = self._weights(y)
        return np.flatnonzero(weights > _CARRIES * weights.max())

    def _heaviest(self) -> None:
        ranked, count, carrying = self._ranked(self._y), _FIRST, self._carrying(self._y)
        while count < len(carrying):
            if self._accepts(np.sort(ranked[:count])):
                return
            count *= _GROWTH
        self._accepts(carrying)

    def _lightest(self) -> bool:
        """Minimise Σ wᵢ|yᵢ| over the certificates on the chosen rows. True if that gains."""
        rows, (A, b, cones) = self._rows(self._chosen), self._part(self._chosen)
        weights, k = self._weights(self._y)[self._chosen], len(rows)
        weights = np.repeat(weights / weights.max(), self._sizes[self._chosen])
        costs = self._lengths[rows] / np.sqrt(weights + _CARRIES)
        # Its dual, in which each row may be missed by up to its cost times t: minimise t.
        eye, allowed = sp.eye_array(k), -costs[:, None]
        blocks = [[A, eye, None], [None, eye, allowed], [None, -eye, allowed]]
        q, sides = np.eye(1, A.shape[1] + k + 1, A.shape[1] + k), np.pad(b, (0, 2 * k))
        elastic = ConicProgram(q, sp.block_array(blocks), sides, [*cones, Nonnegative(2 * k)])
        y = np.zeros(len(self._b))
        y[rows] = self._solve(elastic).y[:k]
        return bool(y.any() and np.isfinite(y).all()) and self._accepts(self._carrying(y))

    def _accepts(self, constraints: Indices) -> bool:
        """Choose these, if they are fewer and infeasible."""
        if not 0 < len(constraints) < len(self._chosen):
            return False
        A, b, cones = self._part(constraints)
        result = self._solve(ConicProgram(np.zeros(A.shape[1]), A, b, cones))
        if result.status is Status.INFEASIBLE:
            self._chosen, self._y = constraints, np.zeros(len(self._b))
            self._y[self._rows(constraints)] = result.y
        return result.status is Status.INFEASIBLE

    def _rows(self, constraints: Indices) -> Indices:
        return ranges(self._starts[constraints], self._sizes[constraints])

    def _part(self, constraints: Indices) -> tuple[Sparse, Array, list[Cone]]:
        """Their rows, on the variables that they hold."""
        rows = self._rows(constraints)
        A = self._A[rows]
        columns = np.unique(A.indices) if A.nnz else np.arange(min(A.shape[1], 1))
        return A[:, columns], self._b[rows], [self._cones[k] for k in constraints]


def _singly(cone: Cone) -> list[Cone]:
    """The cone as a list of constraints."""
    if not cone.size:
        return []
    if type(cone) in (Zero, Nonnegative):
        return [type(cone)(1)] * cone.size  # type: ignore[call-arg]
    count = getattr(cone, "__dataclass_fields__", {}).get("count") and cone.count  # type: ignore[attr-defined]
    return [replace(cone, count=1)] * count if count else [cone]  # type: ignore[type-var]
