"""Eliminates the short rows and columns of the Newton system exactly, and leaves its core.

Most rows of a model hold one or two variables: bounds, absolute values, hinges, slacks, and cones
on variables of their own. They carry the extreme weights that make the system ill-conditioned, and
cost a Krylov method most of its time. Without them the system is

    [H + R, Cᵀ; C, −D] (x, y) = (u, v),

where H and D are block diagonal, C holds the general rows, and R is a P that is not diagonal.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsessn.caching import cached_property
from sparsessn.cones.product import Product
from sparsessn.cones.selection import Selection
from sparsessn.cones.spectral import BlockSpectral, Diagonal, Spectral
from sparsessn.linalg.maps import LinearMap, SparseMap, is_diagonal
from sparsessn.linalg.operators.mixed import filled_rows, known_part, with_known_part
from sparsessn.linalg.types import Array, Indices, Sparse
from sparsessn.model.scaled import Blocks
from sparsessn.systems.krylov.pivots import Bounds, Pivots, Remaining, Slacks, Twins
from sparsessn.systems.singletons import Singletons

# Stand-ins for a zero pivot, whose trace the caller's refinement removes: of an equality, of a
# free variable, and of anything that may yet get a pivot from its bounds.
_EQUALITY, _FREE, _TOKEN = 1e-10, 1e-8, 1e-15
# A column is long from this squared norm on.
_LONG = 100.0
# Rounds of pivots. Each undoes one level of a model's nesting, and a chain could take any number.
_DEPTH = 3
# The columns of a held cone count as equally long if they agree to this.
_UNIFORM = 1e-8


class Core(NamedTuple):
    """The system that is left. `variables` and `rows` give the blocks of H and of D."""

    variables: Product
    rows: Product
    H: BlockSpectral
    D: BlockSpectral
    C: LinearMap
    R: LinearMap | None
    metric: LinearMap | None = None
    """What H's blocks miss of ρI, since a held cone's block takes only its mean."""
    had_slacks: bool = False


class Elimination:
    """Which pivots a pattern offers. Unless `active`, or with no entries to look at, none.

    If `holding`, the cones on variables of their own go too, and become blocks of H.
    """

    lift: SparseMap | None = None
    """x = Lξ, where ξ lists the rows of the held cones and then the scalar variables."""
    metric: Sparse = None

    def __init__(
        self, blocks: Blocks, *, active: bool = True, convex: bool = True, holding: bool = True
    ) -> None:
        self.blocks, (P, A, cone), (m, n) = blocks, blocks, blocks.A.shape
        diagonal = P is None or (convex and is_diagonal(P))
        self.curvature: Array
        self.curvature, R = (blocks.hessian_diagonal(), None) if diagonal else (np.zeros(n), P)
        self.pivots: list[Pivots] = []
        held, general, columns = np.zeros(m, dtype=bool), np.ones(m, dtype=bool), np.arange(n)
        if active and blocks.structured:
            A = with_known_part(A, known_part(A))
            if holding and cone.others and len((singletons := Singletons(blocks)).held):
                held[singletons.held] = True
                A, R = singletons.all_lifted(A), self._lift(singletons, R)
            general, columns = self._find_pivots(A, R, held)
        self.trivial = not self.pivots and self.lift is None
        self.held, self.general = Selection(cone, held), Selection(cone, general)
        self.columns, self.scalars = columns, columns[: len(columns) - len(self.held.rows)]
        """The core's variables among ξ: the scalars, and then the held rows."""
        self.variables = Product(0, len(self.scalars), self.held.cone.others)
        kept = None if np.array_equal(columns, np.arange(n)) else columns
        self.C = A if self.trivial else A.select(None if general.all() else self.general.rows, kept)
        self.R = R if R is None or kept is None else R.select(kept, kept)
        if self.lift is not None:
            gram = (self.lift.sparse.T @ self.lift.sparse).tocsr()[columns][:, columns]
            self.lengths = self.variables.mean(gram.diagonal())
            """Of L's columns, squared: ρI is about ρ·diag(lengths) in ξ."""
            excess = gram - sp.diags_array(self.lengths)
            self.metric = (
                excess.tocsr() if abs(excess).max() > _UNIFORM * self.lengths.min() else None
            )

    def _lift(self, singletons: Singletons, R: LinearMap | None) -> LinearMap | None:
        """Go over to ξ, and return LᵀRL. P does not touch the held variables."""
        self.lift = SparseMap(singletons.lift.tocsr())
        sources = singletons.lift.indices[singletons.lift.indptr[:-1]]
        self.curvature = self.curvature[sources]
        return R and R.select(sources, sources)

    def _find_pivots(
        self, A: LinearMap, R: LinearMap | None, held: Indices
    ) -> tuple[Indices, Indices]:
        """Returns the mask of the core's rows, and its columns with the held ones last."""
        cone, count = self.blocks.cone, int(held.sum())
        scalar = np.arange(A.shape[1]) >= count
        uncoupled = scalar if R is None else scalar & ~filled_rows(R)
        left = Remaining(A, cone.equalities + cone.inequalities, uncoupled)
        left.rows[held] = False
        # Merging |x| ≤ t leaves a bound on x, folding bounds leaves slacks, and a row that loses
        # its slack may be a bound again, as in max(|f| − ε, 0).
        for _ in range(_DEPTH):
            bounds = Bounds(left, scalar)
            if self.pivots and not bounds.count:
                break
            found = bounds, Twins(left), Bounds(left, scalar), Slacks(left, cone)
            self.pivots += [pivots for pivots in found if pivots.count]
            if not found[-1].count:
                break
        return left.rows, np.roll(np.flatnonzero(left.columns), -count)

    @cached_property
    def least_pivots(self) -> Array:
        """For the scalar variables. The weight 1/h of a long column is felt in all its rows."""
        norms = self.C.squares.rdot(np.ones(self.C.shape[0]))[: len(self.scalars)]
        return _FREE * norms * (norms > _LONG)

    def on_core(self, x: Array) -> Array:
        """A vector of x's size, on the core's scalar variables; 1 on the others."""
        xi = x if self.lift is None else self.lift.rdot(x)
        return np.append(xi[self.scalars], np.ones(len(self.held.rows)))


class Eliminated:
    """The elimination at one iterate: the `core`, and the way there and back.

    A ρ that is a diagonal shows that the caller has regularised the system, and needs no held
    cones. Otherwise a pivot that is zero gets a stand-in.
    """

    def __init__(self, elimination: Elimination, D: BlockSpectral, rho: Array | float) -> None:
        self._plan = plan = elimination
        cone = plan.blocks.cone
        regularised = isinstance(rho, np.ndarray)
        floored = np.asarray if regularised else _floored
        h, d = plan.curvature + (rho if regularised else rho or _TOKEN), np.zeros(cone.size)
        linear = cone.equalities + cone.inequalities
        for part, rows in zip(D.parts, D.slices, strict=True):
            if rows.start < linear:
                d[rows] = part.diagonal()
        if not regularised:
            np.maximum(d[: cone.equalities], _EQUALITY, out=d[: cone.equalities])
        self._steps = []
        for pivots in plan.pivots:
            if isinstance(pivots, Slacks):
                h[pivots.columns] = floored(h[pivots.columns])
            self._steps.append(pivots.eliminate(h, d))
        scalars = floored(h[plan.scalars]) if plan.R is None else h[plan.scalars]
        if plan.R is None and not regularised:
            scalars = np.maximum(scalars, plan.least_pivots)

        parts: list[Spectral] = []
        for (batch, rows), part in zip(cone, D.parts, strict=True):
            heads = d[rows][: batch.heads]
            if rows.start < linear:
                part = Diagonal(heads)
            elif heads.any():
                part = part.plus_heads(heads)
            parts.append(part)
        blocks: list[Spectral] = [Diagonal(scalars)] if len(scalars) else []
        metric = None
        if plan.lift is not None:
            self._weights = plan.held.of(D).map(np.reciprocal)
            shifted = (
                self._weights.shift(rho * plan.lengths[len(scalars) :]) if rho else self._weights
            )
            blocks += shifted.parts
            metric = SparseMap(rho * plan.metric) if rho and plan.metric is not None else None
        H = BlockSpectral(blocks, plan.variables.slices)
        D = plan.general.of(BlockSpectral(parts, D.slices))
        slacks = any(isinstance(pivots, Slacks) for pivots in plan.pivots)
        self.core = Core(plan.variables, plan.general.cone, H, D, plan.C, plan.R, metric, slacks)

    def reduce(self, u: Array, v: Array) -> tuple[Array, Array]:
        """Both right-hand sides after forward substitution, at full length."""
        plan = self._plan
        if plan.trivial:
            return u, v
        v = v.copy()
        u = u.copy() if plan.lift is None else plan.lift.rdot(u)
        for step in self._steps:
            step.reduce(u, v)
        return u, v

    def core_rhs(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The core's right-hand sides, from those of `reduce`."""
        plan = self._plan
        forces = u if plan.trivial else u[plan.columns]
        if plan.lift is not None:
            forces[len(plan.scalars) :] += self._weights.apply(v[plan.held.rows])
        return forces, v if plan.trivial else v[plan.general.rows]

    def expand(self, u: Array, v: Array, x: Array, y: Array) -> tuple[Array, Array]:
        """(dx, dy) from the core's solution, given the right-hand sides of `reduce`."""
        if self._plan.trivial:
            return x, y
        plan, dx, dy = self._plan, np.zeros(len(u)), np.zeros(len(v))
        dx[plan.columns], dy[plan.general.rows] = x, y
        for step in reversed(self._steps):
            step.expand(u, v, dx, dy)
        if plan.lift is None:
            return dx, dy
        dy[plan.held.rows] = self._weights.apply(x[len(plan.scalars) :] - v[plan.held.rows])
        return plan.lift.dot(dx), dy


def _floored(h: Array) -> Array:
    return np.where(h == _TOKEN, _FREE, h)
