"""How many threads a call uses, in its own team and in the BLAS.

NumPy, SciPy and CHOLMOD may each load their own BLAS. A pool's idle threads spin, so a loop that
alternates between two libraries runs slower on several threads than on one.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from sparsessn.linalg.cgroups import cpu_quota
from sparsessn.linalg.parallel import team_of
from sparsessn.linalg.pools import Pool, blas_pools

# Below this a second thread gains little, and on a busy machine it can cost a hundredfold.
_THREADED = 1000
# A smaller eigendecomposition is over in about the time that it takes to look at the machine.
_WATCHED_ORDER = 100
# A thread that never sleeps, yet runs for less than this share of the time, has no core to itself.
_STARVED = 0.7
# After such a decomposition, threads are tried again when this many times its length has passed.
_BACK_OFF = 10
# Other work counts only if it is there at each of this many looks, this many seconds apart.
_LOOKS, _PAUSE = 3, 1e-3


@dataclass
class _Allowance:
    """What the running call may use. One that the caller has `fixed` ignores the machine's load."""

    threads: int
    fixed: bool
    crowded_until: float = -math.inf


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)
# For each call in progress that lets the BLAS use threads, the thread that made it.
_callers: list[int] = []


def usable_cores() -> int:
    """The cores in this process's affinity mask, or fewer if its control groups grant less."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(math.floor(min(cores, cpu_quota())), 1)


def share_of_cores(at_once: int) -> int:
    """The threads for each of this many calls that run side by side."""
    return max(usable_cores() // max(at_once, 1), 1)


@contextmanager
def by_default(threads: int) -> Iterator[None]:
    """Within the block, calls that name no number of threads use this many."""
    token = _allowance.set(_Allowance(threads, fixed=False))
    try:
        yield
    finally:
        _allowance.reset(token)


@contextmanager
def threads_for(rows_and_columns: int, threads: int | None = None) -> Iterator[None]:
    """Set up the team, and pin every BLAS to one thread but SciPy's in a large problem.

    None stands for what an enclosing call has, or else for the usable cores. No BLAS gets more
    threads than the host gave it.
    """
    if threads is None:
        allowance = _allowance.get() or _Allowance(usable_cores(), fixed=False)
    else:
        allowance = _Allowance(int(threads), fixed=True)
    dense = allowance.threads if rows_and_columns >= _THREADED else 1
    limits = [(pool, dense if scipys else 1) for pool, scipys in blas_pools()]
    token = _allowance.set(allowance)
    if dense > 1:
        _callers.append(threading.get_ident())
    try:
        with _limited(limits), team_of(allowance.threads, _pin_helper):
            yield
    finally:
        if dense > 1:
            _callers.remove(threading.get_ident())
        _allowance.reset(token)


@contextmanager
def giving_way(order: int) -> Iterator[None]:
    """Run an eigendecomposition on one thread if other work has the cores.

    Its threads meet once for each row, and spin until all have come. If one of them has to wait
    for a core each time, the whole takes several times as long as on one thread.
    """
    allowance = _allowance.get()
    if order < _WATCHED_ORDER or allowance is None or allowance.fixed:
        yield
        return
    pools = [pool for pool, scipys in blas_pools() if scipys]
    threads = max((pool.size() for pool in pools), default=1)
    if threads == 1 or time.perf_counter() < allowance.crowded_until or _crowded(threads):
        with _limited([(pool, 1) for pool in pools]):
            yield
        return
    began, used = time.perf_counter(), time.thread_time()
    yield
    # This notices what `_crowded` cannot: other systems, and rivals within one affinity mask.
    seconds = time.perf_counter() - began
    if time.thread_time() - used < _STARVED * seconds:
        allowance.crowded_until = time.perf_counter() + _BACK_OFF * seconds


def _crowded(threads: int) -> bool:
    """Whether another call shares the BLAS, or other processes leave fewer cores than this."""
    if len(set(_callers)) > 1:
        return True
    for _ in range(_LOOKS):
        if _running_elsewhere() <= max((os.cpu_count() or 1) - threads, 0):
            return False
        time.sleep(_PAUSE)
    return True


def _running_elsewhere() -> int:
    """The threads of other processes that are running or waiting to, where the system tells."""
    if sys.platform != "linux":
        return 0
    try:
        running = int(Path("/proc/loadavg").read_bytes().split()[3].partition(b"/")[0])
        ours = [(task / "stat").read_bytes() for task in Path("/proc/self/task").iterdir()]
    except (OSError, ValueError, IndexError):
        return 0
    return running - sum(status.rpartition(b") ")[2].startswith(b"R") for status in ours)


@contextmanager
def _limited(limits: list[tuple[Pool, int]]) -> Iterator[None]:
    held = []
    try:
        for pool, threads in limits:
            held.append((pool, pool.limit(threads)))
        yield
    finally:
        for pool, token in reversed(held):
            pool.lift(token)


def _pin_helper() -> None:
    """A new thread does not inherit the limits that are kept for each thread."""
    for pool, _ in blas_pools():
        if pool.per_thread:
            pool.limit(1)
