"""The process of one run: load, solve, check.

It reports fields of the outcome as lines of JSON, each as soon as it is known, so that a run that
is killed still leaves what it had. `process.supervise` starts it and reads them.
"""

import ctypes
import faulthandler
import importlib
import json
import math
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any

from sparsessn.errors import InputError
from sparsessn.linalg.threads import by_default
from sparsessn.study.instances import find_function, load_instance
from sparsessn.study.memory import peak_megabytes
from sparsessn.study.records import Failure, Job, Unsupported
from sparsessn.study.solvers import OWN_SOLVERS, WITHOUT_CHOLMOD, is_supplied, peer_module, versions
from sparsessn.study.timing import is_sequence, one_pass

# A solver looks at its clock only between iterations, so it is killed a little after its limit.
GRACE_FACTOR, GRACE_SECONDS = 1.1, 2.0
# The watchdog's timer overflows at 49 days on Windows, and at 292 years elsewhere.
LONGEST_SECONDS = 4e6
# Solves are repeated only while they fit in this time: longer ones vary little.
REPEAT_SECONDS = 3.0
# More than any reader gives, and few enough that a generator which warns in a loop fills no report.
MAX_WARNINGS = 10

# Our solver imports these on first use, and imports are not to be timed.
_LAZY_IMPORTS = ("pyamg", "qdldl", "rslab", "sksparse.cholmod", "threadpoolctl")
_PR_SET_PDEATHSIG = 1  # From <linux/prctl.h>.


class _Channel:
    """Standard output, kept for reports. Whatever else is printed goes to standard error."""

    def __init__(self, run: Job) -> None:
        self.file = os.fdopen(os.dup(1), "w")
        self.allowance = min(GRACE_FACTOR * run.limits.time_limit + GRACE_SECONDS, LONGEST_SECONDS)
        self.path = run.instance.path
        self.warnings: list[str] = []
        os.dup2(2, 1)

    def send(self, **fields: Any) -> None:
        self.file.write(json.dumps(fields, default=lambda scalar: scalar.item()) + "\n")
        self.file.flush()

    def warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        """Report a warning that is meant for the user, once, and without the file's path."""
        text = str(message).removeprefix(f"{self.path}: ")
        is_new = text not in self.warnings
        if issubclass(category, UserWarning) and is_new and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)
            self.send(warnings=self.warnings)

    def begin(self, phase: str) -> None:
        """Start a phase's clock. This watchdog also ends compiled code that holds the GIL."""
        self.send(phase=phase)
        faulthandler.dump_traceback_later(self.allowance, exit=True, file=self.file)


def main(run_json: str, parent: str, threads: str) -> None:
    """Do one run for the process with the id `parent`, by default on this many threads."""
    _die_with(int(parent))
    run = Job.from_json(run_json)
    channel = _Channel(run)
    try:
        with by_default(int(threads)):
            _measure(run, channel)
    except Unsupported as error:
        channel.send(status=Failure.UNSUPPORTED, reason=str(error))
    except MemoryError as error:
        channel.send(status=Failure.MEMORY_LIMIT, reason=f"out of memory. {error}".strip())
    except InputError as error:
        channel.send(status=Failure.REFUSED, reason=str(error))
    except Exception as error:
        channel.send(status=Failure.CRASHED, reason=f"{type(error).__name__}: {error}")
    os._exit(0)  # A thread that a generator left running must not hold up the study.


def _die_with(parent: int) -> None:
    """Leave no orphan to spoil the timings of a restarted study. Elsewhere the watchdog ends it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            sys.exit(1)


def _measure(run: Job, channel: _Channel) -> None:
    """Time set-up and solve together, from fresh input each time, and keep the quickest pass."""
    channel.begin("loading")
    if is_supplied(run.solver):
        sys.path.append(run.folder)  # For what it imports when it is called.
        find_function("solver", run.solver, run.folder)
    else:
        _import_solver(run.solver)
    channel.send(versions=versions(run.solver), idle_megabytes=peak_megabytes(os.getpid()))
    warnings.showwarning = channel.warn

    def begin(phase: str, **known: Any) -> None:
        if repeats == 1 and phase == "checking":
            known["peak_megabytes"] = peak_megabytes(os.getpid())
        if repeats == 1 and known:
            channel.send(**known)
        channel.begin(phase)

    loaded, best, spent = None, {"seconds": math.inf}, 0.0
    for repeats in range(1, run.limits.repeats + 1):
        if repeats == 1 or is_sequence(loaded):
            channel.begin("loading")
            loaded = load_instance(run.instance, run.folder)
        fields = one_pass(loaded, run, begin)
        # A sequence that failed may be quick only because it ended early.
        if fields["seconds"] < best["seconds"] or not fields["passed"]:
            best = fields
        channel.send(seconds=best["seconds"], cpu_seconds=best["cpu_seconds"], repeats=repeats)
        spent += fields["seconds"]
        if spent + best["seconds"] > REPEAT_SECONDS or not fields["passed"]:
            break
    channel.send(**best)


def _import_solver(solver: str) -> None:
    if solver in WITHOUT_CHOLMOD:
        sys.modules["sksparse"] = sys.modules["sksparse.cholmod"] = None  # type: ignore[assignment]
    for module in _LAZY_IMPORTS if solver in OWN_SOLVERS else [peer_module(solver)]:
        with suppress(ImportError):  # One that is really needed is imported again where it is used.
            importlib.import_module(module)


if __name__ == "__main__":
    main(*sys.argv[1:])
