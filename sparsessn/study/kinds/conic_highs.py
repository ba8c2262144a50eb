"""HiGHS, at its defaults but for the tolerance and the time limit. It picks its own method."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.study.kinds.conic_ranged import RangedForm, ranged_form
from sparsessn.study.kinds.kind import Answer, Prepared

_STATUSES = {
    "kOptimal": Status.SOLVED,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kIterationLimit": Status.ITERATION_LIMIT,
    "kTimeLimit": Status.TIME_LIMIT,
}
_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "optimality_tolerance")
_TIGHTEST_TOL = 1e-10  # HiGHS refuses a smaller one, and would keep its default.
# HiGHS adds 1e-7·I to P, which alone can leave an error of 1e-6. This times `tol` does not show.
_REGULARIZATION = 1e-3


def prepare_highs(
    problem: ConicProgram, tol: float, time_limit: float, last: Any = None
) -> Prepared:
    """Get HiGHS ready for a problem. It starts from the last basis, if that fits."""
    import highspy

    form = ranged_form(problem, "HiGHS")
    model, basis = _model(form), _basis(last[0], form) if last else None
    options = {"output_flag": False, "time_limit": float(time_limit)}
    options |= dict.fromkeys(_TOLERANCES, max(tol, _TIGHTEST_TOL))
    options["qp_regularization_value"] = _REGULARIZATION * tol

    def call() -> Any:
        solver: Any = highspy.Highs()
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        if basis:
            solver.setBasis(basis)
        solver.run()
        words = solver.getModelStatus().name
        # A ray may take a second solve, without the presolve, so it is timed too.
        find_ray = {"kInfeasible": solver.getDualRay, "kUnbounded": solver.getPrimalRay}.get(words)
        return solver, words, find_ray() if find_ray else None

    def read(returned: Any) -> Answer:
        solver, words, certificate = returned
        status = _STATUSES.get(words, Status.STALLED)
        solution, info = solver.getSolution(), solver.getInfo()
        x, multipliers = np.zeros(problem.q.size), np.zeros(form.lower.size)
        if certificate:
            _, found, ray = certificate
            if not found:
                status = Status.STALLED
            elif status == Status.INFEASIBLE:
                multipliers = np.concatenate([form.G.T @ ray, -ray])
            else:
                x = np.array(ray)
        elif solution.value_valid and solution.dual_valid:
            x = np.array(solution.col_value)
            multipliers = -np.concatenate([solution.col_dual, solution.row_dual])
        counts = info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count
        return Answer(status, form.point(x, multipliers), words, max(0, *counts))

    return Prepared(call, read)


def _basis(solver: Any, form: RangedForm) -> Any:
    """The last basis, in which the slacks of any further rows are basic."""
    import highspy

    basis, (m, n) = solver.getBasis(), form.G.shape
    if not basis.valid or solver.getNumCol() != n or solver.getNumRow() > m:
        return None
    basis.row_status += [highspy.HighsBasisStatus.kBasic] * (m - solver.getNumRow())
    return basis


def _model(form: RangedForm) -> Any:
    import highspy

    model: Any = highspy.HighsModel()
    lp, (m, n) = model.lp_, form.G.shape
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, form.standard.q
    lp.col_lower_, lp.row_lower_ = np.split(form.lower, [n])
    lp.col_upper_, lp.row_upper_ = np.split(form.upper, [n])
    matrices = [(lp.a_matrix_, form.G)]
    if form.standard.P.count_nonzero():
        model.hessian_.dim_ = n
        matrices.append((model.hessian_, sp.csc_matrix(form.standard.P.T)))
    for target, matrix in matrices:
        target.start_, target.index_, target.value_ = matrix.indptr, matrix.indices, matrix.data
    return model
