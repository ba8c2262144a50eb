"""The primal reduction by an orthogonal factorisation, which does not square the condition number.

With Θ = (D + δI)⁻¹ and a diagonal P, take G = [Θ^½A; (P + ρI)^½] = QR. The system of `primal.py` is

    h = R⁻ᵀu + Qᵀ(Θ^½v, 0),    dx = R⁻¹h,    dy = Θ^½(Qh − Θ^½v).

Since dy comes from Q and not from dx, the first equation holds however large dx is. It is dense, so
it is kept for the last steps on semidefinite blocks, whose Θ^½A is dense in any case.
"""

import numpy as np
from scipy.linalg import blas, lapack

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.factors.base import Cost
from sparsessn.linalg.factors.cost import LAPACK
from sparsessn.linalg.maps import as_sparse_map
from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.systems.factorisations.whole import Factorisation

# Columns in each block of reflections.
_BLOCK = 32


class OrthogonalReduction(Factorisation):
    """Holds a dense matrix with a column for each variable, and a row for each of all."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._A = blocks, as_sparse_map(blocks.A).tocsr().tocsc()
        self.needs = False, blocks.cone.equalities > 0

    def analyse(self) -> Cost:
        (m, n), cone = self._A.shape, self._blocks.cone
        product = sum(batch.operations for batch in cone.batches)
        factor = n * product + 2 * LAPACK.flop * (m + n) * n**2
        return Cost(f"the primal reduction of order {n:,}, by QR", factor, 4.0 * (m + n) * n)

    def factor(self, D: BlockSpectral, rho: Array | float, delta: Array | float) -> bool:
        (m, n), self._root = self._A.shape, D.regularised(delta).map(inverse_root)
        G = np.zeros((m + n, n), order="F")
        self._A.toarray(out=(columns := np.zeros((m, n), order="F")))
        for j in range(n):
            G[:m, j] = self._root.apply(columns[:, j])
        G[m + np.arange(n), np.arange(n)] = np.sqrt(np.abs(self._blocks.hessian_diagonal()) + rho)
        self._reflections, self._T, _ = lapack.dgeqrt(min(_BLOCK, n), G, overwrite_a=1)
        self._R = np.asfortranarray(self._reflections[:n])
        return bool(np.isfinite(self._R.sum()) and self._R.diagonal().all())

    def solve(self, rhs: Array) -> Array:
        m, n = self._A.shape
        turned = self._Q(np.concatenate((self._root.apply(rhs[n:]), np.zeros(n))), "T")
        forced = blas.dtrsv(self._R, rhs[:n], trans=1)
        dx = blas.dtrsv(self._R, forced + turned[:n])
        scaled = self._Q(np.concatenate((forced, -turned[n:])), "N")
        return np.concatenate((dx, self._root.apply(scaled[:m])))

    def _Q(self, v: Array, transposed: str) -> Array:
        return lapack.dgemqrt(self._reflections, self._T, v[:, None], trans=transposed)[0][:, 0]


def inverse_root(values: Array) -> Array:
    return values**-0.5
