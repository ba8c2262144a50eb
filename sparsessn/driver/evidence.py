"""Tests whether a certificate excludes large points too.

A y with bᵀy < 0 and Aᵀy = e excludes only the points with |xᵀe| < −bᵀy. But if each entry of e is
small beside *its own terms*, y is an exact certificate for a matrix whose entries differ from A's
by that share, and no choice of units can bring that about. A method's y only tends to 0 outside
the conflict, so its small entries are cut off for this test. Where that takes a cone's leg or a
diagonal entry, the rows that need it go too. The same holds for a ray.
"""

import math
from collections.abc import Iterator

import numpy as np

from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import LinearMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.automorphisms import Automorphisms
from sparsessn.transforms.chain import Chain
from sparsessn.transforms.lifting import Lifted
from sparsessn.transforms.standard_cones import StandardCones

# The shares of the largest entry at which the cut is tried in turn.
_CUTS = 10.0 ** np.arange(-14, -3)
# An entry of y is in doubt below this multiple of the error in Aᵀy.
_DOUBT = 10.0


class Evidence:
    """It works on the scaled problem, with the rows back in the caller's order to find the legs."""

    def __init__(self, chain: Chain, tol: float) -> None:
        (self._P, A, cone), self._q, b = chain.scaled
        if chain[Lifted] in chain.acting:
            self._form = StandardForm.of_product(cone)
        else:
            standard = chain[StandardCones]
            self._form = standard.source.form.untransformed(standard.rows, cone)
        self._rows = np.argsort(self._form.order)
        self._symmetries = symmetries = Automorphisms(
            self._form, A.select(self._rows), all_legs=True
        )
        self._A, self._b = symmetries.turned, symmetries.turn(b[self._rows])
        # Half the digits will do. Where units are the cause, the error is a whole term.
        self._share = math.sqrt(tol)

    def excludes_all_points(self, y: Array) -> bool:
        """For a y ∈ K* with bᵀy < 0 and Aᵀy ≈ 0."""
        symmetries, y = self._symmetries, self._symmetries.turn_back(y[self._rows])
        for kept in _cuts(y, largest(self._A.rdot(y))):
            cut = y * symmetries.face(kept)
            if (
                self._b.dot(cut) < self._b.dot(y) / 2
                and self._small(self._A.rdot(cut), np.sqrt(self._A.squares.rdot(cut * cut)))
                and self._in_dual_cone(symmetries.turn(cut))
            ):
                return True
        return False

    def goes_on_for_ever(self, x: Array) -> bool:
        """For an x with qᵀx < 0, Px ≈ 0 and −Ax nearly in K."""
        symmetries, order, P = self._symmetries, self._form.order, self._P
        for kept in _cuts(x, 0.0):
            cut = x * kept
            image, terms = self._A.dot(cut), _terms(self._A, cut)
            outside = self._form.product.project(symmetries.turn_back(image)[order])
            if (
                self._q.dot(cut) < self._q.dot(x) / 2
                and (P is None or self._small(P.dot(cut), _terms(P, cut)))
                and self._small(image * ~symmetries.face(terms > 0), terms)
                and self._small_by_cone(outside, terms[order])
            ):
                return True
        return False

    def _in_dual_cone(self, y: Array) -> bool:
        y = y[self._form.order]
        return self._small_by_cone(self._form.product.project(y) - y, np.abs(y))

    def _small_by_cone(self, errors: Array, terms: Array) -> bool:
        mean = self._form.product.mean
        return self._small(mean(np.abs(errors)), mean(terms))

    def _small(self, errors: Array, terms: Array) -> bool:
        return bool((np.abs(errors) <= self._share * terms).all())


def _cuts(v: Array, error: float) -> Iterator[Array]:
    """Masks of ever fewer entries. None has an entry that the `error` leaves in doubt."""
    sizes, top, count = np.abs(v), largest(v), -1
    for share in _CUTS:
        kept = sizes > max(share * top, _DOUBT * error)
        if count != (count := int(kept.sum())):
            yield kept


def _terms(M: LinearMap, x: Array) -> Array:
    return np.sqrt(M.squares.dot(x * x))
