"""Solves nonconvex models by both solvers in turn, on one thread."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from scripts.benchmarks._symbolic import Model, as_program, by_ipopt, violation
from sparsessn import NonlinearProgram, Result, solve
from sparsessn.study.summary import Table

# The violation, in the model's own units, and the relative excess over IPOPT's cost that pass.
_FEASIBLE, _COSTLIER = 1e-6, 1e-4
_HEADER = "model,variables,status,objective,steps,seconds,IPOPT's objective,steps,seconds,re-solve"

Case = tuple[str, Model, Iterable[Model]]
"""A name, a model, and neighbours of it that are solved from its solution."""


def compare(cases: Iterable[Case], seconds: float) -> tuple[Table, int]:
    """The table, and the number of solves that fail. A re-solve is a median share of the time."""
    lines, ratios, failures = [], [], 0
    for name, model, neighbours in cases:
        result, spent = _timed(as_program(model), time_limit=seconds)
        with threadpool_limits(1):
            peer = by_ipopt(model, seconds)
        costlier = result.objective > peer.objective + _COSTLIER * abs(peer.objective)
        failures += not _passes(model, result) or (peer.solved and costlier)
        shares = []
        for neighbour in neighbours:
            again, share = _timed(as_program(neighbour), time_limit=seconds, warm_start=result)
            failures += not _passes(neighbour, again)
            shares.append(share / spent)
        if peer.solved and result.status == "solved":
            ratios.append((result.iterations / peer.steps, spent / peer.seconds))
        ours = [result.status, f"{result.objective:.7g}", str(result.iterations), f"{spent:.2f}"]
        value = f"{peer.objective:.7g}" if peer.solved else "unsolved"
        theirs = [value, str(peer.steps), f"{peer.seconds:.2f}"]
        warm = f"{np.median(shares):.2f}" if shares else ""
        lines.append([name, f"{len(model.start):,}", *ours, *theirs, warm])
    title = "Beside IPOPT"
    if ratios:
        steps, times = np.exp(np.log(ratios).mean(axis=0))
        title += f": {steps:.2f} of its steps and {times:.2f} of its time, as geometric means"
    return Table(title, _HEADER.split(","), lines), failures


def _timed(problem: NonlinearProgram, **options: Any) -> tuple[Result, float]:
    began = time.process_time()
    return solve(problem, threads=1, **options), time.process_time() - began


def _passes(model: Model, result: Result) -> bool:
    return result.status == "solved" and violation(model, result.x) <= _FEASIBLE
