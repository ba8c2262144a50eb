"""Starts each solve with a core from the best mixture of the earlier solutions.

Fischer, "Projection techniques for iterative solution of Ax = b with successive right-hand sides".
A barrier step solves several systems with one matrix. Their right-hand sides share the residuals,
which hold the smooth errors that CG is slowest to remove.
"""

from collections.abc import Callable

import numpy as np

from sparsessn.linalg.types import Array
from sparsessn.systems.krylov.iterations import Solution
from sparsessn.systems.krylov.sides import CoreSide

# Only these first solves of a step hold the residuals, and the one after them.
_KEPT = 2


class Successive:
    """The solutions z of one side's Nz = rhs so far, orthonormal in N, each with its image Nz."""

    def __init__(self, side: CoreSide) -> None:
        self._side, self._solves, self._known = side, 0, list[tuple[Array, Array]]()

    def solve(self, u: Array, v: Array, solve: Callable[[Array, Array], Solution]) -> Solution:
        """`solve` gets what the mixture leaves of the core's right-hand sides."""
        side, self._solves = self._side, self._solves + 1
        if self._solves > _KEPT + 1:
            return solve(u, v)
        rhs = side.rhs(u, v)
        guess, image = self._mixture(rhs)
        found = solve(u, v + image) if side.dual else solve(u - image, v)
        z, left, missed = (found.y, -found.v, found.u) if side.dual else (found.x, found.u, found.v)
        if len(self._known) < _KEPT and not missed.any():  # Or MINRES has taken over.
            self._add(z, rhs - image - left)
        if not guess.any():
            return found
        other = side.W.apply(side.forward(guess))
        x, y = (-other, guess) if side.dual else (guess, other)
        return found._replace(x=found.x + x, y=found.y + y)

    def _mixture(self, rhs: Array) -> tuple[Array, Array]:
        guess, image = np.zeros((2, len(rhs)))
        for z, Nz in self._known:
            weight = z.dot(rhs)
            guess += weight * z
            image += weight * Nz
        return guess, image

    def _add(self, z: Array, Nz: Array) -> None:
        known, image = self._mixture(Nz)
        z, Nz = z - known, Nz - image
        if (energy := z.dot(Nz)) > 0:
            self._known.append((z / energy**0.5, Nz / energy**0.5))
