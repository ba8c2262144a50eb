"""Compares the caller's derivatives with finite differences.

The columns are tested in groups, along a random direction within each, and a group that fails is
split again. So a wrong entry is found among n columns with O(log n) evaluations.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from sparsessn.errors import InputError
from sparsessn.linalg.types import Array, Indices, Matrix
from sparsessn.model.nonlinear.callbacks import Callbacks, DomainError
from sparsessn.model.nonlinear.program import NonlinearProgram
from sparsessn.model.validation import real_vector

_GROUPS = 64
# The cube root of the unit roundoff balances the two errors of a second-order difference. The
# other steps are for a point near the edge of the domain.
_STEPS = (6e-6, -6e-6, 6e-9, -6e-9)
# A function such as log x varies on the scale of x itself. An entry that seems wrong is let off
# if a step of this share of a small x confirms it to the same share.
_SHORT = 1e-3
# An entry is wrong if it misses by this share, beyond the estimated error of the difference.
_TOLERANCE = 1e-5
# A value is taken to be this inexact, relative to its terms.
_ROUNDING = 1e-14


def check_derivatives(problem: NonlinearProgram, x: ArrayLike | None = None) -> None:
    """Compare the gradient, the Jacobian and the Hessian with finite differences.

    Parameters
    ----------
    problem : NonlinearProgram
    x : array_like, optional
        Where to compare; `problem.x0` by default. A point with no zeros reveals the most. The
        Hessian is compared at a seeded random y.

    Raises
    ------
    InputError
        Naming the first wrong entry, its value, and the value that it should have.

    Examples
    --------
    >>> problem = NonlinearProgram(lambda x: x @ x, lambda x: [2 * x[0], x[1]], x0=[1, 3])
    >>> check_derivatives(problem)
    Traceback (most recent call last):
    sparsessn.errors.InputError: gradient(x)[1] is 3, but differences of objective give 6
    """
    if not isinstance(problem, NonlinearProgram):
        raise InputError(f"problem must be a NonlinearProgram, not {type(problem).__name__}")
    callbacks = Callbacks(problem)
    with np.errstate(all="ignore"):
        point = problem.x0 if x is None else real_vector("x", x, callbacks.n)
        at = callbacks.require(point, "x0" if x is None else "x")
        y = np.random.default_rng(0).uniform(0.5, 1.5, callbacks.m)
        checks = [
            ("gradient(x)[{1}]", "objective", callbacks.objective, at.gradient[None]),
            ("jacobian(x)[{}, {}]", "constraint", callbacks.constraint, at.jacobian),
        ]
        if problem.hessian is not None:
            checks.append(
                (
                    "hessian(x, y)[{}, {}]",
                    "∇f − Dgᵀy",
                    lambda x: callbacks.lagrangian_gradient(x, y),
                    callbacks.hessian(at, y),
                )
            )
        for entry, source, function, derivative in checks:
            if wrong := _Comparison(function, derivative, point).search(np.arange(callbacks.n)):
                row, column, given, found = wrong
                raise InputError(
                    f"{entry.format(row, column)} is {given:.6g}, "
                    f"but differences of {source} give {found:.6g}"
                )
        if isinstance(at.jacobian, LinearOperator):
            _check_transpose(at.jacobian, y)


def _check_transpose(jacobian: LinearOperator, y: Array) -> None:
    d = np.random.default_rng(1).uniform(0.5, 1.5, jacobian.shape[1])
    terms = np.concatenate((y * (jacobian @ d), -d * (jacobian.T @ y)))
    if abs(terms.sum()) > _TOLERANCE * np.abs(terms).sum():
        raise InputError("jacobian(x) has an rmatvec that is not the transpose of its matvec")


class _Comparison:
    """One function, and the matrix that is claimed to be its derivative at x."""

    def __init__(self, function: Callable[[Array], Array], derivative: Matrix, x: Array) -> None:
        self._function, self._derivative, self._x = function, derivative, x
        self._value = function(x)
        self._lengths = (1 + np.abs(x)) * np.random.default_rng(0).uniform(0.5, 1, len(x))
        self._noise = _ROUNDING * (np.abs(self._value) + np.abs(derivative @ self._lengths))

    def search(self, columns: Indices) -> tuple[int, int, float, float] | None:
        """The row, the column, the given and the true value of a wrong entry in these columns."""
        for group in np.array_split(columns, min(_GROUPS, len(columns))):
            direction = np.zeros(len(self._x))
            direction[group] = self._lengths[group]
            given = self._derivative @ direction
            found, error = self._difference(direction, _STEPS)
            wrong = np.flatnonzero(~(np.abs(given - found) <= error + _TOLERANCE * np.abs(found)))
            least = np.abs(self._x[group]).min(where=self._x[group] != 0, initial=np.inf)
            if len(wrong) and (step := _SHORT * least) < _STEPS[0]:
                near = self._difference(direction, (step, -step, *_STEPS))[0]
                wrong = wrong[~(np.abs(given - near) < _SHORT * np.abs(given))[wrong]]
            if len(wrong) and len(group) == 1:
                row, column = int(wrong[0]), int(group[0])
                return row, column, given[row] / direction[column], found[row] / direction[column]
            if len(wrong) and (entry := self.search(group)):
                return entry
        return None

    def _difference(self, direction: Array, steps: Sequence[float]) -> tuple[Array, Array]:
        """A one-sided difference of second order, and a bound on its error."""
        for step in steps:
            try:
                one, two, four = (
                    self._function(self._x + k * step * direction) - self._value for k in (1, 2, 4)
                )
            except DomainError:
                continue
            fine, coarse = (4 * one - two) / (2 * step), (4 * two - four) / (4 * step)
            return fine, 3 * np.abs(fine - coarse) + self._noise / abs(step)
        raise InputError("x is on the edge of the callbacks' domain; choose a point inside it")
