"""The limits, the history and the log of one call, whatever it solves."""

import time
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from sparsessn.errors import DataLostError
from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.model.status import Status
from sparsessn.run.log import Log
from sparsessn.run.meter import Meter

Line = TypeVar("Line")


class Ending(NamedTuple):
    """How some work ended."""

    status: Status
    reason: str


INTERRUPTED = Ending(Status.INTERRUPTED, "interrupted from the keyboard")


class Stop(Exception):
    """Ends the work from any depth. `Run.guarded` catches it."""

    def __init__(self, status: Status, reason: str) -> None:
        self.ending = Ending(status, reason)


class Run(Generic[Line]):
    """The clock started at `began`. The history has one `Line` for each step."""

    def __init__(
        self,
        began: float,
        seconds: float,
        max_iter: int,
        callback: Callable[[Line], Any] | None,
        verbose: bool = False,
    ) -> None:
        self.began, self.log = began, Log(verbose)
        self.meter = Meter(began, seconds, self.log.note)
        self.history: list[Line] = []
        self._max_iter, self._last_step, self._callback = max_iter, max_iter, callback
        self._interruption: Ending | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def check(self) -> None:
        """Raise what `guarded` catches, if time is up or the caller has asked to stop."""
        if self._interruption:
            raise Stop(*self._interruption)
        self.meter.check_time()

    def check_step(self) -> None:
        """`check`, before a step that counts."""
        self.check()
        if len(self.history) >= self._last_step:
            raise Stop(*self.out_of_steps)

    @property
    def out_of_steps(self) -> Ending:
        reason = f"the limit of {self._max_iter} iterations was reached"
        return Ending(Status.ITERATION_LIMIT, reason)

    def renew_iterations(self) -> None:
        """Give the next independent part of the problem `max_iter` steps of its own."""
        self._last_step = len(self.history) + self._max_iter

    def record(self, line: Line, shown: Line | None = None) -> None:
        """To the history and callback, which may be `shown` more, and stops the next `check`."""
        self.history.append(line)
        if self._callback is not None and self._callback(shown or line):
            self._interruption = Ending(Status.INTERRUPTED, "stopped by the callback")

    def guarded(self, work: Callable[[], object]) -> Ending | None:
        """Do the work. Returns what cut it short, if anything did."""
        try:
            work()
        except Stop as stop:
            return stop.ending
        except OutOfTimeError as error:
            return Ending(Status.TIME_LIMIT, str(error))
        except DataLostError as error:
            return Ending(Status.INTERRUPTED, str(error))
        except KeyboardInterrupt:
            self._interruption = INTERRUPTED
            return INTERRUPTED
        return None
