"""Low-rank completion as a nonlinear program: (5.6) of Armijo, Bello-Cruz and Haeser, "A
semi-smooth Newton method for the nonlinear conic problem with generalized simplicial cones".

    minimise ½‖R‖²   subject to   X − YX = 0,   Y² − Y = 0,   rank − tr Y ≥ 0,

where R is X − G on the known entries and 0 elsewhere, and the symmetric Y is a projector onto the
columns of X. With multipliers Λ, Γ and μ, the gradient of the Lagrangian is

    (R − Λ + YΛ,   sym(ΛXᵀ − 2ΓY) + Γ + μI).
"""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.semidefinite.packing import Packing
from sparsessn.linalg.maps import DenseMap, OperatorMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.nonlinear.scaled import evaluated_line
from sparsessn.model.scaled import Blocks, Line, Point

# Up to this many variables the derivatives are written out and factored. Beyond, MINRES is used.
_DENSE = 700
# A singular value below this share of the data's size counts as zero.
_NEGLIGIBLE = 1e-10


class CompletionProgram:
    """The `Program` in x = (X, Y). G is zero where `known` is, and has no more rows than columns.

    Its linear maps take one vector or a stack of them.
    """

    convex = False

    def __init__(self, G: Array, known: Array, rank: int) -> None:
        self.G, self.known, self.rank = G, known, rank
        self._packing, self._identity = Packing(len(G), False), np.eye(len(G))
        self.size = G.size + self._packing.dim
        self.cone = Product(self.size, 1)
        self.dense = self.size <= _DENSE

    def split(self, v: Array) -> tuple[Array, Array]:
        """X and Y from x, or Λ and Γ from the multipliers."""
        stack, cut = v.shape[:-1], self.G.size
        symmetric = self._packing.unpack(v[..., cut : self.size])
        return v[..., :cut].reshape(stack + self.G.shape), symmetric if stack else symmetric[0]

    def _join(self, X: Array, Y: Array) -> Array:
        """The inverse of `split`, on the symmetric part of Y."""
        shape = (*X.shape[:-2], -1)
        packed = self._packing.pack((Y + Y.mT) / 2)
        return np.concatenate((X.reshape(shape), packed.reshape(shape)), axis=-1)

    def misfit(self, X: Array) -> Array:
        """R."""
        return self.known * (X - self.G)

    def at(self, x: Array) -> Point:
        X, Y = self.split(x)
        R = self.misfit(X)
        constraint = np.append(self._join(X - Y @ X, Y @ Y - Y), self.rank - np.trace(Y))

        def forward(d: Array) -> Array:
            dX, dY = self.split(d)
            equalities = self._join(Y @ dX + dY @ X - dX, dY - 2 * Y @ dY)
            return np.concatenate((equalities, np.linalg.trace(dY)[..., None]), axis=-1)

        def backward(y: Array) -> Array:
            L, Gamma = self.split(y)
            trace = y[..., -1, None, None] * self._identity
            return self._join(Y @ L - L, L @ X.T - 2 * Gamma @ Y + Gamma + trace)

        A = OperatorMap((self.size + 1, self.size), forward, backward)
        return Point(x, np.vdot(R, R) / 2, self._join(R, 0 * Y), constraint, A)

    def along(self, point: Point, dx: Array) -> Line:
        return evaluated_line(self, point, dx)

    def linearised(self, point: Point, y: Array) -> Blocks:
        L, Gamma = self.split(y)

        def curvature(d: Array) -> Array:
            dX, dY = self.split(d)
            return self._join(self.known * dX + dY @ L, L @ dX.mT - 2 * Gamma @ dY)

        if not self.dense:
            return Blocks(OperatorMap((self.size,) * 2, curvature, curvature), point.A, self.cone)
        identity = np.eye(self.size)
        return Blocks(DenseMap(curvature(identity)), DenseMap(point.A.dot(identity).T), self.cone)

    def truncated(self, X: Array) -> tuple[Array, Array, Array]:
        """The nearest matrix of the rank, and orthonormal bases of its columns and of its rows.

        Every fit of too low a rank, X = 0 among them, is a KKT point for some Y. So such bases are
        completed with the directions in which the fit would gain most.
        """
        U, values, V = np.linalg.svd(X, full_matrices=False)
        kept = int((values[: self.rank] > _NEGLIGIBLE * norm(self.G.ravel())).sum())
        U, V = U[:, :kept], V[:kept]
        X = (U * values[:kept]) @ V
        if spare := self.rank - kept:
            R = self.misfit(X)
            left, _, right = np.linalg.svd(R - U @ (U.T @ R), full_matrices=False)
            U = np.linalg.qr(np.hstack((U, left[:, :spare])))[0]
            V = np.linalg.qr(np.vstack((V, right[:spare])).T)[0].T
        return X, U, V

    def lifted(self, X: Array) -> tuple[Array, Array]:
        """x and the multipliers Λ = R, Γ = 0, μ = 0, which are exact if X is stationary."""
        X, U, _ = self.truncated(X)
        Y = U @ U.T
        return self._join(X, Y), np.append(self._join(self.misfit(X), 0 * Y), 0.0)
