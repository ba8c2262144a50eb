"""sparsessn as a solver for qpsolvers, whose multipliers have the same signs."""

import time
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.cones import Nonnegative, Zero
from sparsessn.errors import InputError
from sparsessn.linalg.types import Array
from sparsessn.model.program import ConicProgram
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.model.validation import real_matrix, real_vector
from sparsessn.solver import solve

try:
    import qpsolvers
except ImportError as error:
    raise ImportError("this needs qpsolvers: pip install 'sparsessn[qpsolvers]'") from error

__all__ = ["register"]

_NAME = "sparsessn"


class _RefusedError(InputError, qpsolvers.ProblemError):
    """Bad input, for code that waits for either kind of error."""


def register() -> None:
    """Make `solver="sparsessn"` work in qpsolvers' `solve_qp`, `solve_ls` and `solve_problem`.

    Their further keywords are the options of `sparsessn.solve`. `solution.extras["result"]` is the
    `Result`. It acts on one process, and a second call does nothing.

    Examples
    --------
    >>> register()
    >>> P, q = np.eye(2), np.array([-2.0, -0.5])
    >>> qpsolvers.solve_qp(P, q, ub=np.ones(2), solver="sparsessn").round(6)
    array([1. , 0.5])
    """
    # The table has moved between releases, but this module imports it in each.
    import_module("qpsolvers.solve_problem").solve_function[_NAME] = _solve_problem
    for names in qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers:
        if _NAME not in names:
            names.append(_NAME)


def _solve_problem(
    problem: qpsolvers.Problem, initvals: Array | None = None, **options: Any
) -> qpsolvers.Solution:
    began = time.perf_counter()
    try:
        program = _program(problem)
        if initvals is not None:
            options.setdefault(
                "warm_start", (real_vector("initvals", initvals, len(program.q)), None)
            )
        Settings.of({name: value for name, value in options.items() if name != "warm_start"})
        built = time.perf_counter()
        result = solve(program, **options)
    except InputError as error:
        raise _RefusedError(str(error)) from error
    if result.status is Status.INTERRUPTED and options.get("callback") is None:
        raise KeyboardInterrupt
    solution = qpsolvers.Solution(problem, {"status": result.status, "result": result})
    solution.found, solution.obj = result.status is Status.SOLVED, result.objective
    solution.x, (solution.y, solution.z) = result.x, np.split(result.y, [program.cones[0].size])
    solution.z_box = np.empty(0) if problem.lb is None and problem.ub is None else result.z
    solution.build_time, solution.solve_time = built - began, time.perf_counter() - built
    if not solution.found:
        warnings.warn(f"sparsessn ended as {result.status}: {result.reason}", stacklevel=3)
    return solution


def _program(problem: qpsolvers.Problem) -> ConicProgram:
    """The equalities, then the inequalities. An error names the argument as qpsolvers does."""
    P, q, G, h, A, b, lb, ub = problem.unpack()
    n = len(real_vector("q", q))
    b = real_vector("b", () if b is None else b)
    h = real_vector("h", () if h is None else h, finite=False)
    if len(bad := np.flatnonzero(~(h > -np.inf))):
        raise InputError(f"h[{bad[0]}] is {h[bad[0]]}; it must be a number or inf")
    blocks = [
        sp.csr_array((0, n) if M is None else real_matrix(name, M, (len(side), n)))
        for name, M, side in (("A", A, b), ("G", G, h))
    ]
    cones = [Zero(len(b)), Nonnegative(len(h))]
    rows = sp.vstack(blocks, format="csr")
    return ConicProgram(q, rows, np.concatenate((b, h)), cones, P, lower=lb, upper=ub)
