"""Judges the scaled points of a conic program.

A chain may solve a simpler statement than the caller's: with smaller cones, or without its far
bounds and costs. Iterates are measured on that statement, and `in_full` says what then holds.
"""

import numpy as np

from sparsessn.caching import cached_property
from sparsessn.judge import certificates, kkt
from sparsessn.judge.rows import OwnUnits
from sparsessn.judge.verdict import Judge, Verdict
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.status import Status
from sparsessn.transforms.chain import Chain, Transforms
from sparsessn.transforms.far_bounds import FarBounds
from sparsessn.transforms.far_costs import FarCosts
from sparsessn.transforms.scaling import Scaling

# Rows and columns of large norm can hide the others. So a point within this factor of the tolerance
# must meet each constraint in its own units, and be optimal in the scaled ones to this many tol.
_NEARLY, _SCALED_TOLERANCE = 1e3, 10.0
# But one that has come this far is always looked at.
_LEAST_NEARLY = 1e-5
# A point within this share of the tolerance has no need of an allowance for rounding.
_SPARE = 1e-2
# A linear map keeps proportions to this, unless all its digits have cancelled.
_LINEAR = 1e-4


class ConicJudge(Judge):
    """`chain` begins where the restatements `outer` end."""

    def __init__(self, chain: Chain, tol: float, outer: Transforms | None = None) -> None:
        super().__init__(tol)
        self._chain, self._original, self._scaled = chain, chain.judged, chain.scaled
        self._outer = outer if outer and outer.acting else None
        self._nearly = max(_NEARLY * tol, _LEAST_NEARLY)
        self._last: tuple[Array, Verdict] | None = None

    def measure(self, x: Array, y: Array) -> Verdict:
        """A point that passes with the smaller cones gets its errors with the whole ones."""
        point = self._measure(x, y)
        if not (self._outer and min(point.strict, point.residuals.error) <= self.tol):
            return point
        whole = self._on_whole_cones(point)
        return point._replace(residuals=whole.residuals, strict=max(point.strict, whole.strict))

    def in_full(self, verdict: Verdict) -> Verdict:
        """The verdict on the caller's own problem. What does not hold there is withdrawn."""
        verdict = self._with_far_data(verdict)
        if not self._outer:
            return verdict
        whole, found = self._on_whole_cones(verdict), verdict.certificate
        if found is None:
            return whole._replace(status=verdict.status)
        outer, restated = self._outer, self._chain.original
        if verdict.status is Status.INFEASIBLE:
            y = outer.certificates(0 * restated.q, found)[1]
            found = certificates.infeasibility_certificate(outer.original, y, self.tol)
        else:
            x = outer.certificates(found, 0 * restated.b)[0]
            found = certificates.unbounded_ray(outer.original, x, self.tol)
        return whole if found is None else whole._replace(status=verdict.status, certificate=found)

    def _with_far_data(self, verdict: Verdict) -> Verdict:
        """The first half of `in_full`."""
        chain, found = self._chain, verdict.certificate
        if chain.judged is chain.original:
            return verdict
        point = kkt.measure(chain.original, *chain[FarCosts].restored(verdict.x, verdict.y))
        if found is None:
            needed = point.y[np.isinf(verdict.s)] < 0
            holds = not (needed.any() or chain[FarBounds].broken_by(point.x))
        elif verdict.status is Status.UNBOUNDED:
            holds = certificates.unbounded_ray(chain.original, found, self.tol) is not None
        else:
            holds = chain[FarCosts] not in chain.acting
        return point._replace(status=verdict.status, certificate=found) if holds else point

    def _on_whole_cones(self, point: Verdict) -> Verdict:
        assert self._outer
        if self._last is None or self._last[0] is not point.x:
            whole = kkt.measure(self._outer.original, *self._outer.backward(point.x, point.y))
            self._last = point.x, whole
        return self._last[1]

    def _measure(self, x: Array, y: Array) -> Verdict:
        point = kkt.measure(self._original, *self._chain.backward(x, y), _SPARE * self.tol)
        if not point.strict < self._nearly:
            return point
        if self._scaled.blurred(x):
            return point._replace(strict=1.0)
        y = y if point.y.any() else 0 * y  # As `measure` does where there is no objective.
        scaled = max(self._scaled.dual_residual(x, y), self._scaled.gap(x, y))
        errors = [scaled / _SCALED_TOLERANCE, largest(self.constraints.violations(point.x))]
        if point.residuals.error > max(point.strict, self.tol):
            errors += scaled, self._behind_rounding(point, x, y)
        if not (
            kkt.is_sensible(self._original, point, self.tol)
            and point.residuals.primal <= self._nearly
        ):
            # Only the data's own units can vouch that terms this large are to be expected.
            errors += (self._scaled.violation(x) if self._chain.options.units is None else np.inf,)
        # A closer look must not make a point rank below those that have had none.
        return point._replace(strict=max(point.strict, min(max(errors), self._nearly)))

    def _behind_rounding(self, point: Verdict, x: Array, y: Array) -> float:
        """A gap that rounding hides in the caller's units must be small in the scaled ones."""
        if point.residuals.gap <= self.tol:
            return 0.0
        value = 1 + abs(point.objective - self._original.problem.constant)
        return self._scaled.gap_bound(x, y) * self._chain[Scaling].sizes.prod() / value

    @cached_property
    def constraints(self) -> OwnUnits:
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
        return OwnUnits(self._original, units)

    @cached_property
    def _evidence(self) -> certificates.Evidence:
        return certificates.Evidence(self._chain, self.tol)

    def worst_row(self, verdict: Verdict) -> float:
        return kkt.worst_row(self._original, verdict, self.tol)

    def flaw(self, verdict: Verdict) -> float:
        if verdict.certificate is None:
            return np.inf
        ray = verdict.status is Status.UNBOUNDED
        error = certificates.ray_error if ray else certificates.multiplier_error
        return error(self._original, verdict.certificate)

    def certify(self, x: Array, y: Array) -> tuple[Status, Array] | None:
        original, scaled, back, tol = (
            self._original,
            self._scaled,
            self._chain.certificates,
            self.tol,
        )
        if certificates.suggests_infeasible(scaled, y, tol) and self._evidence.excludes_all_points(
            y
        ):
            found = certificates.infeasibility_certificate(original, back(x, y)[1], tol)
            if found is not None:
                return Status.INFEASIBLE, found
        if certificates.suggests_unbounded(scaled, x, tol) and self._evidence.goes_on_for_ever(x):
            found = certificates.unbounded_ray(original, back(x, y)[0], tol)
            if found is not None:
                return Status.UNBOUNDED, found
        return None
