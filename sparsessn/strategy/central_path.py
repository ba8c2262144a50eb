"""The barrier method on a factor: one path from the start to a solution or a certificate."""

import math

from sparsessn.judge.verdict import EXACT
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.barrier import barrier
from sparsessn.methods.certificates import seek_infeasibility, seek_ray
from sparsessn.methods.homogeneous import State
from sparsessn.run.attempt import Attempt, Plan, Until
from sparsessn.run.iterate import Iterates, stagnant
from sparsessn.run.judged import JudgedRun
from sparsessn.strategy.context import Context
from sparsessn.strategy.polish import polish
from sparsessn.strategy.tuning import TUNING


class CentralPath:
    """If `polishing`, a polish may finish it."""

    def __init__(self, context: Context, *, polishing: bool) -> None:
        self._context, self._run = context, context.run
        self._polishing = polishing and not context.many_curved_cones
        named = context.run.settings.method == "barrier"
        self._until = Until() if named else Until(for_rows=TUNING.barrier_for_rows)
        self._ended = self.diverged = False

    def attempts(self, state: State | None) -> Plan:
        """From the state or a warm start, and from a cold one if there is no other or it fails."""
        context, run = self._context, self._run
        program, solver = context.program, context.factored
        leeway = TUNING.leeway * run.settings.tol
        if state := state or context.warm_state():
            yield from self._to_the_end(barrier(program, solver, state, leeway))
        if state is None or (context.warm and not run.settled):
            run.log.note("barrier: from a cold start")
            yield from self._to_the_end(barrier(program, solver, None, leeway))
        if self.diverged and not context.restatable():
            run.log.note("barrier: it diverges, so two linear problems look for a certificate")
            for question in seek_infeasibility, seek_ray:
                yield Attempt("barrier", question(program, solver), Until(for_rows=0))

    def warm_attempts(self) -> Plan:
        """From a warm start alone, if that is near."""
        context = self._context
        if context.program.cone.interior is not None and (state := context.warm_state()):
            yield from self._polished(
                barrier(context.program, context.factored, state), self._until
            )

    def _to_the_end(self, method: Iterates) -> Plan:
        """Constraints that can be met only to the tolerance make the multipliers run away in the
        last steps. Those steps are then taken again, with a b that a point on the way has met.
        """
        run, program, watch = self._run, self._context.program, _Runaway(self._run)
        yield from self._polished(method, self._until._replace(when=watch.after_step))
        if run.converged:
            return
        shift = program.cone.project(program.blocks.A.dot(watch.feasible) - program.b)
        # A curved cone is left alone: its solution would move by the root of the shift.
        shift[program.cone.equalities + program.cone.inequalities :] = 0.0
        if watch.astray and largest(shift) > EXACT:
            run.log.note("barrier: again, in case the constraints agree only to the tolerance")
            # Room to spare in the inequalities keeps the multipliers small.
            shift[program.cone.equalities :] *= 2
            shifted = program._replace(b=program.b + shift)
            again = barrier(shifted, self._context.factored, watch.fork.state)
            yield Attempt("barrier", again, self._until._replace(patience=2 * TUNING.astray))
            if run.settled:
                return
        if not self._ended:
            yield from self._follow(method, self._until)

    def _polished(self, method: Iterates, until: Until) -> Plan:
        """With one try at a polish, once the point is near and its active set nearly clear."""
        context, run, due = self._context, self._run, False

        def pause(errors: list[float]) -> bool:
            nonlocal due
            close = self._polishing and errors[-1] < TUNING.handover and not run.converged_by_row()
            due = close and context.undecided() <= TUNING.few_undecided
            return bool(until.when and until.when(errors)) or due

        yield from self._follow(method, until._replace(when=pause))
        if due and not self._ended:
            yield polish(run, context.residual(context.factored))
            if not run.converged:
                run.log.note("barrier: the polish has not converged")
                yield from self._follow(method, until)

    def _follow(self, method: Iterates, until: Until) -> Plan:
        yield (attempt := Attempt("barrier", method, until))
        self._ended, self.diverged = attempt.ended, attempt.diverging


class _Runaway:
    """Watches for multipliers that grow while a nearly feasible point gains nothing."""

    def __init__(self, run: JudgedRun) -> None:
        self._run, self._errors, self._least = run, list[float](), math.inf
        self.feasible, self.astray = run.best_iterate.x, False
        self.fork = run.best_iterate
        """The last iterate that was not yet near a solution."""

    def after_step(self, _: list[float]) -> bool:
        iterate, residuals, errors = (
            self._run.latest_iterate,
            self._run.latest.residuals,
            self._errors,
        )
        errors.append(residuals.error)
        if residuals.primal < self._least:
            self._least, self.feasible = residuals.primal, iterate.x
        if min(errors) > TUNING.handover:
            self.fork = iterate
        near = self._least <= self._run.settings.tol and min(errors) <= TUNING.near
        growing = norm(iterate.y) > TUNING.runaway * norm(self.fork.y)
        self.astray = near and growing and stagnant(errors, TUNING.astray)
        return self.astray
