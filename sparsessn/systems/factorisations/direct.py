"""The factored inverse of the Newton system. One that proves too inexact gives way to the next."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.errors import BreakdownError
from sparsessn.linalg.factors.analyses import Analyses
from sparsessn.linalg.factors.base import Cost, TooLargeError
from sparsessn.linalg.maps import DenseMap, LinearMap, SparseMap
from sparsessn.linalg.patterns import same_pattern
from sparsessn.linalg.types import Array
from sparsessn.model.scaled import Blocks
from sparsessn.run.meter import Meter
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.factorisations.ladder import Ladder
from sparsessn.systems.factorisations.regularisation import Regularisation
from sparsessn.systems.factorisations.survey import FactorSurvey
from sparsessn.systems.factorisations.whole import Factorisation, WholeDense, WholeLdl

# Operations that go with a solve: on vectors, for each row, and in the interpreter.
_PER_ROW, _PER_SOLVE = 20, 1e5
# Up to this many entries, and operations in a step, no choice of a factorisation repays its survey.
FEW_ENTRIES, _FEW_OPERATIONS = 5e4, 3e7


class Direct:
    """Keeps its symbolic analyses for as long as the pattern stays the same."""

    def __init__(self, *, indefinite: bool = False) -> None:
        self.serial = 0
        """It changes whenever the factor does, so that a user can tell that its own is gone."""
        self._current: Factorisation
        self._cost: Cost
        self._others: Iterator[Factorisation]
        self._analyses: dict[object, Analyses] = defaultdict(lambda: Analyses(growing=indefinite))
        self._survey: FactorSurvey | None = None
        self._blocks: Blocks | None = None
        self._escalated = self._heavy = False
        self.indefinite = indefinite
        """Whether P may be indefinite, which rules out the reductions."""
        self.reset()

    def reset(self) -> None:
        """Go back to the first factorisation and regularisation, so that solves repeat."""
        self._regularisation: Regularisation | None = None
        self._announced = ""
        self._seconds_each: tuple[float, ...] = ()
        """What an operation of the last factorisation took, if there has been one."""
        self.accurate = True
        """Whether the last residual that was checked needed little refinement."""
        if self._escalated:
            self._blocks, self._escalated = None, False

    def survey(self, blocks: Blocks) -> FactorSurvey:
        if self._survey is None or self._survey.blocks is not blocks:
            self._survey = FactorSurvey(blocks)
        return self._survey

    def known_cost(self, blocks: Blocks) -> Cost | None:
        return self._cost if blocks is self._blocks else None

    def prepare(self, blocks: Blocks) -> bool:
        """Analyse the system if that is quick, and say whether it now is.

        It is if only the values are new, or if it is light enough to be factored as a whole.
        """
        if blocks is self._blocks:
            return True
        if self._blocks and isinstance(self._current, WholeLdl) and _alike(blocks, self._blocks):
            self._current.refill(blocks)
            self._blocks, self._others, self.serial = blocks, iter(()), self.serial + 1
            return True
        dense = any(isinstance(M, SparseMap) and M.dense.size for M in blocks[:2])
        if self._heavy or dense or blocks.entries > FEW_ENTRIES:
            return False
        with suppress(TooLargeError):
            if self.analyse(blocks, whole=True).step <= _FEW_OPERATIONS:
                return True
        self._blocks, self._heavy = None, True
        return False

    def analyse(self, blocks: Blocks, *, whole: bool = False) -> Cost:
        """Choose a factorisation, or take the `whole` system, and order it.

        Raises `TooLargeError` if none fits.
        """
        if blocks is not self._blocks:
            self.serial += 1
            self._blocks, self._others = None, self._factorisations(blocks, whole)
            if (first := next(self._others, None)) is None:
                raise TooLargeError("the Newton system has too many entries to be factored")
            self._current, self._cost = first, first.analyse()
            self._blocks = blocks
            # A nonlinear program has new blocks at each step, and they are much like the last.
            if self._escalated or not self.indefinite:
                self._regularisation = None
        return self._cost

    def factor(self, blocks: Blocks, D: BlockSpectral, rho: float, meter: Meter) -> None:
        self.analyse(blocks)
        self._D, self._rho, self._cone, self._meter = D, rho, blocks.cone, meter
        if not (self._factor() or self._regularise_more() or self.escalate()):
            raise BreakdownError("the Newton system could not be factored")

    def _factorisations(self, blocks: Blocks, whole: bool) -> Iterator[Factorisation]:
        if isinstance(blocks.A, DenseMap) and isinstance(blocks.P, DenseMap | None):
            return iter([WholeDense(blocks)])
        if whole:
            return iter([WholeLdl(blocks, self._analyses[WholeLdl])])
        return Ladder(self.survey(blocks), self._analyses).rungs(reduce=not self.indefinite)

    def _factor(self) -> bool:
        if self._regularisation is None:
            self._regularisation = Regularisation(self._current.needs, self._cone)
        rho, delta = self._added = self._regularisation.values()
        self._tuned, self.serial = False, self.serial + 1
        if self._announced != self._cost.name:
            self._announced = self._cost.name
            self._meter.note(f"factoring {self._cost.name}")
        self._meter.require_time(self._cost.factor, *self._seconds_each)
        began = time.perf_counter()
        factored = self._current.factor(self._D, self._rho + rho, delta)
        self._seconds_each = ((time.perf_counter() - began) / (self._cost.factor + 1),)
        self._meter.operations += self._cost.factor
        return factored

    @property
    def solves_per_factor(self) -> float:
        """0 while each solve needs refinement."""
        passes = _PER_ROW * sum(batch.operations for batch in self._cone.batches)
        solve = self._cost.solve + passes + _PER_SOLVE
        return self.accurate * self._cost.factor / solve

    def solve(self, rhs: Array) -> Array:
        return self._current.solve(rhs)

    def convex(self) -> bool:
        """False if the last factorisation shows that P + ρI + AᵀD⁻¹A is not definite."""
        return self._current.convex()

    def tune(self, solution: Array, residual: Array, accuracy: Accuracy) -> None:
        """Adjust the next regularisation."""
        n, (rho, delta) = accuracy.split, self._added
        first, second = np.zeros((2, len(solution)))
        first[:n] = rho * self._current.regularised_part(solution[:n])
        second[n:] = -delta * solution[n:]
        rounding = accuracy.error(residual - first - second)
        known = np.array([accuracy.error(first), accuracy.error(second)])
        if self._regularisation and not self._tuned:
            self._regularisation.balance(rounding, known, solution[:n], solution[n:])
        self._tuned = True

    def _regularise_more(self) -> bool:
        """Factor the same matrix with much more regularisation, if there is room for it."""
        while self._regularisation and self._regularisation.increase():
            if self._factor():
                return True
        return False

    def escalate(self) -> bool:
        """Move on to a more stable factorisation of the same matrix, if there is one."""
        with suppress(TooLargeError):
            for candidate in self._others:
                self._escalated, self._cost = True, candidate.analyse()
                self._current, self._regularisation, self._seconds_each = candidate, None, ()
                self._meter.note("the factor is too inexact")
                if self._factor() or self._regularise_more():
                    return True
        return False


def _alike(one: Blocks, other: Blocks) -> bool:
    """Whether they differ only in their values."""
    cones = one.cone, other.cone
    same_cones = cones[0].others is cones[1].others and cones[0].slices == cones[1].slices
    return same_cones and _same_places(one.P, other.P) and _same_places(one.A, other.A)


def _same_places(one: LinearMap | None, other: LinearMap | None) -> bool:
    if one is other or not (isinstance(one, SparseMap) and isinstance(other, SparseMap)):
        return one is other
    return not (one.dense.size or other.dense.size) and same_pattern(one.sparse, other.sparse)
