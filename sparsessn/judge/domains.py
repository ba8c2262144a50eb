"""Moves a solution into the domains of the functions that its cones stand for.

A solution meets its cones only to the tolerance. But a weight of −1e-13 has no entropy and no
root, so a modelling tool that evaluates those gets an infinite objective. A function's arguments
are the rows that its cone keeps nonnegative. They are lifted above 0 by the least change in x,
which leaves the equalities as they are if it would otherwise break them.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr, norm

from sparsessn.cones import Nonnegative, Zero
from sparsessn.judge.kkt import measure
from sparsessn.linalg.maps import as_sparse_map
from sparsessn.linalg.types import Array
from sparsessn.model.original import Original
from sparsessn.model.program import rows_in

# A row is lifted to this share of its terms, so that its sign survives another order of summation.
_MARGIN = 1e-14
# Lifting one row may sink another, which then joins them.
_ROUNDS = 10
# An argument is near the edge of its domain below this share of the largest.
_NEAR = 1e-6


def within_domains(original: Original, x: Array, y: Array, tol: float) -> Array:
    """x itself if it needs no move, or if the move would take its KKT error beyond `tol`."""
    symmetries = original.automorphisms
    if not len(rows := symmetries.nonnegative_rows()):
        return x
    A, b = as_sparse_map(symmetries.turned).tocsr(), symmetries.turn(original.b)
    arguments = (b - A @ x)[rows]
    # An argument such as min(u, v) is a variable of its own, under inequalities.
    edge = A[rows[arguments <= _NEAR * max(arguments.max(), 1.0)]]
    above = abs(A) @ np.bincount(edge.indices, minlength=len(x)) > 0
    above &= rows_in(Nonnegative, original.problem.cones) & np.isfinite(original.problem.b)
    limit = max(tol, 2 * measure(original, x, y).residuals.error)
    equalities = A[np.flatnonzero(rows_in(Zero, original.problem.cones))]
    for kept in A[:0], equalities:
        for chosen in np.union1d(rows, np.flatnonzero(above)), rows:
            moved = _lifted(A[chosen], b[chosen], x, kept)
            if moved is not None and measure(original, moved, y).residuals.error <= limit:
                return moved
    return x


def _lifted(A: sp.csr_array, b: Array, x: Array, kept: sp.csr_array) -> Array | None:
    """A point near x with b − Ax ≥ 0 and about the same product with `kept`, if one is found."""
    lengths, held = norm(A, axis=1), np.zeros(len(b), dtype=bool)
    for _ in range(_ROUNDS):
        slack, margin = b - A @ x, _MARGIN * (abs(A) @ np.abs(x) + np.abs(b))
        if not (sunk := (slack < margin / 2) & (lengths > 0)).any():
            return x
        held |= sunk
        # The mirror image of a row's shortfall is as near to the solution as the row was.
        lift = np.pad((sunk * 2 * (margin - slack))[held], (0, kept.shape[0]))
        rows = sp.vstack((A[held], kept))
        scale = 1 / np.maximum(norm(rows, axis=1), np.finfo(float).tiny)
        rows, lift = sp.diags_array(scale) @ rows, scale * lift
        x = x - lsqr(rows, lift, atol=0.0, btol=_NEAR, iter_lim=10 * _ROUNDS)[0]
    return None
