"""The methods that race with Krylov solves, and how each forecasts the work that it still needs.

An untried method has a typical figure. One that has yet to show progress is credited with a few
times what it has spent, so a trial that fails loses only a share of the winner's cost.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from sparsessn.methods.augmented_lagrangian import augmented_lagrangian
from sparsessn.methods.barrier import barrier
from sparsessn.methods.first_order.halpern import halpern
from sparsessn.methods.first_order.saddle import has_saddle_form
from sparsessn.methods.homogeneous import State
from sparsessn.methods.newton import newton
from sparsessn.run.attempt import Attempt, Plan, Until
from sparsessn.run.iterate import Iterate, Iterates
from sparsessn.strategy.context import Context
from sparsessn.strategy.polish import polish
from sparsessn.strategy.tuning import TUNING


class Contender(ABC):
    """One method. `spent` and `errors` hold its total cost and least error after each step."""

    name: str
    solves_systems, _overtaken, _cut_short = True, False, False
    steps = 0.0
    """How many of its recent steps an untried rival is taken to cost."""

    def __init__(self, context: Context, typical: tuple[float, float, float]) -> None:
        self._context, self._costs, self._run = context, context.costs, context.run
        self._method: Iterates | None = None
        self.last: Iterate | None = None
        self._ended, blocks = False, context.program.blocks
        self._typical = typical[2 if blocks.strongly_convex else blocks.linear] * self._costs.unit
        self._dearest = TUNING.most_raised * self._typical
        blind = self.solves_systems and context.many_curved_cones and not blocks.explicit
        if blind and has_saddle_form(blocks):
            self._typical = self._dearest = self._typical + TUNING.blind * self._costs.unit
        self.spent, self.errors = [0.0], [1.0]

    @property
    def title(self) -> str:
        return self.name + " with Krylov solves" * self.solves_systems

    @abstractmethod
    def forecast(self) -> float:
        """The operations that it still needs; infinite if it has given up."""

    @abstractmethod
    def step(self, rival: float) -> Plan:
        """Solve one Newton system. `rival` is the least forecast of the others."""

    def learn_from(self, leader: "Contender") -> None:
        """If untried, raise the typical figure by what the leader's steps have come to cost."""
        self._overtaken = leader is not self and len(self.spent) > 1
        if len(self.spent) == 1:
            step = min(np.diff(leader.spent[-4:]), default=0.0)
            self._typical = min(max(self._typical, leader.steps * step), self._dearest)

    def _digits_left(self, least: float = 1.0) -> float:
        return max(math.log10(self.errors[-1] / self._run.settings.tol), least)

    def _measured(self, share: float) -> float:
        """From its progress, unless its credit is better."""
        if self._ended:
            return math.inf
        credit = max(self._typical, self.spent[-1] / share) if share else math.inf
        return min(credit, self._extrapolated())

    def _extrapolated(self) -> float:
        """From its rate over the later half of its steps."""
        half = len(self.spent) // 2 - 1
        digits = math.log10(self.errors[half] / self.errors[-1]) if half > 0 else 0.0
        later = self.spent[-1] - self.spent[half]
        return later * self._digits_left() / digits if digits else math.inf

    def _step(self, method: Iterates, budget: float = math.inf) -> Plan:
        meter, began = self._run.meter, self._run.meter.operations
        yield (attempt := Attempt(self.name, method, Until(goal=0.0, steps=1), budget))
        meter.operations += self._costs.overhead
        self.spent.append(self.spent[-1] + meter.operations - began)
        self.errors.append(max(min([self.errors[-1], *attempt.errors]), 1e-300))
        self.last, self._ended, self._cut_short = attempt.last, attempt.ended, attempt.cut_short


class ByNewton(Contender):
    """Algorithm 1. It needs the fewest steps where the solution is regular, and shows that soon."""

    name = "newton"

    def __init__(self, context: Context) -> None:
        super().__init__(context, TUNING.typical_newton)

    def forecast(self) -> float:
        return self._measured(TUNING.newton_share)

    def step(self, rival: float) -> Plan:
        context = self._context
        self._method = self._method or newton(
            context.residual(context.krylov, cold=not context.warm)
        )
        # Its last systems are its hardest, so one may cost as much as all before.
        fair = max(rival * TUNING.newton_share / 2, 2 * self._costs.overhead, self.spent[-1])
        return self._step(self._method, fair)


class ByHalpern(Contender):
    """The first-order method. It finishes where a factor is very dear, and holds few vectors.

    It also starts the others beyond most of the kinks: the augmented Lagrangian, before which it is
    tried, and the barrier method on a linear program.
    """

    name, solves_systems = "halpern", False
    _lag = 1.0
    """The other errors over that of the gradient, if that is the worst."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, TUNING.typical_halpern)
        # The barrier's points lie deep inside the cones, and would set its weight and anchor wrong.
        self._start = context.run.best_iterate[:2]

    def forecast(self) -> float:
        """Its errors fall steadily, so once it has given a start it needs no more credit."""
        return self._measured(0.0 if self._overtaken else TUNING.halpern_share)

    def _extrapolated(self) -> float:
        growth = 10 ** (self._digits_left(0.5) / TUNING.digits_per_decade)
        return self.spent[-1] * (growth - 1) if len(self.spent) > 1 else math.inf

    def saves_factors(self) -> bool:
        """Whether to go on, for the sake of a warm start to the barrier method on its factor."""
        context, factor = self._context, self._costs.factored_step()
        if self._ended or context.warm or not context.program.blocks.linear:
            return False
        gaining = TUNING.near < self.errors[-1] < TUNING.no_start
        budget = factor * (TUNING.start_in_factors if gaining else 1)
        return factor > TUNING.dear_factor * self._costs.unit and self.spent[-1] < budget

    def step(self, rival: float) -> Plan:
        program, meter = self._context.program, self._run.meter
        self._method = self._method or halpern(program, meter, *self._start, self._bias)
        yield from self._step(self._method)
        point, errors = self._run.latest, self._run.latest.residuals
        lagging = errors.primal < errors.dual and errors.gap < point.strict
        self._lag = max(errors.primal, errors.gap) / point.strict if lagging else 1.0

    def _bias(self) -> float:
        """Where y is not unique it wanders, and x gets steps so short that the gradient stalls."""
        return min(max(self._lag, TUNING.least_bias), 1.0)


class ByLagrangian(Contender):
    """The augmented Lagrangian: many steps, but their systems stay well conditioned."""

    name = "augmented_lagrangian"

    def __init__(self, context: Context) -> None:
        super().__init__(context, TUNING.typical_lagrangian)
        self.steps = TUNING.lagrangian_steps

    def forecast(self) -> float:
        # Its errors fall late and in bursts, so the nearer it starts the longer it is given.
        whole = max(-math.log10(self._run.settings.tol), 1.0)
        return self._measured(TUNING.lagrangian_share * max(whole / self._digits_left(), 1.0))

    def step(self, rival: float) -> Plan:
        context, (x, y, *_) = self._context, self._run.best_iterate
        if self._method is None:
            self.errors = [min(self._run.best.strict, 1.0)]
            self._method = augmented_lagrangian(context.program, context.krylov, x, y)
        return self._step(self._method)


class ByBarrier(Contender):
    """The barrier method: a steady number of steps, whose Krylov solves grow longer.

    It also stands for the factorisation, to which it can turn at any step.
    """

    name = "barrier"
    state: State | None = None
    warm = False
    """Whether it has left the path from its own start."""
    _polishes, _least_step = 0, 0.0
    _improved = False
    """Whether a better preconditioner has taken over in its last step, and stopped the growth."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, TUNING.typical_barrier)
        self.steps = TUNING.barrier_steps

    def krylov_step(self, ahead: float) -> float:
        """The cost of a step that lies this far ahead."""
        if self._ended or self._context.program.cone.interior is None:
            return math.inf
        steps = np.diff(self.spent[-5:])
        if not len(steps):
            return TUNING.first_step * self._costs.unit + self._costs.overhead
        # The median and the minimum ignore the one step that sets up a new preconditioner.
        growth = np.median(steps[1:] / steps[:-1]) if len(steps) > 2 else 1.0
        growth = np.clip(growth, 1.0, 1.0 if self._improved else TUNING.most_growth)
        return float(max(min(steps[-1], growth * steps[-2:][0]) * growth**ahead, self._least_step))

    def _steps_left(self) -> float:
        return self._digits_left() / TUNING.digits_per_step

    def catch_up(self, first_order: ByHalpern) -> None:
        """On a linear program, go on beside its last point if that is far ahead.

        Its errors swing, so its best point is a worse start. With curved cones no step is saved.
        """
        last, error = first_order.last, first_order.errors[-1]
        ahead = error < TUNING.warm_enough * self.errors[-1]
        if last and ahead and self._context.program.blocks.linear:
            self.errors[-1] = error
            if state := self._context.state_beside(last):
                self.state, self._method, self.warm = state, None, True

    def would_factor(self) -> bool:
        return self._costs.factored_step() < self.krylov_step(1)

    def forecast(self) -> float:
        left = self._steps_left()
        krylov = left * self.krylov_step(1)
        credit = (self.spent[-1] + self.krylov_step(0)) / TUNING.barrier_share
        krylov = min(krylov, credit) * (TUNING.unforeseen if self._overtaken else 1)
        linear = self._context.program.blocks.linear
        factors = left if linear else self._digits_left() / TUNING.digits_per_factor
        factored = factors * self._costs.factored_step()
        return min(max(krylov, self._typical - self.spent[-1]), factored)

    def step(self, rival: float) -> Plan:
        context = self._context
        if self._method is None:
            self.state = self.state or context.warm_state()
            self._method = barrier(context.program, context.krylov, self.state)
        budget, began = 2 * max(rival / self._steps_left(), self.krylov_step(1)), self.spent[-1]
        # Before the ordering is made, a step that runs on is paused to see whether it should be.
        unsure = 2 * max(self._costs.analysis(), self.krylov_step(1))
        budget = min(budget, self._costs.factored_step(), unsure)
        preconditioner = context.krylov.preconditioner
        yield from self._step(self._method, TUNING.overrun * budget)
        self._improved = context.krylov.preconditioner is not preconditioner
        if self.last and not self.last.step:
            self._ended = True  # Only a factor can solve this system.
        elif self.last:
            self.state = self.last.state
            yield from self._polish()
        elif self._cut_short:
            self._method, self._ended = None, False  # It can try again.
            self._least_step = 2 * max(self.spent[-1] - began, budget)
        else:
            self.state = None

    def _polish(self) -> Plan:
        """Once when near, and once more if it converges with a row left wanting."""
        context, run = self._context, self._run
        near = self.errors[-1] <= (run.settings.tol if self._polishes else TUNING.handover)
        due = near and self._polishes < 2 and run.settings.method == "auto"
        clear = self._polishes or run.converged or context.undecided() <= TUNING.few_undecided
        before, now = self.errors[-2:]
        imminent = now * now / before <= run.settings.tol  # One more such step will do.
        if due and clear and not run.converged_by_row() and (run.hidden_row or not imminent):
            self._polishes += 1
            yield polish(run, context.residual(context.krylov), budget=2 * self.krylov_step(1))
