"""Updating one side of a spectrum as the matrix moves a little, with no new decomposition.

Let (λ, U) be eigenpairs of a matrix within `drift` of M, even in single precision. By Weyl's
inequality, only those within `drift` of zero can change sign. The smaller side of the spectrum,
with those, spans nearly an invariant subspace of M. Rayleigh-Ritz in it gives pairs (θ, b) with
residuals r = Mb − θb, and the old eigenpairs of the other side make a nearly exact inverse for the
correction equation (Sleijpen and van der Vorst, "A Jacobi-Davidson iteration method"):

    b ← b − Σ u (uᵀr) / (λ − θ).

A round costs O(n²p) for p vectors, and gains a factor of about `drift` over the gap. The pairs are
exact for a matrix within √2‖R‖ of M, so ‖R‖ also bounds the error in the positive part of M.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigh

from sparsessn.linalg.blas import multiply
from sparsessn.linalg.semidefinite import Spectrum
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm

# Neighbours that join the Rayleigh-Ritz step uncorrected, so that no gap above is a small one.
_GUARDS = 12
# A round must gain this factor, or a new decomposition is the cheaper way.
_GAIN = 5
_ROUNDS = 5


class Side(NamedTuple):
    """Positions in a spectrum."""

    positive: bool
    wanted: slice
    """The eigenvalues that have, or may take, the sign of this side."""
    updated: slice
    """Those and their guards."""
    rest: slice


def smaller_side(spectrum: Spectrum, drift: float) -> Side:
    """The side that is cheaper to update."""
    n = len(spectrum.values)
    low, high = np.searchsorted(spectrum.values, [-drift, drift]).tolist()
    if n - low < high:
        edge = max(low - _GUARDS, 0)
        return Side(True, slice(low, n), slice(edge, n), slice(0, edge))
    edge = min(high + _GUARDS, n)
    return Side(False, slice(0, high), slice(0, edge), slice(edge, n))


def update_subspace(
    apply: Apply, old: Spectrum, side: Side, accuracy: float
) -> tuple[Spectrum, float] | None:
    """The spectrum of M, new on one side and old on the other, and ‖R‖; or None if that fails."""
    basis = np.array(old.vectors[:, side.updated], np.float64, order="F")
    others = old.vectors[:, side.rest].astype(np.float32, copy=False)
    wanted = slice(side.wanted.start - side.updated.start, side.wanted.stop - side.updated.start)
    values, images, error = old.values[side.updated], apply(basis), np.inf
    residuals = images[:, wanted] - basis[:, wanted] * values[wanted]
    for _ in range(_ROUNDS):
        gaps = (old.values[side.rest] - values[wanted, None]).T
        if not np.all(gaps < 0 if side.positive else gaps > 0):
            return None
        coefficients = multiply(others.T, residuals.astype(np.float32)) / gaps.astype(np.float32)
        basis[:, wanted] -= multiply(others, coefficients)
        images[:, wanted] = apply(basis[:, wanted])
        try:
            values, basis, images = _rayleigh_ritz(basis, images)
        except LinAlgError:
            return None
        residuals = images[:, wanted] - basis[:, wanted] * values[wanted]
        previous, error = error, norm(residuals.ravel("K"))
        if error <= accuracy:
            return _joined(old, side, values, basis), error
        if not error * _GAIN < previous:
            break
    return None


def _rayleigh_ritz(basis: Array, images: Array) -> tuple[Array, Array, Array]:
    values, rotation = eigh(
        multiply(basis.T, images), multiply(basis.T, basis), check_finite=False, driver="gvd"
    )
    return values, multiply(basis, rotation), multiply(images, rotation)


def _joined(old: Spectrum, side: Side, values: Array, basis: Array) -> Spectrum:
    joined = Spectrum(old.values.copy(), old.vectors.astype(np.float64, order="F"))
    joined.values[side.updated], joined.vectors[:, side.updated] = values, basis
    return joined
