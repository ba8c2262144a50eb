"""What every factorisation library is made to offer."""

from abc import ABC, abstractmethod

import numpy as np

from sparsessn.linalg.types import Array, Sparse


class Factor(ABC):
    """Factors matrices whose triangle has the pattern of `matrix`."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix

    @abstractmethod
    def factor(self, values: Array) -> bool:
        """Factor the matrix with these entries. False means a certain breakdown.

        True promises nothing, since qdldl does not report a zero pivot: check the residual.
        """

    @abstractmethod
    def solve(self, rhs: Array) -> Array:
        """The solution for one right-hand side."""

    @abstractmethod
    def definite(self) -> bool:
        """Whether all pivots were positive, after `factor` has returned True."""

    def solve_any(self, rhs: Array) -> Array:
        return self.solve(rhs) if rhs.ndim == 1 else self.solve_many(rhs)

    def solve_many(self, rhs: Array) -> Array:
        """The solutions for the columns of a matrix."""
        return np.column_stack([self.solve(column) for column in np.asfortranarray(rhs).T])
