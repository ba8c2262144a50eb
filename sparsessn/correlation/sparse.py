"""Repair of a sparse matrix, one connected component at a time.

The nearest correlation matrix has no entry between two components. A component with few negative
eigenvalues stays sparse plus low rank; any other is repaired as a dense block.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsessn.correlation.dense import ALREADY_VALID, COPIES, SMALL_ORDER, repair_dense
from sparsessn.correlation.dual.formulation import scaled
from sparsessn.correlation.inputs.problem import Choices, Problem, Start, shrunk
from sparsessn.correlation.inputs.symmetric import dense
from sparsessn.correlation.methods.negative import few_are_negative, repair_negative
from sparsessn.correlation.monitor import SOLVED, Monitor, Repair
from sparsessn.linalg.eigensolvers import FLOATS_PER_EIGENVECTOR, survey
from sparsessn.linalg.memory import fits_in_memory, require_memory
from sparsessn.linalg.sparse_plus_low_rank import SparsePlusLowRank
from sparsessn.linalg.types import Indices, Matrix, Sparse
from sparsessn.model.status import Status

# A dense block is kept in sparse form at the end, which takes about two more copies.
_BLOCK_COPIES = COPIES + 2
_OUT_OF_TIME = (Status.TIME_LIMIT, Status.INTERRUPTED)


def repair_sparse(problem: Problem, choices: Choices, start: Start, monitor: Monitor) -> Repair:
    """The nearest correlation matrix, as a `SparsePlusLowRank`."""
    n, G = problem.order, problem.G
    y = np.zeros(n) if start.multipliers is None else start.multipliers.diagonal()
    blocks: list[tuple[Indices, Matrix]] = []
    ending, residual = ALREADY_VALID, 0.0
    for members, block in _components_to_check(G, problem.floor):
        if ending.status in _OUT_OF_TIME:
            blocks.append((members, shrunk(block, problem.floor)))
            residual = np.inf
            continue
        monitor.renew_iterations()
        part = replace(problem, G=block, w=problem.w[members] / problem.w[members].max())
        weight = problem.w[members].max() ** 2
        near = (
            Start(multipliers=sp.diags_array(y[members] / weight)) if y[members].any() else Start()
        )
        repair = _repair_component(part, choices, near, monitor)
        blocks.append((members, repair.matrix))
        y[members] = 0 if repair.multipliers is None else weight * repair.multipliers.diagonal()
        residual = max(residual, repair.residual)
        if repair.ending.status != Status.SOLVED:
            ending = repair.ending
        elif ending == ALREADY_VALID and repair.ending != ALREADY_VALID:
            ending = SOLVED
    return Repair(_assemble(G, blocks), ending, residual, sp.diags_array(y, format="csr"))


def _components_to_check(G: Sparse, floor: float) -> Iterator[tuple[Indices, Sparse]]:
    """The members and the block of each component that Gershgorin's discs do not clear."""
    _, component = connected_components(G, directed=False)
    uncleared = np.isin(component, component[abs(G).sum(axis=1) > 2 - floor])
    members = np.flatnonzero(uncleared)
    members = members[np.argsort(component[members], kind="stable")]
    edges = np.flatnonzero(np.diff(component[members], prepend=-1, append=-1))
    grouped = G[members][:, members]
    for first, last in pairwise(edges):
        yield members[first:last], grouped[first:last, first:last]


def _repair_component(problem: Problem, choices: Choices, start: Start, monitor: Monitor) -> Repair:
    n = problem.order
    if n > SMALL_ORDER and choices.method != "newton" and problem.floor < 1:
        view = survey(scaled(problem, problem.G).dot, n)
        dense_fits = fits_in_memory(_BLOCK_COPIES * n * n)
        if few_are_negative(view, n) or not dense_fits:
            require_memory(
                min(FLOATS_PER_EIGENVECTOR * view.negative, _BLOCK_COPIES * n) * n,
                f"G has a connected block of order {n:,} with about {view.negative:,.0f} "
                "eigenvalues below the floor, which",
            )
            repair = repair_negative(problem, view, choices, start, monitor, budgeted=False)
            if repair.ending.status != Status.STALLED or not dense_fits:
                return repair
    block = dense(problem.G, f"method={choices.method!r}", _BLOCK_COPIES)
    return repair_dense(replace(problem, G=block), choices, start, monitor)


def _assemble(G: Sparse, blocks: list[tuple[Indices, Matrix]]) -> SparsePlusLowRank:
    """G with these diagonal blocks replaced."""
    n = G.shape[0]
    kept = np.ones(n, bool)
    for members, _ in blocks:
        kept[members] = False
    rest = np.flatnonzero(kept)
    blocks = [(rest, G[rest][:, rest]), *blocks]
    parts = [X.sparse if isinstance(X, SparsePlusLowRank) else X for _, X in blocks]
    factors = [getattr(X, "factor", np.empty((len(members), 0))) for members, X in blocks]
    grouped = SparsePlusLowRank(
        *(sp.block_diag(list(map(sp.coo_array, pieces)), "csr") for pieces in (parts, factors))
    )
    return grouped.submatrix(np.argsort(np.concatenate([members for members, _ in blocks])))
