"""The problem that the methods see: standard cones, presolved, and scaled to norms near 1."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.linalg.maps import ExplicitMap, LinearMap, OperatorMap
from sparsessn.linalg.operators.mixed import MixedMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest

# Operations that the interpreter takes for one product.
_CALLS = 3e4
# A scaled cost below this may be noise in the data.
_COSTLY = 1e-6
# With terms this much larger, rounding leaves six digits of qᵀx, and five of b in b − Ax.
_FAR_FOR_COST, _FAR_FOR_ROWS = 5e9, 5e10


class Blocks(NamedTuple):
    """P, A and the cone of the Newton system [P + ρI, Aᵀ; A, −D]. P is None if it is zero."""

    P: LinearMap | None
    A: LinearMap
    cone: Product

    @property
    def explicit(self) -> bool:
        """Whether the entries are known, so that a factorisation is possible."""
        return isinstance(self.A, ExplicitMap) and isinstance(self.P, ExplicitMap | None)

    @property
    def structured(self) -> bool:
        """Whether it is known which blocks have entries, and which are operators."""
        return not any(isinstance(M, OperatorMap) for M in self[:2])

    @property
    def entries(self) -> float:
        """The size of the data that have entries."""
        parts = (M.known if isinstance(M, MixedMap) else M for M in self[:2])
        return sum(M.nnz for M in parts if isinstance(M, ExplicitMap)) + sum(self.A.shape)

    @property
    def operations(self) -> float:
        """In one product with the Newton system, the unit of all costs."""
        cones = 3 * sum(batch.operations for batch in self.cone.others)
        return 2 * self.A.operations + (self.P.operations if self.P else 0) + cones + _CALLS

    @property
    def linear(self) -> bool:
        """Whether they are those of a linear program."""
        return self.P is None and not self.cone.others

    @property
    def strongly_convex(self) -> bool:
        """Whether P curves every variable, and there is no equality."""
        return not self.cone.equalities and bool(self.hessian_diagonal().all())

    def curvature(self, x: Array) -> Array:
        """Px."""
        return np.zeros(len(x)) if self.P is None else self.P.dot(x)

    def hessian_diagonal(self) -> Array:
        return np.zeros(self.A.shape[1]) if self.P is None else self.P.diagonal


class Point(NamedTuple):
    """x, with f, ∇f, the constraint g, and A = −Dg there."""

    x: Array
    value: float
    gradient: Array
    constraint: Array
    A: LinearMap


Line = Callable[[float], tuple[Point, Array]]
"""t ↦ the point x + t·dx, and A·dx there."""


class Program(Protocol):
    """Minimise f(x) subject to g(x) ∈ K."""

    @property
    def cone(self) -> Product: ...

    @property
    def convex(self) -> bool: ...

    def at(self, x: Array) -> Point:
        """Evaluate f and g. Outside their domain the value is not finite."""

    def along(self, point: Point, dx: Array) -> Line:
        """Evaluate them along a line."""

    def linearised(self, point: Point, y: Array) -> Blocks:
        """The Hessian of f − ⟨y, g⟩, and −Dg."""


class ScaledProgram(NamedTuple):
    """A `Program` with f = ½xᵀPx + qᵀx and g = b − Ax."""

    blocks: Blocks
    q: Array
    b: Array

    @property
    def cone(self) -> Product:
        return self.blocks.cone

    @property
    def convex(self) -> bool:
        return True

    def at(self, x: Array) -> Point:
        A, gradient = self.blocks.A, self.blocks.curvature(x) + self.q
        return Point(x, x.dot(gradient + self.q) / 2, gradient, self.b - A.dot(x), A)

    def along(self, point: Point, dx: Array) -> Line:
        A_dx, P_dx = point.A.dot(dx), self.blocks.curvature(dx)
        slope, curvature = point.gradient.dot(dx), dx.dot(P_dx)

        def line(t: float) -> tuple[Point, Array]:
            value = point.value + t * (slope + t * curvature / 2)
            gradient, constraint = point.gradient + t * P_dx, point.constraint - t * A_dx
            return Point(point.x + t * dx, value, gradient, constraint, point.A), A_dx

        return line

    def linearised(self, point: Point, y: Array) -> Blocks:
        return self.blocks

    def dual_residual(self, x: Array, y: Array) -> float:
        """Relative to its largest term."""
        force = self.blocks.A.rdot(y)
        return largest(self.blocks.curvature(x) + self.q + force) / (1 + largest(force))

    def gap(self, x: Array, y: Array) -> float:
        """The relative distance between the primal and dual values."""
        terms = np.array([x.dot(self.blocks.curvature(x)), self.q.dot(x), self.b.dot(y)])
        return abs(float(terms.sum())) / (1 + largest(terms))

    def gap_bound(self, x: Array, y: Array) -> float:
        """The absolute gap, with what rounding leaves uncertain of it."""
        terms = np.array([x.dot(self.blocks.curvature(x)), self.q.dot(x), self.b.dot(y)])
        return float(abs(terms.sum()) + np.finfo(float).eps * np.abs(self.b).dot(np.abs(y)))

    def violation(self, x: Array) -> float:
        """Relative to b alone."""
        return self.cone.violation(self.b - self.blocks.A.dot(x)) / (1 + largest(self.b))

    def blurred(self, x: Array) -> bool:
        """Whether x is so far out that rounding can make a problem with no solution look solved."""
        in_cost = np.abs(self.q).dot(np.abs(x)) / (1 + abs(self.q.dot(x)))
        return in_cost > _FAR_FOR_COST or largest(x) > _FAR_FOR_ROWS * (1 + largest(self.b))

    def unopposed_descent(self) -> Array | None:
        """−q on the variables that appear nowhere else, which make the Newton system singular."""
        # Only an empty column sums to exactly 0 with these weights. The ray is checked anyway.
        sums = self.blocks.A.rdot(np.log(np.arange(len(self.b)) + np.pi))
        idle = (sums == 0) & (self.blocks.hessian_diagonal() == 0) & (np.abs(self.q) > _COSTLY)
        return np.where(idle, -self.q, 0.0) if idle.any() else None
