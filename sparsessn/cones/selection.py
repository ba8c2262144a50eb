"""Some of the cones of a product, and operators restricted to them."""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.spectral import BlockSpectral, join
from sparsessn.linalg.types import Indices


class Selection:
    """The cones that have a row in the mask. `rows` are theirs, and `cone` is their product."""

    def __init__(self, product: Product, mask: Indices) -> None:
        self._parts: list[tuple[int, Indices | None]] = []
        rows, others, linear = [], [], product.equalities + product.inequalities
        for number, (batch, own) in enumerate(product):
            kept = cones = np.flatnonzero(mask[own])
            if 0 < len(kept) < batch.size and batch.count < batch.size:
                owners, chosen = batch.owners(), np.zeros(batch.count, dtype=bool)
                chosen[owners[kept]] = True
                kept, cones = np.flatnonzero(chosen[owners]), np.flatnonzero(chosen)
            if len(kept):
                whole = len(kept) == batch.size
                self._parts.append((number, None if whole else cones))
                rows.append(kept + own.start)
                if own.start >= linear:
                    others.append(batch if whole else batch.take(cones))
        self.rows = join(rows).astype(np.intp, copy=False)
        equalities, linear_rows = np.searchsorted(self.rows, [product.equalities, linear]).tolist()
        self.cone = Product(equalities, linear_rows - equalities, others)

    def of(self, operator: BlockSpectral) -> BlockSpectral:
        """An operator on the whole product, restricted."""
        parts = operator.parts
        taken = [parts[k] if cones is None else parts[k].take(cones) for k, cones in self._parts]
        return BlockSpectral(taken, self.cone.slices)
