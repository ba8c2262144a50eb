"""Rescales the parts of an equilibrated matrix that hang on the rest by tiny entries alone.

An equilibration is content with one entry near 1 in each row and column. So a slack with a bound,
or a whole block of a model, keeps the wrong units for as long as it has such entries of its own,
and the solution is then far from 1. Multiplying a part's columns by t and its rows by 1/t changes
only the entries that link it to others. Each part gets the t that brings those nearest to 1, by
least squares on the logarithms. A tiny entry within a part is just a term of little effect.
"""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsessn.cones.product import Product
from sparsessn.linalg.cg import cg
from sparsessn.linalg.maps import ExplicitMap, SparseMap, as_sparse_map
from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import largest, norm

# An entry is tiny below this size. The methods do not notice units that are off by the second.
_TINY, _HARMLESS = 1e-2, 30.0
# A part does not grow once a cost of its own is this many times the usual, since others will stand
# in. Nor does it shrink once a side that it must reach is.
_UNUSUAL = 10.0
# CG gets the exponents right to this share, or stops after these steps.
_ACCURACY, _STEPS = 1e-4, 60


def weak_link_factors(
    A: ExplicitMap, cone: Product, sides: Array, costs: Iterable[Array]
) -> tuple[Array, Array] | None:
    """Factors for the rows and columns, or None if none is needed.

    `sides` are the sizes that the rows must reach. Each of `costs` is one term of the objective,
    for a unit of each variable.
    """
    M, n = as_sparse_map(A), A.shape[1]
    count, parts = _parts(M, cone)
    if count == 1:
        return None
    of_columns, of_rows, entries = parts[:n], parts[n:][cone.owners], M.tocsr()
    starts, ends = of_rows.repeat(np.diff(entries.indptr)), of_columns[entries.indices]
    if not len(links := np.flatnonzero((starts != ends) & (entries.data != 0))):
        return None
    # Between two parts, only the largest entry counts.
    links = links[np.argsort(-np.abs(entries.data[links]))]
    links = links[np.unique(starts[links] * np.int64(count) + ends[links], return_index=True)[1]]
    logs = _fit(count, starts[links], ends[links], np.log(np.abs(entries.data[links])))
    logs -= logs[_anchors(np.bincount(parts), starts[links], ends[links])]
    for cost in costs:
        logs = _restrained(logs, of_columns, cost)
    logs = -_restrained(-logs, of_rows, sides)
    if not np.log(_HARMLESS) < largest(logs) < np.inf:
        return None
    return np.exp(-logs[of_rows]), np.exp(logs[of_columns])


def _anchors(sizes: Indices, starts: Indices, ends: Indices) -> Indices:
    """For each part, the largest that links lead to. That one keeps its units."""
    graph = sp.csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(sizes),) * 2)
    groups, order = connected_components(graph, directed=False)[1], np.argsort(-sizes)
    return order[np.unique(groups[order], return_index=True)[1]][groups]


def _restrained(logs: Array, parts: Indices, sizes: Array) -> Array:
    """The parts' growth, less what would take one of their `sizes` far beyond the usual."""
    excess, given = np.zeros(len(logs)), np.flatnonzero(sizes)
    if len(given):
        grown = logs[parts[given]] + np.log(sizes[given])
        np.maximum.at(excess, parts[given], grown - np.median(grown) - np.log(_UNUSUAL))
    return logs - np.minimum(excess, logs).clip(min=0)


def _parts(M: SparseMap, cone: Product) -> tuple[int, Indices]:
    """The components of the graph of variables and then cones that the other entries make."""
    n, A, size = M.shape[1], M.sparse, M.shape[1] + len(cone.dims)
    strong = np.abs(A.data) >= _TINY
    if strong.all() and not M.dense.size:
        return 1, np.zeros(size, dtype=np.int32)
    owners = (n + cone.owners).astype(A.indices.dtype)
    cones, columns = [owners.repeat(np.diff(A.indptr))[strong]], [A.indices[strong]]
    if M.dense.size:
        # Columns with the same first row are joined by it, and one of them can stand for all.
        strong = np.abs(M.dense) >= _TINY
        first, order = strong.argmax(axis=0), np.flatnonzero(strong.any(axis=0))
        order = order[np.argsort(first[order], kind="stable")]
        leaders = np.flatnonzero(np.diff(first[order], prepend=-1))
        rows, groups = np.nonzero(np.logical_or.reduceat(strong[:, order], leaders, axis=1))
        cones += [owners[M.dense_rows[chosen]] for chosen in (first[order], rows)]
        columns += [order, order[leaders[groups]]]
    places = np.concatenate(cones), np.concatenate(columns)
    graph = sp.csr_array((np.ones(len(places[0])), places), shape=(size, size))
    return connected_components(graph, directed=False)


def _fit(count: int, starts: Indices, ends: Indices, logs: Array) -> Array:
    """The z for which logs + z[ends] − z[starts] is least."""

    def divergence(flows: Array) -> Array:
        return np.bincount(ends, flows, count) - np.bincount(starts, flows, count)

    degrees = np.bincount(np.append(starts, ends), minlength=count).clip(min=1)
    rhs = -divergence(logs)
    return cg(
        lambda z: divergence(z[ends] - z[starts]),
        rhs,
        lambda r: r / degrees,
        _ACCURACY * norm(rhs),
        _STEPS,
    ).x
