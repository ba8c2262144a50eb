"""Halpern's iteration on the reflected primal-dual hybrid gradient step T, with restarts:

    z ← (k·(2T(z) − z) + anchor)/(k + 1),    k steps after a restart.

Lu and Yang, "Restarted Halpern PDHG for linear programming". The restarts and the weight between x
and y follow Applegate, Díaz, Hinder, Lu, Lubin, O'Donoghue and Schudy, "Practical large-scale
linear programming using primal-dual hybrid gradient". The steps and that weight lie in the units
of the variables, so that a step is one pair of products and a few passes in place.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy

from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.methods.first_order.saddle import Saddle
from sparsessn.model.scaled import ScaledProgram
from sparsessn.run.iterate import Iterate, Iterates
from sparsessn.run.meter import Meter

# A restart is considered after every so many steps.
_INTERVAL = 20
# It is made once ‖T(z) − z‖ has shrunk to the first share, or is below the second and grows, or
# the last restart lies the third share of all steps back.
_SUFFICIENT, _NECESSARY, _OVERDUE = 0.2, 0.5, 0.36
# The weight then moves this share of the way to where x and y would have gone equally far.
_REWEIGHTING = 0.5
# A point is handed over, at the cost of a few steps, whenever their number has grown by this share.
_REPORTING = 0.1
# Its runs grow, so the limit on iterations would never end it where there is no solution.
_MOST_STEPS = 200_000
# Operations in a step besides its products: for each entry of x and y, and in the interpreter.
_PER_ENTRY, _PER_STEP = 4, 60_000
# The saddle form takes as long to make as this many steps.
_SET_UP = 40


def halpern(
    program: ScaledProgram, meter: Meter, x: Array, y: Array, bias: Callable[[], float] = lambda: 1
) -> Iterates:
    """The method from (x, y), for a program that `has_saddle_form`.

    `bias` is read at each restart. Below 1 it asks for longer steps in x, and shorter ones in y.
    """
    saddle = Saddle(program)
    if not min(saddle.C.shape):
        return "the first-order method has nothing to iterate on"
    cost = 2 * saddle.C.operations + _PER_ENTRY * sum(saddle.C.shape) + _PER_STEP
    meter.spend(_SET_UP * cost)
    epoch, total, reported = _Epoch(saddle, *saddle.forward(x, y)), 0, 0
    while True:
        for _ in range(_INTERVAL):
            meter.spend(cost)
            meter.krylov_steps += 1
            epoch.step()
        total, at_rest = total + _INTERVAL, not 0 < epoch.moves[-1] < math.inf
        if at_rest or total - reported >= _REPORTING * total:
            reported = total
            yield Iterate(*saddle.backward(*epoch.image), 1.0)
        if at_rest:
            return "the first-order method has come to rest"
        if total > _MOST_STEPS:
            return "the first-order method does not converge"
        if epoch.spent(total):
            saddle.reweight((epoch.imbalance() * bias()) ** _REWEIGHTING, *epoch.image)
            epoch = _Epoch(saddle, *epoch.image)


class _Epoch:
    """The steps from one restart. `image` is the last T(z), and `moves` samples ‖T(z) − z‖."""

    def __init__(self, saddle: Saddle, x: Array, y: Array) -> None:
        self._saddle, self._x, self._y = saddle, x.copy(), y.copy()
        self._anchor = self.image = x, y
        self._steps, self.moves = 0, list[float]()

    def step(self) -> None:
        saddle, x, y, self._steps = self._saddle, self._x, self._y, self._steps + 1
        new_x = saddle.C.rdot(y)
        saddle.primal.respond(np.subtract(x, new_x, out=new_x))
        sampled = self._steps == 1 or not self._steps % _INTERVAL
        moved = norm(new_x - x) if sampled else 0.0
        np.subtract(new_x, x, out=x)
        x += new_x
        new_y = saddle.C.dot(x)
        new_y += y
        saddle.dual.respond(new_y)
        if sampled:
            self.moves.append(math.hypot(moved, norm(new_y - y)))
        share, self.image = self._steps / (self._steps + 1), (new_x, new_y)
        x *= share
        y *= -share
        self._x = daxpy(self._anchor[0], x, a=1 - share)
        self._y = daxpy(self._anchor[1], daxpy(new_y, y, a=2 * share), a=1 - share)

    def spent(self, total: int) -> bool:
        """Whether to restart, after so many steps in all."""
        first, (before, last) = self.moves[0], self.moves[-2:]
        rising = before < last < _NECESSARY * first
        return last < _SUFFICIENT * first or rising or self._steps > _OVERDUE * total

    def imbalance(self) -> float:
        """How much further y has gone than x."""
        x, y = (norm(now - then) for now, then in zip(self.image, self._anchor, strict=True))
        return y / x if x and y else 1.0
