"""One run in a process of its own, so that nothing it does can end the study or slow the next."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import IO, Any

from sparsessn.linalg.threads import share_of_cores
from sparsessn.model.status import Status
from sparsessn.study.memory import peak_megabytes
from sparsessn.study.records import Failure, Job, Outcome

# A process gains at most a few hundred megabytes in this time, and looking costs next to nothing.
POLL_SECONDS = 0.05
# Enough of a crashed process's output to hold its last line.
_TAIL_BYTES = 1000
# How the report of faulthandler's watchdog begins.
_WATCHDOG_MARK = b"Timeout ("


def supervise(run: Job, at_once: int = 1, stop: threading.Event | None = None) -> Outcome:
    """Do one run within its limits. Every way in which it can end gives an outcome.

    It gets its share of the cores among `at_once` runs. Setting `stop` kills it.
    """
    threads = share_of_cores(at_once)
    command = [sys.executable, "-P", "-m", f"{__package__}.child", run.to_json()]
    command += [str(os.getpid()), str(threads)]
    with tempfile.TemporaryFile() as reports, tempfile.TemporaryFile() as log:
        # In its own session Ctrl-C does not reach it, so no half-done solve becomes a row.
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=reports,
            stderr=log,
            env=_environment(threads if at_once > 1 else None),
            start_new_session=True,
        ) as process:
            try:
                peak = _watch(process, run, stop or threading.Event())
            finally:
                _kill(process)
        fields, timed_out = _read_reports(reports)
        phase = fields.pop("phase", "starting")
        if peak and (sys.platform != "linux" or fields.get("peak_megabytes") is None):
            fields["peak_megabytes"] = peak
        if _over_limit(run, peak):
            reason = f"needed more than {run.limits.memory_limit:g} GB while {phase}"
            fields |= {"status": Failure.MEMORY_LIMIT, "reason": reason, "peak_megabytes": peak}
            fields["passed"] = False
        elif timed_out:
            fields |= {"status": Status.TIME_LIMIT, "reason": f"killed while {phase}"}
        elif "status" not in fields:
            reason = f"{_ending(process.returncode)} while {phase}. {_last_line(log)}".strip()
            fields |= {"status": Failure.CRASHED, "reason": reason}
    return Outcome(str(fields.pop("status")), **fields)


def _environment(threads: int | None) -> dict[str, str]:
    """The child finds the modules that this process finds."""
    limit = {} if threads is None else {"OMP_NUM_THREADS": str(threads)}
    return limit | os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def _watch(process: "subprocess.Popen[bytes]", run: Job, stop: threading.Event) -> float:
    """Wait until the process ends or must be ended, and return its peak memory."""
    peak = 0.0
    while process.poll() is None and not _over_limit(run, peak) and not stop.wait(POLL_SECONDS):
        peak = max(peak, peak_megabytes(process.pid) or 0.0)
    return peak


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """End the process, and any program that its solver has started."""
    if sys.platform != "win32":
        with suppress(OSError):  # None of them is left.
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _over_limit(run: Job, megabytes: float) -> bool:
    return run.limits.memory_limit is not None and megabytes > 1000 * run.limits.memory_limit


def _read_reports(reports: IO[bytes]) -> tuple[dict[str, Any], bool]:
    """Merge the child's reports, and tell whether its watchdog ended it."""
    reports.seek(0)
    fields: dict[str, Any] = {}
    for line in reports:
        if line.startswith(_WATCHDOG_MARK):
            return fields, True
        with suppress(ValueError):  # A kill can cut the last line short.
            fields |= json.loads(line)
    return fields, False


def _ending(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"


def _last_line(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
    return log.read().decode(errors="replace").strip().rpartition("\n")[2]
