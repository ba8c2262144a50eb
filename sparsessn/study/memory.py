"""How much memory a process has held."""

import subprocess
import sys
from pathlib import Path

_MEGABYTES_PER_KIBIBYTE = 1024 / 1e6


def peak_megabytes(pid: int) -> float | None:
    """Return the most resident memory that a process has held, or None where that is unknown.

    Only Linux keeps this mark for another process. Elsewhere the present amount stands in for it,
    so the caller should ask often and keep the largest. `getrusage` will not do: its mark starts
    at that of the parent.
    """
    if sys.platform == "win32":  # A `ps` there is Git's or Cygwin's, and knows nothing of memory.
        return None
    try:
        if sys.platform == "linux":
            words = Path(f"/proc/{pid}/status").read_bytes().split()
            kibibytes = words[words.index(b"VmHWM:") + 1]
        else:
            command = ["ps", "-o", "rss=", "-p", str(pid)]
            kibibytes = subprocess.check_output(command, stderr=subprocess.DEVNULL)
        return round(int(kibibytes) * _MEGABYTES_PER_KIBIBYTE, 1)
    except (OSError, ValueError, subprocess.CalledProcessError):  # It has ended, or there is no ps.
        return None
