"""Solves the Newton system of a polyhedral cone for any active set near the one that was factored.

An active row has the unknown dyᵢ, and dsᵢ = 0. An idle row has the unknown dsᵢ, and dyᵢ = 0. A
vector holds dx and then each row's unknown. A row that has *switched* since the factorisation has
its other unknown vᵢ, which moves that vector by vᵢ times one *column*. So a switch takes one solve,
and the v that cancel the switched rows' old unknowns come from a small dense system. That is the
method of Gill, Murray, Saunders and Wright, "A Schur-complement method for sparse quadratic
programming". A row that was added after the factorisation counts as one that was idle in it.
"""

import numpy as np
from scipy.linalg import lapack

from sparsessn.cones.spectral import BlockSpectral, Diagonal
from sparsessn.errors import BreakdownError
from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.patterns import identical, same_pattern
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.model.scaled import Blocks
from sparsessn.model.stacking import without_rows
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.factorisations.solver import Factored

# ρ, and D on an active row. With them every active set has a solution, and refinement removes them.
_PROXIMAL = 1e-8
# D on an idle row, which leaves no trace of it in the others.
_IDLE = 1e18
# With more switched or added rows than this, they cost more than a solve with the factor.
_MOST_SWITCHED = 48
# Operations that the interpreter adds to a factorisation, and to a switch.
_FACTOR_CALLS, _SWITCH_CALLS = 1.5e5, 5e4
# Added rows are held dense, so up to this many variables.
_WIDEST = 5000


class Tableau:
    """It lasts from solve to solve, and factors anew if `direct` has been put to other use."""

    active: Indices
    """A mask of the rows."""
    factor_cost: float
    switch_cost: float
    _blocks: Blocks
    _factored: Indices
    """The mask of the rows that were active in the factorisation."""
    _columns: Array
    _count: int
    """The first so many `_columns` are those of the switched rows, whose `_places` are kept."""
    _added: Array
    _new: Indices
    _old: Indices
    """The added rows, their places in a vector, and the other places."""

    def __init__(self, direct: Direct) -> None:
        self._direct, self._serial = direct, -1
        self._places = np.zeros(_MOST_SWITCHED, dtype=np.intp)

    def takes(self, blocks: Blocks) -> bool:
        """Whether the factor serves these: they are the last ones, or have a few rows more."""
        if self._serial != self._direct.serial or blocks.cone.others:
            return False
        if blocks is self._blocks:
            return True
        A, before, n = blocks.A, self._blocks.A, blocks.A.shape[1]
        if not (isinstance(A, SparseMap) and isinstance(before, SparseMap)) or A.dense.size:
            return False
        count = A.shape[0] - before.shape[0]
        few = 0 < count <= _MOST_SWITCHED - len(self._new) and n <= _WIDEST
        if not (few and blocks.P is self._blocks.P and not before.dense.size):
            return False
        if (rows := _inserted(A.sparse, before.sparse)) is not None:
            self._insert(A.sparse[rows].toarray(), rows.start)
            self._blocks = blocks
        return rows is not None

    def begin(self, blocks: Blocks, active: Indices, solver: Factored) -> None:
        """Move to the active set with this mask, by switches if that is the cheaper way."""
        self._solver = solver
        if self.takes(blocks):
            rows = (active != self.active).nonzero()[0]
            room = len(rows) + self._count <= _MOST_SWITCHED
            if room and self.few(len(rows)):
                for row in rows.tolist():
                    self._switch(row)
                return
        self._serial, self._blocks, self.active = -1, blocks, active.copy()
        self._factor()

    def few(self, switches: int) -> bool:
        """Whether they cost no more than two factorisations."""
        return switches * self.switch_cost <= 2 * self.factor_cost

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
            self._serial, self.active[row] = -1, not self.active[row]
            self._factor()
            self.aim(self._rhs)

    def _switch(self, row: int) -> None:
        A, k, n = self._blocks.A, self._count, self._blocks.A.shape[1]
        self._solver.meter.spend(self.switch_cost)
        if self.active[row] != self._factored[row]:
            slot, self._count = (self._places[:k] == n + row).argmax(), k - 1
            self._columns[slot], self._places[slot] = self._columns[k - 1], self._places[k - 1]
        else:
            if k == len(self._columns):
                self._columns = np.vstack((self._columns, np.empty((k + 1, sum(A.shape)))))
            rhs = np.zeros(sum(A.shape))
            rhs[n + row] = -1.0
            if not self._factored[row]:
                rhs[:n], rhs[n + row] = A.rdot(rhs[n:]), 0.0
            self._columns[k], self._places[k], self._count = self._solve(rhs), n + row, k + 1
            self._columns[k, n + row] += 0.0 if self._factored[row] else _PROXIMAL
        self.active[row] ^= True

    def _factor(self) -> None:
        blocks, (m, n), cone = self._blocks, self._blocks.A.shape, self._blocks.cone
        values = np.where(self.active, _PROXIMAL, _IDLE)
        D = BlockSpectral([Diagonal(values[rows]) for rows in cone.slices], cone.slices)
        self._direct.prepare(blocks)
        self._solver.factor(blocks, D, _PROXIMAL)
        cost = self._direct.analyse(blocks)
        self.switch_cost = cost.solve + _SWITCH_CALLS + _MOST_SWITCHED / 4 * (m + n)
        self.factor_cost = cost.factor + cost.solve + _FACTOR_CALLS
        self._signs = np.concatenate((np.ones(n), np.where(self.active, 1.0, -_IDLE)))
        self._columns, self._added = np.empty((0, n + m)), np.empty((0, n))
        self._new, self._old = self._places[:0], np.arange(n + m)
        self._factored, self._count, self._serial = self.active.copy(), 0, self._direct.serial
        self._solver.meter.spend(_FACTOR_CALLS)

    def _insert(self, rows: Array, first: int) -> None:
        """These rows, before the row `first`."""
        count, n = rows.shape
        place, columns = n + first, self._columns[: self._count]
        slacks = -columns[:, :n].dot(rows.T)
        self._columns = np.hstack((columns[:, :place], slacks, columns[:, place:]))
        self._places, self._old, moved = (
            places + count * (places >= place) for places in (self._places, self._old, self._new)
        )
        self._new = np.concatenate((moved, np.arange(place, place + count)))
        self._added = np.vstack((self._added, rows))
        self.active, self._factored = (
            np.concatenate((mask[:first], np.zeros(count, dtype=bool), mask[first:]))
            for mask in (self.active, self._factored)
        )

    def _solve(self, rhs: Array) -> Array:
        """With the factored active set. An idle row has ds = −D·dy."""
        if not len(self._new):
            return self._direct.solve(rhs) * self._signs
        solution = rhs.copy()
        solution[self._old] = self._direct.solve(rhs[self._old]) * self._signs
        solution[self._new] -= self._added.dot(solution[: self._added.shape[1]])
        return solution


def _inserted(A: Sparse, before: Sparse) -> slice | None:
    """The consecutive rows without which A is as before, if there are such."""
    m, shared = before.shape[0], min(A.nnz, before.nnz)
    differs = A.data[:shared] != before.data[:shared]
    differs |= A.indices[:shared] != before.indices[:shared]
    first = int(A.indptr.searchsorted(differs.argmax(), "right")) - 1 if differs.any() else m
    rest = without_rows(A, rows := slice(min(first, m), min(first, m) + A.shape[0] - m))
    return rows if same_pattern(rest, before) and identical(rest.data, before.data) else None
