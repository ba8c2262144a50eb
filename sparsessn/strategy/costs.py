"""The cost model: whether a program's systems are better factored or solved by Krylov steps.

Costs are counts of operations, never seconds, so that runs repeat exactly. Their natural scale is
the `unit`: one product with the Newton system.
"""

import math

from sparsessn.cones.batch import Form
from sparsessn.cones.standard import NARROW
from sparsessn.linalg.factors.cost import LAPACK, Fill
from sparsessn.linalg.maps import DenseMap
from sparsessn.linalg.memory import require_memory
from sparsessn.model.scaled import Blocks
from sparsessn.model.settings import Settings
from sparsessn.strategy.tuning import TUNING
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.linear_solver import LinearSolver


class Costs:
    """The costs of one program."""

    def __init__(
        self, settings: Settings, blocks: Blocks, factored: Factored, krylov: LinearSolver
    ) -> None:
        self._blocks, self._factored, self._krylov = blocks, factored, krylov
        self._forced, self.unit = settings.linear_solver == "direct", blocks.operations
        self.overhead = TUNING.step_overhead * self.unit + TUNING.step_calls
        """Of any step, besides its linear solves."""
        if not blocks.explicit:
            factored.refusal = "the data are operators"
        elif settings.iterative:
            factored.refusal = "it is ruled out"
        elif not (self._forced or factored.meter.has_time_for(TUNING.survey * self.unit)):
            factored.refusal = "there is no time for one"

    def factored_step(self) -> float:
        return self._factored.forecast(self._blocks) + self.overhead

    def least_factored_step(self) -> float:
        return self._factored.direct.survey(self._blocks).least_step

    def analysis(self) -> float:
        return self._factored.analysis(self._blocks)

    def can_factor(self) -> bool:
        self._factored.analyse(self._blocks)
        return self.factored_step() < math.inf

    def summary(self) -> str:
        """Why the solve begins with Krylov steps, for the log."""
        if (step := self.factored_step()) == math.inf:
            return f"no factor: {self._factored.refusal or 'it would not fit in memory or in time'}"
        return f"Krylov first: a factored step would cost {step / self.unit:,.0f} products or more"

    def factor_is_cheap(self, products: float = 0.0) -> bool:
        """Whether to factor with no trial of Krylov solves that cost at least `products`."""
        blocks, factored = self._blocks, self._factored
        if factored.refusal or isinstance(blocks.A, DenseMap):
            return not factored.refusal
        survey = factored.direct.survey(blocks)
        if self._forced:
            floats = max(survey.separator, survey.schur_order) ** 2 / 4
            require_memory(floats, "linear_solver='direct' on this problem")
            factored.meter.require_time(survey.ordering if survey.step < math.inf else 0)
            return True
        order = max(survey.reduced_order, survey.schur_order)
        if LAPACK.step(Fill.dense(order)) <= 4 * TUNING.step_calls:
            return True
        # A product carries news only to its neighbours, so a long graph needs that many more.
        length = min(blocks.A.shape) / max(survey.separator, survey.schur_order, 1)
        solves = max(products * self.unit, self._krylov.forecast(blocks) + length * self.unit)
        krylov = self.overhead + 2 * TUNING.step_calls + solves
        if self.factored_step() <= krylov or self.analysis() <= TUNING.negligible_analysis:
            factored.analyse(blocks)
        return self.factored_step() <= krylov

    def expensive_jacobian(self, share: float = 1.0) -> bool:
        """Whether a factor costs far more with a projection's Jacobian than with the barrier's."""
        cone = self._blocks.cone
        opaque = any(batch.form(NARROW) is Form.OPAQUE for batch in cone.others)
        if self._forced or not opaque or cone.algebra is None:
            return False
        return self._factored.direct.survey(self._blocks).gram_flops > share * TUNING.expensive_gram
