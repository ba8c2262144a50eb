"""Condenses each small cluster of cones and variables into the one long row that it hangs on.

A smooth loss of a linear form aᵀx is stated by a few cones and variables of its own: a logistic
loss by two exponential cones, three variables and one more row. Their weights are extreme, and no
diagonal captures them. With K the cluster's part of the Newton system, r its right-hand side, and p
that row, its *port*,

    Kz = r − (aᵀdx)·eₚ,    so    aᵀdx − d·dyₚ = −d·(K⁻¹r)ₚ    with    d = −1/(K⁻¹)ₚₚ.

That is one linear row, whose weight 1/d is the curvature of the loss. The port of an entropy term
holds one variable, and becomes a bound.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsessn.cones.batch import Form
from sparsessn.cones.product import Product
from sparsessn.cones.selection import Selection
from sparsessn.cones.spectral import BlockSpectral, Diagonal, consecutive, join
from sparsessn.errors import BreakdownError
from sparsessn.linalg.maps import as_sparse_map
from sparsessn.linalg.operators.mixed import hidden_lines, known_part
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.model.scaled import Blocks
from sparsessn.systems.layout import ConeLayout

# A cluster's own variables and rows have at most this many entries each.
_SHORT = 4
# It has at most this many of both together.
_LARGEST = 20
# Unless this share of the curved cones goes, those that stay make the system as hard as it was.
_WORTHWHILE = 0.5
# The diagonal of K is moved from zero by this share, and by this amount.
_LIFT, _TOKEN = 1e-15, 1e-13
# Operations for each entry of K, to fill and invert it.
_PER_ENTRY = 40.0
# Stands for the weight 0.
_INACTIVE = 1e-20


class Clusters:
    """`labels` numbers the cluster of each variable and then of each row, or is −1.

    The numbers go by size. `blocks` are what is left, with the ports as the last inequalities.
    """

    def __init__(self, whole: Blocks, labels: Indices, ports: Indices) -> None:
        (P, A, cone), n = whole, whole.A.shape[1]
        self.variables, self.unknowns = n, len(labels)
        self.columns = np.flatnonzero(labels[:n] < 0)
        self.kept = kept = Selection(cone, labels[n:] < 0)
        linear = kept.cone.equalities + kept.cone.inequalities
        self.rows = np.concatenate((kept.rows[:linear], ports, kept.rows[linear:]))
        self.port_rows = slice(linear, linear + len(ports))
        left = Product(kept.cone.equalities, kept.cone.inequalities + len(ports), kept.cone.others)
        C = A.select(self.rows, self.columns)
        self.blocks = Blocks(P and P.select(self.columns, self.columns), C, left)

        others = np.setdiff1d(np.flatnonzero(labels >= 0), n + ports, assume_unique=True)
        unknowns = np.concatenate((n + ports, others))
        unknowns = unknowns[np.argsort(labels[unknowns], kind="stable")]
        sizes, slots = np.bincount(labels[unknowns]), np.zeros(len(labels), dtype=np.intp)
        slots[unknowns] = np.arange(len(unknowns)) - (np.cumsum(sizes) - sizes).repeat(sizes)
        orders, counts = np.unique(sizes, return_counts=True)
        self.groups = consecutive(counts)
        """The clusters of each order."""
        pieces = zip(consecutive(counts * orders), orders, strict=True)
        self.members = [unknowns[piece].reshape(-1, order) for piece, order in pieces]
        """For each group, each cluster's unknowns in (dx, dy), its port first."""
        starts, self._stacks = np.cumsum(sizes**2) - sizes**2, consecutive(counts * orders**2)

        def places(rows: Indices, columns: Indices) -> Indices:
            ends, cluster = np.array([slots[rows], slots[columns]]), labels[rows]
            return starts[cluster] + sizes[cluster] * ends + ends[::-1]

        self._own = own = np.flatnonzero(labels[:n] >= 0)
        entries = as_sparse_map(A.select(None, own)).tocsr().tocoo()
        self._constant = np.zeros(sizes.dot(sizes))
        self._constant[places(n + entries.row, own[entries.col])] = entries.data
        self._pivots = places(own, own)[0]
        self._constant[self._pivots] = whole.hessian_diagonal()[own] + _TOKEN
        self._diagonal = places(unknowns, unknowns)[0]
        self._held = Selection(cone, labels[n:] >= 0)
        self._layout = ConeLayout(self._held.cone, _LARGEST)
        self._cones = places(*self._layout.pattern.renumbered(n + self._held.rows))
        self.entries, self.inversion = len(self._constant), _PER_ENTRY * len(self._constant)
        """The operations in a product with all the inverses, and in making them."""

    def inverses(self, D: BlockSpectral, rho: Array | float) -> list[Array]:
        """For each group, the stack of K⁻¹."""
        K = self._constant.copy()
        K[self._pivots] += rho[self._own] if isinstance(rho, np.ndarray) else rho
        K[self._cones] = -self._layout.values(self._held.of(D))[0]
        diagonal = K[self._diagonal]
        K[self._diagonal] = np.where(diagonal == 0, -_TOKEN, (1 + _LIFT) * diagonal)
        stacks = zip(self._stacks, self.members, strict=True)
        try:
            return [np.linalg.inv(K[stack].reshape(*own.shape, -1)) for stack, own in stacks]
        except np.linalg.LinAlgError:
            raise BreakdownError("the Newton system has no solution in floating point") from None


class Reduced(NamedTuple):
    """The right-hand sides that are left, and K⁻¹r for the way back."""

    u: Array
    v: Array
    solved: list[Array]


class Condensed:
    """The clusters at one iterate: the `D` that is left, and the way there and back."""

    def __init__(self, clusters: Clusters, D: BlockSpectral, rho: Array | float) -> None:
        self._clusters, self._inverses = clusters, clusters.inverses(D, rho)
        corners = join([inverse[:, 0, 0] for inverse in self._inverses])
        self._d = 1 / np.maximum(np.abs(corners), _INACTIVE)
        cone, parts = clusters.blocks.cone, clusters.kept.of(D).parts
        linear = len(parts) - len(cone.others)
        d = join([*(part.diagonal() for part in parts[:linear]), self._d])
        diagonals = [Diagonal(d[rows]) for rows in cone.slices[: 1 + bool(cone.equalities)]]
        self.D = BlockSpectral([*diagonals, *parts[linear:]], cone.slices)

    def reduce(self, u: Array, v: Array) -> Reduced:
        clusters, rhs = self._clusters, np.concatenate((u, v))
        pairs = zip(self._inverses, clusters.members, strict=True)
        solved = [np.einsum("kij,kj->ki", inverse, rhs[members]) for inverse, members in pairs]
        v = v[clusters.rows]
        v[clusters.port_rows] = -self._d * join([z[:, 0] for z in solved])
        return Reduced(u[clusters.columns], v, solved)

    def expand(self, reduced: Reduced, dx: Array, dy: Array) -> tuple[Array, Array]:
        """(dx, dy) of the whole system, from those of the one that is left."""
        clusters, on_ports = self._clusters, dy[self._clusters.port_rows]
        n, z = clusters.variables, np.empty(clusters.unknowns)
        for group, members, inverse, solved in zip(
            clusters.groups, clusters.members, self._inverses, reduced.solved, strict=True
        ):
            form = self._d[group] * (on_ports[group] - solved[:, 0])  # aᵀdx
            z[members] = solved - form[:, None] * inverse[:, :, 0]
        z[clusters.columns], z[n + clusters.rows] = dx, dy
        return z[:n], z[n:]


def find_clusters(blocks: Blocks) -> Clusters | None:
    """Those that hold a curved cone, if they hold most."""
    (P, A, cone), n = blocks, blocks.A.shape[1]
    if not (blocks.structured and any(b.form(_LARGEST) is Form.EXPLICIT for b in cone.others)):
        return None
    M, linear = known_part(A).tocsr(), cone.equalities + cone.inequalities
    (hidden_rows, hidden_columns), lengths = hidden_lines(A), np.diff(M.indptr)
    long = (lengths > _SHORT) | hidden_rows
    local = (np.bincount(M.indices, minlength=n) <= _SHORT) & ~hidden_columns
    local &= np.bincount(M.indices[long.repeat(lengths)], minlength=n) <= 1
    if P is not None:
        local &= (known_part(P).row_lengths() <= (P.diagonal != 0)) & ~hidden_lines(P)[0]
    if (at := _ports_met(M, cone, long, local)) is None:
        return None
    # A variable that links its cluster to others may yet stay behind, with a port of its own.
    linking = local & (at[:n] < 0)
    linking &= np.bincount(M.indices[: M.indptr[linear]], minlength=n) > 0
    if linking.any() and (at := _ports_met(M, cone, long, local & ~linking)) is None:
        return None

    sizes, curved = np.bincount(at[at >= 0], minlength=cone.size), at[n + linear :]
    ports = np.unique(curved[curved >= 0])
    ports = ports[np.argsort(sizes[ports], kind="stable")]
    numbers = np.full(cone.size + 1, -1)
    numbers[ports] = np.arange(len(ports))
    gone = np.bincount(cone.owners, numbers[at[n:]] >= 0)[linear:] > 0
    return Clusters(blocks, numbers[at], ports) if gone.mean() >= _WORTHWHILE else None


def _ports_met(A: Sparse, cone: Product, long: Indices, local: Indices) -> Indices | None:
    """For each variable and row, the one port that its part meets, or −1. None if few can.

    A port is a `long` row, or one with a variable that is not `local`. The other rows join the
    local variables and the cones into parts.
    """
    n, lengths, own = A.shape[1], np.diff(A.indptr), A[:, np.flatnonzero(local)].tocoo()
    is_port = long | (np.bincount(own.row, minlength=cone.size) < lengths)
    in_curved = np.bincount(cone.owners, is_port)[cone.equalities + cone.inequalities :]
    if np.mean(in_curved <= 1) < _WORTHWHILE:
        return None
    rows, columns, nodes = own.row, np.flatnonzero(local)[own.col], n + cone.owners
    inner = ~is_port[rows]
    links = np.ones(np.count_nonzero(inner)), (columns[inner], nodes[rows[inner]])
    graph = sp.coo_array(links, shape=(n + len(cone.dims),) * 2)
    count, parts = connected_components(graph, directed=False)
    of_columns, of_rows = parts[:n], parts[nodes]

    # A part meets a port through one of its variables, or as a row of one of its cones.
    met = np.concatenate((rows[~inner], np.flatnonzero(is_port)))
    meeting = np.concatenate((of_columns[columns[~inner]], of_rows[is_port]))
    last, first = np.full(count, -1), np.full(count, cone.size)
    np.maximum.at(last, meeting, met)
    np.minimum.at(first, meeting, met)
    single = first == last
    for batch, its_rows in cone:
        single[of_rows[its_rows]] &= batch.form(_LARGEST) is Form.EXPLICIT
    # The parts at one port go together, if the port's own part is among them.
    port = np.where(single & single[of_rows[last]], last, -1)
    at = np.concatenate((port[of_columns], port[of_rows]))
    return np.where(np.bincount(at + 1)[at + 1] <= _LARGEST, at, -1)
