"""Clarabel, ECOS and SCS, at their defaults but for the tolerance and the time limit.

Each is imported only when it is prepared, which happens in a run's own process.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.study.kinds.conic_standard import PeerForm, standard_form
from sparsessn.study.kinds.kind import Answer, Kept, Prepared
from sparsessn.study.records import Unsupported

# Any other ending, such as "almost solved", claims nothing and is recorded as stalled.
_CLARABEL_STATUSES = {
    "Solved": Status.SOLVED,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "MaxIterations": Status.ITERATION_LIMIT,
    "MaxTime": Status.TIME_LIMIT,
}
_ECOS_STATUSES = {
    0: Status.SOLVED,
    1: Status.INFEASIBLE,
    2: Status.UNBOUNDED,
    -1: Status.ITERATION_LIMIT,
}
_SCS_STATUSES = {
    "solved": Status.SOLVED,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "reached max_iters": Status.ITERATION_LIMIT,
    "reached time_limit_secs": Status.TIME_LIMIT,
}


def clarabel_setup(form: PeerForm, tol: float, time_limit: float) -> Callable[[], Any]:
    """Return the call that sets up Clarabel's solver."""
    import clarabel

    cones = [
        clarabel.ZeroConeT(form.zero),
        clarabel.NonnegativeConeT(form.nonnegative),
        *map(clarabel.SecondOrderConeT, form.second_order),
        *map(clarabel.PSDTriangleConeT, form.semidefinite),
        *[clarabel.ExponentialConeT()] * form.exponential,
        *(
            clarabel.PowerConeT(cone.weights[0])
            if (len(cone.weights), cone.dim) == (2, 3)
            else clarabel.GenPowerConeT(list(cone.weights), cone.dim - len(cone.weights))
            for cone in form.power
        ),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, time_limit
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    return partial(clarabel.DefaultSolver, form.P, form.q, form.A, form.b, cones, settings)


def prepare_clarabel(
    problem: ConicProgram, tol: float, time_limit: float, last: Kept | None = None
) -> Prepared:
    """Get Clarabel ready for a problem. It updates the data of the last one, where it can."""
    form = standard_form(problem)
    setup = clarabel_setup(form, tol, time_limit)
    allowed = last and last.solver.is_data_update_allowed()
    changes = form.changes_from(last.data) if last and allowed else None

    def call() -> Kept:
        solver = last.solver if last and changes is not None else setup()
        if changes:
            solver.update(**changes)
        return Kept(solver, form, solver.solve())

    def read(kept: Kept) -> Answer:
        solution = kept.solution
        words = str(solution.status)
        status = _CLARABEL_STATUSES.get(words, Status.STALLED)
        return Answer(status, form.point(solution.x, solution.z), words, solution.iterations)

    return Prepared(call, read)


def prepare_ecos(
    problem: ConicProgram, tol: float, time_limit: float, last: Any = None
) -> Prepared:
    """Get ECOS ready for a problem. It has no time limit of its own."""
    import ecos

    form = standard_form(problem)
    if form.P.count_nonzero() or form.semidefinite or form.power:
        raise Unsupported("ECOS takes neither quadratic objectives nor semidefinite or power cones")
    order = np.arange(len(form.b))  # ECOS has an exponential cone's last two rows exchanged.
    last = order[len(order) - 3 * form.exponential :].reshape(-1, 3)
    last[:] = last[:, [0, 2, 1]]
    inequalities = form.A[order[form.zero :]], form.b[order[form.zero :]]
    equalities = (form.A[: form.zero], form.b[: form.zero]) if form.zero else ()
    cones = {"l": form.nonnegative, "q": form.second_order, "e": form.exponential}
    settings = {"verbose": False, "feastol": tol, "abstol": tol, "reltol": tol}

    def call() -> Any:
        return ecos.solve(form.q, *inequalities, cones, *equalities, **settings)

    def read(solution: Any) -> Answer:
        info = solution["info"]
        status = _ECOS_STATUSES.get(info["exitFlag"], Status.STALLED)
        point = form.point(solution["x"], np.concatenate([solution["y"], solution["z"]])[order])
        return Answer(status, point, info["infostring"], info["iter"])

    return Prepared(call, read)


def prepare_scs(
    problem: ConicProgram,
    tol: float,
    time_limit: float,
    last: Kept | None = None,
    *,
    linear_solver: str,
) -> Prepared:
    """Get SCS ready for a problem, with one of its linear solvers.

    It starts from the last solution, and keeps its factor if only q and b have changed.
    """
    import scs

    form = standard_form(problem, lower_triangles=True)
    data = {"P": form.P if form.P.nnz else None, "c": form.q, "A": form.A, "b": form.b}
    cones = {"z": form.zero, "l": form.nonnegative, "q": form.second_order, "s": form.semidefinite}
    if any((len(cone.weights), cone.dim) != (2, 3) for cone in form.power):
        raise Unsupported("SCS takes only power cones of three rows")
    cones |= {"ep": form.exponential, "p": [cone.weights[0] for cone in form.power]}
    settings = {"verbose": False, "linear_solver": linear_solver}
    # SCS loads a linear solver's library on first use, and imports are not to be timed.
    scs.SCS({"c": np.ones(1), "A": sp.csc_matrix([[1.0]]), "b": np.ones(1)}, {"z": 1}, **settings)

    limits = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": time_limit}
    changes = form.changes_from(last.data) if last else None
    is_start = last and changes is not None and last.solution["info"]["status"] == "solved"
    start = {name: last.solution[name] for name in "xys"} if last and is_start else {}

    def call() -> Kept:
        if last and changes is not None and set(changes) <= {"q", "b"}:
            solver = last.solver
            solver.update(b=changes.get("b"), c=changes.get("q"))
        else:
            solver = scs.SCS(data, cones, **settings, **limits)
        return Kept(solver, form, solver.solve(warm_start=bool(start), **start))

    def read(kept: Kept) -> Answer:
        solution = kept.solution
        words = solution["info"]["status"]  # Such as "solved (inaccurate - reached max_iters)".
        status = _SCS_STATUSES.get(words.rpartition(" - ")[2].rstrip(")"), Status.STALLED)
        point = form.point(solution["x"], solution["y"])
        return Answer(status, point, words, solution["info"]["iter"])

    return Prepared(call, read)
