"""A conic program in the form that other solvers take.

They know zero, nonnegative, second-order, semidefinite, exponential and power cones, in that order,
finite sides, no bounds on x, and minimisation. A sparse T with T·K equal to such a cone gives them
the data (TA, Tb), and Tᵀ takes their multipliers back.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.model.program import ConicProgram
from sparsessn.study.kinds.conic_bounds import without_bounds
from sparsessn.study.records import Unsupported

_ZERO, _NONNEGATIVE, _SECOND_ORDER, _SEMIDEFINITE, _EXPONENTIAL, _POWER = range(6)
_SECTIONS = {
    "Zero": _ZERO,
    "Nonnegative": _NONNEGATIVE,
    "SecondOrder": _SECOND_ORDER,
    "RotatedSecondOrder": _SECOND_ORDER,
    "Circular": _SECOND_ORDER,
    "Semidefinite": _SEMIDEFINITE,
    "Exponential": _EXPONENTIAL,
    "Power": _POWER,
}
_CONES = "zero", "nonnegative", "second_order", "semidefinite", "exponential", "power"


@dataclass(frozen=True)
class PeerForm:
    """Fresh arrays, which a peer may overwrite. `P` is an upper triangle; matrices are CSC."""

    P: Sparse
    q: Array
    A: Sparse
    b: Array
    zero: int
    nonnegative: int
    second_order: list[int]
    semidefinite: list[int]
    exponential: int
    power: list[Any]
    """One `Power` for each cone."""
    transform: Sparse
    signs: Sparse
    """The rows that stand for bounds, which are the last before `transform`."""

    def changes_from(self, old: "PeerForm") -> dict[str, Any] | None:
        """Those of P, q, A and b that differ; or None if the cones or the patterns do."""
        if any(getattr(self, name) != getattr(old, name) for name in _CONES):
            return None
        return changes(vars(old), {name: getattr(self, name) for name in "PqAb"})

    def point(self, x: Any, y: Any) -> tuple[Array, ...]:
        """Return a peer's x and y in terms of the original problem, and z if that has bounds."""
        x, y = np.asarray(x, dtype=float), self.transform.T @ np.asarray(y, dtype=float)
        y, of_bounds = np.split(y, [len(y) - self.signs.shape[0]])
        return (x, y, self.signs.T @ of_bounds) if len(of_bounds) else (x, y)


def is_equal(one: Any, other: Any) -> bool:
    """Whether two arrays or sparse matrices have the same entries. An operator is only itself."""
    if sp.issparse(one) and sp.issparse(other):
        return one.shape == other.shape and not (one != other).nnz
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return one is other


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any] | None:
    """The data that differ; or None if a shape or a pattern does, which no peer can update."""
    for name, data in new.items():
        parts = ("shape", "indptr", "indices") if sp.issparse(data) else ("shape",)
        if not all(np.array_equal(getattr(old[name], p), getattr(data, p)) for p in parts):
            return None
    return {name: data for name, data in new.items() if not is_equal(data, old[name])}


def standard_form(problem: ConicProgram, lower_triangles: bool = False) -> PeerForm:
    """Convert a problem. Semidefinite rows list the upper or the lower triangle, by columns."""
    if isinstance(problem.A, LinearOperator) or isinstance(problem.P, LinearOperator):
        raise Unsupported("the peers do not take a LinearOperator")
    problem, signs = without_bounds(problem)
    rows: list[list[Indices]] = [[np.arange(0)] for _ in range(6)]
    dimensions: list[list[Any]] = [[] for _ in range(6)]
    mixing = _Mixing(problem.b.size)
    start = 0
    cone: Any
    for cone in problem.cones:
        section = _SECTIONS.get(type(cone).__name__)
        if section is None:
            raise Unsupported(f"the peers do not take the cone {type(cone).__name__}")
        own = np.arange(start, start + cone.size)
        start += cone.size
        if section == _SECOND_ORDER:
            mixing.add(cone, own)
            dimensions[section] += [cone.dim] * cone.count
        elif section == _SEMIDEFINITE:
            own = _by_lower_triangles(cone, own) if lower_triangles else own
            dimensions[section].append(cone.order)
        elif section == _POWER:
            dimensions[section] += [cone] * cone.count
        rows[section].append(own[np.isfinite(problem.b[own])])
    sections = [np.concatenate(section) for section in rows]
    transform = mixing.matrix()[np.concatenate(sections)]
    sense, n = (-1.0 if problem.maximize else 1.0), problem.q.size
    return PeerForm(
        P=sp.csc_matrix((n, n) if problem.P is None else sense * sp.triu(sp.coo_array(problem.P))),
        q=sense * problem.q,
        A=sp.csc_matrix(transform @ problem.A),
        b=transform @ problem.b,
        zero=sections[_ZERO].size,
        nonnegative=sections[_NONNEGATIVE].size,
        second_order=dimensions[_SECOND_ORDER],
        semidefinite=dimensions[_SEMIDEFINITE],
        exponential=sections[_EXPONENTIAL].size // 3,
        power=dimensions[_POWER],
        transform=transform,
        signs=signs,
    )


class _Mixing:
    """The symmetric tridiagonal map that turns rotated and circular cones to second-order ones."""

    def __init__(self, size: int) -> None:
        self.diagonal, self.beside = np.ones(size), np.zeros(size)

    def add(self, cone: Any, rows: Indices) -> None:
        heads, name = rows[:: cone.dim], type(cone).__name__
        if name == "Circular":
            self.diagonal[heads] = math.tan(cone.angle)
        elif name == "RotatedSecondOrder":
            self.diagonal[heads] = self.beside[heads] = math.sqrt(0.5)
            self.diagonal[heads + 1] = -math.sqrt(0.5)

    def matrix(self) -> Sparse:
        shape = (self.diagonal.size,) * 2
        below = sp.dia_array((self.beside, -1), shape=shape).tocsr()
        return sp.dia_array((self.diagonal, 0), shape=shape).tocsr() + below + below.T


def _by_lower_triangles(cone: Any, rows: Indices) -> Indices:
    i, j = np.triu_indices(cone.order)
    return rows[j * (j + 1) // 2 + i]
