"""Re-solves as the data move by about 1% a step, against Clarabel with its own data update.

  portfolio   each expected return and the limit on risk move by 1%, at random
  risk-model  so does each factor loading and each asset's own risk, which are entries of A
  control     a closed loop: the path moves on by one stage, and a gust moves the vehicle;
              the warm start is the last plan, moved on by one stage too
  unshifted   the same loop, started from the last plan as it stands

Both solvers get the same data, in turns, in one process. The update, any shift and the solve are
timed together; the first, cold solve and conversion to Clarabel's format are not. One independent
check judges every answer. A second table sets useless warm starts against a cold solve.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sparsessn import ConicProgram, Result, Solver, solve
from sparsessn.cli.study import print_tables
from sparsessn.generators.control import STAGE, STATES, control, shifted
from sparsessn.generators.portfolio import portfolio
from sparsessn.linalg.types import Array
from sparsessn.model.validation import one_of, positive_number, whole_number
from sparsessn.study.kinds.conic_check import check
from sparsessn.study.kinds.conic_peers import clarabel_setup
from sparsessn.study.kinds.conic_standard import standard_form
from sparsessn.study.records import DEFAULT_TOL
from sparsessn.study.summary import Table
from sparsessn.study.timing import PASS_FACTOR

EXAMPLES = """\
Re-solves and bad warm starts:
    scripts/benchmark resolve
    scripts/benchmark resolve control --steps 20 --log
"""

_DRIFT = 0.01
# In metres and in metres a second: the noise of a good position fix, and a gust over one period.
_GUST = np.repeat([0.02, 0.05], 3)
_REPEATS = 3  # Of a cold solve, of which the best time is kept.

T = TypeVar("T")
Move = Callable[[ConicProgram, Array, int, np.random.Generator], dict[str, Any]]
"""The problem, its solution and the step's number give the arguments of `Solver.update`."""


class Example(NamedTuple):
    """A family, how its data move, and how the last x and y become a warm start."""

    family: Callable[..., ConicProgram]
    move: Move
    start: Callable[[Array, Array], tuple[Array, Array]] | None = None


class Step(NamedTuple):
    """One solver's work on one step."""

    systems: int
    seconds: float
    error: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("examples", nargs="*", metavar="EXAMPLE", help="(default: all)")
    add("--steps", type=int, default=100, metavar="N", help="(default: 100)")
    add("--assets", type=int, default=2000, metavar="N", help="(default: 2000)")
    add("--factors", type=int, default=50, metavar="N", help="(default: 50)")
    add("--horizon", type=int, default=500, metavar="N", help="10 variables each (default: 500)")
    add("--seed", type=int, default=0, help="(default: 0)")
    add("--tol", type=float, default=DEFAULT_TOL, help="for both solvers (default: %(default)s)")
    add("--log", action="store_true", help="also list every step")


def run(arguments: argparse.Namespace) -> int:
    """Run the examples, and print their tables."""
    steps, tol = whole_number("steps", arguments.steps, 1), positive_number("tol", arguments.tol)
    assets = partial(portfolio, arguments.assets, arguments.factors)
    loop = partial(control, arguments.horizon), partial(_next_period, arguments.seed)
    examples = {
        "portfolio": Example(assets, _next_day),
        "risk-model": Example(assets, _next_risk_model),
        "control": Example(*loop, shifted),
        "unshifted": Example(*loop),
    }
    log, totals, starts = [], [], []
    for name in [one_of("example", name, examples) for name in arguments.examples] or examples:
        example = examples[name]
        problem = example.family(seed=arguments.seed)
        changes, ours, theirs = zip(*_resolves(problem, example, steps, tol), strict=True)
        for number, pair in enumerate(zip(ours, theirs, strict=True), 1):
            log.append([name, str(number), *(f"{value:.3g}" for step in pair for value in step)])
        about = [name, str(problem.q.size), f"{statistics.median(changes):.1%}"]
        totals.append([*about, "sparsessn", *_summary(ours, theirs, tol)])
        totals.append([*about, "clarabel", *_summary(theirs, theirs, tol)])
        if name in ("portfolio", "control"):  # The others begin with the same problems.
            other = solve(example.family(seed=arguments.seed + 1), tol=tol)
            starts += [[name, *line] for line in _bad_starts(problem, other, tol)]
    header = ["example", "variables", "q moves", "solver", "passed", "median systems"]
    header += ["most systems", "median ms", "total s", "total over Clarabel's"]
    steps_header = ["example", "step", *Step._fields, *(f"Clarabel's {f}" for f in Step._fields)]
    starts_header = ["example", "start", "passed", "systems", "ms", "time over cold"]
    tables = [Table("Re-solves", header, totals), Table("Bad warm starts", starts_header, starts)]
    print_tables([Table("Steps", steps_header, log), *tables] if arguments.log else tables)
    return 0


def _drifted(values: Array, random: np.random.Generator) -> Array:
    return values * (1 + _DRIFT * random.standard_normal(values.shape))


def _next_day(
    problem: ConicProgram, x: Array, step: int, random: np.random.Generator
) -> dict[str, Any]:
    b = np.concatenate((problem.b[:1], _drifted(problem.b[1:], random)))  # Weights still sum to 1.
    return {"q": _drifted(problem.q, random), "b": b}


def _next_risk_model(
    problem: ConicProgram, x: Array, step: int, random: np.random.Generator
) -> dict[str, Any]:
    A = problem.A.copy()
    A.data = np.where(np.abs(A.data) == 1, A.data, _drifted(A.data, random))  # ±1 is structure.
    return _next_day(problem, x, step, random) | {"A": A}


def _next_period(
    seed: int, problem: ConicProgram, x: Array, step: int, random: np.random.Generator
) -> dict[str, Any]:
    b = problem.b.copy()
    b[:STATES] = x[STAGE : STAGE + STATES] + _GUST * random.standard_normal(STATES)
    return {"q": control(len(x) // STAGE, step, seed).q, "b": b}


def _resolves(
    problem: ConicProgram, example: Example, steps: int, tol: float
) -> Iterator[tuple[float, Step, Step]]:
    """For each step: the relative change in q, our work and Clarabel's."""
    ours, theirs = Solver(problem, tol=tol), clarabel_setup(standard_form(problem), tol, np.inf)()
    result, random = ours.solve(), np.random.default_rng(0)
    theirs.solve()

    def resolve(data: dict[str, Any], last: Result) -> Result:
        ours.update(**data)
        return ours.solve(example.start(last.x, last.y) if example.start else None)

    def peer_resolve(data: dict[str, Any]) -> Any:
        theirs.update(**data)
        return theirs.solve()

    for step in range(1, steps + 1):
        before, data = ours.problem, example.move(ours.problem, result.x, step, random)
        result, seconds = _timed(partial(resolve, data, result))
        problem, form = ours.problem, standard_form(ours.problem)
        converted = {name: getattr(form, name) for name in data}
        peer, peer_seconds = _timed(partial(peer_resolve, converted))
        yield (
            float(np.linalg.norm(problem.q - before.q) / np.linalg.norm(before.q)),
            Step(result.iterations, seconds, _error(problem, result.x, result.y)),
            Step(peer.iterations, peer_seconds, _error(problem, *form.point(peer.x, peer.z))),
        )


def _timed(call: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def _error(problem: ConicProgram, x: Array, y: Array) -> float:
    return check(problem, "solved", x, y).error


def _summary(steps: tuple[Step, ...], peer: tuple[Step, ...], tol: float) -> list[str]:
    systems, seconds, errors = np.array(steps).T
    return [
        f"{np.count_nonzero(errors <= PASS_FACTOR * tol)}/{len(steps)}",
        f"{np.median(systems):g}",
        f"{systems.max():g}",
        f"{1e3 * np.median(seconds):.1f}",
        f"{seconds.sum():.3g}",
        f"{seconds.sum() / sum(step.seconds for step in peer):.2f}",
    ]


def _bad_starts(problem: ConicProgram, other: Result, tol: float) -> Iterator[list[str]]:
    """A line for the cold solve, and one for each useless start."""
    random = np.random.default_rng(0)
    x, y = (np.abs(v).mean() * random.standard_normal(len(v)) for v in (other.x, other.y))
    starts = {"cold": None, "another seed's answer": other, "random": (x, y)}
    starts["random, 1e6 too large"] = (1e6 * x, 1e6 * y)
    best = {}
    for name, start in starts.items():
        call = partial(solve, problem, tol=tol, warm_start=start)
        result, best[name] = min((_timed(call) for _ in range(_REPEATS)), key=lambda pair: pair[1])
        passed = _error(problem, result.x, result.y) <= PASS_FACTOR * tol
        times = f"{1e3 * best[name]:.1f}", f"{best[name] / best['cold']:.2f}"
        yield [name, "yes" if passed else "no", str(result.iterations), *times]
