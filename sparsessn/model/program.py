"""The conic program that callers state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones import Cone, Nonnegative
from sparsessn.errors import InputError
from sparsessn.linalg.memory import within_memory
from sparsessn.linalg.operators.checks import check_operator
from sparsessn.linalg.patterns import identical, refilled, same_pattern
from sparsessn.linalg.types import Array, Indices, Matrix
from sparsessn.model.validation import (
    finite_number,
    is_list,
    real_array,
    real_matrix,
    real_vector,
    symmetric_matrix,
    whole_number,
)

_ARRAYS = "q", "b", "A", "P", "lower", "upper"


@dataclass(frozen=True, eq=False, repr=False)
class ConicProgram:
    """Minimise ½xᵀPx + qᵀx + constant subject to b − Ax ∈ K and lower ≤ x ≤ upper.

    The data are checked and copied, so later changes to the caller's arrays have no effect.

    Parameters
    ----------
    q : array_like, shape (n,)
    A : array_like, sparse matrix or LinearOperator, shape (m, n)
        Leave out A, b and cones for a problem with no constraint.
    b : array_like, shape (m,)
        An entry may be +inf in a `Nonnegative` cone; that row then constrains nothing.
    cones : sequence of Cone
        The factors of K, in the order of the rows.
    P : array_like, sparse matrix or LinearOperator, shape (n, n), optional
        Symmetric and positive semidefinite, or one triangle of such a matrix.
    constant : float
    maximize : bool
        Maximise the objective as given, which must then be concave. The multipliers are those of
        minimising its negative.
    variable_names, constraint_names : sequence of str, optional
        One name for each variable, and for each row.
    lower, upper : float or array_like of shape (n,), optional
        Bounds on x, in which None and ±inf stand for no bound. They are kept as vectors.

    Examples
    --------
    >>> from sparsessn import SecondOrder
    >>> ConicProgram(q=[1, 1], A=[[0, 0], [-1, 0], [0, -1]], b=[1, 0, 0], cones=[SecondOrder(3)])
    ConicProgram(2 variables, 3 rows, linear objective)
    """

    q: Array
    A: Matrix = None
    b: Array = ()  # type: ignore[assignment]
    cones: Sequence[Cone] = ()
    P: Matrix = None
    constant: float = 0.0
    maximize: bool = False
    variable_names: Sequence[str] | None = None
    constraint_names: Sequence[str] | None = None
    lower: Any = None
    upper: Any = None

    def __post_init__(self) -> None:
        q, b = real_vector("q", self.q), real_vector("b", self.b, finite=False)
        n, m = len(q), len(b)
        cones = checked_cones(self.cones, m, "b")
        require_meaningful_sides(b, cones)
        if self.A is None and m:
            raise InputError(f"A is missing, but b has {m} entries")
        A = sp.csr_array((0, n)) if self.A is None else self.A
        if not isinstance(self.maximize, bool | np.bool_):
            raise InputError(f"maximize must be True or False, not {self.maximize!r}")
        checked = {
            "q": q,
            "A": real_matrix("A", A, (m, n), " to match b and q"),
            "b": b,
            "cones": cones,
            "P": None if self.P is None else symmetric_matrix("P", self.P, n),
            "constant": finite_number("constant", self.constant),
            "maximize": bool(self.maximize),
            "variable_names": _names("variable_names", self.variable_names, n),
            "constraint_names": _names("constraint_names", self.constraint_names, m),
            "lower": checked_bounds("lower", self.lower, n),
            "upper": checked_bounds("upper", self.upper, n),
        }
        check_operators(checked)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _updated(
        self, q: Any = None, b: Any = None, A: Any = None, P: Any = None
    ) -> "ConicProgram":
        """A copy with new data, in which the matrices that stay are the same objects."""
        return self._with(self._checked(q, b, A, P))

    def _checked(
        self,
        q: Any = None,
        b: Any = None,
        A: Any = None,
        P: Any = None,
        lower: Any = None,
        upper: Any = None,
    ) -> dict[str, Any]:
        """Those that are given, as they would be stored."""
        (m, n), changes = self.A.shape, dict[str, Any]()
        if q is not None:
            changes["q"] = real_vector("q", q, n)
        if b is not None:
            changes["b"] = real_vector("b", b, m, finite=False)
            require_meaningful_sides(changes["b"], self.cones)
        if A is not None:
            changes["A"] = real_matrix("A", A, (m, n))
        if P is not None:
            changes["P"] = symmetric_matrix("P", P, n)
        for name, bounds in ("lower", lower), ("upper", upper):
            if bounds is not None:
                changes[name] = checked_bounds(name, bounds, n)
        check_operators(changes)
        return changes

    def _with(self, checked: dict[str, Any]) -> "ConicProgram":
        updated = object.__new__(type(self))
        vars(updated).update(vars(self), **checked)
        return updated

    def _copies(
        self, names: Iterable[str] = _ARRAYS, beside: "ConicProgram | None" = None
    ) -> dict[str, Any]:
        """The named data, out of reach of edits in place. An operator cannot be copied.

        A matrix with the pattern of the one `beside` it shares that one's indices.
        """
        return {name: _copy(getattr(self, name), getattr(beside, name, None)) for name in names}

    def _edited_since(self, copies: dict[str, Any]) -> list[str]:
        """The names of the data that no longer equal their copies."""
        return [name for name, old in copies.items() if not _same(getattr(self, name), old)]

    def __repr__(self) -> str:
        kind = "linear" if self.P is None else "quadratic"
        return f"ConicProgram({len(self.q)} variables, {len(self.b)} rows, {kind} objective)"


def _copy(data: Any, beside: Any) -> Any:
    if not isinstance(data, sp.csr_array):
        return data.copy() if isinstance(data, np.ndarray) else data
    if isinstance(beside, sp.csr_array) and same_pattern(data, beside):
        return refilled(beside, data.data.copy())
    twin = refilled(data, data.data.copy())
    twin.indices, twin.indptr = data.indices.copy(), data.indptr.copy()
    return twin


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, sp.csr_array):
        return same_pattern(one, other) and identical(one.data, other.data)
    return one is other or identical(one, other)


def cone_tuple(name: str, cones: Any) -> tuple[Cone, ...]:
    """One cone or several, as a tuple."""
    if isinstance(cones, Cone):
        cones = (cones,)
    if not is_list(cones):
        raise InputError(f"{name} must be a list of cones, such as [Zero(2), SecondOrder(3)]")
    cones = tuple(cones)
    kinds = list(map(type, cones))
    for kind in set(kinds):
        if not issubclass(kind, Cone):
            position = kinds.index(kind)
            raise InputError(f"{name}[{position}] is {cones[position]!r}, which is not a cone")
        whole_number(f"the size of a {kind.__name__}", cones[kinds.index(kind)].size, 0)
    return cones


def checked_cones(cones: Any, rows: int, source: str) -> tuple[Cone, ...]:
    """The cones as a tuple, after checking that they cover the rows of `source`."""
    cones = cone_tuple("cones", cones)
    covered = sum(cone.size for cone in cones)
    if covered != rows:
        raise InputError(f"cones cover {covered} rows, but {source} has {rows}")
    return cones


def checked_bounds(name: str, value: Any, size: int) -> Array | None:
    """`lower` or `upper` as a vector, with an infinity for each None."""
    if value is None:
        return None
    none = -np.inf if name == "lower" else np.inf
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        value = [none if entry is None else entry for entry in np.ravel(np.array(value, object))]
    array = real_array(name, value)
    if array.ndim == 0:
        array = np.full(size, array)
    good = (array < np.inf if name == "lower" else array > -np.inf).ravel()
    if not good.all():
        index = int(good.argmin())
        raise InputError(f"{name}[{index}] is {array.flat[index]}; it must be a number or {none}")
    return real_vector(name, array, size, finite=False)


def check_operators(data: dict[str, Any]) -> None:
    for name in "AP":
        if isinstance(data.get(name), LinearOperator):
            with within_memory(f"a product of {data[name].shape[1]:,} variables with {name}"):
                check_operator(name, data[name], symmetric=name == "P")


def rows_in(kind: type[Cone], cones: Sequence[Cone]) -> Indices:
    """Which rows lie in a cone of this class."""
    return np.repeat(
        np.array([type(cone) is kind for cone in cones], dtype=bool),
        np.array([cone.size for cone in cones], dtype=np.intp),
    )


def require_meaningful_sides(b: Array, cones: Sequence[Cone]) -> None:
    if np.isfinite(b).all():
        return
    good = np.isfinite(b) | (rows_in(Nonnegative, cones) & (b > 0))
    if not good.all():
        row = int(good.argmin())
        raise InputError(f"b[{row}] is {b[row]}; only a Nonnegative row may have b = +inf")


def _names(name: str, names: Iterable[str] | None, size: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if not is_list(names):
        raise InputError(f"{name} must be a list of strings")
    names = tuple(map(str, names))
    if len(names) != size:
        raise InputError(f"{name} has {len(names)} entries, but needs {size}")
    return names
