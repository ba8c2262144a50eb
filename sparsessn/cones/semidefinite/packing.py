"""Symmetric and Hermitian matrices as real vectors, with the same inner product.

A symmetric matrix is its upper triangle by columns, the off-diagonal entries times √2. A
Hermitian one is its real part in that form, followed by the imaginary parts of the strict upper
triangle, by columns and times √2.
"""

import math

import numpy as np

from sparsessn.linalg.types import Array


class Packing:
    """Converts between stacks of matrices of one order and their packed rows."""

    def __init__(self, order: int, hermitian: bool) -> None:
        self.order = order
        self.hermitian = hermitian
        self.columns, self.rows = np.tril_indices(order)
        self.weights = np.where(self.rows == self.columns, 1.0, math.sqrt(2))
        self._upper = self.rows * order + self.columns
        self._source = np.empty((order, order), dtype=np.intp)
        positions = np.arange(len(self.rows))
        self._source[self.rows, self.columns] = self._source[self.columns, self.rows] = positions
        self._strict = np.flatnonzero(self.rows != self.columns)
        self.dim = order * order if hermitian else len(self.rows)

    def unpack(self, v: Array) -> Array:
        """The stack of matrices, of shape (count, order, order)."""
        packed = v.reshape(-1, self.dim)
        triangle = len(self.rows)
        real = np.take(packed[:, :triangle] / self.weights, self._source, axis=1)
        if not self.hermitian:
            return real
        upper = np.zeros_like(real)
        strict = self._strict
        upper[:, self.rows[strict], self.columns[strict]] = packed[:, triangle:] / math.sqrt(2)
        return real + 1j * (upper - upper.mT)

    def pack(self, matrices: Array) -> Array:
        """The packed matrices, end to end."""
        upper = np.take(matrices.reshape(-1, self.order**2), self._upper, axis=1) * self.weights
        if self.hermitian:
            upper = np.concatenate((upper.real, upper.imag[:, self._strict]), axis=1)
        return upper.ravel()

    def pick(self, matrices: Array) -> Array:
        """For each packed row, the entry of a real stack at its place, with no weight."""
        upper = matrices[:, self.rows, self.columns]
        if self.hermitian:
            upper = np.concatenate((upper, upper[:, self._strict]), axis=1)
        return upper.ravel()
