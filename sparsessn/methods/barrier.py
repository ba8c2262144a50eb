"""A primal-dual barrier method: a predictor-corrector on the homogeneous embedding.

Mehrotra, "On the implementation of a primal-dual interior point method", with the weighted
correctors of Colombo and Gondzio, "Further development of multiple centrality correctors for
interior point methods". `homogeneous.py` holds the equations.
"""

import numpy as np

from sparsessn.linalg.vectors import norm
from sparsessn.methods.consistency import consistent_sides
from sparsessn.methods.homogeneous import Direction, Linearisation, State
from sparsessn.methods.starts import Widening, cold_start
from sparsessn.model.scaled import ScaledProgram
from sparsessn.run.iterate import Iterate, Iterates, stagnant
from sparsessn.systems.linear_solver import LinearSolver

# The share of the way to the boundary that a step goes.
_BOUNDARY = 0.99
# The corrector of a nonsymmetric cone holds only near the path. There a step shorter than this
# gives way to one that mostly centres, and aims at this share of μ.
_BLOCKED, _RECENTRING = 0.1, 0.8
# Off the path x is wrong by the root of the gap, so on those cones every step centres this much.
_LEAST_CENTRING = 0.05
# A short predictor asks for no more centring than this. The correctors do the rest, and on
# symmetric cones they can do more.
_MOST_CENTRING, _MOST_SYMMETRIC_CENTRING = 0.3, 0.1
# There a step may also pass the point that it aims at, until this share of the residuals is gone.
_FURTHEST = 0.99
# A corrector typically makes up this share of what the step lacks of 1.
_GAIN = 0.3
# There are at most this many. Each aims at a step that is longer by this factor and this amount.
_CORRECTORS, _LONGER, _FURTHER = 12, 1.5, 0.1
# The gains dwindle, so another follows only one that has repaid this many times its cost.
_WORTHWHILE = 1.5
# A corrector is tried with these weights in turn, while the step grows and is not this long.
_WEIGHTS, _LONG = (0.7, 0.45, 0.25, 0.1), 0.8
# The method stops when this many steps together fail to halve μ.
_PATIENCE = 30
# Or when μ has fallen by this factor only because rounding errors shrink the whole state.
_COLLAPSE = 1e4
# A slack and its multiplier are undecided while they differ by less than this multiple of √μ.
_UNDECIDED = 3.0


def barrier(
    program: ScaledProgram, solver: LinearSolver, state: State | None = None, leeway: float = 0.0
) -> Iterates:
    """Follow the central path from a state, or else from a cold start.

    Dependent equalities that disagree may be moved by `leeway` times their size.
    """
    interior, state = program.cone.interior, state or cold_start(program)
    assert interior is not None
    widening, descent = Widening(program), program.unopposed_descent()
    progress, step = _Progress(), 1.0
    while not (reason := progress.ended()):
        equations = Linearisation(program, interior, solver, state)
        if leeway:
            b, leeway = consistent_sides(program, solver, equations.inverse, leeway), 0.0
            if b is not None:
                program = program._replace(b=b)
                continue

        direction = _lengthened(equations, _corrected(equations, program))
        if direction.reach < _BLOCKED and program.cone.algebra is None:
            direction = max(direction, equations.centring(_RECENTRING), key=lambda d: d.reach)
        direction = equations.refined(direction, wary=step > 0 or state.kappa < state.tau)
        primal, dual = (min(1.0, _BOUNDARY * reach) for reach in direction.reaches)
        step = min(primal, dual)
        if program.blocks.P is not None or state.kappa > state.tau:
            primal = dual = step

        progress.record(state, equations.mu)
        state = equations.advance(direction, primal, dual)
        del equations, direction  # They would double the memory of the next step.
        if wider := widening.of(state):
            solver.meter.note("barrier: widening the path, since one side keeps growing")
            state, progress = wider, _Progress()
        rays = (state.x, state.y) if state.kappa > state.tau else None
        if descent is not None:
            rays, descent = (descent, state.y), None
        yield Iterate(state.x / state.tau, state.y / state.tau, step, rays, rays is not None, state)
    return reason


class _Progress:
    """μ along a path. A real gain also lowers it beside τ², or else beside the certificate."""

    def __init__(self) -> None:
        self._path: list[float] = []
        self._least_relative, self._at_last_gain = np.full(2, np.inf), 0.0

    def record(self, state: State, mu: float) -> None:
        self._path.append(mu)
        size = max(norm(state.s), norm(state.y), state.kappa)
        relative = mu / np.square([state.tau, size])
        if (gained := relative < self._least_relative / 2).any():
            self._least_relative[gained], self._at_last_gain = relative[gained], mu

    def ended(self) -> str:
        """The reason to stop, if there is one."""
        if stagnant(self._path, _PATIENCE):
            return "the barrier method's steps have become too short"
        if self._path and _COLLAPSE * self._path[-1] < self._at_last_gain:
            return "the barrier method's steps are lost in rounding errors"
        return ""


def undecided(program: ScaledProgram, state: State) -> float:
    """The number of pairs of which it is not yet clear whether s or y will vanish."""
    interior, y = program.cone.interior, state.y[program.cone.equalities :]
    assert interior is not None
    mu = state.s.dot(y) / max(interior.degree, 1)
    return interior.undecided(state.s, y, _UNDECIDED * np.sqrt(mu))


def _corrected(equations: Linearisation, program: ScaledProgram) -> Direction:
    """Mehrotra's direction, which centres the more the shorter the predictor is."""
    predictor = equations.predictor()
    centring = (1 - min(1.0, predictor.reach)) ** 3
    if program.cone.algebra is None:
        return equations.corrector(predictor, min(max(centring, _LEAST_CENTRING), _MOST_CENTRING))
    centring = min(centring, _MOST_SYMMETRIC_CENTRING)
    return equations.corrector(predictor, centring, max(_FURTHEST / (1 - centring), 1.0))


def _lengthened(equations: Linearisation, direction: Direction) -> Direction:
    """Correct the products that would block a longer step, for as long as that pays."""
    inverse = equations.inverse
    for _ in range(_CORRECTORS):
        reach, share = min(direction.reach, 1.0), direction.aim.share
        if not _gain(share, reach, reach + _GAIN * (1 - reach)) > 1 / inverse.step_in_solves:
            break
        change = equations.recentring(direction, min(1.0, _LONGER * direction.reach + _FURTHER))
        best, reaches = 1.0, equations.reaches_of_sum(direction, change, 1.0)
        for weight in _WEIGHTS:
            if min(reaches) > _LONG:
                break
            if not min(trial := equations.reaches_of_sum(direction, change, weight)) > min(reaches):
                break
            best, reaches = weight, trial
        gain = _gain(share, reach, min(1.0, *reaches))
        if gain > 0:
            direction = direction.plus(best, change, reaches)
        del change
        if not gain > _WORTHWHILE / inverse.step_in_solves:
            break
    return direction


def _gain(share: float, step: float, longer: float) -> np.floating:
    """The share by which the longer step adds to the digits that the residuals lose."""
    return np.log1p(-_BOUNDARY * longer * share) / np.log1p(-_BOUNDARY * step * share) - 1
