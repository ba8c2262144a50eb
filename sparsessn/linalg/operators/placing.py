"""Where an operator lies in a matrix: a sparse map M from the matrix's columns to its own."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.types import Array, Indices, Sparse


class Placing(ABC):
    """The same serves for rows. `places` are the columns of M's `entries`."""

    matrix: Sparse
    entries: Array
    places: Indices | slice

    @abstractmethod
    def take(self, v: Array) -> Array:
        """Mv, as a new array."""

    @abstractmethod
    def add(self, image: Array, v: Array) -> None:
        """Add Mᵀv to the image."""

    @abstractmethod
    def with_entries(self, entries: Array) -> "Placing": ...

    def scaled(self, factors: Array) -> "Placing":
        return self.with_entries(self.entries * factors[self.places])

    def select(self, chosen: Indices | None) -> "Placing":
        return self if chosen is None else placing(self.matrix[:, chosen])

    def times(self, matrix: Sparse) -> "Placing":
        """None stands for the identity."""
        return self if matrix is None else placing((self.matrix @ matrix).tocsr())

    def used(self) -> Indices:
        """The operator's columns that have a place."""
        return np.flatnonzero(np.diff(self.matrix.indptr))


def placing(matrix: Sparse) -> Placing:
    """From M in CSR form."""
    if matrix.nnz and (np.diff(matrix.indptr) == 1).all() and (np.diff(matrix.indices) == 1).all():
        return _Run(matrix.data, int(matrix.indices[0]), matrix.shape[1])
    return _Scattered(matrix)


class _Run(Placing):
    """The usual case: consecutive places, each with a factor."""

    def __init__(self, entries: Array, start: int, size: int) -> None:
        self.entries, self._start, self._size = entries, start, size
        self.places = slice(start, start + len(entries))

    @property
    def matrix(self) -> Sparse:
        steps = np.arange(len(self.entries) + 1, dtype=sp.get_index_dtype(maxval=self._size))
        arrays = self.entries, self._start + steps[:-1], steps
        return sp.csr_array(arrays, shape=(len(self.entries), self._size))

    def take(self, v: Array) -> Array:
        return self.entries * v[self.places]

    def add(self, image: Array, v: Array) -> None:
        image[self.places] += self.entries * v

    def with_entries(self, entries: Array) -> Placing:
        return _Run(entries, self._start, self._size)


class _Scattered(Placing):
    def __init__(self, matrix: Sparse) -> None:
        self.matrix, self.entries, self.places = matrix, matrix.data, matrix.indices
        self._transpose = matrix.T

    def take(self, v: Array) -> Array:
        return self.matrix @ v

    def add(self, image: Array, v: Array) -> None:
        image += self._transpose @ v

    def with_entries(self, entries: Array) -> Placing:
        M = self.matrix
        return _Scattered(sp.csr_array((entries, M.indices, M.indptr), shape=M.shape))
