"""The scaling of a re-solve, which keeps the last one's units for as long as they fit.

The variables keep theirs through any change but a new variable. Rows keep theirs while the cones
stay, and otherwise each cone is scaled to norm 1.
"""

from typing import Self

import numpy as np

from sparsessn.linalg.maps import DenseMap, LinearMap, SparseMap
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.scaled import Blocks, ScaledProgram
from sparsessn.transforms.base import Options, Stage
from sparsessn.transforms.scaling import Scaling

# The units fit while the largest entry of the scaled P, q, A and b each moves by at most this.
_DRIFT = 10.0


class KeptScaling(Scaling):
    """It needs matrices with entries."""

    _fresh: tuple[float, ...]
    """Those largest entries, when the units were new."""
    _norms: tuple[float, float]
    """The present ones of P and A."""

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        if earlier and len(earlier.x_units) == len(source.q) and self._keep(source, earlier):
            (P, A, _), q, b = self.program
            return source._replace(P=P, q=q, A=A, b=b)
        target = super().rewrite(source, options, None)
        self._norms = _largest_entry(target.P), _largest_entry(target.A)
        self._fresh = *self._norms, largest(target.q), largest(target.b)
        return target

    def _keep(self, source: Stage, earlier: Self) -> bool:
        """Scale in the earlier units. Returns whether they fit."""
        self.sizes, self.x_units, self._fresh = earlier.sizes, earlier.x_units, earlier._fresh
        self.y_units, blocks, self._norms = earlier.y_units, earlier.program.blocks, earlier._norms
        before, cone, value = earlier.source, source.form.product, self.sizes[0] * self.sizes[1]
        if source.P is not before.P:
            P = source.P and source.P.scaled(self.x_units / value, self.x_units)
            blocks, self._norms = blocks._replace(P=P), (_largest_entry(P), self._norms[1])
        if source.A is not before.A:
            if source.original.form is not before.original.form or cone.size != blocks.cone.size:
                lengths = np.sqrt(cone.mean(source.A.squares.dot(self.x_units**2)))
                self.y_units = value / np.where(lengths > 0, lengths, self.sizes[0])
            A = source.A.scaled(self.y_units / value, self.x_units)
            blocks, self._norms = Blocks(blocks.P, A, cone), (self._norms[0], _largest_entry(A))
        q, b = self.x_units * source.q / value, self.y_units * source.b / value
        self.program = ScaledProgram(blocks, q, b)
        pairs = zip((*self._norms, largest(q), largest(b)), self._fresh, strict=True)
        return all(now <= _DRIFT * then and then <= _DRIFT * now for now, then in pairs)


def _largest_entry(M: LinearMap | None) -> float:
    parts: tuple[Array, ...] = (M.array,) if isinstance(M, DenseMap) else ()
    parts = (M.sparse.data, M.dense) if isinstance(M, SparseMap) else parts
    return max(map(largest, parts), default=0.0)
