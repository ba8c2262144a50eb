"""Derivatives of a conic program's solution with respect to its data.

A change in the data moves the residual H of the projection equations by

    u = dP·x + dq + dAᵀy,        v = db − dA·x,

so the solution moves by J·(dx, dλ) = −(u, v), with dy = V·dλ and ds = v − A·dx. The map from
(−u, v) to (dx, dy) is symmetric, being the inverse of [P, Aᵀ; A, −D], and so the same solve gives
the adjoint. Agrawal, Barratt, Boyd, Busseti and Moursi, "Differentiating through a cone program",
do the like on the homogeneous embedding.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsessn.errors import InputError
from sparsessn.judge.kkt import measure
from sparsessn.linalg.deadline import Deadline
from sparsessn.linalg.factors.cholmod import cholmod
from sparsessn.linalg.forking import Turn
from sparsessn.linalg.memory import within_memory
from sparsessn.linalg.operators import require_rmatvec
from sparsessn.linalg.threads import threads_for
from sparsessn.linalg.types import Array, Matrix
from sparsessn.model.bounds import BoundRows
from sparsessn.model.original import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.settings import Settings
from sparsessn.model.validation import real_matrix, real_vector, symmetric_matrix
from sparsessn.sensitivity.jacobian import Sensitivity
from sparsessn.strategy.session import Session
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.transforms.base import Options
from sparsessn.transforms.chain import Chain
from sparsessn.transforms.scaling import Scaling
from sparsessn.transforms.standard_cones import StandardCones

# Beyond this KKT error a point is too far from the solution for Newton steps to polish it.
_ROUGHEST = 1e-4
_TASK = "the derivative"
_KINK = "a constraint is on the point of becoming active or inactive"
_NOT_UNIQUE = "the Newton system is singular, so x or y may not be unique"


class Derivative:
    """The derivative of a solution (x, y, s) with respect to q, b, A, P and the bounds.

    It factors the Newton system once, for all later calls of `forward` and `adjoint`.

    Parameters
    ----------
    problem : ConicProgram
        It is copied, so later edits to its arrays have no effect.
    result : Result
        Its solution, with a KKT error of at most 1e-4.
    linear_solver : {"auto", "direct", "iterative"}
        As for `solve`.

    Warns
    -----
    RuntimeWarning
        If the solution is not differentiable: a constraint is on the point of becoming active or
        inactive, or x or y is not unique.

    Examples
    --------
    Minimise ½‖x‖² subject to x₁ + x₂ = b. Each variable takes half of a change in b:

    >>> from sparsessn import Zero, solve
    >>> problem = ConicProgram(q=[0, 0], A=[[1, 1]], b=[2], cones=[Zero(1)], P=np.eye(2))
    >>> derivative = Derivative(problem, solve(problem))
    >>> dx, dy, ds = derivative.forward(db=[1])
    >>> dx
    array([0.5, 0.5])
    >>> dq, db, dA, dP = derivative.adjoint(dx=[1, 0])
    >>> db
    array([0.5])
    """

    def __init__(
        self, problem: ConicProgram, result: Result, *, linear_solver: str = "auto"
    ) -> None:
        if not isinstance(problem, ConicProgram):
            raise InputError(f"problem must be a ConicProgram, not {type(problem).__name__}")
        settings = Settings(linear_solver=linear_solver)
        if not isinstance(result, Result):
            raise InputError(f"result must be a Result, not {type(result).__name__}")
        if result.status in ("infeasible", "unbounded"):
            raise InputError(f"result is {result.status}, so there is no solution to differentiate")
        with within_memory(_TASK):
            bounds = BoundRows(problem._with(problem._copies()))
        self._set_up(bounds, result, settings, Turn(), None)
        self._diagnose()

    @classmethod
    def _of(
        cls, bounds: BoundRows, point: Any, settings: Settings, turn: Turn, session: Session
    ) -> "Derivative":
        """For a `Solver`, whose data never change in place, and whose work it shares by turns."""
        derivative = object.__new__(cls)
        linear_solver = "iterative" if settings.iterative else settings.linear_solver
        settings = Settings(linear_solver=linear_solver, threads=settings.threads)
        derivative._set_up(bounds, point, settings, turn, session)
        return derivative

    def _set_up(
        self, bounds: BoundRows, given: Any, settings: Settings, turn: Turn, session: Session | None
    ) -> None:
        problem, point = bounds.problem, bounds.point(given, "result")
        if not len(problem.q):
            raise InputError("problem has no variables")
        if settings.linear_solver == "direct" and any(
            isinstance(M, LinearOperator) for M in (problem.A, problem.P)
        ):
            raise InputError("linear_solver='direct' needs the entries of A and P, not an operator")
        assert point
        self._bounds, self._settings, self._turn = bounds, settings, turn
        with self._working():
            original = Original(
                _with_one_side(bounds, point[1]), session.original if session else None
            )
            self._original, self._limited = original, np.isfinite(original.problem.b)
            if not (error := measure(original, *point).residuals.error) <= _ROUGHEST:
                raise InputError(
                    f"result has a KKT error of {error:.1e} on this problem, but derivatives need "
                    f"{_ROUGHEST:g} or less"
                )
            if session and session.kept.suits(original, settings):
                chain, direct = session.kept.chain(original, on_trial=False), session.kept.direct
                direct.reset()
                direct.prepare(chain.scaled.blocks)
            else:
                chain, direct = Chain(original, Options(presolve=False)), Direct()
            self._chain, self._start, self._forks = chain, chain.forward(*point), turn.forks
            self._sensitivity = found = Sensitivity(chain.scaled, settings, *self._start, direct)
            self._x, y = chain.backward(found.x, found.y)
            self._y = y[: bounds.m]

    def _diagnose(self) -> None:
        with self._working():
            found = self._sensitivity
            causes = [_KINK] * found.on_kink() + [_NOT_UNIQUE] * found.singular
        if causes:
            message = f"the solution is not differentiable: {'; '.join(causes)}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def forward(
        self,
        *,
        dq: ArrayLike | None = None,
        db: ArrayLike | None = None,
        dA: Matrix = None,
        dP: Matrix = None,
        dlower: ArrayLike | None = None,
        dupper: ArrayLike | None = None,
    ) -> tuple[Array, Array, Array]:
        """The change (dx, dy, ds) in the solution for a change in the data, to first order.

        What is left out is zero. dA and dP may have any sparsity, and dP is symmetric or one
        triangle. A row with b = +inf has dy = ds = 0.
        """
        original, bounds, (m, n) = self._original, self._bounds, self._bounds.problem.A.shape
        u, v = _vector("dq", dq, n), _vector("db", db, m)
        if dP is not None:
            u += symmetric_matrix("dP", dP, n) @ self._x
        u *= original.sign
        if dA is not None:
            dA = real_matrix("dA", dA, (m, n))
            if isinstance(dA, LinearOperator):
                require_rmatvec("dA", dA)
            u += dA.T @ self._y
            v -= dA @ self._x
        dlower, dupper = _vector("dlower", dlower, n), _vector("dupper", dupper, n)
        v = np.concatenate((v, -dlower[bounds.floors], dupper[bounds.ceilings]))
        dx, dy = self._response(u, v, 3)
        return dx, dy[:m], (self._limited * (v - original.A.dot(dx)))[:m]

    def adjoint(
        self,
        *,
        dx: ArrayLike | None = None,
        dy: ArrayLike | None = None,
        ds: ArrayLike | None = None,
    ) -> tuple[Array, Array, Matrix, Matrix]:
        """A function's gradients (dq, db, dA, dP), given its gradients in x, y and s.

        What is left out is zero. dA and dP are of the same kind as `problem.A` and `problem.P`:
        sparse with the same pattern, dense, an operator, or None. dP is symmetric.
        """
        problem, (du, db) = self._bounds.problem, self._gradients(dx, dy, ds)
        dq, db = -self._original.sign * du, db[: self._bounds.m]
        dA = _like(problem.A, (self._y, -du), (db, -self._x))
        dP = _like(problem.P, (dq, self._x / 2), (self._x / 2, dq))
        return dq, db, dA, dP

    def adjoint_bounds(
        self,
        *,
        dx: ArrayLike | None = None,
        dy: ArrayLike | None = None,
        ds: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        """The same function's gradients (dlower, dupper).

        A variable that its two bounds fix follows the one that holds it back.
        """
        dlower, dupper = self._bounds.sides(self._gradients(dx, dy, ds)[1])
        return 0.0 - dlower, dupper

    def _gradients(self, dx: Any, dy: Any, ds: Any) -> tuple[Array, Array]:
        """In −u and v."""
        (m, n), zeros = self._bounds.problem.A.shape, np.zeros(len(self._limited) - self._bounds.m)
        dy, ds = (
            np.concatenate((_vector(name, v, m), zeros)) for name, v in (("dy", dy), ("ds", ds))
        )
        ds *= self._limited
        du, dv = self._response(self._original.A.rdot(ds) - _vector("dx", dx, n), dy, 4)
        return du, dv + ds

    def _response(self, u: Array, v: Array, stacklevel: int) -> tuple[Array, Array]:
        with self._working():
            if self._forks != self._turn.forks:
                scaled, self._forks = self._chain.scaled, self._turn.forks
                self._sensitivity = Sensitivity(scaled, self._settings, *self._start, Direct())
            dx, dy, exact = self._sensitivity.response(self._scaled_data(u, v))
        if not exact:
            message = "the solution has no derivative in this direction; this is a regularised one"
            warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)
        return self._chain.backward(dx, dy)

    def _scaled_data(self, u: Array, v: Array) -> Array:
        """A right-hand side of the caller's, end to end, for the scaled system."""
        scaling = self._chain[Scaling]
        v = self._original.form.slack(v)[self._chain[StandardCones].rows]
        return np.concatenate((scaling.x_units * u, scaling.y_units * v)) / scaling.sizes.prod()

    @contextmanager
    def _working(self) -> Iterator[None]:
        cholmod()  # Loads its BLAS, so that the next line pins it too.
        threads = threads_for(sum(self._bounds.rows.A.shape), self._settings.threads, _TASK)
        with self._turn, threads, Deadline().binding(), np.errstate(all="ignore"):
            yield


def _with_one_side(bounds: BoundRows, y: Array) -> ConicProgram:
    """The rows, less the idle bound of each fixed variable, which would count as a kink."""
    problem, rows = bounds.problem, bounds.rows
    if problem.lower is None or problem.upper is None:
        return rows
    fixed, pushed_down = problem.lower == problem.upper, bounds.split(y)[1] > 0
    idle = np.concatenate(
        ((fixed & pushed_down)[bounds.floors], (fixed & ~pushed_down)[bounds.ceilings])
    )
    b = rows.b.copy()
    b[bounds.m :][idle] = np.inf
    return rows._with({"b": b})


def _vector(name: str, value: ArrayLike | None, size: int) -> Array:
    return np.zeros(size) if value is None else real_vector(name, value, size)


def _like(matrix: Matrix, *pairs: tuple[Array, Array]) -> Matrix:
    """The sum of the pairs' outer products, stored as `matrix` is and on its pattern."""
    if matrix is None:
        return None
    if sp.issparse(matrix):
        lengths = np.diff(matrix.indptr)
        data = sum(left.repeat(lengths) * right[matrix.indices] for left, right in pairs)
        return sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    left, right = (np.array(side) for side in zip(*pairs, strict=True))
    if isinstance(matrix, LinearOperator):
        return aslinearoperator(left.T) @ aslinearoperator(right)
    return left.T @ right
