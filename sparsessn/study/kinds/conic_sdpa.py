"""SDPA, through sdpa-python. It has no time limit of its own.

Its interface takes the pair

    minimise cᵀu subject to Mu = r, u ∈ K       maximise rᵀv subject to c − Mᵀv ∈ K,

with one diagonal block and then full symmetric ones, and each step factors a matrix with the order
of v. Any problem fits the right side, with v = x. One whose cones hold plain variables also fits
the left, with v the multipliers of its equalities. SDPA gets the form with the shorter v. A free
entry of u is the difference of two nonnegative ones.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.types import Array, Sparse
from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.study.kinds.conic_standard import PeerForm, standard_form
from sparsessn.study.kinds.kind import Answer, Prepared
from sparsessn.study.records import Unsupported

# By default SDPA takes an objective beyond ±1e5 for an unbounded one.
_OBJECTIVE_BOUND = 1e30


class _Pair(NamedTuple):
    """The data, with `free` free entries first and packed triangles. `point(u, v)` is (x, y)."""

    M: Sparse
    r: Array
    c: Array
    free: int
    point: Callable[[Array, Array], tuple[Array, Array]]


def prepare_sdpa(
    problem: ConicProgram, tol: float, time_limit: float, last: Any = None
) -> Prepared:
    """Get SDPA ready for a problem."""
    import sdpap
    from sdpap.sdpacall.sdpacall import solve_sdpa

    form = standard_form(problem)
    if form.P.count_nonzero() or form.second_order or form.exponential or form.power:
        raise Unsupported(
            "SDPA takes only linear objectives, and no second-order or nonsymmetric cone"
        )
    pair = _as_primal(form) or _Pair(form.A.T, -form.q, form.b, form.zero, lambda u, v: (v, u))
    unpack = _unpacking(pair.free, form.nonnegative, form.semidefinite)
    M = sp.csc_matrix(pair.M @ unpack.T)
    if not (M.shape[0] and M.count_nonzero(axis=1).all()):
        raise Unsupported("SDPA needs constraints, and a nonzero entry in each of their matrices")
    r, c = (sp.csc_matrix(vector[:, None]) for vector in (pair.r, unpack @ pair.c))
    cones = sdpap.SymCone(l=2 * pair.free + form.nonnegative, s=tuple(form.semidefinite))
    bounds = {"lowerBound": -_OBJECTIVE_BOUND, "upperBound": _OBJECTIVE_BOUND}
    options = sdpap.param({"print": "no", "epsilonStar": tol, "epsilonDash": tol} | bounds)

    def call() -> Any:
        # `sdpap.solve` would add its own conversions, and a check by eigenvalues, to the time.
        return solve_sdpa(M, r, c, cones, options)

    def read(returned: Any) -> Answer:
        u, v, _, info = returned
        words, iterations = info["phasevalue"].strip(), info["iteration"]
        # SDPA reports infeasibility without a certificate, so that ending claims nothing here.
        short = Status.ITERATION_LIMIT if iterations >= options["maxIteration"] else Status.STALLED
        point = form.point(*pair.point(unpack.T @ u.toarray().ravel(), v.toarray().ravel()))
        return Answer(Status.SOLVED if words == "pdOPT" else short, point, words, iterations)

    return Prepared(call, read)


def _as_primal(form: PeerForm) -> _Pair | None:
    """Write x = shift + Su, with u the free variables and then the slacks, if that can be done."""
    A, n = sp.csr_matrix(form.A), form.q.size
    A.eliminate_zeros()
    equalities, held = A[: form.zero], A[form.zero :]
    plain = (np.diff(held.indptr) == 1).all() and np.unique(held.indices).size == held.nnz
    if not (plain and 0 < form.zero < n):
        return None
    free = np.setdiff1d(np.arange(n), held.indices)
    factors = np.concatenate([np.ones(free.size), -1 / held.data])
    S = sp.csc_matrix((factors, (np.concatenate([free, held.indices]), np.arange(n))), (n, n))
    shift = -(S[:, free.size :] @ form.b[form.zero :])
    M, c = equalities @ S, S.T @ form.q

    def point(u: Array, v: Array) -> tuple[Array, Array]:
        return shift + S @ u, np.concatenate([-v, (c - M.T @ v)[free.size :]])

    return _Pair(M, form.b[: form.zero] - equalities @ shift, c, free.size, point)


def _unpacking(free: int, nonnegative: int, orders: list[int]) -> Sparse:
    """Return the map that doubles the free entries and fills in the packed triangles."""
    blocks = [sp.vstack([sp.identity(free), -sp.identity(free)]), sp.identity(nonnegative)]
    for order in orders:
        i, j = np.indices((order, order)).reshape(2, -1)
        low, high = np.minimum(i, j), np.maximum(i, j)
        places = np.arange(order**2), high * (high + 1) // 2 + low
        blocks.append(sp.coo_matrix((np.where(i == j, 1.0, math.sqrt(0.5)), places)))
    return sp.block_diag(blocks, format="csr")
