"""Decides which trial points a line search may take.

Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm for
large-scale nonlinear programming", section 2.3. The equation numbers and the constants are theirs.
"""

import math
from typing import NamedTuple

import numpy as np

# A step must gain these shares of the violation, on the violation itself or on the value.
_ON_VIOLATION, _ON_VALUE = 1e-5, 1e-8
# The exponents with which (19) compares the slope and the violation.
_OF_SLOPE, _OF_VIOLATION = 2.3, 1.1
_ARMIJO = 1e-8
# The violation is small below the start's over this, and is never allowed above it times this.
_RANGE = 1e4
# The search goes on to this share of the step at which the linear models promise too little.
_SAFETY = 0.05
# Pairs that alone have shortened this many steps in a row are forgotten, this many times at most.
_BLOCKED, _RESETS = 5, 5
# A value may rise by this share of itself, which is rounding.
_ROUNDING = 1e-14


class Merit(NamedTuple):
    """The paper's θ and φ."""

    violation: float
    value: float


class Filter:
    """The pairs that later iterates must improve on, in one of the two measures."""

    def __init__(self, violation: float) -> None:
        self._small, self._most = max(1.0, violation) / _RANGE, max(1.0, violation) * _RANGE
        self._pairs: list[Merit] = []
        self._blocking, self._blocked, self._resets = False, 0, _RESETS

    def clear(self) -> None:
        """Forget the pairs, which belong to another μ or another region."""
        self._pairs, self._blocked = [], 0

    def add(self, here: Merit) -> None:
        """(22)."""
        self._pairs.append(_margin(here))

    def admits(self, trial: Merit) -> bool:
        finite = trial.violation <= self._most and math.isfinite(trial.value)
        return finite and all(_improves(trial, pair) for pair in self._pairs)

    def takes(self, here: Merit, trial: Merit, slope: float, step: float) -> bool:
        """Whether to move. If so, and unless the value falls enough, `here` joins the pairs."""
        switching = step > _switch(here, slope)  # (19)
        falls = switching and _at_most(trial.value, here.value + _ARMIJO * step * slope)  # (20)
        must_fall = switching and here.violation <= self._small
        if not (falls or (not must_fall and _improves(trial, _margin(here)))):
            self._blocking = False
            return False
        if not self.admits(trial):
            self._blocking = True
            return False
        self._blocked, self._blocking = self._blocked + 1 if self._blocking else 0, False
        if self._blocked >= _BLOCKED and self._resets:
            self._resets -= 1
            self.clear()
        if not falls:
            self.add(here)
        return True

    def shortest(self, here: Merit, slope: float) -> float:
        """(23): below this step the search gives up."""
        step = _ON_VIOLATION
        if slope < 0:
            step = min(step, _ON_VALUE * here.violation / -slope)
        if here.violation <= self._small:
            step = min(step, _switch(here, slope))
        return _SAFETY * step


def _switch(here: Merit, slope: float) -> float:
    """The step beyond which the promised fall of the value outweighs the violation."""
    if not slope < 0:
        return math.inf
    return float(here.violation**_OF_VIOLATION / np.power(-slope, _OF_SLOPE))


def _margin(here: Merit) -> Merit:
    """(18)."""
    return Merit((1 - _ON_VIOLATION) * here.violation, here.value - _ON_VALUE * here.violation)


def _improves(trial: Merit, pair: Merit) -> bool:
    return trial.violation < pair.violation or _at_most(trial.value, pair.value)


def _at_most(value: float, bound: float) -> bool:
    return value <= bound + _ROUNDING * abs(bound)
