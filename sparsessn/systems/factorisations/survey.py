"""Foresees what factoring a Newton system would take, in time that is linear in its entries."""

import math

import numpy as np
import scipy.sparse as sp

from sparsessn.caching import cached_property
from sparsessn.cones.batch import Form, SymmetricBatch
from sparsessn.cones.standard import MEDIUM, NARROW
from sparsessn.linalg.factors.analyses import fastest_rates
from sparsessn.linalg.factors.cost import LAPACK, Fill
from sparsessn.linalg.fill import separator_size
from sparsessn.linalg.maps import as_sparse_map, is_diagonal
from sparsessn.linalg.memory import fits_in_memory
from sparsessn.linalg.types import Indices, Sparse
from sparsessn.model.scaled import Blocks

# A separator is only bounded if its cube is less than this many products with the data.
_SMALL = 300
# A large graph is first judged by one row in this many. A separator of the second size there
# settles that the factor is expensive.
_SAMPLE, _EXPANDING = 6, 1000
# The guess from a separator is often this many times too large.
_UNCERTAINTY = 2.0
# Ordering takes these operations for each entry of the data.
_PER_ENTRY = 700
# It sets aside a column with this many entries for the root of the order.
_SET_ASIDE = 10
# Numbers held for each entry of a semidefinite block's Schur complement, while it is assembled.
_DENSE_COPIES = 20


class FactorSurvey:
    """What factoring a system would take."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.A = as_sparse_map(blocks.A)
        self.P = None if blocks.P is None else as_sparse_map(blocks.P)
        self.data_entries = self.A.nnz + sum(blocks.A.shape) + (self.P.nnz if self.P else 0)
        self.opaque = [(b, rows) for b, rows in blocks.cone if b.form(NARROW) is Form.OPAQUE]
        self.entries = self.data_entries + sum(b.size**2 / b.count / 2 for b, _ in self.opaque)
        """Of the whole system, with every semidefinite block written out."""

    @cached_property
    def schur_order(self) -> int:
        """About the most constraints that one semidefinite block couples."""
        if not self.opaque:
            return 0
        (m, n), lengths = self.A.shape, self.A.row_lengths()
        touched = max(
            lengths[rows].reshape(b.count, -1).sum(axis=1).max() for b, rows in self.opaque
        )
        rows = sum(b.size for b, _ in self.opaque)
        curved = self.blocks.hessian_diagonal() != 0
        held = n >= rows and self.diagonal_hessian
        for _, own in self.opaque:
            held = held and lengths[own].max() == 1 and not curved[self.A.sparse[own].indices].any()
        # A cone with no algebra is diagonalised as a dense matrix.
        plain = [b.size for b, _ in self.opaque if not isinstance(b, SymmetricBatch)]
        return int(max([m - rows if held else min(n, touched), *plain]))

    @property
    def gram_flops(self) -> float:
        """The cost of the Schur complement with no closed form: four matrix products a row."""
        cubes = sum(b.count * (2 * b.size / b.count) ** 1.5 for b, _ in self.opaque)
        return 8.0 * self.schur_order * cubes

    @cached_property
    def reduced_order(self) -> int:
        """That of the smaller reduction."""
        n = self.A.shape[1]
        return min(self.general_rows, n) if self.diagonal_hessian else n

    @cached_property
    def general_rows(self) -> int:
        return int(np.count_nonzero(self.A.row_lengths() > 1))

    @cached_property
    def separator(self) -> int:
        """About the order of the factor's largest dense block. A small one is only bounded."""
        small = (_SMALL * self.data_entries) ** (1 / 3)
        # Without the general rows, only the Hessian links one variable to another.
        P = self.P
        linked = 0 if P is None else np.count_nonzero(P.row_lengths() > (P.diagonal != 0))
        if (bound := min(self.reduced_order, self.general_rows + int(linked))) <= small:
            return bound
        if bound >= _SAMPLE * _EXPANDING:
            # A mesh falls apart when most rows are left out, and an expander stays one.
            found, rows = self._sampled
            if found > max(_EXPANDING, rows / _SAMPLE**2):
                return min(bound, _SAMPLE * found)
        return min(bound, separator_size(self._graph(None), small))

    @cached_property
    def _sampled(self) -> tuple[int, int]:
        """The separator among a sample of the general rows, and their number."""
        size = self.blocks.cone.size
        sample = np.random.default_rng(0).integers(_SAMPLE, size=size, dtype=np.int8) == 0
        rows = np.flatnonzero(sample[self._nodes] & (self.A.row_lengths() > 1))
        return separator_size(self._graph(rows), _EXPANDING), len(rows)

    @cached_property
    def step(self) -> float:
        """A low guess at a factorisation and its solves, in linear time."""
        sparse = Fill.guessed(min(self.A.shape), self.data_entries, self.separator)
        dense = Fill.dense(self.schur_order)
        if not fits_in_memory(_DENSE_COPIES * dense.entries):
            return math.inf
        full = LAPACK.step(Fill.dense(self.reduced_order))
        least = min(fastest_rates(sparse, definite=True).step(sparse), full)
        return (least + LAPACK.step(dense)) / _UNCERTAINTY

    @property
    def least_step(self) -> float:
        """However far off that guess is, the factor of all rows holds that of a sample.

        If most of the sample's rows lie in its separator, then so do most of all rows.
        """
        found, rows = self._sampled if self.separator > _EXPANDING else (0, 1)
        order = int(found * min(max(_SAMPLE * found / max(rows, 1), 1), _SAMPLE))
        return LAPACK.step(Fill.dense(min(order, self.separator))) / _UNCERTAINTY

    @property
    def ordering(self) -> float:
        """The operations in the symbolic analysis."""
        return _PER_ENTRY * self.blocks.entries if self.step < math.inf else math.inf

    @cached_property
    def rescanning(self) -> float:
        """What long columns add to that: minimum degree scans each once for each of its rows."""
        heights = np.bincount(self.A.sparse.indices).astype(float)
        heights = heights[heights < _SET_ASIDE * sum(self.A.shape) ** 0.5]
        return heights.dot(heights) / 2

    @property
    def cost(self) -> float:
        """Roughly, the number of products with the data that cost as much as a factorisation."""
        return self.separator**3 / self.data_entries

    @property
    def diagonal_hessian(self) -> bool:
        return self.P is None or is_diagonal(self.P)

    @cached_property
    def _nodes(self) -> Indices:
        """For each row, its node: one for each cone, and one for each row of a wide cone."""
        cone = self.blocks.cone
        cones, owners = len(cone.dims), cone.owners.astype(np.int32)
        for batch, rows in cone:
            if batch.form(MEDIUM) is Form.RANK_TWO:
                owners[rows], cones = np.arange(cones, cones + batch.size), cones + batch.size
        return np.cumsum(np.bincount(owners) > 0, dtype=np.int32)[owners] - 1

    def _graph(self, rows: Indices | None) -> Sparse:
        """The variables, and the nodes of the given rows or else of all."""
        A, owners = self.A.sparse, self._nodes
        if rows is not None:
            A, owners = A[rows], np.unique(owners[rows], return_inverse=True)[1].astype(np.int32)
        n, cones = A.shape[1], int(owners.max(initial=-1)) + 1
        links = sp.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), shape=A.shape)
        if self.blocks.cone.others:  # This sums duplicates, on which SciPy's search never returns.
            places = owners.repeat(np.diff(A.indptr)), A.indices
            links = sp.csr_array((links.data, places), shape=(cones, n))
        back = links.tocsc()
        variables = sp.csr_array((back.data, back.indices + n, back.indptr), shape=(n, n + cones))
        if rows is None and self.P is not None and not self.diagonal_hessian:
            P = self.P.sparse
            variables += sp.csr_array((P.data != 0, P.indices, P.indptr), shape=variables.shape)
        indices = np.concatenate((variables.indices, links.indices))
        indptr = np.concatenate((variables.indptr, variables.nnz + links.indptr[1:]))
        return sp.csr_array((np.ones(len(indices)), indices, indptr), shape=(n + cones,) * 2)
