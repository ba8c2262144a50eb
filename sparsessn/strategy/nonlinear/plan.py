"""Solves a nonlinear program by the method that the caller names, or by a chain of them.

Newton's method alone is drawn to any zero of H, and can stop where ‖H‖ is stationary but not zero.
So `auto` gives it only a warm start, and otherwise first goes downhill and lets Newton steps
finish. If that fails it starts again, with another descent and then with a stiff penalty. At a KKT
point it looks for negative curvature, and follows it for as long as that leads to a lower one.
"""

import math
import time
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np

from sparsessn.errors import BreakdownError, InputError
from sparsessn.judge.nonlinear import NonlinearJudge, rows_at_fault
from sparsessn.judge.verdict import EXACT
from sparsessn.linalg.threads import threads_for
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.methods.newton import full_steps, newton
from sparsessn.methods.nonlinear.curvature import Curvature
from sparsessn.methods.nonlinear.lagrangian import FIRST_PENALTY
from sparsessn.methods.nonlinear.local import LocalResidual
from sparsessn.methods.nonlinear.reduced import residual_of
from sparsessn.methods.smoothing import smoothing
from sparsessn.model.nonlinear.program import NonlinearProgram, size_of
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.model.result import Result
from sparsessn.model.settings import Settings
from sparsessn.model.validation import starting_point
from sparsessn.run.attempt import Attempt, Plan, Until
from sparsessn.run.iterate import Iterate
from sparsessn.run.judged import JudgedRun
from sparsessn.run.result import result_of
from sparsessn.strategy.nonlinear.descents import DIVERGING, INFEASIBLE, Descents
from sparsessn.strategy.nonlinear.solvers import solver_for
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.nonlinear.inertia import Convexifying

# Newton steps are tried at this KKT error, and again each time it has fallen by the factor.
_NEAR, _NEARER = 1e-3, 0.1
# The same after primal-dual steps, which gain digits quickly by themselves.
_NEAR_ON_PATH, _NEARER_ON_PATH = 1e-6, 1e-2
# They go on, up to this many, while the error keeps falling and stays below this.
_NEWTON_STEPS, _LOST = 12, 1e2
# From a warm start it may take this many to find the active set, and so to show a gain.
_WARM_PATIENCE = 5
# A descent is given up if this many steps from a warm start fail to halve the error.
_PATIENCE = 20
# And this many from a cold one, on a problem so small that another start costs next to nothing.
_SMALL_PATIENCE = 200
# The penalty of the last attempt, which puts feasibility before all else.
_STIFF_PENALTY = 1e4
# A descent is resumed if the balance of objective and rows has changed by this factor on the way.
_MISSCALED = 100.0
# A restart moves x by this share of 1 + |x|, so as not to meet the same symmetry again.
_NUDGE = 1e-2
# After this many cuts to a tenth, a move that still leaves the domain is lost in rounding.
_RETREATS = 16
# A step along negative curvature has this share of 1 + ‖x‖, and is taken this many times at most.
_ESCAPE, _ESCAPES = 0.1, 8
# The reason names this many of the rows at fault.
_NAMED = 3


def solve_nonlinear(problem: NonlinearProgram, settings: Settings, warm_start: Any) -> Result:
    """What `solve` does with a nonlinear program."""
    began = time.perf_counter()
    rows = size_of(problem.cones) + size_of(problem.variable_cones)
    start = starting_point(warm_start, len(problem.x0), rows)
    x, y = start or (problem.x0, np.zeros(rows))
    with threads_for(rows + len(x), settings.threads), np.errstate(all="ignore"):
        program = ScaledNonlinear(problem, x, "warm_start's x" if start else "x0")
        program.equilibrate(x)
        run = JudgedRun(settings, began)
        with run.meter.binding():
            solver = solver_for(program, settings, x, run.meter)
        run.start(NonlinearJudge(program, settings.tol), x, program.scaled_multiplier(y))
        search = _Search(run, program, solver)
        limit = run.follow(search.attempts(warm=bool(y.any())))
        return result_of(run, run.best, limit)._with(conflict=search.conflict)


class _Search:
    """The attempts of one run."""

    def __init__(self, run: JudgedRun, program: ScaledNonlinear, solver: LinearSolver) -> None:
        self._run, self._program, self._solver = run, program, solver
        self._start, self._descents = run.best_iterate, Descents(program, solver, run.settings)
        name, symmetric = run.settings.method, program.cone.algebra is not None
        if (name == "smoothing" and not symmetric) or (
            name == "barrier" and name not in self._descents.ranked()
        ):
            others = ", and on a factor with exponential and power cones" * (name == "barrier")
            raise InputError(
                f"method={name!r} works only with symmetric and circular cones{others}"
            )
        self._reason = run.reason
        """Why the last descent that gave up did so."""
        self.conflict: tuple[str, ...] = ()
        """The rows at fault, if the problem is locally infeasible."""

    def attempts(self, *, warm: bool) -> Plan:
        run, program, (x, y, *_) = self._run, self._program, self._start
        name = run.settings.method
        if name == "auto":
            yield from self._auto(warm)
            run.reason = self._reason
        elif name == "newton":
            start = residual_of(program, self._solver, x, self._multiplier(self._start))
            yield Attempt(name, newton(start))
        elif name == "smoothing":
            z = np.concatenate((x, self._multiplier(self._start)))
            yield Attempt(name, smoothing(program, self._solver, z))
        else:
            yield Attempt(name, self._descents.start(name, x, y))
        infeasible = self._descents.infeasible
        if infeasible is not None and run.best.residuals.primal > run.settings.tol:
            run.start(run.judge, infeasible, 0 * y)
            self.conflict = tuple(f"row {row}" for row in rows_at_fault(program, infeasible))
            run.reason = f"{INFEASIBLE}; it is worst in {', '.join(self.conflict[:_NAMED])}"

    def _auto(self, warm: bool) -> Plan:
        run, descents, (x, y, *_) = self._run, self._descents, self._start
        if warm and not run.converged:
            yield self._newton(self._start, _WARM_PATIENCE)
        if warm and descents.primal_dual:
            yield from self._descend("barrier", *run.best_iterate[:2], patience=_PATIENCE)
            y = 0 * y
        first, *others = descents.ranked()
        if not self._decided:
            patience = _SMALL_PATIENCE * (descents.primal_dual and self._program.small)
            yield from self._descend(first, x, y, patience=patience)
        if self._open and self._rescaled():
            yield from self._descend(first, descents.latest.x, 0 * y)
        if self._open and others:
            yield from self._descend(others[0], self._nudged(x), 0 * y)
        if self._open:
            yield from self._descend("augmented_lagrangian", self._nudged(x), 0 * y, _STIFF_PENALTY)
        for _ in range(_ESCAPES):
            if not (run.settled and (yield from self._escape())):
                break

    @property
    def _decided(self) -> bool:
        """Whether the filter has led to local infeasibility, and other starts would be costly."""
        descents = self._descents
        return descents.infeasible is not None and descents.primal_dual and not self._program.small

    @property
    def _open(self) -> bool:
        return not (self._run.settled or self._decided)

    def _rescaled(self) -> bool:
        """Scale the program anew where the descent ended, if the start was no guide to that."""
        run, program = self._run, self._program
        if self._reason == DIVERGING:
            return False
        before = program.force * program.rows
        program.equilibrate(self._descents.latest.x)
        run.start(run.judge, run.best.x, program.scaled_multiplier(run.best.y))
        return largest(np.log(program.force * program.rows / before)) > math.log(_MISSCALED)

    def _descend(
        self, name: str, x: Array, y: Array, penalty: float = FIRST_PENALTY, patience: int = 0
    ) -> Plan:
        """Go downhill, and try Newton steps each time the error has fallen far."""
        run, descents = self._run, self._descents
        method, on_path = (
            descents.start(name, x, y, penalty),
            name == "barrier" and descents.primal_dual,
        )
        goal, nearer = (_NEAR_ON_PATH, _NEARER_ON_PATH) if on_path else (_NEAR, _NEARER)
        while not run.converged_by_row():
            until = Until(patience=patience, when=partial(_within, goal))
            yield (attempt := Attempt(name, method, until))
            error = min(attempt.errors[-1:], default=0.0)
            ended = attempt.ended or (error > goal and not run.converged)
            self._reason = run.reason if attempt.ended else self._reason
            if not ended or run.best.strict <= math.sqrt(_NEAR):
                start = run.best_iterate if ended else descents.latest
                yield self._newton(start, 1 if on_path and not ended else 2)
            if ended or not (goal := nearer * error):
                break

    def _newton(self, start: Iterate, patience: int) -> Attempt:
        """From further off than a polish. A step past the tolerance doubles the digits."""
        run, program, solver = self._run, self._program, self._solver
        tol, factored = run.settings.tol, isinstance(solver, Convexifying)
        past = int(program.small or not factored)

        def polished(errors: list[float]) -> bool:
            return min(errors[: len(errors) - past], default=1) <= tol and run.converged_by_row()

        until = Until(
            min(EXACT, tol),
            steps=_NEWTON_STEPS,
            patience=patience,
            gain=4,
            ceiling=_LOST,
            when=polished,
        )
        kind = LocalResidual if factored else ProjectionResidual
        residual = residual_of(program, solver, start.x, self._multiplier(start), kind)
        return Attempt("newton", full_steps(residual), until)

    def _escape(self) -> Generator[Attempt, None, bool]:
        """Leave the KKT point along negative curvature. Returns whether a lower point was found."""
        run, program = self._run, self._program
        saddle, value = run.best_iterate, run.best.objective
        direction = self._negative_curvature(saddle)
        if direction is None:
            return False
        lower = value - math.sqrt(run.settings.tol) * _ESCAPE**2 * program.force
        name = "barrier" if self._descents.primal_dual else "augmented_lagrangian"
        for x in saddle.x + direction, saddle.x - direction:
            try:
                self._move_to(saddle._replace(x=self._inside(saddle.x, x)))
                yield from self._descend(name, *run.best_iterate[:2])
            finally:
                found = run.best.residuals.primal <= run.settings.tol and run.best.objective < lower
                if not found:
                    self._move_to(saddle)
            if found:
                return True
        return False

    def _negative_curvature(self, at: Iterate) -> Array | None:
        if (
            isinstance(self._solver, Convexifying)
            and self._solver.convex
            and not self._program.small
        ):
            return None  # The last factor has shown as much, unless a multiplier vanishes.
        point = self._program.at(at.x)
        blocks = self._program.linearised(point, at.y)
        try:
            curvature = Curvature(self._solver, blocks, point.constraint, at.y)
            if curvature.exceeds(-curvature.flat):
                return None
            least, direction = curvature.least()
        except BreakdownError:
            return None
        length = _ESCAPE * (1 + largest(at.x)) / largest(direction)
        return length * direction if least < 0 else None

    def _multiplier(self, at: Iterate) -> Array:
        """λ = y − g(x)."""
        return at.y - self._program.at(at.x).constraint

    def _nudged(self, x: Array) -> Array:
        noise = np.random.default_rng(len(self._run.history)).uniform(-1, 1, len(x))
        return self._inside(x, x + _NUDGE * (1 + np.abs(x)) * noise)

    def _inside(self, x: Array, target: Array) -> Array:
        """The target, or a point on the way to it from x that lies in the domain."""
        for _ in range(_RETREATS):
            if math.isfinite(self._program.at(target).value):
                return target
            target = x + (target - x) / 10
        return x

    def _move_to(self, point: Iterate) -> None:
        """Make this the best point, whatever its KKT error."""
        self._run.start(self._run.judge, point.x, point.y)


def _within(goal: float, errors: list[float]) -> bool:
    return errors[-1] <= goal
