"""Instances from families and from files, with their reference answers."""

import csv
import glob
import hashlib
import inspect
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sparsessn.errors import InputError
from sparsessn.generators.registry import family_arguments, find_family, refuse_unknown
from sparsessn.io.formats import READ_SUFFIXES
from sparsessn.io.source import format_suffix, load
from sparsessn.linalg.types import Matrix
from sparsessn.model.status import Status
from sparsessn.study.records import Instance

_MATRIX_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".npy", ".mtx")
FILE_KEYS = {
    "files": ("sparsessn.io:read", READ_SUFFIXES),
    "matrices": (f"{__name__}:read_values", _MATRIX_SUFFIXES),
}
"""For each key of a spec that names files: their reader, and those that it takes from a folder."""

REFERENCE = "reference.csv"
_EXPECTED = (Status.SOLVED.value, Status.INFEASIBLE.value, Status.UNBOUNDED.value)


def generated_instance(family: str, values: Mapping[str, Any], folder: str) -> Instance:
    """Describe one member of a family. A user's module may lie in `folder`."""
    function = find_function("family", family, folder)
    try:
        parameters = family_arguments(function, values)
    except InputError as error:
        raise InputError(f"family {family!r}: {error}") from None
    spelt = parameters | {key: value for key, value in values.items() if isinstance(value, str)}
    name = " ".join([family, *(f"{key}={value}" for key, value in spelt.items())])
    return Instance(name, family, hash_sources(family, function, folder), parameters)


def file_instances(key: str, pattern: str, folder: str) -> list[Instance]:
    """Describe the files that a pattern matches, from `folder`. A folder stands for its files."""
    loader, suffixes = FILE_KEYS[key]
    pattern = os.path.expanduser(pattern)
    if Path(folder, pattern).exists():
        pattern = glob.escape(pattern)
    names = []
    for match in sorted(glob.glob(pattern, root_dir=folder, recursive=True)):
        if Path(folder, match).is_dir():
            inside = sorted(e.name for e in os.scandir(Path(folder, match)) if not e.is_dir())
            names += [Path(match, name) for name in inside if format_suffix(name) in suffixes]
        else:
            names.append(Path(match))
    paths = {name: Path(os.path.abspath(folder / name)) for name in names if name.name != REFERENCE}
    if not paths:
        raise InputError(f"{key}: {pattern!r} matches no problem file in {folder}")
    references = _references({path.parent for path in paths.values()})
    return [
        Instance(name.as_posix(), loader, _hash(path), {}, str(path), *references.get(path, ()))
        for name, path in paths.items()
    ]


def load_instance(instance: Instance, folder: str) -> Any:
    """Read or generate the problem."""
    with _importable(folder):
        loader = find_family(instance.loader)
        return loader(instance.path) if instance.path else loader(**instance.parameters)


def find_function(role: str, name: str, folder: str) -> Callable[..., Any]:
    """Return a family's or a solver's function. A user's module may lie in `folder`."""
    try:
        with _importable(folder):
            return find_family(name)
    except InputError as error:
        raise InputError(str(error).replace("family", role, 1)) from error


def read_values(path: str) -> Matrix:
    """Read a matrix without its labels."""
    from sparsessn.io.matrices import read_matrix

    return read_matrix(path).values


@contextmanager
def _importable(folder: str) -> Iterator[None]:
    sys.path.append(folder)
    try:
        yield
    finally:
        del sys.path[-1 - sys.path[::-1].index(folder)]


def _hash(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_sources(name: str, function: Callable[..., Any], folder: str) -> str:
    """Hash the module that defines a function, and the one that names it, as for a `partial`.

    A run imports afresh, so the file beside the spec counts even if this process has loaded another
    module of that name.
    """
    named = name.partition(":")[0] if ":" in name else name.rpartition(".")[0]
    modules = inspect.getmodule(function), sys.modules.get(named)
    files = [getattr(module, "__file__", None) for module in modules]
    files.append(os.path.join(folder, f"{named.replace('.', os.sep)}.py"))
    return "".join(dict.fromkeys(_hash(file) for file in files if file and os.path.isfile(file)))


def _references(folders: set[Path]) -> dict[Path, tuple[str, float | None]]:
    """Read the reference.csv of each folder and of its parent. The nearer one wins."""
    tables = sorted({place / REFERENCE for folder in folders for place in (folder, folder.parent)})
    tables.sort(key=lambda table: len(table.parts))
    return dict(entry for table in tables if table.is_file() for entry in _read_reference(table))


def _read_reference(table: Path) -> Iterator[tuple[Path, tuple[str, float | None]]]:
    source = load(table)
    reader = csv.DictReader(source.text().splitlines(), restval="", skipinitialspace=True)
    columns = set(reader.fieldnames or ())
    if "file" not in columns or not columns & {"status", "objective", "distance"}:
        raise source.error("expected the columns file,status,objective or file,distance", 1)
    for row in reader:
        if row.get("fixed"):  # The answer to another problem, in which some entries are kept.
            continue
        if None in row:
            raise source.error("the line has more cells than the header", reader.line_num)
        status = row.get("status", "").strip() or Status.SOLVED.value
        value = (row.get("objective") or row.get("distance") or "").strip()
        try:
            refuse_unknown("status", [status], _EXPECTED)
            objective = float(value) if value else math.nan
        except ValueError as error:
            raise source.error(str(error), reader.line_num) from None
        path = Path(os.path.abspath(table.parent / row["file"].strip()))
        yield path, (status, objective if math.isfinite(objective) else None)
