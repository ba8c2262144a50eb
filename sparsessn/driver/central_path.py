"""The barrier phase: one path from the start to a solution or a certificate."""

import math

from sparsessn.driver.certificates import seek_infeasibility, seek_ray
from sparsessn.driver.phases import HANDOVER, NEAR, Phases
from sparsessn.driver.run import EXACT, Outcome, Until
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.barrier import barrier
from sparsessn.methods.homogeneous import State
from sparsessn.methods.iterate import Iterates, stagnant

# Steps that a warm start may take without halving its error. It is jammed if it was too near the
# boundary.
_WARM_PATIENCE = 4
# The same near the end, and the growth of y, from which the constraints are suspected to disagree.
_ASTRAY, _RUNAWAY = 3, 3.0
# Equalities are made to agree if that moves them by at most this many times the tolerance.
_LEEWAY = 10.0
# A polish waits while more constraints than this may yet go either way: one wrong guess spoils it.
_FEW_UNDECIDED = 15


class CentralPath:
    """Follows the barrier method until `until` holds. If `polishing`, a polish may finish it."""

    def __init__(self, phases: Phases, until: Until, *, polishing: bool = False) -> None:
        self._phases, self._until, self._polishing = phases, until, polishing
        self._run, self._program, self._work = phases.run, phases.program, phases.work

    def follow(self, state: State | None) -> Outcome:
        """From the state or a warm start, or else from a cold one."""
        phases, run, program, work = self._phases, self._run, self._program, self._work
        if phases.warm and (state := state or phases.warm_state()):
            outcome = self._polished(
                barrier(program, work, state), lambda errors: stagnant(errors, _WARM_PATIENCE)
            )
            if run.converged:
                return outcome
            run.log.note("barrier: the warm start has jammed")
            state = None
        if state is None:
            run.log.note("barrier: from a cold start")
        outcome = self._to_the_end(barrier(program, work, state, _LEEWAY * run.settings.tol))
        diverged = outcome.diverging and not run.converged
        if diverged and program.blocks.explicit and not phases.restartable():
            run.log.note("barrier: it diverges, so two linear problems look for a certificate")
            for question in seek_infeasibility, seek_ray:
                run.follow("barrier", question(program, work), lambda _: run.converged)
        return outcome

    def _to_the_end(self, method: Iterates) -> Outcome:
        """Constraints that can be met only to the tolerance make the multipliers run away in the
        last steps. Those steps are then taken again, with a b that a point on the way has met.
        """
        run, program, tol = self._run, self._program, self._run.settings.tol
        errors: list[float] = []
        least, feasible, fork = math.inf, run.best_iterate.x, run.best_iterate

        def astray(steps: list[float]) -> bool:
            nonlocal least, feasible, fork
            if steps:
                errors.append(run.latest.residuals.error)
                if run.latest.residuals.primal < least:
                    least, feasible = run.latest.residuals.primal, run.latest_iterate.x
                if min(errors) > HANDOVER:
                    fork = run.latest_iterate
            idle = least <= tol and min(errors) <= NEAR and stagnant(errors, _ASTRAY)
            return idle and norm(run.latest_iterate.y) > _RUNAWAY * norm(fork.y)

        outcome = self._polished(method, astray)
        if run.converged:
            return outcome
        shift = program.cone.project(program.blocks.A.dot(feasible) - program.b)
        if astray([]) and largest(shift) > EXACT:
            run.log.note("barrier: again, in case the constraints agree only to the tolerance")
            # Room to spare in the cones keeps the multipliers small.
            shift[program.cone.equalities :] *= 2
            again = barrier(program._replace(b=program.b + shift), self._work, fork.state)
            retraced = self._follow(again, lambda errors: stagnant(errors, 2 * _ASTRAY))
            if run.solved:
                return retraced
        return outcome if outcome.ended else self._follow(method, lambda _: False)

    def _polished(self, method: Iterates, or_until: Until) -> Outcome:
        """With one try at a polish, once the point is near and its active set nearly clear."""

        def near(errors: list[float]) -> bool:
            close = self._polishing and bool(errors) and errors[-1] < HANDOVER
            return close and self._phases.undecided() <= _FEW_UNDECIDED

        outcome = self._follow(method, lambda errors: or_until(errors) or near(errors))
        if near(outcome.errors) and not outcome.ended:
            outcome = self._phases.polish()._replace(ended=False)
            if not self._run.converged:
                self._run.log.note("barrier: the polish has not converged")
                outcome = self._follow(method, or_until)
        return outcome

    def _follow(self, method: Iterates, or_until: Until) -> Outcome:
        until = self._until
        return self._run.follow("barrier", method, lambda errors: until(errors) or or_until(errors))
