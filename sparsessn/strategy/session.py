"""One call on a conic program from its start to its `Result`, and the work that calls share."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparsessn.judge.cutoff import Cutoff
from sparsessn.judge.kkt import measure
from sparsessn.linalg.deadline import OutOfTimeError
from sparsessn.linalg.factors.cholmod import cholmod
from sparsessn.linalg.memory import SOLVE_VECTORS, require_memory, reuse_freed_arrays
from sparsessn.linalg.parallel import GRAIN
from sparsessn.linalg.threads import threads_for
from sparsessn.linalg.types import Array
from sparsessn.model.bounds import BoundRows
from sparsessn.model.original import Original
from sparsessn.model.program import ConicProgram
from sparsessn.model.result import Result
from sparsessn.model.settings import Settings
from sparsessn.model.status import Status
from sparsessn.run.judged import JudgedRun
from sparsessn.run.result import result_of, with_bounds
from sparsessn.run.run import Ending
from sparsessn.strategy.conflict import conflict
from sparsessn.strategy.kept import Kept
from sparsessn.strategy.statements import Start, Statement, Statements
from sparsessn.strategy.tuning import TUNING
from sparsessn.systems.factorisations.direct import Direct
from sparsessn.systems.krylov.standings import Standings
from sparsessn.transforms.base import Options

# A trial in the search for a conflict that needs more steps than this is not worth waiting for.
_TRIAL_STEPS = 150


def task(problem: ConicProgram) -> str:
    """What ran out of memory, should that happen."""
    return f"a solve with {len(problem.q):,} variables and {len(problem.b):,} rows"


class Session:
    """A matrix that is the same object from call to call must have the same entries.

    If there is no call `again`, the data may be the caller's own, and no work is kept.
    """

    def __init__(self, settings: Settings, *, again: bool) -> None:
        self._again, self._preconditioner = again, settings.preconditioner
        self._direct, self._standings = Direct(), Standings(settings.preconditioner)
        # A caller's preconditioner is for the caller's variables, so none may be removed.
        self._options = Options(on_trial=True, presolve=not callable(settings.preconditioner))
        self.original: Original | None = None
        self._statement: Statement | None = None
        self.kept, self.violation = Kept(self._direct), 0.0
        """If the last solve stalled, its worst violation of a constraint in its own units."""

    def solve(self, bounds: BoundRows, start: Start, settings: Settings) -> Result:
        """The start is for `bounds.rows`, and the result for `bounds.problem`."""
        began, problem = time.perf_counter(), bounds.rows
        size = sum(problem.A.shape)
        if self.original is None:
            require_memory(SOLVE_VECTORS * size, task(bounds.problem))
        if size >= GRAIN:
            reuse_freed_arrays()
        cholmod()  # Loads its BLAS, so that its threads are held too.
        if callable(own := settings.preconditioner) and problem is not bounds.problem:
            settings = replace(settings, preconditioner=partial(_with_bounds_in_shift, own, bounds))
        run = JudgedRun(settings, began)
        threads = threads_for(size, settings.threads, task(bounds.problem))
        with threads, np.errstate(all="ignore"), run.log.heartbeat():
            if self.original is None or self.original.problem is not problem:
                self.original = Original(problem, self.original)
            original, run.split = self.original, bounds.split
            if settings.cutoff is not None:
                run.cutoff = Cutoff(original, settings.cutoff, settings.tol)
            run.log.problem(original)
            result = self._solve(run, original, start)
            if result.status is Status.INFEASIBLE:
                data = problem if self._again else problem._with(problem._copies(("A", "b")))
                constraints = data._with({"q": 0 * data.q, "P": None})
                search = partial(_conflict, constraints, result.y.copy(), settings)
                result = result._with(conflict=search)
            return with_bounds(result, bounds)

    def _solve(self, run: JudgedRun, original: Original, start: Start) -> Result:
        earlier, self.violation = None, 0.0
        try:
            with run.meter.binding():
                if start and (context := self.kept.begin(run, original, start)):
                    limit = run.follow(self.kept.attempts(context, self._presolved))
                    earlier, final = self.kept.verdict(context)
                    if limit or final:
                        return result_of(run, earlier, limit, original)
                    if earlier.strict <= TUNING.near:
                        start = earlier.x, earlier.y
                    elif self.kept.followed:
                        start = None
                statement = self._current(original)
        except OutOfTimeError as error:
            return _unchecked(run, original, start, f"{error} in the test of convexity")
        if not self._again:
            self.kept = Kept(self._direct)
            statement.chain.release()
        self._direct.reset()
        statements = Statements(run, self._direct, self._standings, earlier)
        limit = run.follow(statements.attempts(statement, start))
        verdict, self.violation = statements.verdict(), statements.violation
        return result_of(run, verdict, limit, original)

    @property
    def _presolved(self) -> float:
        """The entries that the last presolve has left."""
        blocks = self._statement.chain.scaled.blocks if self._statement else None
        return blocks.entries if blocks and blocks.explicit else math.inf

    def _current(self, original: Original) -> Statement:
        earlier = self._statement
        if earlier is not None:
            before = earlier.outer.original
            if before is original:
                return earlier
            if before.form is not original.form or before.A.shape != original.A.shape:
                earlier, self._standings = None, Standings(self._preconditioner)
        self._statement = Statement.of(original, self._options, earlier)
        return self._statement


def _with_bounds_in_shift(
    preconditioner: Callable[..., Any], bounds: BoundRows, system: Any
) -> Any:
    """The caller's preconditioner expects a weight for each of the caller's own rows."""
    system.shift = system.shift + sum(bounds.sides(system.weights))
    system.weights = system.weights[: bounds.m]
    return preconditioner(system)


def _conflict(constraints: ConicProgram, y: Array, callers: Settings) -> tuple[str, ...]:
    """Its solves have the caller's tolerance and threads, and share one more `time_limit`."""
    end = time.perf_counter() + callers.seconds

    def solve(problem: ConicProgram) -> Result:
        left = max(end - time.perf_counter(), 0.0)
        settings = Settings(
            tol=callers.tol, max_iter=_TRIAL_STEPS, time_limit=left, threads=callers.threads
        )
        return Session(settings, again=False).solve(BoundRows(problem), None, settings)

    return conflict(constraints, y, solve)


def _unchecked(run: JudgedRun, original: Original, start: Start, reason: str) -> Result:
    """The start, however small its error: unless P is convex, a stationary point proves nothing."""
    m, n = original.A.shape
    point = measure(original, *(start or (np.zeros(n), np.zeros(m))))
    run.timings["setup"], run.cutoff = run.seconds, None
    return result_of(run, point, Ending(Status.TIME_LIMIT, reason))
