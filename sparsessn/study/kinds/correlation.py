"""The nearest correlation matrix as a kind of problem. The problem is the matrix G itself."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.correlation.nearest import METHODS, nearest_correlation
from sparsessn.correlation.result import RepairResult
from sparsessn.linalg.types import Matrix
from sparsessn.model.status import Status
from sparsessn.study.kinds.correlation_check import check
from sparsessn.study.kinds.kind import Answer, Kind, Prepared, Sizes


def _is_matrix(problem: Any) -> bool:
    try:
        return np.ndim(problem) == 2
    except ValueError:  # Its rows differ in length.
        return False


def _sizes(G: Matrix) -> Sizes:
    order = np.shape(G)[0]
    return Sizes(order, order, int(np.size(G)))


def _read(repair: RepairResult) -> Answer:
    history = repair.history
    timings: dict[str, float] = {}
    for before, step in zip([0.0, *(step.seconds for step in history)], history, strict=False):
        timings[step.method] = timings.get(step.method, 0.0) + step.seconds - before
    timings["finish"] = repair.seconds - sum(timings.values())
    return Answer(
        repair.status,
        (repair.matrix,),
        repair.reason,
        repair.iterations,
        sum(step.krylov_iterations for step in history),
        timings,
        [step.residual for step in history],
    )


def _prepare_again(G: Matrix, last: RepairResult | None, **options: Any) -> Prepared:
    start = last if last and last.matrix.shape == np.shape(G) else None
    return Prepared(partial(nearest_correlation, G, warm_start=start, **options), _read)


def _prepare_statsmodels(G: Matrix, tol: float, time_limit: float, last: Any = None) -> Prepared:
    """`corr_nearest` takes no tolerance and no time limit, and gives no status but a warning."""
    from statsmodels.stats.correlation_tools import corr_nearest

    matrix = G.toarray() if sp.issparse(G) else np.array(G, dtype=float)

    def call() -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return corr_nearest(matrix), [warning.category.__name__ for warning in caught]

    def read(returned: Any) -> Answer:
        X, complaints = returned
        exhausted = "IterationLimitWarning" in complaints
        return Answer(Status.ITERATION_LIMIT if exhausted else Status.SOLVED, (X,))

    return Prepared(call, read)


CORRELATION = Kind(
    name="matrix",
    accepts=_is_matrix,
    sizes=_sizes,
    shapes=lambda G: {"matrix": np.shape(G)},
    solve=nearest_correlation,
    options={
        "method": METHODS,
        "accelerate": (True, False),
        "tol": (),
        "max_iter": (),
        "threads": (),
    },
    read=_read,
    check=check,
    peers={"statsmodels": _prepare_statsmodels},
    prepare_again=_prepare_again,
)
