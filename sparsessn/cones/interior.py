"""What the barrier method sees of a product. Its vectors leave out the equalities' rows."""

from collections.abc import Callable, Sequence

from sparsessn.cones.batch import BarrierBatch, ConeScaling
from sparsessn.cones.spectral import BlockSpectral, Function, Spectral, consecutive, join
from sparsessn.linalg.types import Array


class Interior:
    """`BarrierBatch` over all batches. `extend` takes their operators to the whole product."""

    def __init__(
        self, batches: Sequence[BarrierBatch], extend: Callable[[list[Spectral]], BlockSpectral]
    ) -> None:
        self._parts = list(zip(batches, consecutive(batch.size for batch in batches), strict=True))
        self._extend = extend
        self.degree = sum(batch.degree for batch in batches)

    def centre(self) -> Array:
        return join([batch.centre() for batch, _ in self._parts])

    def centred(self, v: Array, mu: float) -> tuple[Array, Array]:
        pairs = [batch.centred(v[rows], mu) for batch, rows in self._parts]
        return join([s for s, _ in pairs]), join([y for _, y in pairs])

    def barrier(self, s: Array) -> tuple[float, Array]:
        pairs = [batch.barrier(s[rows]) for batch, rows in self._parts]
        return sum(value for value, _ in pairs), join([y for _, y in pairs])

    def undecided(self, s: Array, y: Array, bound: float) -> float:
        return sum(batch.undecided(s[rows], y[rows], bound) for batch, rows in self._parts)

    def scaling(self, s: Array, y: Array) -> "ProductScaling":
        parts = [(batch.scaling(s[rows], y[rows]), rows) for batch, rows in self._parts]
        return ProductScaling(parts, self._extend([part.hessian for part, _ in parts]))


class ProductScaling:
    """`ConeScaling` over all batches. `hessian` covers the equalities too, where it is 0."""

    def __init__(self, parts: Sequence[tuple[ConeScaling, slice]], hessian: BlockSpectral) -> None:
        self._parts = parts
        self.hessian = hessian
        self.point = join([part.point for part, _ in parts])

    def scale(self, dy: Array) -> Array:
        return join([part.scale(dy[rows]) for part, rows in self._parts])

    def unscale(self, v: Array) -> Array:
        return join([part.unscale(v[rows]) for part, rows in self._parts])

    def corrected(self, mu: float, ds: Array, dy: Array) -> Array:
        return join([part.corrected(mu, ds[rows], dy[rows]) for part, rows in self._parts])

    def recentred(self, ds: Array, dy: Array, pull: Function) -> Array:
        return join([part.recentred(ds[rows], dy[rows], pull) for part, rows in self._parts])

    def lowest(self, ds: Array, dy: Array, *, opposite: bool) -> tuple[float, float]:
        lows = [part.lowest(ds[rows], dy[rows], opposite=opposite) for part, rows in self._parts]
        return min((s for s, _ in lows), default=0.0), min((y for _, y in lows), default=0.0)
