"""States the bounds on variables as rows, which is all that the solver knows of them.

Below the caller's rows come −xⱼ ≤ −lⱼ, and then xⱼ ≤ uⱼ. The multiplier z is the second's less the
first's. The linear algebra finds such rows and eliminates them, whoever wrote them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.cones import Nonnegative
from sparsessn.linalg.patterns import refilled
from sparsessn.linalg.types import Array, Indices, Matrix
from sparsessn.model.program import ConicProgram
from sparsessn.model.stacking import as_csr, below
from sparsessn.model.validation import real_vector, starting_point

_NONE = np.zeros(0, dtype=np.intp)


class BoundRows:
    """`rows` is the problem with no bounds. Its first `m` rows are the caller's.

    A bound that had a row `earlier` keeps it, with b = +inf if need be, and so the pattern stays.
    """

    def __init__(self, problem: ConicProgram, earlier: "BoundRows | None" = None) -> None:
        self.problem, self.rows, self.m = problem, problem, len(problem.b)
        self.floors: Indices = _limited(problem.lower, earlier.floors if earlier else _NONE)
        self.ceilings: Indices = _limited(problem.upper, earlier.ceilings if earlier else _NONE)
        if problem.lower is None and problem.upper is None:
            return
        sides = -_at(problem.lower, self.floors), _at(problem.upper, self.ceilings)
        count = len(self.floors) + len(self.ceilings)
        A, cones = None, None
        if earlier and earlier.rows is not earlier.problem:
            alike = len(earlier.rows.b) - earlier.m == count
            A = _restacked(problem.A, earlier) if alike else None
            cones = earlier.rows.cones if alike and earlier.problem.cones is problem.cones else None
        self.rows = problem._with(
            {
                "A": self._stacked(problem.A) if A is None else A,
                "b": np.concatenate((problem.b, *sides)),
                "cones": cones or (*problem.cones, Nonnegative(count)),
                "lower": None,
                "upper": None,
                "constraint_names": _Names(problem, self.floors, self.ceilings),
            }
        )

    def _stacked(self, A: Matrix) -> Matrix:
        columns = np.concatenate((self.floors, self.ceilings))
        signs = np.repeat([-1.0, 1.0], [len(self.floors), len(self.ceilings)])
        shape = len(columns), A.shape[1]
        rows = sp.csr_array((signs, columns, np.arange(len(columns) + 1)), shape=shape)
        return below(as_csr(A) if isinstance(A, np.ndarray) else A, rows)

    def sides(self, v: Array) -> tuple[Array, Array]:
        """The entries of v on the rows of the lower and of the upper bounds, by variable."""
        lower, upper = np.zeros((2, len(self.problem.q)))
        cut = self.m + len(self.floors)
        lower[self.floors], upper[self.ceilings] = v[self.m : cut], v[cut:]
        return lower, upper

    def split(self, y: Array) -> tuple[Array, Array]:
        """The caller's y and z, from the multipliers of `rows`."""
        lower, upper = self.sides(y)
        return y[: self.m], upper - lower

    def joined(self, y: Array, z: Array) -> Array:
        """The multipliers of `rows`. A bound that is infinite gets none."""
        if self.rows is self.problem:
            return y
        pushes = np.concatenate((-z[self.floors], z[self.ceilings]))
        return np.concatenate((y, np.maximum(pushes, 0.0) * np.isfinite(self.rows.b[self.m :])))

    def point(self, given: Any, name: str = "warm_start") -> tuple[Array, Array] | None:
        """x and the multipliers of `rows`, from a result, (x, y) or (x, y, z).

        A z that is left out is the one that makes the point stationary.
        """
        problem, z = self.problem, getattr(given, "z", None)
        if isinstance(given, tuple | list) and len(given) == 3 and not np.isscalar(given[0]):
            given, z = given[:2], given[2]
        if (start := starting_point(given, len(problem.q), self.m, name)) is None:
            return None
        x, y = start
        if z is not None:
            z = real_vector(f"{name}'s z", z, len(x))
        elif self.rows is problem:
            return start
        else:
            gradient = problem.q if problem.P is None else problem.q + problem.P @ x
            z = (gradient if problem.maximize else -gradient) - problem.A.T @ y
        return x, self.joined(y, z)


def _restacked(A: Matrix, earlier: BoundRows) -> Matrix:
    """A above the earlier bounds, if it is the earlier A or shares its very indices. Else None."""
    before, stacked = earlier.problem.A, earlier.rows.A
    if A is before:
        return stacked
    if sp.issparse(A) and sp.issparse(before) and A.indices is before.indices:
        return refilled(stacked, np.concatenate((A.data, stacked.data[len(A.data) :])))
    return None


def _limited(bounds: Array | None, before: Indices) -> Indices:
    if bounds is None:
        return _NONE
    finite = np.isfinite(bounds)
    finite[before] = True
    return finite.nonzero()[0]


def _at(bounds: Array | None, variables: Indices) -> Array:
    return np.zeros(0) if bounds is None else bounds[variables]


class _Names(Sequence[str]):
    """The names of all the rows, each made when it is asked for."""

    def __init__(self, problem: ConicProgram, floors: Indices, ceilings: Indices) -> None:
        self._problem, self._floors, self._ceilings = problem, floors, ceilings

    def __len__(self) -> int:
        return len(self._problem.b) + len(self._floors) + len(self._ceilings)

    def __getitem__(self, row: Any) -> Any:
        rows, variables = self._problem.constraint_names, self._problem.variable_names
        if (k := row - len(self._problem.b)) < 0:
            return rows[row] if rows else f"row {row}"
        lower = k < len(self._floors)
        j = self._floors[k] if lower else self._ceilings[k - len(self._floors)]
        name = variables[j] if variables else f"x[{j}]"
        return f"{'lower' if lower else 'upper'} bound of {name}"
