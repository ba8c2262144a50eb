"""Takes the short rows out of a program: bounds, and cones on variables of their own."""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.selection import Selection
from sparsessn.linalg.operators.mixed import known_part, with_known_part
from sparsessn.linalg.structure import Entries
from sparsessn.linalg.types import Array, Indices
from sparsessn.methods.first_order.player import Player, rounds_of
from sparsessn.model.scaled import ScaledProgram
from sparsessn.systems.singletons import Singletons


class Variables:
    """The program in ξ, which lists the slacks of the held cones and then the scalar variables."""

    def __init__(self, program: ScaledProgram) -> None:
        self._program, (blocks, q, b) = program, program
        short, A = Singletons(blocks), with_known_part(blocks.A, known_part(blocks.A))
        self.held = Selection(program.cone, np.isin(np.arange(len(b)), short.held))
        count = len(short.held)
        self.short_rows, self._scalars = np.append(short.held, short.bounds), short.scalars
        self._lift, self._origin = None, np.zeros(0)
        if count:
            signs = np.where(np.arange(len(q)) < count, -1.0, 1.0)
            self._lift = short.lift * signs
            self._origin = short.lift @ np.pad(b[short.held], (0, len(q) - count))
            A = short.all_lifted(A).scaled(np.ones(len(b)), signs)
            q, b = self._lift.T @ q, b - blocks.A.dot(self._origin)
        self.A, self.q, self.b = A, q, b
        self.curvature = np.pad(blocks.hessian_diagonal()[short.scalars], (count, 0))

        bounds = Entries(short.bounds, short.bounded + count, short.bound_values)
        bounds = bounds.take(np.argsort(b[bounds.rows] / np.abs(bounds.values)))
        sides = 2 * bounds.columns + (bounds.values > 0)
        self._bounds = bounds = bounds.take(np.unique(sides, return_index=True)[1])
        """The tightest on each side of a variable."""
        self.lower, self.upper = np.full(len(q), -np.inf), np.full(len(q), np.inf)
        for limits, side in (self.lower, bounds.values < 0), (self.upper, bounds.values > 0):
            limits[bounds.columns[side]] = b[bounds.rows[side]] / bounds.values[side]

    def player(self, columns: Indices, force: Array) -> Player:
        """On these columns, of which the held ones are the last."""
        boxed = columns[: len(columns) - self.held.cone.size]
        box = self.curvature[boxed], self.lower[boxed], self.upper[boxed]
        rounds = rounds_of(Product(0, len(boxed), self.held.cone.others))
        return Player((self.q + force)[columns], *box, rounds, np.ones(len(columns)))

    def forward(self, x: Array) -> Array:
        slack = self._program.b - self._program.blocks.A.dot(x)
        return np.append(slack[self.held.rows], x[self._scalars])

    def completed(self, xi: Array, y: Array) -> tuple[Array, Array]:
        """x, and y with Π(pull − slack) on the short rows."""
        gradient, count = self.curvature * xi + self.q + self.A.rdot(y), self.held.cone.size
        rows, columns, values = self._bounds
        y[rows] = np.maximum(values * xi[columns] - self.b[rows] - gradient[columns] / values, 0.0)
        y[self.held.rows] = self.held.cone.project(gradient[:count] - xi[:count])
        return xi if self._lift is None else self._origin + self._lift @ xi, y
