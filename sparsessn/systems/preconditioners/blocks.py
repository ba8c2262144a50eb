"""Preconditioners that factor nothing: cone-block Jacobi, and a block-diagonal one for MINRES."""

from functools import partial

import numpy as np

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.types import Apply, Array
from sparsessn.model.scaled import Blocks
from sparsessn.systems.singletons import Singletons

# A variable that appears nowhere still needs a pivot.
_LEAST_PIVOT = 1e-12


class ConeBlocks:
    """Block-diagonal approximations in which a cone's operator is inverted through its spectrum."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self._rows = Singletons(blocks) if blocks.explicit else None

    def jacobi(self, weights: BlockSpectral, rho: float) -> Apply:
        """The inverse of the block diagonal of P + ρI + AᵀΘA.

        A cone that holds its own variables is one block: its Θ, plus the mean of what the other
        rows add there. Every other variable is a block of its own.
        """
        blocks, rows = self.blocks, self._rows
        row_weights = weights.diagonal().copy()
        if rows is not None:
            row_weights[rows.held] = 0.0
        diagonal = np.abs(blocks.hessian_diagonal()) + rho + blocks.A.squares.rdot(row_weights)
        if rows is None or not len(rows.held):
            inverse = 1 / diagonal
            single = inverse.astype(np.float32)
            return lambda r: (single if r.dtype == np.float32 else inverse) * r
        return self._held_inverse(weights, rows.lift.power(2).T @ diagonal)[0]

    def _held_inverse(self, weights: BlockSpectral, diagonal: Array) -> tuple[Apply, Array]:
        """The inverse of diag(diagonal) + Θ in the variables ξ, and its own diagonal in x."""
        rows, cone = self._rows, self.blocks.cone
        assert rows is not None
        held, lower = len(rows.held), rows.lift.T
        shift = np.ones(cone.size)
        shift[rows.held] = diagonal[:held]
        inverse = weights.shift(cone.mean(shift)).map(np.reciprocal)

        def apply(r: Array) -> Array:
            xi, spread = lower @ r, np.zeros(cone.size)
            spread[rows.held] = xi[:held]
            xi = np.concatenate((inverse.apply(spread)[rows.held], xi[held:] / diagonal[held:]))
            return (rows.lift @ xi).astype(r.dtype, copy=False)

        # One large eigenvalue would inflate every entry of the diagonal; it costs MINRES one step.
        typical = np.exp(cone.mean(inverse.map(np.log).diagonal()))[rows.held]
        return apply, rows.lift.power(2) @ np.concatenate((typical, 1 / diagonal[held:]))

    def block_diagonal(self, D: BlockSpectral, rho: float) -> Apply:
        """The inverse of diag(H, D + diag(AH⁻¹Aᵀ)), which is definite, as MINRES needs.

        H is diag(P) + ρI with the bounds and held cones folded in; their rows keep D alone. A
        free variable's H would be nearly 0 and swamp the Schur complement, so the scalar variables
        also get the diagonal of Aᵀ(D + I)⁻¹A. Murphy, Golub and Wathen, "A note on preconditioning
        for indefinite linear systems".
        """
        blocks, rows, n = self.blocks, self._rows, self.blocks.A.shape[1]
        pivots = np.abs(blocks.hessian_diagonal()) + max(rho, _LEAST_PIVOT)
        row_weights = D.map(lambda d: 1 / (1 + d)).diagonal().copy()
        if rows is None:
            inverse_pivots = 1 / (pivots + blocks.A.squares.rdot(row_weights))
            first: Apply = partial(np.multiply, inverse_pivots)
        else:
            weights = D.map(np.reciprocal)
            row_weights[rows.bounds] = weights.diagonal()[rows.bounds]
            pivots[rows.scalars] += blocks.A.squares.rdot(row_weights)[rows.scalars]
            first, inverse_pivots = self._held_inverse(weights, rows.lift.power(2).T @ pivots)
        schur = blocks.cone.mean(blocks.A.squares.dot(inverse_pivots))
        if rows is not None:
            schur[rows.held] = schur[rows.bounds] = 0.0
        second = D.shift(schur).map(np.reciprocal)
        return lambda r: np.concatenate((first(r[:n]), second.apply(r[n:])))
