"""Balances each cone by its own automorphisms, and changes the units of the rest to match.

One factor for a whole cone cannot help ‖z‖² ≤ uc with u = 10¹⁴ beside c = 1, nor a matrix
inequality whose rows are in unlike units: such a point is too close to the boundary for double
precision. `units.py` finds the scale from the data, or from a point. On symmetric cones every
factor is a power of two, so the transform is exact. It follows the presolve, which brings the legs
to light where a cone holds plain variables that equalities define.
"""

from typing import Self

import numpy as np

from sparsessn.linalg.maps import ExplicitMap, as_map, as_sparse_map
from sparsessn.linalg.types import Array
from sparsessn.model.automorphisms import Automorphisms
from sparsessn.transforms.base import Options, Stage, Transform
from sparsessn.transforms.units import Data, Units, units_from_data


def data_of(stage: Stage, symmetries: Automorphisms) -> Data:
    return Data(stage.q, stage.A, np.where(np.isinf(stage.b), 0.0, stage.b), stage.form, symmetries)


class Balancing(Transform):
    """The target has x/columns for variables, and its turned rows are multiplied by `rows`."""

    units: Units | None = None
    _symmetries: Automorphisms

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        explicit = isinstance(source.A, ExplicitMap) and isinstance(source.P, ExplicitMap | None)
        if not (options.presolve and explicit):
            return source
        if earlier and earlier.source.A is source.A:
            self._symmetries = earlier._symmetries
        elif source.A is source.original.A:
            self._symmetries = source.original.automorphisms
        else:
            self._symmetries = Automorphisms(source.form, source.A)
        data = data_of(source, self._symmetries)
        self.units = units = options.units or units_from_data(
            data, earlier.units if earlier else None
        )
        if units is None:
            return source
        symmetries, rows, columns = units
        self._turn, self._turn_back = symmetries.turn, symmetries.turn_back
        self._shear = shear = symmetries.shear(rows)
        if earlier and earlier.units is units and source.same_matrices(earlier.source):
            P, A = earlier.target.P, earlier.target.A
        else:
            P = source.P and source.P.scaled(columns, columns)
            # The legs come apart exactly before they are scaled.
            A = symmetries.turn_map(symmetries.turned.scaled(rows * symmetries.halves, columns))
            if shear is not None:
                entries = as_sparse_map(A).tocsr()
                A = as_map(
                    (entries + shear @ entries).sorted_indices(), small=source.original.small
                )
        b = self._turn_back(rows * self._turn(source.b))
        b = b if shear is None else b + shear @ b
        return source._replace(P=P, q=columns * source.q, A=A, b=b)

    def release(self) -> None:
        super().release()
        del self._symmetries

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        assert self.units
        y = self._turn_back(self._turn(y) / self.units.rows)
        return x / self.units.columns, y if self._shear is None else y - y @ self._shear

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        assert self.units
        y = y if self._shear is None else y + y @ self._shear
        return x * self.units.columns, self._turn_back(self._turn(y) * self.units.rows)
