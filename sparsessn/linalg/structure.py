"""Finds a matrix's bounds and slacks: its rows and its columns with one entry.

The presolve, the factorisations and the Krylov core all peel these off, each in its own way.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.linalg.maps import LinearMap, SparseMap
from sparsessn.linalg.operators.mixed import hidden_lines, known_part
from sparsessn.linalg.types import Array, Indices

# The entries that an operator counts for: more than any pivot allows.
_SEVERAL = 3


class Entries(NamedTuple):
    """Some entries of a matrix."""

    rows: Indices
    columns: Indices
    values: Array

    def take(self, chosen: Indices) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])


class Structure:
    """What is left of a matrix. The caller takes rows and columns out of the masks as it goes.

    `A` holds its known entries. A row or a column that an operator reaches counts as long.
    """

    def __init__(self, whole: LinearMap) -> None:
        self.A = A = known_part(whole)
        self.hidden_rows, self.hidden_columns = hidden_lines(whole)
        self.whole = whole
        self.rows, self.columns = np.ones(A.shape[0], dtype=bool), np.ones(A.shape[1], dtype=bool)

    @cached_property
    def pattern(self) -> SparseMap:
        return self.A.pattern()

    def lengths(self) -> Array:
        """The entries that each row has left."""
        known = self.A.row_lengths() if self.columns.all() else self.pattern.dot(1.0 * self.columns)
        return known if self.whole is self.A else known + _SEVERAL * self.hidden_rows

    def heights(self) -> Array:
        """The entries that each column has left."""
        known = self.pattern.rdot(1.0 * self.rows)
        return known if self.whole is self.A else known + _SEVERAL * self.hidden_columns

    def bounds(self, among: Indices) -> Entries:
        """The lone entries of the rows in the mask `among`, by row."""
        rows = np.flatnonzero(among & self.rows & (self.lengths() == 1))
        if self.columns.all():
            first = self.A.sparse.indptr[rows]
            return Entries(rows, self.A.sparse.indices[first], self.A.sparse.data[first])
        live = 1.0 * self.columns
        columns = self.pattern.dot(live * np.arange(len(live)))[rows]
        return Entries(rows, columns.astype(np.intp), self.A.dot(live)[rows])

    def slacks(self, among: Indices, within: Indices | None = None) -> Entries:
        """The lone entries of the columns in `among`, counting only the rows `within`."""
        live = 1.0 * (self.rows if within is None else within)
        among = among & ~self.hidden_columns
        columns = np.flatnonzero(among & self.columns & (self.pattern.rdot(live) == 1))
        rows = self.pattern.rdot(live * np.arange(len(live)))[columns]
        return Entries(rows.astype(np.intp), columns, self.A.rdot(live)[columns])
