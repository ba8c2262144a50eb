"""The zero cone, whose rows are equalities. Its dual is the whole space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsessn.cones.base import LinearCone, Parts
from sparsessn.cones.batch import Batch
from sparsessn.cones.spectral import Diagonal, Spectral
from sparsessn.linalg.types import Apply, Array, Indices
from sparsessn.linalg.vectors import largest, ranges


@dataclass(frozen=True)
class Zero(LinearCone):
    """The cone {0}: `dim` equality constraints.

    Examples
    --------
    >>> Zero(2).project([1.0, -2.0])
    array([0., 0.])
    """

    def _linearise(self, v: Array) -> tuple[Array, Apply]:
        return np.zeros_like(v), np.zeros_like

    @classmethod
    def _place(cls, cones: Sequence[Any], starts: Indices, parts: Parts) -> None:
        parts.zero.append(ranges(starts, np.array([cone.dim for cone in cones])))


class ZeroBatch(Batch):
    """All the equalities of a problem."""

    def __init__(self, size: int) -> None:
        self.size = self.count = self.heads = size

    def linearise(self, v: Array) -> tuple[Array, Spectral]:
        return v.copy(), Diagonal(np.ones(self.size))

    def violation(self, s: Array) -> float:
        return largest(s)

    def dual_violation(self, y: Array) -> float:
        return 0.0
