"""Tests a certificate three times: on the scaled data, for large points, and on the caller's data.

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
from sparsessn.model.original import Original
from sparsessn.model.scaled import ScaledProgram
from sparsessn.transforms.chain import Chain
from sparsessn.transforms.lifting import Lifted
from sparsessn.transforms.standard_cones import StandardCones

# The shares of the largest entry at which the cut is tried in turn.
_CUTS = 10.0 ** np.arange(-14, -3)
# An entry of y is in doubt below this multiple of the error in Aᵀy.
_DOUBT = 10.0
# A certificate's error is within the tolerance, or this share of it relative to its own terms.
_BACKWARD = 1e-2
# A sum below this share of its terms' magnitudes may be rounding alone.
_SIGNIFICANT = 1e-13


def infeasibility_certificate(original: Original, y: Array, tol: float) -> Array | None:
    """y scaled to bᵀy = −1, if it lies in K* and has Aᵀy = 0 to the tolerance."""
    margin = -float(original.b.dot(y))
    if not margin > _SIGNIFICANT * np.abs(original.b).dot(np.abs(y)):
        return None
    y = y / margin
    allowed = tol * max(1.0, _BACKWARD * math.sqrt(largest(original.A.squares.rdot(y * y))))
    inside = original.form.product.dual_violation(original.form.multiplier(y)) <= tol * largest(y)
    return y if inside and multiplier_error(original, y) <= allowed < math.inf else None


def unbounded_ray(original: Original, x: Array, tol: float) -> Array | None:
    """x scaled to qᵀx = −1, if it has Px = 0 and −Ax ∈ K to the tolerance."""
    margin = -float(original.q.dot(x))
    if not margin > _SIGNIFICANT * np.abs(original.q).dot(np.abs(x)):
        return None
    x = x / margin
    terms = max(largest(M.squares.dot(x * x)) for M in (original.A, original.P) if M is not None)
    allowed = tol * max(1.0, _BACKWARD * math.sqrt(terms))
    return x if ray_error(original, x) <= allowed < math.inf else None


def multiplier_error(original: Original, y: Array) -> float:
    return largest(original.A.rdot(y))


def ray_error(original: Original, x: Array) -> float:
    outside = original.form.product.violation(original.form.slack(-original.image(x)))
    return max(outside, largest(original.curvature(x)))


def suggests_infeasible(program: ScaledProgram, y: Array, tol: float) -> bool:
    """Whether bᵀy < 0 and Aᵀy = 0. On scaled data this does not depend on the units."""
    margin = -program.b.dot(y)
    return margin > 0 and largest(program.blocks.A.rdot(y)) <= _allowed(margin, largest(y), tol)


def suggests_unbounded(program: ScaledProgram, x: Array, tol: float) -> bool:
    """Whether qᵀx < 0, Px = 0 and −Ax ∈ K."""
    margin = -program.q.dot(x)
    allowed = _allowed(margin, largest(x), tol)
    flat = margin > 0 and largest(program.blocks.curvature(x)) <= allowed
    return flat and program.cone.violation(-program.blocks.A.dot(x)) <= allowed


def _allowed(margin: float, size: float, tol: float) -> float:
    """The error that a certificate of this size may have.

    An error e leaves open only solutions of norm margin/e and more. A thin margin cannot reach
    1/tol in floating point, and gets a hundredth of that if the error is tiny in itself.
    """
    return max(tol * min(margin, size), min(100 * tol * margin, tol * size / 100))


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
