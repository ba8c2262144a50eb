"""Batches of small cones that have no Jordan algebra. Their rows lie entry by entry."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsessn.cones.batch import BarrierBatch, Batch, ConeScaling, Form
from sparsessn.cones.nonsymmetric.scaling import Local, PrimalDualScaling
from sparsessn.cones.nonsymmetric.spectral import DenseSpectral, dot
from sparsessn.cones.spectral import Spectral
from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import largest

# The worst violation is first sought among this many cones, which rules out most of the others.
_SUSPECTS = 200
# A pair is undecided while the smaller of its norms lies within this factor below the bound.
_BAND = 9.0

quietly = np.errstate(all="ignore")
"""Whole arrays go through each formula, and `where` picks the entries for which it holds."""


class Decomposition(NamedTuple):
    """Moreau's: the projections onto the cone and its polar, and the Jacobian of the first."""

    near: Array
    far: Array
    jacobian: Callable[[], DenseSpectral]


class DenseBatch(Batch):
    """`count` cones of `dim` rows. The methods that are new here take one column for each cone."""

    def __init__(self, count: int, dim: int = 3) -> None:
        self.count, self.dim, self.size = count, dim, count * dim

    @abstractmethod
    def decompose(self, v: Array) -> Decomposition: ...

    @abstractmethod
    def distance_bound(self, v: Array) -> Array:
        """At least each column's distance to the cone, and at most 0 inside it."""

    @abstractmethod
    def dual_image(self, y: Array) -> Array:
        """The linear map that takes the dual cone to this one. It shortens no vector."""

    @abstractmethod
    def take(self, cones: Indices) -> "DenseBatch": ...

    @property
    def operations(self) -> float:
        return super().operations + self.size * self.dim / 3

    def owners(self) -> Indices:
        return np.tile(np.arange(self.count), self.dim)

    def pattern(self) -> tuple[Indices, Indices]:
        rows, columns = np.arange(self.size).reshape(self.dim, -1)[
            np.array(np.triu_indices(self.dim))
        ]
        return rows.ravel(), columns.ravel()

    def form(self, widest: int) -> Form:
        return Form.EXPLICIT

    @quietly
    def linearise(self, v: Array) -> tuple[Array, Spectral]:
        _, far, jacobian = self.decompose(-v.reshape(self.dim, -1))
        return -far.ravel(), jacobian().map(lambda values: 1 - values)

    @quietly
    def project(self, v: Array) -> Array:
        return -self.decompose(-v.reshape(self.dim, -1)).far.ravel()

    @quietly
    def violation(self, s: Array) -> float:
        s = s.reshape(self.dim, -1)
        return self._worst(self.distance_bound(s), lambda k: self.take(k).decompose(s[:, k]).far)

    @quietly
    def dual_violation(self, y: Array) -> float:
        y = y.reshape(self.dim, -1)
        bounds = self.distance_bound(self.dual_image(y))
        return self._worst(bounds, lambda k: self.take(k).decompose(-y[:, k]).near)

    def _worst(self, bounds: Array, excess: Callable[[Indices], Array]) -> float:
        """The greatest Euclidean distance, with few of the cones projected."""
        if np.isnan(bounds).any():
            return np.inf
        worst, outside = 0.0, np.flatnonzero(bounds > 0)
        outside = outside[np.argsort(-bounds[outside])]
        for cones in np.split(outside, [_SUSPECTS]):
            if len(cones := cones[bounds[cones] > worst]):
                worst = max(worst, largest(np.hypot.reduce(excess(cones), axis=0)))
        return worst


class ThreeRowBatch(DenseBatch, BarrierBatch):
    """Cones φ(x₁, x₂) ≥ x₃, or |x₃|, for a concave φ. The barrier acts on the `dual_image`."""

    dual_rows: tuple[int, int, int]
    dual_weights: Array
    """`dual_image` permutes the rows, by an exchange, and then multiplies them by these."""

    @property
    def degree(self) -> int:  # type: ignore[override]
        return self.size

    @abstractmethod
    def margin(self, v: Array) -> Array:
        """Positive just for the columns that are inside the cone."""

    @abstractmethod
    def local(self, p: Array) -> Local:
        """The barrier F at interior points."""

    @abstractmethod
    def conjugate(self, d: Array) -> Array:
        """The points p with −F′(p) = d."""

    def dual_image(self, y: Array) -> Array:
        return self.dual_weights * y[self.dual_rows, :]

    def scaling(self, s: Array, y: Array) -> ConeScaling:
        return PrimalDualScaling(self, s.reshape(3, -1), y.reshape(3, -1))

    def centred(self, v: Array, mu: float) -> tuple[Array, Array]:
        # Moreau's parts are orthogonal, so this shift gives them a product of about 3μ.
        y, columns = self.project(v), v.reshape(3, -1)
        shift = np.tile(mu / np.sqrt(mu + dot(columns, columns) / 3), 3) * self.centre()
        return y - v + shift, y + shift

    @quietly
    def barrier(self, s: Array) -> tuple[float, Array]:
        # Φ is the conjugate of F. Each facet's first slope is ±(the first ψ over its own).
        p = self.conjugate(s.reshape(3, -1)[self.dual_rows, :] / self.dual_weights)
        local = self.local(p)
        facets = sum(np.log(local.gap / np.abs(facet.slope[0])) for facet in local.facets)
        legs = sum(c * np.log(leg) for c, leg in zip(local.weights, local.legs, strict=True))
        return float(np.sum(facets + legs)), (p / self.dual_weights)[self.dual_rows, :].ravel()

    def undecided(self, s: Array, y: Array, bound: float) -> float:
        smaller = np.sqrt(np.minimum(*(dot(v, v) for v in (s.reshape(3, -1), y.reshape(3, -1)))))
        return float(np.count_nonzero((bound / _BAND < smaller) & (smaller < bound)))
