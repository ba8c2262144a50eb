"""The statements of a problem that one answer may take. Most answers take one.

The first statement is the simplest: with smaller cones, and without huge bounds and costs. One
with an unbalanced cone is stated again in the units that a point shows. A ray needs a feasible
point to go with it. And what was left out goes back in, if the answer does not hold without it.
"""

from typing import NamedTuple

import numpy as np

from sparsessn.errors import DataLostError
from sparsessn.judge.conclusion import conclusion, standing_certificate
from sparsessn.judge.conic import ConicJudge
from sparsessn.judge.verdict import Verdict
from sparsessn.linalg.types import Array
from sparsessn.linalg.vectors import largest
from sparsessn.model.original import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.status import Status
from sparsessn.run.attempt import Plan
from sparsessn.run.judged import JudgedRun
from sparsessn.strategy.callers_preconditioner import callers_preconditioner
from sparsessn.strategy.context import Context
from sparsessn.strategy.plan import plan
from sparsessn.strategy.tuning import TUNING
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.factorisations.solver import Factored
from sparsessn.systems.krylov.solver import Krylov
from sparsessn.systems.krylov.standings import Standings
from sparsessn.transforms.base import Options
from sparsessn.transforms.chain import RESTATEMENTS, Chain, Transforms
from sparsessn.transforms.far_bounds import FarBounds
from sparsessn.transforms.scaling import Scaling
from sparsessn.transforms.units import Units

Start = tuple[Array, Array] | None


class Statement(NamedTuple):
    """A problem on its way to the methods. `chain` begins where the restatements `outer` end."""

    outer: Transforms
    chain: Chain
    rebalancings: int = 0

    @classmethod
    def of(
        cls, original: Original, options: Options, earlier: "Statement | None" = None
    ) -> "Statement":
        """The simplest. `earlier` is the same before an update, and its work is reused."""
        outer = Transforms(RESTATEMENTS, original, options, earlier.outer if earlier else None)
        alike = earlier and earlier.chain.original.form is outer.judged.form
        return cls(
            outer, Chain(outer.judged, options, earlier.chain if earlier and alike else None)
        )


class Statements:
    """All attempts on one problem. They share one run, and what the linear solvers have learnt."""

    def __init__(
        self, run: JudgedRun, direct: Direct, standings: Standings, earlier: Verdict | None = None
    ) -> None:
        """`earlier` is the verdict on Newton steps that have been taken from the start already."""
        self._run, self._direct, self._standings = run, direct, standings
        self._verdicts: list[Verdict] = [earlier] if earlier else []
        self._opened = earlier is not None
        self._feasibility: list[Verdict] = []
        self._open: list[Verdict] | None = None
        """Where the verdict on the current statement goes, until it is there."""
        self._unbalanced = False
        self.violation = 0.0
        """If the last statement stalled, its worst violation of a constraint in its own units."""

    def attempts(self, first: Statement, start: Start) -> Plan:
        """The first statement is begun at once, so that there is a point whatever happens."""
        context = self._begin(first, start and first.outer.forward(*start), self._verdicts)
        return self._with_feasibility(first, context, start)

    def _with_feasibility(self, first: Statement, context: Context, start: Start) -> Plan:
        yield from self._until_it_holds(first, context, start, self._verdicts)
        proof = standing_certificate(self._verdicts, unbalanced=self._unbalanced)
        if proof and proof.status is Status.UNBOUNDED and not self._solved():
            problem = first.outer.original.problem
            constraints = ConicProgram(0 * problem.q, problem.A, problem.b, problem.cones)
            statement = Statement.of(Original(constraints), first.chain.options)
            context = self._begin(statement, None, self._feasibility)
            yield from self._until_it_holds(statement, context, None, self._feasibility)

    def verdict(self) -> Verdict:
        """On the caller's problem, however the attempts have ended."""
        self._close()
        return conclusion(self._verdicts, self._feasibility, unbalanced=self._unbalanced)

    def _solved(self) -> bool:
        return any(verdict.status is Status.SOLVED for verdict in self._verdicts)

    def _until_it_holds(
        self, statement: Statement, context: Context, start: Start, verdicts: list[Verdict]
    ) -> Plan:
        run, had_ray = self._run, False
        while True:
            if sum(statement.chain.scaled.blocks.A.shape):  # The presolve may leave nothing.
                yield from plan(context)
            self._close()
            outer, chain, rebalancings = statement
            units, options = self._remedy(chain), chain.options._replace(units=None)
            self._unbalanced |= units is not None
            proof = standing_certificate(verdicts, unbalanced=self._unbalanced)
            if units is not None and rebalancings < TUNING.rebalancings:
                run.log.note("rebalancing: the point shows that a cone's rows have unlike sizes")
                balanced = Chain(chain.original, options._replace(units=units))
                statement, start = Statement(outer, balanced, rebalancings + 1), None
            elif proof or verdicts[-1].status is Status.SOLVED:
                return
            elif chain.judged is not chain.original:
                run.log.note("the answer needs the huge bounds and costs; putting them back")
                had_ray = run.best.status is Status.UNBOUNDED
                bounded = Chain(chain.original, options._replace(on_trial=False))
                statement = Statement(outer, bounded)
            elif outer.acting:
                run.log.note("the smaller cones have given no answer; going back to the whole ones")
                whole = Transforms((), outer.original, options, None)
                statement = Statement(whole, Chain(outer.original, options))
            else:
                self._explain_stall(chain, verdicts, had_ray=had_ray)
                return
            context = self._begin(statement, start and statement.outer.forward(*start), verdicts)

    def _begin(self, statement: Statement, start: Start, verdicts: list[Verdict]) -> Context:
        run, (outer, chain, rebalancings) = self._run, statement
        m, n = chain.scaled.blocks.A.shape
        for words in outer.summaries():
            run.log.note(words)
        run.log.presolved(chain.original, chain.scaled.blocks)
        self._judge = ConicJudge(chain, run.settings.tol, outer)
        run.start(self._judge, *(chain.forward(*start) if start else (np.zeros(n), np.zeros(m))))
        self._open, self._standings.smooth = verdicts, 1 / chain[Scaling].x_units

        def restatable() -> bool:
            if chain[FarBounds].broken_by(run.best.x):
                return True
            return rebalancings < TUNING.rebalancings and bool(self._units_at(chain, run.best.x))

        factored = Factored(run.meter, self._direct)
        krylov = Krylov(run.meter, self._standings, callers_preconditioner(run.settings, chain))
        warm, relaxed = start is not None, chain[FarBounds] in chain.acting
        return Context(
            run, chain.scaled, factored, krylov, warm, restatable, relaxed, self._opened and warm
        )

    def _close(self) -> None:
        if self._open is not None:
            try:
                self._open.append(self._judge.in_full(self._run.best))
            except DataLostError:  # The point stands, but nothing can be claimed of it.
                self._open.append(self._run.best.withdrawn())
            self._open = None

    def _remedy(self, chain: Chain) -> Units | None:
        """An unbalanced cone can stall a method, or put solutions beyond a certificate's reach.

        On the way to a far solution, the best point is an early one.
        """
        best, latest = self._run.best, self._run.latest
        if best.status is Status.SOLVED:
            return None
        points = [best.x, latest.x]
        if best.certificate is None:
            points = points[::-1] if best.strict > TUNING.near_enough else points[:1]
        return next(filter(None, (self._units_at(chain, x) for x in points)), None)

    def _units_at(self, chain: Chain, x: Array) -> Units | None:
        return chain.better_units(x, self._judge.constraints.magnitudes(x))

    def _explain_stall(self, chain: Chain, verdicts: list[Verdict], *, had_ray: bool) -> None:
        run = self._run
        if any(verdict.certificate is not None for verdict in verdicts):
            run.reason = "a cone is too unbalanced for double precision"
        violations = self._judge.constraints.violations(run.best.x)
        self.violation = largest(violations)
        if self.violation > run.settings.tol:
            name = chain.original.row_name(int(violations.argmax()))
            run.reason += f"; {name} is off by {self.violation:.1e} of its own size"
        if had_ray:
            run.reason += ", and only the huge entries of b keep the problem bounded"
