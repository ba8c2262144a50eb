"""Pivots of [diag(h), Aᵀ; A, −D](dx, dy) = (u, v) that leave the rest of A as it is.

Each kind removes some linear rows or scalar variables, and only changes h, or the diagonal d of D,
on the others. No formula for a pivot subtracts, so weights that span thirty orders keep their
digits. All vectors have full length and are changed in place.
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.product import Product
from sparsessn.linalg.maps import LinearMap, SparseMap
from sparsessn.linalg.structure import Structure
from sparsessn.linalg.types import Array, Indices, Sparse

# Random sums of two rows are in proportion to this if the rows are parallel. Among a million rows,
# some two would pass by chance with only two sums of each.
_PARALLEL, _SUMS = 1e-13, 3
# A pivot at one cone's head slows the product with its whole batch, so this share must have one.
_FEW_HEADS = 0.05


class Remaining(Structure):
    """The rows and columns of A that no pivot has taken yet."""

    def __init__(self, A: LinearMap, linear: int, scalar: Indices) -> None:
        """The first `linear` rows are linear. Only a `scalar` column has all of P in h."""
        super().__init__(A)
        self.linear, self.scalar = np.arange(A.shape[0]) < linear, scalar


class Pivots(ABC):
    """A set of pivots that do not meet. Making one marks them as taken."""

    count: int

    @abstractmethod
    def eliminate(self, h: Array, d: Array) -> "Substitution":
        """Add their Schur complement to h and d."""


class Substitution(ABC):
    """A set of pivots with its values."""

    @abstractmethod
    def reduce(self, u: Array, v: Array) -> None:
        """Forward substitution."""

    @abstractmethod
    def expand(self, u: Array, v: Array, dx: Array, dy: Array) -> None:
        """Back substitution, given u and v as `reduce` left them."""


class Bounds(Pivots):
    """Linear rows a·x with one entry. Each adds a²/d to its variable's h."""

    def __init__(self, left: Remaining, bounded: Indices) -> None:
        found = left.bounds(left.linear)
        rows, self.columns, self.values = found.take(bounded[found.columns])
        self.rows, self.count = _as_slice(rows), len(rows)
        entries = self.values, self.columns, np.arange(len(rows) + 1)
        self.matrix = SparseMap(sp.csr_array(entries, shape=(len(rows), len(bounded))))
        left.rows[rows] = False

    def eliminate(self, h: Array, d: Array) -> Substitution:
        weights = 1 / d[self.rows]
        h += self.matrix.rdot(self.values * weights)
        return _EliminatedBounds(self, weights)


class _EliminatedBounds(Substitution):
    def __init__(self, bounds: Bounds, weights: Array) -> None:
        self._rows, self._matrix, self._weights = bounds.rows, bounds.matrix, weights

    def reduce(self, u: Array, v: Array) -> None:
        u += self._matrix.rdot(self._weights * v[self._rows])

    def expand(self, u: Array, v: Array, dx: Array, dy: Array) -> None:
        dy[self._rows] = self._weights * (self._matrix.dot(dx) - v[self._rows])


class Slacks(Pivots):
    """Variables with one entry a, in a linear row or at a cone's head. Each adds a²/h to its d."""

    def __init__(self, left: Remaining, cone: Product) -> None:
        found = left.slacks(left.scalar)
        heads = np.zeros(cone.size, dtype=bool)
        heads[found.rows] = True
        for batch, own in cone:
            heads[own][batch.heads :] = False
            if batch.count < batch.size and heads[own].sum() < _FEW_HEADS * batch.count:
                heads[own] = False
        rows, columns, self.values = found.take(heads[found.rows])
        self.columns, self.count = _as_slice(columns), len(columns)
        entries = self.values, rows, np.arange(len(rows) + 1)
        self.transpose = SparseMap(sp.csr_array(entries, shape=(len(rows), cone.size)))
        left.columns[columns] = False

    def eliminate(self, h: Array, d: Array) -> Substitution:
        inverses = 1 / h[self.columns]
        d += self.transpose.rdot(self.values * inverses)
        return _EliminatedSlacks(self, inverses)


class _EliminatedSlacks(Substitution):
    def __init__(self, slacks: Slacks, inverses: Array) -> None:
        self._columns, self._transpose, self._inverses = slacks.columns, slacks.transpose, inverses

    def reduce(self, u: Array, v: Array) -> None:
        v -= self._transpose.rdot(self._inverses * u[self._columns])

    def expand(self, u: Array, v: Array, dx: Array, dy: Array) -> None:
        dx[self._columns] = self._inverses * (u[self._columns] - self._transpose.dot(dy))


class Twins(Pivots):
    """Two linear rows f + b₁t and a·f + b₂t, where t appears nowhere else. One row f is left.

    That is |f| ≤ t or a hinge, for any linear form f; with no t, it is a range l ≤ f ≤ u.
    """

    def __init__(self, left: Remaining) -> None:
        A, usable = left.A.sparse, left.rows & left.linear
        usable[left.A.dense_rows] = False
        lengths = left.lengths()
        probes = np.random.default_rng(0).uniform(1, 2, (_SUMS, A.shape[1])) * left.columns
        sums = np.array([left.whole.dot(probe) for probe in probes])

        columns = np.flatnonzero(left.columns & left.scalar & (left.heights() == 2))
        rows = np.flatnonzero(usable & (lengths > 1))
        entries = A[rows][:, columns].tocsc()
        both = np.flatnonzero(np.diff(entries.indptr) == 2)
        places = entries.indptr[both] + np.arange(2)[:, None]
        columns, pairs, b = columns[both], rows[entries.indices[places]], entries.data[places]
        forms = sums[:, pairs] - probes[:, None, columns] * b
        found = np.flatnonzero(_parallel(forms, lengths[pairs]))
        found = found[np.unique(pairs[0, found], return_index=True)[1]]
        found = found[np.argsort(columns[found])]
        columns, pairs, b = columns[found], pairs[:, found], b[:, found]

        usable[pairs] = False
        rows = np.flatnonzero(usable & (lengths > 1))
        rows = rows[np.argsort(sums[0, rows] / sums[1, rows])]
        plain = np.array([rows[:-1], rows[1:]])
        match = _parallel(sums[:, plain], lengths[plain])
        match[1:] &= ~match[:-1]

        self.pairs = np.hstack((pairs, plain[:, match]))
        self.columns, self.count = _as_slice(columns), self.pairs.shape[1]
        self.b = np.pad(b, ((0, 0), (0, self.count - len(columns))))
        self.with_t = slice(len(columns))
        left.rows[self.pairs[1]] = left.columns[columns] = False
        self.a = _ratios(A, self.pairs, left.columns)
        if (hidden := left.hidden_rows[self.pairs].any(axis=0)).any():
            forms = np.dstack((forms[..., found], sums[:, plain[:, match]]))[..., hidden]
            self.a[hidden] = forms.prod(axis=1).sum(axis=0) / (forms[:, 0] ** 2).sum(axis=0)

    def eliminate(self, h: Array, d: Array) -> Substitution:
        return _EliminatedTwins(self, h, d)


class _EliminatedTwins(Substitution):
    """The merged row's multiplier is g = y₁ + a·y₂. Given g, a 2 × 2 system yields t and y₂."""

    def __init__(self, twins: Twins, h: Array, d: Array) -> None:
        self._twins, (b1, b2), (d1, d2), a = twins, twins.b, d[twins.pairs], twins.a
        curvature = np.ones(twins.count)
        curvature[twins.with_t] = h[twins.columns]
        cross, compliance = b2 - a * b1, a * a * d1 + d2
        scale = 1 / (cross * cross + curvature * compliance)
        self._inverse = k, c, _ = scale * curvature, scale * cross, scale * compliance
        self._slopes = k * d2 + c * b2, k * a * d1 - c * b1, -scale * (b1 * d2 + a * b2 * d1)
        """Of y₁, y₂ and t in g."""
        d[twins.pairs[0]] = k * d1 * d2 + scale * (b1 * b1 * d2 + b2 * b2 * d1)

    def reduce(self, u: Array, v: Array) -> None:
        twins, (first, second) = self._twins, self._twins.pairs
        v1, v2 = v[first], v[second]
        merged = self._slopes[0] * v1 + self._slopes[1] * v2
        merged[twins.with_t] += self._slopes[2][twins.with_t] * u[twins.columns]
        v[first], v[second] = merged, twins.a * v1 - v2

    def expand(self, u: Array, v: Array, dx: Array, dy: Array) -> None:
        twins, (first, second), (k, c, s) = self._twins, self._twins.pairs, self._inverse
        g, mismatch, force = dy[first], v[second], np.zeros(twins.count)
        force[twins.with_t] = u[twins.columns]
        free = k * mismatch + c * force
        dy[first], dy[second] = self._slopes[0] * g - twins.a * free, self._slopes[1] * g + free
        dx[twins.columns] = (s * force - c * mismatch + self._slopes[2] * g)[twins.with_t]


def _parallel(sums: Array, lengths: Indices) -> Indices:
    """Which pairs of rows are parallel, from random sums of each."""
    one, other = sums[0, 0] * sums[1:, 1], sums[0, 1] * sums[1:, 0]
    size = np.linalg.norm(sums, axis=0).prod(axis=0)  # One sum alone may have cancelled.
    return (np.abs(one - other) < _PARALLEL * size).all(axis=0) & (lengths[0] == lengths[1])


def _ratios(A: Sparse, pairs: Indices, kept: Indices) -> Array:
    """The second row of each pair over the first, by least squares on the kept columns."""
    first, second = A[pairs[0]], A[pairs[1]]
    norms = first.multiply(first) @ (1.0 * kept)
    return (first.multiply(second) @ (1.0 * kept)) / np.where(norms, norms, 1.0)


def _as_slice(indices: Indices) -> Indices | slice:
    """Increasing indices, as a slice if they are consecutive, since that needs no gathering."""
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return slice(indices[0], indices[-1] + 1)
    return indices
