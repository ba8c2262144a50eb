"""Time a lasso whose matrix lies on worker processes, against one process on as many threads.

The matrix is random, and each block of rows is made from its own seed by the process that needs it.
Each way has a fresh process, and the times are by the clock, without the making of the blocks.

  cluster   a DaskMatrix on a local cluster, with one thread for each worker
  threads   the same tasks on threads, with no Dask: one process that holds the entries once
  entries   one process with A as a sparse matrix, of which the solver makes several copies
"""

import argparse
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsessn as ssn
from scripts.benchmarks._operator_models import kkt_error, lasso
from sparsessn.study.memory import peak_megabytes

EXAMPLES = "  scripts/benchmark cluster --nonzeros 2e8 --ways cluster threads"

_BLOCKS, _ROWS, _COLUMNS = 16, 200_000, 50_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nonzeros", type=float, default=2e7, help="(default: 2e7)")
    parser.add_argument("--shape", type=int, nargs=2, default=(_ROWS, _COLUMNS), metavar=("M", "N"))
    parser.add_argument("--workers", type=int, default=2, help="or threads (default: 2)")
    parser.add_argument("--ways", nargs="+", choices=_WAYS, default=list(_WAYS))
    parser.add_argument("--verbose", action="store_true", help="print the solver's log")


def block(number: int, shape: tuple[int, int], nonzeros: float) -> sp.csr_array:
    """Each row has one entry in each of its equal stretches. The columns differ in scale."""
    random, (m, n) = np.random.default_rng(number), shape
    height, length = m // _BLOCKS, max(round(nonzeros / m), 1)
    stretch = n // length
    columns = random.integers(stretch, size=(height, length), dtype=np.int32)
    columns = (columns + stretch * np.arange(length, dtype=np.int32)).ravel()
    scales = np.random.default_rng(n).lognormal(0, 0.5, n) / length**0.5
    entries = random.standard_normal(columns.size) * scales[columns]
    starts = length * np.arange(height + 1, dtype=np.int32)
    return sp.csr_array((entries, columns, starts), shape=(height, n))


class _Threaded(LinearOperator):
    """What a DaskMatrix does, in this process."""

    def __init__(self, blocks: list[Any], pool: ThreadPoolExecutor, squared: bool = False) -> None:
        self._blocks, self._pool, self._squared = blocks, pool, squared
        self._cuts = np.cumsum([own.matrix.shape[0] for own in blocks])
        super().__init__(float, (self._cuts[-1], blocks[0].matrix.shape[1]))
        self.nnz = sum(own.matrix.nnz for own in blocks)

    def _map(self, task: Callable[..., Any], arguments: Any, shared: Any) -> list[Any]:
        def one(own: Any, argument: Any) -> Any:
            return task([own], np.uint32(own.facts.checksum).tobytes(), argument, shared)

        return list(self._pool.map(one, self._blocks, arguments))

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate(self._map(_tasks().forward, [x] * len(self._blocks), self._squared))

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return sum(self._map(_tasks().backward, np.split(y, self._cuts[:-1]), self._squared))

    def squared(self) -> "_Threaded":
        return _Threaded(self._blocks, self._pool, squared=True)

    def submatrix(self, rows: np.ndarray, columns: np.ndarray) -> "_Threaded":
        masks = np.split(np.isin(np.arange(self.shape[0]), rows), self._cuts[:-1])
        return _Threaded([cut for (cut,) in self._map(_tasks().cut, masks, columns)], self._pool)


def _tasks() -> Any:
    from sparsessn.distributed import tasks

    return tasks


def _on_cluster(arguments: argparse.Namespace) -> str:
    import dask
    from distributed import Client

    from sparsessn.distributed import DaskMatrix
    from sparsessn.distributed.cluster import local_cluster

    size = tuple(arguments.shape), arguments.nonzeros
    with (
        local_cluster(n_workers=arguments.workers, threads_per_worker=1) as cluster,
        Client(cluster) as client,
    ):
        X = DaskMatrix([dask.delayed(block)(k, *size) for k in range(_BLOCKS)], client)
        line = _solved(X, arguments)
        workers = [peak_megabytes(pid) or 0 for pid in client.run(os.getpid).values()]
        return f"{line} {max(workers):,.0f} |"


def _on_threads(arguments: argparse.Namespace) -> str:
    size = tuple(arguments.shape), arguments.nonzeros
    with ThreadPoolExecutor(arguments.workers) as pool:
        blocks = list(pool.map(lambda k: _tasks().loaded(k, block(k, *size)), range(_BLOCKS)))
        return _solved(_Threaded(blocks, pool), arguments) + " |"


def _with_entries(arguments: argparse.Namespace) -> str:
    size = tuple(arguments.shape), arguments.nonzeros
    return _solved(sp.vstack([block(k, *size) for k in range(_BLOCKS)]), arguments) + " |"


_WAYS = {"cluster": _on_cluster, "threads": _on_threads, "entries": _with_entries}


def _solved(X: Any, arguments: argparse.Namespace) -> str:
    random, (m, n) = np.random.default_rng(0), X.shape
    labels = X @ (random.normal(size=n) * (random.random(n) < 0.05)) + 0.1 * random.normal(size=m)
    pairs = []
    for _ in range(5):
        began = time.perf_counter()
        X.T @ (X @ np.ones(n))
        pairs.append(time.perf_counter() - began)
    problem, nonzeros = lasso(X, labels), X.nnz
    del X
    result = ssn.solve(problem, threads=arguments.workers, verbose=arguments.verbose)
    return (
        f"| {nonzeros:.1e} | {12e-6 * nonzeros:,.0f} | {result.status} "
        f"| {kkt_error(problem, result.x, result.y):.0e} | {result.objective:.9g} "
        f"| {result.iterations} | {result.krylov_iterations} | {min(pairs):.3f} "
        f"| {result.seconds:.1f} | {peak_megabytes(os.getpid()) or 0:,.0f} |"
    )


def run(arguments: argparse.Namespace) -> None:
    heads = "Way", "Nonzeros", "Data, MB", "Status", "KKT error", "Objective", "Steps", "CG steps"
    heads += "Pair of products, s", "Solve, s", "Peak, MB", "A worker's, MB"
    print("| " + " | ".join(heads) + " |\n|" + " --- |" * len(heads))
    options = argparse.Namespace(**{k: v for k, v in vars(arguments).items() if k != "run"})
    for way in arguments.ways:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(f"| {way} {process.submit(_WAYS[way], options).result()}", flush=True)
