"""Counts the work of a solve, and ends it at the time limit.

Every choice rests on these counts, never on the clock, so that runs repeat exactly.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sparsessn.errors import BreakdownError
from sparsessn.linalg.deadline import Deadline


class OverBudgetError(BreakdownError):
    """A step has spent the operations that it was allowed."""


class Meter(Deadline):
    """A deadline that is checked whenever work is counted."""

    def __init__(
        self,
        began: float = 0.0,
        seconds: float = math.inf,
        note: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__(began, seconds)
        self._budget = math.inf
        self.note = note
        """Tells the log of a choice."""
        self.krylov_steps = 0
        self.operations = 0.0
        """The work so far. One operation is one stored entry in a sparse product."""

    @property
    def left(self) -> float:
        """Of the budget."""
        return self._budget - self.operations

    def spend(self, operations: float) -> None:
        self.operations += operations
        self.check_time()
        if self.operations > self._budget:
            raise OverBudgetError("a Newton system took too many Krylov steps")

    @contextmanager
    def investing(self) -> Iterator[None]:
        """Work in the block says nothing of what later steps will cost, and is not counted."""
        before, self._budget = (self.operations, self._budget), math.inf
        try:
            yield
        finally:
            self.operations, self._budget = before

    @contextmanager
    def within(self, operations: float) -> Iterator[None]:
        """Raise `OverBudgetError` inside the block once it has spent this much."""
        outer, self._budget = self._budget, min(self._budget, self.operations + operations)
        try:
            yield
        finally:
            self._budget = outer
