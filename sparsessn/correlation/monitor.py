"""Limits, history and the callback, written once for every method of repair."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from sparsessn.correlation.result import RepairIteration, RepairResult
from sparsessn.errors import InputError
from sparsessn.linalg.deadline import Deadline
from sparsessn.linalg.threads import giving_way, threads_for
from sparsessn.model.status import Status
from sparsessn.model.validation import positive_number, seconds_allowed, whole_number

Callback = Callable[[RepairIteration], object]

# Newton needs under 20 iterations as a rule, and the diagonal iteration some hundreds.
_DEFAULT_MAX_ITER = 1000


class Ending(NamedTuple):
    """How an iteration ended."""

    status: Status
    reason: str


SOLVED = Ending(Status.SOLVED, "the residual is within the tolerance")
INTERRUPTED = Ending(Status.INTERRUPTED, "interrupted by Ctrl-C")


class Stop(Exception):
    """Ends an iteration from any depth. `Monitor.run` catches it."""

    def __init__(self, status: Status, reason: str) -> None:
        self.ending = Ending(status, reason)


class Repair(NamedTuple):
    """The answer of one of the solvers in this folder."""

    matrix: Any
    ending: Ending
    residual: float = math.inf
    multipliers: Any = None
    loadings: Any = None


class Iterate(Protocol):
    """A point, with the number that the tolerance is compared with."""

    @property
    def error(self) -> float: ...


P = TypeVar("P", bound=Iterate)


class Method(Protocol[P]):
    """One way to get from a point to a better one."""

    name: str

    def start(self) -> P:
        """The first point."""

    def step(self, point: P) -> tuple[P, int]:
        """The next point and the Krylov steps spent on it. May raise `Stop`."""


class Monitor:
    """The limits and the history of one call."""

    def __init__(
        self,
        tol: float,
        max_iter: int | None,
        time_limit: float | None,
        callback: Callback | None,
        threads: int | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be callable, not {type(callback).__name__}")
        self.tol = positive_number("tol", tol)
        self._max_iter = _DEFAULT_MAX_ITER
        if max_iter is not None:
            self._max_iter = whole_number("max_iter", max_iter, 0)
        self._time_limit = seconds_allowed(time_limit)
        self._callback = callback
        self._threads = None if threads is None else whole_number("threads", threads, 1)
        self._history: list[RepairIteration] = []
        self._iterations_left = self._max_iter
        self._began = time.perf_counter()
        self.deadline = Deadline(self._began, self._time_limit)
        self._interruption: Ending | None = None

    @contextmanager
    def running(self, order: int) -> Iterator[None]:
        """Set up for the numerical work, and put everything back afterwards.

        A first Ctrl-C waits for the next `check`, so that an answer is never left half made. A
        second one raises at once. A handler of the caller's own is left alone.
        """

        def defer(*_: object) -> None:
            self._interruption = INTERRUPTED
            signal.signal(signal.SIGINT, signal.default_int_handler)

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        try:
            if ours:
                signal.signal(signal.SIGINT, defer)
            with threads_for(2 * order, self._threads, "the repair"), np.errstate(under="ignore"):
                yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def run(
        self, method: Method[P], tol: float, steps: float = math.inf
    ) -> tuple[P | None, Ending]:
        """Take at most `steps` steps towards `tol`. Return the best point, if there was any."""
        best, last = None, len(self._history) + steps
        try:
            with giving_way():
                best = point = method.start()
            while not point.error <= tol:
                self.check()
                if self._iterations_left == 0 or len(self._history) >= last:
                    raise Stop(Status.ITERATION_LIMIT, f"max_iter = {self._max_iter} was reached")
                with giving_way():
                    point, krylov_steps = method.step(point)
                if point.error < best.error:
                    best = point
                self._record(method.name, point.error, krylov_steps)
        except Stop as stop:
            return best, stop.ending
        except KeyboardInterrupt:
            self._interruption = INTERRUPTED
            return best, INTERRUPTED
        return best, SOLVED

    def check(self) -> None:
        """Raise `Stop` if time is up or the caller has asked to stop."""
        if self._interruption:
            raise Stop(*self._interruption)
        if self._seconds() > self._time_limit:
            raise Stop(Status.TIME_LIMIT, f"time_limit = {self._time_limit:g} s was reached")

    def renew_iterations(self) -> None:
        """Give the next independent block of the matrix `max_iter` iterations of its own."""
        self._iterations_left = self._max_iter

    def result(self, repair: Repair, distance: float) -> RepairResult:
        """Join an answer to the history of the run."""
        return RepairResult(
            status=repair.ending.status,
            reason=repair.ending.reason,
            matrix=repair.matrix,
            distance=distance,
            iterations=len(self._history),
            residual=repair.residual,
            seconds=self._seconds(),
            history=tuple(self._history),
            multipliers=repair.multipliers,
            loadings=repair.loadings,
        )

    def _record(self, method: str, error: float, krylov_steps: int) -> None:
        self._iterations_left -= 1
        number = len(self._history) + 1
        self._history.append(RepairIteration(number, method, error, krylov_steps, self._seconds()))
        if self._callback is not None and self._callback(self._history[-1]):
            self._interruption = Ending(Status.INTERRUPTED, "the callback asked to stop")

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
