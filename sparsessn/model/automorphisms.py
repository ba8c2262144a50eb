"""The scalings of rows that map each cone to itself, and so change nothing but units.

Any cone may be multiplied by a number. A matrix inequality also takes a congruence with a diagonal
matrix. And a model writes ‖z‖² ≤ uc with the *legs* u and c in a rotated cone, or with their sum
and difference in a second-order one; it takes the Lorentz boost (u, c) ↦ (u/t, ct). One form holds
all three: once the legs are turned into rows of their own, row i is scaled by √(d[aᵢ]·d[bᵢ]), where
aᵢ and bᵢ are two *anchor* rows of its cone.

A power cone's heads are all anchors, and its tail takes their weighted geometric mean. An
exponential cone's anchors are y and z. Its x is scaled as y is, and then *sheared*: it gains y
times the logarithm of z's factor over y's.
"""

import numpy as np
import scipy.sparse as sp

from sparsessn.caching import cached_property
from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import DenseMap, ExplicitMap, LinearMap, SparseMap, as_map, as_sparse_map
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.linalg.vectors import ranges

# A row is the head's partner in a sum and a difference if its magnitudes agree to this.
_ALIKE = 1e-2


class Automorphisms:
    """Those that A shows. With `all_legs`, every second-order cone's first two rows count too."""

    def __init__(self, form: StandardForm, A: LinearMap, *, all_legs: bool = False) -> None:
        self._form, self._A = form, A
        heads, dims = form.heads, form.head_dims
        partners, rotated = heads + 1, np.isin(heads, form.rotations) if len(heads) else heads > 0
        kept = rotated.copy()
        if isinstance(A, ExplicitMap) and not rotated.all():
            found = _partners(A, heads[~rotated], dims[~rotated])
            kept[~rotated] = (found > 0) | all_legs
            partners[~rotated] += np.maximum(found - 1, 0)
        self.legs, self._dims = np.array([heads[kept], partners[kept]]), dims[kept]
        self._summed = self.legs[:, ~rotated[kept]]
        self._congruences = [
            (rows, pair) for batch, rows in form.product if (pair := batch.congruence())
        ]
        self._means: list[tuple[Indices, Indices, Array]] = []
        """For each such batch, its anchors' rows, the other rows, and the exponents."""
        sheared = [np.zeros((3, 0), dtype=np.intp)]
        for batch, rows in form.product:
            if found_weights := batch.automorphism():
                own, exponents = form.order[rows].reshape(-1, batch.count), found_weights[0]
                self._means.append((own[: len(exponents)], own[len(exponents) :], exponents))
                sheared += [own] * found_weights[1]
        self._sheared = np.hstack(sheared)
        self.trivial = not (kept.any() or self._congruences or self._means)
        """Whether each cone has only its one factor."""

    def nonnegative_rows(self) -> Indices:
        """The turned rows that their cones keep nonnegative: legs and heads."""
        return np.concatenate([self.legs.ravel(), *(heads.ravel() for heads, *_ in self._means)])

    def turn(self, v: Array) -> Array:
        """Replace two rows by their sum and difference, where those are the legs."""
        if not self._summed.size:
            return v
        (first, second), turned = self._summed, v.copy()
        turned[first], turned[second] = v[first] + v[second], v[first] - v[second]
        return turned

    @cached_property
    def halves(self) -> Array:
        """The factors that make a second `turn` undo the first."""
        halves = np.ones(self._form.product.size)
        halves[self._summed] = 0.5
        return halves

    def turn_back(self, v: Array) -> Array:
        return self.turn(self.halves * v) if self._summed.size else v

    def turn_map(self, A: LinearMap) -> LinearMap:
        """`turn` on the rows of a matrix."""
        if not self._summed.size:
            return A
        if isinstance(A, DenseMap):
            return DenseMap(self.turn(A.array))
        size, (first, second) = A.shape[0], self._summed
        diagonal = np.ones(size)
        diagonal[second] = -1.0
        upper = sp.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
        product = (upper + upper.T + sp.diags_array(diagonal)).tocsr() @ as_sparse_map(A).tocsr()
        product.sort_indices()
        return as_map(product)

    @cached_property
    def turned(self) -> LinearMap:
        """A with its legs turned. That is exact, so a constant leg is an empty row."""
        return self.turn_map(self._A)

    @cached_property
    def _cones(self) -> Indices:
        """For each of the caller's rows, the number of its cone."""
        cones = np.empty(self._form.product.size, dtype=np.intp)
        cones[self._form.order] = self._form.product.owners
        return cones

    @cached_property
    def anchors(self) -> Indices:
        """a and b, as the two rows of an array. An anchor's own are itself."""
        order, cones = self._form.order, self._cones
        one_row = np.empty(len(self._form.product.dims), dtype=np.intp)
        one_row[cones] = np.arange(len(cones))
        anchors = np.tile(one_row[cones], (2, 1))
        for rows, pair in self._congruences:
            anchors[:, order[rows]] = order[rows][np.array(pair)]
        anchors[:, ranges(self.legs[0], self._dims)] = self.legs.repeat(self._dims, axis=1)
        anchors[:, self.legs] = self.legs
        for heads, *_ in self._means:
            anchors[:, heads] = heads
        return anchors

    def face(self, nonzero: Array) -> Array:
        """Which of these turned rows can be nonzero, when the other legs and diagonals are 0."""
        bound = np.zeros(len(nonzero), dtype=bool)
        bound[ranges(self.legs[0], self._dims)] = True
        for rows, _ in self._congruences:
            bound[self._form.order[rows]] = True
        return nonzero & (~bound | nonzero[self.anchors].all(axis=0))

    def spread(self, logs: Array) -> Array:
        """The logarithm of each row's factor, from those of the anchors."""
        first, second = self.anchors
        rows = (logs[first] + logs[second]) / 2
        for heads, others, exponents in self._means:
            rows[others] = (exponents * logs[heads]).sum(axis=0)
        return rows

    def gather(self, rows: Array) -> Array:
        """The transpose of `spread`."""
        rows = rows.copy() if self._means else rows
        for heads, others, exponents in self._means:
            rows[heads] += exponents * rows[others].sum(axis=0)
            rows[others] = 0.0
        return sum(np.bincount(side, rows, len(rows)) for side in self.anchors) / 2  # type: ignore

    def shear(self, factors: Array) -> Sparse | None:
        """N, such that I + N must follow these factors. N² = 0. None if it is not needed."""
        if not self._sheared.size:
            return None
        y, z, x = self._sheared
        return sp.csr_array((np.log(factors[z] / factors[y]), (x, y)), shape=(len(factors),) * 2)

    def normalising(self, sizes: Array) -> Array:
        """The factors that make each cone's anchors alike, and its largest row 1, given the sizes
        of the turned rows. A row of size 0 is taken to be as large as its cone.
        """
        sizes = np.where(sizes > 0, sizes, self._largest(sizes))
        factors = 1.0 if self.trivial else np.exp(-self.spread(np.log(sizes)))
        return factors / self._largest(factors * sizes)

    def tail_lengths(self) -> Array:
        """For each row under a second-order cone's norm, how many such it has. 1 on the others."""
        heads, dims, lengths = self._form.heads, self._form.head_dims, np.ones(len(self._cones))
        lengths[ranges(heads, dims)] = (dims - 1 - np.isin(heads, self.legs[0])).repeat(dims)
        lengths[heads] = lengths[self.legs] = 1.0
        return lengths

    def tail_squares(self, s: Array) -> Array:
        """‖z‖² for each cone with legs, from the turned slack."""
        squares = s * s
        squares[self.legs] = 0.0
        return np.bincount(self._cones, squares)[self._cones[self.legs[0]]]

    def imbalance(self, factors: Array) -> Array:
        """For each row, how far apart the factors within its cone are."""
        return self._largest(factors) * self._largest(1 / factors)

    def _largest(self, v: Array) -> Array:
        """v with the entries of each cone replaced by their maximum, or by 1 if that is 0."""
        if self._form.product.others:
            maxima = np.zeros(len(self._form.product.dims))
            np.maximum.at(maxima, self._cones, v)
            v = maxima[self._cones]
        return np.where(v > 0, v, 1.0)


def _partners(A: ExplicitMap, heads: Indices, dims: Indices) -> Indices:
    """For each cone, the position of a row with the magnitudes of its head's entries, or 0."""
    tails, owners = ranges(heads + 1, dims - 1), np.arange(len(heads)).repeat(dims - 1)
    pairs, rows = np.array([heads[owners], tails]), A.sparse if isinstance(A, SparseMap) else None
    alike = np.arange(len(tails))
    if rows is not None and rows.nnz:  # Rows of unlike length or start are ruled out unread.
        lengths = np.diff(rows.indptr)
        starts = np.where(lengths, rows.indices[rows.indptr[:-1].clip(max=rows.nnz - 1)], -1)
        alike = np.flatnonzero(np.equal(*lengths[pairs]) & np.equal(*starts[pairs]))
    if len(alike):
        squares = A.select(pairs[:, alike].ravel()).squares
        # Two sums with scattered weights rule out a chance match.
        angles = np.arange(1.0, A.shape[1] + 1) ** 2
        sums = np.array(
            [squares.dot(wave(angles) ** 4).reshape(2, -1) for wave in (np.sin, np.cos)]
        )
        alike = alike[(np.abs(sums[:, 0] - sums[:, 1]) <= _ALIKE * sums[:, 1]).all(axis=0)]
    found = np.zeros(len(heads), dtype=np.intp)
    found[owners[alike[::-1]]] = (tails - heads[owners])[alike[::-1]]
    return found
