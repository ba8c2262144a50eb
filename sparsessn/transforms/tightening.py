"""Removes the rows and variables that the bounds decide, and restores their multipliers exactly.

    redundant row       it holds wherever the bounds do
    forcing row         it holds only with all its variables at a bound, which fixes them
    dominated column    moving to one bound lowers the cost and loosens every row
    free singleton      a free variable in one inequality, which it makes tight

Each removal may allow others, so they are found in rounds. Andersen and Andersen, "Presolving in
linear programming". Whatever would prove that there is no solution is left for the method.
"""

from typing import NamedTuple, Self

import numpy as np

from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.operators.mixed import MixedMap
from sparsessn.linalg.structure import Entries, Structure
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.transforms.base import Options, Stage, Transform

# Stands for no bound, so that a stored zero times it is 0.
_NONE = 1e150
# Two sums are equal if they agree to this share of their terms.
_SAME = 1e-14
# The rounds go on while each removes this share of the rows, up to the second figure. With less in
# all, the way back would cost more at each step than the rows do.
_WORTHWHILE, _ROUNDS = 0.005, 6
# With fewer rows, the search takes longer than the steps that it saves.
_FEWEST_ROWS = 600


class _Side(NamedTuple):
    """Each variable's tightest bound on one side, with its row and that row's entry."""

    values: Array
    rows: Indices
    entries: Array


class _Round(NamedTuple):
    """What the way back needs of one round."""

    fixed: Indices
    columns: Sparse
    """Those of A for the fixed variables, as rows."""
    sides: tuple[_Side, _Side]
    """Their lower and upper bounds. One that is not met has the entry 0."""
    forcing: Indices
    signs: Array
    """+1 for a forcing row that is at its least, and −1 for one at its greatest."""
    entries: Sparse
    """The forcing rows on the fixed variables, times their signs."""
    free: Indices
    tight: Indices
    pivots: Array
    rows: Sparse
    """The free singletons, their rows' numbers, their entries, and those rows."""

    def restore_y(self, y: Array, gradient: Array | float) -> None:
        """Give the forcing rows and then the bounds what makes Px + q + Aᵀy vanish."""
        left, M = gradient + self.columns @ y, self.entries
        if len(self.forcing):
            needed = np.maximum.reduceat(-left[M.indices] / M.data, M.indptr[:-1]).clip(min=0)
            y[self.forcing] = self.signs * needed
            left += needed @ M
        for side, pushed in zip(self.sides, (left > 0, left < 0), strict=True):
            held = np.flatnonzero(pushed & (side.entries != 0))
            y[side.rows[held]] = -left[held] / side.entries[held]


class Tightening(Transform):
    """Deletes variables, and rows by setting their b to +inf."""

    _columns: Indices
    """The variables that are kept."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        P, q, A, b = source[:4]
        sparse = all(isinstance(M, SparseMap | MixedMap | None) for M in (A, P))
        idle = earlier is not None and earlier.target.b is earlier.source.b
        if idle or not (options.presolve and sparse and len(b) >= _FEWEST_ROWS):
            return source
        left = _Remaining(source)
        self._rounds: list[_Round] = []
        rows = before = left.rows.sum()
        while len(self._rounds) < _ROUNDS and (done := left.reduce()):
            self._rounds.insert(0, done)
            if rows - (rows := left.rows.sum()) < _WORTHWHILE * before:
                break
        left.finish()
        if before - rows < _WORTHWHILE * before:
            return source
        self._left = left
        self._columns = kept = np.flatnonzero(left.columns)
        q = left.q if P is None else left.q + P.dot(left.x)
        same = earlier is not None and source.same_matrices(earlier.source)
        if earlier and same and np.array_equal(kept, earlier._columns):
            P, A = earlier.target.P, earlier.target.A
        elif len(kept) < len(q):
            P, A = P and P.select(kept, kept), A.select(None, kept)
        return source._replace(P=P, q=q[kept], A=A, b=np.where(left.rows, left.b, np.inf))

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x[self._columns], y

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        P, q, _, b = self.source[:4]
        x, y = self._restored(x, self._left.x.copy(), b), y + self._left.y
        gradient = q if P is None else q + P.dot(x)
        for done in self._rounds:
            done.restore_y(y, gradient[done.fixed])
        return x, y

    def certificates(self, x: Array, y: Array) -> tuple[Array, Array]:
        y = y.copy()
        for done in self._rounds:
            done.restore_y(y, 0.0)
        return self._restored(x, np.zeros(len(self.source.q)), np.zeros(len(y))), y

    def _restored(self, reduced: Array, x: Array, b: Array) -> Array:
        x[self._columns] = reduced
        for done in self._rounds:
            if len(done.free):
                x[done.free] = (b[done.tight] - done.rows @ x) / done.pivots
        return x


class _Remaining(Structure):
    """The problem as the rounds leave it. x and y hold the values that they have settled."""

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage.A)
        form, (m, n) = stage.form, stage.A.shape
        self._equality, self._inequality = np.zeros((2, m), dtype=bool)
        self._equality[form.order[: form.product.equalities]] = True
        self._inequality[form.order[form.product.equalities :][: form.product.inequalities]] = True
        self._equality[self.hidden_rows] = self._inequality[self.hidden_rows] = False
        self._straight = np.ones(n, dtype=bool) if stage.P is None else stage.P.diagonal == 0
        self.rows = np.isfinite(stage.b)
        self.q, self.b = stage.q.copy(), np.where(self.rows, stage.b, 0.0)
        self.x, self.y, self._terms = np.zeros(n), np.zeros(m), np.abs(self.b)
        self._parts: tuple[SparseMap, ...] = ()

    def reduce(self) -> _Round | None:
        """One round, unless it would remove nothing."""
        A, linear = self.A, self.rows & (self._equality | self._inequality)
        if not (self._parts or (linear & (A.row_lengths() == 1)).any()):  # There is no bound.
            return None
        pattern, positive, negative = self._parts = self._parts or (self.pattern, *A.signed_parts())
        lengths = self.lengths()
        # A variable in a cone stays, since the dual reduction needs the cone to have its own.
        conic = (pattern.rdot(1.0 * (self.rows & ~linear)) > 0) | self.hidden_columns
        bounds = self.bounds(linear)
        lower, upper = sides = self._sides(bounds.take(~conic[bounds.columns]))
        low, high, general = lower.values, upper.values, linear & (lengths > 1)
        least = positive.dot(low) + negative.dot(high)
        most = positive.dot(high) + negative.dot(low)
        redundant = general & self._inequality & (most <= self.b)
        signs = 1.0 * (general & self._meets(least))
        signs[general & self._equality & self._meets(most)] = -1.0
        signs[redundant] = 0.0
        down, up = self._forced(signs, low, high)

        rows = general & ~redundant
        held = conic | down | up | (pattern.rdot(1.0 * (rows & self._equality)) > 0)
        plain = self._straight & ~held & (low <= high)
        rising, falling = positive.rdot(1.0 * rows), negative.rdot(1.0 * rows)
        down |= plain & (falling == 0) & (self.q >= 0) & (low > -_NONE)
        up |= plain & ~down & (rising == 0) & (self.q <= 0) & (high < _NONE)
        fixed = np.flatnonzero(self.columns & (down | up | (low == high)))
        free = plain & self.columns & (low == -_NONE) & (high == _NONE)
        singletons = self._free_singletons(free, rows, rising + falling)
        if not (len(fixed) or len(singletons[0]) or redundant.any()):
            return None

        self.rows &= ~redundant
        self._fix(fixed, np.where(up, high, low)[fixed])
        met = (side._replace(entries=side.entries * (side.values == self.x)) for side in sides)
        lower, upper = (_Side(*(field[fixed] for field in side)) for side in met)
        columns, forcing = A.select(None, fixed).tocsr(), np.flatnonzero(signs)
        entries = columns[forcing].multiply(signs[forcing, None]).tocsr()
        entries.eliminate_zeros()
        back = columns.T.tocsr()
        return _Round(fixed, back, (lower, upper), forcing, signs[forcing], entries, *singletons)

    def finish(self) -> None:
        """Let go of the work space."""
        self._parts = ()
        vars(self).pop("pattern", None)

    def _meets(self, activity: Array) -> Indices:
        return np.abs(activity - self.b) <= _SAME * self._terms

    def _sides(self, bounds: Entries) -> tuple[_Side, _Side]:
        """A variable that is gone has 0 for both."""
        (rows, columns, entries), live, n = bounds, 1.0 * self.columns, len(self.q)
        sides = []
        for sign in -1.0, 1.0:
            own = np.flatnonzero((sign * entries > 0) | (self._equality[rows] & (entries != 0)))
            values, tightest = sign * self.b[rows[own]] / entries[own], _NONE * live
            np.minimum.at(tightest, columns[own], values)
            own = own[values == tightest[columns[own]]]
            winners = np.full(n, len(rows))
            winners[columns[own]] = own
            sides.append(
                _Side(sign * tightest, np.append(rows, 0)[winners], np.append(entries, 0)[winners])
            )
        return sides[0], sides[1]

    def _forced(self, signs: Array, low: Array, high: Array) -> tuple[Indices, Indices]:
        """The variables that the forcing rows push down and up. Rows that clash lose their sign."""
        pattern, positive, negative = self._parts
        while signs.any():
            least, most = 1.0 * (signs > 0), 1.0 * (signs < 0)
            down = self.columns & (positive.rdot(least) - negative.rdot(most) > 0)
            up = self.columns & (positive.rdot(most) - negative.rdot(least) > 0)
            clash = (down & up & (low < high)) | ((down | up) & (low > high))
            if not clash.any():
                return down, up
            signs[pattern.dot(1.0 * clash) > 0] = 0.0
        return np.zeros(len(low), dtype=bool), np.zeros(len(low), dtype=bool)

    def _free_singletons(
        self, free: Indices, rows: Indices, entries: Array
    ) -> tuple[Indices, Indices, Array, Sparse]:
        """Take one out of each row. The row's multiplier is known, and moves into the cost."""
        columns = tight = np.flatnonzero(free & (self.q * entries <= 0))
        if len(columns):
            found = self.slacks(free & (self.q * entries <= 0), within=rows)
            tight, first = np.unique(found.rows, return_index=True)
            columns = found.columns[first]
        taken = self.A.select(tight).tocsr()
        self.y[tight] = -self.q[columns] / entries[columns]
        self.q += self.y[tight] @ taken
        self.rows[tight] = self.columns[columns] = False
        return columns, tight, entries[columns], taken

    def _fix(self, columns: Indices, values: Array) -> None:
        """Move the variables into b, and delete the rows that this leaves empty and true."""
        pattern, positive, negative = self._parts
        moved = np.zeros(len(self.q))
        moved[columns] = self.x[columns] = values
        self.columns[columns] = False
        self.b -= self.A.dot(moved)
        self._terms += positive.dot(np.abs(moved)) - negative.dot(np.abs(moved))
        self.b[self._meets(np.zeros(len(self.b)))] = 0.0
        true = (self._inequality & (self.b >= 0)) | (self._equality & (self.b == 0))
        self.rows &= ~(true & (pattern.dot(1.0 * self.columns) == 0))
