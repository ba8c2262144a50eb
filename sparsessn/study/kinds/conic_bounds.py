"""Bounds on variables as rows, for the check and the peers. The solver has its own code for it."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones import Nonnegative
from sparsessn.linalg.types import Array, Sparse
from sparsessn.model.program import ConicProgram


def bound_rows(problem: ConicProgram) -> tuple[Sparse, Array]:
    """S and c such that Sx ≤ c states the finite bounds."""
    n = problem.q.size
    lower = np.full(n, -np.inf) if problem.lower is None else problem.lower
    upper = np.full(n, np.inf) if problem.upper is None else problem.upper
    sides = np.concatenate((-lower, upper))
    kept = np.flatnonzero(np.isfinite(sides))
    entries = np.where(kept < n, -1.0, 1.0), (np.arange(kept.size), kept % max(n, 1))
    return sp.csr_array(entries, shape=(kept.size, n)), sides[kept]


def without_bounds(problem: ConicProgram) -> tuple[ConicProgram, Sparse]:
    """The problem with Sx ≤ c as its last rows, and S."""
    (S, sides), A, m = bound_rows(problem), problem.A, problem.b.size
    if not sides.size:
        return problem, S
    if isinstance(A, LinearOperator):
        stacked = LinearOperator(
            (m + sides.size, problem.q.size),
            lambda x: np.concatenate((A @ x, S @ x)),
            lambda y: A.T @ y[:m] + S.T @ y[m:],
            dtype=float,
        )
    else:
        stacked = sp.vstack([sp.csr_array(A), S], format="csr")
    b, cones = np.concatenate((problem.b, sides)), (*problem.cones, Nonnegative(sides.size))
    return ConicProgram(
        problem.q, stacked, b, cones, problem.P, problem.constant, problem.maximize
    ), S
