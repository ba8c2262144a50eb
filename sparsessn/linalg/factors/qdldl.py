"""qdldl: a simplicial LDLᵀ for quasi-definite matrices, in the order of AMD."""

import numpy as np

from sparsessn.linalg.factors.base import Factor
from sparsessn.linalg.factors.cost import QDLDL
from sparsessn.linalg.types import Array


class Qdldl(Factor):
    """LDLᵀ with no pivoting. `matrix` is an upper triangle with its whole diagonal stored."""

    name, rates, upper = "qdldl", QDLDL, True
    _solver = None

    def factor(self, values: Array) -> bool:
        import qdldl

        self.matrix.data = values
        if self._solver is not None:
            self._solver.update(self.matrix, upper=True)
            return True
        try:
            self._solver = qdldl.Solver(self.matrix, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def solve(self, rhs: Array) -> Array:
        assert self._solver is not None
        return self._solver.solve(rhs)

    def positive_pivots(self) -> int:
        assert self._solver is not None
        return int(np.count_nonzero(self._solver.factors()[1] > 0))
