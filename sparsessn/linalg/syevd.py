"""The dense symmetric eigenproblem, by `syevd` in SciPy's LAPACK.

`scipy.linalg.eigh` holds the interpreter's lock, for minutes if the matrix is large, and no other
thread runs meanwhile. So a large one goes through the function that SciPy exports to Cython.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, cython_lapack, eigh

from sparsessn.errors import InputError
from sparsessn.linalg.threads import watching
from sparsessn.linalg.types import Array

# From this order on, a decomposition outlasts the interpreter's usual turn of 5 ms.
_LONG = 200
# The work space of 2n² + 6n + 1 numbers is counted in 32 bits.
_LARGEST_ORDER = 32_766


def syevd(matrix: Array, *, vectors: bool) -> tuple[Array, Array]:
    """Eigenvalues, ascending, and if asked eigenvectors. Overwrites the full symmetric matrix."""
    order = len(matrix)
    if vectors and order > _LARGEST_ORDER:
        raise InputError(
            f"a dense matrix of order {order:,} is too large: LAPACK's 32-bit integers allow "
            f"eigenvectors up to order {_LARGEST_ORDER:,}"
        )
    columns = matrix if matrix.flags.f_contiguous else matrix.T
    with watching(order):
        if order >= _LONG and (routine := _routine(matrix.dtype.char)):
            return _unlocked(routine, np.require(columns, requirements=["F", "A", "W"]), vectors)
        found = eigh(
            columns, eigvals_only=not vectors, driver="evd", overwrite_a=True, check_finite=False
        )
    return found if vectors else (found, columns)


def _unlocked(routine: Callable[..., None], columns: Array, vectors: bool) -> tuple[Array, Array]:
    n, info = len(columns), ctypes.c_int()
    # Without vectors, this leaves room for the blocked reduction to tridiagonal form.
    work = np.empty(2 * n**2 + 6 * n + 1 if vectors else 66 * n, columns.dtype)
    values, integers = np.empty(n, columns.dtype), np.empty(5 * n + 3, np.intc)
    order, work_size, integers_size = (
        ctypes.byref(ctypes.c_int(size)) for size in (n, len(work), len(integers))
    )
    job = b"V" if vectors else b"N"
    spaces = work.ctypes, work_size, integers.ctypes, integers_size
    routine(job, b"L", order, columns.ctypes, order, values.ctypes, *spaces, ctypes.byref(info))
    if info.value:
        raise LinAlgError(f"the eigenvalues did not converge (syevd returned {info.value})")
    return values, columns


@cache
def _routine(precision: str) -> Callable[..., None] | None:
    """The function for a NumPy type code, if SciPy exports it with C's `int` for its integers."""
    name = {"f": "ssyevd", "d": "dsyevd"}.get(precision)
    capsule = getattr(cython_lapack, "__pyx_capi__", {}).get(name)
    if capsule is None:
        return None
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not signature.endswith(b" int *, int *, int *, int *)"):
        return None
    address = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)(address)
