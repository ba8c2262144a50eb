"""What the attempts on one scaled program share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.linalg.vectors import norm
from sparsessn.methods.barrier import undecided
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.methods.homogeneous import State
from sparsessn.methods.starts import centred_start
from sparsessn.model.scaled import ScaledProgram
from sparsessn.run.iterate import Iterate
from sparsessn.run.judged import JudgedRun
from sparsessn.strategy.costs import Costs
from sparsessn.strategy.tuning import TUNING
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.krylov.solver import Krylov
from sparsessn.systems.linear_solver import LinearSolver

# A linear program's solution jumps from vertex to vertex, so its warm start needs this much more μ.
_VERTEX = 5.0


@dataclass(frozen=True)
class Context:
    """Each attempt starts from the run's best point."""

    run: JudgedRun
    program: ScaledProgram
    factored: Factored
    krylov: Krylov
    warm: bool = False
    restatable: Callable[[], bool] = lambda: False
    """Whether another statement will follow: in better units, or with the far bounds."""
    relaxed: bool = False
    """Whether far bounds are left out."""
    opened: bool = False
    """Whether Newton steps from this start have failed already."""

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.run.settings, self.program.blocks, self.factored, self.krylov)

    @property
    def many_curved_cones(self) -> bool:
        return sum(batch.count for batch in self.program.cone.others) > TUNING.curved_cones

    def residual(self, solver: LinearSolver, *, cold: bool = False) -> ProjectionResidual:
        """H at the best point, or at the origin of (x, λ)."""
        x, y = self.run.best_iterate[:2]
        if cold:
            return ProjectionResidual(self.program, solver, np.zeros(len(x) + len(y)))
        return ProjectionResidual.at(self.program, solver, x, y)

    def warm_state(self) -> State | None:
        """The centred point beside the best one, if the start was warm and that is near."""
        return self.state_beside(self.run.best_iterate) if self.warm else None

    def state_beside(self, point: Iterate) -> State | None:
        """The centred point, unless a cold start is as good."""
        residual = ProjectionResidual.at(self.program, self.krylov, point.x, point.y)
        mu = TUNING.warm_mu * norm(residual.value) / math.sqrt(len(residual.z))
        if not mu <= TUNING.most_warm_mu:
            return None
        return centred_start(
            self.program, residual.z, mu * (_VERTEX if self.program.blocks.linear else 1)
        )

    def undecided(self) -> float:
        """At the best point, if that is the barrier method's."""
        state = self.run.best_iterate.state
        return 0.0 if state is None else undecided(self.program, state)
