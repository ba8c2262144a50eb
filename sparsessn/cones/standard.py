"""Brings a list of cones, in any order, to a `Product` of standard batches.

s lies in the caller's cones exactly when Ts lies in the product, where T rotates the rotated
cones, scales the circular and dual ones, and permutes the rows.
 Multipliers transform by T⁻ᵀ.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.base import Cone, Parts, by_class
from sparsessn.cones.batch import Batch
from sparsessn.cones.product import Product
from sparsessn.cones.second_order.algebra import SecondOrderBatch
from sparsessn.cones.second_order.cones import rotate
from sparsessn.cones.second_order.frame import ROOT_HALF
from sparsessn.cones.second_order.segments import segments_for
from sparsessn.linalg.parallel import GRAIN, piece_count
from sparsessn.linalg.types import Array, Indices, Sparse

NARROW, MEDIUM = 6, 64
"""The dimensions up to which the whole system, and a reduced one, hold a cone as a dense block."""

# From this many cones of one dimension on, their own batch repays its share of Python calls.
_OWN_BATCH = 500


class StandardForm:
    """The product of standard cones, and the map T that leads to it."""

    def __init__(self, cones: Sequence[Cone]) -> None:
        parts = _sorted_parts(cones)
        zero, nonnegative = np.sort(_joined(parts.zero)), np.sort(_joined(parts.nonnegative))
        heads, dims = (_joined([group[k] for group in parts.second_order]) for k in (0, 1))
        others = _second_order_batches(heads, dims) + parts.others
        self.product = Product(len(zero), len(nonnegative), [batch for _, batch in others])
        self.order = _joined([zero, nonnegative, *(rows for rows, _ in others)])
        """For each standard row, the caller's row."""
        self.rotations = _joined(parts.rotations)
        weights = np.ones(self.product.size)
        for rows, factors in parts.weights:
            weights[rows] = factors
        plain = (dims > 2) & (weights[heads] == weights[heads + 1])
        self.heads, self.head_dims = heads[plain], dims[plain]
        """The caller's first row of each second-order or rotated cone with three rows or more."""
        self.weights = weights[self.order]
        """For each standard row, its factor."""

    @classmethod
    def of_product(cls, product: Product) -> "StandardForm":
        """The form of rows that are standard already, for which T is the identity."""
        form = cls.__new__(cls)
        form.product, form.order = product, np.arange(product.size, dtype=np.int32)
        form.rotations = form.heads = form.head_dims = form.order[:0]
        form.weights = np.broadcast_to(1.0, product.size)
        return form

    def untransformed(self, rows: Indices, product: Product) -> "StandardForm":
        """The form of these standard rows, which make `product`, put back in the caller's order."""
        form, callers = self.of_product(product), self.order[rows]
        ranked = np.sort(callers)
        form.order, form.heads = (np.searchsorted(ranked, v) for v in (callers, self.heads))
        form.head_dims = self.head_dims
        return form

    def slack(self, s: Array) -> Array:
        """Ts."""
        return self._rotated(s)[self.order] * self.weights

    def multiplier(self, y: Array) -> Array:
        """T⁻ᵀy."""
        return self._rotated(y)[self.order] / self.weights

    def callers_multiplier(self, y: Array) -> Array:
        """Tᵀy, the inverse of `multiplier`."""
        restored = np.empty_like(y)
        restored[self.order] = y * self.weights
        return self._rotated(restored)

    def rotation(self) -> Sparse:
        """The first factor of T, as a matrix."""
        size, first, second = self.product.size, self.rotations, self.rotations + 1
        diagonal = np.ones(size)
        diagonal[first], diagonal[second] = ROOT_HALF, -ROOT_HALF
        values = np.concatenate((diagonal, np.full(2 * len(first), ROOT_HALF)))
        rows = np.concatenate((np.arange(size), first, second))
        columns = np.concatenate((np.arange(size), second, first))
        return sp.csr_array((values, (rows, columns)), shape=(size, size))

    def _rotated(self, v: Array) -> Array:
        return rotate(v, self.rotations) if len(self.rotations) else v


def _joined(pieces: Sequence[Indices]) -> Indices:
    return np.concatenate(pieces) if pieces else np.zeros(0, dtype=np.intp)


def _sorted_parts(cones: Sequence[Cone]) -> Parts:
    """Hand each class all of its cones at once."""
    sizes = np.array([cone.size for cone in cones], dtype=np.intp)
    starts = np.cumsum(sizes) - sizes
    parts = Parts()
    for kind, positions in by_class(cones).items():
        kind._place([cones[position] for position in positions], starts[positions], parts)
    return parts


def _second_order_batches(heads: Indices, dims: Indices) -> list[tuple[Indices, Batch]]:
    """One batch for each common dimension, and up to three for all the rest, by width.

    A very large one is cut into pieces for the threads.
    """
    if not len(heads):
        return []
    width_class = (dims > NARROW).astype(int) + (dims > MEDIUM)
    keys = np.where(np.bincount(dims)[dims] >= _OWN_BATCH, dims, -width_class)
    batches: list[tuple[Indices, Batch]] = []
    for key in np.unique(keys):
        alike = np.flatnonzero(keys == key)
        pieces = min(piece_count(dims[alike].sum(), GRAIN), len(alike))
        for chosen in np.array_split(alike, pieces) if pieces > 1 else [alike]:
            segments = segments_for(dims[chosen])
            batches.append((segments.rows(heads[chosen]), SecondOrderBatch(segments)))
    return batches
