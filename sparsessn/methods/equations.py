"""The conic projection equations of a program, and their Jacobian.

Armijo, Bello-Cruz and Haeser, "A semi-smooth Newton method for the nonlinear conic problem with
generalized simplicial cones", (4.1) and (4.2). With y = Π_K*(λ), A = −Dg(x) and V ∈ ∂Π_K*(λ),

    H(x, λ) = (∇f + Aᵀy,  g − y + λ),        J = [P, AᵀV; −A, I − V].

J is not symmetric. But with V_ε = (V + εI)/(1 + 2ε) and dy = V_ε dλ, the Newton step solves the
symmetric system with D = V_ε⁻¹ − I, and dλ = dy + A dx − H_feas follows with no inverse.
"""

from typing import Protocol, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.caching import cached_property
from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import Blocks, Program
from sparsessn.run.iterate import Iterate
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.operators import SaddleSystem

# ε and ρ follow this share of the residual, between the bounds. Below the lower one, 1/ε and ε in
# one cone's block are further apart than double precision can hold.
_SHARE, _LEAST, _MOST = 1e-2, 1e-8, 1e-4
# As in Levenberg and Marquardt's method, they grow after a short step and shrink after a long one.
_SHORT, _CAUTIOUS, _BOLD, _MOST_CAUTION = 0.3, 30.0, 0.8, 300.0
# The forcing term is the residual itself, between these bounds, for quadratic convergence.
_TIGHTEST, _LOOSEST = 1e-7, 1e-2
# Beyond this size x is the better ray: its error falls with its size, while H's rounding grows.
_RUN_AWAY = 1e8


class Residual(Protocol):
    """A semismooth map H at one point z. Its first `split` entries are H_opt, the rest H_feas."""

    z: Array
    value: Array
    split: int

    @property
    def jacobian(self) -> LinearOperator: ...

    def moved(self, dz: Array) -> Self:
        """The same map at z + dz."""

    def newton_direction(self) -> Array:
        """An approximate solution of J·d = −H."""

    def iterate(self, step: float, *, stuck: bool = False) -> Iterate:
        """The point, as the run wants it."""


class ProjectionResidual:
    """The `Residual` of a program, at z = (x, λ)."""

    _caution = 1.0
    _length = 0.0
    """Of the Newton direction from here, once that is known."""

    def __init__(self, program: Program, solver: LinearSolver, z: Array) -> None:
        self._program, self._solver, self.z = program, solver, z
        self.split = n = len(z) - program.cone.size
        self._point = point = program.at(z[:n])
        self.y, self._V = self._project(z[n:])
        optimality = point.gradient + point.A.rdot(self.y)
        self.value = np.concatenate((optimality, point.constraint + (z[n:] - self.y)))

    @classmethod
    def at(cls, program: Program, solver: LinearSolver, x: Array, y: Array) -> "ProjectionResidual":
        """The residual at a primal-dual point, for which λ = y − g(x)."""
        return cls(program, solver, np.concatenate((x, y - program.at(x).constraint)))

    def _project(self, multiplier: Array) -> tuple[Array, BlockSpectral]:
        return self._program.cone.linearise(multiplier)

    def moved(self, dz: Array) -> "ProjectionResidual":
        there = ProjectionResidual(self._program, self._solver, self.z + dz)
        change = _CAUTIOUS if norm(dz) < _SHORT * self._length else _BOLD
        there._caution = min(max(change * self._caution, 1.0), _MOST_CAUTION)
        return there

    @cached_property
    def _blocks(self) -> Blocks:
        return self._program.linearised(self._point, self.y)

    @cached_property
    def jacobian(self) -> LinearOperator:
        blocks, V, n = self._blocks, self._V, self.split

        def product(d: Array) -> Array:
            dx, dl = np.split(d.ravel(), [n])
            dy = V.apply(dl)
            top = blocks.curvature(dx) + blocks.A.rdot(dy)
            return np.concatenate((top, dl - dy - blocks.A.dot(dx)))

        def transposed(h: Array) -> Array:
            u, v = np.split(h.ravel(), [n])
            top = blocks.curvature(u) - blocks.A.rdot(v)
            return np.concatenate((top, v + V.apply(blocks.A.dot(u) - v)))

        return LinearOperator((len(self.z),) * 2, product, transposed, dtype=float)

    def newton_direction(self) -> Array:
        direction = self.solve(self.value)
        self._length = norm(direction)
        return direction

    def solve(self, H: Array) -> Array:
        """An approximate solution of J·d = −H, for any H."""
        inverse, size, length = self._solver.set_up(self.system(H)), norm(H), 1 + norm(self.z)
        target = max(min(max(size / length, _TIGHTEST), _LOOSEST) * size, 1e-15 * length)
        return self.by(lambda rhs: inverse.solve(rhs, Accuracy(self.split, target, target))[0], H)

    @cached_property
    def activity(self) -> Array:
        """The diagonal of V: 1 on an active row, and 0 on an idle one."""
        return self._V.diagonal()

    def system(self, H: Array) -> SaddleSystem:
        """The symmetric system, regularised to suit H."""
        eps = max(self._caution * min(_SHARE * norm(H) / (1 + norm(self.z)), _MOST), _LEAST)
        return SaddleSystem(self._blocks, self._V.map(lambda v: (1 - v + eps) / (v + eps)), eps)

    def by(self, inverse: Apply, H: Array) -> Array:
        """d, by an inverse of the symmetric system."""
        n = self.split
        d = inverse(np.concatenate((-H[:n], H[n:])))
        d[n:] += self._blocks.A.dot(d[:n]) - H[n:]
        return d

    def iterate(self, step: float, *, stuck: bool = False) -> Iterate:
        # Where ‖H‖ has a minimum above zero, −H is the certificate that no solution exists.
        x, rays = self.z[: self.split], None
        if stuck:
            ray, multiplier = np.split(-self.value, [self.split])
            rays = x if norm(x) > _RUN_AWAY else ray, self._program.cone.linearise(multiplier)[0]
        return Iterate(x, self.y, step, rays)
