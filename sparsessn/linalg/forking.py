"""Locks that a forked child never inherits from a thread that it lacks."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from weakref import WeakSet


def in_each_child(function: Callable[[], None]) -> None:
    """Have a forked child call the function first."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=function)


def brief_lock() -> AbstractContextManager[bool]:
    """A lock that a fork waits for. It lasts as long as the process."""
    lock = threading.RLock()
    if sys.platform != "win32":
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


LOADING = brief_lock()
"""Held while a library is imported or looked for: the importer and the linker have locks too."""


class Turn:
    """A reentrant lock that is held too long for a fork to wait. The child gets it free."""

    def __init__(self) -> None:
        self._lock, self.forks = threading.RLock(), 0
        """The forks that have left the work of another thread half done."""
        _turns.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _free(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock, self.forks = threading.RLock(), self.forks + 1


_turns: WeakSet[Turn] = WeakSet()


def _free_turns() -> None:
    for turn in _turns:
        turn._free()


in_each_child(_free_turns)
