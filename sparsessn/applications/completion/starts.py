"""Starting points for low-rank completion. G is zero where `known` is, and its entries are near 1.

The first two follow section 5.2 of Armijo, Bello-Cruz and Haeser, "A semi-smooth Newton method for
the nonlinear conic problem with generalized simplicial cones", which gives them only in outline.
"""

from collections.abc import Callable

import numpy as np

from sparsessn.linalg.cg import cg
from sparsessn.linalg.types import Array

# The ridge starts at this share of the least singular value kept, and shrinks by the second factor
# in each sweep until it is below the third number.
_FIRST_RIDGE, _SHRINK, _LAST_RIDGE = 0.5, 0.85, 1e-3
# Noise of this share of √ridge lets a part of X that the ridge has put to zero grow back.
_PERTURBATION = 0.01
# Joint steps end at this many, or when the gradient is below this share of ‖G‖·‖(U, V)‖.
_JOINT_STEPS, _GRADIENT_TOLERANCE = 100, 1e-14
# Their damping is divided by the first factor after a success, multiplied by the second after a
# failure, and kept above the third number.
_DAMPING_DECREASE, _DAMPING_INCREASE, _LEAST_DAMPING = 5.0, 4.0, 1e-12
# CG's relative residual and step limit, and the share of a value that is rounding.
_FORCING, _CG_STEPS, _ROUNDING = 1e-3, 200, 1e-13


def from_row(G: Array, known: Array) -> Array:
    """Rank one: each row is the multiple of G's largest row that fits it best."""
    row = G[np.linalg.norm(G, axis=1).argmax()]
    weights = known @ row**2
    return np.outer(G @ row / np.where(weights > 0, weights, 1.0), row)


def perturbed(G: Array, known: Array, random: np.random.Generator) -> Array:
    """G plus Gaussian noise, whose deviation is the share of unknown entries."""
    return G + (1 - known.mean()) * random.standard_normal(G.shape)


def alternating(G: Array, known: Array, rank: int, check_time: Callable[[], None]) -> Array:
    """Alternating least squares on X = UVᵀ, from G's leading singular vectors.

    Plain sweeps often run off along a valley in which the fit improves ever more slowly. A ridge
    on U and V, which is one on the nuclear norm of X, keeps them out of it, and is then let go.
    """
    (U, V), random = _factors(G / known.mean(), rank), np.random.default_rng(0)
    weight = _FIRST_RIDGE * known.mean() * V[:, -1].dot(V[:, -1])
    while weight > _LAST_RIDGE:
        check_time()
        V = V + _PERTURBATION * np.sqrt(weight) * random.standard_normal(V.shape)
        U = (_inverse_grams(known, V, weight) @ (G @ V)[:, :, None])[:, :, 0]
        V = (_inverse_grams(known.T, U, weight) @ (G.T @ U)[:, :, None])[:, :, 0]
        weight *= _SHRINK
    return U @ V.T


def _factors(X: Array, rank: int) -> tuple[Array, Array]:
    """Balanced factors of X's leading part."""
    left, values, right = np.linalg.svd(X, full_matrices=False)
    roots = np.sqrt(values[:rank])
    return left[:, :rank] * roots, right[:rank].T * roots


def _inverse_grams(known: Array, V: Array, shift: float) -> Array:
    """For each row of U, the inverse of the small normal matrix that it has while V is held."""
    rank = V.shape[1]
    grams = known @ (V[:, :, None] * V[:, None, :]).reshape(len(V), -1)
    return np.linalg.inv(grams.reshape(-1, rank, rank) + shift * np.eye(rank))


class _Factors:
    """U above V, with the misfit of UVᵀ."""

    def __init__(self, G: Array, known: Array, stacked: Array) -> None:
        self._known, self.stacked = known, stacked
        self.U, self.V = stacked[: len(G)], stacked[len(G) :]
        R = known * (self.U @ self.V.T - G)
        self.misfit, self.gradient = np.linalg.norm(R), self._pulled(R)

    def _pulled(self, R: Array) -> Array:
        return np.vstack((R @ self.V, R.T @ self.U))

    def step(self, damping: float) -> Array:
        """The Levenberg–Marquardt step, by CG with the two halves of a sweep as preconditioner."""
        known, U, V = self._known, self.U, self.V
        blocks = _inverse_grams(known, V, damping), _inverse_grams(known.T, U, damping)
        inverse = np.concatenate(blocks)

        def apply(d: Array) -> Array:
            return self._pulled(known * (d[: len(U)] @ V.T + U @ d[len(U) :].T)) + damping * d

        def precondition(r: Array) -> Array:
            return (inverse @ r[:, :, None])[:, :, 0]

        tolerance = _FORCING * float(np.linalg.norm(self.gradient))
        return cg(apply, -self.gradient, precondition, tolerance, _CG_STEPS).x


def fitted(G: Array, known: Array, rank: int, X: Array, check_time: Callable[[], None]) -> Array:
    """X after damped least-squares steps on both factors at once, where sweeps would crawl.

    A zero column of the factors could never move, so a gradient step on X comes first.
    """
    at = _Factors(G, known, np.vstack(_factors(X + known * (G - X), rank)))
    damping, size = _LAST_RIDGE, np.linalg.norm(G)
    for _ in range(_JOINT_STEPS):
        check_time()
        if np.linalg.norm(at.gradient) <= _GRADIENT_TOLERANCE * size * np.linalg.norm(at.stacked):
            break
        trial = _Factors(G, known, at.stacked + at.step(damping))
        if trial.misfit <= (1 + _ROUNDING) * at.misfit:
            at, damping = trial, max(damping / _DAMPING_DECREASE, _LEAST_DAMPING)
        else:
            damping *= _DAMPING_INCREASE
    return at.U @ at.V.T
