"""The least-squares estimate of the equalities' multipliers.

Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm for
large-scale nonlinear programming", (36).
"""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.nonlinear.barrier_problems import State
from sparsessn.model.scaled import Blocks
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.nonlinear.inertia import DEPENDENT
from sparsessn.systems.operators import SaddleSystem

# The solve may leave this share of the gradient.
_FORCING = 1e-6
# An estimate beyond this comes from nearly dependent rows, and 0 is the better guess.
_LARGEST = 1e3


def estimated(cone: Product, solver: LinearSolver, state: State) -> State:
    """The state with those that balance the most of ∇f and of the cones' multipliers."""
    (point, s, y), first, n = state, cone.equalities, len(state.point.x)
    y = np.append(np.zeros(first), y[first:])
    gradient = point.gradient + point.A.rdot(y)
    if first and (target := _FORCING * norm(gradient)):
        unit = cone.linearise(y)[1].map(np.ones_like)
        D = cone.on_all_rows(unit.parts[1:], DEPENDENT)
        inverse = solver.set_up(SaddleSystem(Blocks(None, point.A, cone), D, 1.0))
        rhs = np.append(-gradient, np.zeros(cone.size))
        found = inverse.solve(rhs, Accuracy(n, target, target))[0][n : n + first]
        y[:first] = found if largest(found) <= _LARGEST else 0.0
    return State(point, s, y)
