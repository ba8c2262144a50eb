"""The `LinearSolver` that factors. GMRES or CG on the exact operator then refines its answers."""

import math

import numpy as np

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import BreakdownError
from sparsessn.linalg.cg import cg
from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.linalg.factors.base import TooLargeError
from sparsessn.linalg.gmres import gmres
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.operators import CondensedSystem, SaddleSystem

# GMRES keeps two vectors a step, and a factor that needs more steps is better replaced.
_GMRES_STEPS, _CG_STEPS = 12, 30
# A residual this many times its target calls for a more stable factorisation.
_INTOLERABLE = 10.0
# From this share of its target on, a residual is used to tune the regularisation.
_NOTICEABLE = 0.03


class Factored:
    """`direct` holds the symbolic analyses, which may outlive one run."""

    difficulty = 0

    def __init__(self, meter: Meter, direct: Direct | None = None) -> None:
        self.meter, self.direct = meter, direct or Direct()
        self.refusal = ""
        """Why no factor can be had, once that is known."""

    def forecast(self, blocks: Blocks) -> float:
        """A low guess, until `analyse` has made it exact. Infinite if no factor can be had."""
        if self.refusal:
            return math.inf
        cost = self.direct.known_cost(blocks)
        if cost is None:
            return self.direct.survey(blocks).step
        return cost.step if self.meter.has_time_for(cost.step) else math.inf

    def analysis(self, blocks: Blocks) -> float:
        """What it would take to make the forecast exact; infinite if it is already."""
        exact = self.refusal or self.direct.known_cost(blocks)
        return math.inf if exact else self.direct.survey(blocks).ordering

    def analyse(self, blocks: Blocks) -> None:
        """Order the system, unless that has been done."""
        if self.refusal or self.direct.known_cost(blocks):
            return
        try:
            if (operations := self.analysis(blocks)) == math.inf:
                raise TooLargeError("a factor would not fit in memory")
            self.meter.require_time(operations)
            self.direct.analyse(blocks)
        except (TooLargeError, OutOfTimeError) as error:
            self._refuse(error)

    def set_up(self, system: SaddleSystem) -> "FactoredInverse":
        self.factor(system.blocks, system.D, system.rho)
        return FactoredInverse(self.direct, self.meter, system)

    def descent(self, system: CondensedSystem, rhs: Array, target: float) -> Array | None:
        direct, meter, (m, n) = self.direct, self.meter, system.blocks.A.shape
        self.factor(system.blocks, system.weights.inverse(), system.rho)
        if direct.indefinite and not direct.convex():
            return None

        def product(dx: Array) -> Array:
            meter.spend(2 * system.blocks.A.operations)
            return system.product(dx)

        def precondition(r: Array) -> Array:
            return direct.solve(np.concatenate((r, np.zeros(m))))[:n]

        dx, residual, size, self.difficulty = np.zeros(n), rhs, norm(rhs), 0
        while size > target and (left := _CG_STEPS - self.difficulty) > 0:
            run = cg(product, residual / size, precondition, target / size, left)
            self.difficulty += run.steps
            meter.krylov_steps += run.steps
            dx += size * run.x
            if run.negative_curvature is not None:
                return None if direct.indefinite else dx
            residual = rhs - product(dx)
            before, size = size, norm(residual)
            if not 2 * target < size < before / 2:
                break
        return dx

    def definite(self, blocks: Blocks, D: BlockSpectral, rho: float, stiff: float) -> bool:
        self.factor(blocks, D, rho)
        return self.direct.convex()

    def factor(self, blocks: Blocks, D: BlockSpectral, rho: float) -> None:
        try:
            self.direct.factor(blocks, D, rho, self.meter)
        except TooLargeError as error:
            self._refuse(error)
        if self.refusal:
            raise BreakdownError(self.refusal)

    def _refuse(self, error: Exception) -> None:
        self.refusal = str(error)
        self.meter.note(self.refusal)


class FactoredInverse:
    """The `Inverse` of the system that `direct` has last factored."""

    def __init__(self, direct: Direct, meter: Meter, system: SaddleSystem) -> None:
        self._direct, self._meter, self._system = direct, meter, system
        self._estimates = 0

    @property
    def step_in_solves(self) -> float:
        return self._direct.solves_per_factor + self._estimates + 1

    def target(self, needed: float, useful: float) -> float:
        return min(needed, useful)

    def estimate(self, rhs: Array, accuracy: Accuracy) -> Array:
        """It is not checked while the factorisation has been proving good."""
        self._estimates += 1
        return self._direct.solve(rhs) if self._direct.accurate else self.solve(rhs, accuracy)[0]

    def solve(
        self, rhs: Array, accuracy: Accuracy, guess: Array | None = None, *, insist: bool = False
    ) -> tuple[Array, Array]:
        best = self._refine(rhs, accuracy, guess)
        while insist and best[0] > _INTOLERABLE and self._direct.escalate():
            best = min(best, self._refine(rhs, accuracy, None), key=lambda attempt: attempt[0])
        if math.isinf(best[0]):
            raise BreakdownError("the Newton system has no solution in floating point")
        return best[1:]

    def beyond_reach(self, rhs: Array, negligible: float) -> Array:
        """What refinement leaves of rhs, once it gains no more."""
        left = rhs
        while (size := norm(left)) > negligible:
            left = left - self._product(self._direct.solve(left))
            if not norm(left) < size / 4:
                break
        return left

    def _product(self, z: Array) -> Array:
        self._meter.spend(2 * self._system.blocks.A.operations)
        return self._system.product(z)

    def _refine(
        self, rhs: Array, accuracy: Accuracy, guess: Array | None
    ) -> tuple[float, Array, Array]:
        """The factor's solution, improved by GMRES if need be, with its error and residual."""
        solution = self._direct.solve(rhs) if guess is None else guess
        residual = rhs - self._product(solution)
        error = accuracy.error(residual)
        if guess is None or self._direct.accurate:
            self._direct.accurate = error <= 1
            if not error <= _NOTICEABLE:
                self._direct.tune(solution, residual, accuracy)
        if 1 < error < math.inf:
            correction = gmres(
                lambda z: accuracy.weigh(self._product(z)),
                accuracy.weigh(residual),
                lambda r: self._direct.solve(accuracy.unweigh(r)),
                1.0,
                _GMRES_STEPS,
            )
            self._meter.krylov_steps += correction.steps
            refined = solution + correction.x
            left = rhs - self._product(refined)
            if (new_error := accuracy.error(left)) < error:
                error, solution, residual = new_error, refined, left
        return error if error < math.inf else math.inf, solution, residual
