"""Newton's method on a polyhedral cone, where H is piecewise linear and a step can follow it.

The Newton path from z is the z(t) with H(z(t)) = (1 − t)·H(z): Ralph, "Global convergence of damped
Newton's method for nonsmooth equations via the path search". It is straight until a slack or a
multiplier reaches 0. There that row switches, which takes one solve and no factorisation. With the
proximal terms H is one to one, so the path ends at the solution. On a linear program it is a
simplex method. Where many kinks lie ahead, full steps cross them all at once, if they get nearer.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import largest
from sparsessn.model.scaled import ScaledProgram
from sparsessn.run.iterate import Iterate, Iterates
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.factorisations.tableau import Tableau

# A start has this much of each slack or multiplier, or up to twice that, so that no two kinks meet.
_MARGIN = 1e-6
# A row starts active if its multiplier is beyond this share of its slack, and beyond the second
# figure: more than a barrier method leaves on an idle row.
_PULLS, _NOISE = 1e-3, 1e-8
# A slack or multiplier this far below 0 is rounding.
_ROUNDING = 1e-12
# The proximal terms leave a residual. It is refined while each pass divides it by this.
_GAIN = 10.0
# The method stops after this many iterates: by then it has a solution, or rays that no longer move.
_ITERATES = 4
# Full steps stop once this many have failed to leave fewer kinks ahead.
_PATIENCE = 2
# The budget is this many barrier steps, fewer than a warm path takes. Besides its factor, one of
# those costs as much as the second number of switches.
_BARRIER_STEPS, _SWITCHES = 8, 14
# The share of the budget that is spent may run this far ahead of the share of the path.
_CREDIT = 0.3
# A full step that moves the scaled point this far has met a singular system.
_SINGULAR = 1e3


class _Corner(NamedTuple):
    """`z` holds x, and for each row its multiplier if it is `active` and else its slack."""

    z: Array
    active: Indices


def path_search(
    program: ScaledProgram, tableau: Tableau, solver: Factored, start: Iterate, goal: float
) -> Iterates:
    """From the start's active set to a residual of `goal`."""
    path, n = _Path(program, tableau, solver), len(program.q)
    corner = path.corner_near(start.x, start.y)
    last, size = start, math.inf
    for _ in range(_ITERATES):
        while True:
            if (end := path.followed(corner)) is None:
                return "the Newton path has too many kinks"
            corner, before, size = end, size, largest(rhs := path.residual(end))
            if not goal < size < before / _GAIN:
                break
            tableau.aim(rhs)
        x, y = corner.z[:n], corner.z[n:] * corner.active
        # Where there is no solution, each pass moves y along the certificate.
        rays = (0 * x, program.cone.project(y - last.y)) if size > goal else None
        yield (last := Iterate(x, y, 1.0, rays))
        tableau.aim(rhs)
    return "the Newton path does not end at a solution"


class _Path:
    """The tableau is kept at the corner in hand, and aimed at its residual."""

    def __init__(self, program: ScaledProgram, tableau: Tableau, solver: Factored) -> None:
        self._program, self._tableau, self._solver = program, tableau, solver
        self._began = solver.meter.operations
        self._n, cone = len(program.q), program.cone
        self._first = self._n + cone.equalities
        self._may_leap = program.blocks.P is not None
        """Full steps get one chance, and on a linear program they would meet singular systems."""
        self._margins = _MARGIN * (1 + np.arange(cone.inequalities) * math.e % 1)

    @property
    def _spent(self) -> float:
        """The share of the budget that is gone."""
        tableau, spent = self._tableau, self._solver.meter.operations - self._began
        return spent / (_BARRIER_STEPS * (tableau.factor_cost + _SWITCHES * tableau.switch_cost))

    def corner_near(self, x: Array, y: Array) -> _Corner:
        s = np.abs(self._program.b - self._program.blocks.A.dot(x))
        active = y > _PULLS * s + _NOISE
        active[: self._program.cone.equalities] = True
        return self._moved_to(np.concatenate((x, np.where(active, y, s))), active)

    def residual(self, corner: _Corner) -> Array:
        """−(Px + q + Aᵀy) and b − Ax − s."""
        (blocks, q, b), x, rows = self._program, corner.z[: self._n], corner.z[self._n :]
        y = rows * corner.active
        gradient = blocks.curvature(x) + q + blocks.A.rdot(y)
        return np.concatenate((-gradient, b - blocks.A.dot(x) - (rows - y)))

    def followed(self, corner: _Corner) -> _Corner | None:
        """The end of the path, unless the budget would not reach it."""
        tableau, first, z, left = self._tableau, self._first, corner.z, 1.0
        before = self._spent
        while True:
            step = left * tableau.direction()
            end = z + step
            crossed = (end[first:] < -_ROUNDING).nonzero()[0] + first
            if not len(crossed):
                np.maximum(end[first:], 0.0, out=end[first:])
                return _Corner(end, tableau.active.copy())
            if self._spent > min(before + _CREDIT + 1 - left, 1.0):
                return None
            if self._may_leap and not self._tableau.few(len(crossed)) and largest(step) < _SINGULAR:
                self._may_leap = False
                z, left = self._after_full_steps(_Corner(z, tableau.active.copy()), step).z, 1.0
                before = self._spent
                continue
            shares = z[crossed] / -step[crossed]
            share, place = max(shares[k := shares.argmin()], 0.0), crossed[k]
            z, left = z + share * step, left * (1 - share)
            z[place] = 0.0
            tableau.switch(place - self._n)

    def _after_full_steps(self, corner: _Corner, step: Array) -> _Corner:
        """The corner with the fewest kinks ahead, of this one and those that full steps reach."""
        best, fewest, idle, first = corner, math.inf, 0, self._first
        while largest(step) < _SINGULAR:
            end = corner.z + step
            crossed = end[first:] < -_ROUNDING
            if self._tableau.few(kinks := int(np.count_nonzero(crossed))):
                return corner
            best, fewest, idle = (corner, kinks, 0) if kinks < fewest else (best, fewest, idle + 1)
            if idle >= _PATIENCE or self._spent > 1 - _CREDIT:
                break
            active = corner.active.copy()
            active[first - self._n :] ^= crossed
            np.abs(end[first:], out=end[first:])
            corner, step = self._moved_to(end, active), self._tableau.direction()
        return self._moved_to(*best)

    def _moved_to(self, z: Array, active: Indices) -> _Corner:
        np.maximum(z[self._first :], self._margins, out=z[self._first :])
        self._tableau.begin(self._program.blocks, active, self._solver)
        self._tableau.aim(self.residual(corner := _Corner(z, active)))
        return corner
