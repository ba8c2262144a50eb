"""PIQP's sparse solver, at its defaults but for the tolerance. It has no time limit of its own."""

import numpy as np
import scipy.sparse as sp

from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.study.kinds.conic_ranged import ranged_form
from sparsessn.study.kinds.conic_standard import changes
from sparsessn.study.kinds.kind import Answer, Kept, Prepared

# PIQP reports infeasibility without a certificate, so that ending claims nothing here.
_STATUSES = {"PIQP_SOLVED": Status.SOLVED, "PIQP_MAX_ITER_REACHED": Status.ITERATION_LIMIT}


def prepare_piqp(
    problem: ConicProgram, tol: float, time_limit: float, last: Kept | None = None
) -> Prepared:
    """Get PIQP ready for a problem. It updates the data of the last one, where it can."""
    import piqp

    form = ranged_form(problem, "PIQP")
    P, q, n = form.standard.P, form.standard.q, problem.q.size
    rows = sp.vstack([sp.identity(n), form.G], format="csr")
    # Equal sides leave no interior, so they go in as an equality, even those of a variable.
    equal = form.lower == form.upper
    ranges = n + np.flatnonzero(~equal[n:])
    lower, upper = np.where(equal, -np.inf, form.lower), np.where(equal, np.inf, form.upper)
    data = {"P": P, "c": q, "A": sp.csc_matrix(rows[equal]), "b": form.upper[equal]}
    data |= {"G": sp.csc_matrix(rows[ranges]), "h_l": lower[ranges], "h_u": upper[ranges]}
    data |= {"x_l": lower[:n], "x_u": upper[:n]}
    changed = changes(last.data, data) if last else None

    def call() -> Kept:
        if last and changed is not None:
            solver = last.solver
            solver.update(**changed)
        else:
            solver = piqp.SparseSolver()
            settings = solver.settings
            settings.eps_abs = settings.eps_rel = tol
            settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tol
            solver.setup(**data)
        solver.solve()
        return Kept(solver, data)

    def read(kept: Kept) -> Answer:
        result, multipliers = kept.solver.result, np.zeros(equal.size)
        multipliers[:n] = result.z_bu - result.z_bl
        multipliers[ranges] = result.z_u - result.z_l
        multipliers[equal] = result.y
        words = result.info.status.name
        point = form.point(np.array(result.x), multipliers)
        return Answer(_STATUSES.get(words, Status.STALLED), point, words, result.info.iter)

    return Prepared(call, read)
