"""Conic programs as a kind of problem."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.settings import LINEAR_SOLVERS, METHODS, PRECONDITIONERS
from sparsessn.solver import solve
from sparsessn.study.kinds import conic_peers
from sparsessn.study.kinds.conic_bounds import bound_rows
from sparsessn.study.kinds.conic_check import check
from sparsessn.study.kinds.conic_highs import prepare_highs
from sparsessn.study.kinds.conic_piqp import prepare_piqp
from sparsessn.study.kinds.conic_resolve import Solved, resolver
from sparsessn.study.kinds.conic_sdpa import prepare_sdpa
from sparsessn.study.kinds.kind import Answer, Kind, Prepared, Shapes, Sizes


def _sizes(problem: ConicProgram) -> Sizes:
    matrices = [problem.A] if problem.P is None else [problem.A, problem.P]
    stored = all(sp.issparse(matrix) or isinstance(matrix, np.ndarray) for matrix in matrices)
    nonzeros = sum(int(matrix.size) for matrix in matrices) if stored else None
    return Sizes(problem.q.size, problem.b.size, nonzeros)


def _shapes(problem: ConicProgram) -> Shapes:
    shapes = {"x": problem.q.shape, "y": problem.b.shape}
    return shapes | {"z": problem.q.shape} if bound_rows(problem)[1].size else shapes


def read_result(result: Result) -> Answer:
    """Take x, y and z for the point."""
    return Answer(
        result.status,
        (result.x, result.y, result.z),
        result.reason,
        result.iterations,
        result.krylov_iterations,
        result.timings,
        [iteration.residuals.error for iteration in result.history],
    )


def _prepare_again(problem: ConicProgram, last: Solved | None, **options: Any) -> Prepared:
    return Prepared(resolver(problem, last, **options), lambda solved: read_result(solved.result))


CONIC = Kind(
    name="conic program",
    accepts=lambda problem: isinstance(problem, ConicProgram),
    sizes=_sizes,
    shapes=_shapes,
    solve=solve,
    options={
        "method": METHODS,
        "linear_solver": LINEAR_SOLVERS,
        "preconditioner": PRECONDITIONERS,
        "tol": (),
        "max_iter": (),
        "threads": (),
    },
    read=read_result,
    check=check,
    peers={
        "clarabel": conic_peers.prepare_clarabel,
        "ecos": conic_peers.prepare_ecos,
        "highs": prepare_highs,
        "piqp": prepare_piqp,
        "scs-direct": partial(conic_peers.prepare_scs, linear_solver="auto"),
        "scs-indirect": partial(conic_peers.prepare_scs, linear_solver="cpu_indirect"),
        "sdpa": prepare_sdpa,
    },
    prepare_again=_prepare_again,
)
