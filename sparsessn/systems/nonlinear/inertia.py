"""Shifts the Hessian by a multiple of I, until the Newton system is that of a convex problem.

The signs of a factor's pivots show whether it is. Wächter and Biegler, "On the implementation of an
interior-point filter line-search algorithm for large-scale nonlinear programming", Algorithm IC.
"""

from collections.abc import Iterator

import numpy as np

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import BreakdownError
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.factorisations.solver import Factored, FactoredInverse
from sparsessn.systems.linear_solver import Inverse
from sparsessn.systems.operators import SaddleSystem

DEPENDENT = 1e-13
"""D on the equalities. It keeps the inertia right where they are dependent."""

_FIRST_SHIFT, _LEAST_SHIFT, _LARGEST_SHIFT = 1e-4, 1e-12, 1e20
# A shift that fails grows by the first factor; one that works is divided by the second next time.
_GROWTH, _DECAY = 8.0, 3.0
# A solve that multiplies its right-hand side by this has lost its pivots in rounding.
_WORTHLESS = 1e3


class Shifts:
    """The multiples of I to try adding to a Hessian: none, then from near the last that worked."""

    def __init__(self) -> None:
        self._last = _DECAY * _FIRST_SHIFT

    def __iter__(self) -> Iterator[float]:
        yield 0.0
        self._last = max(self._last / _DECAY, _LEAST_SHIFT)
        while self._last < _LARGEST_SHIFT:
            yield self._last
            self._last *= _GROWTH


class _Steadied(Direct):
    def steady(self) -> bool:
        """Factor again with more regularisation, if there is room for it."""
        return self._regularise_more()


class Convexifying(Factored):
    """The `LinearSolver` that factors the systems of a nonlinear program."""

    direct: _Steadied

    def __init__(self, meter: Meter) -> None:
        super().__init__(meter, _Steadied(indefinite=True))
        self._shifts = Shifts()
        self.shift = 0.0
        """What the last of the `inverses` added to the Hessian."""
        self.convex = False
        """Whether the last system that was set up is convex, and needed no shift for that."""

    def forget(self) -> None:
        """The next systems are of another problem, for which the last shift is no guide."""
        self._shifts = Shifts()

    def set_up(self, system: SaddleSystem) -> FactoredInverse:
        """A pivot of the wrong sign is believed only if the factor can solve the system."""
        inverse, ones = super().set_up(system), np.ones(system.shape[0])
        while not (convex := self.direct.convex()):
            residual = ones - system.product(self.direct.solve(ones))
            if norm(residual) <= _WORTHLESS * norm(ones) or not self.direct.steady():
                break
        self.convex = convex
        return inverse

    def definite(self, blocks: Blocks, D: BlockSpectral, rho: float, stiff: float) -> bool:
        self.set_up(SaddleSystem(blocks, D, rho))
        return self.convex

    def inverses(self, blocks: Blocks, D: BlockSpectral, rho: float) -> Iterator[Inverse]:
        """Those of convex systems with ever larger shifts. Each is valid until the next."""
        for shift in self._shifts:
            inverse = self.set_up(SaddleSystem(blocks, D, rho + shift))
            if self.convex:
                self.convex, self.shift = not shift, shift
                yield inverse
        raise BreakdownError("no shift made the Hessian definite")
