"""The thread pools of the loaded BLAS libraries, and limits on them that may overlap.

threadpoolctl finds the libraries. OpenBLAS is then called directly, because threadpoolctl obeys
only the first thread that sets a limit: it would ignore other solves, and afterwards the host.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from itertools import product
from pathlib import PurePath
from typing import Any

from sparsessn.linalg.forking import LOADING, brief_lock
from sparsessn.linalg.memory import address_space_left

# The bytes in one of OpenBLAS's buffers: as NumPy's and SciPy's wheels build it, and by default.
_WHEEL_BUFFER, _BUFFER = 2**25, 2**27
# What else may be mapped between the look at the address space and the buffer.
_SLACK = 2**22
# Its table has at least 50 places, and it prints a warning when they run out.
_MOST_BUFFERS = 32

_lock = brief_lock()


class Pool:
    """A pool whose size belongs to the process. The lowest limit binds until it is lifted."""

    per_thread = False

    def __init__(self, get: Callable[[], int], resize: Callable[[int], int]) -> None:
        self._get, self._resize = get, resize
        self._limits: list[int] = []
        self._hosts = self._ours = 0

    def size(self) -> int:
        """The threads that a call would use now."""
        return self._get() or 1

    def limit(self, threads: int) -> int:
        """Lower the size to at most `threads`, and return what `lift` needs."""
        with _lock:
            self._apply([*self._limits, threads])
        return threads

    def lift(self, token: int) -> None:
        with _lock:
            others = self._limits.copy()
            others.remove(token)
            self._apply(others)

    def _apply(self, limits: list[int]) -> None:
        size = self.size()
        if not self._limits or size != self._ours:  # The host may set it in the meantime.
            self._hosts = size
        self._limits, self._ours = limits, min([self._hosts, *limits])
        if self._ours != size:
            self._resize(self._ours)


class _OpenMPPool(Pool):
    """OpenBLAS built with OpenMP, where each calling thread has a size of its own."""

    per_thread = True

    def limit(self, threads: int) -> int:
        before = self.size()
        self._resize(min(threads, before))
        return before

    def lift(self, token: int) -> None:
        self._resize(token)


class _MKLPool(_OpenMPPool):
    """MKL returns the thread's last setting, which is 0 if it followed that of the process."""

    def limit(self, threads: int) -> int:
        return self._resize(min(threads, self.size()))


_known: dict[str, Pool] = {}


def blas_pools() -> list[tuple[Pool, bool]]:
    """Each pool, and whether SciPy's dense routines run on it."""
    return _blas_pools("sksparse.cholmod" in sys.modules)


@cache
def _libraries(cholmod_loaded: bool) -> list[Any]:
    """Looking takes milliseconds, so look again only after CHOLMOD."""
    with LOADING:
        import scipy.linalg  # noqa: F401  (loads SciPy's BLAS)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _blas_pools(cholmod_loaded: bool) -> list[tuple[Pool, bool]]:
    libraries = _libraries(cholmod_loaded)
    scipys = scipys_among([library.filepath for library in libraries])
    return [
        (_known.setdefault(library.filepath, pool_of(library)), library.filepath in scipys)
        for library in libraries
    ]


_buffers: dict[str, int] = {}


def reserve_buffers(callers: int) -> None:
    """Have each OpenBLAS map the buffers for this many threads at once, or raise `MemoryError`.

    It maps one when first it needs it, and keeps it. If that fails, it exits or tries for ever.
    """
    callers = min(callers, _MOST_BUFFERS)
    for library in _libraries("sksparse.cholmod" in sys.modules):
        code, path = library.dynlib, library.filepath
        with _lock:
            missing = callers - _buffers.get(path, 0)
            if missing <= 0 or not hasattr(code, "blas_memory_alloc"):
                continue
            size = _WHEEL_BUFFER if _wheel_of(PurePath(path).parent) else _BUFFER
            if address_space_left() < missing * size + _SLACK:
                raise MemoryError("there is no room for the buffers of the BLAS")
            take = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("blas_memory_alloc", code))
            free = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("blas_memory_free", code))
            for buffer in [take(0) for _ in range(callers)]:
                free(buffer)
            _buffers[path] = callers


def scipys_among(paths: list[str]) -> list[str]:
    """The BLAS in SciPy's wheel. Without one, SciPy uses what no wheel brought, as under conda."""
    wheels = {path: _wheel_of(PurePath(path).parent) for path in paths}
    owner = "scipy" if "scipy" in wheels.values() else None
    return [path for path in paths if wheels[path] == owner]


def _wheel_of(folder: PurePath) -> str | None:
    if folder.name in (".dylibs", ".libs"):
        return folder.parent.name
    return folder.stem if folder.suffix == ".libs" else None


def pool_of(library: Any) -> Pool:
    """The pool of a library that threadpoolctl has found."""
    code = library.dynlib
    if library.internal_api == "mkl" and hasattr(code, "MKL_Set_Num_Threads_Local"):
        return _MKLPool(library.get_num_threads, code.MKL_Set_Num_Threads_Local)
    if library.internal_api == "openblas":
        if library.threading_layer == "openmp" and hasattr(code, "omp_set_num_threads"):
            return _OpenMPPool(code.omp_get_max_threads, code.omp_set_num_threads)
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            if resize := getattr(code, f"{prefix}openblas_set_num_threads{suffix}", None):
                return Pool(getattr(code, f"{prefix}openblas_get_num_threads{suffix}"), resize)
    return Pool(library.get_num_threads, library.set_num_threads)
