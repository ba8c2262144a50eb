"""Refuses an objective that is not convex, since a stationary point of it proves nothing."""

import numpy as np
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.linalg.cg import cg
from sparsessn.linalg.factors.analyses import is_positive_definite
from sparsessn.linalg.fill import separator_size
from sparsessn.linalg.maps import DenseMap, ExplicitMap, LinearMap
from sparsessn.linalg.vectors import largest

# Data printed to five digits can have eigenvalues this far below zero, relative to the diagonal.
_ROUNDING = 1e-4
# A Cholesky test may cost as much as this many products with P; otherwise CG is the test.
_STEPS = 300


def require_convex(P: LinearMap, maximize: bool) -> None:
    """Raise `InputError` if P is found to have a negative eigenvalue beyond rounding."""
    if not _semidefinite(P):
        need = "negative semidefinite to maximise" if maximize else "positive semidefinite"
        raise InputError(f"P must be {need}: the problem is not convex")


def _semidefinite(P: LinearMap) -> bool:
    diagonal = P.diagonal
    if (diagonal < -1e-14 * largest(diagonal)).any():
        return False
    scale = 1 / np.sqrt(np.maximum(diagonal, 1e-10 * largest(diagonal) or 1e-100))
    if isinstance(P, DenseMap):
        return bool(np.linalg.eigvalsh(P.scaled(scale, scale).array)[0] >= -_ROUNDING)
    if isinstance(P, ExplicitMap):
        if P.nnz == np.count_nonzero(diagonal):
            return True
        matrix = sp.diags_array(scale) @ P.tocsr() @ sp.diags_array(scale)
        if (abs(matrix).sum(axis=1) <= 2 * matrix.diagonal() + _ROUNDING).all():
            return True
        affordable = (10 * _STEPS * P.nnz) ** (1 / 3)
        if P.shape[0] <= affordable or separator_size(matrix, affordable) <= affordable:
            return is_positive_definite(matrix + _ROUNDING * sp.eye_array(P.shape[0]))
    # From a random start, CG cannot converge on an indefinite matrix without noticing.
    start = np.random.default_rng(0).normal(size=P.shape[0])
    result = cg(lambda v: scale * P.dot(scale * v) + _ROUNDING * v, start, None, 1e-3, _STEPS)
    return result.negative_curvature is None
