"""The inverse of the Newton system at one iterate, with nothing factored but a preconditioner."""

import math

from sparsessn.cones.spectral import BlockSpectral
from sparsessn.linalg.types import Apply, Array
from sparsessn.linalg.vectors import norm
from sparsessn.model.scaled import Blocks
from sparsessn.systems.accuracy import Accuracy
from sparsessn.systems.krylov.elimination import Eliminated
from sparsessn.systems.krylov.iterations import SLACK, ConjugateGradients, Iteration, Solution
from sparsessn.systems.preconditioners.choice import JACOBI, MINRES
from sparsessn.systems.workspace import Workspace

# One solve may cost this many products with the core.
_MOST_PRODUCTS = 3000
# The incumbent runs for at least this many products between two trials.
_SHORTEST_RUN = 20
# A rival's iteration may take this share of what the incumbent has spent on the system.
_TRIAL = 1 / 3


class KrylovInverse:
    """Eliminates the short rows, and iterates on the core.

    With `descent`, only CG is used, whose every iterate leads downhill and which notices negative
    curvature. `precondition` is the caller's own, for the primal side of the whole system.
    """

    def __init__(
        self,
        work: Workspace,
        blocks: Blocks,
        D: BlockSpectral,
        rho: float,
        *,
        descent: bool = False,
        precondition: Apply | None = None,
    ) -> None:
        self._meter, self._choice = meter, choice = work.meter, work.krylov
        self._eliminated = Eliminated(choice.elimination(blocks, meter), D, rho)
        # An inactive eigenvector of a cone has an infinite D, whose rounding swamps the dual side.
        infinite = descent and bool(self._eliminated.core.rows.others)
        primal_only = precondition is not None or not choice.convex or infinite
        self._sides = choice.sides(self._eliminated.core, primal_only=primal_only)
        self._unit = self._sides.better.operations
        self._passes = 10.0 * sum(blocks.A.shape) + self._unit
        meter.spend(2 * self._passes)
        self._barred = {MINRES} if descent else set()
        self._iteration: Iteration | None = None
        self._solves, self._spent, self._set_up = 0, 0.0, 0.0
        """By the incumbent, on this system."""
        if precondition is not None:
            self._iteration = ConjugateGradients(
                meter, self._sides.primal, precondition, self._unit
            )
        elif not (descent or choice.convex) and choice.choice == "auto":
            self._iteration = choice.build(MINRES, self._sides, meter)  # P may be indefinite.
            self._barred = set(choice.trials)

    def solve(self, u: Array, v: Array, first: float, second: float) -> tuple[Array, Array, bool]:
        """(dx, dy) with residuals of about these norms, and whether CG met negative curvature."""
        self._meter.spend(self._passes)
        u, v = self._eliminated.reduce(u, v)
        core_u, core_v = self._eliminated.core_rhs(u, v)
        found = self._contest(core_u, core_v, Accuracy(len(core_u), first, second))
        return *self._eliminated.expand(u, v, found.x, found.y), found.negative_curvature

    def _contest(self, u: Array, v: Array, accuracy: Accuracy) -> Solution:
        """Let the incumbent iterate, and give each rival its trial when that falls due."""
        choice, meter = self._choice, self._meter
        limit = meter.operations + _MOST_PRODUCTS * self._unit
        self._solves += 1
        iteration = self._iteration = self._iteration or self._build_incumbent()
        best, cost = None, 0.0
        while True:
            due = {name: at for name, at in choice.trials.items() if name not in self._barred}
            rival = min(due, key=due.__getitem__, default=None)
            share = due[rival] * self._unit - self._spent if rival else math.inf
            # A restart loses the Krylov space, so each run is at least half as long as all before.
            budget = min(max(share, cost / 2, _SHORTEST_RUN * self._unit), limit - meter.operations)
            began = meter.operations
            run = iteration.solve(*((best.u, best.v) if best else (u, v)), accuracy, budget)
            best, spent = _added(best, run) if best else run, meter.operations - began
            cost, self._spent = cost + spent, self._spent + spent
            if _error(best, accuracy) <= SLACK or best.negative_curvature or spent < budget:
                return best
            if rival is None or meter.operations >= limit:
                return best
            price = (cost + self._set_up / self._solves) / max(best.digits, 1e-3)
            for rival in sorted(due, key=due.__getitem__):
                if self._spent >= due[rival] * self._unit and (
                    won := self._trial(rival, u, v, accuracy, price)
                ):
                    iteration, cost = self._iteration, self._spent - self._set_up
                    best = min(best, won, key=lambda solution: _error(solution, accuracy))
                    break
            if _error(best, accuracy) <= SLACK:
                return best

    def _build_incumbent(self) -> Iteration:
        name, began = self._choice.incumbent, self._meter.operations
        found = None if name in self._barred else self._choice.build(name, self._sides, self._meter)
        found = found or self._choice.build(JACOBI, self._sides, self._meter)
        assert found is not None
        self._spent = self._set_up = self._meter.operations - began
        return found

    def _trial(
        self, rival: str, u: Array, v: Array, accuracy: Accuracy, price: float
    ) -> Solution | None:
        """The rival's own solution, if it pays less than `price` a digit and so takes over."""
        meter, spent, began = self._meter, self._spent, self._meter.operations
        iteration, trial = self._choice.build(rival, self._sides, meter), None
        set_up = meter.operations - began
        if iteration is not None:
            trial = iteration.solve(u, v, accuracy, _TRIAL * spent)
            cost = meter.operations - began - set_up * (1 - 1 / self._solves)
            if cost < price * trial.digits:
                self._iteration, self._set_up = iteration, set_up
                self._spent = meter.operations - began
            else:
                trial = None
        self._choice.decide(rival, trial is not None, spent / self._unit, meter)
        return trial


def _added(solution: Solution, correction: Solution) -> Solution:
    return correction._replace(
        x=solution.x + correction.x,
        y=solution.y + correction.y,
        digits=solution.digits + correction.digits,
    )


def _error(solution: Solution, accuracy: Accuracy) -> float:
    return math.hypot(norm(solution.u) / accuracy.first, norm(solution.v) / accuracy.second)
