"""Keeps the BLAS thread pools from fighting.

NumPy, SciPy and CHOLMOD each load their own BLAS. A pool's idle threads spin, so a loop that
alternates between two libraries runs slower on several threads than on one.
"""

import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sparsessn.linalg.parallel import team_of

# Below this a second thread gains little, and on a busy machine it can cost a hundredfold.
_THREADED = 1000

_lock = threading.Lock()
# Pool sizes belong to the process, so overlapping solves share a pin and the last one lifts it.
_holders: Counter[str] = Counter()
_original_sizes: dict[str, int] = {}


@cache
def _pools(cholmod_loaded: bool) -> list[Any]:
    """The loaded BLAS libraries. Looking takes milliseconds, so look again only after CHOLMOD."""
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def threads_for(rows_and_columns: int, threads: int | None = None) -> Iterator[None]:
    """Pin every BLAS to one thread; for a large problem, all but the one in SciPy's wheel."""
    spare_scipy = rows_and_columns >= _THREADED
    pools = [
        pool
        for pool in _pools("sksparse.cholmod" in sys.modules)
        if not (spare_scipy and "scipy.libs" in pool.filepath)
    ]
    with _lock:
        for pool in pools:
            if not _holders[pool.filepath]:
                _original_sizes[pool.filepath] = pool.num_threads
                pool.set_num_threads(1)
            _holders[pool.filepath] += 1
    try:
        with team_of(threads or 2):
            yield
    finally:
        with _lock:
            for pool in pools:
                _holders[pool.filepath] -= 1
                if not _holders[pool.filepath]:
                    pool.set_num_threads(_original_sizes[pool.filepath])
