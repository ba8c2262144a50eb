"""Judges a point constraint by constraint, each in its own units.

The KKT error compares a violation with the largest row of all, and a cone's with its largest entry.
So it passes ‖z‖² ≤ u, written beside the constant 1, at three times u if u is 1e14 or 1e-8. Here
each cone is first balanced by its automorphisms, until every row's terms are about 1.
"""

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.linalg.types import Array
from sparsessn.model.optimality import Original


class Constraints:
    """`units` are the sizes that the scaling expects of the variables.

    They are the floor under a row's terms, which would otherwise vanish where x does.
    """

    def __init__(self, original: Original, units: Array) -> None:
        self._original, self._units = original, units
        self._symmetries = original.automorphisms
        self._A, self._b = self._symmetries.turned, self._symmetries.turn(original.b)

    @cached_property
    def _quadratic(self) -> Array | None:
        """Which variables bound a quadratic, as a leg whose partner is constant."""
        legs = self._symmetries.legs
        if not legs.size:
            return None
        constant = self._A.squares.dot(np.ones(len(self._units)))[legs] == 0
        chosen = np.zeros(len(self._b))
        chosen[legs[constant[::-1]]] = 1.0
        return self._A.squares.rdot(chosen) > 0 if chosen.any() else None

    def magnitudes(self, x: Array) -> Array:
        """|x|, with a floor. Under the bound on a quadratic that is no more than its own cap."""
        floors, squares = self._units, self._A.squares
        if self._quadratic is not None:
            terms = squares.dot(x * x) + self._b**2
            capping = np.divide(1, terms, out=np.zeros(len(terms)), where=self._b != 0)
            floors = np.where(
                self._quadratic, np.minimum(floors, squares.rdot(capping) ** -0.5), floors
            )
        return np.abs(x) + floors

    def violations(self, x: Array) -> Array:
        """For each row, its share of the distance to the balanced cone."""
        original, symmetries, form = self._original, self._symmetries, self._original.form
        sizes = np.sqrt(self._A.squares.dot(self.magnitudes(x) ** 2)) + np.abs(self._b)
        factors = symmetries.normalising(sizes)
        s = symmetries.turn_back(factors * (self._b - self._A.dot(x)))
        if (shear := symmetries.shear(factors)) is not None:
            s += shear @ s
        s[original.unlimited] = 0.0
        violations = np.empty(len(s))
        violations[form.order] = np.abs(form.product.project(-form.slack(s)))
        return violations
