"""What the three applications share in driving a `Run`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sparsessn.driver.run import Run, Until
from sparsessn.linalg.threads import threads_for
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.model.optimality import Assessment
from sparsessn.model.settings import Settings

# An error this small is near the limit of double precision.
_EXACT = 1e-13
# Steps past the tolerance. Newton's method doubles the digits with each.
_POLISHING_STEPS = 3


class PlainJudge:
    """The part of a `Judge` that has nothing to do here: no rows to weigh, no rays to check."""

    def worst_row(self, point: Assessment) -> float:
        return 0.0

    def certificate(self, x: Array, y: Array, tol: float) -> None:
        return None


@contextmanager
def running(settings: Settings, began: float, shape: tuple[int, ...]) -> Iterator[Run]:
    """A run whose clock started at `began`, under the same guards as `solve`."""
    with threads_for(sum(shape), settings.threads), np.errstate(all="ignore"):
        yield Run(settings, began)


def trying(run: Run, steps: float = math.inf, patience: float = math.inf) -> Until:
    """Stop at convergence, after `steps` steps, or after `patience` with no new least error."""

    def until(errors: list[float]) -> bool:
        idle = len(errors) - 1 - int(np.argmin(errors)) if errors else 0
        return run.converged or len(errors) >= steps or idle >= patience

    return until


def polishing(run: Run) -> Until:
    """Go on from a converged point for as long as each step gains a digit."""
    before = run.best.strict

    def until(steps: list[float]) -> bool:
        errors = [before, *steps]
        idle = len(errors) > 1 and not errors[-1] < errors[-2] / 10
        exact = run.best.strict <= min(_EXACT, run.settings.tol)
        return idle or exact or len(errors) > _POLISHING_STEPS

    return until


def unit_of(v: Array) -> float:
    """The root mean square of the entries, with no overflow; 1 if all are zero."""
    size = largest(v)
    return size * norm(v / size) / len(v) ** 0.5 if size else 1.0
