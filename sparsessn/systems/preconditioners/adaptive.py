"""Preconditions N = E + BᵀWB with its strongest rows exactly, and the diagonal of the others.

Near a solution some rows of B give most of the pivots that they touch: a basis, the fused edges of
a graph, the support vectors of a text. How many to keep is found by trial. More are taken whenever
CG has cost several times the set-up, and fewer once it costs less than the factorisation.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from sparsessn.linalg.factors.base import Cost
from sparsessn.linalg.types import Apply, Array, Indices
from sparsessn.run.meter import Meter
from sparsessn.systems.krylov.iterations import ConjugateGradients, CoreSolver, Precision
from sparsessn.systems.krylov.sides import CoreSide, Sides
from sparsessn.systems.preconditioners.base import Preconditioner, Shared

LONG = 40
"""A row is long from this many entries on."""

# No row is kept that gives less than this share of a pivot.
_NEGLIGIBLE = 1e-10
# A long row that gives this many pivots, as a free variable does, would hide the others' shares.
_DOMINANT = 100.0
# More rows are kept once CG has cost this many times the set-up. Their number moves by this factor,
# and grows by these besides, which cost next to nothing.
_PATIENCE, _MORE, _AT_LEAST = 3.0, 1.5, 100
# Too large a factor is tried with fewer rows, this many times: on trial, while that is cheap.
_RETREATS = 3
# Any factor may cost this many steps of CG.
_ALWAYS_ALLOWED = 100


class Rows(NamedTuple):
    """The rows of B at one iterate."""

    side: CoreSide
    shares: Array
    """For each, the sum of its shares of the pivots."""
    pivots: Array
    """The diagonal of N, without the dominant rows."""


Factoring = Callable[[Indices, float], tuple[Apply, Cost] | None]
"""A mask of rows ↦ the preconditioner that keeps them, unless it takes more than so much work."""


@dataclass
class _Account:
    """All that the next iterate needs of this one, whose matrices and factor can then be freed.

    CG has `spent` so many operations on a factor of `count` rows that took `set_up`, and `total` on
    all its factors.
    """

    count: int = 0
    cost: Cost = field(init=False)
    set_up: float = 0.0
    spent: float = 0.0
    total: float = 0.0
    finished: bool = False
    """Whether its last round met the target."""


class Adaptive(Preconditioner):
    """A subclass says which rows it wants, and how it factors them."""

    strength: ClassVar[float]
    """At first it keeps as many rows as give this share of a pivot."""

    def __init__(self, shared: Shared) -> None:
        self.shared, self._precision = shared, Precision()
        self._last: _Account | None = None

    @abstractmethod
    def suits(self, side: CoreSide) -> bool: ...

    @abstractmethod
    def prepare(self, rows: Rows, meter: Meter) -> tuple[Indices, Factoring]:
        """A mask of the rows that it can keep, and how to factor them."""

    def set_up(self, sides: Sides, meter: Meter, to_beat: float) -> CoreSolver | None:
        side, last, self._last = sides.better, self._last, None
        if not self.suits(side):
            return None
        written, allowed = (
            self.shared.written(side),
            max(_ALWAYS_ALLOWED * side.operations, to_beat),
        )
        matrix, rows = written.whole(side, meter), _rows(side, written.lengths)
        usable, factoring = self.prepare(rows, meter)
        shares = rows.shares * (usable & (rows.shares > _NEGLIGIBLE))
        if last is None or to_beat:
            count = int(np.count_nonzero(shares > self.strength)) + 1
        else:
            count, allowed = last.count, max(allowed, last.set_up + last.spent)
            if last.finished and last.total < last.cost.factor:
                count = math.ceil(count / _MORE)
        # A longer row costs more, and each of its entries matters less.
        account, began = _Account(), meter.operations
        solver = _Growing(meter, side, account, shares / np.sqrt(written.lengths + 1), factoring)
        for _ in range(_RETREATS + 1):
            if 0 < to_beat < _RETREATS * (meter.operations - began):
                break
            if solver.factor(count, allowed):
                self._last = account
                # The active part would spoil a preconditioner that is nearly exact.
                plain = matrix is None and account.cost.solve > side.operations / 2
                return solver if plain else solver.use_stand_in(sides, self._precision, matrix)
            count = math.ceil(count / _MORE)
        return None


class _Growing(ConjugateGradients):
    """CG at one iterate, which keeps more rows when that falls due."""

    def __init__(
        self, meter: Meter, side: CoreSide, account: _Account, worth: Array, factoring: Factoring
    ) -> None:
        super().__init__(meter, side, side.jacobi.apply)
        self._account, self._worth, self._factoring = account, worth, factoring
        self._patience = 0.0

    def factor(self, count: int, allowed: float) -> bool:
        """Keep so many rows, unless that would take more than the `allowed` operations."""
        account, worth, began = self._account, self._worth, self._meter.operations
        least = -np.partition(-worth, count)[count] if count < len(worth) else 0.0
        if (found := self._factoring(worth > least, allowed)) is None:
            return False
        self._precondition, account.cost = found
        account.count, account.spent, account.set_up = count, 0.0, self._meter.operations - began
        self._cost = account.cost.solve
        self._patience = _PATIENCE * account.set_up if least else math.inf
        return True

    def _round(
        self, rhs: Array, z: Array, residual: Array, target: float, limit: float
    ) -> tuple[Array, Array, bool, bool]:
        account, meter = self._account, self._meter
        if account.spent >= self._patience:
            counts = (math.ceil(_MORE**k * account.count) + _AT_LEAST for k in (1, 0.5, 0.25))
            if not any(self.factor(count, account.spent) for count in counts):
                self._patience = _PATIENCE * account.spent
        began = meter.operations
        pause = began + max(self._patience - account.spent, self._patience / 2)
        z, left, curved, final = super()._round(rhs, z, residual, target, min(limit, pause))
        account.spent += meter.operations - began
        account.total += meter.operations - began
        account.finished = meter.operations < min(limit, pause)
        return z, left, curved, final and meter.operations < pause


def _rows(side: CoreSide, lengths: Array) -> Rows:
    weights, own, squares = side.W.diagonal(), side.E.diagonal(), side.core.C.squares
    pivots = own + side.coupling
    shares = weights * side.forward(1 / pivots, squares)
    if (dominant := (lengths >= LONG) & (shares > _DOMINANT)).any():
        pivots = own + side.backward(weights * ~dominant, squares)
        shares = weights * side.forward(1 / pivots, squares)
    return Rows(side, shares, pivots)
