"""Full Newton steps that keep a factor for as long as it contracts: the chord method.

A step with an old factor costs one solve and one residual, and near a solution gains nearly as much
as a new one would. The factor lasts from solve to solve, so a re-solve begins with the last one's.
"""

import itertools
import math

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.methods.equations import ProjectionResidual
from sparsessn.run.iterate import Iterates, stagnant
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.factorisations.solver import Factored

# A factor serves while no diagonal entry of V has moved by more than this, as one does at a kink,
_STALE = 0.2
# and while each step leaves at most this share of ‖H‖.
_CONTRACTS = 0.2
# The method stops once this many factors fail to halve ‖H‖, or it has grown by the second figure.
_PATIENCE, _LOST = 2, 1e3
# Scaled data are about 1, so a point whose mean residual is this large is no use as a start.
_FAR = 30.0


class LastFactor:
    """The Newton system that `direct` holds, unless it has been put to other use since."""

    def __init__(self, direct: Direct) -> None:
        self._direct, self._serial, self._activity = direct, -1, np.zeros(0)

    def serves(self, residual: ProjectionResidual) -> bool:
        held = self._serial == self._direct.serial
        return held and largest(residual.activity - self._activity) <= _STALE

    def renew(self, residual: ProjectionResidual, solver: Factored) -> None:
        system = residual.system(residual.value)
        solver.factor(system.blocks, system.D, system.rho)
        self._serial, self._activity = self._direct.serial, residual.activity

    def direction(self, residual: ProjectionResidual) -> Array:
        return residual.by(self._direct.solve, residual.value)


def chord(
    residual: ProjectionResidual, factor: LastFactor, solver: Factored, goal: float
) -> Iterates:
    """An iterate is the last point before a new factor, or one at which H is within the `goal`."""
    inherited, sizes = factor.serves(residual), [size := norm(residual.value)]
    ceiling = min(_LOST * size, _FAR * math.sqrt(len(residual.z)))
    while size < ceiling and not stagnant(sizes, _PATIENCE):
        if not inherited:
            factor.renew(residual, solver)
        for steps in itertools.count():
            solver.meter.check_time()
            residual, before = residual.moved(factor.direction(residual)), size
            done, size = largest(residual.value) <= goal, norm(residual.value)
            # The kinks are met in the first step, which is far the longest.
            if done or not (size <= _CONTRACTS * before and (steps or factor.serves(residual))):
                break
        if done or not inherited:
            sizes.append(size)
            yield residual.iterate(1.0)
        inherited = False
    return "Newton's method stopped making progress"
