"""What a solve returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.model.status import Status


@dataclass(frozen=True)
class Residuals:
    """Relative errors in the optimality conditions, with ‖·‖ the largest absolute entry.

    Attributes
    ----------
    primal : float
        The worst violation of b − Ax ∈ K, over 1 + max(‖Ax‖, ‖b‖).
    dual : float
        ‖Px + q + Aᵀy‖ over 1 + max(‖Px‖, ‖q‖, ‖Aᵀy‖), or the worst violation of y ∈ K* over
        1 + ‖y‖ if that is larger.
    gap : float
        |primal value − dual value| over 1 + the larger of their magnitudes.
    """

    primal: float
    dual: float
    gap: float

    @property
    def error(self) -> float:
        """The largest of the three: the KKT error. Infinite if one of them is NaN."""
        total = self.primal + self.dual + self.gap
        return max(self.primal, self.dual, self.gap) if total == total else float("inf")


@dataclass(frozen=True)
class Iteration:
    """The state after one Newton system: a line of the log, and the argument of a callback.

    For the method "halpern", it is the state after a run of first-order steps.

    A callback's also has the point `x`, `y` and `z`, in the caller's variables. It is computed when
    it is read. A result's history keeps no points, and has None there.
    """

    number: int
    method: str
    objective: float
    residuals: Residuals
    step: float
    krylov_iterations: int
    """Krylov or first-order steps spent on this iteration."""
    seconds: float
    """Time since the solve began."""

    @property
    def x(self) -> Array | None:
        return self._point()[0]

    @property
    def y(self) -> Array | None:
        return self._point()[1]

    @property
    def z(self) -> Array | None:
        return self._point()[2]

    def _point(self) -> tuple[Array | None, ...]:
        return _resolved(self, "point") if "point" in vars(self) else (None,) * 3

    def _at(self, point: Callable[[], tuple[Array, Array, Array]]) -> "Iteration":
        return _changed(self, point=point)

    def __getstate__(self) -> dict[str, Any]:
        self._point()
        return vars(self)


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a problem, or the best point seen.

    Attributes
    ----------
    status : Status
    reason : str
        Why the run ended, in words.
    x, y, s : ndarray
        The point, its multipliers, and s = b − Ax. If the problem is infeasible, y is a
        certificate: y ∈ K*, Aᵀy = 0 and bᵀy = −1. If it is unbounded, x is a ray: Px = 0,
        s = −Ax ∈ K, and the objective improves by 1 along it. The other vectors are then NaN.
    z : ndarray
        The multipliers of the bounds, with Px + q + Aᵀy + z = 0: positive at an upper bound, and
        negative at a lower one. In a certificate Aᵀy + z = 0, and bᵀy gains zⱼ times that bound.
    objective : float
        In the problem's own sense, with its constant; infinite with a certificate. If the status
        is `cutoff`, the bound that proves it.
    iterations : int
        Newton systems solved, and runs of first-order steps, in all phases.
    krylov_iterations : int
        Steps of CG, MINRES, GMRES and the first-order method, in all.
    residuals : Residuals
        Measured on the caller's data.
    history : tuple of Iteration
    seconds : float
    timings : mapping
        Seconds spent on the set-up and in each method.
    conflict : tuple of str
        If infeasible, the names of a few rows and bounds that are infeasible by themselves,
        heaviest first. The search takes further solves, and is made when this is first read.
    """

    status: Status
    reason: str
    x: Array = field(repr=False)
    y: Array = field(repr=False)
    s: Array = field(repr=False)
    objective: float
    iterations: int
    krylov_iterations: int
    residuals: Residuals
    history: tuple[Iteration, ...] = field(repr=False)
    seconds: float
    timings: Mapping[str, float] = field(repr=False)
    conflict: tuple[str, ...] = field(default=(), repr=False)
    z: Array = field(default=None, repr=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.z is None:
            vars(self)["z"] = np.zeros(len(self.x))

    def _with(self, **fields: Any) -> "Result":
        """`dataclasses.replace`, which does not start the search for the conflict."""
        return _changed(self, **fields)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"conflict": self.conflict}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def _changed(instance: Any, **fields: Any) -> Any:
    changed = object.__new__(type(instance))
    vars(changed).update(vars(instance), **fields)
    return changed


def _resolved(instance: Any, name: str) -> Any:
    """An attribute that may be stored as the function which computes it."""
    if callable(value := vars(instance)[name]):
        value = vars(instance)[name] = value()
    return value


# It stays a field, and so an argument of the constructor.
Result.conflict = property(  # type: ignore[assignment]
    lambda result: _resolved(result, "conflict"),
    lambda result, value: vars(result).update(conflict=value),
)
