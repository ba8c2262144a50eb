"""The primal-dual method's way back to feasibility.

Wächter and Biegler minimise the 1-norm of the violation, with two more variables for each row. The
2-norm needs none, and leaves no constraint whose failure could call for a restoration in its turn.
"""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsessn.errors import BreakdownError
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.nonlinear.barrier_problems import BarrierProblem, Restoration, State
from sparsessn.methods.nonlinear.directions import Linearisation
from sparsessn.methods.nonlinear.filter import Filter, Merit
from sparsessn.methods.nonlinear.multipliers import estimated
from sparsessn.methods.nonlinear.search import search
from sparsessn.run.iterate import Iterate, stagnant
from sparsessn.systems.nonlinear.inertia import Convexifying

# It starts with μ at this share of the worst violation, at least.
_FIRST_MU = 0.1
# It is at rest after this many steps that each promise less than this share of the violation, while
# μ times the cones' degree, or times the last figure, is below ten such shares.
_RESTS, _NEGLIGIBLE, _LEAST_DEGREE = 3, 1e-3, 1e4
# So it is when this many steps together have gained less than that; after this many it ends.
_IDLE, _PATIENCE = 15, 60
# In a curved valley a step is cut to this share or less, and the next is damped. After a whole step
# the damping falls by this factor.
_CURVED, _BOLDER = 0.3, 4.0
# Its multipliers grow by at most this factor to suit the μ of the main problem.
_MOST_GROWTH = 1e2


def restore(
    main: BarrierProblem, solver: Convexifying, state: State, enough: Callable[[Merit], bool]
) -> Generator[Iterate, None, State]:
    """Lower the violation alone, until that is `enough`. An iterate at rest has `rays`."""
    solver.meter.note("barrier: restoring feasibility")
    solver.forget()
    worst = largest(main.violation(state))
    problem = Restoration(
        main.program, max(main.mu, _FIRST_MU * worst), worst, anchor=state.point.x
    )
    state, rests, sizes = _recentred(problem, state), 0, list[float]()
    while not (problem.exhausted or stagnant(sizes, _PATIENCE, 1 + _NEGLIGIBLE)):
        problem, found = problem.lowered(state), None
        with suppress(BreakdownError):
            equations = Linearisation(problem, solver, state)
            rests = rests + 1 if solver.convex and _at_rest(equations) else 0
            found = search(equations, Filter(0.0))
        state, step = found or (state, 0.0)
        sizes.append(norm(problem.violation(state)))
        resting = not found or rests >= _RESTS or stagnant(sizes, _IDLE, 1 + _NEGLIGIBLE)
        yield Iterate(state.point.x, state.y, step, (state.point.x, state.y) if resting else None)
        if enough(main.merit(state)):
            solver.forget()
            growth = min(main.mu / problem.mu, _MOST_GROWTH)
            return estimated(main.program.cone, solver, state._replace(y=growth * state.y))
        if not found:
            break
        problem = _damped(problem, step / equations.plain.primal)
    raise BreakdownError("the barrier method found no way back to feasibility")


def _at_rest(equations: Linearisation) -> bool:
    """Whether Newton's model promises next to nothing, and not for the barrier or the damping.

    A small gradient would not show that, on rows that are nearly dependent.
    """
    problem = equations.problem
    squares = norm(problem.violation(equations.state)) ** 2 / problem.softness
    held_back = problem.mu * max(problem.interior.degree, _LEAST_DEGREE) / 10
    return max(held_back, -equations.slope(equations.plain)) <= _NEGLIGIBLE * squares


def _damped(problem: Restoration, share: float) -> Restoration:
    """Levenberg and Marquardt's rule, after the search has taken this share of the longest step."""
    if share < _CURVED:
        return replace(problem, caution=max(problem.caution, problem.damping) / share**2)
    return replace(problem, caution=problem.caution / _BOLDER) if share == 1 else problem


def _recentred(problem: Restoration, state: State) -> State:
    """The best s and y for this x."""
    first, root = problem.program.cone.equalities, np.sqrt(problem.softness)
    v = -state.point.constraint / root
    s, v[first:] = problem.interior.centred(v[first:], problem.mu)
    return State(state.point, root * s, v / root)
