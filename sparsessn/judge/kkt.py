"""The errors of a point on the caller's data: in the norms of `Residuals`, and row by row."""

import math

import numpy as np

from sparsessn.judge.verdict import EXACT, Verdict
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.original import Original
from sparsessn.model.result import Residuals

# Rounding in Ax is taken to be at most this share of ‖A‖‖x‖, after division by the tolerance.
_ROUNDING = 1e-5
# A sum is known to this share of its terms.
_NOISE = 1e-15
# That is worth a look once the constraints hold this well.
_FEASIBLE = 1e-6
# However large Ax is, a violation may be only this share of b, or else √tol.
_SENSIBLE = 1e-4

Three = tuple[float, float, float]
"""Of the constraints, the gradient and the gap."""


def measure(original: Original, x: Array, y: Array, enough: float = 0.0) -> Verdict:
    """The residuals of `Residuals`, from x and y alone.

    Near a solution, the strict error leaves out what rounding does to Ax, Aᵀy and bᵀy, unless
    it is small `enough` with that. With no objective, a feasible x gets y = 0, which is optimal.
    """
    cone, form = original.form.product, original.form
    Ax, Px = original.image(x), original.curvature(x)
    s = original.b - Ax
    violation, length = cone.violation(form.slack(s)), max(largest(Ax), original.b_size)
    if original.no_objective and violation <= EXACT * (1 + length):
        y = np.zeros(len(y))
    Aty = original.A.rdot(y)
    gradient, quadratic = Px + original.q + Aty, float(x.dot(Px)) / 2
    value, bound = quadratic + float(original.q.dot(x)), -quadratic - float(original.b.dot(y))
    errors = violation, largest(gradient), abs(value - bound)
    sizes = (
        length,
        max(largest(Px), original.q_size, largest(Aty)),
        max(abs(value), abs(bound)),
    )
    outside = cone.dual_violation(form.multiplier(y))
    outside = outside and outside / (1 + largest(y))
    primal, dual, gap = (error / (1 + size) for error, size in zip(errors, sizes, strict=True))
    residuals = Residuals(primal, max(dual, outside), gap)
    units = _units(original, x, y)
    strict = _relative(errors, units, sizes)
    if not strict <= enough:
        if 0 < errors[0] <= _NOISE * original.A_size * len(x) * largest(x):
            errors = _violation_beyond_rounding(original, x, s), *errors[1:]
        if errors[0] <= _FEASIBLE * (1 + sizes[0]):
            terms = np.sqrt(original.A.squares.rdot(y * y))
            left = np.maximum(np.abs(gradient) - _NOISE * original.column_noise * terms, 0.0)
            left *= (units[1] + sizes[1]) / (np.clip(terms, units[1], 1.0) + sizes[1])
            apart = errors[2] - _NOISE * float(np.abs(original.b).dot(np.abs(y)))
            errors = errors[0], largest(left), max(apart, 0.0)
        strict = _relative(errors, units, sizes)
    s[original.unlimited] = np.inf
    objective = original.sign * value + original.problem.constant
    return Verdict(
        x,
        y,
        s,
        objective,
        residuals,
        max(strict, outside) if residuals.error < math.inf else math.inf,
    )


def _relative(errors: Three, units: Three, sizes: Three) -> float:
    return max(e / (unit + size) for e, unit, size in zip(errors, units, sizes, strict=True))


def _violation_beyond_rounding(original: Original, x: Array, s: Array) -> float:
    cone, slack = original.form.product, original.form.slack(s)
    linear = slice(cone.equalities + cone.inequalities)
    noise = _NOISE * np.sqrt(len(x) * original.A.squares.dot(x * x))[original.form.order[linear]]
    slack[linear] -= slack[linear].clip(-noise, noise)
    return cone.violation(slack)


def _units(original: Original, x: Array, y: Array) -> Three:
    """What counts as 1 for constraints, gradients and values. A fixed 1 passes x = 0 as the
    solution of any problem with small enough data.
    """
    primal = dual = length = 1.0
    if 0 < original.b_size < 1:
        primal = min(1.0, max(original.b_size, _ROUNDING * original.A_size * largest(x)))
    if 0 < original.q_size < 1 or (not original.q_size and original.P is not None):
        size = original.q_size or original.P_size * primal
        dual = min(1.0, max(size, _ROUNDING * original.P_size * largest(x)))
    if primal < 1:
        length = min(1.0, primal / (original.A_size or 1.0))
    return primal, dual, dual * length


def worst_row(original: Original, point: Verdict, enough: float = 0.0) -> float:
    """The worst error of one row or column, relative to its own terms alone.

    One huge row can hide all the others from the norms of `measure`. If the absolute errors are
    small `enough`, it is the worst of those.
    """
    x, y, form = point.x, point.y, original.form
    s = np.where(np.isinf(point.s), 1.0, point.s)
    slack, multiplier = form.slack(s), form.multiplier(y)
    mismatch = multiplier - form.product.project(multiplier - slack)
    Px = original.curvature(x)
    gradient = Px + original.q + original.A.rdot(y)
    if (absolute := max(largest(mismatch), largest(gradient))) <= enough:
        return absolute
    rows = (np.sqrt(original.A.squares.dot(x * x)) + np.abs(original.b) + np.abs(y))[form.order]
    columns = np.sqrt(original.A.squares.rdot(y * y)) + np.abs(original.q) + np.abs(Px)
    return max(largest(mismatch / (1 + form.product.mean(rows))), largest(gradient / (1 + columns)))


def is_sensible(original: Original, point: Verdict, tol: float) -> bool:
    """Whether the violation is small beside b, and not only beside a huge Ax."""
    s = point.s.copy()
    s[original.unlimited] = 0.0
    violation = original.form.product.violation(original.form.slack(s))
    return violation <= max(math.sqrt(tol), _SENSIBLE) * original.b_size or not original.b_size
