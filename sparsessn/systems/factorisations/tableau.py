"""Solves the Newton system of a polyhedral cone for any active set near the one that was factored.

An active row has the unknown dyᵢ, and dsᵢ = 0. An idle row has the unknown dsᵢ, and dyᵢ = 0. A
vector holds dx and then each row's unknown. A row that has *switched* since the factorisation has
its other unknown vᵢ, which moves that vector by vᵢ times one *column*. So a switch takes one solve,
and the v that cancel the switched rows' old unknowns come from a small dense system. That is the
method of Gill, Murray, Saunders and Wright, "A Schur-complement method for sparse quadratic
programming".
"""

import numpy as np
from scipy.linalg import lapack

from sparsessn.cones.spectral import BlockSpectral, Diagonal
from sparsessn.errors import BreakdownError
from sparsessn.linalg.types import Array, Indices
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.factorisations.direct import Direct

# ρ, and D on an active row. With them every active set has a solution, and refinement removes them.
_PROXIMAL = 1e-8
# D on an idle row, which leaves no trace of it in the others.
_IDLE = 1e18
# With more switched rows than this, their own system costs more than a solve with the factor.
_MOST_SWITCHED = 48
# Operations that the interpreter adds to a factorisation, and to a switch.
_FACTOR_CALLS, _SWITCH_CALLS = 1.5e5, 5e4


class Tableau:
    """It lasts from solve to solve, and factors anew if `direct` has been put to other use."""

    def __init__(self, direct: Direct) -> None:
        self._direct, self._serial = direct, -1
        self._blocks: Blocks | None = None
        self.active: Indices = np.zeros(0, dtype=bool)
        self._factored = self.active
        """Masks of the rows, now and at the factorisation."""
        self._places = np.zeros(_MOST_SWITCHED, dtype=np.intp)
        self._columns: Array = np.zeros(0)
        self._signs: Array = np.zeros(0)
        self._count = 0

    def begin(self, blocks: Blocks, active: Indices, meter: Meter) -> None:
        """Move to the active set with this mask, by switches if that is the cheaper way."""
        self._meter, cost = meter, self._direct.analyse(blocks)
        self.switch_cost = cost.solve + _SWITCH_CALLS + _MOST_SWITCHED / 4 * sum(blocks.A.shape)
        self.factor_cost = cost.factor + cost.solve + _FACTOR_CALLS
        if blocks is self._blocks and self._serial == self._direct.serial:
            rows = (active != self.active).nonzero()[0]
            room = len(rows) + self._count <= _MOST_SWITCHED
            if room and len(rows) * self.switch_cost <= 2 * self.factor_cost:
                for row in rows.tolist():
                    self._switch(row)
                return
        self._blocks, self.active = blocks, active.copy()
        self._factor()

    def aim(self, rhs: Array) -> None:
        """Take (u, v), end to end, for the right-hand side."""
        self._rhs, self._base = rhs, self._solve(rhs)

    def direction(self) -> Array:
        """The solution, with the active set as it stands."""
        if not (k := self._count):
            return self._base
        columns, places = self._columns[:k], self._places[:k]
        *_, v, singular = lapack.dgesv(columns.take(places, axis=1).T, -self._base[places])
        if singular:
            raise BreakdownError("the active set's system is singular")
        direction = self._base + v.dot(columns)
        direction[places] = v
        return direction

    def switch(self, row: int) -> None:
        """Make an idle row active, or an active one idle."""
        if self._count < _MOST_SWITCHED:
            self._switch(row)
        else:
            self.active[row] ^= True
            self._factor()
            self.aim(self._rhs)

    def _switch(self, row: int) -> None:
        assert self._blocks
        A, k, n = self._blocks.A, self._count, self._blocks.A.shape[1]
        self._meter.spend(self.switch_cost)
        if self.active[row] != self._factored[row]:
            slot, self._count = (self._places[:k] == n + row).argmax(), k - 1
            self._columns[slot], self._places[slot] = self._columns[k - 1], self._places[k - 1]
        else:
            rhs = np.zeros(len(self._signs))
            rhs[n + row] = -1.0
            if not self._factored[row]:
                rhs[:n], rhs[n + row] = A.rdot(rhs[n:]), 0.0
            self._columns[k], self._places[k], self._count = self._solve(rhs), n + row, k + 1
            self._columns[k, n + row] += 0.0 if self._factored[row] else _PROXIMAL
        self.active[row] ^= True

    def _factor(self) -> None:
        assert self._blocks
        (m, n), cone = self._blocks.A.shape, self._blocks.cone
        values, self._serial = np.where(self.active, _PROXIMAL, _IDLE), -1
        D = BlockSpectral([Diagonal(values[rows]) for rows in cone.slices], cone.slices)
        self._direct.factor(self._blocks, D, _PROXIMAL, self._meter)
        self._meter.spend(_FACTOR_CALLS)
        self._signs = np.concatenate((np.ones(n), np.where(self.active, 1.0, -_IDLE)))
        self._columns = np.empty((_MOST_SWITCHED, n + m))
        self._factored, self._count, self._serial = self.active.copy(), 0, self._direct.serial

    def _solve(self, rhs: Array) -> Array:
        """With the factored active set. An idle row has ds = −D·dy."""
        return self._direct.solve(rhs) * self._signs
