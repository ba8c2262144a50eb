"""Takes the short columns out of a program: variables with one entry a and the cost ½ht² + qt.

           t is                              and the multiplier y of its row
squared    free, with h > 0                  gets the curvature a²/h
hinge      bounded on one side, with h = 0   is bounded, since q + ay has one sign
norm       free, a cone's head, with h = 0   is −q/a, and the cone's tail lies in a ball
"""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.selection import Selection
from sparsessn.linalg.structure import Entries, Structure
from sparsessn.linalg.types import Array
from sparsessn.methods.first_order.player import Player, Round, rounds_of
from sparsessn.methods.first_order.variables import Variables


class ShortColumns:
    """It takes them out of `left`. `player` is the dual side, on the `rows` that then remain."""

    def __init__(self, variables: Variables, left: Structure, cone: Product) -> None:
        self._variables, self._cone = variables, cone
        self._squared, self._hinges, self._norms = kinds = _kinds(variables, left, cone)
        for taken in kinds:
            left.columns[taken.columns] = False
        self.fixed = np.zeros(cone.size)
        """The multipliers of the norms' heads, and 0 elsewhere."""
        self.fixed[self._norms.rows] = -variables.q[self._norms.columns] / self._norms.values

        balls = Selection(cone, self.fixed > 0)
        left.rows[balls.rows] = False
        general = Selection(cone, left.rows)
        self.rows, rounds = general.rows, rounds_of(general.cone)
        for segments, place, _ in rounds_of(balls.cone):
            heads, tails = np.split(balls.rows[place], [segments.count])
            start, self.rows = len(self.rows), np.append(self.rows, tails)
            rounds.append(Round(segments, slice(start, len(self.rows)), self.fixed[heads]))
        b, *box = self._linear_terms()
        boxed = self.rows[: general.cone.equalities + general.cone.inequalities]
        curvature, least, most = (v[boxed] for v in box)
        self.player = Player(b[self.rows], curvature, least, most, rounds, np.ones(len(self.rows)))

    def _linear_terms(self) -> tuple[Array, Array, Array, Array]:
        """For every row: b, the curvature, and the least and greatest multiplier."""
        variables, size = self._variables, self._cone.size
        h, q, b = variables.curvature, variables.q, variables.b.copy()
        curvature, least, most = np.zeros(size), np.zeros(size), np.full(size, np.inf)
        least[: self._cone.equalities] = -np.inf

        rows, columns, a = self._squared
        curvature[rows] = a * a / h[columns]
        b[rows] += a * q[columns] / h[columns]

        rows, columns, a = self._hinges
        from_below = np.isfinite(variables.lower[columns])
        b[rows] -= a * np.where(from_below, variables.lower[columns], variables.upper[columns])
        rising, limits = from_below == (a > 0), -q[columns] / a
        least[rows[rising]] = np.maximum(least[rows[rising]], limits[rising])
        most[rows[~rising]] = limits[~rising]
        return b, curvature, least, most

    def complete(self, xi: Array, y: Array) -> None:
        """Fill in the slacks of ξ, which are 0 so far."""
        variables, q, owners = self._variables, self._variables.q, self._cone.owners
        slack = variables.b - variables.A.dot(xi)
        rows, columns, a = self._squared
        xi[columns] = -(q[columns] + a * y[rows]) / variables.curvature[columns]
        rows, columns, a = self._hinges
        tight = slack[rows] / a - (q[columns] + a * y[rows])
        xi[columns] = tight.clip(variables.lower[columns], variables.upper[columns])
        rows, columns, a = self._norms
        heads, slack[rows] = slack[rows], 0.0
        xi[columns] = (heads - np.sqrt(np.bincount(owners, slack**2))[owners[rows]]) / a


def _kinds(variables: Variables, left: Structure, cone: Product) -> tuple[Entries, ...]:
    """The squared ones, the hinges and the norms. A row gives up at most one variable."""
    found = left.slacks(np.arange(len(variables.q)) >= variables.held.cone.size)
    rows, columns, values = found = found.take(np.unique(found.rows, return_index=True)[1])
    bounds = 1 * np.isfinite(variables.lower[columns]) + np.isfinite(variables.upper[columns])
    flat, linear = variables.curvature[columns] == 0, rows < cone.equalities + cone.inequalities
    heads = np.zeros(cone.size, dtype=bool)
    for batch, own in cone:
        heads[own][: batch.heads] = True
    priced = variables.q[columns] * values < 0
    return (
        found.take(linear & (bounds == 0) & ~flat),
        found.take(linear & (bounds == 1) & flat),
        found.take(~linear & heads[rows] & (bounds == 0) & flat & priced),
    )
