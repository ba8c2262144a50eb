"""What a method hands to the run after each Newton system, or run of first-order steps."""

from collections.abc import Generator
from typing import Any, NamedTuple

from sparsessn.linalg.types import Array


class Iterate(NamedTuple):
    """A point in the scaled variables, with y ∈ K*."""

    x: Array
    y: Array
    step: float
    rays: tuple[Array, Array] | None = None
    """Candidates for a direction of unboundedness and for a certificate of infeasibility."""
    diverging: bool = False
    """Whether the method itself takes the problem to have no solution."""
    state: Any = None
    """From which the method can be resumed, with another way to solve its systems."""


Iterates = Generator[Iterate, None, str]
"""A method. It never tests for optimality; if it can go no further, it returns the reason."""


def stagnant(errors: list[float], patience: int, gain: float = 2.0) -> bool:
    """Whether that many steps have failed to divide the best error by `gain`."""
    return len(errors) > patience and not min(errors[-patience:]) < min(errors[:-patience]) / gain
