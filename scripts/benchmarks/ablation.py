"""Turn off each fallback, special case and threshold in turn, and count what is lost.

Each file is solved cold, and then warm after its costs have moved by 1%. Planted problems follow.
A row gives the answers lost and gained, and the Newton systems, Krylov steps and processor time
over those with everything on. A switch that changes none of them beyond noise should be deleted.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import sparsessn as ssn
from sparsessn.strategy.tuning import TUNING
from sparsessn.study.kinds.conic_check import check
from sparsessn.systems.preconditioners.table import DEFINITE, PRECONDITIONERS
from tests.hostile import KINDS, hostile, verdict
from tests.planted import planted

EXAMPLES = "  scripts/benchmark ablation lp qp socp --quick 0.2 --only widening retrace"

_NEVER = math.inf
_FACTORS = "systems.factorisations"

# What each switch sets: a field of the `Tuning`, or a name in the package.
SWITCHES: dict[str, dict[str, Any]] = {
    "rebalancing": {"rebalancings": 0},
    "negligible-analysis": {"negligible_analysis": 0.0},
    "overdue-analysis": {"overdue": _NEVER},
    "cold-opening": {"few_cones": -1},
    "shared-factor": {"shared_factor": 0.0},
    "polish-on-the-way": {"handover": 0.0},
    "few-undecided": {"few_undecided": _NEVER},
    "many-undecided": {"many_undecided": _NEVER},
    "distinct-residual": {"distinct": _NEVER},
    "dear-polish": {"dear_polish": _NEVER},
    "warm-barrier": {"most_warm_mu": -1.0},
    "consistent-sides": {"leeway": 0.0},
    "retrace": {"runaway": _NEVER},
    "barrier-for-rows": {"barrier_for_rows": 25},
    "last-resort": {"last_patience": 1},
    "seek-infeasibility": {"strategy.central_path.seek_infeasibility": lambda *_: iter(())},
    "seek-ray": {"strategy.central_path.seek_ray": lambda *_: iter(())},
    "widening": {"methods.starts._GROWING": _NEVER},
    "recentring": {"methods.barrier._BLOCKED": 0.0},
    "collapse": {"methods.barrier._COLLAPSE": _NEVER},
    "correctors": {"methods.barrier._CORRECTORS": 0},
    "overshoot": {"methods.barrier._FURTHEST": 0.0},
    "worthless-direction": {"methods.homogeneous._WORTHLESS": _NEVER},
    "accuracy-in-gap": {"methods.homogeneous._IN_GAP": _NEVER},
    "frozen-tau": {"methods.homogeneous._ROUNDING": 0.0},
    "escalation": {f"{_FACTORS}.solver._INTOLERABLE": _NEVER},
    "orthogonal-reduction": {f"{_FACTORS}.ladder._MOST_ORTHOGONAL": 0},
    "pivoted-rung": {f"{_FACTORS}.ladder._MOST_PIVOTED": 0},
    "larger-side": {f"{_FACTORS}.ladder._TERMS_ON_LARGER_SIDE": 20},
    "second-opinion": {f"{_FACTORS}.ladder._SMALL_CLIQUE": _NEVER},
    "tuned-regularisation": {f"{_FACTORS}.solver._NOTICEABLE": _NEVER},
    "spread-regularisation": {f"{_FACTORS}.regularisation._SPREAD": 1.0},
    "more-regularisation": {f"{_FACTORS}.regularisation.Regularisation.increase": lambda _: False},
    "long-columns": {"linalg.woodbury._MOST_LONG": -1},
    "provisional-factor": {"linalg.factors.analyses._CHECKED_ENTRIES": _NEVER},
    "stand-in": {"systems.krylov.active._FEWEST_ENTRIES": _NEVER},
    "rough-estimates": {f"methods.homogeneous.{n}": 0.0 for n in ("_ROUGH", "_ROUGHER")},
    "rougher-predictor": {"methods.homogeneous._ROUGHER": 0.03},
    "earlier-solutions": {"systems.krylov.successive._KEPT": 0},
    "square-constraints": {"systems.krylov.sides._SQUARE": _NEVER},
    "early-cut": {"systems.krylov.solver._FIRST_ESTIMATE": 1.0},
    "clusters": {"systems.krylov.clusters._WORTHWHILE": _NEVER},
    "cold-newton": {"curved_cones": -1},
    "racing-halpern": {"typical_halpern": (1e9, 1e9, 1e9)},
    "first-order-start": {"dear_factor": _NEVER, "warm_enough": 0.0},
    "blind-operators": {"blind": 0.0},
    "overtaken-barrier": {"unforeseen": 1.0},
    "racing-lagrangian": {"typical_lagrangian": (1e9, 1e9, 1e9)},
} | {
    kind.__name__: {f"{kind.__module__.partition('.')[2]}.{kind.__name__}.first_trial": 1e9}
    for kind in PRECONDITIONERS
    if kind is not DEFINITE
}


class Tally(NamedTuple):
    passed: bool
    steps: int
    krylov: int
    seconds: float


Case = Callable[[], Tally]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="PATH", help="problem files, or folders of them")
    add("--only", nargs="+", choices=SWITCHES, default=list(SWITCHES), metavar="SWITCH")
    add("--together", action="store_true", help="turn them all off at once")
    add("--hostile", type=int, default=300, metavar="N", help="small planted ones (default: 300)")
    add("--sparse", type=int, default=10, metavar="N", help="large planted ones (default: 10)")
    add("--linear-solver", default="auto")
    add("--quick", type=float, default=60.0, metavar="SECONDS", help="leave out slower problems")


def run(arguments: argparse.Namespace) -> int:
    cases, before = dict(_cases(arguments)), {}
    for name, case in cases.items():
        if (tally := case()).seconds <= arguments.quick:
            before[name] = tally
    print(f"{sum(tally.passed for tally in before.values())} of {len(before)} pass with all on")
    print("| Off | Lost | Gained | Changed | Systems | Krylov | Time | Which are lost |")
    print("|" + " --- |" * 8)
    for names in [arguments.only] if arguments.together else [[name] for name in arguments.only]:
        with _turned_off(names):
            after = {name: cases[name]() for name in before}
        print(_row(" + ".join(names), before, after), flush=True)
    return 0


def _turned_off(names: list[str]) -> ExitStack:
    stack = ExitStack()
    for target, value in (item for name in names for item in SWITCHES[name].items()):
        if "." in target:
            stack.enter_context(mock.patch(f"sparsessn.{target}", value))
        else:
            getattr(TUNING, target)
            stack.enter_context(mock.patch.dict(vars(TUNING), {target: value}))
    return stack


def _cases(arguments: argparse.Namespace) -> Iterator[tuple[str, Case]]:
    limit = 5 * arguments.quick + 1
    solve = partial(ssn.solve, linear_solver=arguments.linear_solver, time_limit=limit, threads=1)
    paths = (p for path in arguments.files for p in (path.iterdir() if path.is_dir() else [path]))
    for path in sorted(path for path in paths if path.suffix):
        name, problem = path.name.partition(".")[0], ssn.read(path)
        yield name, partial(_tally, partial(solve, problem), partial(_checks, problem))
        if (cold := solve(problem, time_limit=2 * arguments.quick)).status == "solved":
            noise = np.random.default_rng(0).normal(1, 0.01, len(problem.q))
            moved = replace(problem, q=noise * problem.q)
            warm = partial(solve, moved, warm_start=cold)
            yield f"{name} warm", partial(_tally, warm, partial(_checks, moved))
    made = [
        (f"hostile {k}", hostile(k, units=True, nonsymmetric=k % 3 == 0))
        for k in range(arguments.hostile)
    ]
    for name, case in made + [(f"sparse {k}", planted(k)) for k in range(arguments.sparse)]:
        yield name, partial(_tally, partial(solve, case.problem), partial(_is_right, case))


def _checks(problem: ssn.ConicProgram, result: ssn.Result) -> bool:
    return result.status in KINDS and check(problem, result.status, result.x, result.y)[0] <= 1e-6


def _is_right(case: Any, result: ssn.Result) -> bool:
    return verdict(case, result) == "right"


def _tally(solve: Callable[[], ssn.Result], passes: Callable[[ssn.Result], bool]) -> Tally:
    began = time.process_time()
    result, seconds = solve(), time.process_time() - began
    return Tally(passes(result), result.iterations, result.krylov_iterations, seconds)


def _row(title: str, before: dict[str, Tally], after: dict[str, Tally]) -> str:
    lost = [name for name in before if before[name].passed > after[name].passed]
    gained = sum(before[name].passed < after[name].passed for name in before)
    changed = sum(before[name][:3] != after[name][:3] for name in before)
    old, new = (np.array(list(side.values()), float).sum(axis=0)[1:] for side in (before, after))
    ratios = " | ".join(f"{ratio:.3f}" for ratio in new / np.maximum(old, 1e-9))
    return f"| {title} | {len(lost)} | {gained} | {changed} | {ratios} | {', '.join(lost[:5])} |"
