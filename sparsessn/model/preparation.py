"""Takes the caller's problem to a `ScaledProgram`, and points there and back.

With Â = diag(r)·A·diag(c), the scaled point is x̂ = x/(βc), ŷ = γy/r: β makes b̂ about 1, and γ
the objective's gradient.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.linalg.maps import ExplicitMap, LinearMap, OperatorMap, as_map
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.convexity import require_convex
from sparsessn.model.equilibration import equilibrate
from sparsessn.model.optimality import Assessment, Original
from sparsessn.model.presolve import Presolve, Reduction
from sparsessn.model.scaled import Blocks, ScaledProgram
from sparsessn.model.status import Status

# An update keeps the scaling while it leaves β and γ within this factor of their best values.
_TOLERATED = 10.0
# Rows of large norm can hide that a problem is infeasible. So a point that is nearly good enough
# must also be feasible on the scaled data, to this many times the tolerance.
_NEARLY, _LEEWAY = 1e-6, 100.0
# An entry is rounding below this share of the largest, and a bound stands for "none" beyond this
# multiple of the geometric mean.
_NOISE, _OUTLIER = 1e-12, 1e4


class _Balanced(NamedTuple):
    blocks: Blocks
    rows: Array
    columns: Array


class Preparation:
    """One problem's scaled form. `earlier` is the one before an update, whose work is reused."""

    presolves = True

    def __init__(self, original: Original, earlier: "Preparation | None" = None) -> None:
        self.original = original
        same_matrices = earlier is not None and earlier.original.A is original.A
        if original.P is not None and not same_matrices:
            require_convex(original.P, original.problem.maximize)
        self._presolve: Presolve
        self._presolve = (
            earlier._presolve if earlier and same_matrices else Presolve(original, self.presolves)
        )
        self._reduction = reduction = self._presolve.reduce(original)
        if earlier and not reduction.keeps_the_same(earlier._reduction):
            earlier = None
        self._balanced: _Balanced
        if earlier and same_matrices:
            self._balanced = earlier._balanced
        else:
            start = earlier._balanced[1:] if earlier else None
            self._balanced, earlier = _balanced(original, self._presolve.A, reduction, start), None
        (P, A, cone), rows, columns = self._balanced

        q = reduction.q
        if reduction.rounds and original.P is not None:
            q = q + original.curvature(reduction.restore_x(np.zeros(len(columns))))
        q = columns * q[reduction.columns]
        b = rows * original.form.slack(reduction.b)[reduction.rows]
        self._sizes = np.array(_sizes(P, q, b))
        if earlier and largest(np.log(self._sizes / earlier._sizes)) < np.log(_TOLERATED):
            self._sizes, blocks = earlier._sizes, earlier.scaled.blocks
        else:
            root = np.full(len(q), np.sqrt(self._sizes[0] / self._sizes[1]))
            blocks = Blocks(P and P.scaled(root, root), A, cone)
        length, force = self._sizes
        self._x_units, self._y_units = length * columns, force * rows
        self.scaled: ScaledProgram = ScaledProgram(blocks, q / force, b / length)

    @property
    def constants(self) -> Array:
        """The caller's x = (1, …, 1), scaled."""
        return 1 / self._x_units

    def scale(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A point of the caller's, in the scaled variables."""
        y = self.original.form.multiplier(y)[self._reduction.rows]
        return self._reduction.reduce_x(x) / self._x_units, y / self._y_units

    def unscale(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A scaled point, in the caller's variables."""
        x = self._reduction.restore_x(self._x_units * x)
        Px = self.original.curvature(x) if self._reduction.rounds else None
        return x, self._unscale_multiplier(y, Px)

    def assess(self, x: Array, y: Array) -> Assessment:
        """Judge a scaled point on the caller's data."""
        point = self.original.assess(*self.unscale(x, y))
        if not point.strict < _NEARLY:
            return point
        if self.scaled.blurred(x):
            return point._replace(strict=1.0)
        return point._replace(strict=max(point.strict, self.scaled.infeasibility(x, y) / _LEEWAY))

    def worst_row(self, point: Assessment) -> float:
        return self.original.worst_row(point)

    def certificate(self, x: Array, y: Array, tol: float) -> tuple[Status, Array] | None:
        """A certificate in the caller's variables, if x or y is one before and after scaling."""
        if self.scaled.suggests_infeasible(y, tol):
            found = self.original.infeasibility_certificate(self._unscale_multiplier(y), tol)
            if found is not None:
                return Status.INFEASIBLE, found
        if self.scaled.suggests_unbounded(x, tol):
            ray = self._reduction.restore_x(self._x_units * x, ray=True)
            if (found := self.original.unbounded_ray(ray, tol)) is not None:
                return Status.UNBOUNDED, found
        return None

    def _unscale_multiplier(self, scaled: Array, Px: Array | None = None) -> Array:
        y = self._y_units * scaled
        if len(y) < len(self.original.b):
            y, kept = np.zeros(len(self.original.b)), y
            y[self._reduction.rows] = kept
        y = self.original.form.callers_multiplier(y)
        self._reduction.restore_y(y, Px)
        return y


def _balanced(
    original: Original, A: LinearMap, reduction: Reduction, start: tuple[Array, Array] | None
) -> _Balanced:
    """What the presolve keeps of P and A, over standard cones and equilibrated."""
    form, full, P = original.form, original.form.product, original.P
    cuts = np.searchsorted(reduction.rows, [full.equalities, full.equalities + full.inequalities])
    whole = len(reduction.rows) == full.size
    cone = full if whole else Product(int(cuts[0]), int(cuts[1] - cuts[0]), full.others)
    if len(form.rotations):
        A = _rotated(original, A)
    kept = None if len(reduction.columns) == A.shape[1] else reduction.columns
    A = A.select(form.order[reduction.rows], kept)
    if P is not None and kept is not None:
        P = P.select(kept, kept)
    weights = form.weights[reduction.rows]
    rows, columns = equilibrate(P, A, cone, weights, start)
    blocks = Blocks(P and P.scaled(columns, columns), A.scaled(rows * weights, columns), cone)
    return _Balanced(blocks, rows, columns)


def _rotated(original: Original, A: LinearMap) -> LinearMap:
    rotation = original.form.rotation()
    if not isinstance(A, ExplicitMap):
        return OperatorMap(A.shape, lambda x: rotation @ A.dot(x), lambda y: A.rdot(rotation @ y))
    product = rotation @ A.tocsr()
    product.sort_indices()
    return as_map(product, small=original.small)


def _sizes(P: LinearMap | None, q: Array, b: Array) -> tuple[float, float]:
    """The likely sizes of x and of the objective's gradient."""
    curvature = 0.0 if P is None else _typical(P.diagonal)
    length, force = _typical(b, _OUTLIER), _typical(q)
    if not length:
        length = force / curvature if force and curvature else 1.0
    return length, max(force, curvature * length) or 1.0


def _typical(v: Array, outlier: float = np.inf) -> float:
    """The mean size of the entries, less those that stand for "zero" or for "no bound"."""
    sizes = np.abs(v)
    sizes = sizes[sizes > _NOISE * min(largest(v), 1 / _NOISE**0.5)]
    if not len(sizes):
        return 0.0
    return float(sizes[sizes <= outlier * np.exp(np.log(sizes).mean())].mean())
