"""The Newton equations of a barrier problem, in the cones' primal-dual scaling W.

With the residuals r = ∇f + Aᵀy and c = g − s, a direction that aims at W⁻ᵀds + W·dy = a solves

    [P + ρI, Aᵀ; A, −WᵀW] (dx, dy) = (−r, c − Wᵀa).

The plain aim is the central path at μ. Where a cone blocks that direction, it is corrected with the
same factor: as in Mehrotra, "On the implementation of a primal-dual interior point method", and
then as in Gondzio, "Multiple centrality corrections in a primal-dual method for linear
programming".
"""

from typing import NamedTuple

import numpy as np

from sparsessn.errors import BreakdownError
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.nonlinear.barrier_problems import BarrierProblem, State
from sparsessn.systems.accuracy import SlackAccuracy
from sparsessn.systems.nonlinear.inertia import DEPENDENT, Convexifying

# The share of the way to the boundary that a step goes. The scaling of a nonsymmetric cone holds
# only near the path, so with those it is the second.
_BOUNDARY, _NONSYMMETRIC = 0.99, 0.8
# A solve may leave this share of the residuals, and of the scaled point.
_FORCING = 1e-2
# A direction longer than this multiple of 1 + ‖x‖ comes from a singular Hessian, which is shifted.
_REACH = 1e2
# A change of the equalities' multipliers beyond this multiple of 1 + ‖y‖ comes from some that are
# dependent and disagree, and is not made.
_RUN_AWAY = 1e8
# There are at most this many of Gondzio's correctors, while the step is shorter than this.
_CORRECTORS, _LONG = 2, 0.9
# Each aims at a step that is longer by this factor and this amount.
_LONGER, _FURTHER = 1.5, 0.1
# A product within this factor of μ counts as centred.
_CENTRED = 10.0


class Direction(NamedTuple):
    """A solution of the equations, with ds and dy also in the cones' scaling."""

    x: Array
    y: Array
    scaled_s: Array
    scaled_y: Array
    primal: float
    dual: float
    """The steps, up to 1, that keep s and y well inside their cones."""

    @property
    def reach(self) -> float:
        return min(self.primal, self.dual)


class Linearisation:
    """The equations at one state, with the Hessian shifted so that `plain` leads downhill."""

    def __init__(self, problem: BarrierProblem, solver: Convexifying, state: State) -> None:
        self.problem, self.state, mu = problem, state, problem.mu
        x, cone = state.point.x, problem.program.cone
        self._first = cone.equalities
        self._scaling = scaling = problem.interior.scaling(state.s, state.y[self._first :])
        if not np.isfinite(scaling.point.sum()):
            raise BreakdownError("rounding errors have put the barrier method outside a cone")
        self._dual, self.primal = problem.residuals(state)
        self._aim = scaling.corrected(mu, *np.zeros((2, len(state.s))))

        dependent = DEPENDENT * (np.arange(cone.size) < self._first)
        D = scaling.hessian.shift(problem.softness + dependent)
        top, bottom = (_FORCING * max(norm(r), mu) for r in (self._dual, self.primal))
        self._accuracy = SlackAccuracy(len(x), top, bottom, D, _FORCING**2 * mu, 0.0)
        for self._inverse in solver.inverses(
            problem.blocks(state), D, problem.damping + problem.caution
        ):
            self.plain = self.towards(self.primal)
            if largest(self.plain.x) <= _REACH * (1 + largest(x)):
                break

    def towards(self, primal: Array, aim: Array | None = None) -> Direction:
        """The direction that removes this residual of the rows."""
        scaling, n, first = self._scaling, len(self._dual), self._first
        aim = self._aim if aim is None else aim
        rhs = np.concatenate((-self._dual, primal))
        rhs[n + first :] -= scaling.unscale(aim)
        dx, dy = np.split(self._inverse.solve(rhs, self._accuracy)[0], [n])
        if largest(dy[:first]) > _RUN_AWAY * (1 + largest(self.state.y)):
            dy[:first] = 0.0
        scaled_y = scaling.scale(dy[first:])
        scaled_s = aim - scaled_y
        share = _BOUNDARY if self.problem.program.cone.algebra else _NONSYMMETRIC
        lowest = scaling.lowest(scaled_s / share, scaled_y / share, opposite=False)
        steps = (1 / max(-low, 1.0) for low in lowest)
        return Direction(dx, dy, scaled_s, scaled_y, *steps)

    def corrected(self) -> Direction:
        """A direction that the cones block less than `plain`, or else that one."""
        scaling, mu, best = self._scaling, self.problem.mu, self.plain

        def pull(a: Array) -> Array:
            return np.maximum(np.clip(a, mu / _CENTRED, mu * _CENTRED) - a, -mu * _CENTRED)

        if best.reach < 1:
            trial = self.towards(self.primal, scaling.corrected(mu, best.scaled_s, best.scaled_y))
            best = trial if trial.reach > best.reach else best
        for _ in range(_CORRECTORS):
            if best.reach > _LONG:
                break
            primal, dual = (min(1.0, _LONGER * t + _FURTHER) for t in (best.primal, best.dual))
            change = scaling.recentred(primal * best.scaled_s, dual * best.scaled_y, pull)
            trial = self.towards(self.primal, best.scaled_s + best.scaled_y + change)
            if not trial.reach > best.reach:
                break
            best = trial
        return best

    def slope(self, d: Direction) -> float:
        """Of the barrier problem's value. In the scaling, −μ∇Φ is the plain aim plus λ."""
        smooth = self.problem.slope(self.state, d.x, self._scaling.unscale(d.scaled_s))
        return smooth - float((self._aim + self._scaling.point).dot(d.scaled_s))

    def moved(self, d: Direction, step: float) -> State:
        """The cones' multipliers take their own step, and the others that of x."""
        (point, s, y), first = self.state, self._first
        y = y + np.concatenate((step * d.y[:first], d.dual * d.y[first:]))
        there = self.problem.program.at(point.x + step * d.x)
        return State(there, s + step * self._scaling.unscale(d.scaled_s), y)
