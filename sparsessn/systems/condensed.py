"""The Newton system with dy eliminated, (P + ρI + AᵀΘA) dx = u with Θ = D⁻¹, solved by CG.

The augmented Lagrangian has Θ = σV, which is zero on inactive constraints.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import InputError
from sparsessn.linalg.cg import cg
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.model.scaled import Blocks
from sparsessn.systems.krylov.inverse import KrylovInverse
from sparsessn.systems.workspace import Workspace

# CG steps behind a factorisation.
_FACTORED_STEPS = 30
# Stands for the weight 0 of an inactive row, so that D exists.
_INACTIVE = 1e-20


class CondensedSystem(LinearOperator):
    """The system at one iterate, with its preconditioner."""

    def __init__(self, work: Workspace, blocks: Blocks, weights: BlockSpectral, rho: float) -> None:
        super().__init__(float, (blocks.A.shape[1],) * 2)
        self._work, self.blocks, self.weights, self.rho = work, blocks, weights, rho

    def _matvec(self, dx: Array) -> Array:
        self._work.meter.spend(2 * self.blocks.A.operations)
        dx, (P, A, _) = dx.ravel(), self.blocks
        image = A.rdot(self.weights.apply(A.dot(dx)))
        if P is not None:
            image += P.dot(dx)
        image += self.rho * dx
        return image

    def _adjoint(self) -> "CondensedSystem":
        return self

    def callers_preconditioner(self) -> Apply | None:
        if not callable(choice := self._work.krylov.choice):
            return None
        inverse = choice(self)
        if getattr(inverse, "shape", None) != self.shape:
            raise InputError(f"preconditioner must return an operator of shape {self.shape}")
        return lambda r: inverse @ r

    def solve(self, rhs: Array, target: float) -> Array | None:
        """dx with a residual of about `target`, or None if the matrix is found to be indefinite."""
        if self._work.factoring:
            return self._factored(rhs, target)
        D = self.weights.map(lambda w: 1 / (w + _INACTIVE))
        own = self.callers_preconditioner()
        inverse = KrylovInverse(
            self._work, self.blocks, D, self.rho, descent=True, precondition=own
        )
        # An error in the second equation comes back to the first through AᵀΘ.
        second = target / (largest(self.weights.diagonal()) or 1.0)
        dx, _, indefinite = inverse.solve(rhs, np.zeros(self.blocks.cone.size), target, second)
        return None if indefinite and not self._work.krylov.convex else dx

    def _factored(self, rhs: Array, target: float) -> Array | None:
        direct, meter, (m, n) = self._work.direct, self._work.meter, self.blocks.A.shape
        direct.factor(self.blocks, self.weights.inverse(), self.rho, meter)
        if direct.indefinite and not direct.convex():
            return None

        def precondition(r: Array) -> Array:
            return direct.solve(np.concatenate((r, np.zeros(m))))[:n]

        dx, residual, size, steps = np.zeros(n), rhs, norm(rhs), 0
        while size > target and steps < _FACTORED_STEPS:
            run = cg(
                self._matvec, residual / size, precondition, target / size, _FACTORED_STEPS - steps
            )
            steps, meter.krylov_steps = steps + run.steps, meter.krylov_steps + run.steps
            dx += size * run.x
            if run.negative_curvature is not None:
                return None if direct.indefinite else dx
            residual = rhs - self._matvec(dx)
            before, size = size, norm(residual)
            if not 2 * target < size < before / 2:
                break
        return dx
