"""Preconditions N = E + BᵀWB with its cone blocks, its strong couplings and a low-rank term.

Near a solution a few rows of B, the basis, carry weights far above the others. Those are kept
exactly, in a sparse matrix that is factored. Of the weak rows only the diagonal is kept. On a
network the strong rows are a maximum spanning tree: Resende and Veiga, "An implementation of the
dual affine scaling algorithm for minimum-cost flow on bipartite uncapacitated networks". Long rows
and wide cones would fill the factor, so the heaviest go through Woodbury's formula.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.csgraph import minimum_spanning_tree

from sparsessn.linalg.factors.analyses import factor_within
from sparsessn.linalg.factors.base import Factor
from sparsessn.linalg.types import Apply, Array, Indices, Sparse
from sparsessn.systems.krylov.sides import Side
from sparsessn.systems.meter import Meter
from sparsessn.systems.preconditioners.written import WrittenSide

BUDGET = 12
"""The factor, and the low-rank term, may have this many entries for each entry of the data."""

# Assembly may take this many products for each entry of the budget.
_PRODUCTS = 4
# A row is long if it couples this many pairs for each unknown.
_LONG = 100
# The diagonal is raised by one of these shares, the first that rounding leaves definite.
_LIFTS = 1e-14, 1e-11, 1e-7
# The forest is sought among this many of the strongest links for each unknown.
_LINKS = 3
# Operations for each product of the assembly, and for each link of the spanning forest.
_PER_PRODUCT, _PER_LINK = 8, 250


def strong_couplings(
    side: Side, written: WrittenSide, strength: float, budget: float, meter: Meter
) -> tuple[Apply, float] | None:
    """The preconditioner and the cost of applying it, or None if it exceeds `budget` entries.

    A row is kept if it is in a maximum spanning forest, or gives the share `strength` of a pivot.
    """
    weights, lengths, order = side.W.diagonal(), written.lengths, side.cone.size
    diagonal = side.E.diagonal() + side.coupling
    shares = weights * side.forward(1 / diagonal, side.core.C.squares)
    sparse = order**2 > budget  # Otherwise even a full factor fits.
    long = sparse & (lengths**2 > min(budget / 8, _LONG * order))
    kept = shares > strength if strength < 1 else _forest(written, weights, ~long, meter)
    kept = (side.inner.mean(1.0 * kept) > 0) & ~long
    products = written.products(side, kept)
    if sparse and products > _PRODUCTS * budget:
        return None
    meter.spend(20 * side.operations)
    # Where the assembly is itself expensive, a separator shows first whether it has a chance.
    if sparse and products > budget / 4 and written.separator(side, kept) ** 2 > 4 * budget:
        return None
    meter.spend(_PER_PRODUCT * products)

    rank = int(budget / (2 * order))
    heavy = np.flatnonzero(long)[np.argsort(-shares[long])[:rank]]
    S, Z = written.assemble(side, kept, heavy)
    Z = Z[np.argsort(-(Z.power(2) @ (1 / diagonal)))[:rank]]
    for lift in _LIFTS:
        factor, spent = factor_within(S + sp.diags_array(lift * diagonal), budget)
        meter.spend(spent)
        if factor is None:
            return None
        if factor.definite():
            cost = factor.rates.solve(factor.fill)
            meter.spend(Z.shape[0] * cost)
            return _woodbury(factor, Z), cost + Z.shape[0] * order / 2
    return None


def _forest(written: WrittenSide, weights: Array, allowed: Indices, meter: Meter) -> Indices:
    """The rows of a maximum spanning forest, where a row links its two largest entries."""
    rows, ends, sizes = written.links
    order, strengths = written.B.shape[1], weights[rows] * sizes * allowed[rows]
    weak = max(len(rows) - _LINKS * order, 0)
    chosen = np.argpartition(strengths, weak)[weak:] if weak else np.arange(len(rows))
    chosen = chosen[np.argsort(-strengths[chosen])]
    meter.spend(_PER_LINK * len(chosen))
    # Ranks serve as lengths, and tell afterwards which row each edge of the forest is.
    first, second = ends[:, chosen]
    places, ranks = np.unique(
        np.minimum(first, second) * order + np.maximum(first, second), return_index=True
    )
    edges = tuple(side.astype(np.int32) for side in np.divmod(places, order))
    graph = sp.csr_array((ranks + 1.0, edges), shape=(order, order))
    kept = np.zeros(len(weights), dtype=bool)
    kept[rows[chosen[minimum_spanning_tree(graph, overwrite=True).data.astype(np.intp) - 1]]] = True
    return kept


def _woodbury(factor: Factor, Z: Sparse) -> Apply:
    """The inverse of S + ZᵀZ."""
    if not Z.shape[0]:
        return factor.solve
    solved = factor.solve_many(Z.T.toarray())
    capacitance = np.eye(Z.shape[0]) + Z @ solved
    capacitance = cho_factor(
        capacitance + np.diag(1e-13 * capacitance.diagonal()), check_finite=False
    )

    def solve(rhs: Array) -> Array:
        x = factor.solve(rhs)
        return x - solved @ cho_solve(capacitance, Z @ x, check_finite=False)

    return solve
