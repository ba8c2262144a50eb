"""Rebalances the cones that stand for a large quadratic.

A model writes ‖z‖² ≤ 2uc as (u, c, z) in a rotated cone, or with the sum and difference of u and c
in a second-order one. With u = 10¹⁰ beside c = 1, that point is too close to one ray of the cone
for double precision, and one factor for the whole cone cannot help. The Lorentz boost
(u, c) ↦ (u/t, ct) maps the cone to itself, and t = √(u/c) makes the two alike. Only a first solve
can tell how large u is.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.types import Array, Indices, Matrix, Sparse
from sparsessn.model.optimality import Original
from sparsessn.model.preparation import Preparation

# From this ratio of u to c on, a cone costs the method a third of its digits.
_LOPSIDED = 1e5
# Below this ratio of ‖z‖² to 2uc, c is small only because it is on its way to 0.
_CURVED = 1e-2
# Another solve is worth its time if some t changes by this factor.
_DIFFERENT = 3.0


class Boost(NamedTuple):
    """The symmetric map T·diag(factors)·T of the rows, where T leads to (u, c) and T² = diag(k)."""

    turn: Sparse
    squares: Array
    factors: Array

    def __call__(self, rows: Matrix, power: int = 1) -> Matrix:
        """One step at a time, so that u and c come apart exactly before they are scaled."""
        middle = sp.diags_array(self.factors**power / self.squares)
        return self.turn @ (middle @ (self.turn @ rows))


class Boosted(Preparation):
    """The scaled form of the boosted problem. Its points are still judged on the caller's."""

    def __init__(self, original: Original, boost: Boost) -> None:
        problem, self.boost = original.problem, boost
        boosted = problem._updated(None, boost(problem.b), boost(problem.A), None)
        super().__init__(Original(boosted, original))
        self.original = original

    def scale(self, x: Array, y: Array) -> tuple[Array, Array]:
        return super().scale(x, self.boost(y, -1))

    def _unscale_multiplier(self, scaled: Array, Px: Array | None = None) -> Array:
        return self.boost(super()._unscale_multiplier(scaled, Px))


def better_boost(prepared: Preparation, s: Array) -> Boost | None:
    """The boost that suits the caller's slack s, if it is not much like the one in use."""
    form = prepared.original.form
    if not (prepared.presolves and len(form.heads) and prepared.scaled.blocks.explicit):
        return None
    turn = _turn(len(s), np.setdiff1d(form.heads, form.rotations))
    level, needed = turn @ s, _tail_squares(s, form.heads, form.head_dims) / 2
    in_use = prepared.boost.factors if isinstance(prepared, Boosted) else np.ones(len(s))
    factors = in_use.copy()
    for first, second in (form.heads, form.heads + 1), (form.heads + 1, form.heads):
        u, c = level[first], level[second]
        ratio = np.maximum(u, needed / c) / c
        chosen = (c > 0) & (u > c) & (ratio > _LOPSIDED) & (needed > _CURVED * u * c)
        t = np.sqrt(ratio[chosen])
        factors[first[chosen]], factors[second[chosen]] = 1 / t, t
    if not _DIFFERENT < (factors / in_use).max() < np.inf:
        return None
    return Boost(turn, (turn @ turn).diagonal(), factors)


def _tail_squares(s: Array, heads: Indices, dims: Indices) -> Array:
    """‖z‖² for each cone."""
    bounds = np.column_stack((heads + 2, heads + dims)).ravel()
    return np.add.reduceat(np.append(s * s, 0.0), bounds)[::2]


def _turn(size: int, first: Indices) -> Sparse:
    """The identity, but for the sum and the difference of each of these rows and the next."""
    diagonal = np.ones(size)
    diagonal[first + 1] = -1.0
    upper = sp.csr_array((np.ones(len(first)), (first, first + 1)), shape=(size, size))
    return sp.csr_array(sp.diags_array(diagonal) + upper + upper.T)
