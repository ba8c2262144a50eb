"""Runs the pieces of one array operation on threads.

NumPy and SciPy's sparse kernels release the interpreter's lock. How work is cut into pieces depends
on the data alone, and the pieces are joined in order, so the number of threads changes no bit.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import pairwise
from typing import TypeVar

GRAIN = 500_000
"""The fewest entries in a piece. With fewer, waking a thread costs what it saves."""

# More pieces than this cost more in joining than further cores give back to memory-bound work.
_MOST_PIECES = 8

T = TypeVar("T")
R = TypeVar("R")

_team: ContextVar[tuple[int, ThreadPoolExecutor | None]] = ContextVar("team", default=(1, None))


@contextmanager
def team_of(threads: int, prepare: Callable[[], None] | None = None) -> Iterator[None]:
    """Let `parallel_map` use this many threads. They start on demand, and end with the block."""
    pool = ThreadPoolExecutor(threads - 1, "sparsessn", prepare) if threads > 1 else None
    token = _team.set((threads, pool))
    try:
        yield
    finally:
        _team.reset(token)
        if pool:
            pool.shutdown()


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

    helpers = [pool.submit(copy_context().run, share) for _ in range(threads - 1)]
    copy_context().run(share)
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[k] for k in range(len(items))]
