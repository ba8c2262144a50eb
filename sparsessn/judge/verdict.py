"""What is said of a point, and who says it."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from sparsessn.linalg.types import Array
from sparsessn.model.result import Residuals
from sparsessn.model.status import Status

EXACT = 1e-13
"""A KKT error this small is at the limit of double precision."""

# A solve aims for the strict error. Where the KKT error is met, this multiple of it will do.
_LENIENCE = 100.0


class Verdict(NamedTuple):
    """A point in the caller's variables, how good it is, and what has been proved."""

    x: Array
    y: Array
    s: Array
    objective: float
    residuals: Residuals
    strict: float
    """The KKT error with each `1 +` lowered to the size of the data, where they are smaller."""
    status: Status | None = None
    """`SOLVED`, or else what the certificate proves."""
    certificate: Array | None = None

    def withdrawn(self) -> "Verdict":
        """The same point, with nothing proved."""
        return self._replace(status=None, certificate=None)


class Judge(ABC):
    """Takes a method's points to the caller's data. Each kind of problem measures them its way."""

    def __init__(self, tol: float) -> None:
        self.tol, self._lenience = tol, _LENIENCE

    def __call__(self, x: Array, y: Array, rays: tuple[Array, Array] | None = None) -> Verdict:
        """The verdict on a point, or on the `rays` that came with it if they prove something."""
        verdict = self.measure(x, y)
        if rays and verdict.strict > self.tol and (proof := self.certify(*rays)):
            return verdict._replace(status=proof[0], certificate=proof[1])
        return self._decided(verdict)

    def doubt(self, verdict: Verdict) -> Verdict:
        """Drop all lenience, from this verdict on: a problem with no solution has near ones."""
        self._lenience = 1.0
        return self._decided(verdict)

    def rank(self, verdict: Verdict) -> tuple[float, ...]:
        """The better of two points has the lower rank."""
        tol, strict = self.tol, max(verdict.strict, EXACT)
        unsolved = verdict.status is not Status.SOLVED
        return unsolved, max(strict, tol), max(verdict.residuals.error, tol), strict

    def _decided(self, verdict: Verdict) -> Verdict:
        lenience = self._lenience if verdict.residuals.error <= self.tol else 1.0
        solved = verdict.strict <= lenience * self.tol
        return verdict._replace(status=Status.SOLVED if solved else None)

    @abstractmethod
    def measure(self, x: Array, y: Array) -> Verdict:
        """The point and its errors, with no status."""

    def in_full(self, verdict: Verdict) -> Verdict:
        """The verdict on the caller's own problem, where points are measured on a simpler one."""
        return verdict

    def certify(self, x: Array, y: Array) -> tuple[Status, Array] | None:
        """A certificate in the caller's variables, if the ray x or the multiplier y is one."""
        return None

    def flaw(self, verdict: Verdict) -> float:
        """The error of its certificate; infinite if it has none."""
        return math.inf

    def worst_row(self, verdict: Verdict) -> float:
        """The worst error of one row, where the norms can hide it."""
        return 0.0
