"""Rebalances the cones that stand for a large quadratic.

A model writes ‖z‖² ≤ 2uc as (u, c, z) in a rotated cone, or with the sum and difference of u and c
in a second-order one. With u = 10¹⁰ beside c = 1, that point is too close to one ray of the cone
for double precision, and one factor for the whole cone cannot help. The Lorentz boost
(u, c) ↦ (u/t, ct) maps the cone to itself, and t = √(u/c) makes the two alike. Only a first solve
can tell how large u is.
"""

from typing import Self

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import as_map, as_sparse_map
from sparsessn.linalg.types import Array, Indices, Matrix, Sparse
from sparsessn.transforms.base import Options, Stage, Transform

# From this ratio of u to c on, a cone costs the method a third of its digits.
_LOPSIDED = 1e5
# Below this ratio of ‖z‖² to 2uc, c is small only because it is on its way to 0.
_CURVED = 1e-2
# Another solve is worth its time if some t changes by this factor.
_DIFFERENT = 3.0


class Balancing(Transform):
    """Maps the rows by T·diag(boosts)·T/k, where T leads to (u, c) and T² = diag(k)."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        if options.boosts is None:
            return source
        self._boosts, self._turn = options.boosts, _turn(source.form)
        self._squares = (self._turn @ self._turn).diagonal()
        A = sp.csr_array(self._boosted(as_sparse_map(source.A).tocsr()))
        A.sort_indices()
        return source._replace(A=as_map(A, small=source.original.small), b=self._boosted(source.b))

    def _boosted(self, rows: Matrix, power: int = 1) -> Matrix:
        """One step at a time, so that u and c come apart exactly before they are scaled."""
        middle = sp.diags_array(self._boosts**power / self._squares)
        return self._turn @ (middle @ (self._turn @ rows))

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x, self._boosted(y, -1)

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x, self._boosted(y)


def better_boosts(form: StandardForm, s: Array, in_use: Array | None) -> Array | None:
    """The boosts that suit the caller's slack s, if they are not much like those in use."""
    if not len(form.heads):
        return None
    turn = _turn(form)
    level, needed = turn @ s, _tail_squares(s, form.heads, form.head_dims) / 2
    in_use = np.ones(len(s)) if in_use is None else in_use
    factors = in_use.copy()
    for first, second in (form.heads, form.heads + 1), (form.heads + 1, form.heads):
        u, c = level[first], level[second]
        ratio = np.maximum(u, needed / c) / c
        chosen = (c > 0) & (u > c) & (ratio > _LOPSIDED) & (needed > _CURVED * u * c)
        t = np.sqrt(ratio[chosen])
        factors[first[chosen]], factors[second[chosen]] = 1 / t, t
    return factors if _DIFFERENT < (factors / in_use).max() < np.inf else None


def _tail_squares(s: Array, heads: Indices, dims: Indices) -> Array:
    """‖z‖² for each cone."""
    bounds = np.column_stack((heads + 2, heads + dims)).ravel()
    return np.add.reduceat(np.append(s * s, 0.0), bounds)[::2]


def _turn(form: StandardForm) -> Sparse:
    """The identity, but for the sum and the difference of a second-order cone's first two rows."""
    size, first = form.product.size, np.setdiff1d(form.heads, form.rotations)
    diagonal = np.ones(size)
    diagonal[first + 1] = -1.0
    upper = sp.csr_array((np.ones(len(first)), (first, first + 1)), shape=(size, size))
    return sp.csr_array(sp.diags_array(diagonal) + upper + upper.T)
