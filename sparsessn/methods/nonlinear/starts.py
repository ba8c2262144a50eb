"""Where the primal-dual method starts on a nonlinear program, and with which μ."""

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.methods.nonlinear.barrier_problems import BarrierProblem, State
from sparsessn.model.nonlinear.scaled import ScaledNonlinear

# For gradients of about 1. A slack starts at least this far inside its cone.
_FIRST_MU, _INSIDE = 0.1, 0.1
# A warm start has this multiple of its error's square for μ. The error says little of how many
# constraints must still change sides, and below the second figure they block the steps.
_WARM, _LEAST_WARM_MU = 1e-4, 1e-6


def cold_start(program: ScaledNonlinear, x: Array) -> tuple[BarrierProblem, State]:
    """A row that holds with room to spare is its own slack, and a linear one then stays so."""
    problem, point = BarrierProblem(program, _FIRST_MU), program.at(x)
    first, g = program.cone.equalities, point.constraint.copy()
    g[first:] += problem.room - (inside := _INSIDE * problem.interior.centre())
    s = (g + program.cone.project(-g))[first:] + inside
    y = problem.mu * problem.interior.barrier(s)[1]
    return problem, State(point, s, np.append(np.zeros(first), y))


def warm_start(program: ScaledNonlinear, x: Array, y: Array) -> tuple[BarrierProblem, State]:
    """The smoothed projections of y − g(x), which keep the active set."""
    point, first = program.at(x), program.cone.equalities
    projected = program.cone.project(y - point.constraint)
    error = max(largest(point.gradient + point.A.rdot(y)), largest(y - projected))
    problem = BarrierProblem(program, min(max(_WARM * error**2, _LEAST_WARM_MU), _FIRST_MU))
    s, inside = problem.interior.centred((y - point.constraint)[first:], problem.mu)
    return problem, State(point, s, np.append(y[:first], inside))
