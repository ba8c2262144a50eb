"""The Jacobian J of the scaled projection equations at a solution, ready for many solves.

One factorisation of the regularised Newton system preconditions GMRES on J itself, so the
regularisation leaves no trace in an answer. Newton steps first polish the point: on a curved cone
a KKT error of ε allows an error of √ε in x, and so in J.
"""

import math

import numpy as np

from sparsessn.linalg.gmres import gmres
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.model.scaled import ScaledProgram
from sparsessn.model.settings import Settings
from sparsessn.run.meter import Meter
from sparsessn.strategy.costs import Costs
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.krylov.solver import Krylov
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.operators import SaddleSystem

# ε and ρ, and the relative residual asked of the regularised system, with a factor and without.
# MINRES is slow when ε is small, and GMRES removes what a larger one leaves.
_FACTORED, _ITERATIVE = (1e-7, 1e-3), (1e-4, 1e-4)
# GMRES aims at the first relative residual. Beyond the second, the system has no solution.
_TARGET, _ACCEPTED = 1e-11, 1e-7
_GMRES_STEPS = 50
# The one factorisation may cost this many times what a solver allows for each of its own.
_EXPENSIVE_SHARE = 100.0
# Without it, the polish and the first answers take about this many products.
_PRODUCTS = 3000
# On scaled data, a J that magnifies this much is singular to the accuracy of the point.
_SINGULAR = 1e10
# Newton steps polish the point while ‖H‖ is above this share of ‖z‖. Some may fail to halve it
# as the active set is found, but at a degenerate solution all do.
_POLISHED, _POLISHING_STEPS, _PATIENCE = 1e-12, 10, 3
# λ is on a kink if V changes by `_JUMP` within the larger of these distances, the second in
# units of ‖H‖. Elsewhere it changes by about the distance itself.
_NEAR, _UNCERTAIN, _JUMP = 1e-9, 10.0, 1e-2


class Sensitivity:
    """J at the scaled solution (x, y), which it polishes to the attributes `x` and `y`."""

    def __init__(
        self, program: ScaledProgram, settings: Settings, x: Array, y: Array, direct: Direct
    ) -> None:
        """Others may use `direct` between calls."""
        self._direct = direct
        self._program, self._n, meter = program, len(x), Meter()
        factored, krylov = Factored(meter, direct), Krylov(meter)
        self._residual = ProjectionResidual.at(program, factored, x, y)
        costs = Costs(settings, program.blocks, factored, krylov)
        analysed = direct.known_cost(program.blocks) and not settings.iterative
        cheap = (analysed or costs.factor_is_cheap(_PRODUCTS)) and not costs.expensive_jacobian(
            _EXPENSIVE_SHARE
        )
        self.singular = cheap or not self._set_up(krylov, *_ITERATIVE)
        if cheap or (self.singular and costs.can_factor()):
            self.singular = not self._set_up(factored, *_FACTORED)
        self.x, self._multiplier = np.split(self._residual.z, [self._n])

    def response(self, dH: Array) -> tuple[Array, Array, bool]:
        """The dx and dy that offset a change in H, and whether there are any that do."""
        if self._serial != self._direct.serial and isinstance(self._solver, Factored):
            self._direct.reset()
            self._direct.prepare(self._program.blocks)
            self._move_to(self._residual)
        dz, exact = self._solve(dH)
        return dz[: self._n], self._V.apply(dz[self._n :]), exact

    def on_kink(self) -> bool:
        """Whether the projection is not differentiable at λ: strict complementarity fails."""
        random, cone = np.random.default_rng(0), self._program.cone
        distance = max(_NEAR, _UNCERTAIN * largest(self._residual.value))
        shift, h = random.choice([-1.0, 1.0], (2, cone.size)) * random.uniform(1, 2, (2, cone.size))
        ahead, behind = (
            cone.linearise(self._multiplier + t * shift)[1].apply(h) for t in (distance, -distance)
        )
        return largest(ahead - behind) > _JUMP

    def _set_up(self, solver: LinearSolver, eps: float, share: float) -> bool:
        """Polish the point. Returns whether a random system has a solution there."""
        self._solver, self._eps, self._share = solver, eps, share
        best, idle = self._residual, 0
        self._move_to(best)
        for _ in range(_POLISHING_STEPS):
            if idle >= _PATIENCE or norm(best.value) <= _POLISHED * (1 + norm(best.z)):
                break
            self._move_to(self._residual.moved(self._solve(self._residual.value)[0]))
            improved = norm(self._residual.value) < norm(best.value) / 2
            best, idle = (self._residual, 0) if improved else (best, idle + 1)
        if best is not self._residual:
            self._move_to(best)
        return self._solve(np.random.default_rng(0).standard_normal(len(best.z)))[1]

    def _move_to(self, residual: ProjectionResidual) -> None:
        self._residual, eps = residual, self._eps
        self.y, self._V = self._program.cone.linearise(residual.z[self._n :])
        D = self._V.map(lambda v: (1 - v + eps) / (v + eps))
        self._inverse = self._solver.set_up(SaddleSystem(self._program.blocks, D, eps))
        self._serial: int = self._direct.serial

    def _solve(self, H: Array) -> tuple[Array, bool]:
        """The solution of J·dz = −H, or if there is none, that of the regularised system."""
        J, size = self._residual.jacobian, norm(H)
        if not size:
            return np.zeros(len(H)), True
        dz = gmres(J.matvec, -H, self._regularised, _TARGET * size, _GMRES_STEPS).x
        if norm(J @ dz + H) <= _ACCEPTED * size and norm(dz) < _SINGULAR * size:
            return dz, True
        return self._regularised(-H), False

    def _regularised(self, r: Array) -> Array:
        """About J⁻¹r."""
        n, target = self._n, self._share * norm(r) / math.sqrt(2)
        dz = self._inverse.solve(np.concatenate((r[:n], -r[n:])), Accuracy(n, target, target))[0]
        dz[n:] += self._program.blocks.A.dot(dz[:n]) + r[n:]
        return dz
