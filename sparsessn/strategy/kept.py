"""The short way to a re-solve: no presolve, the last scaling, and the last factor or its analysis.

A presolve or a new scaling would change the Newton system, and cost more than the few steps that a
warm start needs. If these attempts fail, the solve goes on by the long way.
"""

from sparsessn.cones.batch import Form
from sparsessn.cones.standard import NARROW
from sparsessn.judge.conic import ConicJudge
from sparsessn.judge.verdict import Verdict
from sparsessn.linalg.maps import ExplicitMap
from sparsessn.linalg.types import Array
from sparsessn.methods.chord import LastFactor, chord
from sparsessn.methods.path_search import path_search
from sparsessn.model.original import Original
from sparsessn.model.scaled import Blocks
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.run.attempt import Attempt, Plan, Until
from sparsessn.run.iterate import Iterate
from sparsessn.run.judged import JudgedRun
from sparsessn.strategy.central_path import CentralPath
from sparsessn.strategy.context import Context
from sparsessn.systems.factorisations.direct import FEW_ENTRIES, Direct
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.factorisations.tableau import Tableau
from sparsessn.systems.krylov.solver import Krylov
from sparsessn.transforms.base import Options
from sparsessn.transforms.chain import Chain

# Beyond this many entries the set-up is a small part of a solve, and a second copy of A is not.
_MOST_ENTRIES = 2e6
# A few steps with a factor of this many products take less than a race of Krylov methods.
_DEAREST_FACTOR = 1000
# Newton's method refines its point to this share of the tolerance, so that one look will do.
_REFINED = 1e-2
# After this many failures in a row it is left out of one solve more each time, up to the second.
_FORGIVEN, _LONGEST_REST = 2, 7

_OPTIONS = Options(on_trial=True, presolve=False, kept=True)


class Kept:
    """What one re-solve leaves for the next."""

    def __init__(self, direct: Direct) -> None:
        self.direct, self._tableau, self._factor = direct, Tableau(direct), LastFactor(direct)
        self._chain: Chain | None = None
        self._dear = False
        """Whether a factor has proved too dear."""
        self._failures = self._resting = 0
        self.followed = False
        """Whether the last call has been on a warm barrier path."""

    def suits(self, original: Original, settings: Settings) -> bool:
        """Whether the data have entries, not too many, and a factor is allowed and may be cheap."""
        A, P, cone = original.A, original.P, original.form.product
        if not (isinstance(A, ExplicitMap) and isinstance(P, ExplicitMap | None) and A.shape[1]):
            return False
        if self._dear or settings.iterative or Blocks(P, A, cone).entries > _MOST_ENTRIES:
            return False
        return all(batch.form(NARROW) is not Form.OPAQUE for batch in cone.others)

    def chain(self, original: Original, *, on_trial: bool = True) -> Chain:
        """To the problem in the units that are kept."""
        options, last = _OPTIONS._replace(on_trial=on_trial), self._chain
        if last is None or last.original is not original or last.options != options:
            self._chain = last = Chain(original, options, last)
        return last

    def begin(
        self, run: JudgedRun, original: Original, start: tuple[Array, Array]
    ) -> Context | None:
        """Start the run, if the problem and the options suit the short way."""
        self.followed = False
        if run.settings.method != "auto" or not self.suits(original, run.settings):
            return None
        chain, factored = self.chain(original), Factored(run.meter, self.direct)
        context = Context(run, chain.scaled, factored, Krylov(run.meter), warm=True)
        self.direct.reset()
        if not (self._tableau.takes(blocks := chain.scaled.blocks) or self.direct.prepare(blocks)):
            costs = context.costs
            if not (costs.factor_is_cheap(_DEAREST_FACTOR) and costs.can_factor()):
                self._dear, self._chain = not factored.refusal, None
                return None
        run.start(ConicJudge(chain, run.settings.tol), *chain.forward(*start))
        return context

    def attempts(self, context: Context, presolved: float) -> Plan:
        """Newton's method, and then the barrier method from the same start.

        That is left to the long way if a large problem was last `presolved` to half its entries.
        """
        run, start, entries = context.run, context.run.best_iterate, context.program.blocks.entries
        if run.converged_by_row():
            return
        run.check()
        if self._resting:
            self._resting -= 1
        else:
            yield self._newton(context, start)
            if run.certified or run.converged_by_row():
                self._failures = 0
                return
            self._failures += 1
            self._resting = min(max(self._failures - _FORGIVEN, 0), _LONGEST_REST)
        if entries <= max(FEW_ENTRIES, 2 * presolved):
            self.followed = True
            self.direct.prepare(context.program.blocks)
            yield from CentralPath(context, polishing=True).warm_attempts()

    def verdict(self, context: Context) -> tuple[Verdict, bool]:
        """On the caller's problem, and whether the solve ends with it."""
        run = context.run
        verdict = run.judge.in_full(run.best)
        if verdict.status is Status.SOLVED:
            return verdict, run.converged if self.followed else run.converged_by_row()
        # A ray needs a feasible point, and a curved cone its balancing, to prove anything.
        proved = verdict.status is Status.INFEASIBLE and not context.program.cone.others
        return verdict if proved else verdict.withdrawn(), proved

    def _newton(self, context: Context, start: Iterate) -> Attempt:
        run, program, solver = context.run, context.program, context.factored
        goal = _REFINED * run.settings.tol
        run.log.note("newton: the start is warm")
        if program.cone.others:
            steps = chord(context.residual(solver), self._factor, solver, goal)
        else:
            steps = path_search(program, self._tableau, solver, start, goal)
        return Attempt("newton", steps, Until(for_rows=1))
