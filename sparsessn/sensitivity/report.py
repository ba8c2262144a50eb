"""What can be said about a point beyond its KKT error.

The first-order measures are those of Proposition 3.1 and Definition 3.4 in Andreani, Haeser,
Ramos, Santos, Secchin and Serranoni, "Strong global convergence properties of algorithms for
nonlinear symmetric cone programming". `methods/nonlinear/curvature.py` has the second-order ones.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsessn.cones.product import Product
from sparsessn.errors import InputError
from sparsessn.linalg.threads import threads_for
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.methods.nonlinear.curvature import Curvature, least_singular_value
from sparsessn.model.bounds import BoundRows
from sparsessn.model.nonlinear.program import NonlinearProgram, size_of
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.model.program import ConicProgram
from sparsessn.model.report import OptimalityReport
from sparsessn.model.result import Result
from sparsessn.model.scaled import Point
from sparsessn.model.settings import Settings
from sparsessn.model.validation import starting_point
from sparsessn.run.meter import Meter
from sparsessn.strategy.nonlinear.solvers import solver_for

# Active gradients of norm 1 count as dependent below this singular value.
_DEPENDENT = 1e-5


def optimality_report(
    problem: ConicProgram | NonlinearProgram, result: Result | tuple[Array, Array]
) -> OptimalityReport:
    """Measure the sequential optimality conditions, nondegeneracy and second-order sufficiency.

    Parameters
    ----------
    problem : ConicProgram or NonlinearProgram
    result : Result or (x, y)
        Any point will do, but the second-order conditions mean something only near a KKT point.

    Returns
    -------
    OptimalityReport

    Examples
    --------
    The lowest point of a disc. The objective is linear, so all the curvature is the sigma term:

    >>> from sparsessn import SecondOrder, solve
    >>> A = [[0, 0], [-1, 0], [0, -1]]
    >>> problem = ConicProgram(q=[3, 4], A=A, b=[1, 0, 0], cones=[SecondOrder(3)])
    >>> report = optimality_report(problem, solve(problem))
    >>> report.cakkt < 1e-7, report.nondegenerate, round(report.curvature, 3)
    (True, True, 5.0)
    """
    if isinstance(problem, ConicProgram):
        bounds = BoundRows(problem)
        problem, result = _as_nonlinear(bounds.rows), bounds.point(result, "result") or result
    if not isinstance(problem, NonlinearProgram):
        kind = type(problem).__name__
        raise InputError(f"problem must be a ConicProgram or a NonlinearProgram, not {kind}")
    rows = size_of(problem.cones) + size_of(problem.variable_cones)
    start = starting_point(result, len(problem.x0), rows, "result")
    if start is None:
        raise InputError("result holds no point to report on")
    with threads_for(rows + len(problem.x0)), np.errstate(all="ignore"):
        program = ScaledNonlinear(problem, start[0], "result's x")
        y = program.cone.linearise(program.scaled_multiplier(start[1]))[0]
        first = _first_order(program.cone, program.at(start[0]), y)
        if program.cone.algebra is None:
            return OptimalityReport(*first)
        return OptimalityReport(*first, *_second_order(program, start[0], y))


def _first_order(cone: Product, point: Point, y: Array) -> tuple[float, float, float, float]:
    g, first = point.constraint, cone.equalities
    outside = -cone.linearise(-g)[0]

    def product(v: Array) -> float:
        if cone.algebra is None:
            return norm(np.bincount(cone.owners, y * v))
        return max(norm(y[:first] * v[:first]), norm(cone.algebra.multiply(y[first:], v[first:])))

    both = norm(point.gradient + point.A.rdot(y)), norm(outside)
    return *both, max(*both, product(g)), max(*both, product(g - outside), product(outside))


def _second_order(program: ScaledNonlinear, x: Array, y: Array) -> tuple[bool, bool, float]:
    """Both conditions are judged on rows of norm 1, so that the units do not matter."""
    y = program.callers_multiplier(y)
    program.equilibrate(x, limited=False)
    point, y = program.at(x), program.scaled_multiplier(y)
    solver, blocks = solver_for(program, Settings(), x, Meter()), program.linearised(point, y)
    singular_value = least_singular_value(solver, blocks, point.constraint, y)
    curvature = Curvature(solver, blocks, point.constraint, y)
    least = curvature.least()[0]
    return singular_value > _DEPENDENT, least > curvature.flat, program.force * least


def _as_nonlinear(problem: ConicProgram) -> NonlinearProgram:
    """The same minimisation. A row with no bound gets a slack of 1."""
    n, sign = len(problem.q), -1.0 if problem.maximize else 1.0
    if not n:
        raise InputError("problem has no variables")
    P = sp.csr_array((n, n)) if problem.P is None else sign * problem.P
    if isinstance(P, LinearOperator):
        P = LinearOperator(P.shape, P.matvec, P.matvec, dtype=float)
    q, jacobian, unlimited = sign * problem.q, -problem.A, np.isinf(problem.b)
    return NonlinearProgram(
        objective=lambda x: x @ (P @ x / 2 + q),
        gradient=lambda x: P @ x + q,
        constraint=lambda x: np.where(unlimited, 1.0, problem.b + jacobian @ x),
        jacobian=lambda x: jacobian,
        hessian=lambda x, y: P,
        cones=problem.cones,
        x0=np.zeros(n),
    )
