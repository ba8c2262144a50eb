"""The solves that one answer may take.

Most problems take one. A large quadratic written as a cone is solved again once its size is known.
A ray needs a feasible point to go with it. Huge bounds are left out, and put back if they matter.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.driver.auto import drive
from sparsessn.driver.phases import Phases
from sparsessn.driver.preconditioner import preconditioning
from sparsessn.driver.run import Ending, Run
from sparsessn.driver.termination import ConicJudge
from sparsessn.linalg.types import Array
from sparsessn.model.optimality import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.workspace import Workspace
from sparsessn.transforms.balancing import better_boosts
from sparsessn.transforms.chain import Chain

# Each solve that fails still gets a few digits nearer to the size of the quadratic.
_MOST_BOOSTS = 3
# A point this good outweighs a certificate, once a cone is known to be unbalanced.
_NEARLY_SOLVED = 1e-5

Start = tuple[Array, Array] | None


class Attempts(NamedTuple):
    """All attempts share one run, and one set of symbolic analyses."""

    run: Run
    direct: Direct

    def solve(self, chain: Chain, start: Start) -> Ending:
        """The ending without the far bounds if it respects them, and otherwise one with them."""
        ending, original = self._with_feasibility(chain, start), chain.original
        if chain.judged is original:
            return ending
        far, best = np.isinf(ending.best.s), original.assess(ending.best.x, ending.best.y)
        if ending.status is Status.UNBOUNDED and ending.certificate is not None:
            stands = original.unbounded_ray(ending.certificate, self.run.settings.tol) is not None
        elif ending.status is Status.SOLVED:
            stands = bool((best.s[far] >= 0).all())
        else:
            stands = ending.status is not Status.STALLED
        if stands:
            return ending._replace(best=best)
        bounded = Chain(original, chain.options._replace(far_bounds=False))
        again = self._with_feasibility(bounded, start)
        if again.status is Status.STALLED and ending.status is Status.UNBOUNDED:
            cause = ", and only the huge entries of b keep the problem bounded"
            return again._replace(reason=again.reason + cause)
        return again

    def _with_feasibility(self, chain: Chain, start: Start) -> Ending:
        """A ray proves unboundedness only if some point is feasible: look for one."""
        ray, problem = self._with_balancing(chain, start), chain.judged.problem
        if ray.status is not Status.UNBOUNDED:
            return ray
        feasibility = ConicProgram(np.zeros(len(problem.q)), problem.A, problem.b, problem.cones)
        options = chain.options._replace(far_bounds=False)
        found = self._with_balancing(Chain(Original(feasibility), options), None)
        feasible = found.best.residuals.primal <= self.run.settings.tol
        if feasible and found.status is not Status.INFEASIBLE:
            return ray
        return found._replace(best=ray.best)

    def _with_balancing(self, chain: Chain, start: Start) -> Ending:
        """An unbalanced cone can stall a method, or put solutions beyond a certificate's reach."""
        endings = [self._once(chain, start)]
        best = endings[0].best
        while len(endings) <= _MOST_BOOSTS:
            if (boosts := self._remedy(chain, endings[-1])) is None:
                break
            chain = Chain(chain.original, chain.options._replace(boosts=boosts))
            endings.append(last := self._once(chain, None))
            if last.status is Status.SOLVED or last.best.strict < best.strict:
                best = last.best
        last = endings[-1]
        if len(endings) == 1 or (last.certificate is None and last.status != Status.STALLED):
            return last._replace(best=best)
        if best.strict <= _NEARLY_SOLVED:
            reason = "a cone holds too large a quadratic for double precision"
            return Ending(Status.STALLED, reason, best)
        return next((e for e in endings if e.certificate is not None), last)._replace(best=best)

    def _remedy(self, chain: Chain, ending: Ending) -> Array | None:
        """On the way to a far solution and a false certificate, the best point is an early one."""
        if ending.certificate is None and ending.status is not Status.STALLED:
            return None
        boosts = _boosts(chain, ending.best.s)
        if boosts is None and ending.certificate is not None:
            return _boosts(chain, self.run.latest.s)
        return boosts

    def _once(self, chain: Chain, start: Start) -> Ending:
        run, (m, n) = self.run, chain.scaled.blocks.A.shape
        run.log.presolved(chain.original, chain.scaled.blocks)
        work = Workspace(True, run.meter, self.direct, preconditioning(run.settings, chain))
        run.start(
            ConicJudge(chain), *(chain.forward(*start) if start else (np.zeros(n), np.zeros(m)))
        )

        phases = Phases(run, chain.scaled, work, start is not None)
        # The presolve may leave nothing to solve.
        return run.guarded(lambda: drive(phases) if m or n else None)


def _boosts(chain: Chain, s: Array) -> Array | None:
    if not (chain.options.presolve and chain.scaled.blocks.explicit):
        return None
    return better_boosts(chain.original.form, s, chain.options.boosts)
