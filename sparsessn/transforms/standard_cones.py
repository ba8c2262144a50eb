"""Sorts the rows by cone, turns rotated and circular cones into second-order ones, and drops the
rows with b = +inf. `cones/standard.py` has the map T that does it.
"""

from typing import Self

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import LinearMap, OperatorMap, SparseMap, as_map
from sparsessn.linalg.operators.mixed import MixedMap, known_part
from sparsessn.linalg.types import Array
from sparsessn.transforms.base import Options, Stage, Transform


class StandardCones(Transform):
    """The target's rows are the `rows` of T·(b − Ax)."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        form, finite = source.form, np.isfinite(source.b)
        self.rows = rows = np.flatnonzero(finite[form.order])
        b = form.slack(np.where(finite, source.b, 0.0))[rows]
        if earlier and earlier.source.A is source.A and np.array_equal(rows, earlier.rows):
            return source._replace(A=earlier.target.A, b=b, form=earlier.target.form)
        A, order = _rotated(source) if len(form.rotations) else source.A, form.order[rows]
        if not np.array_equal(order, np.arange(len(finite))):
            A = A.select(order)
        if (form.weights != 1).any():
            A = A.scaled(form.weights[rows], np.ones(A.shape[1]))
        cone = full = form.product
        if len(rows) < full.size:
            cuts = np.searchsorted(rows, [full.equalities, full.equalities + full.inequalities])
            cone = Product(int(cuts[0]), int(cuts[1] - cuts[0]), full.others)
        return source._replace(A=A, b=b, form=StandardForm.of_product(cone))

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x, self.source.form.multiplier(y)[self.rows]

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        if len(y) < len(self.source.b):
            y, kept = np.zeros(len(self.source.b)), y
            y[self.rows] = kept
        return x, self.source.form.callers_multiplier(y)


def _rotated(stage: Stage) -> LinearMap:
    A, rotation = stage.A, stage.form.rotation()
    if isinstance(A, OperatorMap):
        return OperatorMap(A.shape, lambda x: rotation @ A.dot(x), lambda y: A.rdot(rotation @ y))
    product = rotation @ known_part(A).tocsr()
    product.sort_indices()
    if isinstance(A, MixedMap):
        return A.multiplied(SparseMap.of(product), left=rotation)
    return as_map(product, small=stage.original.small)
