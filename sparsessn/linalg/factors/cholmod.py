"""CHOLMOD, where scikit-sparse is installed: supernodal, for definite matrices."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

from sparsessn.linalg.factors.base import Factor, TooLargeError
from sparsessn.linalg.factors.cost import CHOLMOD, Fill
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

    name, rates = "CHOLMOD", CHOLMOD

    def __init__(self, matrix: Sparse, fill: Fill) -> None:
        super().__init__(matrix, fill)
        module: Any = cholmod()
        self._module = module
        with self._refusing():
            self._factor = self._module.analyze(matrix, mode="auto", ordering_method="default")

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (self._module.CholmodOutOfMemoryError, self._module.CholmodTooLargeError) as error:
            raise TooLargeError(f"CHOLMOD cannot hold the factor: {error}") from None

    def factor(self, values: Array) -> bool:
        self.matrix.data = values
        try:
            with self._refusing(), _serial_openmp():
                self._factor.cholesky_inplace(self.matrix)
        except self._module.CholmodNotPositiveDefiniteError:
            return False
        return True

    def solve(self, rhs: Array) -> Array:
        return self._factor.solve_A(rhs)

    solve_many = solve

    def positive_pivots(self) -> int:
        # The simplicial method lets negative pivots pass.
        return int((self._factor.D() > 0).sum())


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
