"""The edits that a `Solver` makes to its problem. Each checks its arguments, and returns the fields
that change, so that one which is refused has changed nothing.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.patterns import refilled
from sparsessn.linalg.types import Array, Matrix
from sparsessn.model import stacking
from sparsessn.model.program import (
    ConicProgram,
    check_operators,
    checked_bounds,
    checked_cones,
    require_meaningful_sides,
)
from sparsessn.model.validation import real_matrix, real_vector, symmetric_matrix

Changes = dict[str, Any]


def with_values(name: str, matrix: Matrix, values: Any) -> Matrix:
    """A or P with other entries in the same places. A zero keeps its place."""
    if matrix is None or isinstance(matrix, LinearOperator):
        kind = "None" if matrix is None else "an operator"
        raise InputError(f"{name}_values needs a matrix with entries, but {name} is {kind}")
    if not sp.issparse(matrix):
        flat = values.ravel() if getattr(values, "shape", None) == matrix.shape else values
        return real_vector(f"{name}_values", flat, matrix.size).reshape(matrix.shape)
    data = real_vector(f"{name}_values", values)
    if len(data) != matrix.nnz:
        raise InputError(
            f"{name}_values has {len(data)} entries, but needs {matrix.nnz}: one for each of "
            f"solver.problem.{name}.data"
        )
    filled = refilled(matrix, data)
    if name == "P" and not np.array_equal(mirror := filled.tocsc().data, data):
        symmetric_matrix("P_values", filled, matrix.shape[0], triangle=False)
        filled.data = (data + mirror) / 2
    return filled


def more_rows(problem: ConicProgram, A: Any, b: Any, cones: Any) -> Changes:
    """b − Ax ∈ cones, below the rows that are there."""
    m, n = problem.A.shape
    b = real_vector("b", b, finite=False)
    cones = checked_cones(cones, len(b), "b")
    require_meaningful_sides(b, cones)
    A = real_matrix("A", A, (len(b), n), " to match b and the variables")
    check_operators({"A": A})
    return {
        "A": stacking.below(problem.A, A),
        "b": np.concatenate((problem.b, b)),
        "cones": (*problem.cones, *cones),
        "constraint_names": _more_names(problem.constraint_names, "row {}", m, len(b)),
    }


def fewer_rows(problem: ConicProgram, rows: slice, cones: slice) -> Changes:
    """Without these rows, which those cones cover."""
    names = problem.constraint_names
    return {
        "A": stacking.without_rows(problem.A, rows),
        "b": np.delete(problem.b, rows),
        "cones": (*problem.cones[: cones.start], *problem.cones[cones.stop :]),
        "constraint_names": names and (*names[: rows.start], *names[rows.stop :]),
    }


def more_columns(problem: ConicProgram, q: Any, A: Any, lower: Any, upper: Any) -> Changes:
    """Variables with linear costs q and columns A, after those that are there."""
    (m, n), q = problem.A.shape, real_vector("q", q)
    k = len(q)
    A = real_matrix("A", sp.csr_array((m, k)) if A is None else A, (m, k), " to match b and q")
    check_operators({"A": A})

    def joined(old: Array | None, new: Array | None, none: float) -> Array | None:
        if old is None and new is None:
            return None
        parts = np.full(n, none) if old is None else old, np.full(k, none) if new is None else new
        return np.concatenate(parts)

    return {
        "q": np.concatenate((problem.q, q)),
        "A": stacking.beside(problem.A, A),
        "P": None if problem.P is None else stacking.padded(problem.P, n + k),
        "lower": joined(problem.lower, checked_bounds("lower", lower, k), -np.inf),
        "upper": joined(problem.upper, checked_bounds("upper", upper, k), np.inf),
        "variable_names": _more_names(problem.variable_names, "x[{}]", n, k),
    }


def _more_names(names: Any, form: str, first: int, count: int) -> tuple[str, ...] | None:
    """New rows and variables are named by their places, with primes if such a name is taken."""
    if names is None:
        return None
    taken, new = set(names), [form.format(k) for k in range(first, first + count)]
    while not taken.isdisjoint(new):
        new = [name + "'" * (name in taken) for name in new]
    return (*names, *new)
