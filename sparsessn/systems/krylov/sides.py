"""The two definite systems of a core, N = E + BᵀWB, and the choice between them.

              unknown    E        B     W      the residual lies in
    primal       x       H + R    C     D⁻¹    the first equation
    dual         y       D        Cᵀ    H⁻¹    the second

Near a solution H and D have tiny and huge eigenvalues. An unknown with a huge one is decoupled; the
others are *active*. The side with fewer active unknowns has a B of full column rank, and stays well
conditioned. The other has a null space in which only the tiny eigenvalues are left.
"""

import copy

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.cones.batch import BarrierBatch
from sparsessn.cones.product import Product
from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.maps import ExplicitMap, LinearMap, OperatorMap
from sparsessn.linalg.operators.mixed import MixedMap, known_part
from sparsessn.linalg.types import Array, Indices
from sparsessn.systems.krylov.elimination import Core

DECOUPLED = 1e-3
"""An unknown is decoupled if the others add less than this share to its pivot."""

# A weight below this stands for 0.
_INACTIVE = 1e-15
# At a vertex the two counts are equal. A side is kept until the other is clearly better.
_BIAS = {None: 1.0, True: 1.25, False: 0.8}
# A stiff square C, as of a PDE, keeps this share active on both sides. The dual one is then better:
# the controls are slacks, whose extreme weights lie in its E, where they do no harm.
_SQUARE = 0.99
# Operations in one step of CG: for each unknown, for each row of B, and in the interpreter.
_PER_UNKNOWN, _PER_INNER, _PER_STEP = 5, 2, 30_000


def step_calls(cone: Product) -> float:
    """The cost of one step of CG, besides its product."""
    return _PER_UNKNOWN * cone.size + _PER_STEP


def step_operations(cone: Product, inner: Product, C: LinearMap, rest: list[LinearMap]) -> float:
    """The cost of one step of CG on the unknowns of `cone`."""
    entries = 2 * C.operations + sum(M.operations for M in rest)
    cones = 3 * sum(batch.operations for batch in (*cone.others, *inner.others))
    return entries + cones + _PER_INNER * inner.size + step_calls(cone)


class CoreSide:
    """One side of a core. `coupling` is the diagonal of BᵀWB."""

    dtype = np.float64

    def __init__(self, core: Core, *, dual: bool, W: BlockSpectral | None = None) -> None:
        self.core, self.dual = core, dual
        self.cone, self.inner = (core.rows, core.variables) if dual else (core.variables, core.rows)
        self.E, other = (core.D, core.H) if dual else (core.H, core.D)
        self.W = other.map(np.reciprocal) if W is None else W
        self.rest = [] if dual else [M for M in (core.R, core.metric) if M is not None]

    def forward(self, x: Array, C: LinearMap | None = None) -> Array:
        """Bx."""
        C = C or self.core.C
        return C.rdot(x) if self.dual else C.dot(x)

    def backward(self, y: Array, C: LinearMap | None = None) -> Array:
        """Bᵀy."""
        C = C or self.core.C
        return C.dot(y) if self.dual else C.rdot(y)

    def rhs(self, u: Array, v: Array) -> Array:
        """Its right-hand side, from the two of the core."""
        own, other = (-v, u) if self.dual else (u, v)
        return own + self.backward(self.W.apply(other)) if other.any() else own

    def product(self, x: Array) -> Array:
        image = self.backward(self.W.apply(self.forward(x)))
        image += self.E.apply(x)
        for M in self.rest:
            image += M.dot(x)
        return image

    @cached_property
    def operations(self) -> float:
        """In one step of CG."""
        return step_operations(self.cone, self.inner, self.core.C, self.rest)

    @cached_property
    def coupling(self) -> Array:
        return self.backward(self.W.diagonal(), self.core.C.squares)

    @cached_property
    def added(self) -> Array:
        """What N has on its diagonal besides the blocks of E, averaged over each."""
        R = None if self.dual else self.core.R
        return self.cone.mean(self.coupling if R is None else self.coupling + np.abs(R.diagonal))

    @cached_property
    def jacobi(self) -> BlockSpectral:
        """The inverse of N's block diagonal."""
        return self.E.shift(self.added).map(np.reciprocal)

    @cached_property
    def activity(self) -> Array:
        """For each unknown, the share of its pivot that comes from B."""
        return self.cone.mean(self.coupling) * self.jacobi.diagonal()

    def with_entries(self) -> "CoreSide":
        """A stand-in with no operators. What they add to N's diagonal goes into E."""
        core, diagonal = self.core, np.zeros(self.cone.size)
        if isinstance(core.C, MixedMap):
            diagonal += self.backward(self.W.diagonal(), core.C.hidden_squares)
        R = core.R and known_part(core.R)
        if core.R and R:
            diagonal += np.abs(core.R.diagonal - R.diagonal)
        E, core = self.E.shift(self.cone.mean(diagonal)), core._replace(C=known_part(core.C), R=R)
        core = core._replace(D=E) if self.dual else core._replace(H=E)
        return CoreSide(core, dual=self.dual, W=self.W)


class Sides:
    """Both sides of a core, and the `better` one."""

    def __init__(
        self, core: Core, *, primal_only: bool = False, was_dual: bool | None = None
    ) -> None:
        self.primal = self.better = CoreSide(core, dual=False)
        self._inner_activity: Indices | None = None
        # A cone with no barrier could be inverted only as a dense matrix.
        invertible = all(isinstance(batch, BarrierBatch) for batch in core.rows.others)
        if core.R is None and invertible and not primal_only:
            dual = CoreSide(core, dual=True)
            on_primal, on_dual = self.primal.activity.sum(), dual.activity.sum()
            square = min(on_primal, on_dual) > _SQUARE * max(core.C.shape)
            by_dual = (square and core.had_slacks) or on_dual < _BIAS[was_dual] * on_primal
            self.better, other = (dual, self.primal) if by_dual else (self.primal, dual)
            self._inner_activity = other.activity > DECOUPLED

    def with_entries(self) -> "Sides | None":
        """For a preconditioner to work on: these, or the same with that stand-in for the better
        side. None if no entry is known.
        """
        maps = [M for M in (self.primal.core.C, self.primal.core.R) if M is not None]
        if all(isinstance(M, ExplicitMap) for M in maps):
            return self
        opaque = any(isinstance(M, OperatorMap) for M in maps)
        if opaque or not any(known_part(M).nnz for M in maps):
            return None
        sides = copy.copy(self)
        sides.better = self.better.with_entries()
        sides.primal = self.primal if self.better.dual else sides.better
        return sides

    def inner_activity(self) -> Indices:
        """Which rows of the better side's B matter."""
        if self._inner_activity is not None:
            return self._inner_activity
        return self.better.W.diagonal() > _INACTIVE
