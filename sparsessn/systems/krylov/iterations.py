"""The Krylov iterations that can solve a core, behind one interface."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsessn.linalg.cg import KrylovResult, cg
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.minres import minres
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.krylov.active import ActivePart
from sparsessn.systems.krylov.sides import Side, Sides
from sparsessn.systems.meter import Meter

SLACK = 2.0
"""A residual within this factor of its target is not worth another round."""

# One run on a stand-in for the operator is asked to shrink the residual by no more than this.
_STAND_IN_GAIN = 1e-4
# Below this many entries the data are in cache, and a stand-in gains nothing.
_STAND_IN_ENTRIES = 30_000


class Solution(NamedTuple):
    """An approximate solution of a core, with both of its residuals."""

    x: Array
    y: Array
    u: Array
    v: Array
    digits: float
    """By how much the iteration lowered the residual that it measures."""
    negative_curvature: bool = False


class Iteration(ABC):
    """A Krylov method with its preconditioner, at one iterate."""

    @abstractmethod
    def solve(self, u: Array, v: Array, accuracy: Accuracy, budget: float) -> Solution:
        """Iterate from zero until the accuracy is met, or about `budget` operations are spent."""


class ConjugateGradients(Iteration):
    """CG on one side. `cost` is that of the preconditioner, in operations."""

    def __init__(self, meter: Meter, side: Side, precondition: Apply, cost: float = 0.0) -> None:
        self._meter, self._side, self._precondition, self._cost = meter, side, precondition, cost

    def solve(self, u: Array, v: Array, accuracy: Accuracy, budget: float) -> Solution:
        side, meter = self._side, self._meter
        own, other, target = (-v, u, accuracy.second) if side.dual else (u, v, accuracy.first)
        rhs = own + side.backward(side.W.apply(other)) if other.any() else own
        z, residual = self._start(rhs)
        first = size = norm(residual)
        # Zero is no answer, however small the right-hand side.
        target, limit, curved = min(target, norm(rhs) / 2), meter.operations + budget, False
        while size > target and meter.operations < limit and not curved:
            trial, left, curved, final = self._round(rhs, z, residual, target, limit)
            before, (z, residual), size = size, (trial, left), norm(left)
            if size <= SLACK * target or (final and not size < before / 2):
                break
        digits = math.log10(first / size) if size else 16.0
        if side.dual:
            return Solution(
                side.W.apply(u - side.forward(z)), z, np.zeros(len(u)), -residual, digits, curved
            )
        return Solution(
            z, side.W.apply(side.forward(z) - v), residual, np.zeros(len(v)), digits, curved
        )

    def _start(self, rhs: Array) -> tuple[Array, Array]:
        return np.zeros(len(rhs)), rhs

    def _round(
        self, rhs: Array, z: Array, residual: Array, target: float, limit: float
    ) -> tuple[Array, Array, bool, bool]:
        """A better z, its residual, and whether CG met negative curvature, and ran on N itself."""
        run = self._cg(self._side, self._precondition, residual, target, limit)
        z = z + run.x
        return z, self._residual(rhs, z), run.negative_curvature is not None, True

    def _residual(self, rhs: Array, z: Array) -> Array:
        self._meter.spend(self._side.operations)
        return rhs - self._side.product(z)

    def _cg(
        self,
        operator: Side | ActivePart,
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
        )
        return run._replace(x=np.multiply(run.x, size, dtype=float), residual=size * run.residual)


@dataclass
class Precision:
    """Whether single precision has sufficed for every system of a solve so far."""

    single: bool = True


class BlockJacobi(ConjugateGradients):
    """CG with cone-block Jacobi. Memory traffic bounds it, so it runs on the active part of the
    side and in single precision, and is refined on the whole side in double.
    """

    def __init__(self, meter: Meter, sides: Sides, precision: Precision) -> None:
        super().__init__(meter, sides.better, sides.better.jacobi.apply)
        self._sides, self._precision = sides, precision
        self._part: ActivePart | None = None
        C = sides.better.core.C
        if isinstance(C, SparseMap) and C.nnz >= _STAND_IN_ENTRIES:
            self._part = ActivePart(sides, single=precision.single)
            meter.spend(3 * C.operations)

    def _start(self, rhs: Array) -> tuple[Array, Array]:
        return self._decoupled(rhs, np.zeros(len(rhs)), rhs)

    def _decoupled(self, rhs: Array, z: Array, residual: Array) -> tuple[Array, Array]:
        """Solve for the unknowns that are not active."""
        if self._part is None or self._part.unknowns is None:
            return z, residual
        step = self._precondition(residual)
        step[self._part.unknowns] = 0.0
        return z + step, self._residual(rhs, z + step)

    def _round(
        self, rhs: Array, z: Array, residual: Array, target: float, limit: float
    ) -> tuple[Array, Array, bool, bool]:
        if self._part is None:
            return super()._round(rhs, z, residual, target, limit)
        part, size = self._part, norm(residual)
        active = slice(None) if part.unknowns is None else part.unknowns
        aim = max(target, _STAND_IN_GAIN * size)
        step, promised, _, curvature = self._cg(
            part, part.precondition, residual[active], aim, limit
        )
        curved = curvature is not None
        trial = z.copy()
        trial[active] += step
        trial, left = self._decoupled(rhs, trial, self._residual(rhs, trial))
        # A stand-in that does not keep its promise gives way to a more exact one.
        cut = self._meter.operations >= limit
        kept = norm(left) <= max(SLACK * max(promised * cut, aim), size / 10)
        if curved or not kept:
            self._part = ActivePart(self._sides, single=False) if self._precision.single else None
            self._precision.single = False
            if curved or not norm(left) < size:
                return z, residual, False, False
        return trial, left, False, False


class Minres(Iteration):
    """MINRES on the whole core, for when equalities spoil one side and free variables the other.

    The preconditioner is diag(Ĥ, D + diag(CĤ⁻¹Cᵀ)), after Murphy, Golub and Wathen, "A note on
    preconditioning for indefinite linear systems". A free variable's H is nearly 0 and would swamp
    the Schur complement, so Ĥ is H with the diagonal of R + Cᵀ(D + I)⁻¹C added.
    """

    def __init__(self, meter: Meter, sides: Sides) -> None:
        self._meter, self._primal, core = meter, sides.primal, sides.primal.core
        first = Side(core, dual=False, W=core.D.map(lambda d: 1 / (1 + d))).jacobi
        # One large eigenvalue would inflate a whole block's diagonal; it costs MINRES one step.
        typical = np.exp(core.variables.mean(first.map(np.log).diagonal()))
        second = core.D.shift(core.rows.mean(core.C.squares.dot(typical))).map(np.reciprocal)
        self._inverses, self._n = (first, second), core.variables.size
        self._cost = self._primal.operations + 12 * sum(core.C.shape)

    def _product(self, z: Array) -> Array:
        self._meter.spend(self._cost)
        core, x, y = self._primal.core, z[: self._n], z[self._n :]
        top = core.C.rdot(y) + core.H.apply(x)
        for M in self._primal.rest:
            top += M.dot(x)
        return np.concatenate((top, core.C.dot(x) - core.D.apply(y)))

    def _precondition(self, r: Array) -> Array:
        first, second = self._inverses
        return np.concatenate((first.apply(r[: self._n]), second.apply(r[self._n :])))

    def solve(self, u: Array, v: Array, accuracy: Accuracy, budget: float) -> Solution:
        rhs = np.concatenate((u, v))
        first, steps = accuracy.error(rhs), math.ceil(budget / self._cost)
        run = minres(
            self._product, rhs, self._precondition, min(1, first / 2), steps, accuracy.error
        )
        self._meter.krylov_steps += run.steps
        residual = rhs - self._product(run.x)
        digits = math.log10(first / error) if (error := accuracy.error(residual)) else 16.0
        n = self._n
        return Solution(run.x[:n], run.x[n:], residual[:n], residual[n:], digits)
