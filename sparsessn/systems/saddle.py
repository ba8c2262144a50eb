"""The Newton system that every method solves, as a matrix-free symmetric operator:

    [P + ρI, Aᵀ; A, −D] (dx, dy) = (u, v).

Only D differs between the methods. A Krylov method always runs on this exact operator, and is
judged by the true residual: GMRES behind a factorisation, or MINRES behind a block diagonal.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.gmres import gmres
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import Blocks
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.condensed import CondensedSystem
from sparsessn.systems.factorisations.direct import BreakdownError
from sparsessn.systems.krylov.inverse import KrylovInverse
from sparsessn.systems.workspace import Workspace

# GMRES keeps two vectors a step, and a factor that needs more steps is better replaced.
_GMRES_STEPS = 12
# A residual this many times its target calls for a more stable factorisation: in a step that
# insists on its accuracy, and in any.
_INTOLERABLE, _USELESS = 10.0, 1e4
# From this share of its target on, a residual is used to tune the regularisation.
_NOTICEABLE = 0.03
# A Krylov solve is repeated only if its residual is this many times its target.
_ENOUGH = 1.0
# A caller's preconditioner needs D ≻ 0; the barrier's D is 0 on equalities.
_LEAST_D = 1e-10


class SaddleSystem(LinearOperator):
    """The system at one iterate."""

    def __init__(self, work: Workspace, blocks: Blocks, D: BlockSpectral, rho: float) -> None:
        m, self._n = blocks.A.shape
        super().__init__(float, (m + self._n,) * 2)
        self._work, self._blocks, self._D, self._rho = work, blocks, D, rho
        if work.factoring:
            work.direct.factor(blocks, D, rho, work.meter)
        else:
            weights = (
                D.regularised(_LEAST_D).map(np.reciprocal) if callable(work.krylov.choice) else D
            )
            own = CondensedSystem(work, blocks, weights, rho).callers_preconditioner()
            self._inverse = KrylovInverse(work, blocks, D, rho, precondition=own)

    def _matvec(self, z: Array) -> Array:
        self._work.meter.spend(2 * self._blocks.A.operations)
        z, (P, A, _) = z.ravel(), self._blocks
        dx, dy = z[: self._n], z[self._n :]
        top, bottom = A.rdot(dy), A.dot(dx)
        if P is not None:
            top += P.dot(dx)
        if self._rho:
            top += self._rho * dx
        bottom -= self._D.apply(dy)
        return np.concatenate((top, bottom))

    def _adjoint(self) -> "SaddleSystem":
        return self

    def estimate(self, rhs: Array, accuracy: Accuracy) -> Array:
        """(dx, dy) end to end. It is not checked while the factorisation has been proving good."""
        if self._work.factoring and self._work.direct.accurate:
            return self._work.direct.solve(rhs)
        if not self._work.factoring:
            return self._krylov(rhs, accuracy)
        return self.solve(rhs, accuracy)[0]

    def solve(
        self, rhs: Array, accuracy: Accuracy, guess: Array | None = None, *, insist: bool = False
    ) -> tuple[Array, Array]:
        """(dx, dy) end to end, and its true residual.

        To `insist` is to pay for a more stable factorisation if the accuracy is missed by far.
        """
        work = self._work
        if not work.factoring:
            return self._iterate(rhs, accuracy, guess)
        best = self._refine(rhs, accuracy, guess)
        while best[0] > (_INTOLERABLE if insist else _USELESS) and work.direct.escalate():
            best = min(best, self._refine(rhs, accuracy, None), key=lambda attempt: attempt[0])
        if math.isinf(best[0]):
            raise BreakdownError("the Newton system has no solution in floating point")
        return best[1:]

    def beyond_reach(self, rhs: Array, negligible: float) -> Array:
        """What refinement with the factor leaves of rhs, once it gains no more."""
        left = rhs
        while (size := norm(left)) > negligible:
            left = left - self._matvec(self._work.direct.solve(left))
            if not norm(left) < size / 4:
                break
        return left

    def _refine(
        self, rhs: Array, accuracy: Accuracy, guess: Array | None
    ) -> tuple[float, Array, Array]:
        """The factor's solution, improved by GMRES if need be, with its error and residual."""
        work = self._work
        solution = work.direct.solve(rhs) if guess is None else guess
        residual = rhs - self._matvec(solution)
        error = accuracy.error(residual)
        if guess is None or work.direct.accurate:
            work.direct.accurate = error <= 1
            if not error <= _NOTICEABLE:
                work.direct.tune(solution, residual, accuracy)
        if 1 < error < math.inf:
            correction = gmres(
                lambda z: accuracy.weigh(self._matvec(z)),
                accuracy.weigh(residual),
                lambda r: work.direct.solve(accuracy.unweigh(r)),
                1.0,
                _GMRES_STEPS,
            )
            work.meter.krylov_steps += correction.steps
            refined = solution + correction.x
            left = rhs - self._matvec(refined)
            if (new_error := accuracy.error(left)) < error:
                error, solution, residual = new_error, refined, left
        return error if error < math.inf else math.inf, solution, residual

    def _iterate(self, rhs: Array, accuracy: Accuracy, guess: Array | None) -> tuple[Array, Array]:
        """Restart the Krylov method on the true residual for as long as that helps."""
        solution = self._krylov(rhs, accuracy) if guess is None else guess
        residual = rhs - self._matvec(solution)
        error = accuracy.error(residual)
        while _ENOUGH < error < math.inf:
            refined = solution + self._krylov(residual, accuracy)
            left = rhs - self._matvec(refined)
            before, error = error, accuracy.error(left)
            if error < before:
                solution, residual = refined, left
            if not error < before / 2:
                break
        if not np.isfinite(residual.sum()):
            raise BreakdownError("the Newton system has no solution in floating point")
        return solution, residual

    def _krylov(self, rhs: Array, accuracy: Accuracy) -> Array:
        u, v = rhs[: self._n], rhs[self._n :]
        return np.concatenate(
            self._inverse.solve(u, v, accuracy.first / 2, accuracy.second / 2)[:2]
        )
