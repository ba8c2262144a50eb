"""Picks the library for a pattern, and keeps its symbolic analysis."""

import math
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.deadline import OutOfTimeError, deadline
from sparsessn.linalg.factors.base import Factor, TooLargeError, allocating, transposed
from sparsessn.linalg.factors.cholmod import Cholmod, cholmod
from sparsessn.linalg.factors.cost import CHOLMOD, LAPACK, MINIMUM_DEGREE, QDLDL, RSLAB, Fill, Rates
from sparsessn.linalg.factors.lapack import BandCholesky, DenseCholesky
from sparsessn.linalg.factors.provisional import Provisional
from sparsessn.linalg.factors.qdldl import Qdldl
from sparsessn.linalg.factors.rslab import Rslab, rslab
from sparsessn.linalg.fill import separator_size
from sparsessn.linalg.memory import fits_in_memory
from sparsessn.linalg.types import Indices, Sparse

# Up to this order LAPACK is quicker than a call to a sparse library.
_DENSE_ORDER = 100
# A matrix that fills this share of its triangle has a full factor, or nearly.
_DENSE_SHARE = 0.15
# With fewer entries than this, looking at the graph costs more than a wrong guess at its fill.
_FEW_ENTRIES = 8000
# A factor is thin, and gains nothing from supernodes, below this cube of its separator per column.
_THIN = 100
# Nor does one that takes qdldl fewer operations than this repay rslab's analysis.
_HEAVY = 1.5e7
# With fewer entries than this, no factor is heavy enough to be worth a second look.
_CHECKED_ENTRIES = 2000
# Numbers held for each entry of a sparse factor, with its indices and work space.
_FLOATS_PER_ENTRY = 2
# Operations for each entry of a matrix, to find a separator.
_SEARCH = 50


def fastest_rates(fill: Fill, *, definite: bool) -> Rates:
    """Those of the installed library that suits a factor of this size."""
    installed = [QDLDL] + [RSLAB] * bool(rslab()) + [CHOLMOD] * bool(definite and cholmod())
    return min(installed, key=lambda rates: rates.step(fill))


class Analyses:
    """Makes factors, and hands the last one out again if the same pattern comes back.

    If `growing`, any part of the last pattern will do, and a new place is added to it. That suits
    the derivatives of a nonlinear function, whose entries vanish at some points and return.
    """

    def __init__(self, *, growing: bool = False) -> None:
        self._growing = growing
        self._last: tuple[Sparse, Factor, Indices | None] | None = None
        self._asked: tuple[Indices, Indices, tuple[Factor, Indices]] | None = None

    def prepare(
        self, order: int, rows: Indices, columns: Indices, *, definite: bool
    ) -> tuple[Factor, Indices]:
        """A factor for entries at these places, and where each goes among its values.

        Places may repeat and lie in either triangle. They must include the whole diagonal.
        """
        if self._asked and all(map(np.array_equal, self._asked[:2], (rows, columns))):
            return self._asked[2]
        with allocating("an ordering"):
            low, high = np.minimum(rows, columns), np.maximum(rows, columns)
            if self._growing and self._last and self._last[0].shape[0] == order:
                earlier = self._last[0].tocoo()
                low, high = np.append(low, earlier.row), np.append(high, earlier.col)
            upper, places = triangle(order, low, high)
            if self._last is None or not _same_pattern(self._last[0], upper):
                self._last = upper, *_analysed(upper, definite=definite)
        _, factor, moves = self._last
        places = places[: len(rows)] if moves is None else moves[places[: len(rows)]]
        if self._growing:
            self._asked = rows, columns, (factor, places)
        return factor, places


def factor_within(
    matrix: Sparse, entries: float, operations: float = math.inf, *, definite: bool = True
) -> tuple[Factor | None, float]:
    """A factor, unless it would take more entries or operations; and the operations spent."""
    ordering = (_SEARCH + MINIMUM_DEGREE) * (matrix.nnz / 2 + matrix.shape[0])
    try:
        factor, factored = _factored_once(matrix, entries, operations, definite=definite)
    except (TooLargeError, OutOfTimeError):
        return None, ordering
    return factor if factored else None, ordering + factor.cost().factor


def is_positive_definite(matrix: Sparse) -> bool:
    """Whether a symmetric sparse matrix with a full diagonal has a Cholesky factor."""
    factor, factored = _factored_once(matrix, math.inf)
    return factored and factor.definite()


def _factored_once(
    matrix: Sparse, most: float, operations: float = math.inf, *, definite: bool = True
) -> tuple[Factor, bool]:
    with allocating("a factor"):
        upper = sp.csc_matrix(sp.tril(matrix, format="csr").T)
        values = upper.data
        factor, moves = _analysed(upper, definite=definite, reused=False, most=most)
        if factor.cost().factor > operations:
            raise TooLargeError("the factor would take too long")
        if moves is not None:
            values = np.empty(upper.nnz)
            values[moves] = upper.data
        deadline().require_time(factor.cost().factor)
        return factor, factor.factor(values)


def _analysed(
    upper: Sparse, *, definite: bool, reused: bool = True, most: float = math.inf
) -> tuple[Factor, Indices | None]:
    """The cheapest factor, and where each entry of `upper` goes if it takes the other triangle.

    It may have at `most` so many entries.
    """
    order, full = upper.shape[0], Fill.dense(upper.shape[0])
    dense = definite and full.entries <= most and fits_in_memory(order**2)
    if dense and (order <= _DENSE_ORDER or upper.nnz >= _DENSE_SHARE * full.entries):
        lower, moves = transposed(upper)
        return _by_lapack(lower), moves

    thin, separator = (_THIN * order) ** (1 / 3), 0
    if upper.nnz >= _FEW_ENTRIES and QDLDL.factor(full) > _HEAVY:
        links = sp.csr_array((np.ones(upper.nnz), upper.indices, upper.indptr), shape=upper.shape)
        separator = separator_size(links + links.T, thin)
    fill = Fill.guessed(order, upper.nnz, separator)
    # The guess may be many times too large, so only a hopeless one is refused on it.
    _require_room(fill._replace(entries=fill.entries / (30 if rslab() else 1)), most)
    with_cholmod = definite and cholmod() is not None
    heavy = bool(rslab()) and separator > thin and QDLDL.factor(fill) > _HEAVY
    if not (with_cholmod or heavy):
        checked = reused and upper.nnz >= _CHECKED_ENTRIES
        return (Provisional(upper, fill, dense=dense) if checked else Qdldl(upper, fill)), None

    lower, moves = transposed(upper)
    supernodal = None
    if heavy:
        # CHOLMOD does not tell the size of its factor beforehand, so this analysis serves it too.
        with suppress(TooLargeError):
            supernodal = Rslab(lower, reused=reused and not with_cholmod)
            fill = supernodal.fill
        _require_room(fill, most)
    usable = [QDLDL] + [RSLAB] * bool(supernodal and supernodal.fits()) + [CHOLMOD] * with_cholmod
    rates = min(usable, key=lambda rates: rates.step(fill))
    if dense and LAPACK.step(full) < rates.step(fill):
        return _by_lapack(lower), moves
    if with_cholmod:
        deadline().require_time(MINIMUM_DEGREE * upper.nnz)
        return Cholmod(lower, fill), moves
    return (supernodal, moves) if supernodal and rates is RSLAB else (Qdldl(upper, fill), None)


def _by_lapack(lower: Sparse) -> Factor:
    """A band is looked for if there is room for one, and the search costs less than a step."""
    full = Fill.dense(lower.shape[0])
    if 2 * lower.nnz < full.entries and _SEARCH * lower.nnz < LAPACK.step(full):
        band = BandCholesky(lower)
        if LAPACK.step(band.fill) < LAPACK.step(full):
            return band
    return DenseCholesky(lower, full.order)


def _require_room(fill: Fill, most: float) -> None:
    if fill.entries > most or not fits_in_memory(_FLOATS_PER_ENTRY * fill.entries):
        raise TooLargeError(f"a factor with {fill.entries:.1e} entries does not fit in memory")


def triangle(order: int, rows: Indices, columns: Indices) -> tuple[Sparse, Indices]:
    """The CSC pattern of these places, and the position of each in its data."""
    index = np.int32 if len(rows) < 2**31 else np.int64
    # A radix sort: transposing a sparse matrix sorts its entries stably, in linear time.
    numbers = np.arange(len(rows) + 1, dtype=index)
    entries = columns.astype(index), rows.astype(index), numbers
    by_row = sp.csr_array(entries, shape=(len(rows), order)).tocsc()
    entries = by_row.indices, by_row.data, by_row.indptr
    by_column = sp.csr_array(entries, shape=(order, order)).tocsc()
    first = np.ones(len(rows), dtype=bool)
    np.not_equal(by_column.indices[1:], by_column.indices[:-1], out=first[1:])
    starts = by_column.indptr[:-1]
    first[starts[starts < len(rows)]] = True
    before = np.zeros(len(rows) + 1, dtype=index)
    np.cumsum(first, out=before[1:])
    places = np.empty(len(rows), dtype=index)
    places[by_column.data] = before[1:] - 1
    pattern = np.ones(before[-1]), by_column.indices[first], before[by_column.indptr]
    return sp.csc_matrix(pattern, shape=(order, order)), places


def _same_pattern(one: Sparse, other: Sparse) -> bool:
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)
