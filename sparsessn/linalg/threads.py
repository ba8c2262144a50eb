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
from typing import NamedTuple

from sparsessn.linalg.cgroups import cpu_quota
from sparsessn.linalg.memory import address_space_left, within_memory
from sparsessn.linalg.parallel import team_of
from sparsessn.linalg.pools import Pool, blas_pools, reserve_buffers

# Below this a second thread gains little, and on a busy machine it can cost a hundredfold.
_THREADED = 1000
# A smaller eigendecomposition is too short to be timed.
_WATCHED_ORDER = 100
# A thread that never sleeps, yet runs for less than this share of the time, has no core to itself.
_STARVED = 0.7
# After such a decomposition, threads are tried again when this many times its length has passed.
_BACK_OFF = 10
# Other work counts only if it is there at each of this many looks, this many seconds apart.
_LOOKS, _PAUSE = 3, 1e-3
# The seconds for which each finding stands, so that looking takes about a hundredth of the time.
_CROWDED_FOR, _CLEAR_FOR = 0.3, 0.02
# A thread maps 136 MB for its stack, heap and BLAS buffers. Under a cap on the address space, each
# needs this many bytes of room, so that most of it is left for the data.
_ROOM_PER_THREAD = 2**30


class _Allowance(NamedTuple):
    """What the running call may use. One that the caller has `fixed` ignores the machine's load."""

    threads: int
    fixed: bool


class _Call(NamedTuple):
    """A call in progress, by the thread that made it."""

    caller: int
    threads: int
    threaded_blas: bool


@dataclass
class _Load:
    """What was last found about the machine, and until when that stands."""

    crowded: bool = False
    until: float = -math.inf

    def note(self, *, crowded: bool, seconds: float) -> None:
        self.crowded, self.until = crowded, time.perf_counter() + seconds


_load = _Load()
_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)
_calls: list[_Call] = []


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
def threads_for(
    rows_and_columns: int, threads: int | None = None, task: str = "the computation"
) -> Iterator[None]:
    """Set up the team, and pin every BLAS to one thread but SciPy's in a large problem.

    None stands for what an enclosing call has, or else for the usable cores. No BLAS gets more
    threads than the host gave it. If memory runs out, an `InputError` names the `task`.
    """
    if threads is None:
        allowance = _allowance.get() or _Allowance(usable_cores(), fixed=False)
    else:
        allowance = _Allowance(int(threads), fixed=True)
    room = address_space_left()
    if room < allowance.threads * _ROOM_PER_THREAD:
        allowance = allowance._replace(threads=max(int(room // _ROOM_PER_THREAD), 1))
    dense = allowance.threads if rows_and_columns >= _THREADED else 1
    call = _Call(threading.get_ident(), allowance.threads, dense > 1)
    token = _allowance.set(allowance)
    _calls.append(call)
    try:
        with within_memory(task):
            if room < math.inf:
                reserve_buffers(sum({c.caller: c.threads for c in _calls.copy()}.values()))
            limits = [(pool, dense if scipys else 1) for pool, scipys in blas_pools()]
            with _limited(limits), team_of(allowance.threads, _pin_helper):
                yield
    finally:
        _calls.remove(call)
        _allowance.reset(token)


@contextmanager
def giving_way() -> Iterator[None]:
    """Run the block's dense algebra on one thread if other work has the cores.

    The BLAS's threads meet many times in one call, and spin until all have come. If one of them
    has to wait for a core each time, the whole takes up to thirty times as long as on one thread.
    """
    pools = _adjustable()
    crowded = pools and _crowded(max(pool.size() for pool in pools))
    with _limited([(pool, 1) for pool in pools if crowded]):
        yield


@contextmanager
def watching(order: int) -> Iterator[None]:
    """Give way in an eigendecomposition, and afterwards too if it was starved of its core.

    That notices what the system's count of running threads cannot: other systems than Linux, and
    rivals within one affinity mask.
    """
    with giving_way():
        threaded = order >= _WATCHED_ORDER and _adjustable()
        began, used = time.perf_counter(), time.thread_time()
        yield
        seconds = time.perf_counter() - began
        if threaded and time.thread_time() - used < _STARVED * seconds:
            _load.note(crowded=True, seconds=_BACK_OFF * seconds)


def _adjustable() -> list[Pool]:
    """SciPy's pools that have threads, unless the caller has named their number."""
    allowance = _allowance.get()
    if allowance is None or allowance.fixed:
        return []
    return [pool for pool, scipys in blas_pools() if scipys and pool.size() > 1]


def _crowded(threads: int) -> bool:
    """Whether another call shares the BLAS, or other processes leave fewer cores than this."""
    if len({call.caller for call in _calls.copy() if call.threaded_blas}) > 1:
        return True
    if time.perf_counter() >= _load.until:
        crowded = _always_more_than(max((os.cpu_count() or 1) - threads, 0))
        _load.note(crowded=crowded, seconds=_CROWDED_FOR if crowded else _CLEAR_FOR)
    return _load.crowded


def _always_more_than(spare: int) -> bool:
    for _ in range(_LOOKS):
        if _running_elsewhere() <= spare:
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
