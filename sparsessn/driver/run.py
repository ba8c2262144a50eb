"""Stopping, limits, history and logging, written once for all methods."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsessn.driver.log import Log
from sparsessn.driver.termination import Judge
from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.linalg.threads import giving_way
from sparsessn.linalg.types import Array
from sparsessn.methods.iterate import Iterate, Iterates
from sparsessn.model.optimality import Assessment
from sparsessn.model.result import Iteration
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.systems.meter import Meter

EXACT = 1e-13
"""A KKT error this small is at the limit of double precision."""

# A run aims for the strict error. Failing that, the KKT error decides, within this factor.
_REDUCED_ACCURACY = 100.0

Until = Callable[[list[float]], bool]
"""The test that ends a phase, given the error of each of its iterates so far."""


class StopError(Exception):
    """Ends a run from any depth."""

    def __init__(self, status: Status, reason: str, certificate: Array | None = None) -> None:
        self.status, self.reason, self.certificate = status, reason, certificate


class Ending(NamedTuple):
    """How the work on one problem ended."""

    status: Status
    reason: str
    best: Assessment
    certificate: Array | None = None
    violation: float = 0.0
    """If stalled, the worst of a constraint in its own units."""


class Outcome(NamedTuple):
    """How one phase ended."""

    errors: list[float]
    diverging: bool
    """Whether the method was heading for a certificate."""
    last: Iterate | None = None
    ended: bool = False
    """Whether the method gave up, and did not meet the condition."""


class _CallbackError(Exception):
    """Carries the caller's own error past the handlers for a method's breakdown."""


class Run:
    """One solve. It follows methods, and remembers the best point of all."""

    def __init__(self, settings: Settings, began: float) -> None:
        self.settings, self.began = settings, began
        self.log = Log(settings.verbose)
        self.meter = Meter(began, settings.seconds, self.log.note)
        self.history: list[Iteration] = []
        self.timings: dict[str, float] = defaultdict(float)
        self.reason = "no step was taken"
        """Why the last method that gave up did so."""
        self._krylov_steps = 0

    def start(self, judge: Judge, x: Array, y: Array) -> None:
        """Begin on a problem, at a scaled point."""
        self.timings.setdefault("setup", time.perf_counter() - self.began)
        self.judge, self._reduced_accuracy = judge, _REDUCED_ACCURACY
        self._worst_row: float | None = None
        self._falling = False
        self.best_iterate = self.latest_iterate = Iterate(x, y, 0.0)
        self.best = self.latest = self.judge.assess(x, y)

    @property
    def converged(self) -> bool:
        """Where only rounding is left of the KKT error, that must also have stopped falling."""
        tol = self.settings.tol
        return self.best.strict <= tol and not (self._falling and self.best.residuals.error > tol)

    def converged_by_row(self, row_tol: float | None = None) -> bool:
        """Whether it has converged, and no row's error is hidden by a larger row.

        By default a row may be off by √tol, as it is at a degenerate solution.
        """
        if self.converged and self._worst_row is None:
            self._worst_row = self.judge.worst_row(self.best)
        return self._worst_row is not None and self._worst_row <= (
            row_tol or math.sqrt(self.settings.tol)
        )

    @property
    def solved(self) -> bool:
        """The promise behind `Status.SOLVED`."""
        return self._acceptable(self.best)

    def _acceptable(self, point: Assessment) -> bool:
        tol = self.settings.tol
        return point.strict <= (self._reduced_accuracy if point.residuals.error <= tol else 1) * tol

    def follow(self, name: str, method: Iterates, until: Until) -> Outcome:
        """Take a method's iterates until the condition holds or the method ends."""
        errors: list[float] = []
        iterate, diverging, entered = None, False, time.perf_counter()
        try:
            while not until(errors):
                self._check_limits()
                with giving_way():
                    iterate = next(method)
                    errors.append(self._record(name, iterate))
                diverging |= iterate.diverging
            return Outcome(errors, False, iterate)
        except StopIteration as end:
            self.reason = end.value
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self.reason = str(error)
        finally:
            self.timings[name] += time.perf_counter() - entered
        diverging = diverging and not self.converged
        if diverging:  # A problem that barely has no solution has near ones.
            self._reduced_accuracy = 1.0
        return Outcome(errors, diverging, iterate, ended=True)

    def guarded(self, drive: Callable[[], str | None]) -> Ending:
        """Call `drive`, which may return a reason. A solved problem is solved however it ended."""
        try:
            with self.log.heartbeat(), self.meter.binding():
                stop = StopError(Status.STALLED, drive() or self.reason)
        except StopError as error:
            stop = error
        except _CallbackError as carrier:
            raise carrier.args[0] from carrier.args[0].__cause__
        except OutOfTimeError as error:
            stop = StopError(Status.TIME_LIMIT, str(error))
        except KeyboardInterrupt:
            stop = StopError(Status.INTERRUPTED, "interrupted from the keyboard")
        if self.solved and stop.certificate is None:
            stop = StopError(Status.SOLVED, f"the KKT error is at most {self.settings.tol:g}")
            if self.best.residuals.error > self.settings.tol:
                stop.reason += ", apart from the rounding of terms that cancel"
        return Ending(stop.status, stop.reason, self.best, stop.certificate)

    def _check_limits(self) -> None:
        self.meter.check_time()
        if len(self.history) >= (limit := self.settings.iteration_limit):
            raise StopError(Status.ITERATION_LIMIT, f"the limit of {limit} iterations was reached")

    def _record(self, name: str, iterate: Iterate) -> float:
        point = self.latest = self.judge.assess(iterate.x, iterate.y)
        self.latest_iterate = iterate
        self._falling = point.residuals.error < self.best.residuals.error / 2
        if self._rank(point) <= self._rank(self.best) and math.isfinite(point.strict):
            self.best, self.best_iterate, self._worst_row = point, iterate, None
        self._announce(name, point, float(iterate.step))
        rays = None if self.converged else iterate.rays
        if rays and (found := self.judge.certificate(*rays, self.settings.tol)):
            raise StopError(found[0], _CERTIFIED[found[0]], found[1])
        return point.strict

    def _announce(self, name: str, point: Assessment, step: float) -> None:
        """To the history, the log and the callback."""
        krylov = self.meter.krylov_steps - self._krylov_steps
        self._krylov_steps += krylov
        number, seconds = len(self.history) + 1, time.perf_counter() - self.began
        line = Iteration(number, name, point.objective, point.residuals, step, krylov, seconds)
        self.history.append(line)
        self.log.report(line)
        try:
            stop = self.settings.callback is not None and self.settings.callback(line)
        except Exception as error:
            raise _CallbackError(error) from None
        if stop:
            raise StopError(Status.INTERRUPTED, "stopped by the callback")

    def _rank(self, point: Assessment) -> tuple[float, ...]:
        tol, strict = self.settings.tol, max(point.strict, EXACT)
        return (
            not self._acceptable(point),
            max(strict, tol),
            max(point.residuals.error, tol),
            strict,
        )


_CERTIFIED = {
    Status.INFEASIBLE: "no point meets the constraints; y is the certificate",
    Status.UNBOUNDED: "the objective improves without end along the ray x",
}
