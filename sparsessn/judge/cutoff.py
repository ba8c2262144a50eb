"""A bound on the optimum from any point, however far from feasible.

With y ∈ K* and r = Px + q + Aᵀy, convexity gives every feasible x′ an objective of at least

    −½xᵀPx − bᵀy + rᵀx′.

The last term is bounded where x′ is (Neumaier and Shcherbina, "Safe bounds in linear and
mixed-integer linear programming"). Where it is not, rⱼ must vanish to the tolerance.
"""

import math

import numpy as np

from sparsessn.cones import Nonnegative
from sparsessn.judge.verdict import Verdict
from sparsessn.linalg.maps import ExplicitMap, SparseMap
from sparsessn.linalg.structure import Structure
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.original import Original
from sparsessn.model.program import rows_in
from sparsessn.model.status import Status

# A sum is known to this share of its terms.
_NOISE = 1e-14


class Cutoff:
    """`value` is in the caller's sense, with the constant."""

    def __init__(self, original: Original, value: float, tol: float) -> None:
        self._original, self._value, self._tol = original, value, tol

    def verdict(self, point: Verdict) -> Verdict | None:
        """The point with its bound, if that shows that the optimum is no better than the value."""
        x, y = point[:2]
        original, tol, form = self._original, self._tol, self._original.form
        constant, Px = original.problem.constant, original.curvature(x)
        goal = original.sign * (self._value - constant)
        if not -x.dot(Px) / 2 - original.b.dot(y) >= goal:  # The rest seldom adds to it.
            return None
        y = form.callers_multiplier(form.product.project(form.multiplier(y)))
        y[original.unlimited] = 0.0
        r, (lower, upper) = Px + original.q + original.A.rdot(y), _box(original)
        terms = np.sqrt(original.A.squares.rdot(y * y)) + np.abs(original.q) + np.abs(Px)
        # An entry whose own terms all tend to 0 is rounding beside the others.
        vanishes = np.abs(r) <= tol * terms + _NOISE * largest(terms)
        worst = r * np.where(r > 0, lower, upper)
        worst = np.where(vanishes, np.fmax(worst, -np.abs(r * x)), worst)
        parts = np.concatenate((-x * Px / 2, -original.b * y, worst))
        bound = float(parts.sum() - _NOISE * np.abs(parts).sum())
        if not (bound >= goal and math.isfinite(bound)):
            return None
        objective = original.sign * bound + constant
        return point._replace(y=y, objective=objective, status=Status.CUTOFF, certificate=None)


def _box(original: Original) -> tuple[Array, Array]:
    """The bounds that the rows with one entry put on x."""
    problem, n = original.problem, len(original.q)
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    if isinstance(original.A, ExplicitMap):
        structure = Structure(SparseMap(original.A.tocsr()))
        rows, columns, entries = structure.bounds(rows_in(Nonnegative, problem.cones))
        limits, above = problem.b[rows] / entries, entries > 0
        np.minimum.at(upper, columns[above], limits[above])
        np.maximum.at(lower, columns[~above], limits[~above])
    return lower, upper
