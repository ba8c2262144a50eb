"""Newton–Krylov first: the methods race each other, and the factorisation, on measured progress.

The contender with the least forecast takes the next step, from where it stopped. So no work is
thrown away at a switch: the barrier method keeps its path, even when it turns to the factor, and
the augmented Lagrangian starts from the best point of all.
"""

import math

from sparsessn.methods.first_order.saddle import has_saddle_form
from sparsessn.methods.homogeneous import State
from sparsessn.run.attempt import Plan, Until
from sparsessn.strategy.contenders import ByBarrier, ByHalpern, ByLagrangian, ByNewton, Contender
from sparsessn.strategy.context import Context
from sparsessn.strategy.tuning import TUNING


class Race:
    """It ends when the problem is solved, all have given up, or the factor is the cheapest way."""

    state: State | None = None
    """From which the barrier method goes on, if not from the beginning."""
    warm = False
    """Whether that lies beside the first-order method's point, and not on the barrier's path."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def attempts(self) -> Plan:
        context, run, costs = self._context, self._context.run, self._context.costs
        run.log.note(costs.summary())
        path, first_order = ByBarrier(context), ByHalpern(context)
        field: list[Contender] = [path]
        if run.settings.method == "auto":
            field = [ByLagrangian(context), path]
            if has_saddle_form(context.program.blocks):
                field.insert(0, first_order)
            # Away from a vertex, the Jacobian of a linear program is singular.
            if context.warm or not (context.program.blocks.linear or context.many_curved_cones):
                field.insert(0, ByNewton(context))
        leader, errors, for_rows = None, list[float](), TUNING.race_for_rows
        while not run.meets(Until(for_rows=for_rows), errors):
            forecasts = {contender: contender.forecast() for contender in field}
            best = min(field, key=lambda c: forecasts[c] / (TUNING.clearly if c is leader else 1))
            factoring = best is path and path.would_factor()
            # The guess at the factor's cost is checked before it is acted on.
            if costs.analysis() < math.inf and (factoring or self._might_factor(best)):
                costs.can_factor()
                continue
            if factoring and first_order in field and first_order.saves_factors():
                best, factoring = first_order, False
            if factoring:
                run.log.note("turning to the factor: it is now cheaper than the Krylov solves")
                context.krylov.release()
            if factoring or forecasts[best] == math.inf:
                break
            if best is not leader:
                products = ", ".join(f"{c.name} {forecasts[c] / costs.unit:,.0f}" for c in field)
                run.log.note(f"{best.title}: forecasts in products are {products}")
                if isinstance(leader, ByNewton):  # It does not recover from a slow start.
                    field.remove(leader)
            if best is path:
                path.catch_up(first_order)
            leader, rivals = best, [forecasts[c] for c in field if c is not best]
            yield from best.step(min(rivals, default=math.inf))
            errors.append(run.best.strict)
            for_rows = TUNING.barrier_for_rows if best is path else TUNING.race_for_rows
            for contender in field:
                contender.learn_from(best)
        if not run.settled:
            path.catch_up(first_order)
        self.state, self.warm = path.state, path.warm

    def _might_factor(self, leader: Contender) -> bool:
        """Whether the factor would beat the leader if the guess at its cost were far off."""
        context, costs = self._context, self._context.costs
        spent = context.run.meter.operations
        forecast, analysis = leader.forecast(), costs.analysis()
        overdue = min(spent, forecast / 2) > TUNING.overdue * analysis
        if overdue and TUNING.factored_steps * costs.least_factored_step() < max(spent, forecast):
            return True
        step = (forecast - analysis) / TUNING.factored_steps
        if isinstance(leader, ByBarrier):
            step = max(leader.krylov_step(0), context.krylov.forecast(context.program.blocks))
        least = max(costs.factored_step() / TUNING.misjudged, costs.least_factored_step())
        return least + costs.overhead < step
