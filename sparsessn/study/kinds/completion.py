"""Matrix completion as a kind of problem.

The check works from the matrix X alone. With Y the projector onto its leading left singular
vectors, R the misfit, and the multipliers Λ = R, Γ = 0 and μ = 0, the projection equations of (5.6)
in Armijo, Bello-Cruz and Haeser's paper on nonlinear conic problems are left with

    H = (YR,  sym(RXᵀ),  X − YX).
"""

import math

import numpy as np

from sparsessn.applications import CompletionResult, complete_matrix
from sparsessn.applications.completion.complete import STARTS
from sparsessn.generators.completion import Completion
from sparsessn.linalg.types import Array
from sparsessn.study.kinds.kind import Answer, Checked, Kind, Sizes


def residual_norm(G: Array, rank: int, X: Array) -> float:
    """Return ‖H‖, or infinity for a point that fits no better than the trivial one, X = 0."""
    known, R = np.nan_to_num(G), np.nan_to_num(X - G)
    if not np.isfinite(X).all() or 0 < np.linalg.norm(known) <= np.linalg.norm(R):
        return math.inf
    U = np.linalg.svd(X, full_matrices=False)[0][:, :rank]
    parts = U.T @ R, (R @ X.T + X @ R.T) / 2, X - U @ (U.T @ X)
    return math.hypot(*map(np.linalg.norm, parts))


def check(problem: Completion, claim: str, X: Array) -> Checked:
    """Measure ‖H‖ in the units of the known entries. The objective is the misfit."""
    G = problem.G
    unit = math.sqrt(np.nanmean(G * G)) or 1.0
    error = residual_norm(G / unit, problem.rank, X / unit)
    return Checked(error, math.sqrt(np.nansum((X - G) ** 2)))


def _sizes(problem: Completion) -> Sizes:
    known = int(np.isfinite(problem.G).sum())
    return Sizes(problem.G.size, known, known)


def _read(result: CompletionResult) -> Answer:
    errors = [iteration.residuals.error for iteration in result.history]
    work = result.iterations, result.krylov_iterations, result.timings
    return Answer(result.status, (result.matrix,), result.reason, *work, errors)


COMPLETION = Kind(
    name="matrix to complete",
    accepts=lambda problem: isinstance(problem, Completion),
    sizes=_sizes,
    shapes=lambda problem: {"matrix": problem.G.shape},
    solve=lambda problem, **options: complete_matrix(problem.G, problem.rank, **options),
    options={"start": STARTS, "tol": (), "max_iter": ()},
    read=_read,
    check=check,
    peers={},
)
