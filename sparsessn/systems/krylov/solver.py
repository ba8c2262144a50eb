"""The `LinearSolver` that factors nothing but a preconditioner.

It eliminates the short rows, iterates on the core that is left, and restarts on the true residual.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import BreakdownError, InputError
from sparsessn.linalg.memory import return_freed_memory
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.krylov.clusters import Condensed
from sparsessn.systems.krylov.contest import Contest
from sparsessn.systems.krylov.elimination import Eliminated
from sparsessn.systems.krylov.standings import Standings
from sparsessn.systems.operators import CondensedSystem, SaddleSystem

# The fewest products that a step's solves take, with their set-up: if strongly convex, and if not.
_LEAST_PRODUCTS = {True: 30, False: 120}
# Stands for the weight 0 of an inactive row, so that D exists.
_INACTIVE = 1e-20
# A residual that is small beside the infeasibility may still block the step. So an estimate goes on
# until its error's energy is small, or its residual is this share of the target.
_BESIDE_ENERGY = 0.03
# A step is given up at once if its first solve takes this share of its budget.
_FIRST_ESTIMATE = 0.2
# A step has this many long solves. Those for its correctors typically cost this share of one.
_LONG_SOLVES, _SHORT = 3, 0.3
# A caller's preconditioner needs D ≻ 0; the barrier's D is 0 on equalities.
_LEAST_D = 1e-10
# CG cannot shrink a random vector to this residual on an indefinite matrix without noticing.
_CONVINCING = 1e-3


class Krylov:
    """`standings` holds what has been learnt of the preconditioners, and may outlive one run.

    `own` is a caller's preconditioner: it takes a `CondensedSystem` to an approximate inverse.
    """

    difficulty = 0

    def __init__(
        self,
        meter: Meter,
        standings: Standings | None = None,
        own: Callable[[CondensedSystem], Any] | None = None,
    ) -> None:
        self.meter, self._standings, self._own = meter, standings or Standings(), own

    def forecast(self, blocks: Blocks) -> float:
        return _LEAST_PRODUCTS[blocks.strongly_convex] * blocks.operations

    @property
    def preconditioner(self) -> type:
        return self._standings.incumbent

    def release(self) -> None:
        """Make room for a factor."""
        self._standings.release()
        return_freed_memory()

    def set_up(self, system: SaddleSystem) -> "KrylovInverse":
        own = None
        if self._own:
            weights = system.D.regularised(_LEAST_D).map(np.reciprocal)
            own = self._callers(CondensedSystem(system.blocks, weights, system.rho))
        return KrylovInverse(self.meter, self._standings, system, own, descent=False)

    def descent(self, system: CondensedSystem, rhs: Array, target: float) -> Array | None:
        blocks, began = system.blocks, self.meter.krylov_steps
        whole = SaddleSystem(blocks, system.weights.map(lambda w: 1 / (w + _INACTIVE)), system.rho)
        own = self._callers(system) if self._own else None
        inverse = KrylovInverse(self.meter, self._standings, whole, own, descent=True)
        # An error in the second equation comes back to the first through AᵀΘ.
        second = target / (largest(system.weights.diagonal()) or 1.0)
        dx, _, indefinite = inverse.once(rhs, np.zeros(blocks.cone.size), target, second)
        self.difficulty = self.meter.krylov_steps - began
        return None if indefinite and not self._standings.convex else dx

    def definite(self, blocks: Blocks, D: BlockSpectral, rho: float, stiff: float) -> bool:
        system = CondensedSystem(blocks, D.map(lambda d: np.minimum(1 / d, stiff)), rho)
        probe = np.random.default_rng(0).normal(size=system.shape[0])
        return self.descent(system, probe, _CONVINCING) is not None

    def _callers(self, system: CondensedSystem) -> Apply:
        assert self._own
        inverse = self._own(system)
        if getattr(inverse, "shape", None) != system.shape:
            raise InputError(f"preconditioner must return an operator of shape {system.shape}")
        return lambda r: inverse @ r


class KrylovInverse:
    """An `Inverse`. For a `descent` only CG is used, whose every iterate leads downhill."""

    def __init__(
        self,
        meter: Meter,
        standings: Standings,
        system: SaddleSystem,
        own: Apply | None,
        *,
        descent: bool,
    ) -> None:
        self._meter, self._system, blocks = meter, system, system.blocks
        self._began, self._estimates = meter.operations, list[float]()
        # A descent's weights may be 0, and their D is then beyond the entries of a cluster.
        clusters = None if own or descent else standings.clusters(blocks)
        self._condensed, D = None, system.D
        if clusters:
            meter.spend(clusters.inversion)
            self._condensed = Condensed(clusters, D, system.rho)
            blocks, D = clusters.blocks, self._condensed.D
        elimination = standings.elimination(blocks, meter, active=own is None)
        self._eliminated = Eliminated(elimination, D, system.rho)
        self._contest = Contest(meter, standings, self._eliminated.core, own, descent=descent)
        self._passes = 10.0 * system.shape[0] + self._contest.unit
        meter.spend(2 * self._passes)

    @property
    def step_in_solves(self) -> float:
        """Until a corrector has been solved for, it is taken to be a short solve."""
        *_, last = self._estimates
        cost = last if len(self._estimates) > _LONG_SOLVES else _SHORT * last
        return (self._meter.operations - self._began + last) / (cost + 2 * self._passes)

    def target(self, needed: float, useful: float) -> float:
        return needed

    def beyond_reach(self, rhs: Array, negligible: float) -> None:
        return None

    def once(
        self, u: Array, v: Array, first: float, second: float, energy: float = 0.0
    ) -> tuple[Array, Array, bool]:
        """(dx, dy) to about this `Accuracy`, and whether CG met negative curvature."""
        if self._condensed is None:
            return self._on_core(u, v, first, second, energy)
        reduced = self._condensed.reduce(u, v)
        dx, dy, curved = self._on_core(reduced.u, reduced.v, first, second, energy)
        return *self._condensed.expand(reduced, dx, dy), curved

    def _on_core(
        self, u: Array, v: Array, first: float, second: float, energy: float
    ) -> tuple[Array, Array, bool]:
        self._meter.spend(self._passes)
        u, v = self._eliminated.reduce(u, v)
        core_u, core_v = self._eliminated.core_rhs(u, v)
        found = self._contest.solve(core_u, core_v, Accuracy(len(core_u), first, second, energy))
        return *self._eliminated.expand(u, v, found.x, found.y), found.negative_curvature

    def estimate(self, rhs: Array, accuracy: Accuracy) -> Array:
        meter, began = self._meter, self._meter.operations
        with meter.within(meter.left * (1.0 if self._estimates else _FIRST_ESTIMATE)):
            solution = self._within(rhs, accuracy, accuracy.energy)
        self._estimates.append(meter.operations - began)
        return solution

    def _within(self, rhs: Array, accuracy: Accuracy, energy: float = 0.0) -> Array:
        u, v = rhs[: accuracy.split], rhs[accuracy.split :]
        share = _BESIDE_ENERGY if energy else 0.5
        found = self.once(u, v, share * accuracy.first, share * accuracy.second, energy)
        return np.concatenate(found[:2])

    def solve(
        self, rhs: Array, accuracy: Accuracy, guess: Array | None = None, *, insist: bool = False
    ) -> tuple[Array, Array]:
        """Restart on the true residual for as long as that helps."""
        solution = self._within(rhs, accuracy) if guess is None else guess
        residual = self._residual(rhs, solution)
        error = accuracy.error(residual)
        while 1 < error < math.inf:
            refined = solution + self._within(residual, accuracy)
            left = self._residual(rhs, refined)
            before, error = error, accuracy.error(left)
            if error < before:
                solution, residual = refined, left
            if not error < before / 2:
                break
        if not np.isfinite(residual.sum()):
            raise BreakdownError("the Newton system has no solution in floating point")
        return solution, residual

    def _residual(self, rhs: Array, z: Array) -> Array:
        self._meter.spend(2 * self._system.blocks.A.operations)
        return rhs - self._system.product(z)
