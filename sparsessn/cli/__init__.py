"""The `sparsessn` command.

A subcommand is a module here with a docstring, `add_arguments(parser)` and `run(arguments)`,
which returns the exit code.
"""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from sparsessn import __version__
from sparsessn.cli.report import BAD_INPUT, STOPPED_SHORT, print_error, print_warning
from sparsessn.errors import InputError

_COMMANDS = ("solve", "ncm", "convert", "generate", "study")
# What a shell reports for a program whose reader went away: 128 + SIGPIPE.
_BROKEN_PIPE = 141
# The error handlers of a stream that raise on a character outside its encoding.
_FAILING = ("strict", "surrogateescape")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit code. Bad input gives one line on stderr and 2."""
    words = list(sys.argv[1:] if argv is None else argv)
    _open_closed_streams()
    _escape_what_cannot_be_encoded()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
            code = _run(words)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes stdout once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (InputError, ImportError, OSError, MemoryError) as error:
        print_error(_describe(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        print_error("interrupted")
        return STOPPED_SHORT
    return code


def _open_closed_streams() -> None:
    """Python has None for a stream that the shell closed, and then prints logs on stdout."""
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115


def _escape_what_cannot_be_encoded() -> None:
    """On Windows, redirected output has a legacy encoding, without the mathematics of the help."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _FAILING:
        sys.stdout.reconfigure(errors="backslashreplace")


def _run(words: list[str]) -> int:
    # Importing only the subcommand that is asked for keeps the start quick.
    parser = _parser(words[:1] if words and words[0] in _COMMANDS else _COMMANDS)
    if not words:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        arguments = parser.parse_args(words)
    except SystemExit as stop:
        return BAD_INPUT if stop.code else 0
    return int(arguments.run(arguments))


def _parser(commands: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sparsessn",
        description="Solve sparse conic programs and repair correlation matrices.",
        epilog="Exit codes: 0 solved, 2 bad input, 3 infeasible or unbounded, 4 stopped short.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sparsessn {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in commands:
        module = importlib.import_module(f"{__name__}.{name}")
        description = module.__doc__ or ""
        subparser = subparsers.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError) and not isinstance(error, InputError):
        return f"not enough memory. {error}".strip()
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
