"""Turns the end of a run into a `Result`."""

import numpy as np

from sparsessn.judge.verdict import Verdict
from sparsessn.model.bounds import BoundRows
from sparsessn.model.original import Original
from sparsessn.model.result import Result
from sparsessn.model.status import Status
from sparsessn.run.judged import JudgedRun
from sparsessn.run.run import Ending

_CERTIFIED = {
    Status.INFEASIBLE: "no point meets the constraints; y is the certificate",
    Status.UNBOUNDED: "the objective improves without end along the ray x",
    Status.CUTOFF: "the multipliers prove that the optimum is no better than the cutoff",
}


def result_of(
    run: JudgedRun, verdict: Verdict, limit: Ending | None, original: Original | None = None
) -> Result:
    """The judge's status, however the run ended. With none, the limit's, or else a stall.

    A certificate takes the point's place, if it is one for the `original` problem.
    """
    if verdict.certificate is None and run.cuts_off(verdict):
        verdict = run.beyond_cutoff or verdict
    x, y, s, objective, residuals, *_ = verdict
    status, reason = _ending(run, verdict, limit)
    if verdict.certificate is not None and original is not None:
        x, y, s = (np.full(len(v), np.nan) for v in (x, y, s))
        if status is Status.INFEASIBLE:
            y, objective = verdict.certificate, original.sign * np.inf
        else:
            x, objective = verdict.certificate, -original.sign * np.inf
            s = -original.A.dot(x)
    return Result(
        status=status,
        reason=reason,
        x=x,
        y=y,
        s=s,
        objective=objective,
        iterations=len(run.history),
        krylov_iterations=run.meter.krylov_steps,
        residuals=residuals,
        history=tuple(run.history),
        seconds=run.seconds,
        timings=dict(run.timings),
    )


def _ending(run: JudgedRun, verdict: Verdict, limit: Ending | None) -> Ending:
    error, tol = verdict.residuals.error, run.settings.tol
    if verdict.status is None:
        status, reason = limit or (Status.STALLED, run.reason)
        return Ending(status, f"{reason}; the best point has a KKT error of {error:.1e}")
    if verdict.status is not Status.SOLVED:
        return Ending(verdict.status, _CERTIFIED[verdict.status])
    apart = ", apart from the rounding of terms that cancel" * (error > tol)
    return Ending(verdict.status, f"the KKT error is at most {tol:g}{apart}")


def with_bounds(result: Result, bounds: BoundRows) -> Result:
    """The result for `bounds.rows`, as one for `bounds.problem`."""
    if bounds.rows is bounds.problem:
        return result
    y, z = bounds.split(result.y)
    if result.status is Status.INFEASIBLE:
        # Where both bounds of a variable push, z holds the difference, and proves more.
        sides = bounds.rows.b
        margin = -np.where(np.isfinite(sides), sides, 0.0).dot(bounds.joined(y, z))
        y, z = (y / margin, z / margin) if margin >= 1 else (y, z)
    elif result.status is Status.UNBOUNDED:
        z[:] = np.nan
    return result._with(y=y, s=result.s[: bounds.m], z=z)
