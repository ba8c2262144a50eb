"""The time and memory to read problems, beside HiGHS's reader or at ten times the size.

Times are CPU seconds. Files are unpacked first, so neither reader is timed on decompression.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import scipy.sparse as sp

from sparsessn import ConicProgram, InputError, Nonnegative, Zero, read, write
from sparsessn.cli.study import print_tables
from sparsessn.io.source import load
from sparsessn.model.program import rows_in
from sparsessn.study.solvers import installed_version
from sparsessn.study.summary import Table

EXAMPLES = """\
Reading, at one and ten times the size of a file; and MPS and LP files beside HiGHS:
    scripts/benchmark reading datasets/torsion.cbf
    scripts/benchmark reading --highs FOLDER/*.mps.gz
"""

_COPIES, _REPEATS = 10, 3
_PROGRAM = """
import os, sys, time
from sparsessn.io import read
from sparsessn.study.memory import peak_megabytes
before, start = peak_megabytes(os.getpid()), time.process_time()
read(sys.argv[1])
print(time.process_time() - start, peak_megabytes(os.getpid()) - before)
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("files", metavar="FILE", nargs="+", help="a problem that CBF can hold")
    parser.add_argument(
        "--highs",
        action="store_true",
        help="time both readers on these MPS files, and on the LP files that HiGHS makes of them",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print one line for each file and format."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        if arguments.highs:
            print_tables(_beside_highs(arguments.files, Path(folder)))
        else:
            print_tables([_growth(file, Path(folder)) for file in arguments.files])
    return 0


def _beside_highs(files: list[str], folder: Path) -> list[Table]:
    """Each reader keeps its best time. A file that HiGHS cannot read back is left out."""
    import highspy

    def theirs(path: Path) -> highspy.Highs | None:
        solver = highspy.Highs()
        solver.silent()
        return None if solver.readModel(str(path)) == highspy.HighsStatus.kError else solver

    lines, seconds = [], {".mps": [], ".lp": []}
    for file in files:
        (folder / "a.mps").write_bytes(load(file).data)
        if not (solver := theirs(folder / "a.mps")):
            raise InputError(f"{file}: HiGHS does not read this as MPS")
        solver.writeModel(str(folder / "a.lp"))
        for suffix, times in seconds.items():
            if theirs(path := folder / f"a{suffix}"):
                runs = [[_seconds(each, path) for each in (read, theirs)] for _ in range(_REPEATS)]
                times.append(best := np.min(runs, axis=0))
                figures = f"{best[0]:.3f}", f"{best[1]:.3f}", f"{best[0] / best[1]:.2f}"
                lines.append([Path(file).name, suffix, *figures])
    summary = []
    for suffix, times in seconds.items():
        ours, peer = np.reshape(times, (-1, 2)).T
        if times:
            ratios = geometric_mean(ours / peer), ours.sum() / peer.sum(), max(ours / peer)
            summary.append([suffix, str(len(times)), *(f"{ratio:.2f}" for ratio in ratios)])
    return [
        Table("Reading", ["file", "format", "seconds", "HiGHS", "ratio"], lines),
        Table(
            "Time over HiGHS's", ["format", "files", "geometric mean", "total", "worst"], summary
        ),
    ]


def _seconds(reader: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    kept = reader(path)  # noqa: F841  (to free it is no part of reading)
    return time.process_time() - start


def _growth(file: str, folder: Path) -> Table:
    """Each read has a fresh interpreter, whose start and imports are not counted."""
    problem, lines = read(file), []
    if problem.P is not None:
        raise InputError(f"{file}: CBF cannot hold a quadratic objective")
    for copies in 1, _COPIES:
        for path in _written(_side_by_side(problem, copies), folder):
            output = subprocess.check_output([sys.executable, "-c", _PROGRAM, path])
            seconds, peak = map(float, output.split())
            size, suffix = f"{path.stat().st_size / 1e6:.1f}", "".join(path.suffixes)
            lines.append([suffix, str(copies), size, f"{seconds:.2f}", f"{peak:.0f}"])
    lines.sort(key=lambda line: line[0])
    return Table("Reading", ["format", "copies", "file MB", "seconds", "peak MB"], lines)


def _side_by_side(problem: ConicProgram, copies: int) -> ConicProgram:
    q, b = np.tile(problem.q, copies), np.tile(problem.b, copies)
    return ConicProgram(q, sp.block_diag([problem.A] * copies), b, [*problem.cones] * copies)


def _written(problem: ConicProgram, folder: Path) -> Iterator[Path]:
    """The problem in each format. HiGHS, if it is installed, writes a linear one as MPS and LP."""
    for suffix in ".cbf", ".cbf.gz", ".npz":
        write(problem, path := folder / f"problem{suffix}")
        yield path
    if not (installed_version("highspy") and set(map(type, problem.cones)) <= {Zero, Nonnegative}):
        return
    import highspy

    solver, A, (m, n) = highspy.Highs(), sp.csr_array(problem.A), problem.A.shape
    solver.silent()
    solver.addVars(n, np.full(n, -np.inf), np.full(n, np.inf))
    solver.changeColsCost(n, np.arange(n), problem.q)
    lower = np.where(rows_in(Nonnegative, problem.cones), -np.inf, problem.b)
    solver.addRows(m, lower, problem.b, A.nnz, A.indptr, A.indices, A.data)
    for suffix in ".mps", ".lp":
        solver.writeModel(str(path := folder / f"problem{suffix}"))
        yield path
