"""The time and memory to read a problem, and ten copies of it side by side.

Each read has a fresh interpreter, whose start and imports are not counted.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sparsessn import ConicProgram, InputError, read, write
from sparsessn.cli.study import print_tables
from sparsessn.study.summary import Table

EXAMPLES = """\
Reading, at one and ten times the size of a file:
    scripts/benchmark reading datasets/torsion.cbf
"""

_COPIES = 10
_PROGRAM = """
import os, sys, time
from sparsessn.io import read
from sparsessn.study.memory import peak_megabytes
before, start = peak_megabytes(os.getpid()), time.perf_counter()
read(sys.argv[1])
print(time.perf_counter() - start, peak_megabytes(os.getpid()) - before)
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("file", metavar="FILE", help="a problem that CBF can hold")


def run(arguments: argparse.Namespace) -> int:
    """Print one line for each format and size."""
    problem, lines = read(arguments.file), []
    if problem.P is not None:
        raise InputError(f"{arguments.file}: CBF cannot hold a quadratic objective")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ".cbf", ".cbf.gz", ".npz":
            for copies in 1, _COPIES:
                path = Path(folder, f"problem{suffix}")
                write(_side_by_side(problem, copies), path)
                output = subprocess.check_output([sys.executable, "-c", _PROGRAM, path])
                seconds, peak = map(float, output.split())
                size = f"{path.stat().st_size / 1e6:.1f}"
                lines.append([suffix, str(copies), size, f"{seconds:.2f}", f"{peak:.0f}"])
    print_tables([Table("Reading", ["format", "copies", "file MB", "seconds", "peak MB"], lines)])
    return 0


def _side_by_side(problem: ConicProgram, copies: int) -> ConicProgram:
    q, b = np.tile(problem.q, copies), np.tile(problem.b, copies)
    return ConicProgram(q, sp.block_diag([problem.A] * copies), b, [*problem.cones] * copies)
