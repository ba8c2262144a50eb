"""Read and write problems: the table of formats, and the choice among them."""

import re
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from sparsessn.errors import InputError
from sparsessn.io.archive import is_archive
from sparsessn.io.assembly import ProblemFile
from sparsessn.io.cbf.reader import read_cbf
from sparsessn.io.cbf.writer import write_cbf
from sparsessn.io.lines import split_lines
from sparsessn.io.lp.reader import read_lp
from sparsessn.io.matlab.container import is_mat_file
from sparsessn.io.matlab.problems import read_mat
from sparsessn.io.mps.reader import read_mps
from sparsessn.io.native import read_native, write_native
from sparsessn.io.output import write_whole
from sparsessn.io.sdpa import read_sdpa, write_sdpa
from sparsessn.io.source import PathLike, Source, format_suffix, load
from sparsessn.model.program import ConicProgram

Reader = Callable[[Source], ProblemFile]
Writer = Callable[[ConicProgram, BinaryIO], None]

_READERS: dict[str, Reader] = {
    ".cbf": read_cbf,
    ".dat-s": read_sdpa,
    ".sdpa": read_sdpa,
    ".mps": read_mps,
    ".qps": read_mps,
    ".lp": read_lp,
    ".mat": read_mat,
    ".npz": read_native,
}
READ_SUFFIXES = tuple(_READERS)
_WRITERS: dict[str, Writer] = {
    ".cbf": write_cbf,
    ".dat-s": write_sdpa,
    ".sdpa": write_sdpa,
    ".npz": write_native,
}
# How the first line that is not a comment reads in each text format.
_OPENINGS: dict[str, Reader] = {
    r"VER\b": read_cbf,
    r"(?i)(NAME|OBJSENSE|OBJNAME|ROWS)\b": read_mps,
    r"(?i)(MAX|MIN)(IMI[SZ]E|IMUM)?\b": read_lp,
    r"\+?[0-9]+\s*($|[=(a-zA-Z])": read_sdpa,
}


def read(path: PathLike) -> ConicProgram:
    r"""Read a problem from a CBF, SDPA, MPS, QPS, LP, MATLAB or .npz file, compressed or not.

    Parameters
    ----------
    path : str or Path
        The file, or "-" for standard input. With no known extension, the contents decide.

    Returns
    -------
    ConicProgram
        Its x is the file's variables, with any matrix variables last, as packed triangles.

    Raises
    ------
    InputError
        If the file is missing, malformed, cut short or too large, or holds something that is not
        supported. The message names the file, the line and the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "tiny.mps")
    ...     _ = path.write_text("ROWS\n N cost\nCOLUMNS\n bread cost 3\nENDATA\n")
    ...     problem = read(path)
    >>> problem.q, problem.constraint_names
    (array([3.]), ('bound on bread',))
    """
    return read_file(path).problem


def read_file(path: PathLike) -> ProblemFile:
    """Read a problem, with what is needed to give its solution in the file's own variables."""
    source = load(path)
    try:
        # A number that overflows is refused with the rest of the data, and needs no warning.
        with np.errstate(all="ignore"):
            return _reader_for(source)(source)
    except MemoryError:
        raise source.error("the problem does not fit in memory") from None


def write(problem: ConicProgram, path: PathLike) -> None:
    """Write a problem, whole or not at all, in the format that the extension names.

    Parameters
    ----------
    problem : ConicProgram
    path : str or Path
        Ends in .npz (which loses nothing), .cbf or .dat-s (SDPA), then perhaps .gz, .bz2 or .xz.

    Raises
    ------
    InputError
        If the format cannot hold the problem. The message names what it cannot hold.

    Examples
    --------
    >>> import tempfile
    >>> from sparsessn.cones import SecondOrder
    >>> problem = ConicProgram([1, 0], -np.eye(2), [0, 4], [SecondOrder(2)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(problem, f"{folder}/cone.cbf.gz")
    ...     read(f"{folder}/cone.cbf.gz").b
    array([0., 4.])
    """
    if not isinstance(problem, ConicProgram):
        raise InputError(f"problem must be a ConicProgram, not {type(problem).__name__}")
    writer = writer_for(path)
    with write_whole(path) as file:
        try:
            writer(problem, file)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def writer_for(path: PathLike) -> Writer:
    """The writer that a path's extension names."""
    suffix = format_suffix(path)
    if suffix not in _WRITERS:
        cause = f"{suffix} files cannot be written" if suffix else "no extension names the format"
        raise InputError(f"{path}: {cause}; use one of {', '.join(_WRITERS)}")
    return _WRITERS[suffix]


def _reader_for(source: Source) -> Reader:
    if is_mat_file(source.data):
        return read_mat
    if is_archive(source.data):
        return read_native
    if source.suffix in _READERS:
        return _READERS[source.suffix]
    lines = filter(None, map(str.strip, split_lines(source.text())))
    opening = next((line for line in lines if line[0] not in '#*"\\$'), "")
    for pattern, reader in _OPENINGS.items():
        if re.match(pattern, opening):
            return reader
    raise source.error("this is not a problem in CBF, SDPA, MPS, QPS, LP, MATLAB or .npz format")
