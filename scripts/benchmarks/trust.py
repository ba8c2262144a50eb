"""Count wrong statuses on thousands of problems whose answers are planted.

hostile   Small problems that mix all cones, and are degenerate, redundant and scaled from 1e-8 to
          1e8. Half have their cones boosted or their matrix inequalities rescaled, and many a cap
          on a quadratic. Some are infeasible or unbounded, and some of those barely so.
sparse    600 to 20,000 rows: redundant and singleton rows, chains, storage, flows, and blocks in
          unlike units. Every third one is solved with linear_solver="iterative".
rays      Infeasible matrix inequalities and second-order cones that also have an improving ray.

Every claim is judged by the independent check, and against the planted answer in its own units.
The exit code is 1 if a claim is false or the solver raises.
"""

import argparse
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import sparsessn as ssn
from tests.hostile import KINDS, hostile, verdict
from tests.planted import infeasible_with_a_ray, planted

EXAMPLES = "  scripts/benchmark trust --problems 5000 --set sparse --jobs 2"

_OUTCOMES = "right", "unanswered", "false", "raised"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--set", choices=["hostile", "sparse", "rays"], default="hostile")
    add("--problems", type=int, default=5000, help="how many (default: 5000)")
    add("--first", type=int, default=0, help="the first seed (default: 0)")
    add("--method", default="auto")
    add("--nonsymmetric", action="store_true", help="exponential or power cones in hostile ones")
    add("--iterative-seconds", type=float, default=1.0, help="their time limit (default: 1)")
    add("--jobs", type=int, default=1, help="processes, with one thread each (default: 1)")


def run(arguments: argparse.Namespace) -> int:
    counts: Counter[tuple[str, str, str]] = Counter()
    seeds = range(arguments.first, arguments.first + arguments.problems)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        trials = pool.map(partial(_trial, arguments), seeds)
        for seed, (solver, kind, outcome, words) in zip(seeds, trials, strict=True):
            counts[solver, kind, outcome] += 1
            if outcome != "right":
                print(f"seed {seed}, {kind}, {solver}: {outcome} ({words})", flush=True)
    print("| linear_solver | Planted | " + " | ".join(_OUTCOMES) + " |")
    print("|" + " --- |" * (2 + len(_OUTCOMES)))
    for solver in sorted({solver for solver, *_ in counts}):
        for kind in KINDS:
            figures = " | ".join(str(counts[solver, kind, outcome]) for outcome in _OUTCOMES)
            print(f"| {solver} | {kind} | {figures} |")
    return int(any(count and outcome in _OUTCOMES[2:] for (*_, outcome), count in counts.items()))


def _trial(arguments: argparse.Namespace, seed: int) -> tuple[str, str, str, str]:
    make = {
        "hostile": partial(hostile, units=True, nonsymmetric=arguments.nonsymmetric),
        "sparse": planted,
        "rays": infeasible_with_a_ray,
    }[arguments.set]
    case, iterative = make(seed), arguments.set == "sparse" and seed % 3 == 0
    solver, limit = ("iterative", arguments.iterative_seconds) if iterative else ("auto", None)
    try:
        result = ssn.solve(case.problem, arguments.method, solver, time_limit=limit, threads=1)
        return solver, case.kind, verdict(case, result), f"{result.status}: {result.reason}"
    except Exception:
        return solver, case.kind, "raised", traceback.format_exc()
