"""sparsessn as a solver for CVXPY, whose data, row order and signs of duals are the same."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn import __version__
from sparsessn.cones import Cone, Exponential, Nonnegative, Power, SecondOrder, Semidefinite, Zero
from sparsessn.errors import InputError
from sparsessn.judge.domains import within_domains
from sparsessn.linalg.types import Array, Sparse
from sparsessn.model.convexity import NotConvexError
from sparsessn.model.original import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.solver import Solver

try:
    from cvxpy import __version__ as cvxpy_version
    from cvxpy import settings
    from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError("this needs CVXPY 1.9 or later: pip install 'sparsessn[cvxpy]'") from error

__all__ = ["SparseSSN", "register"]

_STATUSES = {
    Status.SOLVED: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.STALLED: settings.OPTIMAL_INACCURATE,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
    Status.CUTOFF: settings.USER_LIMIT,
}
# A stalled run is `optimal_inaccurate` up to this KKT error, which SCS takes for solved, and this
# violation of each constraint in its own units.
_INACCURATE = 1e-4
# CVXPY lets eigenvalues down to −EIGVAL_TOL pass in a quadratic form of any size. P is twice that.
_CVXPY_ROUNDING = 2 * settings.EIGVAL_TOL
# An entry may be rounding if it is below this share of its column's largest, and below the second.
_NOISE, _TINY = 1e-14, 1e-11
# Where CVXPY keeps its solvers: one table by name, and three lists of names.
_DEFINES, _TABLE = "cvxpy.reductions.solvers.defines", "SOLVER_MAP_CONIC"
_LISTS = "CONIC_SOLVERS", "INSTALLED_SOLVERS", "INSTALLED_CONIC_SOLVERS"


class _RefusedError(InputError, SolverError):
    """Bad input, for code that waits for either kind of error."""


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _RefusedError(str(error)) from error


class SparseSSN(ConicSolver):
    """Solves CVXPY's continuous convex models, and geometric programs with `gp=True`.

    After a change of parameters it starts from the last solution, unless `warm_start=False`.
    `model.solver_stats.extra_stats` is the `Result`.

    Parameters
    ----------
    **options
        Those of `sparsessn.solve`. They may also be keywords of `model.solve`, which take
        precedence; all but `method`, a word that CVXPY keeps for itself.

    Examples
    --------
    >>> import cvxpy as cp
    >>> x = cp.Variable(2)
    >>> model = cp.Problem(cp.Minimize([3, 4] @ x), [cp.norm(x) <= 1])
    >>> print(round(model.solve(solver=SparseSSN(), tol=1e-9), 6), model.status)
    -5.0 optimal
    """

    SUPPORTED_CONSTRAINTS: Any = (
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        SvecPSD,
        ExpCone,
        PowCone3D,
        PowConeND,
    )
    EXP_CONE_ORDER: Any = (0, 1, 2)
    # With True, CVXPY also derives bounds for its own variables, and some of those are false.
    BOUNDED_VARIABLES = False
    PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER
    PSD_SQRT2_SCALING: Any = True

    @_refusing()
    def __init__(self, **options: Any) -> None:
        Settings.of(options)
        self._options = options

    # CVXPY drops its compilation and our warm start when the solver differs from the last one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, SparseSSN) and other._options == self._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "SPARSESSN"

    def import_solver(self) -> None:
        """It is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return f"@software{{sparsessn,\n  title = {{sparsessn}},\n  version = {{{__version__}}}\n}}"

    @_refusing()
    def solve_via_data(
        self,
        data: Mapping[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        """Solve the compiled model."""
        problem, cache = _program(data), {} if solver_cache is None else solver_cache
        options = {"verbose": bool(verbose), **self._options, **solver_opts}
        options.pop("use_quad_obj", None)  # For CVXPY's compiler.
        last = cache.get(self.name()) if warm_start else None
        if last is not None and last.fits(problem):
            solver, start = last.solver_for(problem, options), last.start
        else:
            solver, start = Solver(problem, **options), None
        try:
            result = solver.solve(start)
        except NotConvexError:
            solver = Solver(_convexified(problem), **options)
            result = solver.solve(start)
            warnings.warn(
                f"the quadratic objective is indefinite; {_CVXPY_ROUNDING:g}·I was added to P",
                stacklevel=1,
            )
        near = result.residuals.error <= _INACCURATE and solver._violation <= _INACCURATE
        if result.status is Status.STALLED and not near:
            raise SolverError(f"sparsessn stalled: {result.reason}")
        certified = result.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        cache[self.name()] = _Kept(solver, options, start if certified else result)
        x = result.x
        if any(cone.size for cone in problem.cones[2:]) and not certified:
            with np.errstate(all="ignore"):
                x = within_domains(Original(problem), x, result.y, Settings.of(options).tol)
        # CVXPY gives these to the caller, who may write to them.
        return result._with(x=x.copy(), y=result.y.copy())

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        """Put a result in CVXPY's terms. An infeasible model's duals are its certificate."""
        status = _STATUSES[solution.status]
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.SETUP_TIME: solution.timings["setup"],
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        if solution.status is Status.UNBOUNDED:
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(solution.y, extract_dual_value, constraints)
        if solution.status is Status.INFEASIBLE:
            return failure_solution(status, statistics, duals)
        value = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, statistics)


def register() -> None:
    """Make `solver="SPARSESSN"` work wherever CVXPY, or a library built on it, takes a name.

    CVXPY's own choice, where no solver is named, stays as it is. A second call does nothing.
    It acts on one process. For joblib's workers, as with skfolio's `n_jobs`, run the work within
    `joblib.parallel_config("loky", initializer=register)`.

    Raises
    ------
    SolverError
        If this release of CVXPY keeps its solvers elsewhere. An instance of `SparseSSN` still
        works.

    Examples
    --------
    >>> import cvxpy as cp
    >>> register()
    >>> x = cp.Variable()
    >>> model = cp.Problem(cp.Maximize(cp.log(x) - x))
    >>> print(round(model.solve(solver="SPARSESSN"), 6), model.solver_stats.solver_name)
    -1.0 SPARSESSN
    """
    defines, solver = sys.modules.get(_DEFINES), SparseSSN()
    kinds = {_TABLE: dict} | dict.fromkeys(_LISTS, list)
    if moved := [n for n, kind in kinds.items() if not isinstance(getattr(defines, n, None), kind)]:
        raise SolverError(
            f"sparsessn cannot be registered: CVXPY {cvxpy_version} has no {' or '.join(moved)} in "
            f"{_DEFINES}. Pass solver=SparseSSN() in place of the name."
        )
    getattr(defines, _TABLE).setdefault(solver.name(), solver)
    # skfolio copies the names when it is imported.
    skfolio = (module for name, module in [*sys.modules.items()] if name.startswith("skfolio."))
    copies = [getattr(module, "__dict__", {}).get("INSTALLED_SOLVERS") for module in skfolio]
    for names in [*(getattr(defines, name) for name in _LISTS), *copies]:
        if isinstance(names, list) and solver.name() not in names:
            names.append(solver.name())


@dataclass(frozen=True)
class _Kept:
    """What one solve of a model leaves for the next."""

    solver: Solver
    options: Mapping[str, Any]
    start: Result | None

    def fits(self, problem: ConicProgram) -> bool:
        old = self.solver.problem
        same_kind = (old.P is None) == (problem.P is None)
        return same_kind and old.A.shape == problem.A.shape and old.cones == problem.cones

    def solver_for(self, problem: ConicProgram, options: Mapping[str, Any]) -> Solver:
        """The same solver if its options serve. A matrix is updated only if it has changed."""
        if options != self.options:
            return Solver(problem, **options)
        old = self.solver.problem
        A = problem.A if (problem.A != old.A).nnz else None
        P = problem.P if problem.P is not None and (problem.P != old.P).nnz else None
        self.solver.update(q=problem.q, b=problem.b, A=A, P=P)
        return self.solver


def cones_of(dims: Any) -> list[Cone]:
    """The cones that CVXPY's `ConeDims` describe."""
    return [
        Zero(dims.zero),
        Nonnegative(dims.nonneg),
        *(SecondOrder(dim, len(list(run))) for dim, run in groupby(dims.soc)),
        *map(Semidefinite, dims.psd),
        Exponential(dims.exp),
        *(Power(alpha, len(list(run))) for alpha, run in groupby(dims.p3d)),
        *(Power(alphas, len(list(run))) for alphas, run in groupby(map(tuple, dims.pnd))),
    ]


def _program(data: Mapping[str, Any]) -> ConicProgram:
    cones = cones_of(dims := data[ConicSolver.DIMS])
    q, A, b = data[settings.C], data[settings.A], data[settings.B]
    return ConicProgram(q, _without_noise(A, b[: dims.zero] == 0), b, cones, data.get(settings.P))


def _without_noise(A: Sparse, suspects: Array) -> Sparse:
    """A with those of its first rows emptied that are suspects, and rounding alone.

    CVXPY equates the imaginary part of a Hermitian product to 0. In its own units, that row would
    be a random constraint.
    """
    A, m = sp.csc_array(A), A.shape[0]
    sizes = np.abs(A.data)
    if not (sizes < _TINY).any():
        return A
    tallest = abs(A).max(axis=0).toarray().ravel().repeat(np.diff(A.indptr))
    meant = np.bincount(A.indices, sizes > np.minimum(_NOISE * tallest, _TINY), m) > 0
    kept = meant | ~np.pad(suspects, (0, m - len(suspects)))
    return sp.csc_array((A.data * kept[A.indices], A.indices, A.indptr), shape=A.shape)


def _convexified(problem: ConicProgram) -> ConicProgram:
    """The problem with as much added to P as CVXPY's test of convexity overlooks."""
    return replace(problem, P=problem.P + _CVXPY_ROUNDING * sp.eye_array(len(problem.q)))


# `perspective` compiles its argument for the solver that it finds here under our name. CVXPY's
# own choice of a solver does not change.
getattr(sys.modules.get(_DEFINES), _TABLE, {}).setdefault(SparseSSN().name(), SparseSSN())
