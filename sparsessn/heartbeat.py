"""Shows on a terminal that a long step is still running."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Seconds of silence after which a person starts to wonder.
_PATIENCE = 2.0


class Heartbeat:
    """Prints lines to standard error. Between them, on a terminal, it counts the seconds."""

    def __init__(self, activity: str) -> None:
        self.activity = activity
        self._lock = threading.Lock()
        self._since, self._shown = time.perf_counter(), 0
        self._beating = False

    def print(self, line: str) -> None:
        with self._lock:
            self._erase()
            print(line, file=sys.stderr, flush=True)
            self._since = time.perf_counter()

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Count while the block runs. A block within another leaves it to the outer one."""
        if self._beating or not (sys.stderr and sys.stderr.isatty()):
            yield
            return
        done, self._beating = threading.Event(), True
        thread = threading.Thread(target=self._beat, args=(done,), daemon=True)
        with suppress(RuntimeError):  # The system has no thread to give, or Python is ending.
            thread.start()
        try:
            yield
        finally:
            done.set()
            if thread.is_alive():
                thread.join()
            self._beating = False
            with suppress(OSError, ValueError):
                self._erase()

    def _beat(self, done: threading.Event) -> None:
        while not done.wait(_PATIENCE / 2):
            with self._lock, suppress(OSError, ValueError):
                if (silence := time.perf_counter() - self._since) >= _PATIENCE:
                    text = f"{self.activity}: {silence:.0f} s".ljust(self._shown)
                    print(f"\r{text}", end="", file=sys.stderr, flush=True)
                    self._shown = len(text)

    def _erase(self) -> None:
        if self._shown:
            print(f"\r{' ' * self._shown}\r", end="", file=sys.stderr, flush=True)
            self._shown = 0
