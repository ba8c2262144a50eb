"""qdldl, chosen on a guess. Its first factor shows the true fill, and may call for another."""

import math

import numpy as np

from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.linalg.factors.base import Factor, transposed
from sparsessn.linalg.factors.cost import LAPACK, QDLDL, RSLAB, Fill
from sparsessn.linalg.factors.lapack import DenseCholesky
from sparsessn.linalg.factors.qdldl import Qdldl
from sparsessn.linalg.factors.rslab import Rslab, rslab
from sparsessn.linalg.types import Array, Sparse

# rslab must be quicker by this factor, to repay its own analysis.
_CLEARLY = 1.5


class Provisional(Qdldl):
    """If `dense`, the matrix is definite and small enough for LAPACK."""

    def __init__(self, upper: Sparse, fill: Fill, *, dense: bool) -> None:
        super().__init__(upper, fill)
        self._dense, self._measured = dense, False
        self._better: Factor | None = None

    def factor(self, values: Array) -> bool:
        try:
            if self._solver is not None and not self._measured:
                self._reconsider()
            if self._better is not None:
                moved = np.empty_like(values)
                moved[self._moves] = values
                return self._better.factor(moved)
        except (MemoryError, OutOfTimeError):
            self._better = None
        return super().factor(values)

    def _reconsider(self) -> None:
        assert self._solver is not None
        self._measured = True
        lengths = np.diff(self._solver.factors()[0].indptr).astype(float)
        fill = Fill(len(lengths), lengths.sum(), lengths.dot(lengths))
        dense = LAPACK.step(Fill.dense(fill.order)) if self._dense else math.inf
        supernodal = _CLEARLY * RSLAB.step(fill) if rslab() else math.inf
        if min(dense, supernodal) < QDLDL.step(fill):
            lower, self._moves = transposed(self.matrix)
            if dense <= supernodal:
                self._better = DenseCholesky(lower, fill.order)
            elif (better := Rslab(lower)).fits():
                self._better = better

    def solve(self, rhs: Array) -> Array:
        return self._better.solve(rhs) if self._better else super().solve(rhs)

    def positive_pivots(self) -> int:
        return self._better.positive_pivots() if self._better else super().positive_pivots()
