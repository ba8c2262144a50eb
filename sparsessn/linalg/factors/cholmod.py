"""CHOLMOD, where scikit-sparse is installed: supernodal, for definite matrices."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType

from sparsessn.linalg.factors.base import Factor
from sparsessn.linalg.types import Array, Sparse


@cache
def cholmod() -> ModuleType | None:
    """scikit-sparse's CHOLMOD module, if it is installed and has the interface of release 0.4."""
    try:
        from sksparse import cholmod as module
    except ImportError:
        return None
    return module if hasattr(module, "analyze") and not hasattr(module, "cho_factor") else None


class Cholmod(Factor):
    """Cholesky's factorisation. `matrix` is a lower triangle."""

    def __init__(self, matrix: Sparse, module: ModuleType) -> None:
        super().__init__(matrix)
        self._breakdown = module.CholmodNotPositiveDefiniteError
        self._factor = module.analyze(matrix, mode="auto", ordering_method="default")

    def factor(self, values: Array) -> bool:
        self.matrix.data = values
        try:
            with _serial_openmp():
                self._factor.cholesky_inplace(self.matrix)
        except self._breakdown:
            return False
        return True

    def solve(self, rhs: Array) -> Array:
        return self._factor.solve_A(rhs)

    solve_many = solve

    def definite(self) -> bool:
        # The simplicial method lets negative pivots pass.
        return bool((self._factor.D() > 0).all())


@cache
def _openmp() -> ctypes.CDLL | None:
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController().select(user_api="openmp").lib_controllers
    return libraries[0].dynlib if libraries else None


@contextmanager
def _serial_openmp() -> Iterator[None]:
    """CHOLMOD asks for four threads in its copy loops, whatever the machine. Give it one."""
    library = _openmp()
    if library is None or not hasattr(library, "omp_set_max_active_levels"):
        yield
        return
    levels = library.omp_get_max_active_levels()
    library.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        library.omp_set_max_active_levels(levels)
