"""Replaces cones by simpler ones, with new variables t that cost nothing.

Each batch that has a `Lifting` says which entries of (s, t) its new cones take. With S the matrix
that picks them for the whole product, the constraint becomes S·(b − Ax, t) ∈ K′.
"""

from typing import Self

import numpy as np
import scipy.sparse as sp

from sparsessn.cones.batch import Batch, Lifting
from sparsessn.cones.product import Product
from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import ExplicitMap, LinearMap, OperatorMap, as_map, as_sparse_map
from sparsessn.linalg.operators.mixed import MixedMap
from sparsessn.linalg.types import Array
from sparsessn.transforms.base import Options, Stage, Transform


class Lifted(Transform):
    """It needs standard cones. The new variables come last."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        cone, m = source.form.product, len(source.b)
        self._liftings: list[Lifting | None] = [batch.lifting() for batch in cone.batches]
        if not (options.presolve and any(self._liftings)):
            return source
        linear = cone.equalities + cone.inequalities
        sources, new = [np.arange(linear)], 0
        batches: list[Batch] = []
        for (batch, rows), lifting in zip(cone, self._liftings, strict=True):
            if rows.start >= linear:
                added = lifting.variables if lifting else 0
                entries = np.r_[rows, m + new : m + new + added]
                sources.append(entries[lifting.sources] if lifting else entries)
                batches, new = batches + (lifting.batches if lifting else [batch]), new + added
        self._sources, self._A = np.concatenate(sources), source.A
        b, q = np.pad(source.b, (0, new))[self._sources], np.pad(source.q, (0, new))
        if earlier and source.same_matrices(earlier.source):
            return earlier.target._replace(q=q, b=b, original=source.original)
        small = source.original.small
        A = _bordered(source.A, new, -1.0, small).select(self._sources)
        form = StandardForm.of_product(Product(cone.equalities, cone.inequalities, batches))
        P = source.P and _bordered(source.P, new, 0.0, small)
        return source._replace(P=P, q=q, A=A, b=b, form=form)

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        s, variables, multipliers = self.source.b - self._A.dot(x), [x], []
        for (_, rows), lifting in zip(self.source.form.product, self._liftings, strict=True):
            t, own = lifting.forward(s[rows], y[rows]) if lifting else (x[:0], y[rows])
            variables.append(t)
            multipliers.append(own)
        return np.concatenate(variables), np.concatenate(multipliers)

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        m, n = len(self.source.b), len(self.source.q)
        return x[:n], np.bincount(self._sources, y)[:m]


def _bordered(M: LinearMap, new: int, corner: float, small: bool) -> LinearMap:
    """diag(M, corner·I)."""
    m, n = M.shape
    if isinstance(M, MixedMap):
        return M.padded(as_sparse_map(_bordered(M.known, new, corner, small)))
    if not isinstance(M, ExplicitMap):
        return OperatorMap(
            (m + new, n + new),
            lambda x: np.append(M.dot(x[:n]), corner * x[n:]),
            lambda y: np.append(M.rdot(y[:m]), corner * y[m:]),
        )
    matrix = sp.block_diag((M.tocsr(), corner * sp.eye_array(new)), format="csr")
    matrix.eliminate_zeros()
    return as_map(matrix, small=small)
