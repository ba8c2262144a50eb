"""The interface of whatever solves a core, and preconditioned CG on one of its sides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sparsessn.linalg.cg import KrylovResult, cg
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.types import Apply, Array, Sparse
from sparsessn.linalg.vectors import norm
from sparsessn.run.meter import Meter
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.krylov.active import ActivePart, Assembled, StandIn, has_active_part
from sparsessn.systems.krylov.sides import CoreSide, Sides

SLACK = 2.0
"""A residual within this factor of its target is not worth another round."""


class Solution(NamedTuple):
    """An approximate solution of a core, with both of its residuals."""

    x: Array
    y: Array
    u: Array
    v: Array
    negative_curvature: bool = False
    settled: bool = False
    """Whether the error's energy is small enough."""


class CoreSolver(ABC):
    """A Krylov method with its preconditioner, at one iterate."""

    @abstractmethod
    def solve(self, u: Array, v: Array, accuracy: Accuracy, budget: float) -> Solution:
        """Iterate from zero until the accuracy is met, or about `budget` operations are spent."""


@dataclass
class Precision:
    """Whether the cheapest stand-in has sufficed for every system so far."""

    single: bool = True


class ConjugateGradients(CoreSolver):
    """CG on one side. `cost` is that of the preconditioner, in operations.

    Memory traffic bounds it. So once `use_stand_in` is called it takes its steps on the active
    part of the side, in single precision, and is refined on the whole side in double.
    """

    _settled, _energy = False, 0.0
    _part: StandIn | None = None

    def __init__(
        self, meter: Meter, side: CoreSide, precondition: Apply, cost: float = 0.0
    ) -> None:
        self._meter, self._side, self._precondition, self._cost = meter, side, precondition, cost

    def use_stand_in(self, sides: Sides, precision: Precision, matrix: Sparse = None) -> Self:
        """`matrix` is E + BᵀWB, if that is at hand."""
        C, self._sides, self._precision = self._side.core.C, sides, precision
        if matrix is not None and precision.single:
            self._part = Assembled(self._side, SparseMap(matrix))
        elif has_active_part(C):
            self._part = ActivePart(sides, single=precision.single)
            self._meter.spend(3 * C.operations)
        return self

    def moved_to(self, sides: Sides) -> Self:
        """Keep the preconditioner, which was made for their stand-in `with_entries`."""
        self._side, self._part = sides.better, None
        return self

    def solve(self, u: Array, v: Array, accuracy: Accuracy, budget: float) -> Solution:
        side, meter = self._side, self._meter
        self._settled, self._energy = False, accuracy.energy
        rhs, target = side.rhs(u, v), accuracy.second if side.dual else accuracy.first
        z, residual = self._decoupled(rhs, np.zeros(len(rhs)), rhs)
        size = norm(residual)
        # Zero is no answer, however small the right-hand side.
        target, limit, curved = min(target, norm(rhs) / 2), meter.operations + budget, False
        while size > target and meter.operations < limit and not (curved or self._settled):
            trial, left, curved, final = self._round(rhs, z, residual, target, limit)
            before, (z, residual), size = size, (trial, left), norm(left)
            if size <= SLACK * target or (final and not size < before / 2):
                break
        if side.dual:
            x = side.W.apply(u - side.forward(z))
            return Solution(x, z, np.zeros(len(u)), -residual, curved, self._settled)
        y = side.W.apply(side.forward(z) - v)
        return Solution(z, y, residual, np.zeros(len(v)), curved, self._settled)

    def _round(
        self, rhs: Array, z: Array, residual: Array, target: float, limit: float
    ) -> tuple[Array, Array, bool, bool]:
        """A better z, its residual, and whether CG met negative curvature, and ran on N itself."""
        if (part := self._part) is None:
            run = self._cg(self._side, self._precondition, residual, target, limit)
            z = z + run.x
            return z, self._residual(rhs, z), run.negative_curvature is not None, True
        size, active = norm(residual), slice(None) if part.unknowns is None else part.unknowns
        aim = max(target, part.gain * size)
        run = self._cg(part, self._on_part(part), residual[active], aim, limit)
        curved, trial = run.negative_curvature is not None, z.copy()
        trial[active] += run.x
        trial, left = self._decoupled(rhs, trial, self._residual(rhs, trial))
        # A stand-in that does not keep its promise gives way to a more exact one.
        promised = run.residual * (run.settled or self._meter.operations >= limit)
        if curved or not norm(left) <= max(SLACK * max(promised, aim), size / 10):
            self._part = ActivePart(self._sides, single=False) if self._precision.single else None
            self._precision.single = False
            self._settled = False
            if curved or not norm(left) < size:
                return z, residual, False, False
        return trial, left, False, False

    def _on_part(self, part: StandIn) -> Apply:
        """The preconditioner, restricted to the stand-in's unknowns."""
        if part.unknowns is None and part.dtype is np.float64:
            return self._precondition
        active = slice(None) if part.unknowns is None else part.unknowns

        def restricted(residual: Array) -> Array:
            whole = np.zeros(self._side.cone.size)
            whole[active] = residual
            return self._precondition(whole)[active].astype(part.dtype, copy=False)

        return restricted

    def _decoupled(self, rhs: Array, z: Array, residual: Array) -> tuple[Array, Array]:
        """Solve for the unknowns that the stand-in leaves out."""
        if self._part is None or self._part.unknowns is None:
            return z, residual
        step = self._side.jacobi.apply(residual)
        step[self._part.unknowns] = 0.0
        return z + step, self._residual(rhs, z + step)

    def _residual(self, rhs: Array, z: Array) -> Array:
        self._meter.spend(self._side.operations)
        return rhs - self._side.product(z)

    def _cg(
        self,
        operator: CoreSide | StandIn,
        precondition: Apply,
        rhs: Array,
        target: float,
        limit: float,
    ) -> KrylovResult:
        """CG sees a right-hand side of norm 1, which single precision can hold."""
        meter, size, cost = self._meter, norm(rhs) or 1.0, operator.operations + self._cost

        def product(p: Array) -> Array:
            meter.krylov_steps += 1
            meter.spend(cost)
            return operator.product(p)

        steps = max(math.ceil((limit - meter.operations) / cost), 1)
        run = cg(
            product,
            (rhs / size).astype(operator.dtype, copy=False),
            precondition,
            target / size,
            steps,
            self._energy / size**2,
        )
        self._settled = run.settled
        return run._replace(x=np.multiply(run.x, size, dtype=float), residual=size * run.residual)
