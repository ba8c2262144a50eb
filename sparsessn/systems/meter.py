"""Counts the work of a solve, and ends it at the time limit.

Every choice rests on these counts, never on the clock, so that runs repeat exactly.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Seconds that an operation takes on a slow core. Only a time limit needs to know.
_SECONDS_EACH = 1.5e-9
# A step that cannot be interrupted may overrun the limit by this share, and this many seconds.
_OVERRUN, _GRACE = 0.05, 1.0


class OutOfTimeError(Exception):
    """The time limit has passed, or would before the next step could end."""


class OverBudgetError(ArithmeticError):
    """A step has spent the operations that it was allowed."""


class Meter:
    """The clock started at `began`, a reading of `time.perf_counter`."""

    def __init__(
        self,
        began: float = 0.0,
        seconds: float = math.inf,
        note: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._deadline, self._seconds, self._budget = began + seconds, seconds, math.inf
        self.note = note
        """Tells the log of a choice."""
        self.krylov_steps = 0
        self.operations = 0.0
        """The work so far. One operation is one stored entry in a sparse product."""

    def spend(self, operations: float) -> None:
        self.operations += operations
        self.check_time()
        if self.operations > self._budget:
            raise OverBudgetError("a Newton system took too many Krylov steps")

    @contextmanager
    def within(self, operations: float) -> Iterator[None]:
        """Raise `OverBudgetError` inside the block once it has spent this much."""
        outer, self._budget = self._budget, min(self._budget, self.operations + operations)
        try:
            yield
        finally:
            self._budget = outer

    def check_time(self) -> None:
        if time.perf_counter() > self._deadline:
            raise OutOfTimeError(f"the time limit of {self._seconds:g} s was reached")

    def has_time_for(self, operations: float, seconds_each: float = _SECONDS_EACH) -> bool:
        """Whether a step that cannot be interrupted would end in time."""
        end = time.perf_counter() + operations * seconds_each
        return end <= self._deadline + _OVERRUN * self._seconds + _GRACE

    def require_time(self, operations: float, seconds_each: float = _SECONDS_EACH) -> None:
        if not self.has_time_for(operations, seconds_each):
            raise OutOfTimeError(
                f"a factorisation would pass the time limit of {self._seconds:g} s"
            )
