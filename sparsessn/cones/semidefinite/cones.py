"""Cones of positive semidefinite matrices, real and complex."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sparsessn.cones.base import BuiltInCone, Cone, Parts
from sparsessn.cones.semidefinite.algebra import SemidefiniteBatch
from sparsessn.cones.semidefinite.packing import Packing
from sparsessn.linalg.types import Apply, Array, Indices


@dataclass(frozen=True)
class _MatrixCone(BuiltInCone):
    order: int
    count: ClassVar[int] = 1
    _hermitian: ClassVar[bool]

    def __post_init__(self) -> None:
        self._require_whole("order", 1)

    @property
    def dim(self) -> int:
        return self.order**2 if self._hermitian else self.order * (self.order + 1) // 2

    @property
    def size(self) -> int:
        return self.dim

    @property
    def dual(self) -> Cone:
        return self

    def _linearise(self, v: Array) -> tuple[Array, Apply]:
        batch = SemidefiniteBatch(Packing(self.order, self._hermitian), 1)
        projection, jacobian = batch.linearise(v)
        return projection, jacobian.apply

    @classmethod
    def _place(cls, cones: Sequence[Any], starts: Indices, parts: Parts) -> None:
        orders = np.array([cone.order for cone in cones])
        parts.nonnegative.append(starts[orders == 1])
        for order in np.unique(orders[orders > 1]).tolist():
            packing, chosen = Packing(order, cls._hermitian), starts[orders == order]
            rows = (chosen[:, None] + np.arange(packing.dim)).ravel()
            parts.others.append((rows, SemidefiniteBatch(packing, len(chosen))))


@dataclass(frozen=True)
class Semidefinite(_MatrixCone):
    """Real symmetric positive semidefinite matrices of the given order.

    A matrix takes order·(order + 1)/2 rows: its upper triangle by columns, with the entries off
    the diagonal multiplied by √2.

    Examples
    --------
    >>> Semidefinite(2).project([3.0, 0.0, -1.0])
    array([3., 0., 0.])
    """

    _hermitian: ClassVar[bool] = False


@dataclass(frozen=True)
class HermitianSemidefinite(_MatrixCone):
    """Complex Hermitian positive semidefinite matrices of the given order.

    A matrix takes order² rows: its real part as for `Semidefinite`, then the imaginary parts of
    its strict upper triangle by columns, multiplied by √2.

    Examples
    --------
    >>> HermitianSemidefinite(2).project([0.0, 0.0, 0.0, 2**0.5]).round(6) + 0
    array([0.5     , 0.      , 0.5     , 0.707107])
    """

    _hermitian: ClassVar[bool] = True
