"""Solves equalities for one variable each, and substitutes it, wherever that causes no fill.

Modelling tools write t = aᵀx as a variable and an equality, so this often removes most of both.
A round takes pivots (r, c) whose block A[r, c] is diagonal. With E = A[r, :]/pivots and
C = A[:, c], the problem becomes

    A − CE,    b − C·b[r]/pivots,    q − Eᵀq[c],

in which rows r and columns c are empty. Afterwards x[c] follows from row r, and y[r] from column
c. Andersen and Andersen, "Presolving in linear programming".
"""

from typing import NamedTuple

import numpy as np

from sparsessn.linalg.maps import SparseMap
from sparsessn.linalg.types import Array, Indices, Sparse

# A pivot is at least this share of its row's largest entry, as in threshold pivoting.
_THRESHOLD = 0.01
# A round that is more than the fixing of variables must remove this share of them to pay.
_WORTHWHILE = 0.1
# Variables in cones are substituted only if that removes this share of the equalities, since it
# rules out the dual reduction.
_MOST_EQUALITIES = 0.75
_ROUNDS = 3
# A difference below this share of its terms is rounding, and is dropped.
_CANCELLED = 1e-14


class Sum(NamedTuple):
    """A vector, and the magnitudes of the terms that have gone into each of its entries."""

    value: Array
    terms: Array

    def less(self, M: Sparse, chosen: Indices, pivots: Array | float) -> "Sum":
        """v − M·v[chosen]/pivots, with exact zeros where the terms cancel."""
        value = self.value - M @ (self.value[chosen] / pivots)
        terms = self.terms + abs(M) @ np.abs(self.terms[chosen] / pivots)
        value[np.abs(value) <= _CANCELLED * terms] = 0.0
        return Sum(value, terms)


class Round(NamedTuple):
    """One set of pivots, with E and C."""

    rows: Indices
    columns: Indices
    pivots: Array
    E: Sparse
    Ct: Sparse
    """Cᵀ."""

    def reduce(self, q: Sum, b: Sum) -> tuple[Sum, Sum]:
        return q.less(self.E.T, self.columns, 1.0), b.less(self.Ct.T, self.rows, self.pivots)

    def restore_x(self, x: Array, b: Array | float) -> None:
        """Fill in x[c], which is 0 so far, given this round's b[r]."""
        x[self.columns] = b / self.pivots - self.E @ x

    def restore_y(self, y: Array, gradient: Array | float) -> None:
        """Fill in y[r], which is 0 so far, given this round's (Px + q)[c]."""
        y[self.rows] = -(gradient + self.Ct @ y) / self.pivots


def substitute(
    A: SparseMap, equality: Indices, linear: Indices, curved: Indices, protected: Indices
) -> tuple[SparseMap, list[Round]]:
    """A after all rounds, and the rounds.

    The masks mark the equalities, all linear rows, the variables that P touches, which can only
    be fixed, and those that must stay.
    """
    matrix, terms = A.sparse, abs(A.sparse)
    rounds: list[Round] = []
    if len(A.dense_rows):
        protected = protected | A.dense.any(axis=0)
    in_cone = np.zeros(A.shape[1], dtype=bool)
    in_cone[matrix.indices[(~linear).repeat(np.diff(matrix.indptr))]] = True
    for number in range(_ROUNDS):
        rows, columns, pivots = _pivots(matrix, equality, curved, protected)
        if not number and len(rows) < _MOST_EQUALITIES * equality.sum() and in_cone[columns].any():
            protected = protected | in_cone
            rows, columns, pivots = _pivots(matrix, equality, curved, protected)
        last = len(rows) < _WORTHWHILE * (A.shape[1] - sum(len(done.rows) for done in rounds))
        if last:
            # An equality on two of a cone's variables may hide a constant leg.
            fixing = np.diff(matrix.indptr)[rows] <= 1 + in_cone[columns]
            rows, columns, pivots = rows[fixing], columns[fixing], pivots[fixing]
        if len(rows):
            matrix, terms, done = _eliminate(matrix, terms, rows, columns, pivots)
            rounds.append(done)
        if last:
            break
    return (SparseMap(matrix, A.dense_rows, A.dense) if rounds else A), rounds


def _pivots(
    A: Sparse, equality: Indices, curved: Indices, protected: Indices
) -> tuple[Indices, Indices, Array]:
    """Rows, columns and values of stable pivots that cause no fill and do not meet."""
    lengths, heights = np.diff(A.indptr), np.bincount(A.indices, minlength=A.shape[1])
    candidates = np.flatnonzero(equality & (lengths > 0))
    entries = np.flatnonzero(equality.repeat(lengths))
    if not len(entries):
        return candidates, candidates, np.zeros(0)
    counts = lengths[candidates]
    rows, columns, values = candidates.repeat(counts), A.indices[entries], A.data[entries]
    length, height = counts.repeat(counts), heights[columns]
    largest = np.maximum.reduceat(np.abs(values), np.cumsum(counts) - counts).repeat(counts)
    usable = ((length - 2) * (height - 2) <= 2) & (np.abs(values) >= _THRESHOLD * largest)
    usable &= ~protected[columns] & (~curved[columns] | (length == 1))

    # Each row takes its shortest column, and each column the last row that took it.
    chosen = np.flatnonzero(usable)
    shortest = np.full(A.shape[0], A.shape[0] + 1)
    np.minimum.at(shortest, rows[chosen], height[chosen])
    chosen = chosen[height[chosen] == shortest[rows[chosen]]]
    chosen = chosen[np.diff(rows[chosen], prepend=-1) > 0]
    taken = np.full(A.shape[1], -1)
    taken[columns[chosen]] = rows[chosen]
    alive = np.zeros(A.shape[0], dtype=bool)
    alive[taken[taken >= 0]] = True

    # Where one pivot's row holds another's column, a seeded lottery decides: any fixed order
    # would leave a single pivot of a whole chain.
    clash = alive[rows] & (taken[columns] >= 0) & (taken[columns] != rows)
    one, other = rows[clash], taken[columns[clash]]
    luck = np.random.default_rng(0).random(A.shape[0]) - (lengths > 1)
    alive[np.where(luck[one] < luck[other], one, other)] = False
    chosen = chosen[alive[rows[chosen]]]
    return rows[chosen], columns[chosen], values[chosen]


def _eliminate(
    A: Sparse, terms: Sparse, rows: Indices, columns: Indices, pivots: Array
) -> tuple[Sparse, Sparse, Round]:
    """`terms` bounds what has gone into each entry in all rounds, and so its rounding error."""
    E, C, E_terms = A[rows], A[:, columns], terms[rows]
    E.data /= pivots.repeat(np.diff(E.indptr))
    # A pivot that has lost digits passes that on to its whole row.
    doubt = terms[rows, columns] / pivots**2
    E_terms.data *= doubt.repeat(np.diff(E_terms.indptr))
    reduced, terms = A - C @ E, terms + terms[:, columns] @ E_terms
    significant = abs(reduced) > _CANCELLED * terms
    reduced, terms = (M.multiply(significant).tocsr() for M in (reduced, terms))
    reduced.sort_indices()
    return reduced, terms, Round(rows, columns, pivots, E, C.T.tocsr())
