"""Circular cones.

A circular cone has its own projection, and its dual has the complementary angle. It has no
Jordan algebra under the usual inner product, but scaling its first row by tan θ makes it a
second-order cone, and the solver takes that as the first step of equilibration.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sparsessn.cones.base import Cone, Parts
from sparsessn.cones.second_order.cones import HeadAndTail
from sparsessn.errors import InputError
from sparsessn.linalg.types import Apply, Array, Indices


@dataclass(frozen=True)
class Circular(HeadAndTail):
    """`count` cones x₁·tan(angle) ≥ ‖(x₂, …, x_dim)‖, with 0 < angle < π/2 in radians.

    Examples
    --------
    >>> cone = Circular(2, math.pi / 6)
    >>> cone.project([0.0, 4.0]).round(6)
    array([1.732051, 1.      ])
    >>> round(math.degrees(cone.dual.angle))
    60
    """

    dim: int
    angle: float
    count: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        number = isinstance(self.angle, Real) and not isinstance(self.angle, bool)
        if not (number and 0 < self.angle < math.pi / 2):
            raise InputError(
                f"Circular: angle must lie strictly between 0 and π/2 radians, not {self.angle!r}"
            )
        object.__setattr__(self, "angle", float(self.angle))

    @property
    def dual(self) -> Cone:
        return Circular(self.dim, math.pi / 2 - self.angle, self.count)

    def _linearise(self, v: Array) -> tuple[Array, Apply]:
        return self._project(v, math.cos(self.angle), math.sin(self.angle))

    @classmethod
    def _place(cls, cones: Sequence[Any], starts: Indices, parts: Parts) -> None:
        slopes = np.tan([cone.angle for cone in cones]).repeat([cone.count for cone in cones])
        parts.weights.append((cls._place_blocks(cones, starts, parts), slopes))
