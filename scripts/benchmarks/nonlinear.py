"""Starts far from the answer, and large nonlinear programs.

`starts` solves dense circular-cone programs from the four starts in section 5.1 of Armijo,
Bello-Cruz and Haeser, "A semi-smooth Newton method for the nonlinear conic problem with generalized
simplicial cones". Their λ is the multiplier of the equalities; the cone's starts at 0.

    SP0  x = 0, λ = 0        SP1  x inside the cone, λ = 0
    SP2  x = e₁, λ = 1       SP3  x and λ uniform in [0, 1]

`sparse` solves a nonconvex second-order cone program whose solution is planted. `kinds` and `power`
run beside IPOPT, and need CasADi: the first on control problems and chains, and the second on AC
optimal power flow, with re-solves after 1% noise on the loads. Every answer is checked
independently of the solver, and the exit code is 4 if one fails.
"""

import argparse
import importlib.util
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sparsessn import InputError, Result, solve
from sparsessn.cli.report import STOPPED_SHORT
from sparsessn.cli.study import print_tables
from sparsessn.generators.circular import circular
from sparsessn.generators.warped import warped
from sparsessn.linalg.types import Array
from sparsessn.model.settings import METHODS
from sparsessn.model.validation import one_of, positive_number, whole_number
from sparsessn.study.kinds.conic_check import check
from sparsessn.study.summary import Table

EXAMPLES = """\
Starts and nonlinear programs:
  five angles, four starts, ten instances each, n = 1,000
    scripts/benchmark nonlinear starts
  a nonconvex second-order cone program with 100,000 variables
    scripts/benchmark nonlinear sparse
  beside IPOPT: three models with 12,000 variables; and networks in MATPOWER's format
    scripts/benchmark nonlinear kinds
    scripts/benchmark nonlinear power pglib_opf_case1354_pegase.m
"""

_TOL = 1e-8
# The distance from the planted point, in any entry, that still counts as having found it.
_FOUND = 1e-4
_NOISE = 0.01
_ANGLES = {"π/12": 1, "π/6": 2, "π/4": 3, "π/3": 4, "5π/12": 5}

Outcome = tuple[Result, float]
"""A result, and its error by the independent check."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("experiment", choices=["starts", "sparse", "kinds", "power"])
    add("names", nargs="*", help="for power, the files; for kinds, others than the default three")
    add("--n", type=int, help="variables (default: 1,000 starts, 100,000 sparse, 12,000 kinds)")
    add("--instances", type=int, metavar="N", help="(default: 10 starts, 1 sparse, 5 re-solves)")
    add("--method", choices=METHODS, default="auto", help="for starts and sparse (default: auto)")
    add("--seconds", type=float, default=100.0, help="for each solve beside IPOPT (default: 100)")


def run(arguments: argparse.Namespace) -> int:
    """Print one line for each group of instances."""
    if arguments.experiment in ("kinds", "power"):
        return _beside_ipopt(arguments)
    starts = arguments.experiment == "starts"
    n, instances = (1000, 10) if starts else (100_000, 1)
    n = n if arguments.n is None else arguments.n
    if arguments.instances is not None:
        instances = whole_number("instances", arguments.instances, 1)
    groups: dict[str, list[Outcome]] = {}
    for seed in range(instances):
        for group, outcome in (_starts if starts else _sparse)(n, seed, arguments.method):
            groups.setdefault(group, []).append(outcome)

    allowed, lines, failures = _TOL if starts else _FOUND, [], 0
    for group, outcomes in groups.items():
        passed = sum(result.status == "solved" and error <= allowed for result, error in outcomes)
        failures += instances - passed
        lines.append([group, f"{passed}/{instances}", *_figures(outcomes)])
    header = ["problem", "passed", "worst error", "most iterations", "median seconds"]
    print_tables([Table(f"{arguments.method}, n = {n:,}", header, lines)])
    return STOPPED_SHORT if failures else 0


def _beside_ipopt(arguments: argparse.Namespace) -> int:
    if not importlib.util.find_spec("casadi"):
        raise InputError("IPOPT comes with CasADi: pip install casadi")
    from scripts.benchmarks._beside_ipopt import Case, compare
    from scripts.benchmarks._nonconvex import KINDS
    from scripts.benchmarks._power_flow import power_flow

    n = whole_number("n", 12_000 if arguments.n is None else arguments.n, 50)
    again = whole_number("instances", 5 if arguments.instances is None else arguments.instances, 0)

    def kind(name: str) -> Case:
        return name, KINDS[one_of("a kind", name, KINDS)](n), ()

    def network(name: str) -> Case:
        path = Path(name)
        neighbours = (power_flow(path, _NOISE, seed) for seed in range(again))
        return path.name.partition(".")[0], power_flow(path), neighbours

    power = arguments.experiment == "power"
    if power and not arguments.names:
        raise InputError("power needs one MATPOWER case file or more")
    cases = map(network if power else kind, arguments.names or ["swing-up", "chain", "landing"])
    table, failures = compare(cases, positive_number("seconds", arguments.seconds))
    print_tables([table])
    return STOPPED_SHORT if failures else 0


def _starts(n: int, seed: int, method: str) -> Iterator[tuple[str, Outcome]]:
    for label, twelfths in _ANGLES.items():
        angle = twelfths * math.pi / 12
        problem = circular(n, angle, seed)
        for number, (x, multiplier) in enumerate(_starting_points(n, angle, seed)):
            # The paper writes the equalities as Ax − b, so its multiplier has the other sign.
            result = solve(problem, method, tol=_TOL, warm_start=(x, np.append(-multiplier, 0 * x)))
            error = check(problem, "solved", result.x, result.y).error
            yield f"{label} SP{number}", (result, error)


def _starting_points(n: int, angle: float, seed: int) -> list[tuple[Array, Array]]:
    random, m = np.random.default_rng([seed, 1]), n // 2
    inside = random.standard_normal(n)
    inside[0] = 2 * np.linalg.norm(inside[1:]) / math.tan(angle)
    return [
        (np.zeros(n), np.zeros(m)),
        (inside, np.zeros(m)),
        (np.eye(1, n)[0], np.ones(m)),
        (random.uniform(size=n), random.uniform(size=m)),
    ]


def _sparse(n: int, seed: int, method: str) -> Iterator[tuple[str, Outcome]]:
    problem, solution = warped(n, seed=seed)
    result = solve(problem, method, tol=_TOL)
    yield "warped", (result, float(np.abs(result.x - solution).max()))


def _figures(outcomes: list[Outcome]) -> list[str]:
    results, errors = zip(*outcomes, strict=True)
    seconds = np.median([result.seconds for result in results])
    return [f"{max(errors):.1e}", str(max(r.iterations for r in results)), f"{seconds:.2f}"]
