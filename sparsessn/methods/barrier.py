"""A primal-dual barrier method: a predictor-corrector on the homogeneous embedding.

Mehrotra, "On the implementation of a primal-dual interior point method", with the extra
correctors of Gondzio, "Multiple centrality corrections in a primal-dual method for linear
programming". `homogeneous.py` holds the equations.
"""

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.methods.homogeneous import Direction, Linearisation, State
from sparsessn.methods.iterate import Iterate, Iterates
from sparsessn.methods.smoothing import smoothed_projection
from sparsessn.model.scaled import ScaledProgram
from sparsessn.systems.workspace import Workspace

# The share of the way to the boundary that a step goes.
_BOUNDARY = 0.99
# A step shorter than this is worth up to two more solves with the same factor.
_SHORT, _CORRECTORS = 0.7, 2
# The method stops when this many steps together fail to halve μ.
_PATIENCE = 15


def centred_start(program: ScaledProgram, z: Array | None = None, mu: float = 1.0) -> State:
    """The state at z = (x, λ), or else at z = 0.

    It has y − s = λ and s ∘ y = μe, so it is exactly centred. μ = 1 suits scaled data.
    """
    cone, algebra, n = program.cone, program.cone.algebra, len(program.q)
    assert algebra is not None
    if z is None:
        x, s = np.zeros(n), algebra.identity
        y = np.concatenate((np.zeros(cone.equalities), s))
    else:
        x, (y, s) = z[:n], (smoothed_projection(cone, v, mu**0.5)[0] for v in (z[n:], -z[n:]))
        s = s[cone.equalities :]
    return State(x, y, s, tau=1.0, kappa=mu)


def barrier(program: ScaledProgram, work: Workspace, state: State | None = None) -> Iterates:
    """Follow the central path from a state, or else from a cold start."""
    algebra, state = program.cone.algebra, state or centred_start(program)
    assert algebra is not None
    path: list[float] = []
    descent = program.unopposed_descent()
    while len(path) <= _PATIENCE or path[-1] < path[-1 - _PATIENCE] / 2:
        equations = Linearisation(program, algebra, work, state)
        path.append(equations.mu)

        predictor = equations.predictor()
        centring = (1 - min(1.0, predictor.reach)) ** 3
        direction = equations.refined(
            _lengthened(equations, equations.corrector(predictor, centring))
        )
        step = min(1.0, _BOUNDARY * direction.reach)

        state = equations.advance(direction, step)
        rays = (state.x, state.y) if state.kappa > state.tau else None
        if len(path) == 1 and descent.any():
            rays = descent, state.y
        yield Iterate(state.x / state.tau, state.y / state.tau, step, rays, rays is not None, state)
    return "the barrier method stopped making progress"


def _lengthened(equations: Linearisation, direction: Direction) -> Direction:
    """Correct the products that would block a longer step, for as long as that helps."""
    for _ in range(_CORRECTORS):
        if direction.reach >= _SHORT:
            break
        trial = equations.recentred(direction, min(1.0, 1.5 * direction.reach + 0.2))
        if not trial.reach >= 1.01 * direction.reach:
            break
        direction = trial
    return direction
