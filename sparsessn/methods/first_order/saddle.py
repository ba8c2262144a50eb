"""A program with a diagonal P, as a saddle problem whose two proximal maps have closed forms:

    min over x ∈ X,  max over y ∈ Y  of   ½xᵀHx + cᵀx + yᵀ(Cx − b) − ½yᵀDy.

The short rows go into X: bounds, and cones on variables of their own. The short columns go into Y
and D: a hinge bounds its multiplier, a squared residual curves it, and the t of ‖u‖ ≤ t puts it in
a ball. C is what is left. A step on it is quicker, and on images a third as many are needed.
"""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.second_order.algebra import SecondOrderBatch
from sparsessn.linalg.maps import LinearMap, is_diagonal
from sparsessn.linalg.operators.mixed import MixedMap, known_part
from sparsessn.linalg.operators.probing import spectral_norm
from sparsessn.linalg.structure import Structure
from sparsessn.linalg.types import Array, Indices
from sparsessn.methods.first_order.slacks import ShortColumns
from sparsessn.methods.first_order.variables import Variables
from sparsessn.model.scaled import Blocks, ScaledProgram


def has_saddle_form(blocks: Blocks) -> bool:
    """Whether P is diagonal, and each projection takes only a few passes over its vector."""
    quick = all(isinstance(batch, SecondOrderBatch) for batch in blocks.cone.others)
    return quick and blocks.structured and (blocks.P is None or is_diagonal(blocks.P))


class Saddle:
    """`primal` holds X, H and c, and `dual` holds Y, D and b. Their units make ‖C‖ ≤ 1."""

    def __init__(self, program: ScaledProgram) -> None:
        self._variables = variables = Variables(program)
        left = Structure(variables.A)
        left.rows[variables.short_rows] = False
        self._slacks = slacks = ShortColumns(variables, left, program.cone)
        held = variables.held.cone
        self._rows, self._columns = slacks.rows, np.roll(np.flatnonzero(left.columns), -held.size)
        C = variables.A.select(self._rows, self._columns)

        # Pock and Chambolle, "Diagonal preconditioning for first order primal-dual algorithms in
        # convex optimization": these steps keep ‖C‖ ≤ 1.
        rows, columns = _absolute_sums(C)
        rows = _steps(rows, program.cone.owners[self._rows])
        columns = _steps(columns, Product(0, len(columns) - held.size, held.others).owners)
        self.C = C.scaled(rows, columns)
        force = variables.A.rdot(slacks.fixed)
        self.primal = variables.player(self._columns, force).in_units(columns)
        self.dual = slacks.player.in_units(rows)

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        """From the program's point."""
        xi = self._variables.forward(x)
        return xi[self._columns] / self.primal.units, y[self._rows] / self.dual.units

    def reweight(self, ratio: float, x: Array, y: Array) -> None:
        """Change the units, so that x grows by this ratio against y. C stays as it is."""
        factor = ratio**0.5
        self.primal, self.dual = self.primal.in_units(1 / factor), self.dual.in_units(factor)
        x *= factor
        y /= factor

    def backward(self, core_x: Array, core_y: Array) -> tuple[Array, Array]:
        """The program's point. What was left out is chosen to be complementary."""
        xi, y = np.zeros(self._variables.A.shape[1]), self._slacks.fixed.copy()
        xi[self._columns], y[self._rows] = self.primal.units * core_x, self.dual.units * core_y
        self._slacks.complete(xi, y)
        return self._variables.completed(xi, y)


def _absolute_sums(C: LinearMap) -> tuple[Array, Array]:
    """Of the rows and of the columns. The operators count with their norm, wherever they reach."""
    (m, n), sizes = C.shape, known_part(C).mapped(np.abs)
    rows, columns = sizes.dot(np.ones(n)), sizes.rdot(np.ones(m))
    if not isinstance(C, MixedMap):
        return rows, columns
    norm = spectral_norm(C.operators())
    return rows + norm * C.hidden[0], columns + norm * C.hidden[1]


def _steps(sums: Array, owners: Indices) -> Array:
    """The roots of the steps. Each cone takes that of its longest line."""
    longest = np.zeros(owners.max(initial=0) + 1)
    np.maximum.at(longest, owners, sums)
    return np.where(longest > 0, longest, 1.0)[owners] ** -0.5
