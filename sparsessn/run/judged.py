"""The one loop over attempts. It has each iterate judged, and keeps the best of all."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from sparsessn.errors import BreakdownError
from sparsessn.judge.cutoff import Cutoff
from sparsessn.judge.verdict import Judge, Verdict
from sparsessn.linalg.threads import giving_way
from sparsessn.linalg.types import Array
from sparsessn.model.result import Iteration
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.run.attempt import Attempt, Plan, Until
from sparsessn.run.iterate import Iterate
from sparsessn.run.meter import OverBudgetError
from sparsessn.run.run import Ending, Run, Stop

# The most steps that follow the first certificate.
_SHARPENING = 4


class JudgedRun(Run[Iteration]):
    """A solve of a conic or nonlinear program, or of an equation."""

    def __init__(self, settings: Settings, began: float) -> None:
        limits = settings.seconds, settings.iteration_limit
        super().__init__(began, *limits, settings.callback, settings.verbose)
        self.settings = settings
        self.timings: dict[str, float] = defaultdict(float)
        self.reason = "no step was taken"
        """Why the last method that gave up did so."""
        self._krylov_steps = 0
        self.split: Callable[[Array], tuple[Array, Array]] | None = None
        """Parts the multipliers of rows from those of bounds."""
        self.cutoff: Cutoff | None = None
        self.beyond_cutoff: Verdict | None = None
        """The point that has proved the cutoff, with its bound for an objective."""

    def start(self, judge: Judge, x: Array, y: Array) -> None:
        """Begin on a problem, at a scaled point."""
        self.timings.setdefault("setup", self.seconds)
        self.judge, self._falling = judge, False
        self._flaws = [math.inf]
        """The least error of a certificate, after each step from the first that had one."""
        self._worst_row: float | None = None
        self.hidden_row = False
        """Whether a row has been found wanting, and not just as far as the barrier method keeps a
        degenerate one from its bound.
        """
        self.best_iterate = self.latest_iterate = Iterate(x, y, 0.0)
        self.best = self.latest = judge(x, y)

    def follow(self, plan: Plan) -> Ending | None:
        """Make the plan's attempts. Returns the limit that cut it short, if one did."""

        def loop() -> None:
            for attempt in plan:
                self._make(attempt)

        with closing(plan), self.log.heartbeat(), self.meter.binding():
            return self.guarded(loop)

    @property
    def settled(self) -> bool:
        """Whether the judge has given a status."""
        return self.best.status is not None

    @property
    def certified(self) -> bool:
        return self.best.certificate is not None

    @property
    def _proved(self) -> bool:
        """A certificate that is good only beside its own terms gets a few steps to sharpen it."""
        rough = self.settings.tol < self._flaws[-1] < math.inf
        return self.certified and not (rough and len(self._flaws) <= _SHARPENING + 1)

    @property
    def converged(self) -> bool:
        """Where only rounding is left of the KKT error, that must also have stopped falling."""
        tol = self.settings.tol
        return self.best.strict <= tol and not (self._falling and self.best.residuals.error > tol)

    def converged_by_row(self, *, every_row: bool = False) -> bool:
        """Whether it has converged, and no row's error is hidden by a larger row.

        Unless `every_row`, a row may be off by √tol, as it is at a degenerate solution.
        """
        if self.converged and self._worst_row is None:
            self._worst_row = self.judge.worst_row(self.best)
            on_path = self.best_iterate.state is not None
            self.hidden_row |= self._worst_row > self.settings.tol ** (0.25 if on_path else 0.5)
        allowed = 10 * self.settings.tol if every_row else math.sqrt(self.settings.tol)
        return self._worst_row is not None and self._worst_row <= allowed

    def meets(self, until: Until, errors: list[float]) -> bool:
        """Whether to stop after steps with these errors."""
        tol = self.settings.tol
        if self._proved or until.gives_up(errors):
            return True
        if until.goal is not None:
            if not min(errors, default=math.inf) <= until.goal:
                return False
            if until.goal > tol:
                return True
        if not self.converged:
            return False
        extra = len(errors) - 1 - next((k for k, error in enumerate(errors) if error <= tol), 0)
        every_row = until.every_row or (extra > 0 and self.hidden_row)
        return max(extra, 0) >= until.for_rows or self.converged_by_row(every_row=every_row)

    def _make(self, attempt: Attempt) -> None:
        entered, diverging = time.perf_counter(), False
        try:
            while not self.meets(attempt.until, attempt.errors):
                self.check_step()
                with giving_way(), self.meter.within(attempt.budget):
                    if (iterate := self._step(attempt)) is None:
                        break
                    attempt.errors.append(self._record(attempt.name, iterate))
                attempt.last, diverging = iterate, diverging or iterate.diverging
        finally:
            self.timings[attempt.name] += time.perf_counter() - entered
        if diverging and attempt.ended and not (self.converged or self.certified):
            attempt.diverging, self.best = True, self.judge.doubt(self.best)

    def _step(self, attempt: Attempt) -> Iterate | None:
        """The next iterate, which becomes the latest. LAPACK reports a breakdown its own way."""
        try:
            iterate = next(attempt.method)
            self.latest = self.judge(iterate.x, iterate.y, None if self.converged else iterate.rays)
        except StopIteration as end:
            self.reason, attempt.ended = end.value or self.reason, True
        except (BreakdownError, np.linalg.LinAlgError) as error:
            self.reason, attempt.ended = str(error), True
            attempt.cut_short = isinstance(error, OverBudgetError)
        return None if attempt.ended else iterate

    def _record(self, name: str, iterate: Iterate) -> float:
        point, rank, self.latest_iterate = self.latest, self.judge.rank, iterate
        self._falling = point.residuals.error < self.best.residuals.error / 2
        proof = self.best
        if rank(point) <= rank(self.best) and math.isfinite(point.strict):
            self.best, self.best_iterate, self._worst_row = point, iterate, None
        if (flaw := self.judge.flaw(point)) < self._flaws[-1]:
            proof = point
        if proof.certificate is not None and point.status is not Status.SOLVED:
            self.best = self.best._replace(status=proof.status, certificate=proof.certificate)
            self._flaws.append(min(flaw, self._flaws[-1]))
        krylov = self.meter.krylov_steps - self._krylov_steps
        self._krylov_steps += krylov
        number, step = len(self.history) + 1, float(iterate.step)
        line = Iteration(number, name, point.objective, point.residuals, step, krylov, self.seconds)
        self.log.report(line)
        self.record(
            line, self.settings.callback and line._at(partial(self._shown, self.judge, point))
        )
        if self.cutoff and not self.certified and self.cuts_off(self.judge.in_full(point)):
            raise Stop(Status.CUTOFF, "")
        self.check()
        return point.strict

    def cuts_off(self, point: Verdict) -> bool:
        """Whether this point of the caller's, or an earlier one, proves the cutoff."""
        if self.cutoff and self.beyond_cutoff is None:
            self.beyond_cutoff = self.cutoff.verdict(point)
        return self.beyond_cutoff is not None

    def _shown(self, judge: Judge, point: Verdict) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            x, y = (v.copy() for v in judge.in_full(point.withdrawn())[:2])
        return (x, *self.split(y)) if self.split else (x, y, np.zeros(len(x)))
