"""The conic program that callers state."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones import Cone, Nonnegative
from sparsessn.errors import InputError
from sparsessn.linalg.operators import require_rmatvec
from sparsessn.linalg.types import Array, Indices, Matrix
from sparsessn.model.validation import (
    is_finite_number,
    is_list,
    real_matrix,
    real_vector,
    symmetric_matrix,
    whole_number,
)

_ARRAYS = "q", "b", "A", "P"


@dataclass(frozen=True, eq=False, repr=False)
class ConicProgram:
    """Minimise ½xᵀPx + qᵀx + constant subject to b − Ax ∈ K.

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

    def __post_init__(self) -> None:
        q, b = real_vector("q", self.q), real_vector("b", self.b, finite=False)
        n, m = len(q), len(b)
        cones = checked_cones(self.cones, m, "b")
        _require_meaningful_bounds(b, cones)
        if self.A is None and m:
            raise InputError(f"A is missing, but b has {m} entries")
        A = sp.csr_array((0, n)) if self.A is None else self.A
        if not is_finite_number(self.constant):
            raise InputError(f"constant must be a finite number, not {self.constant!r}")
        if not isinstance(self.maximize, bool | np.bool_):
            raise InputError(f"maximize must be True or False, not {self.maximize!r}")
        checked = {
            "q": q,
            "A": real_matrix("A", A, (m, n), " to match b and q"),
            "b": b,
            "cones": cones,
            "P": None if self.P is None else symmetric_matrix("P", self.P, n),
            "constant": float(self.constant),
            "maximize": bool(self.maximize),
            "variable_names": _names("variable_names", self.variable_names, n),
            "constraint_names": _names("constraint_names", self.constraint_names, m),
        }
        _require_transpose(checked["A"])
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _updated(
        self, q: Any = None, b: Any = None, A: Any = None, P: Any = None
    ) -> "ConicProgram":
        """A copy with new data, in which the matrices that stay are the same objects."""
        (m, n), changes = self.A.shape, {}
        if q is not None:
            changes["q"] = real_vector("q", q, n)
        if b is not None:
            changes["b"] = real_vector("b", b, m, finite=False)
            _require_meaningful_bounds(changes["b"], self.cones)
        if A is not None:
            changes["A"] = real_matrix("A", A, (m, n))
            _require_transpose(changes["A"])
        if P is not None:
            changes["P"] = symmetric_matrix("P", P, n)
        return self._with(changes)

    def _with(self, checked: dict[str, Any]) -> "ConicProgram":
        updated = copy.copy(self)
        vars(updated).update(checked)
        return updated

    def _copies(self, names: Iterable[str] = _ARRAYS) -> dict[str, Any]:
        """The named data, out of reach of edits in place. An operator cannot be copied."""
        data = {name: getattr(self, name) for name in names}
        return {name: v.copy() if _has_entries(v) else v for name, v in data.items()}

    def _edited_since(self, copies: dict[str, Any]) -> list[str]:
        """The names of the data that no longer equal their copies."""
        return [name for name, old in copies.items() if not _same(getattr(self, name), old)]

    def __repr__(self) -> str:
        kind = "linear" if self.P is None else "quadratic"
        return f"ConicProgram({len(self.q)} variables, {len(self.b)} rows, {kind} objective)"


def _has_entries(data: Any) -> bool:
    return isinstance(data, np.ndarray) or sp.issparse(data)


def _same(one: Any, other: Any) -> bool:
    if sp.issparse(one):
        parts = "data", "indices", "indptr"
        return one.shape == other.shape and all(
            _same(getattr(one, part), getattr(other, part)) for part in parts
        )
    return one is other or (one.shape == other.shape and bool((one == other).all()))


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


def _require_transpose(A: Matrix) -> None:
    if isinstance(A, LinearOperator):
        require_rmatvec("A", A)


def inequalities(cones: Sequence[Cone]) -> Indices:
    """Which rows lie in a `Nonnegative` cone."""
    return np.repeat([type(cone) is Nonnegative for cone in cones], [c.size for c in cones])


def _require_meaningful_bounds(b: Array, cones: Sequence[Cone]) -> None:
    if np.isfinite(b).all():
        return
    good = np.isfinite(b) | (inequalities(cones) & (b > 0))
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
