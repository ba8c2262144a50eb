"""The two problems that the primal-dual method solves at each μ, with Φ the cones' barrier:

    minimise f(x) + μΦ(s)   subject to   g(x) + κμe = s,

in which the centre e gives any feasible set an interior; and, on its way back to feasibility from a
point x̄,

    minimise ‖g(x) − s‖²/2ν + ζ‖x − x̄‖²/2 + μΦ(s).

The second has the multiplier y = (s − g)/ν, and so the same Newton system with D + νI for D.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.interior import Interior
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.nonlinear.filter import Merit
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.model.scaled import Blocks, Point

# κ. Where two bounds coincide, their multipliers then stay near 1/κ.
_ROOM = 1e-5
# A problem is solved once its error is this multiple of μ.
_SOLVED = 10.0
# Then μ falls by this factor, or to this power; but by no more than a slack can in one step.
_CUT, _POWER, _DEEPEST_CUT = 0.2, 1.5, 1e-2
# Below this μ no digit of the point can change any more.
_LEAST_MU = 1e-20
# Errors count in proportion to the mean multiplier, once that exceeds this.
_LARGE_MULTIPLIER = 100.0


class State(NamedTuple):
    """s and y lie inside their cones. s leaves out the equalities' rows, where it is 0."""

    point: Point
    s: Array
    y: Array


@dataclass(frozen=True)
class BarrierProblem:
    """The first problem."""

    program: ScaledNonlinear
    mu: float
    softness: float = 0.0
    """ν."""
    caution: float = 0.0
    """Added to the Hessian alone."""

    @property
    def interior(self) -> Interior:
        assert self.program.cone.interior is not None
        return self.program.cone.interior

    @property
    def damping(self) -> float:
        """ζ."""
        return 0.0

    def violation(self, state: State) -> Array:
        """g(x) + κμe − s."""
        violation = state.point.constraint.copy()
        violation[self.program.cone.equalities :] += self.room - state.s
        return violation

    @cached_property
    def room(self) -> Array:
        """κμe, except on the rows of C, outside of which f and g may have no value."""
        program = self.program
        general = program.form.order[program.cone.equalities :] < program.callbacks.m
        return _ROOM * self.mu * general * self.interior.centre()

    def gradient(self, point: Point) -> Array:
        """Of the terms in x alone."""
        return point.gradient

    def blocks(self, state: State) -> Blocks:
        return self.program.linearised(state.point, state.y)

    def merit(self, state: State) -> Merit:
        value = state.point.value + self._barrier(state.s)
        return Merit(float(np.abs(self.violation(state)).sum()), value)

    def slope(self, state: State, dx: Array, ds: Array) -> float:
        """Of the value, without the barrier."""
        return float(state.point.gradient.dot(dx))

    def residuals(self, state: State) -> tuple[Array, Array]:
        """Of stationarity in x, and of the rows."""
        point, _, y = state
        return self.gradient(point) + point.A.rdot(y), self.violation(state) + self.softness * y

    @property
    def exhausted(self) -> bool:
        return self.mu <= _LEAST_MU

    def lowered(self, state: State) -> Self:
        """The problem with the next μ for which this state is no solution, or else this one."""
        problem, least = self, _DEEPEST_CUT * self.mu
        while problem.mu > least and problem._error(state) <= _SOLVED * problem.mu:
            problem = replace(problem, mu=max(min(_CUT * problem.mu, problem.mu**_POWER), least))
        return problem

    def _error(self, state: State) -> float:
        """Wächter and Biegler's (5), with the mean product in each cone."""
        cone, (dual, primal) = self.program.cone, self.residuals(state)
        owners, centre = cone.owners[cone.equalities :], self.interior.centre()
        degrees = np.maximum(np.bincount(owners, centre**2), 1.0)
        products = state.s * state.y[cone.equalities :] - self.mu * centre**2
        size = max(1.0, np.abs(state.y).sum() / max(cone.size, 1) / _LARGE_MULTIPLIER)
        off_centre = largest(np.bincount(owners, products) / degrees)
        return max(largest(dual) / size, off_centre / size, largest(primal))

    def _barrier(self, s: Array) -> float:
        return self.mu * self.interior.barrier(s)[0]


@dataclass(frozen=True, kw_only=True)
class Restoration(BarrierProblem):
    """The second. ζ vanishes with μ, so that the limit is a stationary point of the violation."""

    anchor: Array

    @property
    def damping(self) -> float:
        return self.mu / (1 + largest(self.anchor)) ** 2

    def gradient(self, point: Point) -> Array:
        return self.damping * (point.x - self.anchor)

    def blocks(self, state: State) -> Blocks:
        return self.program.linearised(state.point, state.y, objective=False)

    def merit(self, state: State) -> Merit:
        if not np.isfinite(state.point.value):
            return Merit(0.0, np.nan)
        squares = norm(self.violation(state)) ** 2 / self.softness
        squares += self.damping * norm(state.point.x - self.anchor) ** 2
        return Merit(0.0, squares / 2 + self._barrier(state.s))

    def slope(self, state: State, dx: Array, ds: Array) -> float:
        change = state.point.A.dot(dx)
        change[len(change) - len(ds) :] += ds
        pull = self.violation(state).dot(change) / self.softness
        return float(self.gradient(state.point).dot(dx) - pull)
