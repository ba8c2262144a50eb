"""The methods that race with Krylov solves, and how each forecasts the work that it still needs.

An untried method has a typical figure. One that has yet to show progress is credited with a few
times what it has spent, so a trial that fails loses only a share of the winner's cost.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from sparsessn.driver.cost import Costs
from sparsessn.driver.phases import HANDOVER, Phases
from sparsessn.driver.run import Outcome
from sparsessn.methods.augmented_lagrangian import augmented_lagrangian
from sparsessn.methods.barrier import barrier
from sparsessn.methods.homogeneous import State
from sparsessn.methods.iterate import Iterates
from sparsessn.methods.newton import newton

# Products in a typical solve by each method, Newton's being where it works at all. On a strongly
# convex problem with no equalities the augmented Lagrangian is sure to be well conditioned.
_TYPICAL = {"newton": 300, "barrier": 700, "augmented_lagrangian": 4000}
_TYPICAL_IF_STRONGLY_CONVEX = {"newton": 3000, "barrier": 4000, "augmented_lagrangian": 300}
# On a linear program it has to find a vertex, kink by kink.
_TYPICAL_IF_LINEAR = _TYPICAL | {"augmented_lagrangian": 20_000}
# An untried method costs at least this many of each leader's recent steps: the augmented Lagrangian
# takes many, and has the easiest systems of all.
_STEPS = {"newton": 0, "barrier": 60, "augmented_lagrangian": 200}
# The barrier method gains this many digits in a step, which at first takes this many products.
_DIGITS_PER_STEP, _FIRST_STEP = 0.5, 30
# The growth of that cost is carried forward for this many steps, at up to this factor each.
_HORIZON, _MOST_GROWTH = 3, 2.0
# A method with no progress to show may spend this share of its nearest rival's forecast. Newton's
# has more, since it is up against the barrier's first forecast, which is low. The barrier's has
# less, since its progress is steady.
_SHARE, _NEWTON_SHARE, _BARRIER_SHARE = 0.2, 0.4, 0.1


class Contender(ABC):
    """One method. `spent` and `errors` hold its total cost and least error after each step."""

    name: str

    def __init__(self, phases: Phases, costs: Costs) -> None:
        self._phases, self._costs, self._run = phases, costs, phases.run
        self._method: Iterates | None = None
        self._ended, blocks = False, phases.program.blocks
        table = _TYPICAL_IF_LINEAR if blocks.linear else _TYPICAL
        table = _TYPICAL_IF_STRONGLY_CONVEX if blocks.strongly_convex else table
        self._typical = table[self.name] * costs.unit
        self.spent, self.errors = [0.0], [1.0]

    @abstractmethod
    def forecast(self) -> float:
        """The operations that it still needs; infinite if it has given up."""

    @abstractmethod
    def step(self, rival: float) -> None:
        """Solve one Newton system. `rival` is the least forecast of the others."""

    def learn_from(self, leader: "Contender") -> None:
        """If untried, raise the typical figure by what the leader's steps have come to cost."""
        if len(self.spent) == 1:
            step = min(np.diff(leader.spent[-4:]), default=0.0)
            self._typical = max(self._typical, _STEPS[leader.name] * step)

    def _digits_left(self) -> float:
        return max(math.log10(self.errors[-1] / self._run.settings.tol), 1.0)

    def _measured(self, share: float) -> float:
        """From its rate over the later half of its steps, unless its credit is better."""
        if self._ended:
            return math.inf
        credit, half = (
            max(self._typical, self.spent[-1] / share),
            len(self.spent) // 2 - 1,
        )
        digits = math.log10(self.errors[half] / self.errors[-1]) if half > 0 else 0.0
        later = self.spent[-1] - self.spent[half]
        return min(credit, later * self._digits_left() / digits) if digits else credit

    def _follow(self, method: Iterates, budget: float = math.inf) -> Outcome:
        meter, began = self._run.meter, self._run.meter.operations
        with meter.within(budget):
            outcome = self._run.follow(self.name, method, until=bool)
        meter.operations += self._costs.overhead
        self.spent.append(self.spent[-1] + meter.operations - began)
        self.errors.append(max(min([self.errors[-1], *outcome.errors]), 1e-300))
        return outcome


class Newton(Contender):
    """Algorithm 1. It needs the fewest steps where the solution is regular, and shows that soon."""

    name = "newton"

    def forecast(self) -> float:
        return self._measured(_NEWTON_SHARE)

    def step(self, rival: float) -> None:
        self._method = self._method or newton(self._phases.residual(cold=not self._phases.warm))
        budget = max(rival * _SHARE, 2 * self._costs.overhead)
        self._ended = self._follow(self._method, budget).ended


class Lagrangian(Contender):
    """The augmented Lagrangian: many steps, but their systems stay well conditioned."""

    name = "augmented_lagrangian"

    def forecast(self) -> float:
        return self._measured(_SHARE)

    def step(self, rival: float) -> None:
        phases, (x, y, *_) = self._phases, self._run.best_iterate
        if self._method is None:
            self.errors = [min(self._run.best.strict, 1.0)]
            self._method = augmented_lagrangian(phases.program, phases.work, x, y)
        self._ended = self._follow(self._method).ended


class Barrier(Contender):
    """The barrier method: a steady number of steps, whose Krylov solves grow longer.

    It also stands for the factorisation, to which it can turn at any step.
    """

    name = "barrier"
    state: State | None = None
    _polishes = 0

    def _krylov_step(self, ahead: float) -> float:
        """The cost of a step that lies this far ahead."""
        if self._ended or self._phases.program.cone.interior is None:
            return math.inf
        steps = np.diff(self.spent[-5:])
        if not len(steps):
            return _FIRST_STEP * self._costs.unit + self._costs.overhead
        # The median ignores the one step that sets up a new preconditioner.
        growth = np.median(steps[1:] / steps[:-1]) if len(steps) > 2 else 1.0
        return float(steps[-1] * np.clip(growth, 1.0, _MOST_GROWTH) ** ahead)

    def _steps_left(self) -> float:
        return self._digits_left() / _DIGITS_PER_STEP

    def would_factor(self) -> bool:
        return self._costs.factored_step() < self._krylov_step(1)

    def forecast(self) -> float:
        left = self._steps_left()
        krylov = left * self._krylov_step(min(left / 2, _HORIZON))
        credit = (self.spent[-1] + self._krylov_step(0)) / _BARRIER_SHARE
        typical = self._typical - self.spent[-1]
        return min(max(min(krylov, credit), typical), left * self._costs.factored_step())

    def step(self, rival: float) -> None:
        phases = self._phases
        if self._method is None:
            self.state = self.state or phases.warm_state()
            self._method = barrier(phases.program, phases.work, self.state)
        fair = min(self._costs.factored_step(), rival / self._steps_left())
        budget, began = 2 * max(fair, self._krylov_step(1)), self.spent[-1]
        if last := self._follow(self._method, budget).last:
            self.state = last.state
            self._polish()
        elif self.spent[-1] - began > budget:
            self._method = None  # It was cut short, and can take the step again.
        else:
            self._ended, self.state = True, None

    def _polish(self) -> None:
        """Once when near, and once more if it converges with a row left wanting."""
        run = self._run
        near = self.errors[-1] <= run.settings.tol if self._polishes else self.errors[-1] < HANDOVER
        due = near and self._polishes < 2 and run.settings.method == "auto"
        if due and not run.converged_by_row():
            self._polishes += 1
            with run.meter.within(2 * self._krylov_step(1)):
                self._phases.polish()
