"""The ρ and δ that elimination without pivoting needs, tuned from the residuals.

They cause the error (ρ·dx, −δ·dy), while the rounding error grows as they shrink. The first is
known exactly, so one residual shows both, and each factorisation moves ρ and δ towards the point
where the two are equal.

Each is also spread over its unknowns in inverse proportion to their recent steps. Those that move
then have little error, and the others cause little rounding. One δ for all cannot serve a problem
whose multipliers span ten orders of magnitude, nor one ρ a solution that lies far along one edge.
"""

import numpy as np

from sparsessn.cones.product import Product
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import norm

# The geometric mean of 1 and the unit roundoff is where the two errors meet for data of norm 1.
_FIRST, _LEAST, _MOST = 3e-8, 1e-14, 1e-4
# Rounding that this much does not cure has another cause. Only a breakdown goes further.
_MOST_TUNED = 1e-6
# A pivot that needs no regularisation still gets this, in case it is exactly zero.
_TOKEN = 1e-15
# The most that one adjustment moves ρ or δ, and how far a breakdown does.
_ADJUSTMENT, _JUMP = 10.0, 30.0
# An unknown gets at most this many times what one with an average step does.
_SPREAD = 1e3
# The share of a step that is still remembered one factorisation later.
_MEMORY = 0.3


class Regularisation:
    """For a factorisation that `needs` ρ, δ, both or neither."""

    def __init__(self, needs: tuple[bool, bool], cone: Product) -> None:
        self._needs, self._cone = np.array(needs), cone
        self._least = np.where(needs, _LEAST, _TOKEN)
        self._most = np.where(needs, _MOST, _TOKEN)
        self._levels = np.where(needs, _FIRST, _TOKEN)
        self._steps: list[Array | float] = [0.0, 0.0]
        self._profiles: list[Array | float] = [1.0, 1.0]

    def values(self) -> tuple[Array | float, Array | float]:
        """ρ and δ for the next factorisation."""
        return self._levels[0] * self._profiles[0], self._levels[1] * self._profiles[1]

    def balance(self, rounding: float, known: Array, dx: Array, dy: Array) -> None:
        """Adjust, given the rounding error and the errors that ρ and δ caused."""
        if not 0 < rounding < np.inf:
            return
        change = (rounding / known) ** (1 / (1 + self._needs.sum()))
        self._levels *= change.clip(1 / _ADJUSTMENT, _ADJUSTMENT)
        self._levels = self._levels.clip(self._least, np.minimum(self._most, _MOST_TUNED))
        for k in np.flatnonzero(self._needs):
            if norm(step := np.sqrt(self._cone.mean(dy**2)) if k else np.abs(dx)):
                self._steps[k] = steps = np.maximum(step, _MEMORY * self._steps[k])
                self._profiles[k] = 1 / (steps * (np.sqrt(len(steps)) / norm(steps)) + 1 / _SPREAD)

    def increase(self) -> bool:
        """Go up after a breakdown. False if there is no room."""
        if (self._levels >= self._most).all():
            return False
        self._levels = np.minimum(_JUMP * self._levels, self._most)
        return True
