"""Chooses the preconditioner by what it is measured to cost.

One *incumbent* solves each system. Once it has spent more on a system than a rival would need to
set up, the rival gets a trial: the same right-hand side, from zero, for a share of what the
incumbent has spent on it. If it gets as far, it takes over. If not it is dropped, until the
incumbent's cost has grown severalfold. So the trials cost a bounded share of the whole.
"""

import math
from functools import partial

from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm
from sparsessn.run.meter import Meter
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.krylov.elimination import Core
from sparsessn.systems.krylov.iterations import SLACK, ConjugateGradients, CoreSolver, Solution
from sparsessn.systems.krylov.standings import Standings
from sparsessn.systems.krylov.successive import Successive
from sparsessn.systems.preconditioners.table import DEFINITE, INDEFINITE, Kind

# One solve may cost this many products with the core.
_MOST_PRODUCTS = 3000
# A solve can decide a trial once it has cost this share of what earns one.
_TELLING = 0.4
# The rival may spend this share of the solve's cost.
_TRIAL = 0.7


class Contest:
    """Solves one core. `own` is a caller's preconditioner for its primal side, and has no rival."""

    def __init__(
        self, meter: Meter, standings: Standings, core: Core, own: Apply | None, *, descent: bool
    ) -> None:
        self._meter, self._standings, self._descent = meter, standings, descent
        standings.turn_to(descent=descent and standings.convex)
        # An inactive eigenvector of a cone has an infinite D, whose rounding swamps the dual side.
        infinite = descent and bool(core.rows.others)
        primal_only = own is not None or not standings.convex or infinite
        self._sides = standings.sides(core, primal_only=primal_only)
        self.unit = self._sides.better.operations
        self._spent = 0.0
        """By the incumbent, on this system."""
        self._iteration: CoreSolver | None = None
        if own is not None:
            self._iteration = ConjugateGradients(meter, self._sides.primal, own, self.unit)
        elif not (descent or standings.convex) and standings.trials:
            self._iteration = standings.build(INDEFINITE, self._sides, meter)
        self._open = self._iteration is None
        self._earlier = Successive(self._sides.better)

    def _allowed(self, kind: Kind) -> bool:
        return self._open and (kind.descends or not self._descent)

    def solve(self, u: Array, v: Array, accuracy: Accuracy) -> Solution:
        """Only estimates come in a series, and only CG solves one side's system."""
        self._iteration = self._iteration or self._build_incumbent()
        if accuracy.energy and isinstance(self._iteration, ConjugateGradients):
            return self._earlier.solve(u, v, partial(self._iterate, accuracy=accuracy))
        return self._iterate(u, v, accuracy)

    def _iterate(self, u: Array, v: Array, accuracy: Accuracy) -> Solution:
        """Let the incumbent iterate, and give each rival its trial when that falls due."""
        meter, limit = self._meter, self._meter.operations + _MOST_PRODUCTS * self.unit
        best, cost = None, 0.0
        while True:
            # A restart loses the Krylov space, so each run is at least as long as all before.
            wait = min(self._waits(cost).values(), default=math.inf)
            budget = min(max(wait, cost), limit - meter.operations)
            began = meter.operations
            assert self._iteration is not None
            run = self._iteration.solve(*((best.u, best.v) if best else (u, v)), accuracy, budget)
            best, spent = _added(best, run) if best else run, meter.operations - began
            cost, self._spent = cost + spent, self._spent + spent
            stopped = best.negative_curvature or spent < budget or meter.operations >= limit
            if stopped or not _error(best, accuracy):
                return best
            for rival, wait in self._waits(cost).items():
                if wait <= 0 and (won := self._trial(rival, u, v, accuracy, cost, best)):
                    best, cost = won, self._spent
                    break
            if not _error(best, accuracy):
                return best

    def _waits(self, cost: float) -> dict[Kind, float]:
        """The operations until each rival's trial, in a solve that has had this cost so far."""
        due = {k: at * self.unit for k, at in self._standings.trials.items() if self._allowed(k)}
        return {kind: max(at - self._spent, _TELLING * at - cost) for kind, at in due.items()}

    def _build_incumbent(self) -> CoreSolver:
        kind, build, began = (
            self._standings.incumbent,
            self._standings.build,
            self._meter.operations,
        )
        found = build(kind, self._sides, self._meter) if self._allowed(kind) else None
        found = found or build(DEFINITE, self._sides, self._meter)
        assert found is not None
        self._spent = self._meter.operations - began
        return found

    def _trial(
        self, rival: Kind, u: Array, v: Array, accuracy: Accuracy, cost: float, to_beat: Solution
    ) -> Solution | None:
        """The rival's own solution, if it takes over."""
        meter, spent, began = self._meter, self._spent, self._meter.operations
        with meter.investing():
            iteration = self._standings.build(rival, self._sides, meter, spent)
            trial = iteration.solve(u, v, accuracy, _TRIAL * cost) if iteration else None
            own = meter.operations - began
        if trial and _error(trial, accuracy) < _error(to_beat, accuracy):
            self._iteration, self._spent = iteration, own
        else:
            trial, spent = None, max(spent, own)
        self._standings.decide(rival, trial is not None, spent / self.unit, meter)
        return trial


def _added(solution: Solution, correction: Solution) -> Solution:
    return correction._replace(x=solution.x + correction.x, y=solution.y + correction.y)


def _error(solution: Solution, accuracy: Accuracy) -> float:
    """0 if it is good enough."""
    error = math.hypot(norm(solution.u) / accuracy.first, norm(solution.v) / accuracy.second)
    return 0.0 if solution.settled or error <= SLACK else error
