"""Finds the rows of A that only say where a variable lies: bounds, and variables in cones."""

import numpy as np
import scipy.sparse as sp

from sparsessn.linalg.maps import LinearMap, SparseMap
from sparsessn.linalg.operators.mixed import MixedMap, known_part
from sparsessn.linalg.structure import Structure
from sparsessn.linalg.types import Array, Indices
from sparsessn.linalg.vectors import ranges
from sparsessn.model.scaled import Blocks


class Singletons:
    """Sorts the rows into `held`, `bounds` and `general`, and finds the scalar variables.

    A cone is *held* when its rows are an invertible map S of variables of its own, which P does
    not touch. In the variables ξ = Sx those rows are the identity. A *bound* is an inequality on
    one variable that no held cone owns; such variables are the `scalars`. `lift` is the matrix L
    with x = Lξ, where ξ lists the held rows and then the scalars.
    """

    def __init__(self, blocks: Blocks) -> None:
        structure, cone = Structure(blocks.A), blocks.cone
        A, (m, n) = structure.A, blocks.A.shape
        lengths = A.row_lengths()
        lengths[A.dense_rows] = lengths[structure.hidden_rows] = m + n + 3
        self.held = _held_rows(blocks, A, lengths)
        entries = ranges(A.sparse.indptr[self.held], lengths[self.held])
        columns, values = A.sparse.indices[entries], A.sparse.data[entries]
        squares = np.bincount(columns, values**2, n)
        self.scalars = np.flatnonzero(squares == 0)

        found = structure.bounds(np.arange(m) < cone.equalities + cone.inequalities)
        on_scalar = (found.rows >= cone.equalities) & (squares[found.columns] == 0)
        self.bounds, bounded, self.bound_values = found.take(on_scalar)
        self.bounded = (np.cumsum(squares == 0) - 1)[bounded]
        """For each bound, its variable's position among the scalars."""

        general = np.ones(m, dtype=bool)
        general[self.held] = general[self.bounds] = False
        self.general = np.flatnonzero(general)

        # S has orthogonal columns, so S⁻¹ is Sᵀ with each row over its squared norm.
        counts = np.concatenate(([0], lengths[self.held], np.ones(len(self.scalars), dtype=int)))
        data = np.concatenate((values / squares[columns], np.ones(len(self.scalars))))
        indices = np.concatenate((columns, self.scalars)).astype(np.int32)
        self.lift = sp.csc_array((data, indices, counts.cumsum(dtype=np.int32)), shape=(n, n))

    def fold(self, values: Array) -> Array:
        """The sum, for each scalar, of one value for each of its bounds."""
        return np.bincount(self.bounded, values, len(self.scalars))

    def general_rows(self, A: SparseMap) -> SparseMap:
        """The general rows of A, in the variables ξ."""
        return self.lifted(A.select(self.general))

    def all_lifted(self, A: LinearMap) -> LinearMap:
        """All of A in the variables ξ, with its operators."""
        known = self.lifted(known_part(A))
        return A.multiplied(known, right=self.lift) if isinstance(A, MixedMap) else known

    def lifted(self, rows: SparseMap) -> SparseMap:
        """Rows in the variables x, as rows in ξ."""
        lift, dense = self.lift, rows.dense
        if dense.size and lift.nnz == lift.shape[0]:
            in_order = (np.diff(lift.indices) > 0).all()
            dense = (dense if in_order else dense.take(lift.indices, axis=1)) * lift.data
        elif dense.size:
            dense = np.ascontiguousarray(dense @ lift)
        sparse = rows.sparse @ lift.tocsr()
        return SparseMap(sparse, rows.dense_rows, dense) if dense.size else SparseMap.of(sparse)


def _held_rows(blocks: Blocks, A: SparseMap, lengths: Indices) -> Indices:
    """Rows of the cones whose block S is square with orthogonal columns that no other shares.

    That covers x ∈ K written with −I, also after scaling, and after the rotation of a rotated cone.
    """
    cone, n = blocks.cone, A.shape[1]
    if not cone.others:
        return np.zeros(0, dtype=np.intp)
    owners, linear = cone.owners, cone.equalities + cone.inequalities
    good = np.bincount(owners, (lengths < 1) | (lengths > 2)) == 0
    good[:linear] = False
    rows = np.flatnonzero(good[owners])
    entries = ranges(A.sparse.indptr[rows], lengths[rows])
    columns, values = A.sparse.indices[entries], A.sparse.data[entries]
    entry_rows = np.arange(len(rows)).repeat(lengths[rows])
    entry_owners = owners[rows][entry_rows]

    claimed = np.full(n, -1)
    claimed[columns] = entry_owners
    good[entry_owners[claimed[columns] != entry_owners]] = False
    good &= np.bincount(claimed[claimed >= 0], minlength=len(good)) == cone.dims

    # SᵀS is diagonal if it acts as its diagonal does on a random vector.
    kept = claimed[columns] == entry_owners
    probe = np.random.default_rng(0).uniform(1, 2, n)
    image = np.bincount(entry_rows, values * probe[columns], len(rows))[entry_rows]
    squares = np.bincount(columns, kept * values**2, n)
    error = np.abs(np.bincount(columns, kept * values * image, n) - squares * probe)
    faulty = (error > 1e-13 * squares) | (blocks.hessian_diagonal() != 0)
    good[claimed[faulty & (claimed >= 0)]] = False
    return np.flatnonzero(good[owners])
