"""Takes the caller's problem to a `ScaledProgram`, and points there and back."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.model.automorphisms import Automorphisms
from sparsessn.model.convexity import require_convex
from sparsessn.model.original import Original
from sparsessn.model.scaled import ScaledProgram
from sparsessn.transforms.balancing import Balancing, data_of
from sparsessn.transforms.base import Options, Stage, Transform
from sparsessn.transforms.far_bounds import FarBounds
from sparsessn.transforms.far_costs import FarCosts
from sparsessn.transforms.kept_scaling import KeptScaling
from sparsessn.transforms.lifting import Lifted
from sparsessn.transforms.presolve import Presolve
from sparsessn.transforms.scaling import Scaling
from sparsessn.transforms.semidefinite.chordal import Chordal
from sparsessn.transforms.semidefinite.dual_faces import DualFaces
from sparsessn.transforms.semidefinite.faces import Faces
from sparsessn.transforms.standard_cones import StandardCones
from sparsessn.transforms.tightening import Tightening
from sparsessn.transforms.units import Units, units_from_point

TRANSFORMS: tuple[type[Transform], ...] = (
    FarBounds,
    FarCosts,
    Presolve,
    Tightening,
    Balancing,
    StandardCones,
    Lifted,
    Scaling,
)

RESTATEMENTS: tuple[type[Transform], ...] = Faces, DualFaces, Chordal
"""These come before the others, which take their target for the caller's problem."""

T = TypeVar("T", bound=Transform)


class Transforms:
    """Each of `kinds` in turn. `earlier` is the same before an update, and its work is reused."""

    def __init__(
        self,
        kinds: Iterable[type[Transform]],
        original: Original,
        options: Options,
        earlier: "Transforms | None",
    ) -> None:
        self.original, self.options = original, options
        stage = Stage.of(original)
        self._transforms: dict[type, Transform] = {}
        for kind in kinds:
            made = KeptScaling if kind is Scaling and options.kept else kind
            transform = made(stage, options, earlier[kind] if earlier else None)
            self._transforms[kind], stage = transform, transform.target
        self.acting = [t for t in self._transforms.values() if t.target is not t.source]
        self.judged = stage.original
        """The problem on which iterates are judged."""

    def __getitem__(self, kind: type[T]) -> T:
        transform = self._transforms[kind]
        assert isinstance(transform, kind)
        return transform

    def summaries(self) -> list[str]:
        return [words for transform in self.acting if (words := transform.summary())]

    def release(self) -> None:
        """Free the memory that only an update would need. It cannot then be an `earlier`."""
        for transform in self.acting:
            transform.release()

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A point of the caller's, in the last target's variables."""
        for transform in self.acting:
            x, y = transform.forward(x, y)
        return x, y

    def backward(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A point of the last target, in the caller's variables."""
        for transform in reversed(self.acting):
            x, y = transform.backward(x, y)
        return x, y

    def certificates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Its ray and certificate of infeasibility, in the caller's variables."""
        for transform in reversed(self.acting):
            x, y = transform.certificates(x, y)
        return x, y


class Chain(Transforms):
    """The way to a `ScaledProgram`. `judged` lacks the constraints that are left out on trial."""

    def __init__(
        self, original: Original, options: Options | None = None, earlier: "Chain | None" = None
    ) -> None:
        if original.P is not None and not (earlier and earlier.original.P is original.P):
            require_convex(original.P, original.problem.maximize)
        super().__init__(TRANSFORMS, original, options or Options(), earlier)
        self.scaled: ScaledProgram = self[Scaling].program

    def better_units(self, x: Array, magnitudes: Array) -> Units | None:
        """Those that a point of the caller's shows, if its cones are unbalanced in these."""
        if not (self.options.presolve and self.scaled.blocks.explicit and self.scaled.cone.others):
            return None
        # The presolved matrix may have been released.
        before = Transforms(
            TRANSFORMS[: TRANSFORMS.index(Balancing)], self.original, self.options, None
        )
        stage, y = before[Tightening].target, np.zeros(len(self.original.b))
        data = data_of(stage, Automorphisms(stage.form, stage.A, all_legs=True))
        x, sizes = (before.forward(v, y)[0] for v in (x, magnitudes))
        return units_from_point(data, x, np.maximum(abs(sizes), abs(x)), self[Balancing].units)
