"""Second-order cones, plain and rotated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sparsessn.cones.base import BuiltInCone, Cone, Parts
from sparsessn.cones.second_order.frame import ROOT_HALF, project
from sparsessn.cones.second_order.segments import Uniform
from sparsessn.linalg.types import Apply, Array, Indices


class HeadAndTail(BuiltInCone):
    """`count` cones of `dim` rows each, which the solver treats as second-order cones."""

    dim: int
    count: int
    _least_dim: ClassVar[int] = 1

    def __post_init__(self) -> None:
        self._require_whole("dim", self._least_dim)
        self._require_whole("count", 0)

    @property
    def size(self) -> int:
        return self.dim * self.count

    @property
    def dual(self) -> Cone:
        return self

    def _project(self, v: Array, cos: float, sin: float) -> tuple[Array, Apply]:
        """The projection onto circular cones that are stored one after another."""
        if not self.count:
            return v.copy(), np.copy
        segments = Uniform(np.full(self.count, self.dim))

        def by_entry(h: Array) -> Array:
            return h.reshape(self.count, self.dim).T.ravel()

        def by_cone(h: Array) -> Array:
            return h.reshape(self.dim, self.count).T.ravel()

        projection, jacobian = project(segments, by_entry(v), cos, sin)
        return by_cone(projection), lambda h: by_cone(jacobian.apply(by_entry(h)))

    @staticmethod
    def _place_blocks(cones: Sequence[Any], starts: Indices, parts: Parts) -> Indices:
        """Enter every block as a second-order cone, and return the rows of their heads."""
        counts = np.array([cone.count for cone in cones])
        dims = np.array([cone.dim for cone in cones]).repeat(counts)
        within = np.arange(len(dims)) - (np.cumsum(counts) - counts).repeat(counts)
        heads = starts.repeat(counts) + within * dims
        parts.nonnegative.append(heads[dims == 1])
        parts.second_order.append((heads[dims > 1], dims[dims > 1]))
        return heads


@dataclass(frozen=True)
class SecondOrder(HeadAndTail):
    """`count` cones x₁ ≥ ‖(x₂, …, x_dim)‖, one after another.

    Examples
    --------
    >>> SecondOrder(3).project([0.0, 6.0, 8.0])
    array([5., 3., 4.])
    """

    dim: int
    count: int = 1

    def _linearise(self, v: Array) -> tuple[Array, Apply]:
        return self._project(v, ROOT_HALF, ROOT_HALF)

    @classmethod
    def _place(cls, cones: Sequence[Any], starts: Indices, parts: Parts) -> None:
        cls._place_blocks(cones, starts, parts)


@dataclass(frozen=True)
class RotatedSecondOrder(HeadAndTail):
    """`count` cones 2x₁x₂ ≥ ‖(x₃, …, x_dim)‖² with x₁, x₂ ≥ 0, one after another.

    Examples
    --------
    >>> RotatedSecondOrder(3).project([2.0, 1.0, 1.0])
    array([2., 1., 1.])
    """

    dim: int
    count: int = 1
    _least_dim: ClassVar[int] = 2

    def _linearise(self, v: Array) -> tuple[Array, Apply]:
        heads = np.arange(0, self.size, self.dim)
        projection, apply = self._project(rotate(v, heads), ROOT_HALF, ROOT_HALF)
        return rotate(projection, heads), lambda h: rotate(apply(rotate(h, heads)), heads)

    @classmethod
    def _place(cls, cones: Sequence[Any], starts: Indices, parts: Parts) -> None:
        parts.rotations.append(cls._place_blocks(cones, starts, parts))


def rotate(v: Array, heads: Indices) -> Array:
    """Replace rows i and i + 1 by their sum and difference over √2. It is its own inverse."""
    first, second = ROOT_HALF * v[heads], ROOT_HALF * v[heads + 1]
    rotated = v.copy()
    rotated[heads], rotated[heads + 1] = first + second, first - second
    return rotated
