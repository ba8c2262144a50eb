"""A primal-dual barrier method for programs that are not convex.

Algorithm A of Wächter and Biegler, "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming", with cones in the place of bounds. It departs from
the paper in three ways. A corrected direction is tried before the plain one. The way back to
feasibility minimises the 2-norm of the violation, which needs no more variables and cannot fail in
its turn. And that way is also taken when the steps crawl or the multipliers explode.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sparsessn.errors import BreakdownError
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.nonlinear.barrier_problems import BarrierProblem, Restoration, State
from sparsessn.methods.nonlinear.directions import Linearisation
from sparsessn.methods.nonlinear.filter import Filter, Merit
from sparsessn.methods.nonlinear.multipliers import estimated
from sparsessn.run.iterate import Iterate, Iterates, stagnant
from sparsessn.systems.nonlinear.inertia import Convexifying

# A barrier problem is solved once its error is this multiple of μ, after a step this long. On rows
# that are nearly dependent, the error alone is small far from the solution.
_SOLVED, _TRUSTED = 10.0, 0.9
# Then μ falls by this factor, or to this power; but by no more than a slack can in one step.
_CUT, _POWER, _DEEPEST_CUT = 0.2, 1.5, 1e-2
# Below this μ no digit of the point can change any more.
_LEAST_MU = 1e-20
# There are at most this many second-order corrections, while each leaves this share at most.
_CORRECTIONS, _CORRECTED = 4, 0.99
# A step below this share of 1 + |x| is lost in rounding.
_TINY = 1e-14
# The steps crawl if this many, all shorter than this, fail to divide the violation by this.
_CRAWL, _SHORT, _GAIN = 10, 0.05, 1.1
# Multipliers that balance a shift's force beyond this multiple of ∇f would call for a larger shift,
# and that for larger multipliers. They are estimated anew.
_FORCED = 1e2
# Multipliers beyond this multiple of ∇f are a sign that the rows cannot be met near here.
_EXPLODED = 1e8
# Restoration ends at this share of the violation with which it began.
_RESTORED = 0.1
# It starts with μ at this share of the worst violation, at least.
_RESTORING_MU = 0.1
# It is at rest after this many steps that each promise less than this share of the violation,
# within this multiple of 1 + ‖x‖.
_RESTS, _NEGLIGIBLE, _FAR = 3, 1e-3, 100.0
# So it is when this many steps together have gained less than that; after this many it ends.
_IDLE, _PATIENCE = 15, 60
# Its multipliers grow by at most this factor to suit the μ of the main problem.
_MOST_GROWTH = 1e2
# A violation below this in every row is no reason for it.
_FEASIBLE = 1e-9

Problem = TypeVar("Problem", bound=BarrierProblem)


def primal_dual(problem: BarrierProblem, solver: Convexifying, state: State) -> Iterates:
    """Follow the central path from this μ and this state.

    An iterate has `rays` if it lies on the way back to feasibility, and that has come to rest.
    """
    cone, pairs = problem.program.cone, Filter(problem.merit(state).violation)
    if not state.y[: cone.equalities].any():
        state = estimated(cone, solver, state)
    step, crawl, stuck = 0.0, list[float](), False
    while problem.mu > _LEAST_MU:
        if step >= _TRUSTED and (lowered := _lowered(problem, state)) is not problem:
            problem = lowered
            pairs.clear()
        if not stuck and (found := _search(Linearisation(problem, solver, state), pairs)):
            before, (state, step) = state.point, found
            force_of_f = max(1.0, largest(state.point.gradient))
            if solver.shift * largest(state.point.x - before.x) > _FORCED * force_of_f:
                state = estimated(cone, solver, state)
            infeasible = largest(problem.violation(state)) > max(_SOLVED * problem.mu, _FEASIBLE)
            crawl = [*crawl, problem.merit(state).violation] if infeasible and step < _SHORT else []
            exploded = largest(state.y) > _EXPLODED * force_of_f
            stuck = infeasible and (exploded or stagnant(crawl, _CRAWL, _GAIN))
            yield Iterate(state.point.x, state.y, step)
        elif _lowered(problem, state) is not problem:
            step = 1.0  # Only rounding is left of this barrier problem.
        elif largest(problem.violation(state)) > _FEASIBLE:
            pairs.add(problem.merit(state))
            state, crawl, stuck = (yield from _restore(problem, solver, state, pairs)), [], False
        else:
            return "the barrier method's line search found no better point"
    return "the barrier method reached the limits of floating point"


def _lowered(problem: Problem, state: State) -> Problem:
    """The problem with the next μ for which this state is no solution: (7)."""
    least = _DEEPEST_CUT * problem.mu
    while problem.mu > least and problem.error(state) <= _SOLVED * problem.mu:
        problem = replace(problem, mu=max(min(_CUT * problem.mu, problem.mu**_POWER), least))
    return problem


def _search(equations: Linearisation, pairs: Filter) -> tuple[State, float] | None:
    """The first trial that the filter takes, and its step: A-5."""
    problem, plain = equations.problem, equations.plain
    here, slope, step = problem.merit(equations.state), equations.slope(plain), plain.primal
    length = largest(plain.x / (1 + np.abs(equations.state.point.x)))

    if (corrected := equations.corrected()) is not plain:
        trial = equations.moved(corrected, corrected.primal)
        if pairs.takes(here, problem.merit(trial), slope, step):
            return trial, corrected.primal
    while step == plain.primal or (step > pairs.shortest(here, slope) and step * length > _TINY):
        trial = equations.moved(plain, step)
        there = problem.merit(trial)
        if pairs.takes(here, there, slope, step):
            return trial, step
        curved = step == plain.primal and 0 < there.violation >= here.violation
        if curved and (found := _second_order(equations, pairs, trial, here, slope)):
            return found
        step /= 2
    return None


def _second_order(
    equations: Linearisation, pairs: Filter, trial: State, here: Merit, slope: float
) -> tuple[State, float] | None:
    """Bend the longest step back towards the constraints: A-5.5 to A-5.9."""
    problem, residual, step = equations.problem, equations.primal, equations.plain.primal
    there = problem.merit(trial)
    for _ in range(_CORRECTIONS):
        if not np.isfinite(there.value):
            break
        residual = step * residual + problem.violation(trial)
        direction = equations.towards(residual)
        trial, step = equations.moved(direction, direction.primal), direction.primal
        before, there = there, problem.merit(trial)
        if pairs.takes(here, there, slope, equations.plain.primal):
            return trial, step
        if not there.violation < _CORRECTED * before.violation:
            break
    return None


def _restore(
    main: BarrierProblem, solver: Convexifying, state: State, pairs: Filter
) -> Generator[Iterate, None, State]:
    """Lower the violation alone, until the filter admits the point: A-9."""
    solver.meter.note("barrier: restoring feasibility")
    solver.forget()
    goal, worst = _RESTORED * main.merit(state).violation, largest(main.violation(state))
    mu = max(main.mu, _RESTORING_MU * worst)
    problem = Restoration(main.program, mu, worst, anchor=state.point.x)
    state, rests, sizes = _recentred(problem, state), 0, list[float]()
    while problem.mu > _LEAST_MU:
        problem = _lowered(problem, state)
        equations = Linearisation(problem, solver, state)
        rests = rests + 1 if solver.convex and _at_rest(equations) else 0
        found = _search(equations, Filter(0.0))
        state, step = found or (state, 0.0)
        x, y = state.point.x, state.y
        sizes.append(norm(problem.violation(state)))
        resting = found is None or rests >= _RESTS or stagnant(sizes, _IDLE, 1 + _NEGLIGIBLE)
        yield Iterate(x, y, step, (x, y) if resting else None)
        if (merit := main.merit(state)).violation <= goal and pairs.admits(merit):
            growth = min(main.mu / problem.mu, _MOST_GROWTH)
            solver.forget()
            return estimated(main.program.cone, solver, state._replace(y=growth * y))
        if found is None or stagnant(sizes, _PATIENCE, 1 + _NEGLIGIBLE):
            break
    raise BreakdownError("the barrier method found no way back to feasibility")


def _at_rest(equations: Linearisation) -> bool:
    """Whether Newton's model promises next to nothing, and not for the barrier or the damping.

    A small gradient would not show that, on rows that are nearly dependent.
    """
    problem = equations.problem
    squares = norm(problem.violation(equations.state)) ** 2 / problem.softness
    held_back = problem.mu * max(problem.interior.degree, _FAR**2)
    return max(held_back, -equations.slope(equations.plain)) <= _NEGLIGIBLE * squares


def _recentred(problem: Restoration, state: State) -> State:
    """The best s and y for this x."""
    first, root = problem.program.cone.equalities, np.sqrt(problem.softness)
    v = -state.point.constraint / root
    s, v[first:] = problem.interior.centred(v[first:], problem.mu)
    return State(state.point, root * s, v / root)
