"""Termination: how a scaled point or certificate is judged on the caller's data."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.driver.evidence import Evidence
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.constraints import Constraints
from sparsessn.model.optimality import Assessment
from sparsessn.model.status import Status
from sparsessn.transforms.chain import Chain
from sparsessn.transforms.scaling import Scaling

# Rows and columns of large norm can hide the others. So a point within this factor of the tolerance
# must meet each constraint in its own units, and be optimal in the scaled ones to this many tol.
_NEARLY, _SCALED_TOLERANCE = 1e3, 10.0
# But one that has come this far is always looked at.
_LEAST_NEARLY = 1e-5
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

    def __init__(self, chain: Chain, tol: float, confirm: Confirm | None = None) -> None:
        self._confirm, self._tol, self._nearly = confirm, tol, max(_NEARLY * tol, _LEAST_NEARLY)
        self._chain, self._original, self._scaled = chain, chain.judged, chain.scaled

    def assess(self, x: Array, y: Array) -> Assessment:
        point = self._assess(x, y)
        return self._confirm(point) if self._confirm else point

    def _assess(self, x: Array, y: Array) -> Assessment:
        point = self._original.assess(*self._chain.backward(x, y))
        if not point.strict < self._nearly:
            return point
        if self._scaled.blurred(x):
            return point._replace(strict=1.0)
        scaled = max(self._scaled.dual_residual(x, y), self._scaled.gap(x, y))
        errors = [scaled / _SCALED_TOLERANCE, largest(self.constraints.violations(point.x))]
        if point.residuals.error > max(point.strict, self._tol):
            errors += scaled, self._behind_rounding(point, x, y)
        if not (
            self._original.is_sensible(point, self._tol) and point.residuals.primal <= self._nearly
        ):
            # Only the data's own units can vouch that terms this large are to be expected.
            errors += (self._scaled.violation(x) if self._chain.options.units is None else np.inf,)
        # A closer look must not make a point rank below those that have had none.
        return point._replace(strict=max(point.strict, min(max(errors), self._nearly)))

    def _behind_rounding(self, point: Assessment, x: Array, y: Array) -> float:
        """A gap that rounding hides in the caller's units must be small in the scaled ones."""
        if point.residuals.gap <= self._tol:
            return 0.0
        value = 1 + abs(point.objective - self._original.problem.constant)
        return self._scaled.gap_bound(x, y) * self._chain[Scaling].sizes.prod() / value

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

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self._chain, self._tol)

    def worst_row(self, point: Assessment) -> float:
        return self._original.worst_row(point)

    def certificate(self, x: Array, y: Array, tol: float) -> tuple[Status, Array] | None:
        """A certificate in the caller's variables, if x or y is one before and after scaling."""
        original, back = self._original, self._chain.certificates
        if self._scaled.suggests_infeasible(y, tol) and self._evidence.excludes_all_points(y):
            found = original.infeasibility_certificate(back(x, y)[1], tol)
            if found is not None:
                return Status.INFEASIBLE, found
        if self._scaled.suggests_unbounded(x, tol) and self._evidence.goes_on_for_ever(x):
            found = original.unbounded_ray(back(x, y)[0], tol)
            if found is not None:
                return Status.UNBOUNDED, found
        return None
