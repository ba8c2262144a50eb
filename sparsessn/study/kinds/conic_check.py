"""The one check by which every solver of conic programs is judged.

It works from x and y alone, on the original data, and on purpose shares no code with the solver:
of a standard cone it reads only the shape. For an exponential or a power cone the violation is the
Euclidean distance. Any other cone is known only by its projection, and judged by that. With ‖·‖ the
largest absolute entry, the KKT error is the largest of

    violation(b − Ax ∈ K) / (1 + max(‖Ax‖, ‖b‖))
    ‖Px + q + Aᵀy‖ / (1 + max(‖Px‖, ‖q‖, ‖Aᵀy‖))
    violation(y ∈ K*) / (1 + ‖y‖)
    |primal − dual| / (1 + max(|primal|, |dual|)),   both without the constant.

A certificate is scaled to bᵀy = −1 or qᵀx = −1. Its error is then the worst violation of
Aᵀy = 0 and y ∈ K*, or of Px = 0 and −Ax ∈ K. Bounds on x count as rows, with multipliers from z.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sparsessn.cones import (
    Circular,
    Exponential,
    HermitianSemidefinite,
    Nonnegative,
    Power,
    RotatedSecondOrder,
    SecondOrder,
    Semidefinite,
    Zero,
)
from sparsessn.cones.base import Dual
from sparsessn.linalg.types import Array
from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.study.kinds.conic_bounds import without_bounds
from sparsessn.study.kinds.conic_distances import exponential_distances, power_distances
from sparsessn.study.kinds.kind import Checked


def check(problem: ConicProgram, claim: str, x: Array, y: Array, z: Array | None = None) -> Checked:
    """Measure how far a point is from proving the claim: solved, infeasible or unbounded."""
    problem, signs = without_bounds(problem)
    y = np.concatenate((y, np.maximum(signs @ (np.zeros(len(x)) if z is None else z), 0.0)))
    with np.errstate(all="ignore"):  # A solver that diverged gets an infinite error, not a warning.
        if claim == Status.INFEASIBLE:
            return Checked(_infeasibility_error(problem, y), None)
        if claim == Status.UNBOUNDED:
            return Checked(_unboundedness_error(problem, x), None)
        return _optimality(problem, x, y)


def _optimality(problem: ConicProgram, x: Array, y: Array) -> Checked:
    sense, b = _sense(problem), _finite_bounds(problem)
    q, Px = sense * problem.q, sense * _curvature(problem, x)
    Ax, Aty = problem.A @ x, problem.A.T @ y
    primal, dual = x @ Px / 2 + q @ x, -x @ Px / 2 - b @ y
    error = _worst(
        _primal_violation(problem, b - Ax) / (1 + _norm(Ax, b)),
        _norm(Px + q + Aty) / (1 + _norm(Px, q, Aty)),
        _dual_violation(problem, y) / (1 + _norm(y)),
        abs(primal - dual) / (1 + max(abs(primal), abs(dual))),
    )
    return Checked(error, float(sense * primal + problem.constant))


def _infeasibility_error(problem: ConicProgram, y: Array) -> float:
    descent = -_finite_bounds(problem) @ y
    if not 0 < descent < math.inf:
        return math.inf
    return _worst(_norm(problem.A.T @ y), _dual_violation(problem, y)) / float(descent)


def _unboundedness_error(problem: ConicProgram, x: Array) -> float:
    descent = -_sense(problem) * problem.q @ x
    if not 0 < descent < math.inf:
        return math.inf
    violation = _primal_violation(problem, -(problem.A @ x))
    return _worst(_norm(_curvature(problem, x)), violation) / float(descent)


def _sense(problem: ConicProgram) -> float:
    return -1.0 if problem.maximize else 1.0


def _curvature(problem: ConicProgram, x: Array) -> Array:
    return np.zeros_like(x) if problem.P is None else problem.P @ x


def _finite_bounds(problem: ConicProgram) -> Array:
    return np.where(np.isinf(problem.b), 0.0, problem.b)


def _norm(*vectors: Array) -> float:
    return _worst(*(np.abs(vector).max(initial=0.0) for vector in vectors))


def _worst(*errors: Any) -> float:
    """Return the largest error, or zero. NaN counts as infinite, where `max` would drop it."""
    return math.inf if np.isnan(errors).any() else float(max((0.0, *errors)))


def _primal_violation(problem: ConicProgram, s: Array) -> float:
    return violation(problem.cones, np.where(np.isinf(problem.b), 0.0, s), dual=False)


def _dual_violation(problem: ConicProgram, y: Array) -> float:
    """A row with no bound must have no multiplier."""
    return _worst(violation(problem.cones, y, dual=True), _norm(y[np.isinf(problem.b)]))


def violation(cones: Sequence[Any], v: Array, dual: bool) -> float:
    """Measure by how much v lies outside the product of the cones, or of their duals."""
    if not np.isfinite(v).all():
        return math.inf
    excesses, start = [], 0
    nonsymmetric: dict[tuple[Any, ...], list[tuple[Any, Array]]] = defaultdict(list)
    for cone in cones:
        part = v[start : start + cone.size]
        inner: Any
        inner, flipped = (cone.cone, not dual) if isinstance(cone, Dual) else (cone, dual)
        if type(inner) in _DISTANCES:
            shape = type(inner), inner.dim, len(getattr(inner, "weights", ())), flipped
            nonsymmetric[shape].append((inner, part.reshape(-1, inner.dim)))
        elif type(cone) not in _EXCESS:
            excesses.append(_distance(cone, part, dual))
        elif cone.size:
            excesses.append(_EXCESS[type(cone)](cone, part.reshape(cone.count, -1), dual).max())
        start += cone.size
    for (family, *_, flipped), members in nonsymmetric.items():
        blocks = np.vstack([blocks for _, blocks in members])
        with np.errstate(all="ignore"):
            distances = _DISTANCES[family]([cone for cone, _ in members], blocks, flipped)
        excesses.append(distances.max(initial=0.0))
    return _worst(*excesses)


def _distance(cone: Any, v: Array, dual: bool) -> float:
    """By Moreau's decomposition, v − Π_K*(v) = −Π_K(−v)."""
    return _norm(cone.project(-v) if dual else v - cone.project(v.copy()))


def _circular(cone: Any, blocks: Array, dual: bool) -> Array:
    slope = math.tan(cone.angle) ** (-1 if dual else 1)
    return np.linalg.norm(blocks[:, 1:], axis=1) - slope * blocks[:, 0]


def _second_order(cone: Any, blocks: Array, dual: bool) -> Array:
    return np.linalg.norm(blocks[:, 1:], axis=1) - blocks[:, 0]


def _rotated(cone: Any, blocks: Array, dual: bool) -> Array:
    first, second = blocks[:, 0] / math.sqrt(2), blocks[:, 1] / math.sqrt(2)
    return np.hypot(first - second, np.linalg.norm(blocks[:, 2:], axis=1)) - (first + second)


def _semidefinite(cone: Any, blocks: Array, dual: bool) -> Array:
    """Unpack the upper triangle, and after it any imaginary parts, as its transpose."""
    rows, columns = np.tril_indices(cone.order)
    real, imaginary = np.split(blocks.ravel(), [rows.size])
    matrix = np.zeros((cone.order, cone.order), complex if imaginary.size else float)
    matrix[rows, columns] = real / np.where(rows == columns, 1.0, math.sqrt(2))
    if imaginary.size:
        matrix[np.tril_indices(cone.order, -1)] += 1j * imaginary / math.sqrt(2)
    return -np.linalg.eigvalsh(matrix, UPLO="L")


# By how much each block, one to a row, lies outside the cone or its dual.
_EXCESS: dict[type, Callable[[Any, Array, bool], Array]] = {
    Zero: lambda cone, blocks, dual: np.zeros(1) if dual else np.abs(blocks),
    Nonnegative: lambda cone, blocks, dual: -blocks,
    SecondOrder: _second_order,
    RotatedSecondOrder: _rotated,
    Circular: _circular,
    Semidefinite: _semidefinite,
    HermitianSemidefinite: _semidefinite,
}
_DISTANCES = {Exponential: exponential_distances, Power: power_distances}
