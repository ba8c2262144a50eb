"""Scales the rows and columns of [P, Aᵀ; A, 0] to norms near 1, with one factor for each cone.

Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices". The 8-norm
stands in for the largest entry: it is nearly the same, and makes each pass two matrix products.
An operator, and entries whose eighth power would overflow, get the 2-norm.
"""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.linalg.maps import LinearMap, OperatorMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest

# Each pass halves the exponent of the imbalance.
_PASSES = 10
# Norms within this factor of each other are balanced enough.
_BALANCED = 2.0
# Beyond this size and its reciprocal an eighth power may leave the range of floating point.
_WILD = 1e30


def equilibrate(
    P: LinearMap | None,
    A: LinearMap,
    cone: Product,
    start: tuple[Array, Array] | None = None,
) -> tuple[Array, Array]:
    """Factors for the rows and columns of A. P has as much say as A, at any size.

    The factors in `start` are kept if they still balance the matrix.
    """
    m, n = A.shape
    opaque = isinstance(A, OperatorMap) or isinstance(P, OperatorMap)
    squarings = 3 if not opaque and _tame(P, A, start) else 1
    (A, power), P = A.powers(squarings), P and P.powers(squarings)[0]
    # The factors are held raised to the power too.
    rows, columns = start or (np.ones(m), np.ones(n))
    rows, columns = rows**power, columns**power
    for _ in range(3 if opaque else _PASSES):
        row_norms = cone.mean(rows * A.dot(columns))
        column_norms = columns * A.rdot(rows)
        if P is not None:
            curvature = columns * P.dot(columns)
            column_norms += curvature * (
                (largest(column_norms) or 1.0) / (largest(curvature) or 1.0)
            )
        norms = np.concatenate((row_norms, column_norms))
        if not np.isfinite(norms).all():
            break
        norms[norms == 0] = 1.0
        roots = np.sqrt(norms)
        balanced = roots.max(initial=0) <= _BALANCED ** (power / 2) * roots.min(initial=np.inf)
        if balanced and start:
            break
        rows /= roots[:m]
        columns /= roots[m:]
        if balanced:
            break
    return rows ** (1 / power), columns ** (1 / power)


def _tame(P: LinearMap | None, A: LinearMap, start: tuple[Array, Array] | None) -> bool:
    """Whether all norms and factors are within `_WILD` of 1."""
    (m, n), A = A.shape, A.powers(1)[0]
    squares = [A.dot(np.ones(n)), A.rdot(np.ones(m)), *(factors**2 for factors in start or ())]
    if P is not None:
        squares.append(P.diagonal**2)
    sizes = np.concatenate(squares)
    return bool(((sizes == 0) | ((sizes > _WILD**-2) & (sizes < _WILD**2))).all())
