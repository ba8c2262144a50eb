"""Refuses an objective that is not convex, since a stationary point of it proves nothing."""

import warnings
from contextlib import suppress
from weakref import WeakSet

import numpy as np
import scipy.sparse as sp

from sparsessn.errors import InputError
from sparsessn.linalg.cg import cg
from sparsessn.linalg.deadline import deadline
from sparsessn.linalg.eigensolvers import survey
from sparsessn.linalg.factors.analyses import is_positive_definite
from sparsessn.linalg.factors.base import TooLargeError
from sparsessn.linalg.fill import separator_size
from sparsessn.linalg.maps import DenseMap, ExplicitMap, LinearMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest

# Data printed to five digits can have eigenvalues this far below zero, relative to the diagonal.
_ROUNDING = 1e-4
# Data printed to a fixed number of decimals lose their small entries, but only this much of ‖P‖.
_OF_NORM = 1e-5
# Lanczos's estimate of the norm is short by less than this factor.
_NORM_MARGIN = 1.02
# A Cholesky test may cost as much as this many products with P; otherwise CG is the test.
_STEPS = 300

# A solve that starts again in other units has the same P, and does not repeat the test.
_passed: WeakSet[LinearMap] = WeakSet()


class NotConvexError(InputError):
    """P has a negative eigenvalue that rounding does not explain."""


def require_convex(P: LinearMap, maximize: bool) -> None:
    """Raise `InputError` if P is found to have a negative eigenvalue beyond rounding.

    Warn of one that is small only beside the largest, and not in each variable's own units. Raise
    `OutOfTimeError` if the deadline cuts the test short.
    """
    if P not in _passed:
        _test(P, maximize)
        _passed.add(P)


def _test(P: LinearMap, maximize: bool) -> None:
    diagonal, top = P.diagonal, largest(P.diagonal)
    units = np.maximum(diagonal, 1e-10 * top or 1e-100)
    if not (diagonal < -1e-14 * top).any() and _definite(P, units, _ROUNDING):
        return
    need = "negative semidefinite to maximise" if maximize else "positive semidefinite"
    shift = _NORM_MARGIN * _OF_NORM * _norm(P, top) if top else 0.0
    if not ((diagonal > -shift).all() and _definite(P, np.full(len(diagonal), shift), 1.0)):
        raise NotConvexError(f"P must be {need}: the problem is not convex")
    warnings.warn(
        f"P should be {need}, and misses that by at most {_OF_NORM:g} of its norm. "
        "This is taken for rounding; the answer may be only a stationary point",
        stacklevel=1,
    )


def _product(P: LinearMap, v: Array) -> Array:
    deadline().check_time()
    return P.dot(v)


def _norm(P: LinearMap, top: float) -> float:
    """The 2-norm, from below. `top` is the largest diagonal entry, and keeps squares in range."""
    return top * survey(lambda v: _product(P, v) / top, P.shape[0]).radius


def _definite(P: LinearMap, units: Array, share: float) -> bool:
    """Whether P + share·diag(units) is positive definite. Its diagonal must be positive."""
    scale = 1 / np.sqrt(units)
    if isinstance(P, DenseMap):
        return bool(np.linalg.eigvalsh(P.scaled(scale, scale).array)[0] >= -share)
    if isinstance(P, ExplicitMap):
        if P.nnz == np.count_nonzero(P.diagonal):
            return True
        matrix = sp.diags_array(scale) @ P.tocsr() @ sp.diags_array(scale)
        if (abs(matrix).sum(axis=1) <= 2 * matrix.diagonal().clip(0) + share).all():
            return True
        affordable = (10 * _STEPS * P.nnz) ** (1 / 3)
        if P.shape[0] <= affordable or separator_size(matrix, affordable) <= affordable:
            with suppress(TooLargeError):
                return is_positive_definite(matrix + share * sp.eye_array(P.shape[0]))
    # From a random start, CG cannot converge on an indefinite matrix without noticing.
    start = np.random.default_rng(0).normal(size=P.shape[0])
    result = cg(lambda v: scale * _product(P, scale * v) + share * v, start, None, 1e-3, _STEPS)
    return result.negative_curvature is None
