"""The phases of a solve. Each follows one method from the best point, and knows when to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sparsessn.driver.run import EXACT, Outcome, Run, Until
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.augmented_lagrangian import augmented_lagrangian
from sparsessn.methods.barrier import undecided
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.methods.homogeneous import State
from sparsessn.methods.iterate import stagnant
from sparsessn.methods.newton import full_steps, newton
from sparsessn.methods.smoothing import smoothing
from sparsessn.methods.starts import centred_start
from sparsessn.model.scaled import ScaledProgram
from sparsessn.systems.workspace import Workspace

# Steps that an opening may take without halving its best error.
_PATIENCE = 2
# A warm step that multiplies the error by this has guessed an inconsistent active set.
_LOST = 100.0
# A warm barrier starts at this multiple of the mean residual as μ, if that is below the bound.
# Beyond it a cold start is as good.
_WARM_MU, _MOST_MU = 2.0, 0.1
# A polish is tried from this error on. If the solution is regular, two Newton steps then do more
# than three of the barrier's; if not, the first one shows it. Beyond the second it has no chance.
HANDOVER, NEAR = 1e-5, 1e-4
# A point that has converged is left as it is if more constraints than this may go either way.
_MANY_UNDECIDED = 150
# ‖H‖ beyond this multiple of the KKT error shows a degenerate solution.
_DISTINCT = 1e3
# Further steps that a method may take for the sake of one row, once the norms have converged.
_EXTRA_STEPS = 25
# After the barrier method, the steps that may pass without halving the error or doubling the point.
_LAST_PATIENCE = 40
# Within this factor of the tolerance Krylov solves are long, and get only this many.
_LAST_DIGITS, _LAST_KRYLOV_PATIENCE = 100.0, 10


@dataclass(frozen=True)
class Phases:
    """The phases of one run on one program, with one way to solve Newton systems."""

    run: Run
    program: ScaledProgram
    work: Workspace
    warm: bool
    restartable: Callable[[], bool] = lambda: False
    """Whether the caller will try again: in better units, or with the far bounds."""
    relaxed: bool = False
    """Whether far bounds are left out."""

    def using(self, *, factoring: bool) -> "Phases":
        return replace(self, work=self.work.using(factoring=factoring))

    def named(self, name: str) -> Outcome:
        """Newton's method, smoothing or the augmented Lagrangian, to the end."""
        run, program, work = self.run, self.program, self.work
        if name == "augmented_lagrangian":
            method = augmented_lagrangian(program, work, *run.best_iterate[:2])
        else:
            start = self.residual(cold=not self.warm)
            method = newton(start) if name == "newton" else smoothing(program, work, start.z)
        return run.follow(name, method, until_converged(run, every_row=name == "newton"))

    def last_resort(self) -> Outcome:
        """The augmented Lagrangian. After the barrier method it must gain soon, or find a ray."""
        run, converged, before = self.run, until_converged(self.run), self.run.best.strict
        near = before <= _LAST_DIGITS * run.settings.tol
        patience = _LAST_KRYLOV_PATIENCE if near and not self.work.factoring else _LAST_PATIENCE
        after_barrier, smallness = self.program.cone.interior is not None, list[float]()

        def until(errors: list[float]) -> bool:
            if errors:
                smallness.append(1 / (1 + sum(map(norm, run.latest_iterate[:2]))))
            still = near or (after_barrier and stagnant(smallness, patience))
            return converged(errors) or (still and stagnant([before, *errors], patience))

        if near:
            run.reason = "the last digits are beyond reach, as they are when a cone has no interior"
        method = augmented_lagrangian(self.program, self.work, *run.best_iterate[:2])
        return run.follow("augmented_lagrangian", method, until)

    def warm_state(self) -> State | None:
        """The centred point beside the best one, if the start was warm and that is near."""
        if not self.warm:
            return None
        residual = self.residual()
        mu = _WARM_MU * norm(residual.value) / math.sqrt(len(residual.z))
        return centred_start(self.program, residual.z, mu) if mu <= _MOST_MU else None

    def undecided(self) -> float:
        """At the best point, if that is the barrier method's."""
        state = self.run.best_iterate.state
        return 0.0 if state is None else undecided(self.program, state)

    def opening(self) -> Outcome:
        """Full Newton steps for as long as they contract."""
        run, warm = self.run, self.warm
        run.log.note(f"newton: {'the start is warm' if warm else 'there are few cones'}")
        first = run.best.strict if warm else math.inf

        def until(steps: list[float]) -> bool:
            errors = [first, *steps]
            lost = warm and errors[-1] > _LOST * min(errors)
            idle = stagnant(errors, _PATIENCE)
            return (run.converged and bool(steps)) or idle or lost

        return run.follow("newton", full_steps(self.residual(cold=not warm)), until)

    def worth_polishing(self) -> bool:
        """Whether the point is lacking, or ‖H‖ shows that the active set has become clear."""
        run = self.run
        if not run.converged_by_row():
            return run.best.strict <= NEAR
        if run.history and run.history[-1].method == "newton":
            return False
        if self.undecided() > _MANY_UNDECIDED:
            return False
        return EXACT < largest(self.residual().value) <= _DISTINCT * run.best.strict

    def polish(self) -> Outcome:
        """Newton steps from the best point. On a degenerate problem they fail, and it is kept."""
        run, before, tol = self.run, self.run.best.strict, self.run.settings.tol
        run.log.note("newton: polishing, since the point is near a solution")

        def until(errors: list[float]) -> bool:
            if not errors:
                return False
            # The first step lands on the cones' boundaries, and may raise the error on its way.
            lost = errors[-1] > 10 * math.sqrt(before)
            slow = len(errors) > 1 and errors[-1] > errors[-2] / 10
            done = errors[-1] <= tol and run.converged_by_row()
            return done or lost or slow

        return run.follow("newton", full_steps(self.residual()), until)

    def residual(self, *, cold: bool = False) -> ProjectionResidual:
        """H at the best point, or at the origin of (x, λ)."""
        x, y = self.run.best_iterate[:2]
        if cold:
            return ProjectionResidual(self.program, self.work, np.zeros(len(x) + len(y)))
        return ProjectionResidual.at(self.program, self.work, x, y)


def until_converged(run: Run, *, every_row: bool = False, extra_steps: int = _EXTRA_STEPS) -> Until:
    """A stopping test that goes on past convergence while one row's error hides behind another.

    Once a row is found wanting, or if `every_row`, every row must come near the tolerance.
    """

    def until(errors: list[float]) -> bool:
        if not run.converged:
            return False
        since = next((k for k, error in enumerate(errors) if error <= run.settings.tol), 0)
        extra = len(errors) - 1 - since
        row_tol = 10 * run.settings.tol if extra > 0 or every_row else None
        return extra >= extra_steps or run.converged_by_row(row_tol)

    return until
