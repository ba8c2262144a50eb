"""The augmented Lagrangian's subproblem when it is not convex.

Its Hessian is shifted by a multiple of I until it is definite, which a factorisation shows by its
inertia and CG by meeting no negative curvature. The steps then lead downhill, and away from
saddle points.
"""

from dataclasses import dataclass, field, replace
from typing import Self

from sparsessn.caching import cached_property
from sparsessn.errors import BreakdownError
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.augmented_lagrangian import Penalised, Subproblem
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.nonlinear.inertia import Shifts
from sparsessn.systems.operators import CondensedSystem

FIRST_PENALTY = 10.0
"""With gradients of about 1, this keeps the first round's violation near a tenth."""

# A step moves no entry by more than this multiple of 1 + ‖x‖, since the model is only local.
_REACH = 2.0
# With too small a penalty φ has no minimum. A round whose violation grows by this factor is
# therefore done again, with the penalty raised by the same factor.
_RUNAWAY = 10.0
# Multipliers mean little far from a minimiser, so a round must also shrink its gradient to this.
_FLAT = 0.1
# CG leaves this share of the gradient.
_FORCING = 0.05


@dataclass(frozen=True)
class NonconvexSubproblem(Subproblem):
    """φ in one round. `shifts` is shared by all the rounds."""

    shifts: Shifts = field(default_factory=Shifts)

    def direction(
        self, solver: LinearSolver, at: Penalised, gradient: Array, damping: float
    ) -> Array:
        reach = _REACH * (1 + largest(at.point.x))
        blocks = self.program.linearised(at.point, at.multiplier)
        weights = at.V.map(lambda v: self.penalty * v)
        target = _FORCING * norm(gradient)
        for shift in self.shifts:
            system = CondensedSystem(blocks, weights, self.rho + damping + shift)
            dx = solver.descent(system, -gradient, target)
            if dx is not None and (dx.dot(gradient) < 0 or not gradient.any()):
                return dx * (reach / max(reach, largest(dx)))
        raise BreakdownError("no shift made the Hessian definite")

    def converged(self, at: Penalised, gradient: Array) -> bool:
        flat = largest(gradient) <= _FLAT and norm(gradient) <= self.tolerance(at)
        return flat or self._ran_away(at)

    def tolerance(self, at: Penalised) -> float:
        """The paper's ε: the gradient at which a round may end."""
        return self.infeasibility(at)

    def next_round(self, at: Penalised, penalty: float) -> Self:
        if self._ran_away(at):
            return replace(self, penalty=_RUNAWAY * self.penalty)
        return super().next_round(at, penalty)

    def _ran_away(self, at: Penalised) -> bool:
        return self.program.cone.violation(at.point.constraint) > self._most_violation

    @cached_property
    def _most_violation(self) -> float:
        start = self.program.cone.violation(self.program.at(self.centre).constraint)
        return _RUNAWAY * max(start, 1.0)
