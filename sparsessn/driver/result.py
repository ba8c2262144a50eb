"""Turns the end of a run into a `Result`."""

import time

import numpy as np

from sparsessn.driver.run import Ending, Run
from sparsessn.linalg.types import Array
from sparsessn.model.optimality import Original
from sparsessn.model.result import Result
from sparsessn.model.status import Status

# A row carries a certificate if it has this share of the heaviest row's weight.
_CARRIES = 1e-6


def result_of(run: Run, stop: Ending, original: Original | None = None) -> Result:
    """The best point, or the certificate, which needs the `original` problem."""
    x, y, s, objective, residuals, _ = stop.best
    reason = stop.reason
    conflict: tuple[str, ...] = ()
    if stop.certificate is not None and original is not None:
        x, y, s = (np.full(len(v), np.nan) for v in (x, y, s))
        if stop.status is Status.INFEASIBLE:
            y, objective = stop.certificate, original.sign * np.inf
            conflict = _conflict(original, y)
        else:
            x, objective = stop.certificate, -original.sign * np.inf
            s = -original.A.dot(x)
    elif stop.status is not Status.SOLVED:
        reason += f"; the best point has a KKT error of {residuals.error:.1e}"
    return Result(
        status=stop.status,
        reason=reason,
        x=x,
        y=y,
        s=s,
        objective=objective,
        iterations=len(run.history),
        krylov_iterations=run.meter.krylov_steps,
        residuals=residuals,
        history=tuple(run.history),
        seconds=time.perf_counter() - run.began,
        timings=dict(run.timings),
        conflict=conflict,
    )


def _conflict(original: Original, y: Array) -> tuple[str, ...]:
    """The rows' names by their weight in the certificate, which does not depend on their units."""
    norms = np.sqrt(original.A.squares.dot(np.ones(original.A.shape[1])) + original.b**2)
    weights = np.abs(y) * norms
    rows = np.flatnonzero(weights > _CARRIES * weights.max())
    ranked = rows[np.argsort(-weights[rows], kind="stable")].tolist()
    return tuple(dict.fromkeys(map(original.row_name, ranked)))
