"""The solves that one answer may take.

Most problems take one. A large quadratic written as a cone is solved again once its size is known.
A ray needs a feasible point to go with it. Huge bounds are left out, and put back if they matter.
"""

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.methods.auto import drive
from sparsessn.methods.run import Run, StopError
from sparsessn.methods.unreduced import Unreduced
from sparsessn.model.boost import Boost, Boosted, better_boost
from sparsessn.model.optimality import Original
from sparsessn.model.preparation import Preparation
from sparsessn.model.program import ConicProgram
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status

# Each solve that fails still gets a few digits nearer to the size of the quadratic.
_MOST_BOOSTS = 3
# A point this good outweighs a certificate, once a cone is known to be lopsided.
_NEARLY_SOLVED = 1e-5

Start = tuple[Array, Array] | None


def prepare(settings: Settings, original: Original, earlier: Preparation | None) -> Preparation:
    """A caller's preconditioner is for the caller's variables, so none may be presolved away."""
    return (Unreduced if callable(settings.preconditioner) else Preparation)(original, earlier)


def settle(run: Run, prepared: Preparation, start: Start) -> StopError:
    """Solve a problem. A ray proves unboundedness only if some point is feasible: look for one."""
    ray = _rebalancing(run, prepared, start)
    if ray.status is not Status.UNBOUNDED:
        return ray
    best, problem = run.best, prepared.original.problem
    feasibility = ConicProgram(np.zeros(len(problem.q)), problem.A, problem.b, problem.cones)
    stop = _rebalancing(run, prepare(run.settings, Original(feasibility), None), None)
    feasible, run.best = run.best.residuals.primal <= run.settings.tol, best
    return ray if feasible and stop.status is not Status.INFEASIBLE else stop


def with_far_bounds(run: Run, stop: StopError, original: Original, start: Start) -> StopError:
    """The outcome without the far bounds if it respects them, and otherwise a solve with them.

    One bound of 1e20 would set the scale of the whole problem, so they are left out at first.
    """
    far = np.isinf(run.best.s)
    run.best = original.assess(run.best.x, run.best.y)
    if stop.status is Status.UNBOUNDED and stop.certificate is not None:
        stands = original.unbounded_ray(stop.certificate, run.settings.tol) is not None
    elif stop.status is Status.SOLVED:
        stands = bool((run.best.s[far] >= 0).all())
    else:
        stands = stop.status is not Status.STALLED
    if stands:
        return stop
    again = settle(run, prepare(run.settings, original, None), start)
    if again.status is Status.STALLED and stop.status is Status.UNBOUNDED:
        again.reason += ", and only the huge entries of b keep the problem bounded"
    return again


def _rebalancing(run: Run, prepared: Preparation, start: Start) -> StopError:
    """A lopsided cone can stall a method, or put every solution beyond a certificate's reach."""
    stops, best = [_attempt(run, prepared, start)], run.best
    while len(stops) <= _MOST_BOOSTS and (boost := _remedy(run, prepared, stops[-1])):
        prepared = Boosted(prepared.original, boost)
        stops.append(_attempt(run, prepared, None, last=len(stops) == _MOST_BOOSTS))
        if run.solved or run.best.strict < best.strict:
            best = run.best
    run.best = best
    if len(stops) == 1 or (stops[-1].certificate is None and stops[-1].status != Status.STALLED):
        return stops[-1]
    if best.strict <= _NEARLY_SOLVED:
        return StopError(Status.STALLED, "a cone holds too large a quadratic for double precision")
    return next((stop for stop in stops if stop.certificate is not None), stops[-1])


def _remedy(run: Run, prepared: Preparation, stop: StopError) -> Boost | None:
    """On the way to a far solution and a false certificate, the best point is one of the first."""
    if stop.certificate is not None:
        return better_boost(prepared, run.best.s) or better_boost(prepared, run.latest.s)
    return better_boost(prepared, run.best.s) if stop.status is Status.STALLED else None


def _attempt(run: Run, prepared: Preparation, start: Start, *, last: bool = False) -> StopError:
    m, n = prepared.scaled.blocks.A.shape
    run.work.multigrid.constants = prepared.constants
    if isinstance(prepared, Unreduced) and callable(run.settings.preconditioner):
        run.work.preconditioner = prepared.adapted(run.settings.preconditioner)
    run.start(prepared, *(prepared.scale(*start) if start else (np.zeros(n), np.zeros(m))))
    run.can_restart = lambda: not last and better_boost(prepared, run.best.s) is not None

    def method() -> None:
        if m or n:  # The presolve may leave nothing to solve.
            drive(run, prepared.scaled, warm=start is not None)

    return run.guarded(method)
