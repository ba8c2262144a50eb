"""Termination: how a scaled point or certificate is judged on the caller's data."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.constraints import Constraints
from sparsessn.model.optimality import Assessment
from sparsessn.model.status import Status
from sparsessn.transforms.balancing import Balancing
from sparsessn.transforms.chain import Chain

# Rows and columns of large norm can hide the others. So a point that is nearly good enough must
# meet each constraint in its own units, and be optimal in the scaled ones to this many tol.
_NEARLY, _SCALED_TOLERANCE = 1e-6, 10.0
# A linear map keeps proportions to this, unless all its digits have cancelled.
_LINEAR = 1e-4

Confirm = Callable[[Assessment], Assessment]
"""A second look at a point, where the chain starts from a restatement of the caller's problem."""


class Judge(Protocol):
    """Checks scaled points on the caller's data."""

    def assess(self, x: Array, y: Array) -> Assessment: ...

    def worst_row(self, point: Assessment) -> float: ...

    def certificate(self, x: Array, y: Array, tol: float) -> tuple[Status, Array] | None: ...


class ConicJudge:
    """The `Judge` of a conic program."""

    def __init__(self, chain: Chain, confirm: Confirm | None = None) -> None:
        self._confirm = confirm
        self._chain, self._original, self._scaled = chain, chain.judged, chain.scaled
        # Only then can the caller's multipliers be so far apart that their sums lose every digit.
        self._balanced = chain[Balancing].units is not None

    def assess(self, x: Array, y: Array) -> Assessment:
        point = self._assess(x, y)
        return self._confirm(point) if self._confirm else point

    def _assess(self, x: Array, y: Array) -> Assessment:
        point = self._original.assess(*self._chain.backward(x, y), less_rounding=self._balanced)
        if not point.strict < _NEARLY:
            return point
        if self._scaled.blurred(x):
            return point._replace(strict=1.0)
        scaled = max(self._scaled.dual_residual(x, y), self._scaled.gap(x, y))
        if point.strict < point.residuals.error:  # What rounding hides must hold where it does not.
            scaled *= _SCALED_TOLERANCE
        violation = largest(self.constraints.violations(point.x))
        return point._replace(strict=max(point.strict, scaled / _SCALED_TOLERANCE, violation))

    @cached_property
    def constraints(self) -> Constraints:
        """With the units of the scaled variables, as they come back to the caller's."""
        (m, n), chain = self._scaled.blocks.A.shape, self._chain
        probe = 1 - np.sin(np.arange(n)) ** 2 / 2

        def back(factor: float) -> Array:
            return np.abs(chain.certificates(factor * probe, np.zeros(m))[0] / factor)

        units = back(1.0)
        if len(units) != n:
            # A variable that was split in two comes back on one side only. One that the equalities
            # make 0 comes back as rounding, which is not in proportion.
            units = np.maximum(units, back(-1.0))
            units[np.abs(np.maximum(back(np.pi), back(-np.pi)) - units) > _LINEAR * units] = 0.0
        if 0 < np.count_nonzero(units) < len(units):  # One that was fixed has none of its own.
            units[units == 0] = np.median(units[units > 0])
        return Constraints(self._original, units)

    def worst_row(self, point: Assessment) -> float:
        return self._original.worst_row(point)

    def certificate(self, x: Array, y: Array, tol: float) -> tuple[Status, Array] | None:
        """A certificate in the caller's variables, if x or y is one before and after scaling."""
        if self._scaled.suggests_infeasible(y, tol):
            found = self._original.infeasibility_certificate(self._chain.certificates(x, y)[1], tol)
            if found is not None:
                return Status.INFEASIBLE, found
        if self._scaled.suggests_unbounded(x, tol):
            found = self._original.unbounded_ray(self._chain.certificates(x, y)[0], tol)
            if found is not None:
                return Status.UNBOUNDED, found
        return None
