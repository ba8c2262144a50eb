"""Runs the method that the caller names, or chains them.

`auto` takes Newton steps when warm, or when the cones are so few that they are likely to do. If
they do not contract, it gets close with the barrier method, or with the augmented Lagrangian and
Krylov solves where a factor would be too dear. Newton steps then finish.
"""

import math
from collections.abc import Callable

import numpy as np

from sparsessn.errors import InputError
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.augmented_lagrangian import augmented_lagrangian
from sparsessn.methods.barrier import barrier
from sparsessn.methods.diagnosis import seek_infeasibility, seek_ray
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.methods.iterate import Iterates, stagnant
from sparsessn.methods.newton import full_steps, newton
from sparsessn.methods.plan import dear_jacobian, krylov_budget
from sparsessn.methods.run import EXACT, Run, StopError
from sparsessn.methods.smoothing import smoothing
from sparsessn.model.scaled import ScaledProgram
from sparsessn.model.status import Status

# Up to this many inequalities and cones, Newton's method has few kinks to cross from a cold start.
_FEW_CONES = 2
# The most steps of an opening and of a finishing Newton phase.
_OPENING_STEPS, _FINISHING_STEPS = 12, 5
# Steps that an opening may take without halving its best error: when cold, and when warm.
_COLD_PATIENCE, _WARM_PATIENCE = 3, 2
# The same for a warm barrier, which is jammed if its start was too near the boundary.
_WARM_BARRIER_PATIENCE = 4
# A warm step that multiplies the error by this has guessed an inconsistent active set.
_LOST = 100.0
# A warm barrier starts at this multiple of the mean residual as μ, if that is within the bounds.
# Beyond the upper one a cold start is as good.
_WARM_MU, _LEAST_MU, _MOST_MU = 2.0, 1e-9, 0.1
# Newton's method is tried from this error on. If the solution is regular, two steps then do more
# than three of the barrier's; if not, the first one shows it.
_HANDOVER = 1e-5
# ‖H‖ beyond this multiple of the KKT error shows a degenerate solution.
_DISTINCT = 1e3
# Further steps that a method may take for the sake of one row, once the norms have converged.
_SHARPENING_STEPS = 25


def drive(run: Run, program: ScaledProgram, warm: bool) -> None:
    """Leave the best point in `run`, starting from the one that is there."""
    settings, work, name = run.settings, run.work, run.settings.method
    if settings.linear_solver == "direct" and not program.blocks.explicit:
        raise InputError("linear_solver='direct' needs the entries of A and P, not an operator")
    if name in ("barrier", "smoothing") and program.cone.algebra is None:
        raise InputError(f"method={name!r} works only with symmetric and circular cones")
    if warm and run.sharp():
        return
    budget = krylov_budget(settings, work, program.blocks)
    work.factoring = not budget
    if name == "auto":
        _auto(run, program, warm, budget)
    elif name == "barrier":
        _barrier(run, program, warm, sharp(run))
    elif name == "augmented_lagrangian":
        _lagrangian(run, program, sharp(run))
    elif name == "smoothing":
        run.follow(name, smoothing(program, work, _residual(run, program, warm).z), sharp(run))
    else:
        run.follow(name, newton(_residual(run, program, warm)), sharp(run, exacting=True))


def _auto(run: Run, program: ScaledProgram, warm: bool, budget: float) -> None:
    work, cone = run.work, program.cone
    if budget:
        done = sharp(run)
        _lagrangian(run, program, lambda: done() or work.krylov_steps > budget)
        if run.solved or math.isinf(budget):
            return
        work.factoring = True
    elif warm or len(cone.dims) - cone.equalities <= _FEW_CONES:
        if not dear_jacobian(run.settings, work, program.blocks, 0.1):
            _open(run, program, warm)
        if run.sharp():
            return
    polishing = not dear_jacobian(run.settings, work, program.blocks)
    if cone.algebra is not None and not run.converged:
        _barrier(run, program, warm, lambda: run.converged, handover=polishing)
    if polishing and _worth_finishing(run, program):
        _finish(run, program)
    work.factoring = polishing
    if not run.solved:
        _lagrangian(run, program, sharp(run))


def _residual(run: Run, program: ScaledProgram, warm: bool = True) -> ProjectionResidual:
    """H at the best point, or at the origin of (x, λ) when cold."""
    x, y = run.best_iterate[:2]
    if warm:
        return ProjectionResidual.at(program, run.work, x, y)
    return ProjectionResidual(program, run.work, np.zeros(len(x) + len(y)))


def _lagrangian(run: Run, program: ScaledProgram, until: Callable[[], bool]) -> None:
    x, y = run.best_iterate[:2]
    run.follow("augmented_lagrangian", augmented_lagrangian(program, run.work, x, y), until)


def _barrier(
    run: Run,
    program: ScaledProgram,
    warm: bool,
    until: Callable[[], bool],
    *,
    handover: bool = False,
) -> None:
    """From the best point if that is near, then cold, then in search of a certificate."""

    def follow(method: Iterates, patience: int | None) -> None:
        def ended() -> bool:
            return until() or (patience is not None and stagnant(run.errors, patience))

        def close() -> bool:
            return handover and bool(run.errors) and run.errors[-1] <= _HANDOVER

        run.follow("barrier", method, lambda: ended() or close())
        if close():
            _finish(run, program)
            if not run.converged:
                run.follow("barrier", method, ended)

    if warm:
        residual = _residual(run, program)
        mu = max(_WARM_MU * norm(residual.value) / math.sqrt(len(residual.z)), _LEAST_MU)
        if mu <= _MOST_MU:
            follow(barrier(program, run.work, residual.z, mu), _WARM_BARRIER_PATIENCE)
    if not run.converged or not warm:
        follow(barrier(program, run.work), None)
    doubtful = run.suspicious and not run.converged
    if doubtful:
        run.doubt()
    if not run.solved and run.can_restart():
        raise StopError(Status.STALLED, run.reason)
    if doubtful and program.blocks.explicit:
        for question in seek_infeasibility, seek_ray:
            run.follow("barrier", question(program, run.work), lambda: run.converged)


def _open(run: Run, program: ScaledProgram, warm: bool) -> None:
    """Newton steps for as long as they contract."""
    first = run.best.strict if warm else math.inf
    patience = _WARM_PATIENCE if warm else _COLD_PATIENCE

    def until() -> bool:
        errors = [first, *run.errors]
        lost = warm and errors[-1] > _LOST * min(errors)
        idle = stagnant(errors, patience)
        return (run.converged and len(errors) > 1) or idle or lost or len(errors) > _OPENING_STEPS

    run.follow("newton", full_steps(_residual(run, program, warm)), until)


def _worth_finishing(run: Run, program: ScaledProgram) -> bool:
    """Whether the point is lacking, or ‖H‖ shows that the active set has become clear."""
    if not run.sharp():
        return True
    if run.history and run.history[-1].method == "newton":
        return False
    return EXACT < largest(_residual(run, program).value) <= _DISTINCT * run.best.strict


def _finish(run: Run, program: ScaledProgram) -> None:
    """Newton steps from the best point. On a degenerate problem they fail, and it is kept."""
    before = run.best.strict

    def until() -> bool:
        errors = run.errors
        if not errors:
            return False
        # The first step lands on the cones' boundaries, and may raise the error on its way.
        lost = errors[-1] > 10 * math.sqrt(before)
        slow = len(errors) > 1 and errors[-1] > max(errors[-2] / 10, run.settings.tol)
        done = errors[-1] <= run.settings.tol and run.sharp()
        return done or lost or slow or len(errors) >= _FINISHING_STEPS

    run.follow("newton", full_steps(_residual(run, program)), until)


def sharp(run: Run, *, exacting: bool = False) -> Callable[[], bool]:
    """A stopping test that goes on past convergence while one row's error hides behind another.

    Once a row is found wanting, or if `exacting`, every row must come near the tolerance.
    """

    def until() -> bool:
        if not run.converged:
            return False
        since = next((k for k, error in enumerate(run.errors) if error <= run.settings.tol), 0)
        extra = len(run.errors) - 1 - since
        row_tol = 10 * run.settings.tol if extra > 0 or exacting else None
        return extra >= _SHARPENING_STEPS or run.sharp(row_tol)

    return until
