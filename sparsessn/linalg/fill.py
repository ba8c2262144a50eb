"""Foresees the cost of a sparse factorisation without ordering or factoring anything.

Elimination makes the separator that halves a graph into a dense block, whose cube dominates the
work (Lipton, Rose and Tarjan, "Generalized nested dissection"). A breadth-first search finds a
fair separator in linear time.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from sparsessn.linalg.types import Indices, Sparse

# A node is a hub, which any ordering puts last, from this many times the mean degree on.
_HUB = 10


def separator_size(graph: Sparse, small: float) -> int:
    """Nodes whose removal halves the undirected graph. A bound below `small` is not refined."""
    degrees = np.diff(graph.indptr)
    ordinary = degrees <= _HUB * max(degrees.mean(), 4)
    hubs = int(len(degrees) - ordinary.sum())
    if hubs:
        graph = graph[ordinary][:, ordinary]
    order, queue = _search(graph, int(np.diff(graph.indptr).argmax()))
    if 2 * len(order) < graph.shape[0]:
        order, queue = _search(graph, _in_largest_component(graph))
    # A search from the rim has narrower levels, unless the graph has no rim.
    if small < hubs + queue < len(order) / 8:
        order, queue = _search(graph, order[-1])
    if hubs + queue <= small:
        return hubs + queue
    # In an expander the later half of a search is all boundary, and falls apart like the twigs of
    # a tree. Only in a tree does the later part fall apart wherever it begins.
    cut = _cut(graph, order, len(order) // 8)
    if cut < len(order) / 32:
        return hubs + max(cut, _cut(graph, order, len(order) // 2))
    return hubs + max(cut, queue // 2)


def _search(graph: Sparse, start: int) -> tuple[Indices, int]:
    """The nodes breadth first, and the queue halfway, which parts the done from the unseen."""
    order, parents = csgraph.breadth_first_order(graph, start)
    children = np.bincount(parents[order[1:]], minlength=graph.shape[0])[order]
    return order, int(children[: len(order) // 2].sum()) - len(order) // 2 + 1


def _in_largest_component(graph: Sparse) -> int:
    labels = csgraph.connected_components(graph, connection="strong")[1]
    return int((labels == np.bincount(labels).argmax()).argmax())


def _cut(graph: Sparse, order: Indices, first: int) -> int:
    """The fewest nodes that part the order's first from the rest's largest connected piece.

    The small pieces, such as the branches of a tree, are eliminated first and cost little.
    """
    inside = np.zeros(graph.shape[0], dtype=bool)
    inside[order[:first]] = True
    # With no edge leaving them, the inside's nodes are strong components of their own.
    lengths = np.diff(graph.indptr)
    kept = (~inside).repeat(lengths)
    pointers = np.append(0, np.cumsum(lengths * ~inside)).astype(graph.indptr.dtype)
    rest = sp.csr_array(
        (graph.data[: pointers[-1]], graph.indices[kept], pointers), shape=graph.shape
    )
    labels = csgraph.connected_components(rest, connection="strong")[1]
    piece = labels == np.bincount(labels[order[first:]]).argmax()
    crossing = graph[order[:first]]
    ends = piece[crossing.indices]
    starts = np.arange(first).repeat(np.diff(crossing.indptr))[ends]
    return int(
        min(np.count_nonzero(np.bincount(side)) for side in (starts, crossing.indices[ends]))
    )
