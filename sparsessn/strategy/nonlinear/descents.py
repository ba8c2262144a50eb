"""The methods that go downhill on a nonlinear program, and the ways in which they end."""

from sparsessn.judge.nonlinear import violation_is_stationary
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.methods.augmented_lagrangian import rounds
from sparsessn.methods.nonlinear.barrier import BarrierSubproblem
from sparsessn.methods.nonlinear.lagrangian import FIRST_PENALTY, NonconvexSubproblem
from sparsessn.methods.nonlinear.primal_dual import primal_dual
from sparsessn.methods.nonlinear.starts import cold_start, warm_start
from sparsessn.model.nonlinear.scaled import ScaledNonlinear
from sparsessn.model.settings import Settings
from sparsessn.run.iterate import Iterate, Iterates
from sparsessn.systems.linear_solver import LinearSolver
from sparsessn.systems.nonlinear.inertia import Convexifying

# A line search crosses only so many kinks. Beyond this many cones the barrier, with none, wins.
_MANY_CONES = 100
# Iterates count as diverging at this multiple of 1 + the start's size.
_FAR = 1e12

INFEASIBLE = (
    "the problem is locally infeasible: no small step lowers the violation, "
    "though a feasible point may exist elsewhere"
)
DIVERGING = "the iterates diverge: the objective may be unbounded below"


class Descents:
    """Starts them, and keeps what they have seen."""

    def __init__(self, program: ScaledNonlinear, solver: LinearSolver, settings: Settings) -> None:
        self._program, self._solver, self._settings = program, solver, settings
        suited = settings.barrier == "log" and program.cone.interior is not None
        self.primal_dual = suited and isinstance(solver, Convexifying)
        """Whether the barrier takes primal-dual steps, and not the augmented Lagrangian's."""
        self.latest: Iterate
        """Where the last descent has got to."""
        self.infeasible: Array | None = None
        """A point at which the violation is stationary."""

    def ranked(self) -> list[str]:
        """Their names, the more promising first."""
        cone = self._program.cone
        if cone.algebra is None and not self.primal_dual:
            return ["augmented_lagrangian"]
        if self.primal_dual or len(cone.dims) - cone.equalities > _MANY_CONES:
            return ["barrier", "augmented_lagrangian"]
        return ["augmented_lagrangian", "barrier"]

    def start(self, name: str, x: Array, y: Array, penalty: float = FIRST_PENALTY) -> Iterates:
        """A method that ends where it can only diverge, or has come to rest outside the cones."""
        program, method = self._program, self._method(name, x, y, penalty)
        tol, modelled = self._settings.tol, name == "barrier" and self.primal_dual
        self.latest = Iterate(x, y, 0.0)
        while True:
            try:
                iterate = next(method)
            except StopIteration as end:
                title = "barrier" if name == "barrier" else "augmented Lagrangian"
                return end.value or f"the {title} method stopped making progress"
            self.latest = iterate._replace(rays=None)
            yield self.latest
            if largest(iterate.x) > _FAR * (1 + largest(x)):
                return DIVERGING
            if iterate.rays and violation_is_stationary(program, iterate.x, tol, roughly=modelled):
                self.infeasible = iterate.x
                return INFEASIBLE

    def _method(self, name: str, x: Array, y: Array, penalty: float) -> Iterates:
        program, solver = self._program, self._solver
        if name != "barrier":
            yield from rounds(NonconvexSubproblem(program, x, y, penalty), solver)
        elif self.primal_dual and isinstance(solver, Convexifying):
            problem, state = warm_start(program, x, y) if y.any() else cold_start(program, x)
            return (yield from primal_dual(problem, solver, state))
        else:
            first = BarrierSubproblem(program, x, y, penalty, barrier=self._settings.barrier)
            for iterate in rounds(first, solver):
                # Not every barrier keeps its multiplier in K*.
                yield Iterate(iterate.x, program.cone.project(iterate.y), *iterate[2:4])
        return ""
