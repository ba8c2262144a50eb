"""Units for the variables and rows in which a problem's cones are balanced.

From the data they are those that bring every entry of [A, b; qᵀ, 0] nearest to 1, by least squares
on the logarithms: Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination".
Unlike an equilibration, that does not depend on the units in which the problem came. And it carries
a scale through a cone: if ‖z‖² ≤ u·1 and z is about 10⁷, u is about 10¹⁴.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.cg import cg
from sparsessn.linalg.maps import DenseMap, LinearMap, as_sparse_map
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest, norm
from sparsessn.model.automorphisms import Automorphisms

# A cone is unbalanced if its factors are this far apart. Below that the methods do not notice.
_UNBALANCED = 1e4
# If all entries of A and b are within this factor, a point will show such a cone soon enough.
_TAME = 100.0
# Entries that are this far apart may be in raw units.
_WILD = 1e6
# Below this ratio of ‖z‖² to uc, a cone is not curved at the point.
_CURVED = 1e-2
# A bound may be far from the solution, so it has only this weight.
_BOUND = 0.01
# The fit is repeated this often, with less weight on entries that it leaves below this size.
_REFITS, _TINY = 3, 0.1
# But only while some weight falls by this factor.
_CHANGED = 10.0
# Ties what the data leave open to the caller's units.
_RIDGE = 1e-6
# CG gets the exponents right to this share, or stops after these steps.
_ACCURACY, _STEPS = 1e-4, 60

_Weights = tuple[Array, Array, Array]
"""Those of the entries of A, b and q in the fit."""


class Units(NamedTuple):
    """Factors for the turned rows, and the sizes of the variables."""

    symmetries: Automorphisms
    rows: Array
    columns: Array

    @classmethod
    def rounded(cls, symmetries: Automorphisms, rows: Array, columns: Array) -> "Units":
        """To powers of two; of four on the anchors, whose roots scale the other rows."""
        rows = np.exp2(symmetries.spread(2 * np.round(np.log2(rows) / 2)))
        return cls(symmetries, rows, np.exp2(np.round(np.log2(columns))))


class Data(NamedTuple):
    """The problem whose cones are to be balanced. A row that is left out has b = 0."""

    q: Array
    A: LinearMap
    b: Array
    form: StandardForm
    symmetries: Automorphisms


def units_from_data(data: Data, earlier: Units | None) -> Units | None:
    """None if the cones are balanced as they are. The `earlier` units are kept if they still do."""
    symmetries = data.symmetries
    if symmetries.trivial:
        return _if_units_explain_all(data) if isinstance(data.A, DenseMap) else None
    A, b = as_sparse_map(symmetries.turned).tocsr(), symmetries.turn(data.b)
    if _spread(np.concatenate((A.data, b))) <= _TAME:
        return None
    # It is a norm that a head or two legs must match, and not each entry.
    norms = np.sqrt(symmetries.tail_lengths())
    A, b = (
        sp.csr_array((norms.repeat(np.diff(A.indptr)) * A.data, A.indices, A.indptr), A.shape),
        norms * b,
    )
    quadratic = bool((np.diff(A.indptr)[symmetries.legs] == 0).any())

    def wanted(rows: Array, columns: Array) -> bool:
        # A constant leg ties its cone to the unit 1, which an equilibration of A does not see.
        apart = quadratic and _spread(columns) > _UNBALANCED
        return bool(apart) or _unbalanced(symmetries, rows)

    weights = np.ones(A.nnz), 1.0 * (b != 0), 1.0 * (data.q != 0)
    rows, columns = _least_squares(data, A, b, weights)
    for _ in range(_REFITS if wanted(rows, columns) else 0):
        entries = rows.repeat(np.diff(A.indptr)) * A.data * columns[A.indices]
        cost = np.abs(data.q) * columns
        cost /= np.median(cost[cost > 0]) if cost.any() else 1.0
        before, weights = weights, (_trust(entries), _trust(rows * b), _trust(cost))
        if (np.concatenate(weights) >= np.concatenate(before) / _CHANGED).all():
            break
        rows, columns = _least_squares(data, A, b, weights)
    if wanted(rows, columns) and not wanted(*_nearest_to_given(data, A, b)):
        return None
    if (
        earlier
        and earlier.symmetries is symmetries
        and not wanted(rows / earlier.rows, columns / earlier.columns)
    ):
        return earlier
    return Units.rounded(symmetries, rows, columns) if wanted(rows, columns) else None


def _if_units_explain_all(data: Data) -> Units | None:
    """A small problem has no presolve, and its fixed variables mislead an equilibration."""
    assert isinstance(data.A, DenseMap)
    if not _spread(data.A.array) > _WILD:
        return None
    A = data.A.tocsr()
    weights = np.ones(A.nnz), 0.0 * data.b, 0.0 * data.q
    rows, columns = _least_squares(data, A, data.b, weights)
    explained = _spread(data.A.scaled(rows, columns).array) < _TAME
    return Units.rounded(data.symmetries, rows, columns) if explained else None


def _spread(entries: Array) -> float:
    sizes = np.abs(entries)
    return largest(sizes) / sizes[sizes > 0].min(initial=np.inf)


def _nearest_to_given(data: Data, A: sp.csr_array, b: Array) -> tuple[Array, Array]:
    """The fit that gives the caller's own units the benefit of the doubt.

    An entry that is tiny beside its neighbours may be a term of little effect, as a line's
    resistance is. And a variable may be as large as the sum of the equalities' sides, as a flow is.
    """
    sizes, owners = np.abs(A.data), np.arange(A.shape[0]).repeat(np.diff(A.indptr))
    in_rows, in_columns = np.zeros(A.shape[0]), np.zeros(A.shape[1])
    np.maximum.at(in_rows, owners, sizes)
    np.maximum.at(in_columns, A.indices, sizes)
    relative = sizes / np.sqrt(in_rows[owners] * in_columns[A.indices])
    weights = _trust(relative), 1.0 * (b != 0), 0.0 * data.q
    equalities, summed = data.form.order[: data.form.product.equalities], b.copy()
    summed[equalities] *= np.count_nonzero(b[equalities])
    one, all_ = (_least_squares(data, A, side, weights) for side in (b, summed))
    return min(
        ((one[0] * (all_[0] / one[0]) ** t, one[1] * (all_[1] / one[1]) ** t) for t in (0, 0.5, 1)),
        key=lambda units: np.log(data.symmetries.imbalance(units[0])).sum(),
    )


def units_from_point(data: Data, x: Array, magnitudes: Array, in_use: Units | None) -> Units | None:
    """Those in which x is about 1, or None if they balance the cones much as those in use do.

    `magnitudes` is |x| with a floor. A leg counts at its value here, and not at its terms, which
    may be those of a sum and a difference of two variables.
    """
    symmetries = data.symmetries
    if symmetries.trivial or not np.isfinite(magnitudes.sum()):
        return None
    A, b, legs = symmetries.turned, symmetries.turn(data.b), symmetries.legs
    s, sizes = b - A.dot(x), np.sqrt(A.squares.dot(magnitudes**2)) + np.abs(b)
    if legs.size:
        values, tails = np.abs(s[legs]), symmetries.tail_squares(s)
        # Where ‖z‖² is far below uc, a leg is small only because it is on its way to 0.
        curved = (s[legs] > 0).all(axis=0) & (tails > _CURVED * values.prod(axis=0))
        larger = values >= values[::-1]
        values = np.where(larger, np.maximum(values, tails / values[::-1]), values)
        sizes[legs[:, curved]] = values[:, curved]
    rows = symmetries.normalising(sizes)
    if not _unbalanced(symmetries, rows / (in_use.rows if in_use else 1.0)):
        return None
    return Units.rounded(symmetries, rows, np.where(magnitudes > 0, magnitudes, 1.0))


def _unbalanced(symmetries: Automorphisms, rows: Array) -> bool:
    return _UNBALANCED < largest(symmetries.imbalance(rows)) < np.inf


def _loose(data: Data, b: Array) -> Array:
    """Which rows are inequalities that x = 0 meets with room to spare."""
    form, loose = data.form, np.zeros(len(b), dtype=bool)
    loose[form.order[form.product.equalities :][: form.product.inequalities]] = True
    return loose & (b > 0)


def _trust(entries: Array) -> Array:
    """The weights of scaled entries. One that stays tiny is noise, and says nothing about units."""
    return np.minimum(np.abs(entries) / _TINY, 1.0)


def _least_squares(data: Data, A: sp.csr_array, b: Array, weights: _Weights) -> tuple[Array, Array]:
    """The unknowns are the logarithms of the factors of anchors, objective and columns."""
    m, n = A.shape
    spread, gather = data.symmetries.spread, data.symmetries.gather
    counts = sp.csr_array((weights[0], A.indices, A.indptr), shape=A.shape)
    logs = sp.csr_array((weights[0] * np.log(np.abs(A.data)), A.indices, A.indptr), shape=A.shape)
    if isinstance(data.A, DenseMap):  # Calls to SciPy would take longer than the solve.
        counts, logs = counts.toarray(), logs.toarray()
    on_b, on_q, transposed = weights[1].copy(), weights[2], counts.T
    on_b[_loose(data, b)] *= _BOUND
    log_b, log_q = (np.log(np.where(v != 0, np.abs(v), 1.0)) for v in (b, data.q))
    log_q *= on_q
    lengths, heights = counts @ np.ones(n) + on_b, transposed @ np.ones(m) + on_q

    def product(z: Array) -> Array:
        rows, objective, columns = spread(z), z[m], z[m + 1 :]
        pieces = (
            gather(lengths * rows + counts @ columns),
            [on_q.dot(objective + columns)],
            transposed @ rows + on_q * objective + heights * columns,
        )
        return np.concatenate(pieces) + _RIDGE * z

    sums = gather(logs @ np.ones(n) + on_b * log_b), [log_q.sum()], logs.T @ np.ones(m) + log_q
    rhs = -np.concatenate(sums)
    diagonal = np.concatenate((gather(lengths), [on_q.sum()], heights)) + _RIDGE
    z = cg(product, rhs, lambda r: r / diagonal, _ACCURACY * norm(rhs) / len(rhs) ** 0.5, _STEPS).x
    return np.exp(spread(z)), np.exp(z[m + 1 :])
