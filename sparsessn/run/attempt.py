"""An attempt: a method with its linear solver, and the one rule by which every method stops."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple

from sparsessn.run.iterate import Iterate, Iterates, stagnant


class Until(NamedTuple):
    """An attempt stops at its goal, or at the first of the other conditions that holds."""

    goal: float | None = None
    """The error that a step of its own must reach. With none, the run must converge."""
    for_rows: int = 25
    """Steps past convergence, for as long as one row's error hides behind another's."""
    every_row: bool = False
    """Whether every row must come near the tolerance, even if none was found wanting."""
    steps: float = math.inf
    patience: int = 0
    """If not 0, the steps that may pass without dividing the least error by `gain`."""
    gain: float = 2.0
    before: float = math.inf
    """The error at the start, if the first steps must gain on it."""
    ceiling: float = math.inf
    """The error beyond which the method is lost."""
    when: Callable[[list[float]], bool] | None = None
    """Any other test of the errors. It is called once after each step."""

    def gives_up(self, errors: list[float]) -> bool:
        if not errors:
            return not self.steps
        idle = self.patience > 0 and stagnant([self.before, *errors], self.patience, self.gain)
        other = self.when is not None and self.when(errors)
        return idle or other or len(errors) >= self.steps or errors[-1] > self.ceiling


@dataclass
class Attempt:
    """The run takes the method's steps, and fills in the last five fields."""

    name: str
    method: Iterates
    until: Until = field(default_factory=Until)
    budget: float = math.inf
    """The operations that each step may spend."""
    errors: list[float] = field(default_factory=list)
    last: Iterate | None = None
    ended: bool = False
    """Whether the method could go no further."""
    cut_short: bool = False
    """Whether that was only for its budget."""
    diverging: bool = False
    """Whether it was heading for a certificate."""


Plan = Generator[Attempt, None, None]
"""A strategy. Each attempt that it yields has been made by the time that it goes on."""
