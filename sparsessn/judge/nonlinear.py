"""Judges points of a nonlinear program on the values that the caller's functions return.

With L = f − ⟨y, g⟩, and ‖·‖ the largest absolute entry, the residuals are

    primal   the worst violation of a cone, over 1 + the mean of |Dg·x| on its rows;
    dual     ‖∇L‖ over 1 + max(‖∇f‖, ‖Dgᵀy‖, 10⁻⁴·‖∇²f·x‖), or the violation of y ∈ K*;
    gap      the sum over the cones of |⟨y, g⟩|, over 1 + |f|.
"""

import math

import numpy as np

from sparsessn.judge.verdict import Judge, Verdict
from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import largest, norm
from sparsessn.model.nonlinear.callbacks import DomainError, Evaluation
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.model.result import Residuals

# ∇f cannot be smaller than the rounding of its terms. This share of their size, times the default
# tolerance, is some thousands of roundoffs.
_ROUNDING = 1e-4
# The relative step of the difference that estimates ∇²f·x.
_STEP = 1e-7
# The violation is stationary if its relative change is this share of the relative change in x,
# and is clear from this multiple of the tolerance on.
_STATIONARY, _CLEAR = 1e-6, 100.0
# A row is at fault if it has this share of the worst violation.
_AT_FAULT = 1e-2


class NonlinearJudge(Judge):
    """It certifies nothing: what is seen at one point proves nothing about the others."""

    def __init__(self, program: ScaledNonlinear, tol: float) -> None:
        super().__init__(tol)
        self._program = program

    def measure(self, x: Array, y: Array) -> Verdict:
        program, cone, form = self._program, self._program.cone, self._program.form
        y = program.callers_multiplier(y)
        try:
            at = program.evaluate(x)
        except DomainError:
            unknown = Residuals(math.inf, math.inf, math.inf)
            return Verdict(x, y, np.full(len(y), np.nan), math.nan, unknown, math.inf)
        s, pull = program.slack(at), self._pull(at, y)
        slack, multiplier = form.slack(s), form.multiplier(y)
        terms = cone.mean(np.abs(form.slack(np.append(at.jacobian @ x, x[: program.held]))))
        stationarity = largest(at.gradient - pull)
        size = max(largest(at.gradient), largest(pull), largest(self._rounding(at)))
        outside = cone.dual_violation(multiplier) / (1 + largest(y))
        gap = float(np.abs(np.bincount(cone.owners, slack * multiplier)).sum())

        def errors(row_units: Array | float, unit: float) -> Residuals:
            return Residuals(
                abs(cone.violation(slack / (row_units + terms))),
                max(stationarity / (unit + size), outside),
                gap / (unit + abs(at.value)),
            )

        strict = errors(np.minimum(1 / program.rows, 1.0), min(program.force, 1.0))
        return Verdict(x.copy(), y, s, at.value, errors(1.0, 1.0), strict.error)

    def worst_row(self, verdict: Verdict) -> float:
        """The worst entry of ∇L, relative to its own terms alone."""
        at = self._program.evaluate(verdict.x)
        pull = self._pull(at, verdict.y)
        terms = np.abs(at.gradient) + np.abs(pull) + self._rounding(at)
        return largest((at.gradient - pull) / (1 + terms))

    def _pull(self, at: Evaluation, y: Array) -> Array:
        """Dgᵀy, with the rows of C."""
        m = len(at.constraint)
        return at.jacobian.T @ y[:m] + np.append(y[m:], np.zeros(len(at.x) - len(y) + m))

    def _rounding(self, at: Evaluation) -> Array:
        try:
            moved = self._program.callbacks.gradient((1 + _STEP) * at.x)
        except DomainError:
            return np.zeros(len(at.x))
        return _ROUNDING / _STEP * np.abs(moved - at.gradient)


def violation_is_stationary(
    program: ScaledNonlinear, x: Array, tol: float, *, roughly: bool = False
) -> bool:
    """Whether x is clearly infeasible, and no step lowers dist(g(x), K) to first order.

    `roughly` will do where a second-order model has already shown as much.
    """
    point = program.at(x)
    violation = program.cone.linearise(-point.constraint)[0]
    slope = norm((1 + np.abs(x)) * point.A.rdot(violation))
    share = math.sqrt(_STATIONARY) if roughly else _STATIONARY
    return largest(violation) > _CLEAR * tol and slope <= share * norm(violation)


def rows_at_fault(program: ScaledNonlinear, x: Array) -> Indices:
    """The caller's rows that x violates, the worst first. Each counts in its scaled units."""
    violation = program.cone.project(-program.at(x).constraint)
    sizes = np.abs(program.form.callers_multiplier(violation))
    rows = np.flatnonzero(sizes >= _AT_FAULT * sizes.max())
    return rows[np.argsort(-sizes[rows], kind="stable")]
