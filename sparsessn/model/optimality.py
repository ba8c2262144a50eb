"""Judges points and certificates on the caller's own data. Every status rests on these checks."""

import math
from typing import NamedTuple

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import ExplicitMap, LinearMap, as_map
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.automorphisms import Automorphisms
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Residuals

# Up to this order of the Newton system, dense arrays are faster than any sparse set-up.
_SMALL = 130
# Rounding in Ax is taken to be at most this share of ‖A‖‖x‖, after division by the tolerance.
_ROUNDING = 1e-5
# A certificate's error is within the tolerance, or this share of it relative to its own terms.
_BACKWARD = 1e-2
# A sum below this share of its terms' magnitudes may be rounding alone.
_SIGNIFICANT = 1e-13
# A sum is known to this share of its terms.
_NOISE = 1e-15
# That is worth a look once the constraints hold this well.
_FEASIBLE = 1e-6
# However large Ax is, a violation may be only this share of b, or else √tol.
_SENSIBLE = 1e-4


class Assessment(NamedTuple):
    """A point in the caller's variables, and how good it is."""

    x: Array
    y: Array
    s: Array
    objective: float
    residuals: Residuals
    strict: float
    """The KKT error with each `1 +` lowered to the size of the data, where they are smaller."""


class Original:
    """The caller's problem as a minimisation, ready for products and checks."""

    def __init__(self, problem: ConicProgram, like: "Original | None" = None) -> None:
        """`like` is an earlier problem with the same cones, whose work is reused."""
        self.problem = problem
        self.sign = -1.0 if problem.maximize else 1.0
        self.form: StandardForm = like.form if like else StandardForm(problem.cones)
        self.small = sum(problem.A.shape) <= _SMALL
        self.automorphisms: Automorphisms
        self.A: LinearMap
        self.P: LinearMap | None
        if like and like.problem.A is problem.A and like.problem.P is problem.P:
            self.A, self.P = like.A, like.P
            self.automorphisms = like.automorphisms
        else:
            self.A = as_map(problem.A, small=self.small)
            P = -problem.P if problem.maximize and problem.P is not None else problem.P
            absent = P is None or getattr(P, "nnz", 1) == 0
            self.P = None if absent else as_map(P, small=self.small, symmetric=True)
            self.automorphisms = Automorphisms(self.form, self.A)
        self.q = self.sign * problem.q
        self.unlimited = np.flatnonzero(np.isinf(problem.b))
        self.b = problem.b.copy()
        self.b[self.unlimited] = 0.0
        self._b_size, self._q_size = largest(self.b), largest(self.q)

    def row_name(self, row: int) -> str:
        names = self.problem.constraint_names
        return names[row] if names else f"row {row}"

    def curvature(self, x: Array) -> Array:
        """Px."""
        return np.zeros(len(x)) if self.P is None else self.P.dot(x)

    def _image(self, x: Array) -> Array:
        """Ax on the rows that constrain something."""
        image = self.A.dot(x)
        image[self.unlimited] = 0.0
        return image

    @cached_property
    def _A_size(self) -> float:
        return math.sqrt(largest(self.A.squares.dot(np.ones(self.A.shape[1]))))

    @cached_property
    def _column_noise(self) -> Array | float:
        """The rounding in each entry of Aᵀy, as a share of the 2-norm of its terms."""
        A, m = self.A, self.A.shape[0]
        heights = A.mapped(np.sign).squares.rdot(np.ones(m)) if isinstance(A, ExplicitMap) else 1.0
        return _NOISE * np.sqrt(heights)

    @cached_property
    def _P_size(self) -> float:
        return 0.0 if self.P is None else largest(self.P.diagonal)

    def assess(self, x: Array, y: Array) -> Assessment:
        """The residuals of `Residuals`, from x and y alone.

        Near a solution, the strict error leaves out what rounding does to Ax, Aᵀy and bᵀy.
        """
        cone, form = self.form.product, self.form
        Ax, Px, Aty = self._image(x), self.curvature(x), self.A.rdot(y)
        s = self.b - Ax
        quadratic = float(x.dot(Px)) / 2
        value, bound = quadratic + float(self.q.dot(x)), -quadratic - float(self.b.dot(y))
        errors = cone.violation(form.slack(s)), largest(Px + self.q + Aty), abs(value - bound)
        sizes = (
            max(largest(Ax), self._b_size),
            max(largest(Px), self._q_size, largest(Aty)),
            max(abs(value), abs(bound)),
        )
        outside = cone.dual_violation(form.multiplier(y))
        outside = outside and outside / (1 + largest(y))
        primal, dual, gap = (error / (1 + size) for error, size in zip(errors, sizes, strict=True))
        residuals = Residuals(primal, max(dual, outside), gap)
        units = self._units(x, y)
        if 0 < errors[0] <= _NOISE * self._A_size * len(x) * largest(x):
            errors = self._violation_beyond_rounding(x, s), *errors[1:]
        if errors[0] <= _FEASIBLE * (1 + sizes[0]):
            terms = np.sqrt(self.A.squares.rdot(y * y))
            left = np.maximum(np.abs(Px + self.q + Aty) - self._column_noise * terms, 0.0)
            left *= (units[1] + sizes[1]) / (np.clip(terms, units[1], 1.0) + sizes[1])
            apart = errors[2] - _NOISE * float(np.abs(self.b).dot(np.abs(y)))
            errors = errors[0], largest(left), max(apart, 0.0)
        strict = max(e / (unit + size) for e, unit, size in zip(errors, units, sizes, strict=True))
        s[self.unlimited] = np.inf
        objective = self.sign * value + self.problem.constant
        return Assessment(
            x,
            y,
            s,
            objective,
            residuals,
            max(strict, outside) if residuals.error < math.inf else math.inf,
        )

    def _violation_beyond_rounding(self, x: Array, s: Array) -> float:
        cone, slack = self.form.product, self.form.slack(s)
        linear = slice(cone.equalities + cone.inequalities)
        noise = _NOISE * np.sqrt(len(x) * self.A.squares.dot(x * x))[self.form.order[linear]]
        slack[linear] -= slack[linear].clip(-noise, noise)
        return cone.violation(slack)

    def _units(self, x: Array, y: Array) -> tuple[float, float, float]:
        """What counts as 1 for constraints, gradients and values. A fixed 1 passes x = 0 as the
        solution of any problem with small enough data.
        """
        primal = dual = length = 1.0
        if 0 < self._b_size < 1:
            primal = min(1.0, max(self._b_size, _ROUNDING * self._A_size * largest(x)))
        if 0 < self._q_size < 1 or (not self._q_size and self.P is not None):
            size = self._q_size or self._P_size * primal
            dual = min(1.0, max(size, _ROUNDING * self._P_size * largest(x)))
        if primal < 1:
            length = min(1.0, primal / (self._A_size or 1.0))
        return primal, dual, dual * length

    def worst_row(self, point: Assessment) -> float:
        """The worst error of one row or column, relative to its own terms alone.

        One huge row can hide all the others from the norms of `assess`.
        """
        x, y, form = point.x, point.y, self.form
        s = np.where(np.isinf(point.s), 1.0, point.s)
        slack, multiplier = form.slack(s), form.multiplier(y)
        mismatch = multiplier - form.product.project(multiplier - slack)
        rows = (np.sqrt(self.A.squares.dot(x * x)) + np.abs(self.b) + np.abs(y))[form.order]
        Px = self.curvature(x)
        columns = np.sqrt(self.A.squares.rdot(y * y)) + np.abs(self.q) + np.abs(Px)
        gradient = Px + self.q + self.A.rdot(y)
        return max(
            largest(mismatch / (1 + form.product.mean(rows))), largest(gradient / (1 + columns))
        )

    def is_sensible(self, point: Assessment, tol: float) -> bool:
        """Whether the violation is small beside b, and not only beside a huge Ax."""
        violation = self.form.product.violation(self.form.slack(self.b - self._image(point.x)))
        return violation <= max(math.sqrt(tol), _SENSIBLE) * self._b_size or not self._b_size

    def infeasibility_certificate(self, y: Array, tol: float) -> Array | None:
        """y scaled to bᵀy = −1, if it lies in K* and has Aᵀy = 0 to the tolerance."""
        margin = -float(self.b.dot(y))
        if not margin > _SIGNIFICANT * np.abs(self.b).dot(np.abs(y)):
            return None
        y = y / margin
        allowed = tol * max(1.0, _BACKWARD * math.sqrt(largest(self.A.squares.rdot(y * y))))
        inside = self.form.product.dual_violation(self.form.multiplier(y)) <= tol * largest(y)
        return y if inside and largest(self.A.rdot(y)) <= allowed < math.inf else None

    def unbounded_ray(self, x: Array, tol: float) -> Array | None:
        """x scaled to qᵀx = −1, if it has Px = 0 and −Ax ∈ K to the tolerance."""
        margin = -float(self.q.dot(x))
        if not margin > _SIGNIFICANT * np.abs(self.q).dot(np.abs(x)):
            return None
        x = x / margin
        terms = max(largest(M.squares.dot(x * x)) for M in (self.A, self.P) if M is not None)
        allowed = tol * max(1.0, _BACKWARD * math.sqrt(terms))
        outside = self.form.product.violation(self.form.slack(-self._image(x)))
        return x if max(outside, largest(self.curvature(x))) <= allowed < math.inf else None
