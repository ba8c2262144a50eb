"""One side of a saddle problem: a separable quadratic on a box, second-order cones and balls."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.product import Product
from sparsessn.cones.second_order.algebra import SecondOrderBatch
from sparsessn.cones.second_order.frame import project_in_place
from sparsessn.cones.second_order.segments import Segments
from sparsessn.linalg.types import Array


class Round(NamedTuple):
    """A batch of second-order cones; or with `radii`, of the balls that their tails lie in."""

    segments: Segments
    place: slice
    radii: Array | None = None

    def project(self, v: Array) -> None:
        if self.radii is None:
            project_in_place(self.segments, v[self.place])
            return
        tails = self.segments.tails(v[self.place])
        lengths = np.sqrt(self.segments.dot(tails, tails))
        np.maximum(lengths, self.radii, out=lengths)
        tails *= self.segments.spread(np.divide(self.radii, lengths, out=lengths))

    def in_units(self, units: Array) -> Self:
        if self.radii is None:
            return self
        tails = self.segments.tails(units[self.place])
        squares = self.segments.dot(tails, tails) / (self.segments.dims - 1)
        return self._replace(radii=self.radii / np.sqrt(squares))


def rounds_of(cone: Product) -> list[Round]:
    return [Round(b.segments, own) for b, own in cone if isinstance(b, SecondOrderBatch)]


@dataclass(frozen=True)
class Player:
    """Minimises ½vᵀdiag(curvature)v + costᵀv. The box holds the entries before the `rounds`."""

    cost: Array
    curvature: Array
    lower: Array
    upper: Array
    rounds: list[Round]
    units: Array
    """What 1 stands for in the program."""

    def in_units(self, units: Array | float) -> Self:
        """In the variables v/units. Each cone's entries must share one factor."""
        units = np.broadcast_to(units, len(self.cost))
        boxed = units[: len(self.lower)]
        return replace(
            self,
            cost=self.cost * units,
            curvature=self.curvature * boxed**2,
            lower=self.lower / boxed,
            upper=self.upper / boxed,
            rounds=[batch.in_units(units) for batch in self.rounds],
            units=self.units * units,
        )

    @cached_property
    def _passes(self) -> list[tuple[np.ufunc, slice, Array]]:
        """The operations of `respond`, each on the stretch of entries that it can change."""
        passes: list[tuple[np.ufunc, slice, Array]] = []
        for operation, operand, neutral in (
            (np.subtract, self.cost, 0.0),
            (np.multiply, 1 / (1 + self.curvature), 1.0),
            (np.minimum, self.upper, np.inf),
            (np.maximum, self.lower, -np.inf),
        ):
            if len(acting := np.flatnonzero(operand != neutral)):
                stretch = slice(acting[0], acting[-1] + 1)
                passes.append((operation, stretch, operand[stretch]))
        return passes

    def respond(self, v: Array) -> Array:
        """The proximal map with step 1. It overwrites v."""
        for operation, stretch, operand in self._passes:
            operation(v[stretch], operand, out=v[stretch])
        for batch in self.rounds:
            batch.project(v)
        return v
