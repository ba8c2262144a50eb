"""Removes rows and variables that say nothing, and restores their values and multipliers exactly.

Equalities are solved for a variable where that is cheap (`substitution.py`). Rows with b = +inf,
empty rows and the looser of two parallel rows go, with multiplier 0. A free variable written as
x⁺ − x⁻ becomes one again. A row that no x can meet is left in, so that the method finds its
certificate.
"""

from typing import Self

import numpy as np

from sparsessn.cones.batch import Form
from sparsessn.cones.standard import MEDIUM, StandardForm
from sparsessn.linalg.maps import LinearMap, SparseMap
from sparsessn.linalg.operators.mixed import (
    MixedMap,
    filled_rows,
    hidden_lines,
    known_part,
    with_known_part,
)
from sparsessn.linalg.structure import Structure
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.linalg.vectors import ranges
from sparsessn.transforms.base import Options, Stage, Transform
from sparsessn.transforms.substitution import Round, Sum, substitute

# Two rows are parallel, and two bounds equal, if they agree to this many roundings.
_SAME = 4 * np.finfo(float).eps


class Presolve(Transform):
    """Deletes variables, and rows by setting their b to +inf."""

    _candidates: "_Candidates"
    _columns: Indices
    """The variables that are kept."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        P, q, A, b = source[:4]
        sparse = all(isinstance(M, SparseMap | MixedMap | None) for M in (A, P))
        if not (options.presolve and sparse):
            return source
        if earlier and not source.same_matrices(earlier.source):
            earlier = None
        self._candidates = found = earlier._candidates if earlier else _Candidates(source)

        keep_row, keep_column = np.isfinite(b), np.ones(len(q), dtype=bool)
        b = np.where(keep_row, b, 0.0)
        sums = Sum(q, np.abs(q)), Sum(b, np.abs(b))
        self._rounds: list[tuple[Round, Array, Array]] = []
        """Each with the q of its columns and the b of its rows, the last round first."""
        for done in found.rounds:
            self._rounds.insert(0, (done, q[done.columns], b[done.rows]))
            sums = done.reduce(*sums)
            q, b = sums[0].value, sums[1].value
            keep_row[done.rows] = keep_column[done.columns] = False
        if len(found.parallel[0]):
            keep_row[found.redundant(np.where(keep_row, b, np.inf))] = False
        if len(empty := found.empty):
            keep_row[empty] &= (b[empty] < 0) | (found.equality[empty] & (b[empty] > 0))
        plus, minus = found.split_columns
        if len(plus):
            free = (q[plus] == -q[minus]) & (source.b[found.split_rows] == 0).all(axis=0)
            plus, minus = plus[free], minus[free]
            keep_row[found.split_rows[:, free]] = keep_column[minus] = False
        self._split, self._columns = (plus, minus), np.flatnonzero(keep_column)

        kept, A = self._columns, found.A
        if keep_column.all() and np.array_equal(keep_row, np.isfinite(source.b)):
            return source
        if self._rounds and P is not None:
            q = q + P.dot(self._restored(np.zeros(len(kept)), ray=False))
        if earlier and np.array_equal(kept, earlier._columns):
            P, A = earlier.target.P, earlier.target.A
        elif not keep_column.all():
            P, A = P and P.select(kept, kept), A.select(None, kept)
        return source._replace(P=P, q=q[kept], A=A, b=np.where(keep_row, b, np.inf))

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        x = x.copy()
        x[self._split[0]] -= x[self._split[1]]
        return x[self._columns], y

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        x, P = self._restored(x, ray=False), self.source.P
        if self._rounds:
            y, Px = y.copy(), None if P is None else P.dot(x)
            for done, q, _ in self._rounds:
                done.restore_y(y, q if Px is None else q + Px[done.columns])
        return x, y

    def certificates(self, x: Array, y: Array) -> tuple[Array, Array]:
        y = y.copy()
        for done, *_ in self._rounds:
            done.restore_y(y, 0.0)
        return self._restored(x, ray=True), y

    def _restored(self, reduced: Array, *, ray: bool) -> Array:
        if len(reduced) == len(self.source.q):
            return reduced
        x = np.zeros(len(self.source.q))
        x[self._columns] = reduced
        plus, minus = self._split
        x[plus], x[minus] = np.maximum(x[plus], 0.0), np.maximum(-x[plus], 0.0)
        for done, _, b in self._rounds:
            done.restore_x(x, 0.0 if ray else b)
        return x


class _Candidates:
    """What A and P alone show. Which of it applies depends on q and b."""

    def __init__(self, stage: Stage) -> None:
        A, form, (m, n) = known_part(stage.A), stage.form, stage.A.shape
        linear = form.order[: form.product.equalities + form.product.inequalities]
        self.equality, is_linear = np.zeros((2, m), dtype=bool)
        self.equality[linear[: form.product.equalities]] = is_linear[linear] = True
        hidden_rows, hidden_columns = hidden_lines(stage.A)
        self.equality[hidden_rows] = is_linear[hidden_rows] = False
        linear = linear[is_linear[linear]]
        curved = np.zeros(n, bool) if stage.P is None else filled_rows(stage.P)
        self.split_columns, self.split_rows = _splits(stage.A, is_linear & ~self.equality, curved)
        protected = _matrix_variables(A, form, curved) | hidden_columns
        protected[self.split_columns] = True
        A, self.rounds = substitute(A, self.equality, is_linear, curved, protected)
        self.A = with_known_part(stage.A, A)
        """After the substitutions."""
        self.empty = linear[A.row_lengths()[linear] == 0]
        self.parallel = _parallel_rows(A.sparse, linear[np.diff(A.sparse.indptr)[linear] > 0])

    def redundant(self, b: Array) -> Indices:
        """Of two parallel rows, the looser inequality, or a repeated equality."""
        first, second, ratio = self.parallel
        equal = self.equality[first] & self.equality[second]
        alike = ~self.equality[first] & ~self.equality[second] & (ratio > 0)
        excess = b[second] - ratio * b[first]
        repeated = equal & (np.abs(excess) <= _SAME * np.abs(b[second]))
        looser = second[repeated | (alike & (excess >= 0))], first[alike & (excess < 0)]
        return np.concatenate(looser)


def _matrix_variables(A: SparseMap, form: StandardForm, curved: Indices) -> Indices:
    """A mask of the entries of large matrix variables, if they far outnumber the other rows.

    Their Schur complement is then smaller on the dual side, which a substitution would rule out.
    """
    held, lengths = np.zeros(A.shape[1], dtype=bool), A.row_lengths()
    for batch, rows in form.product:
        if batch.form(MEDIUM) is Form.OPAQUE:
            blocks = form.order[rows].reshape(batch.count, -1)
            plain = blocks[(lengths[blocks] == 1).all(axis=1)]
            held[A.sparse[plain.ravel()].indices] = True
    held &= ~curved
    return held & (2 * (A.shape[0] - held.sum()) < held.sum())


def _splits(A: LinearMap, inequality: Indices, curved: Indices) -> tuple[Indices, Indices]:
    """Pairs of variables with a lower bound and opposite columns, and the rows of those bounds."""
    rows, variables, values = Structure(A).bounds(inequality)
    usable = (values < 0) & ~curved[variables]
    usable &= np.bincount(variables, minlength=A.shape[1])[variables] == 1
    rows, variables = rows[usable], variables[usable]
    pairs = np.zeros((2, 0), dtype=np.intp)
    if len(rows) > 1:
        # Opposite columns give exactly opposite sums. Two random sums rule out a chance match.
        probes = np.random.default_rng(0).uniform(1, 2, (2, A.shape[0]))
        probes[:, rows] = 0.0
        one, other = (A.rdot(probe)[variables] for probe in probes)
        ranking = np.argsort(np.abs(one))
        a, b = pairs = np.array([ranking[:-1], ranking[1:]])
        match = (one[a] == -one[b]) & (other[a] == -other[b]) & (one[a] != 0)
        match[1:] &= ~match[:-1]
        pairs = pairs[:, match]
    return variables[pairs], rows[pairs]


def _parallel_rows(A: Sparse, rows: Indices) -> tuple[Indices, Indices, Array]:
    """Pairs among the rows with A[second] = ratio·A[first]."""
    starts, lengths = A.indptr[:-1], np.diff(A.indptr)
    keys = (A @ np.random.default_rng(0).uniform(1, 2, A.shape[1]))[rows] / A.data[starts[rows]]
    # The sign goes into the key: a lower and an upper bound are parallel but never redundant.
    keys += np.pi * np.sign(A.data[starts[rows]])
    ranking = np.argsort(keys)
    keys, rows = keys[ranking], rows[ranking]
    close = (np.diff(keys) <= 1e-14 * np.abs(keys[1:])) & (np.diff(lengths[rows]) == 0)
    first, second = rows[:-1][close], rows[1:][close]
    ratio = A.data[starts[second]] / A.data[starts[first]]
    counts = lengths[first]
    left, right = ranges(starts[first], counts), ranges(starts[second], counts)
    differs = A.indices[left] != A.indices[right]
    differs |= np.abs(A.data[right] - ratio.repeat(counts) * A.data[left]) > _SAME * abs(
        A.data[right]
    )
    same = np.bincount(np.arange(len(first)).repeat(counts), differs, len(first)) == 0
    return first[same], second[same], ratio[same]
