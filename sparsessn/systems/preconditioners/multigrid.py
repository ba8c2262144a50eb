"""Decides when CG gets a multigrid preconditioner, and when its hierarchy is built anew."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.cones.standard import NARROW
from sparsessn.errors import InputError
from sparsessn.linalg.maps import as_sparse_map
from sparsessn.linalg.multigrid import Hierarchy
from sparsessn.linalg.normal import Pattern, SymmetricFill
from sparsessn.linalg.types import Apply, Array, Sparse
from sparsessn.model.scaled import Blocks
from sparsessn.systems.layout import ConeLayout

# A cycle costs about four Jacobi-preconditioned steps, and an assembly about forty. So multigrid
# is tried once a system takes this many of those.
_SLOW = 100
# It is dropped for good if it then needs more than this share of them.
_WORTHWHILE = 1 / 6
# The hierarchy is rebuilt once CG has lost as many steps to its age as that costs.
_REBUILD = 30
# AᵀA may have this many entries for each of A.
_MOST_FILL = 20


class MultigridPolicy:
    """`active` says whether the next system should use `preconditioner`."""

    def __init__(self, choice: str | Callable[..., Any], smooth: Array | None) -> None:
        self.active = choice == "multigrid"
        self._may_try = choice == "auto"
        self._jacobi_steps = np.inf
        self._assembly: _Assembly | None = None
        self._hierarchy: Hierarchy | None = None
        self._fewest_steps, self._lost = np.inf, 0.0
        self._smooth = smooth
        """The caller's vector of ones in the scaled variables: the smooth vector of a grid."""

    def preconditioner(self, blocks: Blocks, weights: BlockSpectral, rho: float) -> Apply:
        if not blocks.explicit:
            raise InputError("preconditioner='multigrid' needs the entries of A and P")
        if self._assembly is None or self._assembly.blocks is not blocks:
            self._assembly = _Assembly(blocks)
        matrix = self._assembly.matrix(weights, rho)
        if self._hierarchy is None or self._lost > _REBUILD:
            smooth = np.ones(matrix.shape[0]) if self._smooth is None else self._smooth
            self._hierarchy = Hierarchy(matrix, smooth)
            self._fewest_steps, self._lost = np.inf, 0.0
        else:
            self._hierarchy.update(matrix)
        return self._hierarchy.cycle

    def record(self, blocks: Blocks, steps: int) -> None:
        """Take note of how many steps CG needed."""
        if self.active:
            if self._fewest_steps == np.inf and steps > _WORTHWHILE * self._jacobi_steps:
                self.active, self._assembly, self._hierarchy = False, None, None
            self._jacobi_steps = np.inf
            self._fewest_steps = min(self._fewest_steps, steps)
            self._lost += max(steps - 2 * self._fewest_steps, 0)
        elif self._may_try and steps >= _SLOW:
            self._may_try, self._jacobi_steps = False, steps
            self.active = blocks.explicit and _sparse_enough(blocks)


def _sparse_enough(blocks: Blocks) -> bool:
    A = as_sparse_map(blocks.A)
    return (A.row_lengths().astype(float) ** 2).sum() <= _MOST_FILL * A.nnz


class _Assembly:
    """P + ρI + AᵀΘA as a sparse matrix.

    Of a wide cone's Θ it takes only the diagonal part, and of a long row only its diagonal terms.
    """

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self._layout = layout = ConeLayout(blocks.cone, NARROW)
        self._opaque = np.concatenate(
            [np.arange(r.start, r.stop) for *_, r in layout.opaque] or [layout.wide_rows[:0]]
        )
        pattern = Pattern.chain(layout.pattern, Pattern.diagonal(self._opaque))
        self._weights = SymmetricFill(blocks.cone.size, pattern)
        A = as_sparse_map(blocks.A)
        long = A.row_lengths() > (_MOST_FILL * A.nnz) ** 0.5
        self._long = np.flatnonzero(long)
        self._long_squares = A.select(self._long).squares
        self._A = (sp.diags_array(1.0 * ~long) @ A.tocsr()).tocsr() if long.any() else A.tocsr()
        self._transpose = self._A.T.tocsr()

    def matrix(self, weights: BlockSpectral, rho: float) -> Sparse:
        entries = self._layout.values(weights)[0]
        if len(self._opaque):
            entries = np.concatenate((entries, weights.diagonal()[self._opaque]))
        matrix = self._transpose @ (self._weights.matrix(entries) @ self._A)
        diagonal = np.full(matrix.shape[0], rho)
        if len(self._long):
            diagonal += self._long_squares.rdot(weights.diagonal()[self._long])
        shift = sp.diags_array(diagonal, format="csr")
        P = self.blocks.P
        return matrix + (shift if P is None else as_sparse_map(P).tocsr() + shift)
