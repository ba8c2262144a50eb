"""Runs the pieces of one array operation on threads.

NumPy and SciPy's sparse kernels release the interpreter's lock. How work is cut into pieces depends
on the data alone, and the pieces are joined in order, so the number of threads changes no bit.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import pairwise
from queue import SimpleQueue
from typing import Any, TypeVar

from sparsessn.linalg.memory import address_space_left

GRAIN = 500_000
"""The fewest entries in a piece. With fewer, waking a thread costs what it saves."""

# More pieces than this cost more in joining than further cores give back to memory-bound work.
_MOST_PIECES = 8
# Address space for a new thread's stack and heap. `start` waits for ever on one that finds none.
_THREAD = 2**28

T = TypeVar("T")
R = TypeVar("R")


class Helpers:
    """Up to `most` threads, started on demand, each of which calls `prepare` first.

    The standard pool takes no task once the main thread has ended, and raises if the system
    refuses a thread. Here the work is then left to the caller.
    """

    def __init__(self, most: int, prepare: Callable[[], None] = lambda: None) -> None:
        self._most, self._prepare = most, prepare
        self._threads: list[threading.Thread] = []
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def start(self, count: int) -> int:
        """Try to have this many threads. Returns how many of them there are."""
        while len(self._threads) < min(count, self._most) and address_space_left() > _THREAD:
            thread = threading.Thread(target=self._serve, name="sparsessn", daemon=True)
            try:
                thread.start()
            except RuntimeError:
                self._most = len(self._threads)
            else:
                self._threads.append(thread)
        return min(count, len(self._threads))

    def submit(self, task: Callable[[], R]) -> Future[R]:
        """Queue a task for the threads that have been started."""
        future: Future[R] = Future()
        self._tasks.put((future, task))
        return future

    def close(self) -> None:
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        self._prepare()
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        """A function of its own, so that an idle thread holds on to no arrays."""
        if (entry := self._tasks.get()) is None:
            return False
        future, task = entry
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)
        return True


_team: ContextVar[tuple[int, Helpers | None]] = ContextVar("team", default=(1, None))


@contextmanager
def team_of(threads: int, prepare: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Let `parallel_map` use this many threads. They start on demand, and end with the block."""
    pool = Helpers(threads - 1, prepare) if threads > 1 else None
    token = _team.set((threads, pool))
    try:
        yield
    finally:
        _team.reset(token)
        if pool:
            pool.close()


def team_size() -> int:
    """The threads that the calling code may use."""
    return _team.get()[0]


def piece_count(entries: float, grain: float = GRAIN) -> int:
    """A power of two, so that the usual numbers of cores get equal shares."""
    return 1 << max(int(min(entries / grain, _MOST_PIECES)).bit_length() - 1, 0)


def even_slices(size: int, count: int) -> list[slice]:
    """`range(size)` in `count` pieces."""
    return [slice(*ends) for ends in pairwise(size * k // count for k in range(count + 1))]


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`list(map(function, items))`. The calling thread takes a share too."""
    threads, pool = _team.get()
    threads = min(threads, len(items))
    if pool is None or threads < 2:
        return [function(item) for item in items]
    results: dict[int, R] = {}
    waiting = iter(range(len(items)))

    def share() -> None:
        _team.set((1, None))  # A nested call would wait for the threads that are waiting for it.
        for k in waiting:
            results[k] = function(items[k])

    helpers = [
        pool.submit(partial(copy_context().run, share)) for _ in range(pool.start(threads - 1))
    ]
    copy_context().run(share)
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[k] for k in range(len(items))]
