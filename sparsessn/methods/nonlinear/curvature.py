"""Second-order conditions, read from the Newton system.

At λ = y − g(x), the Jacobian V of the projection sorts the directions of the rows. Where V = 1 the
constraint is active, and where V = 0 it is not. In between lie the directions along a curved
boundary, and there V/(1 − V) is the ratio of multiplier to slack: the sigma term. So with
D = V⁻¹ − I the matrix P + AᵀD⁻¹A is the Hessian of the Lagrangian with its sigma term, and is
infinite off the critical subspace. The Newton system applies its inverse, for any cone.

Lu, Ma, Xue and Chen, "Augmented Lagrangian method for nonlinear circular conic programs: a local
convergence analysis", assumptions (A1) and (A2).
"""

import math

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.product import Product
from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import BreakdownError
from sparsessn.linalg.eigensolvers import lowest_eigenpair
from sparsessn.linalg.maps import DenseMap, as_map
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.model.scaled import Blocks
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.linear_solver import Inverse, LinearSolver
from sparsessn.systems.operators import SaddleSystem

# A shift grows by this factor, up to this multiple of the Hessian's size.
_GROWTH, _LARGEST_SHIFT = 8.0, 1e20
# An eigenvalue of y − g counts as zero below this multiple of the point's own error, or below this.
_MARGIN, _ZERO = 10.0, 1e-8
# D on an active row and on an inactive one, for a Hessian of norm 1. Where one cone has both, the
# least eigenvalue is raised to the third, above the rounding of the greatest.
_RIGID, _LOOSE, _LIFT = 1e-12, 1e8, 1e-7
# An active row is at least this much stiffer than the Hessian, and beyond it curvature is infinite.
_STIFF = 1e5
# Beside AAᵀ with rows of norm 1, this D hides a row.
_HIDDEN = 1e3
# Curvature below this share of the Hessian's size cannot be told from zero.
_FLAT = 1e-6
# The relative accuracy of an eigenvalue, and of the solves behind it.
_EIGENVALUE, _SOLVE = 1e-3, 1e-8
# Up to this order an operator is written out and diagonalised.
_DENSE_ORDER = 40


def _jacobian(cone: Product, g: Array, y: Array, side: int) -> BlockSpectral:
    """V at y − g. Where slack and multiplier both vanish, it is 1 on side 1 and 0 on side −1."""
    multiplier = y - g
    if cone.algebra is not None:
        error = largest(y - cone.linearise(multiplier)[0])
        multiplier[cone.equalities :] += side * max(_MARGIN * error, _ZERO) * cone.algebra.identity
    return cone.linearise(multiplier)[1]


class Curvature:
    """The Hessian with its sigma term, on the affine hull of the critical cone at g and y."""

    def __init__(self, solver: LinearSolver, blocks: Blocks, g: Array, y: Array) -> None:
        V = _jacobian(blocks.cone, g, y, -1)
        self._solver, self._blocks = solver, blocks
        self._probe = np.random.default_rng(0).normal(size=blocks.A.shape[1])
        hessian = norm(blocks.curvature(self._probe)) / norm(self._probe)
        self._size = size = max(hessian, largest(y) / (1 + largest(g))) or 1.0
        D = V.map(lambda v: ((1 - v) / np.maximum(v, _RIGID**2)).clip(_RIGID / size, _LOOSE / size))
        self._D = D.shift(_LIFT / size * (blocks.cone.dims[blocks.cone.owners] > 1))
        self.flat = _FLAT * self._size

    def exceeds(self, floor: float) -> bool:
        """Whether the curvature is above `floor` in every direction."""
        return self._solver.definite(self._blocks, self._D, -floor, _STIFF * self._size)

    def least(self) -> tuple[float, Array]:
        """The least curvature and its direction. It is infinite if no direction is critical."""
        shift = self.flat
        while not self.exceeds(-shift):
            shift *= _GROWTH
            if shift > _LARGEST_SHIFT * self._size:
                raise BreakdownError("no shift made the Hessian definite")
        n = len(self._probe)
        system = self._solver.set_up(SaddleSystem(self._blocks, self._D, 2 * shift))
        inverse, direction = _dominant(_block_of_inverse(system, self._blocks, slice(0, n)), n)
        critical = inverse * self._size > 1 / _STIFF
        return 1 / inverse - 2 * shift if critical else math.inf, direction


def least_singular_value(solver: LinearSolver, blocks: Blocks, g: Array, y: Array) -> float:
    """Of A restricted to the active directions at g and y; infinite if there are none."""
    (m, n), A, V = blocks.A.shape, blocks.A, _jacobian(blocks.cone, g, y, 1)
    active = V.map(lambda v: (v >= 1 - _RIGID).astype(float))
    if not active.diagonal().any():
        return math.inf
    identity = as_map(sp.eye_array(n, format="csr"), small=isinstance(A, DenseMap))
    D = active.map(lambda a: np.where(a > 0, _RIGID, _HIDDEN))
    system = solver.set_up(SaddleSystem(Blocks(identity, A, blocks.cone), D, 0.0))
    block = _block_of_inverse(system, blocks, slice(n, n + m))  # −(AAᵀ + D)⁻¹
    inverse = _dominant(lambda v: -block(v), m)[0]
    return math.sqrt(max(1 / inverse - _RIGID, 0.0))


def _block_of_inverse(system: Inverse, blocks: Blocks, part: slice) -> Apply:
    def apply(v: Array) -> Array:
        rhs = np.zeros(sum(blocks.A.shape))
        rhs[part] = v.ravel()
        target = _SOLVE * norm(rhs)
        return system.solve(rhs, Accuracy(blocks.A.shape[1], target, target))[0][part]

    return apply


def _dominant(apply: Apply, order: int) -> tuple[float, Array]:
    """The greatest eigenvalue of a symmetric operator, and its eigenvector."""
    if order > _DENSE_ORDER:
        value, vector = lowest_eigenpair(lambda v: -apply(v), order, _EIGENVALUE)
        return -value, vector
    values, vectors = np.linalg.eigh(np.array([apply(unit) for unit in np.eye(order)]))
    return float(values[-1]), vectors[:, -1]
