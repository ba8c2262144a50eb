"""CHOLMOD, where scikit-sparse is installed: supernodal, for definite matrices."""

import ctypes
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from sparsessn.linalg.factors.base import Factor, TooLargeError
from sparsessn.linalg.factors.cost import CHOLMOD, Fill
from sparsessn.linalg.forking import LOADING, brief_lock
from sparsessn.linalg.memory import address_space_left, fits_in_memory
from sparsessn.linalg.types import Array, Sparse

# What 32-bit indices can count. Supernodes are padded, so a quarter of it is the safe part.
_NARROW = 2**31
_SAFE_SHARE = 0.25
# Its BLAS maps a stack and a buffer for each core as it is loaded, and exits or spins if it cannot.
_ROOM_PER_CORE = 2**28

_filters = brief_lock()


@cache
def cholmod() -> ModuleType | None:
    """scikit-sparse's CHOLMOD module, if it is installed and has an interface that is known."""
    if address_space_left() < _ROOM_PER_CORE * (os.cpu_count() or 1):
        return None
    try:
        with LOADING:
            from sksparse import cholmod as module
    except ImportError:
        return None
    if hasattr(module, "CholeskyFactor") or hasattr(module, "analyze"):
        return module
    warnings.warn("CHOLMOD is not used: it needs scikit-sparse 0.4 or 0.5", stacklevel=1)
    return None


class _Release04:
    """The interface of scikit-sparse 0.4."""

    overflow = "CholmodTooLargeError"

    def __init__(self, module: Any, matrix: Sparse) -> None:
        wide = matrix.indices.dtype == np.int64
        self._factor = module.analyze(matrix, mode="auto", ordering_method="default", use_long=wide)

    def factor(self, matrix: Sparse) -> bool:
        self._factor.cholesky_inplace(matrix)
        return True

    def solve(self, rhs: Array) -> Array:
        return self._factor.solve_A(rhs)

    def positive_pivots(self) -> int:
        # The simplicial method lets negative pivots pass.
        return int((self._factor.D() > 0).sum())


class _Release05:
    """The interface of scikit-sparse 0.5."""

    overflow = "CholmodOverflowError"

    def __init__(self, module: Any, matrix: Sparse) -> None:
        self._factor = module.CholeskyFactor(matrix, lower=True, supernodal_mode="auto")
        self._order, self._warning = matrix.shape[0], module.CholmodWarning

    def factor(self, matrix: Sparse) -> bool:
        self._factor.factorize(matrix, ldl=False)
        return self._factor.rcond > 0  # Otherwise it refuses to solve.

    def solve(self, rhs: Array) -> Array:
        if self._factor.rcond >= self._order * np.finfo(float).eps:
            return self._factor.solve(rhs)
        # Late Newton systems are this ill-conditioned as a rule, and their residuals are checked.
        with _filters, warnings.catch_warnings(action="ignore", category=self._warning):
            return self._factor.solve(rhs)

    def positive_pivots(self) -> int:
        return self._order  # LLᵀ has no others.


class Cholmod(Factor):
    """Cholesky's factorisation. `matrix` is a lower triangle."""

    name, rates = "CHOLMOD", CHOLMOD

    def __init__(self, matrix: Sparse, fill: Fill) -> None:
        super().__init__(matrix, fill)
        module: Any = cholmod()
        self._module = module
        self._release = _Release05 if hasattr(module, "CholeskyFactor") else _Release04
        self._overflow = getattr(module, self._release.overflow)
        with self._refusing():
            try:
                self._analyse(wide=max(fill.entries, matrix.nnz) > _SAFE_SHARE * _NARROW)
            except self._overflow:
                if not self._may_widen():
                    raise
                self._analyse(wide=True)

    def _analyse(self, *, wide: bool) -> None:
        """The factor takes the width of its indices from the matrix."""
        matrix, index = self.matrix, np.int64 if wide else np.int32
        matrix.indices = matrix.indices.astype(index, copy=False)
        matrix.indptr = matrix.indptr.astype(index, copy=False)
        self._factor = self._release(self._module, matrix)

    def _may_widen(self) -> bool:
        return self.matrix.indices.dtype == np.int32 and fits_in_memory(_NARROW)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (self._module.CholmodOutOfMemoryError, self._overflow) as error:
            raise TooLargeError(f"CHOLMOD cannot hold the factor: {error}") from None

    def factor(self, values: Array) -> bool:
        self.matrix.data = values
        with self._refusing(), _serial_openmp():
            try:
                return self._factor.factor(self.matrix)
            except self._module.CholmodNotPositiveDefiniteError:
                return False
            except self._overflow:
                if not self._may_widen():
                    raise
                self._analyse(wide=True)
        return self.factor(values)

    def solve(self, rhs: Array) -> Array:
        return self._factor.solve(rhs)

    solve_many = solve

    def positive_pivots(self) -> int:
        return self._factor.positive_pivots()


@cache
def _openmp() -> ctypes.CDLL | None:
    """The OpenMP library that CHOLMOD calls, if it may be denied its threads."""
    with LOADING:
        from threadpoolctl import ThreadpoolController

        controller = ThreadpoolController()
    module: Any = cholmod()
    # OpenBLAS built with OpenMP waits for ever for threads that it planned on and did not get.
    if controller.select(threading_layer="openmp").lib_controllers:
        return None
    library = ctypes.CDLL(module.__file__)  # Its symbols include those of what it links.
    return library if hasattr(library, "omp_set_max_active_levels") else None


@contextmanager
def _serial_openmp() -> Iterator[None]:
    """CHOLMOD asks for four threads in its copy loops, whatever the machine. Give it one."""
    library = _openmp()
    # Where threads share the setting, one that finds it at 0 leaves it to the one that set it.
    if library is None or not (levels := library.omp_get_max_active_levels()):
        yield
        return
    library.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        library.omp_set_max_active_levels(levels)
