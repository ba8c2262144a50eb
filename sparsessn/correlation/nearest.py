"""The nearest correlation matrix: the entry point, which checks, dispatches and reports."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.correlation.dense import COPIES, repair_dense
from sparsessn.correlation.factors.fit import fit_factors
from sparsessn.correlation.fixed.face import on_its_face
from sparsessn.correlation.inputs.arguments import build_problem, build_start, without_contradiction
from sparsessn.correlation.inputs.labels import rewrap, with_rows
from sparsessn.correlation.inputs.problem import Choices, Problem, Start
from sparsessn.correlation.inputs.symmetric import dense, distance, refuse_unknown, square_matrix
from sparsessn.correlation.methods.rank import limit_rank
from sparsessn.correlation.monitor import Callback, Ending, Monitor, Repair
from sparsessn.correlation.result import RepairResult
from sparsessn.correlation.sparse import repair_sparse
from sparsessn.errors import InputError
from sparsessn.linalg.memory import within_memory
from sparsessn.linalg.sparse_plus_low_rank import SparsePlusLowRank
from sparsessn.model.status import Status
from sparsessn.model.validation import one_of, truth_value, whole_number

METHODS = ("auto", "newton", "diagonal")


def nearest_correlation(
    G: Any,
    method: str = "auto",
    tol: float = 1e-8,
    min_eigenvalue: float = 0.0,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    rank: int | None = None,
    missing: str = "error",
    *,
    factors: int | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    callback: Callback | None = None,
    accelerate: bool = True,
    threads: int | None = None,
) -> RepairResult:
    """Find the correlation matrix X nearest to G in the Frobenius norm.

    Whatever the status, X is exactly symmetric, its diagonal is exactly 1, and its eigenvalues are
    at least `min_eigenvalue`, to rounding.

    Parameters
    ----------
    G
        A square array, DataFrame or SciPy sparse matrix. Asymmetry is averaged, with a warning.
        An entry beyond ±2 gets a warning too.
    method
        `"newton"` (Newton-CG on the dual), `"diagonal"` (an explicit iteration on the diagonal), or
        `"auto"`, which follows only the negative or the positive eigenvalues where they are few.
    tol
        Limit on the 2-norm of the violated optimality conditions.
    min_eigenvalue
        A floor from 0 to 1. With 1e-8 or more, X has a Cholesky factor.
    weights
        A vector w, to minimise Σ wᵢwⱼ(Xᵢⱼ − Gᵢⱼ)²; or a matrix H, to minimise Σ Hᵢⱼ²(Xᵢⱼ − Gᵢⱼ)².
    fixed
        A mask of the entries of G to keep. One triangle is enough.
    lower, upper
        Bounds on the entries off the diagonal: a number, or a matrix with NaN for no bound.
    rank
        An upper limit on the rank. The answer is then a local one.
    missing
        With `"free"`, NaN marks an entry that may take any value. With `"error"`, it is refused.
    factors
        A number k, to find X = FFᵀ + Diag(d) with k columns in F and d ≥ `min_eigenvalue`. The
        answer is a local one, and F is its `loadings`.
    max_iter, time_limit
        Limits on the iterations (1,000 by default) and on the seconds.
    warm_start
        The result for a similar G, or just its matrix.
    callback
        Called with each new entry of `history`. Returning True stops the run.
    accelerate
        False turns off Anderson acceleration and all safeguards in the diagonal iteration.
    threads
        The most threads to use; by default, the cores that this process may use.

    Returns
    -------
    RepairResult
        With `status`, `reason`, `matrix`, `distance`, `iterations` and `history`.

    Examples
    --------
    >>> repair = nearest_correlation([[1, 0.96, 0.96], [0.96, 1, 0.18], [0.96, 0.18, 1]])
    >>> print(repair.status, round(repair.distance, 6))
    solved 0.349857
    >>> repair.matrix.round(6)
    array([[1.  , 0.8 , 0.8 ],
           [0.8 , 1.  , 0.28],
           [0.8 , 0.28, 1.  ]])
    """
    monitor = Monitor(tol, max_iter, time_limit, callback, threads)
    choices = Choices(one_of("method", method, METHODS), truth_value("accelerate", accelerate))
    with within_memory("the repair"):
        given = square_matrix("G", G)
    with monitor.running(given.values.shape[0]):
        refuse_unknown(given, missing)
        if factors is not None:
            others = {"fixed": fixed, "lower": lower, "upper": upper, "rank": rank}
            factors = _checked_factors(factors, given.values.shape[0], choices, others)
        if rank is not None and whole_number("rank", rank, 1) >= given.values.shape[0]:
            rank = None
        if not sp.issparse(given.values):
            dense(given.values, "a repair", COPIES)
        problem = build_problem(
            given, min_eigenvalue, weights, fixed, lower, upper, densify=rank is not None
        )
        _check_combination(problem, choices, rank)
        problem, contradiction = without_contradiction(problem, given)
        if not contradiction:
            problem, contradiction = on_its_face(problem, given, monitor.tol)
        start = build_start(warm_start, problem, given)
        if factors is None:
            repair = _repair(problem, choices, rank, start, monitor)
        else:
            repair = fit_factors(problem, factors, start, monitor)
        if contradiction:
            repair = repair._replace(ending=Ending(Status.INFEASIBLE, contradiction))
        X = repair.matrix
        change = distance(X, given.values)
    if sp.issparse(given.values) and not isinstance(X, SparsePlusLowRank):
        X = SparsePlusLowRank(X, np.empty((len(X), 0)))
    repair = repair._replace(matrix=rewrap(X, G), loadings=with_rows(repair.loadings, G))
    return monitor.result(repair, change)


def _checked_factors(factors: Any, order: int, choices: Choices, others: dict[str, Any]) -> int:
    count = whole_number("factors", factors, 1)
    if count > order:
        raise InputError(f"factors must be at most the order of G, {order}, not {count}")
    clashes = [name for name, value in others.items() if value is not None]
    if choices.method == "diagonal":
        clashes.append('method="diagonal"')
    if clashes:
        raise InputError(
            f"factors cannot be combined with {clashes[0]}; it takes only weights, unknown entries "
            "and min_eigenvalue"
        )
    return count


def _check_combination(problem: Problem, choices: Choices, rank: int | None) -> None:
    if rank is not None and problem.floor > 0:
        raise InputError("rank and min_eigenvalue conflict: a limited rank means zero eigenvalues")
    if choices.method == "diagonal" and not problem.plain:
        raise InputError(
            'method="diagonal" changes only the diagonal, so it cannot take fixed, lower, upper, '
            'unknown entries, zero weights or weights by entry; use method="auto"'
        )


def _repair(
    problem: Problem, choices: Choices, rank: int | None, start: Start, monitor: Monitor
) -> Repair:
    if sp.issparse(problem.G):
        return repair_sparse(problem, choices, start, monitor)
    unlimited = partial(repair_dense, problem, choices, start, monitor)
    return unlimited() if rank is None else limit_rank(problem, rank, unlimited, monitor)
