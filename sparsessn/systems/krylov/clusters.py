"""Condenses each small cluster of cones and variables into the one long row that it hangs on.

A smooth loss of a linear form aᵀx is stated by a few cones and variables of its own: a logistic
loss by two exponential cones, three variables and one more row. Their weights are extreme, and no
diagonal captures them. With K the cluster's part of the Newton system, r its right-hand side, and p
that row, its *port*,

    Kz = r − (aᵀdx)·eₚ,    so    aᵀdx − d·dyₚ = −d·(K⁻¹r)ₚ    with    d = −1/(K⁻¹)ₚₚ.

That is one linear row, whose weight 1/d is the curvature of the loss.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsessn.cones.batch import Form
from sparsessn.cones.product import Product
from sparsessn.cones.selection import Selection
from sparsessn.cones.spectral import BlockSpectral, Diagonal, join
from sparsessn.errors import BreakdownError
from sparsessn.linalg.maps import ExplicitMap, as_sparse_map
from sparsessn.linalg.types import Array, Indices
from sparsessn.model.scaled import Blocks
from sparsessn.systems.layout import ConeLayout

# A cluster's own variables and rows have at most this many entries each.
_SHORT = 4
# It has at most this many of both together, and at most as many as this share of the clusters,
# since all are padded to one order.
_LARGEST, _MOST = 20, 0.99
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

    `blocks` are what is left, with the ports as the last of the inequalities.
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
        self.members = np.full((len(ports), order := sizes.max()), len(labels))
        """Each cluster's unknowns in (dx, dy), its port first. One past the end is padding."""
        self.members[labels[unknowns], slots[unknowns]] = unknowns

        def places(rows: Indices, columns: Indices) -> Indices:
            ends = np.array([slots[rows], slots[columns]])
            return (labels[rows] * order + ends) * order + ends[::-1]

        self._own = own = np.flatnonzero(labels[:n] >= 0)
        entries = as_sparse_map(A.select(None, own)).tocsr().tocoo()
        self._constant = np.zeros(len(ports) * order**2)
        self._constant[places(n + entries.row, own[entries.col])] = entries.data
        self._pivots = places(own, own)[0]
        self._constant[self._pivots] = whole.hessian_diagonal()[own] + _TOKEN
        self._held = Selection(cone, labels[n:] >= 0)
        self._layout = ConeLayout(self._held.cone, _LARGEST)
        self._cones = places(*self._layout.pattern.renumbered(n + self._held.rows))
        self.entries, self.inversion = len(self._constant), _PER_ENTRY * len(self._constant)
        """The operations in a product with all the inverses, and in making them."""

    def inverses(self, D: BlockSpectral, rho: Array | float) -> Array:
        """K⁻¹ for each cluster."""
        count, order = self.members.shape
        K = self._constant.copy()
        K[self._pivots] += rho[self._own] if isinstance(rho, np.ndarray) else rho
        K[self._cones] = -self._layout.values(self._held.of(D))[0]
        diagonal = K.reshape(count, -1)[:, :: order + 1]
        diagonal += _LIFT * diagonal - _TOKEN * (diagonal == 0)
        try:
            return np.linalg.inv(K.reshape(count, order, order))
        except np.linalg.LinAlgError:
            raise BreakdownError("the Newton system has no solution in floating point") from None


class Reduced(NamedTuple):
    """The right-hand sides that are left, and K⁻¹r for the way back."""

    u: Array
    v: Array
    solved: Array


class Condensed:
    """The clusters at one iterate: the `D` that is left, and the way there and back."""

    def __init__(self, clusters: Clusters, D: BlockSpectral, rho: Array | float) -> None:
        self._clusters, self._inverses = clusters, clusters.inverses(D, rho)
        self._d = 1 / np.maximum(np.abs(self._inverses[:, 0, 0]), _INACTIVE)
        self._response = -self._d[:, None] * self._inverses[:, :, 0]
        """Of each unknown to its port's multiplier."""
        self._response[:, 0] = 1.0
        cone, parts = clusters.blocks.cone, clusters.kept.of(D).parts
        linear = len(parts) - len(cone.others)
        d = join([*(part.diagonal() for part in parts[:linear]), self._d])
        diagonals = [Diagonal(d[rows]) for rows in cone.slices[: 1 + bool(cone.equalities)]]
        self.D = BlockSpectral([*diagonals, *parts[linear:]], cone.slices)

    def reduce(self, u: Array, v: Array) -> Reduced:
        clusters = self._clusters
        rhs = np.concatenate((u, v, [0.0]))[clusters.members]
        solved, v = np.einsum("kij,kj->ki", self._inverses, rhs), v[clusters.rows]
        v[clusters.port_rows] = -self._d * solved[:, 0]
        return Reduced(u[clusters.columns], v, solved)

    def expand(self, reduced: Reduced, dx: Array, dy: Array) -> tuple[Array, Array]:
        """(dx, dy) of the whole system, from those of the one that is left."""
        clusters = self._clusters
        n, z = clusters.variables, np.empty(clusters.unknowns + 1)
        change = dy[clusters.port_rows] - reduced.solved[:, 0]
        z[clusters.members] = reduced.solved + change[:, None] * self._response
        z[clusters.columns], z[n + clusters.rows] = dx, dy
        return z[:n], z[n:-1]


def find_clusters(blocks: Blocks) -> Clusters | None:
    """Those that hold a curved cone, if they hold most."""
    (P, A, cone), n = blocks, blocks.A.shape[1]
    explicit = isinstance(A, ExplicitMap) and isinstance(P, ExplicitMap | None)
    small = [batch.form(_LARGEST) is Form.EXPLICIT for batch in cone.others]
    if not (explicit and any(small)):
        return None
    M, linear = as_sparse_map(A).tocsr(), cone.equalities + cone.inequalities
    local = np.bincount(M.indices, minlength=n) <= _SHORT
    if P is not None:
        local &= as_sparse_map(P).row_lengths() <= (P.diagonal != 0)
    lengths, own = np.diff(M.indptr), M[:, np.flatnonzero(local)].tocoo()
    long = (lengths > _SHORT) | (np.bincount(own.row, minlength=len(lengths)) < lengths)
    # Each cluster has one port, so no cone in it has two.
    ports_in = np.bincount(cone.owners, long)[linear:]
    if np.count_nonzero(ports_in <= 1) < _WORTHWHILE * len(ports_in):
        return None

    columns, rows = np.flatnonzero(local)[own.col], own.row
    nodes = n + cone.owners
    links = np.ones(np.count_nonzero(~long[rows])), (columns[~long[rows]], nodes[rows][~long[rows]])
    graph = sp.coo_array(links, shape=(n + len(cone.dims),) * 2)
    count, parts = connected_components(graph, directed=False)
    of_columns, of_rows = parts[:n], parts[nodes]
    # A part meets a long row through one of its variables, or as a row of one of its cones.
    met = np.concatenate((rows[long[rows]], np.flatnonzero(long)))
    meeting = np.concatenate((of_columns[columns[long[rows]]], of_rows[long]))
    port, first = np.full(count, -1), np.full(count, len(long))
    np.maximum.at(port, meeting, met)
    np.minimum.at(first, meeting, met)
    single, curved = port == first, np.bincount(of_rows[linear:], minlength=count) > 0
    for batch, its_rows in cone:
        single[of_rows[its_rows]] &= batch.form(_LARGEST) is Form.EXPLICIT
    # The parts at one port form a cluster, if the port's own part is among them.
    port[~(single & single[of_rows[port]])] = -1
    at = np.concatenate((port[of_columns], port[of_rows]))
    sizes = np.bincount(at[at >= 0], minlength=len(long))
    ports = np.unique(port[curved & (port >= 0)])
    if len(ports := ports[sizes[ports] <= _LARGEST]):
        ports = ports[sizes[ports] <= np.quantile(sizes[ports], _MOST, method="higher")]
    numbers = np.full(len(long) + 1, -1)
    numbers[ports] = np.arange(len(ports))
    labels = numbers[at]
    gone = np.bincount(cone.owners, labels[n:] >= 0)[linear:] > 0
    return Clusters(blocks, labels, ports) if gone.mean() >= _WORTHWHILE else None
