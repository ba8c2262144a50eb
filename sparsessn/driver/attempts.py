"""The solves that one answer may take.

Most problems take one. One with an unbalanced cone goes on in new units once a point shows them.
A ray needs a feasible point to go with it. Huge bounds and costs are left out, and put back if
they matter.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.driver.auto import drive
from sparsessn.driver.phases import Phases
from sparsessn.driver.preconditioner import preconditioning
from sparsessn.driver.run import Ending, Run
from sparsessn.driver.termination import Confirm, ConicJudge
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.optimality import Assessment, Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.workspace import Workspace
from sparsessn.transforms.chain import Chain
from sparsessn.transforms.far_bounds import FarBounds
from sparsessn.transforms.far_costs import FarCosts
from sparsessn.transforms.units import Units

# Each solve that fails still gets a few digits nearer to the size of the solution.
_MOST_RESTARTS = 3
# The next solve starts from the best point, if that has at most this error.
_NEAR = 1e-2
# A point this good outweighs a certificate, once a cone is known to be unbalanced.
_NEARLY_SOLVED = 1e-5

Start = tuple[Array, Array] | None


class Attempts(NamedTuple):
    """All attempts share one run, and one set of symbolic analyses."""

    run: Run
    direct: Direct
    confirm: Confirm | None = None

    def solve(self, chain: Chain, start: Start) -> Ending:
        """The ending without the far data if it holds with them, and otherwise one with them."""
        ending, original = self._with_feasibility(chain, start), chain.original
        if chain.judged is original:
            return ending
        best = original.assess(*chain[FarCosts].restored(ending.best.x, ending.best.y))
        if self._stands(chain, ending, best):
            return ending._replace(best=best)
        bounded = Chain(original, chain.options._replace(on_trial=False))
        again = self._with_feasibility(bounded, start)
        if again.status is Status.STALLED and ending.status is Status.UNBOUNDED:
            cause = ", and only the huge entries of b keep the problem bounded"
            return again._replace(reason=again.reason + cause)
        return again

    def _stands(self, chain: Chain, ending: Ending, best: Assessment) -> bool:
        """Whether an ending holds for the whole problem too, in which `best` is its point."""
        original, found, tol = chain.original, ending.certificate, self.run.settings.tol
        if found is None:
            if ending.status is not Status.SOLVED:
                return ending.status is not Status.STALLED
            needed = best.y[np.isinf(ending.best.s)] < 0
            return not (needed.any() or chain[FarBounds].broken_by(best.x))
        if ending.status is Status.UNBOUNDED:
            return original.unbounded_ray(found, tol) is not None
        return chain[FarCosts] not in chain.acting

    def _with_feasibility(self, chain: Chain, start: Start) -> Ending:
        """A ray proves unboundedness only if some point is feasible: look for one."""
        ray, problem = self._with_balancing(chain, start), chain.judged.problem
        if ray.status is not Status.UNBOUNDED:
            return ray
        feasibility = ConicProgram(np.zeros(len(problem.q)), problem.A, problem.b, problem.cones)
        options = chain.options._replace(on_trial=False)
        found = self._replace(confirm=None)._with_balancing(
            Chain(Original(feasibility), options), None
        )
        if found.status is Status.SOLVED:
            return ray
        return found._replace(best=ray.best)

    def _with_balancing(self, chain: Chain, start: Start) -> Ending:
        """An unbalanced cone can stall a method, or put solutions beyond a certificate's reach."""
        judge = ConicJudge(chain, self.run.settings.tol, self.confirm)
        endings = [self._once(chain, judge, start, last=False)]
        best = endings[0].best
        while (units := self._remedy(chain, judge, endings[-1])) and len(endings) <= _MOST_RESTARTS:
            self.run.log.note("rebalancing: the point shows that a cone's rows have unlike sizes")
            chain = Chain(chain.original, chain.options._replace(units=units))
            judge = ConicJudge(chain, self.run.settings.tol, self.confirm)
            start = (best.x, best.y) if best.strict <= _NEAR else None
            endings.append(self._once(chain, judge, start, last=len(endings) == _MOST_RESTARTS))
            if endings[-1].status is Status.SOLVED or endings[-1].best.strict < best.strict:
                best = endings[-1].best
        ending = endings[-1]._replace(best=best)
        unbalanced = units is not None or len(endings) > 1
        if ending.status is Status.STALLED or (unbalanced and ending.certificate is not None):
            certified = [e for e in endings if e.certificate is not None]
            if certified and best.strict >= _NEARLY_SOLVED:
                return certified[-1]._replace(best=best)
            reason = "a cone is too unbalanced for double precision" if certified else ending.reason
            return self._stalled(chain, judge, reason, best)
        return ending

    def _stalled(self, chain: Chain, judge: ConicJudge, reason: str, best: Assessment) -> Ending:
        violations = judge.constraints.violations(best.x)
        if (worst := largest(violations)) > self.run.settings.tol:
            name = chain.original.row_name(int(violations.argmax()))
            reason += f"; {name} is off by {worst:.1e} of its own size"
        return Ending(Status.STALLED, reason, best, violation=worst)

    def _remedy(self, chain: Chain, judge: ConicJudge, ending: Ending) -> Units | None:
        """On the way to a far solution, the best point is an early one."""
        if ending.certificate is None and ending.status is not Status.STALLED:
            return None
        points = [ending.best.x, self.run.latest.x]
        if ending.certificate is None:
            points = points[::-1] if ending.best.strict > _NEAR else points[:1]
        return next(filter(None, (_better_units(chain, judge, x) for x in points)), None)

    def _once(self, chain: Chain, judge: ConicJudge, start: Start, *, last: bool) -> Ending:
        run, (m, n) = self.run, chain.scaled.blocks.A.shape
        run.log.presolved(chain.original, chain.scaled.blocks)
        work = Workspace(True, run.meter, self.direct, preconditioning(run.settings, chain))
        run.start(judge, *(chain.forward(*start) if start else (np.zeros(n), np.zeros(m))))

        def restartable() -> bool:
            if chain[FarBounds].broken_by(run.best.x):
                return True
            return not last and _better_units(chain, judge, run.best.x) is not None

        relaxed = chain[FarBounds] in chain.acting
        phases = Phases(run, chain.scaled, work, start is not None, restartable, relaxed)
        # The presolve may leave nothing to solve.
        return run.guarded(lambda: drive(phases) if m or n else None)


def _better_units(chain: Chain, judge: ConicJudge, x: Array) -> Units | None:
    return chain.better_units(x, judge.constraints.magnitudes(x))
