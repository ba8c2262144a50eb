"""The projection equations with the entries of x that lie in a cone C eliminated.

Armijo, Bello-Cruz and Haeser, "A semi-smooth Newton method for the nonlinear conic problem with
generalized simplicial cones", (3.13) and (3.14). The rows of C read x − Π_C*(λ) + λ = 0, so
x = Π_C(−λ) meets them exactly, and f and g are evaluated only inside C. What is left is the full
residual at that x, without those rows. Its Newton step is the full system's, without that dx.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.caching import cached_property
from sparsessn.linalg.types import Array
from sparsessn.methods.equations import ProjectionResidual, Residual
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.run.iterate import Iterate
from sparsessn.systems.linear_solver import LinearSolver


def residual_of(
    program: ScaledNonlinear,
    solver: LinearSolver,
    x: Array,
    multiplier: Array,
    kind: type[ProjectionResidual] = ProjectionResidual,
) -> Residual:
    """The equations at (x, λ), reduced if part of x lies in a cone."""
    z = np.concatenate((x[program.held :], multiplier))
    return ReducedResidual(program, solver, z, kind) if program.held else kind(program, solver, z)


class ReducedResidual:
    """The `Residual` at z = (the free entries of x, λ)."""

    def __init__(
        self,
        program: ScaledNonlinear,
        solver: LinearSolver,
        z: Array,
        kind: type[ProjectionResidual],
    ) -> None:
        self._program, self._solver, self.z = program, solver, z
        self.split = n = program.callbacks.n
        self._free = n - program.held
        y, self._V = program.cone.linearise(z[self._free :])
        full = np.concatenate((program.variables(y - z[self._free :]), z))
        self._full = kind(program, solver, full)
        self._kept = np.concatenate((np.ones(n, bool), program.form.order < program.callbacks.m))
        self.value = self._full.value[self._kept]

    def moved(self, dz: Array) -> "ReducedResidual":
        return ReducedResidual(self._program, self._solver, self.z + dz, type(self._full))

    @cached_property
    def jacobian(self) -> LinearOperator:
        program, J, V, free = self._program, self._full.jacobian, self._V, self._free

        def product(d: Array) -> Array:
            d = d.ravel()
            dx = program.variables(V.apply(d[free:]) - d[free:])
            return (J @ np.concatenate((dx, d)))[self._kept]

        def transposed(h: Array) -> Array:
            padded = np.zeros(len(self._kept))
            padded[self._kept] = h.ravel()
            on_x, image = np.split(J.rmatvec(padded), [program.held])
            force = program.form.multiplier(np.append(np.zeros(program.callbacks.m), on_x))
            image[free:] += V.apply(force) - force
            return image

        return LinearOperator((len(self.z),) * 2, product, transposed, dtype=float)

    def newton_direction(self) -> Array:
        return self._full.newton_direction()[self._program.held :]

    def iterate(self, step: float, *, stuck: bool = False) -> Iterate:
        return self._full.iterate(step)
