"""A product of standard cones: equalities first, then inequalities, then the other batches."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.batch import BarrierBatch, Batch, DividedDifference, SymmetricBatch
from sparsessn.cones.interior import Interior
from sparsessn.cones.nonnegative import NonnegativeBatch
from sparsessn.cones.spectral import BlockSpectral, Diagonal, Function, Spectral, consecutive, join
from sparsessn.cones.zero import ZeroBatch
from sparsessn.linalg.parallel import GRAIN, parallel_map
from sparsessn.linalg.types import Array, Indices


class Product:
    """The cone K that the methods work in."""

    def __init__(self, equalities: int, inequalities: int, others: Sequence[Batch] = ()) -> None:
        self.equalities = equalities
        self.inequalities = inequalities
        self.others = others
        linear = (ZeroBatch(equalities), NonnegativeBatch(inequalities))
        self.batches = [batch for batch in (*linear, *others) if batch.size]
        self.slices = consecutive(batch.size for batch in self.batches)
        self.size = sum(batch.size for batch in self.batches)

    def __iter__(self) -> Iterator[tuple[Batch, slice]]:
        return zip(self.batches, self.slices, strict=True)

    def linearise(self, v: Array) -> tuple[Array, BlockSpectral]:
        """The projection of v onto K*, and an element of its Clarke Jacobian."""
        if self.size >= GRAIN:
            return self.joined(parallel_map(lambda part: part[0].linearise(v[part[1]]), list(self)))
        return self.joined([batch.linearise(v[rows]) for batch, rows in self])

    def project(self, v: Array) -> Array:
        """`linearise` with no Jacobian."""
        return join([batch.project(v[rows]) for batch, rows in self])

    def joined(self, pairs: Sequence[tuple[Array, Spectral]]) -> tuple[Array, BlockSpectral]:
        """One vector and one operator from those of each batch."""
        operator = BlockSpectral([part for _, part in pairs], self.slices)
        return join([vector for vector, _ in pairs]), operator

    def violation(self, s: Array) -> float:
        """The worst violation of s ∈ K: of an equality, or by a negative eigenvalue."""
        return max((batch.violation(s[rows]) for batch, rows in self), default=0.0)

    def dual_violation(self, y: Array) -> float:
        """The worst violation of y ∈ K*."""
        return max((batch.dual_violation(y[rows]) for batch, rows in self), default=0.0)

    @cached_property
    def owners(self) -> Indices:
        """For each row, the number of its cone. A linear constraint is a cone of its own."""
        firsts = accumulate((batch.count for batch in self.batches), initial=0)
        owners = [
            batch.owners() + first for batch, first in zip(self.batches, firsts, strict=False)
        ]
        return join(owners).astype(np.intp, copy=False)

    @cached_property
    def dims(self) -> Indices:
        """The number of rows in each cone."""
        return np.bincount(self.owners)

    def mean(self, v: Array) -> Array:
        """v with the entries of each cone replaced by their mean."""
        if not self.others:
            return v
        return (np.bincount(self.owners, v) / self.dims)[self.owners]

    @cached_property
    def algebra(self) -> "Algebra | None":
        """The Jordan algebra of all but the equalities, if every cone has one."""
        batches = self.batches[1:] if self.equalities else self.batches
        symmetric = [batch for batch in batches if isinstance(batch, SymmetricBatch)]
        return Algebra(self, symmetric) if len(symmetric) == len(batches) else None

    @cached_property
    def interior(self) -> Interior | None:
        """The interior of all but the equalities, if every cone has a barrier."""
        batches = self.batches[1:] if self.equalities else self.batches
        barriers = [batch for batch in batches if isinstance(batch, BarrierBatch)]
        return Interior(barriers, self.on_all_rows) if len(barriers) == len(batches) else None

    def on_all_rows(self, parts: Sequence[Spectral], on_equalities: float = 0.0) -> BlockSpectral:
        """An operator on all but the equalities, extended to them by a constant."""
        if self.equalities:
            parts = [Diagonal(np.full(self.equalities, on_equalities)), *parts]
        return BlockSpectral(parts, self.slices)


class Algebra:
    """The Jordan algebra of a product. Its vectors leave out the equalities' rows."""

    def __init__(self, product: Product, batches: Sequence[SymmetricBatch]) -> None:
        self._product = product
        self._parts = list(zip(batches, consecutive(batch.size for batch in batches), strict=True))
        self.degree = sum(batch.degree for batch in batches)
        self.identity = join([batch.identity() for batch in batches])

    def multiply(self, u: Array, v: Array) -> Array:
        """The Jordan product u ∘ v."""
        return join([batch.multiply(u[rows], v[rows]) for batch, rows in self._parts])

    def least_eigenvalue(self, v: Array) -> float:
        """The least eigenvalue; infinite if there are only equalities."""
        return min((batch.least_eigenvalue(v[rows]) for batch, rows in self._parts), default=np.inf)

    def function(self, v: Array, f: Function) -> Array:
        """The element with v's frame and f of its eigenvalues."""
        return join([batch.function(v[rows], f) for batch, rows in self._parts])

    def lowner(
        self, v: Array, f: Function, slope: DividedDifference, on_equalities: float
    ) -> tuple[Array, BlockSpectral]:
        """f of v's eigenvalues, and its derivative with a constant put on the equalities."""
        pairs = [batch.lowner(v[rows], f, slope) for batch, rows in self._parts]
        operator = self._product.on_all_rows([part for _, part in pairs], on_equalities)
        return join([image for image, _ in pairs]), operator
