"""Solves in child processes whose address space is capped, for the tests and the benchmark."""

import contextlib
import io
import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sparsessn as ssn
from sparsessn.generators.registry import find_family
from sparsessn.linalg.memory import _number_after


def _conic(family, *arguments, **options):
    return partial(ssn.solve, find_family(family)(*arguments), verbose=True, **options)


def _repair(order, **options):
    G = np.random.default_rng(0).uniform(-1, 1, (order, order))
    G = (G + G.T) / 2
    np.fill_diagonal(G, 1)
    return partial(ssn.nearest_correlation, G, **options)


def _equation(n):
    made = find_family("projection_equation")(n, "sparse")
    solve = ssn.solve_projection_equation
    return partial(solve, made.T, made.b, made.cones, linear_solver="direct")


WORK = {
    "cube": lambda: _conic("torsion", 14, linear_solver="direct"),
    "flow": lambda: _conic("flow", 16),
    "picture": lambda: _conic("denoising", 90, linear_solver="direct"),
    "control": lambda: _conic("control", 1500),
    "portfolio": lambda: _conic("portfolio", 10_000),
    "planted": lambda: _conic("planted", 500, linear_solver="direct"),
    "scattered": lambda: _conic("scattered", 40_000, linear_solver="iterative"),
    "multigrid": lambda: _conic("torsion", 100, 2, preconditioner="multigrid"),
    "correlation": lambda: _repair(600),
    "rank": lambda: _repair(200, rank=5),
    "equation": lambda: _equation(2000),
}


class Case(NamedTuple):
    work: str
    megabytes: float
    """How far above the process's size the cap lies, once it has made the problem."""
    limit: str = "AS"
    """`ulimit -v`, or "DATA" for `ulimit -d`."""
    preloaded: bool = False
    """Whether the host had imported rslab before the cap."""


def drawn(seed):
    """Every kind of work in turn, with from 10 MB to 4 GB of room."""
    rng = np.random.default_rng(seed)
    megabytes = round(10 * 400 ** rng.random())
    limit = "AS" if rng.random() < 0.8 else "DATA"
    return Case(list(WORK)[seed % len(WORK)], megabytes, limit, bool(rng.random() < 0.25))


def cap(megabytes, limit="AS"):
    """Let this process map so much more."""
    import resource

    kind = getattr(resource, f"RLIMIT_{limit}")
    size = 1024 * _number_after("/proc/self/status", "VmSize:" if limit == "AS" else "VmData:")
    resource.setrlimit(kind, (size + int(megabytes * 2**20), resource.getrlimit(kind)[1]))


def outcome(case, seconds=120):
    """A status, "refused", "hung" or "died"; and the libraries that factored, or the last words."""
    command = [sys.executable, "-m", "tests.capped", json.dumps(case)]
    root = Path(__file__).parents[1]
    try:
        child = subprocess.run(command, capture_output=True, text=True, timeout=seconds, cwd=root)
    except subprocess.TimeoutExpired:
        return "hung", ""
    if child.returncode:
        return "died", f"exit code {child.returncode}: {child.stderr.strip()[-300:]}"
    return tuple(json.loads(child.stdout.splitlines()[-1]))


def _child(case):
    work, log = WORK[case.work](), io.StringIO()
    if case.preloaded:
        with contextlib.suppress(ImportError):
            import rslab  # noqa: F401
    cap(case.megabytes, case.limit)
    try:
        with contextlib.redirect_stderr(log):
            status = str(work().status)
    except ssn.InputError as error:
        return "refused", str(error)
    return status, ", ".join(sorted(set(re.findall(r"factoring .*, by (\w+)", log.getvalue()))))


if __name__ == "__main__":
    print(json.dumps(_child(Case(*json.loads(sys.argv[1])))))
