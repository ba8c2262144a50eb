"""The Newton system with dy eliminated, (P + ρI + AᵀΘA) dx = u with Θ = D⁻¹, solved by CG.

The augmented Lagrangian has Θ = σV, which is zero on inactive constraints.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import InputError
from sparsessn.linalg.cg import KrylovResult, cg
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import Blocks
from sparsessn.systems.workspace import Workspace

# CG steps for one system, behind a factorisation and otherwise.
_FACTORED_STEPS, _STEPS = 30, 3000
# One run in single precision is asked to shrink the residual by no more than this.
_SINGLE_GAIN = 1e-3
# Below this many entries the data are in cache, and halving their size gains nothing.
_SINGLE_ENTRIES = 50_000


class CondensedSystem(LinearOperator):
    """The system at one iterate, with its preconditioner."""

    def __init__(self, work: Workspace, blocks: Blocks, weights: BlockSpectral, rho: float) -> None:
        self.shape, self.dtype = (blocks.A.shape[1],) * 2, np.dtype(float)
        self._work, self._blocks, self.weights, self.rho = work, blocks, weights, rho
        self._product = _product(work, blocks, weights, rho)
        self._precondition = self._preconditioner()

    def _matvec(self, dx: Array) -> Array:
        return self._product(dx.ravel())

    def _adjoint(self) -> "CondensedSystem":
        return self

    def _preconditioner(self) -> Apply:
        work, blocks, (m, n) = self._work, self._blocks, self._blocks.A.shape
        if work.factoring:
            work.direct.factor(blocks, self.weights.inverse(), self.rho)
            return lambda r: work.direct.solve(np.concatenate((r, np.zeros(m))))[:n]
        if callable(work.krylov.choice):
            inverse = work.krylov.choice(self)
            if getattr(inverse, "shape", None) != self.shape:
                raise InputError(f"preconditioner must return an operator of shape {self.shape}")
            return lambda r: inverse @ r
        if work.krylov.multigrid.active:
            return work.krylov.multigrid.preconditioner(blocks, self.weights, self.rho)
        return work.krylov.cone_blocks(blocks).jacobi(self.weights, self.rho)

    def _single_product(self) -> Apply | None:
        """The product on the active rows and in single precision: memory traffic bounds CG."""
        work, (P, A, cone) = self._work, self._blocks
        if (
            work.factoring
            or work.krylov.multigrid.active
            or callable(work.krylov.choice)
            or not work.krylov.single_precision_suffices
        ):
            return None
        if not isinstance(A, SparseMap) or not isinstance(P, SparseMap | None):
            return None
        if A.sparse.nnz < _SINGLE_ENTRIES:
            return None
        rows, weights = self.weights.compact()
        blocks = Blocks(P and P.single, A.single.select(rows), cone)
        return _product(work, blocks, weights, self.rho) if len(rows) else None

    def solve(self, rhs: Array, target: float) -> KrylovResult:
        """dx with a true residual of at most `target`, or as near as the step limit allows."""
        work, single = self._work, self._single_product()
        limit = _FACTORED_STEPS if work.factoring else _STEPS
        dx, residual, size, steps, curvature = np.zeros(len(rhs)), rhs, norm(rhs), 0, None
        while size > target and steps < limit and curvature is None:
            unit, gain = residual / size, target / size
            if single is None:
                run = cg(self._product, unit, self._precondition, gain, limit - steps)
            else:
                gain = max(gain, _SINGLE_GAIN)
                run = cg(single, unit.astype(np.float32), self._precondition, gain, limit - steps)
            steps += run.steps
            dx += size * run.x.astype(float, copy=False)
            residual = rhs - self._product(dx)
            before, size = size, norm(residual)
            if single is None:
                curvature = run.negative_curvature
                if not size < before / 2:
                    break
            elif run.negative_curvature is not None or not size <= 3 * before * max(
                run.residual, gain
            ):
                single, work.krylov.single_precision_suffices = None, False
            if size <= 2 * target:
                break
        work.meter.krylov_steps += steps
        if not work.factoring:
            work.krylov.multigrid.record(self._blocks, steps)
        return KrylovResult(dx, size, steps, curvature)


def _product(work: Workspace, blocks: Blocks, weights: BlockSpectral, rho: float) -> Apply:
    P, A, _ = blocks

    def product(dx: Array) -> Array:
        work.meter.check_time()
        image = A.rdot(weights.apply(A.dot(dx)))
        if P is not None:
            image += P.dot(dx)
        image += rho * dx
        return image

    return product
