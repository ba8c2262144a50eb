"""Holds at their bounds the variables whose cost probably stands for "forbidden".

One cost of 1e16 would set the scale of the objective, and leave no digit for the others. So points
are judged on the problem without these variables, and the judge checks at the end that none of
them was needed.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from sparsessn.cones import Nonnegative
from sparsessn.linalg.maps import ExplicitMap, SparseMap
from sparsessn.linalg.structure import Structure
from sparsessn.linalg.types import Array
from sparsessn.model.original import Original
from sparsessn.model.program import rows_in
from sparsessn.transforms.base import Options, Stage, Transform

# Such costs are at least this large, and this many times any other. Penalties that a solution does
# pay are seldom so far from the rest.
_FAR, _GAP = 1e8, 1e5


class FarCosts(Transform):
    """The variables stay, with empty columns and no cost. It acts on the caller's own rows."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        original, far = source.original, _far(source.q)
        if not (options.on_trial and far.any() and isinstance(source.A, ExplicitMap)):
            return source
        problem, A = original.problem, source.A.tocsr()
        rows, columns, entries = Structure(SparseMap(A)).bounds(rows_in(Nonnegative, problem.cones))
        if source.P is not None:
            far &= source.P.diagonal == 0
        # Of the bounds that a cost pushes against, the nearest.
        order = np.argsort(source.b[rows] / np.abs(entries))
        order = order[(far[columns] & (entries * source.q[columns] < 0))[order]]
        order = order[np.isfinite(source.b[rows[order]])]
        self._columns, first = np.unique(columns[order], return_index=True)
        if not len(first):
            return source
        self._rows, self._entries = rows[order[first]], entries[order[first]]
        self._x, kept = np.zeros(len(far)), np.ones(len(far))
        self._x[self._columns], kept[self._columns] = source.b[self._rows] / self._entries, 0.0
        b = source.b - A @ self._x
        b[self._rows] = np.inf
        constant = problem.constant + problem.q.dot(self._x)
        held = replace(problem, q=kept * problem.q, A=A * kept, b=b, constant=constant)
        return Stage.of(Original(held, original))

    def restored(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A point of the source. A bound's multiplier is negative if its variable is needed."""
        if self.target is self.source:
            return x, y
        x, y, original = x.copy(), y.copy(), self.source.original
        x[self._columns], y[self._rows] = self._x[self._columns], 0.0
        y[self._rows] = -(original.q + original.A.rdot(y))[self._columns] / self._entries
        return x, y


def _far(q: Array) -> Array:
    """Which costs lie above the lowest wide gap that ends beyond `_FAR`."""
    sizes = np.abs(q)
    if not sizes.max(initial=0) >= _FAR:
        return sizes < 0
    ranked = np.sort(sizes[sizes > 0])
    above = ranked[1:][(ranked[1:] >= _FAR) & (ranked[1:] >= _GAP * ranked[:-1])]
    return sizes >= above.min(initial=np.inf)
