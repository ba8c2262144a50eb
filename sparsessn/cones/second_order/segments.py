"""How a batch of second-order cones lies in a vector.

A cone is a head t and a tail u. All the heads come first, and then the tails. The formulas are
written once, in terms of `split`, `dot` and `spread`; the two layouts make those fast.
"""

from abc import ABC, abstractmethod

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import ranges

# Below this many cones, the cost of calling `einsum` outweighs its faster loop.
_FEW = 100


class Segments(ABC):
    """The layout of `count` cones, each of dimension 2 or more, in `size` rows."""

    def __init__(self, dims: Indices) -> None:
        self.dims = dims
        self.count = len(dims)
        self.size = int(dims.sum())

    def split(self, v: Array) -> tuple[Array, Array]:
        """Views of the heads and of the tails."""
        return v[: self.count], self.tails(v[self.count :])

    @abstractmethod
    def tails(self, entries: Array) -> Array:
        """A view of the tails' entries, in the shape that `dot` takes."""

    @abstractmethod
    def dot(self, tails: Array, others: Array) -> Array:
        """The inner product within each cone."""

    @abstractmethod
    def spread(self, values: Array) -> Array:
        """One value for each cone, in a shape that multiplies tails."""

    @abstractmethod
    def rows(self, starts: Indices) -> Indices:
        """Where each row comes from, if cone i is stored in one piece from `starts[i]` on."""

    @cached_property
    @abstractmethod
    def tail_pairs(self) -> tuple[Indices, Indices]:
        """Indices into the tails of every two entries of one cone, the earlier first."""

    @abstractmethod
    def take_tails(self, tails: Array, cones: Indices) -> Array:
        """The tails of some cones, in the layout of `take`."""

    def take(self, cones: Indices) -> "Segments":
        """The same kind of layout, for some of the cones."""
        return type(self)(self.dims[cones])

    def join(self, heads: Array, tails: Array) -> Array:
        """The vector with these heads and tails."""
        return np.concatenate((heads, tails.ravel()))

    def repeat(self, values: Array) -> Array:
        """One value for each cone, repeated over its rows."""
        rows = np.empty(self.size, values.dtype)
        heads, tails = self.split(rows)
        heads[:], tails[:] = values, self.spread(values)
        return rows


class Uniform(Segments):
    """Cones of one dimension. The tails are the columns of a matrix, so NumPy broadcasts."""

    def tails(self, entries: Array) -> Array:
        return entries.reshape(-1, self.count)

    def dot(self, tails: Array, others: Array) -> Array:
        if self.count < _FEW:
            return np.vecdot(tails.T, others.T)
        return np.einsum("ij,ij->j", tails, others)

    def spread(self, values: Array) -> Array:
        return values

    def take_tails(self, tails: Array, cones: Indices) -> Array:
        return tails.take(cones, axis=1)

    def rows(self, starts: Indices) -> Indices:
        return (starts + np.arange(self.dims[0])[:, None]).ravel()

    @cached_property
    def tail_pairs(self) -> tuple[Indices, Indices]:
        entries = np.arange(self.dims[0] - 1)
        first, second = np.nonzero(entries[:, None] < entries)
        return first, second


class Ragged(Segments):
    """Cones of any dimensions, their tails end to end."""

    def __init__(self, dims: Indices) -> None:
        super().__init__(dims)
        self._lengths = dims - 1
        self._starts = np.cumsum(self._lengths) - self._lengths

    def tails(self, entries: Array) -> Array:
        return entries

    def dot(self, tails: Array, others: Array) -> Array:
        return np.add.reduceat(tails * others, self._starts)

    def spread(self, values: Array) -> Array:
        return values if self.count == 1 else values.repeat(self._lengths)

    def take_tails(self, tails: Array, cones: Indices) -> Array:
        return tails[ranges(self._starts[cones], self._lengths[cones])]

    def rows(self, starts: Indices) -> Indices:
        return np.concatenate((starts, ranges(starts + 1, self._lengths)))

    @cached_property
    def tail_pairs(self) -> tuple[Indices, Indices]:
        entries = np.arange(self.size - self.count)
        later = (self._starts + self._lengths).repeat(self._lengths) - entries - 1
        return entries.repeat(later), ranges(entries + 1, later)


def segments_for(dims: Indices) -> Segments:
    """The faster layout. Broadcasting pays when its inner loop, over the cones, is the longer."""
    uniform = len(dims) >= dims[0] and (dims == dims[0]).all()
    return Uniform(dims) if uniform else Ragged(dims)
