"""All that a method knows of how its Newton systems are solved."""

from typing import Protocol

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.operators import CondensedSystem, SaddleSystem


class Inverse(Protocol):
    """One `SaddleSystem`, set up for any number of solves. A solution is (dx, dy) end to end."""

    @property
    def step_in_solves(self) -> float:
        """The set-up, the estimates so far and a last solve, in units of one more estimate."""

    def target(self, needed: float, useful: float) -> float:
        """The residual to aim for: the `needed` one, or less if that is `useful` and cheap."""

    def estimate(self, rhs: Array, accuracy: Accuracy) -> Array:
        """A solution that may not have been checked."""

    def solve(
        self, rhs: Array, accuracy: Accuracy, guess: Array | None = None, *, insist: bool = False
    ) -> tuple[Array, Array]:
        """A solution and its true residual. To `insist` is to pay more if it misses by far."""

    def beyond_reach(self, rhs: Array, negligible: float) -> Array | None:
        """The part of rhs outside the system's range, if that can be told cheaply."""


class LinearSolver(Protocol):
    """One way to solve Newton systems. It keeps what it learns from one system for the next."""

    meter: Meter
    """The cost so far."""
    difficulty: int
    """The iterations that the last `descent` took, which grow with its condition number."""

    def forecast(self, blocks: Blocks) -> float:
        """The least operations that a barrier step's set-up and solves would take."""

    def set_up(self, system: SaddleSystem) -> Inverse: ...

    def descent(self, system: CondensedSystem, rhs: Array, target: float) -> Array | None:
        """dx with rhsᵀdx > 0 and a residual of about `target`; None if the matrix is indefinite."""

    def definite(self, blocks: Blocks, D: BlockSpectral, rho: float, stiff: float) -> bool:
        """Whether P + ρI + AᵀD⁻¹A is. An eigenvalue of D⁻¹ may be cut down to `stiff`."""
