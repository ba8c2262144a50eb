"""Checks on the caller's arguments. Each returns a clean value, or raises `InputError`."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.operators.checks import recognised
from sparsessn.linalg.types import Array, Matrix, Sparse


def is_finite_number(value: Any) -> bool:
    """Whether this is one real number that a float can hold, and not a truth value."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def finite_number(name: str, value: Any) -> float:
    if not is_finite_number(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """A finite number above zero."""
    if not (is_finite_number(value) and float(value) > 0):
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def seconds_allowed(time_limit: Any) -> float:
    """A time limit, which may be 0. None stands for infinity."""
    if time_limit is None:
        return math.inf
    extreme = isinstance(time_limit, float | int) and time_limit in (0, math.inf)
    return float(time_limit) if extreme else positive_number("time_limit", time_limit)


def whole_number(name: str, value: Any, minimum: int) -> int:
    """An integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def truth_value(name: str, value: Any) -> bool:
    """True or False, for which a whole number or None may stand."""
    if value is not None and not isinstance(value, Integral | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def is_list(value: Any) -> bool:
    """Whether this has items to go through, and is not text, a mapping or a matrix."""
    flat = getattr(value, "ndim", 1) == 1
    return flat and isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """One of the given strings."""
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value), choices, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")


def real_array(name: str, value: Any) -> Array:
    """A new float64 array. Its entries need not be finite, and a masked one becomes NaN."""
    try:
        array = value.toarray() if sp.issparse(value) else np.asarray(value)
        if array.dtype.kind in "biufO":
            array = array.astype(np.float64)
            if np.ma.isMaskedArray(value):
                array[np.ma.getmaskarray(value)] = np.nan
            return array
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of real numbers") from None
    raise InputError(f"{name} must hold real numbers, not {array.dtype}")


def real_vector(name: str, value: Any, size: int | None = None, *, finite: bool = True) -> Array:
    """A new float64 vector. A row, a column or a single number will do."""
    array = real_array(name, value)
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    vector = array.ravel()
    if size is not None and len(vector) != size:
        raise InputError(f"{name} has {len(vector)} entries, but needs {size}")
    good = np.isfinite(vector) if finite else ~np.isnan(vector)
    if not good.all():
        index = int(good.argmin())
        raise InputError(f"{name}[{index}] is {vector[index]}; it must be a finite number")
    return vector


def starting_point(
    start: Any, n: int, m: int, name: str = "warm_start"
) -> tuple[Array, Array] | None:
    """x and y from a result or a pair. A certificate is no point to start from."""
    if start is None or getattr(start, "status", None) in ("infeasible", "unbounded"):
        return None
    if hasattr(start, "x") and hasattr(start, "y"):
        start = start.x, start.y
    if not isinstance(start, tuple | list) or len(start) != 2 or (n > 1 and np.isscalar(start[0])):
        raise InputError(f"{name} must be a Result, or a pair (x, y) in which y may be None")
    x, y = real_vector(f"{name}'s x", start[0], n), start[1]
    return x, np.zeros(m) if y is None else real_vector(f"{name}'s y", y, m)


def real_matrix(name: str, value: Any, shape: tuple[int, int], meaning: str = "") -> Matrix:
    """A new dense array or canonical CSR array with finite entries, or the `LinearOperator`."""
    value = recognised(value)
    if isinstance(value, LinearOperator) or sp.issparse(value):
        if np.issubdtype(value.dtype, np.complexfloating):
            raise InputError(f"{name} must hold real numbers, not {value.dtype}")
        matrix = value
    else:
        matrix = real_array(name, value)
        if matrix.ndim < 2 and matrix.size == shape[0] * shape[1] and min(shape) <= 1:
            matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but needs {shape}{meaning}")
    if sp.issparse(matrix):
        matrix = _canonical(name, matrix)
    if not isinstance(matrix, LinearOperator):
        _require_finite(name, matrix)
    return matrix


def _canonical(name: str, value: Sparse) -> Sparse:
    """A CSR copy: sorted, duplicates summed, no stored zeros, 32-bit indices if they fit."""
    try:
        if value.format in ("csr", "csc") and value.nnz:
            width = value.shape[value.format == "csr"]
            if value.indices.min() < 0 or value.indices.max() >= width:
                raise ValueError("an index is out of range")
        rows = value.astype(np.float64, copy=False).tocsr()
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
    arrays = rows.data.copy(), rows.indices.astype(index), rows.indptr.astype(index)
    matrix = sp.csr_array(arrays, shape=rows.shape)
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix


def _require_finite(name: str, matrix: Matrix) -> None:
    if np.isfinite(matrix.data if sp.issparse(matrix) else matrix).all():
        return
    entries = sp.coo_array(matrix)
    bad = int(np.isfinite(entries.data).argmin())
    place = f"{name}[{entries.row[bad]}, {entries.col[bad]}]"
    raise InputError(f"{place} is {entries.data[bad]}; it must be a finite number")


# Asymmetry up to this share of the largest entry is taken for rounding, even in single precision.
_ASYMMETRY = 1e-6


def symmetric_matrix(name: str, value: Any, order: int, *, triangle: bool = True) -> Matrix:
    """A full symmetric CSR array from a symmetric matrix or one triangle, or the operator."""
    matrix = real_matrix(name, value, (order, order))
    if isinstance(matrix, LinearOperator):
        return matrix
    matrix = matrix if sp.issparse(matrix) else sp.csr_array(matrix)
    offsets = matrix.indices - np.repeat(np.arange(order), np.diff(matrix.indptr))
    if not offsets.any():
        return matrix
    if triangle and (offsets.min() >= 0 or offsets.max() <= 0):
        return _canonical(name, matrix + matrix.T - sp.diags_array(matrix.diagonal()))
    # Both forms are canonical, so a symmetric matrix has the same arrays in each.
    columns, parts = matrix.tocsc(), ("indptr", "indices", "data")
    if all(np.array_equal(getattr(matrix, part), getattr(columns, part)) for part in parts):
        return matrix
    skew = (matrix - matrix.T).tocoo()
    worst = np.abs(skew.data).argmax()
    if abs(skew.data[worst]) > _ASYMMETRY * np.abs(matrix.data).max():
        i, j = int(skew.row[worst]), int(skew.col[worst])
        raise InputError(
            f"{name} must be symmetric{' or one triangle' * triangle}, but "
            f"{name}[{i}, {j}] is {matrix[i, j]:g} and {name}[{j}, {i}] is {matrix[j, i]:g}"
        )
    return _canonical(name, (matrix + matrix.T) / 2)
