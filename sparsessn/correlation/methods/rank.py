"""A limit on the rank: Newton-CG on a factor B with unit rows, where X = BBᵀ.

The problem is not convex, so the answer is a local one. The search starts from the better of two
truncated spectra, those of G and of the answer with no limit, and only goes down from there
(Grubišić and Pietersz, "Efficient rank reduction of correlation matrices"). With weights W and
E = W ∘ (X − G), the gradient and the Hessian of ¼⟨X − G, E⟩ on the product of spheres are

    P(EB)    and    D ↦ P((W ∘ (DBᵀ + BDᵀ))B + ED) − Diag(diag(EX))D,

where P removes from each row its part along that row of B. Bounds enter as an augmented
Lagrangian, which adds σ(X + Λ/σ − clip(X + Λ/σ)) to E.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import inv, qr

from sparsessn.correlation.dual.formulation import congruence
from sparsessn.correlation.inputs.problem import Problem, from_factor, rounding
from sparsessn.correlation.monitor import SOLVED, Ending, Monitor, Repair, Stop
from sparsessn.linalg.blas import gram, multiply, row_products
from sparsessn.linalg.cg import cg
from sparsessn.linalg.eigensolvers import private_random
from sparsessn.linalg.semidefinite import Spectrum
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.status import Status

_EPSILON = float(np.finfo(float).eps)
_CG_STEPS = 200
_FORCING = 0.1
_HALVINGS = 30
_SUFFICIENT = 1e-4
# The multipliers are updated once the gradient is this small beside the violation of the bounds.
_INNER_TOLERANCE = 0.1
# The penalty starts above the largest weight, and grows while the violation falls too slowly.
_PENALTY, _GROWTH, _LARGEST_PENALTY, _ENOUGH_FALL = 10.0, 5.0, 1e8, 0.25
# Operations in an eigendecomposition, for each cube of the order.
_PER_CUBE = 0.1
# Rough eigenvectors take this many products with a block that is this much wider than the rank.
_POWER_STEPS, _SPARE = 3, 10


class _Point(NamedTuple):
    factor: Array
    X: Array
    E: Array
    value: float
    gradient: Array
    violation: float

    @property
    def error(self) -> float:
        return float(np.hypot(norm(self.gradient.ravel("K")), self.violation))


def limit_rank(
    problem: Problem, rank: int, unlimited: Callable[[], Repair], monitor: Monitor
) -> Repair:
    """An answer of at most this rank. `unlimited` finds the one with no limit, given the time."""
    if not _decomposable(problem.order, monitor):
        start = _truncated(_leading(problem.G, rank, monitor), rank)
        return _descended(problem, [start], SOLVED, monitor)
    convex = unlimited()
    spectrum = _leading(convex.matrix, rank + 1, monitor)
    if spectrum.values[-rank - 1] <= rounding(problem.order):
        return convex
    starts = [_truncated(spectrum, rank), _truncated(_leading(problem.G, rank, monitor), rank)]
    repair = _descended(problem, starts, convex.ending, monitor)
    return repair._replace(multipliers=convex.multipliers)


def _descended(problem: Problem, starts: list[Array], so_far: Ending, monitor: Monitor) -> Repair:
    """From the best of the starts. No step is taken if the work `so_far` has ended unsolved."""
    method = _FactorNewton(problem, starts, monitor)
    point, ending = monitor.run(method, monitor.tol, steps=np.inf if _solved(so_far) else 0)
    if not _solved(so_far):
        ending = so_far
    elif _solved(ending):
        rank = starts[0].shape[1]
        ending = Ending(Status.SOLVED, f"this is a local answer of rank at most {rank}")
    if point is None:
        return Repair(from_factor(starts[0]), ending)
    return Repair(from_factor(point.factor), ending, point.error)


def _decomposable(order: int, monitor: Monitor) -> bool:
    return monitor.meter.has_time_for(_PER_CUBE * order**3)


def _leading(matrix: Array, count: int, monitor: Monitor) -> Spectrum:
    """At least this many leading eigenpairs. Rough ones, if there is no time for the spectrum."""
    order = len(matrix)
    if _decomposable(order, monitor) or 2 * (count + _SPARE) > order:
        return Spectrum.of(matrix.copy())
    image = private_random("rank").standard_normal((order, count + _SPARE))
    for _ in range(_POWER_STEPS):
        basis = qr(image, mode="economic", overwrite_a=True, check_finite=False)[0]
        image = multiply(matrix, basis)
    values, rotation = Spectrum.of(multiply(basis.T, image))
    return Spectrum(values, multiply(basis, rotation))


def _solved(ending: Ending) -> bool:
    return ending.status == Status.SOLVED


def _truncated(spectrum: Spectrum, rank: int) -> Array:
    factor = spectrum.vectors[:, -rank:] * np.sqrt(np.maximum(spectrum.values[-rank:], 0))
    # A variable that the leading eigenvectors leave out gets a direction that favours no other.
    empty = row_products(factor, factor) < _EPSILON**2
    factor[empty] = private_random("rows").standard_normal((int(empty.sum()), rank))
    return _unit_rows(factor)


def _unit_rows(factor: Array) -> Array:
    return factor / np.sqrt(row_products(factor, factor))[:, None]


def _tangent(factor: Array, direction: Array) -> Array:
    return direction - row_products(direction, factor)[:, None] * factor


class _FactorNewton:
    name = "rank"

    def __init__(self, problem: Problem, starts: list[Array], monitor: Monitor) -> None:
        self._problem, self._starts, self._monitor = problem, starts, monitor
        self._weights = congruence(1.0 if problem.h is None else problem.h, problem.w)
        np.fill_diagonal(self._weights, 0)
        self._multipliers = np.zeros(problem.G.shape)
        self._penalty, self._violation = _PENALTY, np.inf

    def start(self) -> _Point:
        return min(map(self._evaluate, self._starts), key=lambda point: point.value)

    def step(self, point: _Point) -> tuple[_Point, int]:
        if norm(point.gradient.ravel("K")) <= _INNER_TOLERANCE * point.violation:
            return self._update_multipliers(point), 0
        direction, cg_steps = self._direction(point)
        slope, length = float(np.vdot(point.gradient, direction)), 1.0
        noise = _EPSILON * (len(point.X) * point.value + np.abs(point.E).sum())
        for _ in range(_HALVINGS):
            self._monitor.check()
            trial = self._evaluate(_unit_rows(point.factor + length * direction))
            change = trial.value - point.value
            if change <= _SUFFICIENT * length * slope - noise or (
                change <= noise and trial.error < point.error
            ):
                return trial, cg_steps
            length /= 2
        if point.violation > self._monitor.tol / 2:
            return self._update_multipliers(point), cg_steps
        raise Stop(Status.STALLED, f"no step improves on a residual of {point.error:.1e}")

    def _evaluate(self, factor: Array) -> _Point:
        X = gram(factor)
        change = X - self._problem.G
        E = self._weights * change
        value, violation = float(np.vdot(E, change)), 0.0
        if self._problem.lower is not None:
            excess = self._excess(X)
            E += self._penalty * excess
            value += self._penalty * float(np.vdot(excess, excess))
            violation = norm((excess - self._multipliers / self._penalty).ravel())
        return _Point(factor, X, E, value / 4, _tangent(factor, multiply(E, factor)), violation)

    def _excess(self, X: Array) -> Array:
        shifted = X + self._multipliers / self._penalty
        return shifted - self._problem.clipped(shifted)

    def _direction(self, point: _Point) -> tuple[Array, int]:
        B, size = point.factor, norm(point.gradient.ravel("K"))
        weights = self._weights
        if self._problem.lower is not None:
            weights = weights + self._penalty * (self._excess(point.X) != 0)
        # Rotating B leaves X alone, so the Hessian is singular without a shift.
        shift = (_FORCING * min(size, 1.0) / len(B) - row_products(point.E, point.X))[:, None]
        row_weights = weights.mean(axis=1, keepdims=True) + _EPSILON**0.5
        inverse = inv(gram(B.T) + np.eye(B.shape[1]))

        def apply(D: Array) -> Array:
            self._monitor.check()
            half = multiply(D, B.T)
            image = multiply(weights * (half + half.T), B) + multiply(point.E, D)
            return _tangent(B, image + shift * D)

        def precondition(D: Array) -> Array:
            return _tangent(B, multiply(D, inverse) / row_weights)

        accuracy = max(min(_FORCING, size**0.5) * size, _FORCING * self._monitor.tol)
        solution = cg(apply, -point.gradient, precondition, min(accuracy, size / 2), _CG_STEPS)
        direction = solution.x if solution.x.any() else -precondition(point.gradient)
        # A row that moves by much more than its own length only turns through a right angle.
        return direction / max(row_products(direction, direction).max() ** 0.5, 1.0), solution.steps

    def _update_multipliers(self, point: _Point) -> _Point:
        self._multipliers = self._penalty * self._excess(point.X)
        if point.violation > _ENOUGH_FALL * self._violation:
            self._penalty *= _GROWTH
        if self._penalty > _LARGEST_PENALTY:
            raise Stop(Status.STALLED, "no matrix of this rank was found that meets the bounds")
        self._violation = point.violation
        return self._evaluate(point.factor)
