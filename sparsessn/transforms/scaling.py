"""Equilibrates the matrices, and then scales b and the objective to about 1.

With Â = diag(r)·A·diag(c), the scaled point is x̂ = x/(βc), ŷ = y/(γr): β makes b̂ about 1, and γ
the objective's gradient.
"""

from typing import Self

import numpy as np

from sparsessn.linalg.maps import ExplicitMap, LinearMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.scaled import Blocks, ScaledProgram
from sparsessn.transforms.base import Options, Stage, Transform
from sparsessn.transforms.equilibration import equilibrate
from sparsessn.transforms.weak_links import weak_link_factors

# An update keeps the scaling while it leaves β and γ within this factor of their best values.
_TOLERATED = 10.0
# An entry is rounding below this share of the largest, and a bound stands for "none" beyond this
# multiple of the geometric mean.
_NOISE, _OUTLIER = 1e-12, 1e4


class Scaling(Transform):
    """It needs standard cones, and its `program` is the one that the methods see."""

    _equilibrated: tuple[Blocks, Array, Array]
    sizes: Array
    """β and γ."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        if earlier and source.same_matrices(earlier.source):
            self._equilibrated = earlier._equilibrated
        else:
            alike = earlier and earlier.source.A.shape == source.A.shape
            start = earlier._equilibrated[1:] if earlier and alike else None
            self._equilibrated, earlier = _equilibrated(source, start), None
        (P, A, cone), rows, columns = self._equilibrated

        q, b = columns * source.q, rows * source.b
        self.sizes = np.array(_sizes(P, q, b))
        if earlier and largest(np.log(self.sizes / earlier.sizes)) < np.log(_TOLERATED):
            self.sizes, blocks = earlier.sizes, earlier.program.blocks
        else:
            root = np.full(len(q), np.sqrt(self.sizes[0] / self.sizes[1]))
            blocks = Blocks(P and P.scaled(root, root), A, cone)
        length, force = self.sizes
        self.x_units, self.y_units = length * columns, force * rows
        self.program: ScaledProgram = ScaledProgram(blocks, q / force, b / length)
        return source._replace(P=blocks.P, q=self.program.q, A=A, b=self.program.b)

    def release(self) -> None:
        super().release()
        del self._equilibrated

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x / self.x_units, y / self.y_units

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self.x_units * x, self.y_units * y


def _equilibrated(stage: Stage, start: tuple[Array, Array] | None) -> tuple[Blocks, Array, Array]:
    P, A, cone = stage.P, stage.A, stage.form.product
    rows, columns = equilibrate(P, A, cone, start)
    scaled = A.scaled(rows, columns)
    if start is None and isinstance(scaled, ExplicitMap):
        sides = np.abs(rows * stage.b)
        inequalities = slice(cone.equalities, cone.equalities + cone.inequalities)
        sides[inequalities] *= stage.b[inequalities] < 0
        costs = np.abs(columns * stage.q), columns * np.sqrt(np.abs(P.diagonal) if P else 0.0)
        if more := weak_link_factors(scaled, cone, sides * _significant(stage.b), costs):
            rows, columns = equilibrate(P, A, cone, (rows * more[0], columns * more[1]))
            scaled = A.scaled(rows, columns)
    return Blocks(P and P.scaled(columns, columns), scaled, cone), rows, columns


def _sizes(P: LinearMap | None, q: Array, b: Array) -> tuple[float, float]:
    """The likely sizes of x and of the objective's gradient."""
    curvature = 0.0 if P is None else _typical(P.diagonal)
    length, force = _typical(b, _OUTLIER), _typical(q)
    if not length:
        length = force / curvature if force and curvature else 1.0
    return length, max(force, curvature * length) or 1.0


def _significant(v: Array) -> Array:
    return np.abs(v) > _NOISE * min(largest(v), 1 / _NOISE**0.5)


def _typical(v: Array, outlier: float = np.inf) -> float:
    """The mean size of the entries, less those that stand for "zero" or for "no bound"."""
    sizes = np.abs(v[_significant(v)])
    if not len(sizes):
        return 0.0
    return float(sizes[sizes <= outlier * np.exp(np.log(sizes).mean())].mean())
