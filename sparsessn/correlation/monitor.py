"""The `Run` of a repair, whose methods step from point to point and know their own error."""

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
from sparsessn.linalg.threads import giving_way, threads_for
from sparsessn.model.status import Status
from sparsessn.model.validation import positive_number, seconds_allowed, whole_number
from sparsessn.run.run import INTERRUPTED, Ending, Run, Stop

Callback = Callable[[RepairIteration], object]

# Newton needs under 20 iterations as a rule, and the diagonal iteration some hundreds.
_DEFAULT_MAX_ITER = 1000


SOLVED = Ending(Status.SOLVED, "the residual is within the tolerance")


class Repair(NamedTuple):
    """The answer of one of the solvers in this folder."""

    matrix: Any
    ending: Ending
    residual: float = math.inf
    multipliers: Any = None
    loadings: Any = None


class Candidate(Protocol):
    """A point, with the number that the tolerance is compared with."""

    @property
    def error(self) -> float: ...


P = TypeVar("P", bound=Candidate)


class Method(Protocol[P]):
    """One way to get from a point to a better one."""

    name: str

    def start(self) -> P:
        """The first point."""

    def step(self, point: P) -> tuple[P, int]:
        """The next point and the Krylov steps spent on it. May raise `Stop`."""


class Monitor(Run[RepairIteration]):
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
        steps = _DEFAULT_MAX_ITER if max_iter is None else whole_number("max_iter", max_iter, 0)
        super().__init__(time.perf_counter(), seconds_allowed(time_limit), steps, callback)
        self._threads = None if threads is None else whole_number("threads", threads, 1)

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
        best: P | None = None
        last = len(self.history) + steps

        def loop() -> None:
            nonlocal best
            with giving_way():
                best = point = method.start()
            while not point.error <= tol:
                self.check_step()
                if len(self.history) >= last:
                    raise Stop(*self.out_of_steps)
                with giving_way():
                    point, krylov = method.step(point)
                if point.error < best.error:
                    best = point
                number = len(self.history) + 1
                self.record(RepairIteration(number, method.name, point.error, krylov, self.seconds))

        ending = self.guarded(loop) or SOLVED
        return best, ending

    def result(self, repair: Repair, distance: float) -> RepairResult:
        """Join an answer to the history of the run."""
        return RepairResult(
            status=repair.ending.status,
            reason=repair.ending.reason,
            matrix=repair.matrix,
            distance=distance,
            iterations=len(self.history),
            residual=repair.residual,
            seconds=self.seconds,
            history=tuple(self.history),
            multipliers=repair.multipliers,
            loadings=repair.loadings,
        )
