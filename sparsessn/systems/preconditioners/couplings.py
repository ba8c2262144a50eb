"""Keeps the cones' blocks and the strong short rows, in a sparse matrix S that is factored.

A wide cone or a long row z would fill S, so a few of those border it, as in [S, z; zᵀ, −1].
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.factors.analyses import factor_within
from sparsessn.linalg.factors.base import Cost, Factor
from sparsessn.linalg.types import Apply, Array, Indices
from sparsessn.run.meter import Meter
from sparsessn.systems.krylov.sides import CoreSide
from sparsessn.systems.preconditioners.adaptive import LONG, Adaptive, Factoring, Rows

# The most long rows in the border.
_BORDER = 30
# The diagonal is raised by one of these shares, the first that rounding leaves definite.
_LIFTS = 1e-13, 1e-10, 1e-7
# Operations for each product of the assembly, and products with the side that go with it.
_PER_PRODUCT, _PASSES = 8, 15
# And for each entry that it may have, until the ordering shows whether the factor is too large.
_PER_ENTRY = 80


class StrongCouplings(Adaptive):
    title, first_trial, strength = "CG with the strong couplings", 60, 0.3

    def suits(self, side: CoreSide) -> bool:
        """Unless all there is lies in long linear rows, with no graph beside them."""
        lengths = self.shared.written(side).lengths
        short = 2 * lengths[lengths < LONG].sum() > lengths.sum()
        graph = 2 * np.count_nonzero(lengths == 2) > side.cone.size
        return bool(short or graph or side.core.R or side.cone.others or side.inner.others)

    def prepare(self, rows: Rows, meter: Meter) -> tuple[Indices, Factoring]:
        usable = self.shared.written(rows.side).lengths < LONG
        long = np.flatnonzero(~usable)
        usable[long[np.argsort(-rows.shares[long])[:_BORDER]]] = True
        return usable, partial(self._factor, rows, meter)

    def _factor(
        self, rows: Rows, meter: Meter, strong: Indices, allowed: float
    ) -> tuple[Apply, Cost] | None:
        side, written, budget = rows.side, self.shared.written(rows.side), self.shared.budget
        long = written.lengths >= LONG
        kept = (side.inner.mean(1.0 * strong) > 0) & ~long
        products = written.products(side, kept)
        entries = min(products, side.cone.size**2)
        if entries > budget or _PER_ENTRY * entries > allowed:
            return None
        meter.spend(_PASSES * side.operations + _PER_PRODUCT * products)
        S, Z = written.assemble(side, kept, strong & long)
        for lift in _LIFTS:
            matrix = S + sp.diags_array(lift * rows.pivots)
            if Z.shape[0]:
                matrix = sp.block_array([[matrix, None], [Z, -sp.eye_array(Z.shape[0])]])
            factor, spent = factor_within(matrix, budget, allowed, definite=not Z.shape[0])
            meter.spend(spent)
            if factor is None:
                return None
            if factor.positive_pivots() == S.shape[0]:
                return partial(_bordered, factor) if Z.shape[0] else factor.solve, factor.cost()
        return None


def _bordered(factor: Factor, residual: Array) -> Array:
    padding = np.zeros(factor.fill.order - len(residual))
    return factor.solve(np.concatenate((residual, padding)))[: len(residual)]
