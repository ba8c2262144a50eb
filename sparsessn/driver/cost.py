"""The cost model: what a step would take with a factor, and what with Krylov solves.

Costs are counts of operations, never seconds, so that runs repeat exactly. Their natural scale is
the `unit`: one product with the Newton system.
"""

import math

from sparsessn.caching import cached_property
from sparsessn.cones.batch import Form
from sparsessn.cones.standard import NARROW
from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.linalg.factors.analyses import fastest_rates
from sparsessn.linalg.factors.base import TooLargeError
from sparsessn.linalg.factors.cost import LAPACK, Fill
from sparsessn.linalg.maps import DenseMap
from sparsessn.linalg.memory import fits_in_memory, require_memory
from sparsessn.model.scaled import Blocks
from sparsessn.model.settings import Settings
from sparsessn.systems.workspace import Workspace

# Operations that the interpreter takes for one product, and for one Newton step of any kind.
_PER_PRODUCT, _PER_STEP = 3e4, 5e5
# Products that a step takes besides its linear solves.
_OVERHEAD = 8
# The fewest that its Krylov solves do, with their set-up: if strongly convex, and otherwise.
_LEAST_KRYLOV = {True: 30, False: 120}
# A factored solve takes about this many steps, and the guess may be as many times too large.
_FEWEST_STEPS = 15
# Solves with each factor.
_SOLVES = 5
# The guess from a separator is often this many times too large.
_UNCERTAINTY = 2.0
# Products that the search for a separator takes.
_SURVEY = 150
# Ordering takes these operations for each entry of the data, and this share of a factorisation's.
_PER_ENTRY, _ORDERING = 1000, 0.1
# An analysis this small is made at once: a trial of Krylov steps would cost more.
_NEGLIGIBLE = 2.5e7
# Numbers held for each entry of a semidefinite block's Schur complement, while it is assembled.
_DENSE_COPIES = 20
# Operations on the Schur complement of semidefinite blocks that are too many for a polishing step.
_EXPENSIVE_GRAM = 1e9
# A method that cannot race takes Krylov solves if a factor costs this many products.
_EXPENSIVE = 1000


class Costs:
    """The costs of one program."""

    def __init__(self, settings: Settings, work: Workspace, blocks: Blocks) -> None:
        self._settings, self._work, self._blocks = settings, work, blocks
        P, A, cone = blocks
        cones = 3 * sum(batch.operations for batch in cone.others)
        self.unit = 2 * A.operations + (P.operations if P else 0) + cones + _PER_PRODUCT
        self.overhead = _OVERHEAD * self.unit + _PER_STEP
        """Of any step, besides its linear solves."""
        # The exact cost of a factored step: None before the analysis, infinite with no factor.
        self._analysed: float | None = None
        hurried = settings.linear_solver == "auto" and not work.meter.has_time_for(
            _SURVEY * self.unit
        )
        if settings.iterative or not blocks.explicit or hurried:
            self._analysed = math.inf

    @cached_property
    def _guess(self) -> float:
        """From a separator, which a search finds in linear time."""
        survey = self._work.direct.survey(self._blocks)
        sparse = Fill.guessed(min(self._blocks.A.shape), survey.data_entries, survey.separator)
        dense = Fill.dense(survey.schur_order)
        if self._settings.linear_solver == "direct":
            floats = max(survey.separator, survey.schur_order) ** 2 / 4
            require_memory(floats, "linear_solver='direct' on this problem")
        if not fits_in_memory(_DENSE_COPIES * dense.entries):
            return math.inf
        full = LAPACK.step(Fill.dense(survey.reduced_order))
        return min(fastest_rates(sparse, definite=True).step(sparse), full) + LAPACK.step(dense)

    def analysis(self) -> float:
        """What it would take to make the estimate exact; infinite if it is already."""
        if self._analysed is not None:
            return math.inf
        return _PER_ENTRY * self._blocks.entries + _ORDERING * self._guess

    def factored_step(self) -> float:
        """A low estimate, until `analyse` has made it exact. Infinite if no factor can be had."""
        cost = self._guess / _UNCERTAINTY if self._analysed is None else self._analysed
        return cost + self.overhead if self._work.meter.has_time_for(cost) else math.inf

    def might_beat(self, forecast: float) -> bool:
        """Whether an analysis could repay itself against this work, if the guess is far off."""
        return self.analysis() + self._guess + _FEWEST_STEPS * self.overhead < forecast

    def analyse(self) -> bool:
        """Order the system, unless that has been done. Returns whether the estimate is new."""
        if self._analysed is not None:
            return False
        analysis, self._analysed = self.analysis(), math.inf
        if analysis < math.inf and self._work.meter.has_time_for(analysis):
            try:
                cost = self._work.direct.analyse(self._blocks)
                self._analysed = cost.factor + _SOLVES * cost.solve
            except (TooLargeError, OutOfTimeError) as error:
                self._work.meter.note(str(error))
        return True

    def summary(self) -> str:
        """Why the solve begins with Krylov steps, for the log."""
        if self._settings.iterative or not self._blocks.explicit:
            cause = "it is ruled out" if self._blocks.explicit else "the data are operators"
            return f"no factor: {cause}"
        if (step := self.factored_step()) == math.inf:
            return "no factor: it would not fit in the memory or the time"
        return f"Krylov first: a factored step would cost {step / self.unit:,.0f} products or more"

    def can_factor(self) -> bool:
        self.analyse()
        return self.factored_step() < math.inf

    def factor_is_cheap(self, products: float = 0.0) -> bool:
        """Whether to factor with no trial of Krylov solves that cost at least `products`."""
        if self._settings.linear_solver == "direct":
            self._work.meter.require_time(self.analysis() if self._guess < math.inf else 0)
            return True
        if self._analysed is None and isinstance(self._blocks.A, DenseMap):
            return True
        if self._analysed == math.inf:
            return False
        survey = self._work.direct.survey(self._blocks)
        if LAPACK.step(Fill.dense(max(survey.reduced_order, survey.schur_order))) <= 4 * _PER_STEP:
            return True
        # A product carries news only to its neighbours, so a long graph needs that many more.
        length = min(self._blocks.A.shape) / max(survey.separator, survey.schur_order, 1)
        products = max(products, _LEAST_KRYLOV[self._blocks.strongly_convex] + length)
        krylov = self.overhead + 2 * _PER_STEP + products * self.unit
        if self.factored_step() <= krylov or self.analysis() <= _NEGLIGIBLE:
            self.analyse()
        return self.factored_step() <= krylov

    def factor_suits_jacobians(self) -> bool:
        """For a method that was named, or a derivative: these take one way from start to end."""
        return self.factor_is_cheap(_EXPENSIVE) and not self.expensive_jacobian(10)

    def expensive_jacobian(self, share: float = 1.0) -> bool:
        """Whether a factor costs far more with a projection's Jacobian than with the barrier's."""
        cone = self._blocks.cone
        opaque = any(batch.form(NARROW) is Form.OPAQUE for batch in cone.others)
        if self._settings.linear_solver == "direct" or not opaque or cone.algebra is None:
            return False
        return self._work.direct.survey(self._blocks).gram_flops > share * _EXPENSIVE_GRAM
