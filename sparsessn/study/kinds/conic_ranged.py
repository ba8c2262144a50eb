"""A linear or quadratic program with bounds as bounds and two-sided rows as ranges:

    minimise ½xᵀPx + qᵀx   subject to   lower ≤ (x, Gx) ≤ upper.

A row with one entry becomes a bound. Rows that are equal but for their sign become one range. The
tightest row gives each side, and gets that side's multiplier back.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.model.program import ConicProgram
from sparsessn.study.kinds.conic_standard import PeerForm, standard_form
from sparsessn.study.records import Unsupported


@dataclass(frozen=True)
class RangedForm:
    """`lower` and `upper` list the variables first, then the rows of `G`. Matrices are CSC."""

    standard: PeerForm
    G: Sparse
    lower: Array
    upper: Array
    from_lower: Sparse
    from_upper: Sparse

    def point(self, x: Array, multipliers: Array) -> tuple[Array, ...]:
        """Return the point of the original problem, from m with Px + q + (I, Gᵀ)m = 0."""
        below, above = np.minimum(multipliers, 0.0), np.maximum(multipliers, 0.0)
        return self.standard.point(x, self.from_lower @ below + self.from_upper @ above)


def ranged_form(problem: ConicProgram, peer: str) -> RangedForm:
    """Convert a problem for the peer of this name."""
    form = standard_form(problem)
    if form.second_order or form.semidefinite or form.exponential or form.power:
        raise Unsupported(f"{peer} takes only linear constraints")
    A = sp.csr_matrix(form.A)
    A.sum_duplicates()
    A.eliminate_zeros()
    apart = np.zeros(form.b.size, dtype=bool)
    ranged, places = _merge(form, A, apart)
    # One multiplier cannot prove that two sides contradict each other, so such rows stay apart.
    apart = (ranged.lower > ranged.upper)[places]
    return _merge(form, A, apart)[0] if apart.any() else ranged


def _merge(form: PeerForm, A: Sparse, apart: Array) -> tuple[RangedForm, Indices]:
    places, scales = _places(A, apart)
    n = form.q.size
    distinct, first = np.unique(places, return_index=True)
    kept = first[distinct >= n]
    G = sp.csc_matrix(A[kept].multiply(scales[kept, None]))
    equal, size = np.arange(form.b.size) < form.zero, n + kept.size

    def side(sign: float) -> tuple[Array, Sparse]:
        rows = np.flatnonzero(equal | (sign * scales > 0))
        rows = rows[np.argsort(sign * form.b[rows] / scales[rows], kind="stable")]
        bounded, tightest = np.unique(places[rows], return_index=True)
        rows = rows[tightest]
        values = np.full(size, sign * np.inf)
        values[bounded] = form.b[rows] / scales[rows]
        return values, sp.csc_matrix((1 / scales[rows], (rows, bounded)), (form.b.size, size))

    (lower, from_lower), (upper, from_upper) = side(-1.0), side(1.0)
    return RangedForm(form, G, lower, upper, from_lower, from_upper), places


def _places(A: Sparse, apart: Array) -> tuple[Indices, Array]:
    """Find for each row of A the row of (I; G) that it is a multiple of, and the factor."""
    m, n = A.shape
    places, scales = np.zeros(m, dtype=np.intp), np.ones(m)
    seen: dict[object, tuple[int, float]] = {}
    for row in range(m):
        span = slice(A.indptr[row], A.indptr[row + 1])
        columns, values = A.indices[span], A.data[span]
        if values.size == 1 and not apart[row]:
            places[row], scales[row] = columns[0], values[0]
            continue
        sign = -1.0 if values.size and values[0] < 0 else 1.0
        key = row if apart[row] else (columns.tobytes(), (sign * values).tobytes())
        places[row], first_sign = seen.setdefault(key, (n + len(seen), sign))
        scales[row] = sign * first_sign
    return places, scales
