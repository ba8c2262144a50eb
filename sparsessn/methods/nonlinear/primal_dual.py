"""A primal-dual barrier method for programs that are not convex.

Algorithm A of Wächter and Biegler, "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming", with cones in the place of bounds. Unlike theirs,
it also turns back to feasibility when its steps crawl or its multipliers explode.
"""

import math
from functools import partial

from sparsessn.linalg.vectors import largest
from sparsessn.methods.nonlinear.barrier_problems import BarrierProblem, State
from sparsessn.methods.nonlinear.directions import Linearisation
from sparsessn.methods.nonlinear.filter import Filter, Merit
from sparsessn.methods.nonlinear.multipliers import estimated
from sparsessn.methods.nonlinear.restoration import restore
from sparsessn.methods.nonlinear.search import search
from sparsessn.run.iterate import Iterate, Iterates, stagnant
from sparsessn.systems.nonlinear.inertia import Convexifying

# μ falls only after a step this long. On nearly dependent rows the error is small far too early.
_TRUSTED = 0.9
# Multipliers that balance a shift's force beyond this multiple of ∇f would call for a larger shift,
# and that for larger multipliers. They are estimated anew.
_FORCED = 1e2
# Multipliers beyond this multiple of ∇f are a sign that the rows cannot be met near here.
_EXPLODED = 1e8
# The steps crawl if this many short ones fail to divide the violation by this.
_CRAWL, _GAIN = 10, 1.1
# A step is short below the first figure while the rows are clearly violated, and else the second.
_SHORT, _JAMMED = 0.05, 1e-4
# The worst violation is clear from the first figure on, and below the second not worth restoring.
_CLEAR, _FEASIBLE = 1e-6, 1e-9
# Restoration ends at this share of the violation, and of what the last one left at this μ.
_RESTORED = 0.1


def primal_dual(problem: BarrierProblem, solver: Convexifying, state: State) -> Iterates:
    """Follow the central path from this μ and this state."""
    cone, pairs = problem.program.cone, Filter(problem.merit(state).violation)
    if not state.y[: cone.equalities].any():
        state = estimated(cone, solver, state)
    step, restored, watch = 0.0, math.inf, _Watch()
    while not problem.exhausted:
        if step >= _TRUSTED and (lowered := problem.lowered(state)) is not problem:
            problem, restored = lowered, math.inf
            pairs.clear()
        if not watch.stuck and (found := search(Linearisation(problem, solver, state), pairs)):
            x, (state, step) = state.point.x, found
            if solver.shift * largest(state.point.x - x) > _FORCED * _steepness(state):
                state = estimated(cone, solver, state)
            watch.record(problem, state, step)
            yield Iterate(state.point.x, state.y, step)
        elif not watch.stuck and problem.lowered(state) is not problem:
            step = 1.0  # Only rounding is left of this barrier problem.
        elif largest(problem.violation(state)) > _FEASIBLE:
            pairs.add(here := problem.merit(state))
            goal = _RESTORED * min(here.violation, restored)
            state = yield from restore(problem, solver, state, partial(_enough, pairs, goal))
            step, restored, watch = 0.0, max(problem.merit(state).violation, _CLEAR), _Watch()
        else:
            return "the barrier method's line search found no better point"
    return "the barrier method reached the limits of floating point"


class _Watch:
    """Sees that the steps lead nowhere, well before the line search fails."""

    def __init__(self) -> None:
        self._crawl: list[float] = []
        self.stuck = False

    def record(self, problem: BarrierProblem, state: State, step: float) -> None:
        infeasible = largest(problem.violation(state)) > _CLEAR
        short = step < (_SHORT if infeasible else _JAMMED)
        self._crawl = [*self._crawl, problem.merit(state).violation] if short else []
        exploded = infeasible and largest(state.y) > _EXPLODED * _steepness(state)
        self.stuck = exploded or stagnant(self._crawl, _CRAWL, _GAIN)


def _steepness(state: State) -> float:
    return max(1.0, largest(state.point.gradient))


def _enough(pairs: Filter, goal: float, merit: Merit) -> bool:
    return merit.violation <= goal and pairs.admits(merit)
