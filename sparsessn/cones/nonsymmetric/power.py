"""Batches of power cones ∏ xᵢ^αᵢ ≥ ‖z‖, in which each cone has weights of its own.

With three rows the barrier is −log(x₁^2α·x₂^2β − z²) − β log x₁ − α log x₂, where β = 1 − α:
Chares, "Cones and interior-point algorithms for structured convex optimization involving powers
and exponentials". Wider cones are lifted to trees of those (`tree.py`).
"""

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.batch import Lifting
from sparsessn.cones.nonsymmetric.batch import Decomposition, DenseBatch, ThreeRowBatch
from sparsessn.cones.nonsymmetric.power_projection import PowerProjection
from sparsessn.cones.nonsymmetric.scaling import Facet, Local
from sparsessn.cones.nonsymmetric.spectral import DenseSpectral, cross, dot, unit
from sparsessn.cones.nonsymmetric.tree import Tree
from sparsessn.linalg.memory import require_memory
from sparsessn.linalg.types import Array, Indices

# Newton steps that bring the conjugate point to rounding: its equation's slope lies in [½, 1].
_CONJUGATE_STEPS = 5
# A dual point further inside than this logarithm has a tail of 0, to rounding.
_DEEPEST = 200.0
# Copies of its blocks that are held while a wide batch's Jacobian is diagonalised.
_COPIES = 5


class WidePowerBatch(DenseBatch):
    """Cones of `dim` rows, with a column of `weights` for each."""

    def __init__(self, weights: Array, dim: int) -> None:
        super().__init__(weights.shape[1], dim)
        self.weights = weights

    def take(self, cones: Indices) -> DenseBatch:
        return power_batch(self.weights.take(cones, axis=1), self.dim)

    def automorphism(self) -> tuple[Array, bool]:
        return self.weights, False

    def lifting(self) -> Lifting | None:
        return Tree(self.weights, self.dim, PowerBatch)

    def dual_image(self, y: Array) -> Array:
        return np.vstack((y[: len(self.weights)] / self.weights, y[len(self.weights) :]))

    def distance_bound(self, v: Array) -> Array:
        x, z = np.split(v, [len(self.weights)])
        mean = np.exp(dot(self.weights, np.log(np.maximum(x, 0))))
        return np.maximum(np.sqrt(dot(z, z)) - mean, 0) - np.minimum(x, 0).sum(axis=0)

    def decompose(self, v: Array) -> Decomposition:
        found = PowerProjection(v, self.weights)
        return Decomposition(found.near, found.far, lambda: self._diagonalised(found))

    def _diagonalised(self, found: PowerProjection) -> DenseSpectral:
        task = f"a Newton step, which takes a power cone of {self.dim:,} rows as one dense block,"
        require_memory(_COPIES * self.dim * self.size, task)
        ones = np.ones(self.count)
        blocks = np.array([found.apply(np.outer(row, ones)) for row in np.eye(self.dim)])
        values, vectors = np.linalg.eigh(blocks.transpose(2, 0, 1))
        return DenseSpectral(vectors.transpose(2, 1, 0).copy(), values.T.clip(0, 1))


class PowerBatch(ThreeRowBatch, WidePowerBatch):
    """Cones x₁^α·x₂^β ≥ |z|."""

    dual_rows = (0, 1, 2)

    def __init__(self, weights: Array) -> None:
        WidePowerBatch.__init__(self, weights, 3)

    @cached_property
    def dual_weights(self) -> Array:  # type: ignore[override]
        return np.vstack((1 / self.weights, np.ones(self.count)))

    def lifting(self) -> None:
        return None

    def centre(self) -> Array:
        return np.append(np.sqrt(1 + self.weights), np.zeros(self.count))

    def margin(self, v: Array) -> Array:
        return self._mean(v) - np.abs(v[2])

    def _mean(self, v: Array) -> Array:
        return np.exp(self.weights[0] * np.log(v[0]) + self.weights[1] * np.log(v[1]))

    def _diagonalised(self, found: PowerProjection) -> DenseSpectral:
        values, curved = np.tile(found.kept, (3, 1)), found.curved
        vectors = np.eye(3)[:, :, None].repeat(self.count, axis=2)
        ray, normal = unit(found.ray), unit(found.normal)
        vectors[:, :, curved] = ray, normal, cross(ray, normal)
        values[:2, curved], values[2, curved] = [[1.0], [0.0]], (found.trace() - 1).clip(0, 1)
        return DenseSpectral(vectors, values)

    def local(self, p: Array) -> Local:
        (alpha, beta), mean, tail = self.weights, self._mean(p), np.abs(p[2])
        gap, other, bend = mean - tail, mean + tail, alpha * beta * mean
        opposite = -gap / other, 2 * mean / other, 2 * alpha * mean / other
        facets = [Facet((1.0, 0.0, 0.0), bend / gap), Facet(opposite, bend / other)]
        sign = np.copysign(1.0, p[2])
        return Local(p[:2], gap, self.weights * mean, sign, facets, alpha, (beta, alpha))

    def conjugate(self, d: Array) -> Array:
        # With t = z²/(mean² − z²) and ℓ = log(1 + 1/t), the equations leave one that is concave.
        weights = self.weights
        excess = (1 - weights) / (2 * weights)
        depth = dot(weights, np.log(d[:2] / weights)) - np.log(np.abs(d[2]))
        level = depth = np.minimum(depth, _DEEPEST)
        for _ in range(_CONJUGATE_STEPS):
            decay = np.expm1(-level)
            value = level / 2 + dot(weights, np.log1p(-excess * decay))
            slope = 0.5 + (1 + decay) * dot(weights, excess / (1 - excess * decay))
            level = level + (depth - value) / slope
        t = 1 / np.expm1(level)
        heads = (1 + weights * (1 + 2 * t)) / d[:2]
        return np.vstack((heads, -d[2] * self._mean(heads) ** 2 / (2 + 2 * t)))


def power_batch(weights: Array, dim: int) -> WidePowerBatch:
    """For cones with two weights or more, and a tail."""
    return PowerBatch(weights) if dim == 3 else WidePowerBatch(weights, dim)
