"""How much memory is at hand, so that a step that cannot fit is refused before it allocates."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sparsessn.errors import InputError
from sparsessn.linalg.cgroups import memory_left

if sys.platform == "linux":
    import resource

SPARSE_VECTORS = 8
"""What a sparse matrix costs before it holds any entry, in vectors of its order."""
SOLVE_VECTORS = 20
"""Even with no factor, a solve holds more than this many numbers for each row and variable."""

# Requests this small are granted without asking the system, which takes longer than they do.
_ALWAYS_GRANTED = 2**26
# Just under the limit of `reuse_freed_arrays`, in bytes.
_LARGEST_REUSED = 2**25 - 2**16
# With less address space left than a library or a thread maps, any failure is put down to that.
_NEARLY_FULL = 2**26


class _ExhaustedError(InputError, MemoryError):
    """A refusal that code which waits for either kind of error will catch."""


def reuse_freed_arrays() -> None:
    """Keep the C library from giving the pages of each large temporary back to the system.

    glibc maps and unmaps any block that is larger than all that it has unmapped before, up to
    32 MiB. Fresh pages cost more than the arithmetic on them. So one such block is freed unused.
    """
    np.empty(_LARGEST_REUSED, dtype=np.uint8)


def return_freed_memory() -> None:
    """Have glibc give back the pages of freed arrays, which rslab's own allocator cannot reuse."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def fits_in_memory(floats: float) -> bool:
    """Whether this many more float64 numbers can be held."""
    return 8 * floats <= _ALWAYS_GRANTED or 8 * floats <= available_bytes()


def require_memory(floats: float, task: str) -> None:
    """Raise `InputError`, naming the task, unless this many more float64 numbers can be held."""
    if not fits_in_memory(floats):
        raise InputError(
            f"{task} needs about {math.ceil(8 * floats / 1e8) / 10:,.1f} GB of memory, "
            f"and {available_bytes() // 1e8 / 10:,.1f} GB is available"
        )


@contextmanager
def within_memory(task: str) -> Iterator[None]:
    """Name the task if memory runs out in a step whose need could not be foreseen."""
    try:
        yield
    except (MemoryError, ImportError, OSError, RuntimeError, SystemError) as error:
        if not isinstance(error, MemoryError) and address_space_left() > _NEARLY_FULL:
            raise
        raise _ExhaustedError(f"{task} needs more memory than is available") from error


def available_bytes() -> float:
    """The least of the machine's free memory, the control groups' and the address space's."""
    free = _number_after("/proc/meminfo", "MemAvailable:")
    limits = [_installed_bytes() if free is None else 1024 * free]
    resident = 1024 * (_number_after("/proc/self/status", "VmRSS:") or 0)
    limits.append(memory_left(resident))
    return max(min(*limits, address_space_left()), 0)


def address_space_left() -> float:
    """The bytes that can still be mapped under `ulimit -v` and `ulimit -d`; as a rule, infinity.

    These caps count what is reserved and never touched, such as a thread's stack. NumPy raises
    `MemoryError` when it meets one. Other libraries end the process, and must be held back.
    """
    left = math.inf
    if sys.platform == "linux":
        for kind, label in (resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:"):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left = min(left, cap - 1024 * (_number_after("/proc/self/status", label) or 0))
    return left


def _installed_bytes() -> float:
    """Or on Windows, the free ones."""
    if library := getattr(ctypes, "windll", None):
        # MEMORYSTATUSEX: its own size and the load in 32 bits each, then the total and the free.
        status = (ctypes.c_uint64 * 8)(64)
        return status[2] if library.kernel32.GlobalMemoryStatusEx(status) else math.inf
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _number_after(path: str, label: str) -> int | None:
    """The whole number that follows `label` in a system file, if there is one."""
    try:
        return int(Path(path).read_text().split(label)[-1].split()[0])
    except (OSError, ValueError, IndexError):
        return None
