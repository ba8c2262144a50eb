"""Convert a problem from one file format to another.

Reads CBF, SDPA, MPS, QPS, MATLAB and .npz, gzipped or not. Writes what the extension of OUT
names: .npz (which loses nothing), .cbf or .dat-s, and then .gz if wanted.
"""

import argparse

from sparsessn.cli.report import print_warning, step
from sparsessn.io.formats import read, write, writer_for
from sparsessn.io.output import check_writable
from sparsessn.io.source import format_suffix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("input", metavar="IN", help="the problem, or - for standard input")
    parser.add_argument("output", metavar="OUT", help="the file to write")


def run(arguments: argparse.Namespace) -> int:
    """Convert the file."""
    # A fault in OUT should show before a long read, not after it.
    writer_for(arguments.output)
    check_writable(arguments.output)
    with step("reading", arguments.input):
        problem = read(arguments.input)
    with step("writing", arguments.output):
        write(problem, arguments.output)
    has_names = problem.variable_names or problem.constraint_names
    if has_names and format_suffix(arguments.output) != ".npz":
        print_warning(f"{arguments.output}: this format has no names; only .npz keeps them")
    return 0
