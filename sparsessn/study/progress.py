"""The progress reporter of a study. It writes to standard error."""

import shutil
import sys
import time
from datetime import timedelta

from sparsessn.study.records import Row
from sparsessn.study.summary import describe_run, one_line

_BAR_WIDTH = 24  # Leaves most of an 80-column line for the counts and the last run.


class Progress:
    """A bar on a terminal, and a line for each run in a log."""

    def __init__(self, done: int, total: int) -> None:
        self.done, self.total, self.start = done, total, time.monotonic()
        self.terminal = sys.stderr.isatty()
        self._show(f"{done} kept from before" if done else "starting")

    def advance(self, row: Row) -> None:
        """Count a finished run."""
        self.done += 1
        self._show(describe_run(row))

    def close(self) -> None:
        """End the bar's line."""
        if self.terminal:
            print(file=sys.stderr)

    def _show(self, news: str) -> None:
        bar = "#" * (_BAR_WIDTH * self.done // self.total)
        elapsed = timedelta(seconds=round(time.monotonic() - self.start))
        line = f"[{bar:.<{_BAR_WIDTH}}] {self.done}/{self.total} {elapsed} {one_line(news)}"
        if self.terminal:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line:<{width}.{width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
