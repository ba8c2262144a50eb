"""Convert a problem from one file format to another.

Reads CBF, SDPA, MPS, QPS, LP, MATLAB and .npz, compressed or not. Writes what the extension of OUT
names: .npz (which loses nothing), .cbf or .dat-s, and then .gz, .bz2 or .xz if wanted.
"""

import argparse

from sparsessn.cli.report import print_warning, step
from sparsessn.errors import InputError
from sparsessn.io.formats import read, write, writer_for
from sparsessn.io.output import check_writable
from sparsessn.io.source import format_suffix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.usage = "%(prog)s [-h] IN [-o] OUT"
    parser.add_argument("input", metavar="IN", help="the problem, or - for standard input")
    parser.add_argument("output", metavar="OUT", help="the file to write").required = False
    parser.add_argument("-o", "--output", dest="flagged", metavar="OUT", help="the same, as a flag")


def run(arguments: argparse.Namespace) -> int:
    """Convert the file."""
    outputs = [path for path in (arguments.output, arguments.flagged) if path is not None]
    if len(outputs) != 1:
        raise InputError("give one file to write: convert IN OUT, or convert IN -o OUT")
    (output,) = outputs
    # A fault in OUT should show before a long read, not after it.
    writer_for(output)
    check_writable(output)
    with step("reading", arguments.input):
        problem = read(arguments.input)
    with step("writing", output):
        write(problem, output)
    has_names = problem.variable_names or problem.constraint_names
    if has_names and format_suffix(output) != ".npz":
        print_warning(f"{output}: this format has no names; only .npz keeps them")
    return 0
