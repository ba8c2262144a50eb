"""The entry points: `solve`, and `Solver` for a problem whose data change."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsessn.errors import InputError
from sparsessn.linalg.forking import Turn
from sparsessn.linalg.memory import within_memory
from sparsessn.linalg.types import Array, Matrix
from sparsessn.model import edits
from sparsessn.model.bounds import BoundRows
from sparsessn.model.handles import Constraints, Handles
from sparsessn.model.held import Held
from sparsessn.model.nonlinear.program import NonlinearProgram
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Iteration, Result
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.model.validation import finite_number
from sparsessn.sensitivity.derivative import Derivative
from sparsessn.strategy.session import Session, task

WarmStart = Result | tuple[Array | None, ...] | bool | None


def solve(
    problem: ConicProgram | NonlinearProgram,
    method: str = "auto",
    linear_solver: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: WarmStart = None,
    callback: Callable[[Iteration], Any] | None = None,
    verbose: bool = False,
    *,
    preconditioner: str | Callable[..., Any] = "auto",
    barrier: str = "log",
    threads: int | None = None,
    cutoff: float | None = None,
) -> Result:
    """Solve a conic program, or find a local minimiser of a nonlinear one.

    Parameters
    ----------
    problem : ConicProgram or NonlinearProgram
    method : {"auto", "newton", "augmented_lagrangian", "barrier", "smoothing"}
    linear_solver : {"auto", "direct", "iterative"}
        "iterative" never factors the Newton system.
    tol : float
        The KKT error to reach; see `Result.residuals`.
    max_iter : int, optional
        The most Newton systems to solve, in all phases. 2,000 by default.
    time_limit : float, optional
        In seconds. An ordering or a factorisation that could not finish in time is not started.
    warm_start : Result, (x, y) or (x, y, z), optional
        A point near the solution. y may be None.
    callback : callable, optional
        Called with each `Iteration`. If it returns true, the solve ends as `interrupted`.
    verbose : bool
        Print the sizes, each choice with its reason, and each iteration to standard error.
    preconditioner : {"auto", "jacobi", "multigrid"} or callable
        Anything but "auto" implies iterative solves. A callable gets the `LinearOperator`
        P + diag(shift) + AᵀΘA and returns a definite approximate inverse. For a conic program
        this is in the caller's variables, with attributes `shift` and `weights` (Θ, by rows).
    barrier : {"log", "entropy", "power", "modified_log"}
        For a `NonlinearProgram`, the barrier −log s, s log s − s, −2√s or s − log s.
    threads : int, optional
        The most threads to use; by default, the cores that this process may use.
    cutoff : float, optional
        End as `cutoff` once a bound proves that a conic program's optimum is no better than this.

    Returns
    -------
    Result
        The limits return the best point seen, and so does Ctrl-C once the set-up is over.

    Examples
    --------
    The lowest point of the unit disc in the direction (3, 4):

    >>> from sparsessn import SecondOrder
    >>> A = [[0, 0], [-1, 0], [0, -1]]
    >>> result = solve(ConicProgram(q=[3, 4], A=A, b=[1, 0, 0], cones=[SecondOrder(3)]))
    >>> print(result.status, result.x.round(6))
    solved [-0.6 -0.8]
    """
    options: dict[str, Any] = {
        "method": method,
        "linear_solver": linear_solver,
        "tol": tol,
        "max_iter": max_iter,
        "time_limit": time_limit,
        "callback": callback,
        "verbose": verbose,
        "preconditioner": preconditioner,
        "barrier": barrier,
        "threads": threads,
        "cutoff": cutoff,
    }
    start = None if isinstance(warm_start, bool | np.bool_) else warm_start
    if isinstance(problem, NonlinearProgram):
        from sparsessn.strategy.nonlinear.plan import solve_nonlinear

        if cutoff is not None:
            raise InputError("cutoff needs a ConicProgram: a local method proves no bound")
        return solve_nonlinear(problem, Settings.of(options), start)
    _require_conic(problem)
    settings = _conic_settings(options)
    with within_memory(task(problem)):
        bounds = BoundRows(problem)
        return Session(settings, again=False).solve(bounds, bounds.point(start), settings)


class Solver:
    """Solves a conic program again and again as its data, its rows and its variables change.

    It keeps the last solution, the scaling, the symbolic analysis, the factor and the choice of
    preconditioner. The options are those of `solve`. A call that is refused changes nothing.

    Examples
    --------
    >>> from sparsessn import Nonnegative
    >>> solver = Solver(ConicProgram(q=[-3], P=[[1]], upper=2))
    >>> solver.solve().x.round(6)
    array([2.])
    >>> cut = solver.add_constraints([[2]], [3], [Nonnegative(1)])
    >>> solver.solve().x.round(6)
    array([1.5])
    >>> solver.remove_constraints(cut)
    >>> solver.update(upper=2.5)
    >>> solver.solve().x.round(6)
    array([2.5])
    """

    def __init__(self, problem: ConicProgram, **options: Any) -> None:
        _require_conic(problem)
        self._options, self._settings = options, _conic_settings(options)
        self._session, self._turn = Session(self._settings, again=True), Turn()
        with within_memory(task(problem)):
            self._held, self._forks = Held(problem), 0
        self._added = Handles(len(problem.b), len(problem.cones))
        self._last: tuple[Array, Array, Array] | None = None
        self._solved: tuple[ConicProgram, Status] | None = None
        """The problem of the last solve, and how that ended."""

    @property
    def problem(self) -> ConicProgram:
        """The problem, with every update so far. An edit to its arrays counts as an update."""
        return self._held.shown

    @property
    def _violation(self) -> float:
        return self._session.violation

    def update(
        self,
        *,
        q: Array | None = None,
        b: Array | None = None,
        A: Matrix = None,
        P: Matrix = None,
        lower: Array | float | None = None,
        upper: Array | float | None = None,
        constant: float | None = None,
        A_values: Array | None = None,
        P_values: Array | None = None,
    ) -> None:
        """Replace some of the data. The shapes and the cones stay; the sparsity may change.

        `A_values` and `P_values` replace `problem.A.data` and `problem.P.data`, which holds both
        triangles, or the entries of a dense A row by row. An infinity lifts a bound.
        """
        with self._turn, within_memory(task(self.problem)):
            changes = self.problem._checked(q, b, A, P, lower, upper)
            for name, values in ("A", A_values), ("P", P_values):
                if values is not None and name in changes:
                    raise InputError(f"give {name} or {name}_values, but not both")
                if values is not None:
                    changes[name] = edits.with_values(name, getattr(self.problem, name), values)
            if constant is not None:
                changes["constant"] = finite_number("constant", constant)
            self._held.change(changes)

    def add_constraints(self, A: Matrix, b: Array, cones: Any) -> Constraints:
        """Add b − Ax ∈ cones after the last row. Returns a handle for `rows` and for removal."""
        with self._turn, within_memory(task(self.problem)):
            before = self._held.current()
            self._held.change(edits.more_rows(before, A, b, cones))
            rows = len(self.problem.b) - len(before.b)
            if self._last:
                x, y, z = self._last
                self._last = x, np.concatenate((y, np.zeros(rows))), z
            return self._added.new(rows, len(self.problem.cones) - len(before.cones))

    def rows(self, constraints: Constraints) -> slice:
        """Where they are in `problem.b`, y and s. That moves as earlier ones are removed."""
        with self._turn:
            return self._added.place(constraints)[0]

    def remove_constraints(self, constraints: Constraints) -> None:
        """Take out what one call of `add_constraints` has added."""
        with self._turn, within_memory(task(self.problem)):
            rows, cones = self._added.place(constraints)
            self._held.change(edits.fewer_rows(self._held.current(), rows, cones))
            self._added.remove(constraints)
            if self._last:
                x, y, z = self._last
                self._last = x, np.delete(y, rows), z

    def add_variables(self, q: Array, A: Matrix, lower: Any = None, upper: Any = None) -> slice:
        """Add variables with the costs q and the columns A after the last. Returns their place."""
        with self._turn, within_memory(task(self.problem)):
            first = len(self.problem.q)
            self._held.change(edits.more_columns(self._held.current(), q, A, lower, upper))
            if self._last:
                (x, y, z), zeros = self._last, np.zeros(len(self.problem.q) - first)
                self._last = np.concatenate((x, zeros)), y, np.concatenate((z, zeros))
            return slice(first, len(self.problem.q))

    def solve(self, warm_start: WarmStart = None, **options: Any) -> Result:
        """Solve the problem as it stands.

        Parameters
        ----------
        warm_start : Result, (x, y), (x, y, z) or False, optional
            By default the last solution. False asks for a cold start.
        **options
            Those of `sparsessn.solve` but `preconditioner`, for this call only.
        """
        if "preconditioner" in options:
            raise InputError("preconditioner cannot change between calls; give it to Solver")
        settings = _conic_settings(self._options | options) if options else self._settings
        with self._turn, within_memory(task(self.problem)):
            bounds = self._stated()
            if isinstance(warm_start, bool | np.bool_) and not warm_start:
                start = None
            elif warm_start is None or isinstance(warm_start, bool | np.bool_):
                start = self._last and (self._last[0].copy(), bounds.joined(*self._last[1:]).copy())
            else:
                start = bounds.point(warm_start)
            result = self._session.solve(bounds, start, settings)
            if self._held.checked is bounds.problem:  # A callback may have edited it.
                self._remember(result)
            return result

    def derivative(self) -> Derivative:
        """The `Derivative` at the last solution. It stays valid as the solver moves on."""
        (derivative := self._derivative())._diagnose()
        return derivative

    def _derivative(self) -> Derivative:
        """With no warning of a solution that is not differentiable."""
        with self._turn:
            bounds = self._stated()
            if self._solved is None or self._solved[0] is not bounds.problem:
                raise InputError("the problem as it stands has not been solved; call solve() first")
            if (status := self._solved[1]) in (Status.INFEASIBLE, Status.UNBOUNDED, Status.CUTOFF):
                raise InputError(f"the last solve ended as {status}, with no solution")
            return Derivative._of(bounds, self._last, self._settings, self._turn, self._session)

    def copy(self) -> "Solver":
        """An independent solver with the same problem, options, handles and last solution."""
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin

    __copy__ = copy

    def __getstate__(self) -> dict[str, Any]:
        with self._turn:
            problem = self._held.current()
            status = self._solved[1] if self._solved and self._solved[0] is problem else None
            kept = {"added": self._added.copy(), "last": self._last, "status": status}
            return {"problem": problem._with(problem._copies()), "options": self._options, **kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solver.__init__(self, state["problem"], **state["options"])
        self._added, self._last = state["added"], state["last"]
        self._solved = state["status"] and (self._held.checked, state["status"])

    def _stated(self) -> BoundRows:
        if self._forks != self._turn.forks:
            self._session, self._forks = Session(self._settings, again=True), self._turn.forks
        return self._held.bounds()

    def _remember(self, result: Result) -> None:
        """A certificate is no start, and a point that was cut off early is a poor one."""
        self._solved = self._held.checked, result.status
        early = result.residuals.error > self._settings.tol
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return
        if not (result.status is Status.CUTOFF and early and self._last):
            self._last = result.x.copy(), result.y.copy(), result.z.copy()


def _require_conic(problem: Any) -> None:
    if isinstance(problem, NonlinearProgram):
        raise InputError("problem is a NonlinearProgram; use solve(problem, warm_start=result)")
    if not isinstance(problem, ConicProgram):
        raise InputError(f"problem must be a ConicProgram, not {type(problem).__name__}")


def _conic_settings(options: dict[str, Any]) -> Settings:
    settings = Settings.of(options)
    if settings.barrier != "log":
        raise InputError("barrier can be chosen only for a NonlinearProgram")
    return settings
