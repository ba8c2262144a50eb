"""Operators H ↦ U(Ω ∘ (UᴴHU))Uᴴ on a stack of matrices: a Hadamard product in an eigenbasis."""

from functools import cached_property

import numpy as np

from sparsessn.cones.semidefinite.packing import Packing
from sparsessn.cones.spectral import Function, Spectral
from sparsessn.linalg.semidefinite import HadamardProduct
from sparsessn.linalg.types import Array, Indices, Sparse

# Entries of the temporary stacks in `gram`: 32 MB each.
_CHUNK = 4_000_000
# Below this order, slicing the spectrum costs more than the products that it saves.
_SLICING_ORDER = 24
# Up to this order, writing a whole block out costs less than SciPy's calls to select a part of it.
_WHOLE_ORDER = 24


class HadamardSpectral(Spectral):
    """`basis` is the stack of U, and `values` that of Ω."""

    def __init__(self, packing: Packing, basis: Array, values: Array) -> None:
        self.packing = packing
        self.basis = basis
        self.values = values

    @cached_property
    def _product(self) -> HadamardProduct:
        """The operator on matrices, from the eigenvectors outside Ω's larger constant corner.

        A projection's Ω is 0 between two negative eigenvalues and 1 between two positive ones.
        So a product needs only the smaller side of the spectrum, and costs O(n²·side).
        """
        order = self.packing.order
        side, level = slice(0, order), np.zeros((len(self.values), 1, 1))
        if order >= _SLICING_ORDER:
            low = _constant_corner(self.values)
            high = _constant_corner(self.values[:, ::-1, ::-1])
            corner = self.values[:, :1, :1] if low >= high else self.values[:, -1:, -1:]
            # Subtracting a huge constant would drown the small eigenvalues.
            if max(low, high) > 1 and (corner <= 1e8 * self.values.min() + (corner <= 1)).all():
                side, level = slice(low, order) if low >= high else slice(0, order - high), corner
        weights = self.values[:, :, side] - level
        weights[:, side, :] /= 2
        return HadamardProduct(self.basis, side, weights, level)

    def apply(self, v: Array) -> Array:
        return self.packing.pack(self._product(self.packing.unpack(v)))

    def map(self, function: Function) -> Spectral:
        return HadamardSpectral(self.packing, self.basis, function(self.values))

    def take(self, cones: Indices) -> Spectral:
        return HadamardSpectral(self.packing, self.basis[cones], self.values[cones])

    def shift(self, diagonal: Array) -> Spectral:
        amounts = diagonal[:: self.packing.dim, None, None]
        return HadamardSpectral(self.packing, self.basis, self.values + amounts)

    def diagonal(self) -> Array:
        # Exact on the diagonal's own rows; elsewhere it leaves out a term of either sign.
        squares = np.abs(self.basis) ** 2
        return self.packing.pick(squares @ self.values @ squares.mT)

    def entries(self) -> Array:
        dim, count = self.packing.dim, len(self.basis)
        units = self.packing.unpack(np.eye(dim))[:, None]
        images = self.packing.pack(self._product(units)).reshape(dim, count, dim)
        rows, columns = np.triu_indices(dim)
        return images[rows, :, columns].T.ravel()

    def gram(self, block: int, B: Sparse) -> Array:
        return self._gram_rows(block, B, np.arange(B.shape[0]))

    def _gram_rows(self, block: int, B: Sparse, chosen: Indices) -> Array:
        """Some rows of the Gram matrix, by one product for each."""
        packing, product = self.packing, self._product.member(block)
        result = np.empty((len(chosen), B.shape[0]))
        stride = max(1, _CHUNK // packing.order**2)
        for start in range(0, len(chosen), stride):
            matrices = packing.unpack(B[chosen[start : start + stride]].toarray())
            images = packing.pack(product(matrices))
            result[start : start + stride] = (B @ images.reshape(-1, packing.dim).T).T
        return result


def _constant_corner(values: Array) -> int:
    """The order of the largest leading block that is constant in every matrix of the stack."""
    differs = np.tril((values != values[:, :1, :1]).any(axis=0)).any(axis=1)
    return int(differs.argmax()) if differs.any() else len(differs)


class CongruenceSpectral(HadamardSpectral):
    """H ↦ WHW with W = U·diag(w)·Uᴴ, so that Ω = wwᵀ. Its entries have a closed form."""

    def __init__(self, packing: Packing, basis: Array, w: Array) -> None:
        super().__init__(packing, basis, w[:, :, None] * w[:, None, :])
        self._w = w

    def map(self, function: Function) -> Spectral:
        if function is np.reciprocal:
            return CongruenceSpectral(self.packing, self.basis, 1 / self._w)
        return super().map(function)

    def regularised(self, delta: Array) -> Spectral:
        # It is definite already, and a shift would lose the closed form.
        return self

    def gram(self, block: int, B: Sparse) -> Array:
        """Sparse rows take the closed form, and the others a product.

        Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods
        for semidefinite programming".
        """
        packing = self.packing
        if packing.hermitian:
            return super().gram(block, B)
        if packing.order <= _WHOLE_ORDER:
            weights = packing.weights / np.sqrt(2)
            entries = _kronecker(self._W(block), packing.rows, packing.columns, slice(None))
            return B @ (B @ (weights[:, None] * entries * weights)).T
        lengths = np.diff(B.indptr)
        # A product costs about order³/20 gathers; an entry costs one for each other entry.
        heavy = lengths * min(B.nnz, packing.dim) > packing.order**3 / 20 + 4 * packing.dim
        if packing.dim**2 <= packing.order**3 * B.shape[0] / 20:
            heavy[:] = False
        light = B.multiply(~heavy[:, None]).tocsr() if heavy.any() else B
        result = self._sparse_gram(block, light)
        if heavy.any():
            rows = self._gram_rows(block, B, np.flatnonzero(heavy))
            result[heavy], result[:, heavy] = rows, rows.T
        return result

    def _sparse_gram(self, block: int, B: Sparse) -> Array:
        """The closed form, on the columns of B that hold an entry."""
        packing, W = self.packing, self._W(block)
        support = np.unique(B.indices[B.data != 0])
        a, b = packing.rows[support], packing.columns[support]
        B = B[:, support].multiply(packing.weights[support] / np.sqrt(2)).tocsr()
        by_columns = B.tocsc()
        result = np.zeros((B.shape[0], B.shape[0]))
        stride = max(1, _CHUNK // max(len(support), B.shape[0]))
        for start in range(0, len(support), stride):
            some = slice(start, start + stride)
            result += by_columns[:, some] @ (B @ _kronecker(W, a, b, some)).T
        return result

    def _W(self, block: int) -> Array:
        return (self.basis[block] * self._w[block]) @ self.basis[block].T


def _kronecker(W: Array, a: Indices, b: Indices, some: slice) -> Array:
    """Some columns of H ↦ WHW on the places (a, b), up to the packing's weights.

    Entry (ab, cd) is W_ac·W_bd + W_ad·W_bc.
    """
    left, right = W[:, a[some]], W[:, b[some]]
    entries = left[a] * right[b]
    entries += right[a] * left[b]
    return entries
