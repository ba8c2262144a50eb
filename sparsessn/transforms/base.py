"""The one interface of every rewriting of a program."""

from typing import NamedTuple, Self

from sparsessn.cones.standard import StandardForm
from sparsessn.linalg.maps import LinearMap
from sparsessn.linalg.types import Array
from sparsessn.model.original import Original
from sparsessn.transforms.units import Units


class Stage(NamedTuple):
    """Minimise ½xᵀPx + qᵀx subject to b − Ax ∈ K, somewhere along the chain.

    A linear row with b = +inf constrains nothing, and is how a transform deletes one.
    """

    P: LinearMap | None
    q: Array
    A: LinearMap
    b: Array
    form: StandardForm
    """K, and the order of its rows."""
    original: Original
    """The problem on which points are judged."""

    @classmethod
    def of(cls, original: Original) -> Self:
        return cls(original.P, original.q, original.A, original.problem.b, original.form, original)

    def same_matrices(self, other: "Stage") -> bool:
        """Whether an update has left both matrices alone."""
        return self.A is other.A and self.P is other.P


class Options(NamedTuple):
    """Which transforms act."""

    on_trial: bool = False
    """Whether to leave out the bounds that may stand for "none", and the costs for "forbidden"."""
    presolve: bool = True
    """Without it, the map between the caller's points and the scaled ones is linear."""
    units: Units | None = None
    """Those of `Balancing`, if they are not to come from the data."""
    kept: bool = False
    """Whether the last scaling stands, for as long as it fits. It needs `presolve` off."""


class Transform:
    """Rewrites `source` as `target`. This base class changes nothing.

    New data come in as a new transform, which gets the `earlier` one and may reuse its work.
    """

    def __init__(self, source: Stage, options: Options, earlier: Self | None) -> None:
        self.source = source
        self.target = self.rewrite(source, options, earlier)

    def rewrite(self, source: Stage, options: Options, earlier: Self | None) -> Stage:
        """The target, which is `source` itself if there is nothing to do."""
        return source

    def summary(self) -> str:
        """What it has done and why, if that is worth a line of the log."""
        return ""

    def release(self) -> None:
        """Let go of the copies of A, which only an update would need."""
        self.source, self.target = (
            stage._replace(A=stage.original.A) for stage in (self.source, self.target)
        )

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A start for the source, as one for the target."""
        return x, y

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A point of the target, as one of the source."""
        return x, y

    def certificates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """`backward` for a ray x and a certificate of infeasibility y: its linear part."""
        return self.backward(x, y)
