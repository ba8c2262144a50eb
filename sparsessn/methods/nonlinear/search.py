"""The filter line search of the primal-dual method, with its second-order corrections.

Steps A-5 of Wächter and Biegler, "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming". A corrected direction gets one trial first.
"""

import numpy as np

from sparsessn.linalg.vectors import largest
from sparsessn.methods.nonlinear.barrier_problems import State
from sparsessn.methods.nonlinear.directions import Linearisation
from sparsessn.methods.nonlinear.filter import Filter, Merit

# There are at most this many second-order corrections, while each leaves this share at most.
_CORRECTIONS, _CORRECTED = 4, 0.99
# A step below this share of 1 + |x| is lost in rounding.
_TINY = 1e-14


def search(equations: Linearisation, pairs: Filter) -> tuple[State, float] | None:
    """The first trial that the filter takes, and its step."""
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
        curved = step == plain.primal and there.violation >= here.violation
        if curved and (found := _second_order(equations, pairs, trial, here, slope)):
            return found
        step /= 2
    return None


def _second_order(
    equations: Linearisation, pairs: Filter, trial: State, here: Merit, slope: float
) -> tuple[State, float] | None:
    """Bend the longest step back towards the constraints: A-5.5 to A-5.9.

    In restoration the rows give way by νy, and their violation is part of the value.
    """
    problem, residual, step = equations.problem, equations.primal, equations.plain.primal
    there, direction = problem.merit(trial), equations.plain
    for _ in range(_CORRECTIONS):
        if not np.isfinite(there.value):
            break
        give = problem.softness * (equations.state.y + step * direction.y)
        residual = step * residual + problem.violation(trial) + give
        direction = equations.towards(residual)
        trial, step = equations.moved(direction, direction.primal), direction.primal
        before, there = there, problem.merit(trial)
        if pairs.takes(here, there, slope, equations.plain.primal):
            return trial, step
        closer = there.violation < _CORRECTED * before.violation
        if not (there.value < before.value if problem.softness else closer):
            break
    return None
