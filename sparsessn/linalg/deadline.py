"""The time limit of the running call, for steps that cannot be interrupted once they have begun."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Seconds that an operation takes on a slow core. Only a time limit needs to know.
_SECONDS_EACH = 1.5e-9
# A step that cannot be interrupted may overrun the limit by this share, and this many seconds.
_OVERRUN, _GRACE = 0.05, 1.0


class OutOfTimeError(Exception):
    """The time limit has passed, or would before the next step could end."""


class Deadline:
    """The clock started at `began`, a reading of `time.perf_counter`."""

    def __init__(self, began: float = 0.0, seconds: float = math.inf) -> None:
        self._end, self._seconds = began + seconds, seconds

    def check_time(self) -> None:
        if time.perf_counter() > self._end:
            raise OutOfTimeError(f"the time limit of {self._seconds:g} s was reached")

    def has_time_for(self, operations: float, seconds_each: float = _SECONDS_EACH) -> bool:
        """Whether a step that cannot be interrupted would end in time."""
        end = time.perf_counter() + operations * seconds_each
        return end <= self._end + _OVERRUN * self._seconds + _GRACE

    def require_time(self, operations: float, seconds_each: float = _SECONDS_EACH) -> None:
        if not self.has_time_for(operations, seconds_each):
            raise OutOfTimeError(
                f"a factorisation would pass the time limit of {self._seconds:g} s"
            )

    @contextmanager
    def binding(self) -> Iterator[None]:
        """Within the block, this is what `deadline` returns."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def deadline() -> Deadline:
    """That of the running call. Outside any, there is no limit."""
    return _current.get() or Deadline()
