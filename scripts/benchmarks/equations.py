"""Projection equations and matrix completion, on the instances of their papers.

Every answer is judged by the independent checks of `sparsessn study`. The instances are many and
small, so they run in this process. Times are processor seconds of the solves alone.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sparsessn.applications import complete_matrix, solve_projection_equation
from sparsessn.applications.completion.complete import STARTS
from sparsessn.cli.study import print_tables
from sparsessn.cones import SecondOrder
from sparsessn.generators.completion import completion
from sparsessn.generators.equations import ProjectionEquation, projection_equation
from sparsessn.model.validation import one_of, whole_number
from sparsessn.study.kinds import equation
from sparsessn.study.kinds.completion import residual_norm
from sparsessn.study.summary import Table

EXAMPLES = """\
Projection equations and matrix completion:
    scripts/benchmark equations
  completion from the starts of Armijo, Bello-Cruz and Haeser, and on noisy data
    scripts/benchmark equations completion --starts row perturbed
    scripts/benchmark equations completion --noise 0.1
"""

_TOL, _PAPERS_TOL = 1e-8, 1e-6
_ROWS = [
    *(("dense", n) for n in (500, 1000, 2000, 3000)),
    *(("sparse", n) for n in (3000, 5000)),
    ("definite", 1000),
]
_LARGE, _ENTRIES_A_ROW = 1_000_000, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(_PARTS)} (default: all)")
    add("--seeds", type=int, metavar="N", help="instances a row (default: 10; 20 to complete)")
    add("--starts", nargs="+", choices=STARTS, default=["auto"], help="the best of these counts")
    add("--noise", type=float, default=0.0, help="on the entries to complete (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Print one table for each part."""
    if arguments.seeds is not None:
        whole_number("seeds", arguments.seeds, 1)
    for part in [one_of("PART", part, _PARTS) for part in arguments.parts or _PARTS]:
        print_tables([_PARTS[part](arguments)])
    return 0


def _timed(solve: Callable[..., Any], *data: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return solve(*data, **options), time.process_time() - began


def _equation_line(name: str, problems: Any, **options: Any) -> list[str]:
    rows = []
    for problem in problems:
        result, seconds = _timed(solve_projection_equation, *problem[:3], **options)
        error, size = equation.check(problem, result.status, result.x, result.y)
        errors = [step.residuals.error for step in result.history]
        needed = 1 + sum(1 for _ in itertools.takewhile(lambda e: e > _TOL, errors))
        distance = np.abs(result.x - problem.solution).max()
        solved = result.status == "solved" and error <= _TOL
        rows.append(
            (solved, size <= _PAPERS_TOL, needed, result.iterations, seconds, error, distance)
        )
    table = np.array(rows, dtype=float)
    counts = [f"{count:.0f}/{len(rows)}" for count in table[:, :2].sum(axis=0)]
    means = [f"{mean:.3g}" for mean in table[:, 2:5].mean(axis=0)]
    return [name, *counts, *means, *(f"{worst:.0e}" for worst in table[:, 5:].max(axis=0))]


def _equation_table(title: str, lines: Sequence[list[str]]) -> Table:
    header = ["T", "solved", "residual <= 1e-6", "steps to 1e-8", "steps", "seconds"]
    return Table(title, [*header, "worst error", "worst error in x"], lines)


def _table_1(arguments: argparse.Namespace) -> Table:
    seeds = range(arguments.seeds or 10)
    lines = [
        _equation_line(f"{kind}, {n:,}", (projection_equation(n, kind, seed=s) for s in seeds))
        for kind, n in _ROWS
    ]
    return _equation_table("Projection equations: Table 1 of Bello Cruz et al.", lines)


def _special(arguments: argparse.Namespace) -> Table:
    T, b, x = np.array([[5.0, 1], [1, 0]]), np.array([13.0, 3]), np.array([2.0, 1])
    cycling = ProjectionEquation(T, b, (SecondOrder(2),), x)
    large = projection_equation(_LARGE, "sparse", _ENTRIES_A_ROW / _LARGE)
    lines = [
        _equation_line("Example 2, from (0, 1)", [cycling], warm_start=[0, 1]),
        _equation_line(f"sparse, {_LARGE:,}, with {large.T.nnz:,} entries", [large]),
    ]
    return _equation_table("Projection equations: a start that cycles, and a large order", lines)


def _completion(arguments: argparse.Namespace) -> Table:
    lines, seeds, totals = [], range(arguments.seeds or 20), np.zeros(4)
    for rank, known in itertools.product((1, 2, 3), (0.1, 0.2, 0.3)):
        matrices = [completion(10, rank, known, arguments.noise, seed).G for seed in seeds]
        rows = np.array([_completed(G, rank, arguments.starts) for G in matrices])
        totals += rows.sum(axis=0)
        lines.append([str(rank), f"{known:.0%}", *_cells(rows.sum(axis=0), len(seeds))])
        lines[-1].append(f"{rows[:, -1].max():.2f}")
    lines.append(["all", "", *_cells(totals, 9 * len(seeds)), ""])
    header = ["rank", "known", "norm of H <= 1e-8", "exact fit", "by Newton alone", "seconds"]
    return Table("Completion, n = 10: Table 3 of Armijo et al.", [*header, "longest"], lines)


def _completed(G: Any, rank: int, starts: Sequence[str]) -> tuple[bool, bool, bool, float]:
    """Whether ‖H‖ ≤ 1e-8 on the unscaled data, with no misfit, with no least squares; the time.

    The solver says `solved` only of a point that fits no worse than its start.
    """
    runs = [_timed(complete_matrix, G, rank, start=start) for start in starts]
    good = [r for r, _ in runs if r.status == "solved" and residual_norm(G, rank, r.matrix) <= _TOL]
    exact = any(np.nanmax(np.abs(result.matrix - G)) <= _TOL for result in good)
    alone = any("start" not in result.timings for result in good)
    return bool(good), exact, alone, sum(seconds for _, seconds in runs)


def _cells(sums: Any, count: int) -> list[str]:
    return [*(f"{total:.0f}/{count}" for total in sums[:-1]), f"{sums[-1]:.2f}"]


def _planted(arguments: argparse.Namespace) -> Table:
    lines = []
    for seed in range(arguments.seeds or 10):
        G, rank, solution = completion(100, 3, 0.3, seed=seed)
        result, seconds = _timed(complete_matrix, G, rank)
        error = np.abs(result.matrix - solution).max()
        lines.append([str(seed), result.status, f"{error:.0e}", f"{seconds:.2f}"])
    header = ["seed", "status", "worst entry's error", "seconds"]
    return Table("Completion: rank 3, order 100, 30% known", header, lines)


_PARTS = {"table-1": _table_1, "special": _special, "completion": _completion, "planted": _planted}
