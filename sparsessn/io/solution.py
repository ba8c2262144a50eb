"""Solution files, in the variables of the problem's own file: JSON, CSV or .npz.

Each has `format`, `version`, `status`, `objective`, and the vectors `x`, `y` and `s`. A matrix
variable is written out in full, by columns, after the scalar ones. Version 2 adds `z`, and is
written only for a problem with bounds.
"""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sparsessn.errors import InputError
from sparsessn.io.archive import check_version, is_archive, load_arrays, parse_json, save_arrays
from sparsessn.io.assembly import ProblemFile
from sparsessn.io.formats import READ_SUFFIXES
from sparsessn.io.output import check_writable, write_whole
from sparsessn.io.source import PathLike, Source, format_suffix, load
from sparsessn.io.symmetric import SymmetricBlocks
from sparsessn.io.text import as_text, strict_json
from sparsessn.linalg.types import Array, Sparse
from sparsessn.model.result import Result
from sparsessn.model.status import Status

_FORMAT, _VERSION = "sparsessn-solution", 2
_VECTORS = {
    "x": "variable_names",
    "y": "constraint_names",
    "s": "constraint_names",
    "z": "variable_names",
}
_CSV_HEADER = ("field", "name", "value")


def check_solution_path(path: PathLike) -> None:
    """Refuse a path that cannot be written, or whose extension promises another format."""
    check_writable(path)
    suffix = format_suffix(path)
    if suffix != ".npz" and suffix in (*READ_SUFFIXES, ".npy", ".tsv", ".xlsx"):
        raise InputError(
            f"{path}: a solution cannot be written as {suffix}; use .json, .csv or .npz"
        )


def write_solution(result: Result, origin: ProblemFile, path: PathLike) -> None:
    """Write .npz or CSV if the extension says so, and otherwise JSON."""
    fields = {
        "format": _FORMAT,
        "version": 1,
        "status": str(result.status),
        "objective": float(result.objective),
        "x": _expansion(origin) @ result.x,
        "y": result.y,
        "s": result.s,
    }
    if _has_bounds(origin):
        fields |= {"version": _VERSION, "z": _expansion(origin) @ result.z}
    for label in dict.fromkeys(_VECTORS.values()):
        if (names := getattr(origin.problem, label)) is not None:
            fields[label] = names
    with write_whole(path) as file:
        if format_suffix(path) == ".npz":
            save_arrays(file, fields)
        elif format_suffix(path) == ".csv":
            text = io.StringIO()
            csv.writer(text).writerows(_csv_rows(fields))
            file.write(text.getvalue().encode(errors="backslashreplace"))
        else:
            file.write(f"{strict_json(fields)}\n".encode())


def read_start(path: PathLike, origin: ProblemFile) -> tuple[Array, ...] | None:
    """The x, y and any z of a solution file, as a start. A file of the user's own needs only x."""
    source = load(path)
    fields = _load_fields(source)
    if "format" in fields or "x" not in fields:
        check_version(source, fields, _FORMAT, _VERSION)
    if str(fields.get("status")) in (Status.INFEASIBLE, Status.UNBOUNDED):
        source.warn("the file holds a certificate and not a solution, so the start is cold")
        return None
    expansion, m = _expansion(origin), len(origin.problem.b)
    x = expansion.T @ _vector(source, fields, "x", expansion.shape[0])
    needs_y = "y" in fields or "format" in fields
    y = _vector(source, fields, "y", m) if needs_y else np.zeros(m)
    if "z" in fields and _has_bounds(origin):
        return x, y, expansion.T @ _vector(source, fields, "z", expansion.shape[0])
    return x, y


def _has_bounds(origin: ProblemFile) -> bool:
    return origin.problem.lower is not None or origin.problem.upper is not None


def _expansion(origin: ProblemFile) -> Sparse:
    blocks = SymmetricBlocks(origin.matrix_orders)
    return blocks.expansion(len(origin.problem.q) - blocks.size)


def _csv_rows(fields: Mapping[str, Any]) -> Iterator[tuple[Any, ...]]:
    yield _CSV_HEADER
    for field in ("format", "version", "status", "objective"):
        yield field, "", fields[field]
    for field in filter(fields.__contains__, _VECTORS):
        values, label = fields[field].tolist(), _VECTORS[field]
        names = map(as_text, fields[label]) if label in fields else range(len(values))
        yield from ((field, name, value) for name, value in zip(names, values, strict=True))


def _load_fields(source: Source) -> Mapping[str, Any]:
    if is_archive(source.data):
        return load_arrays(source)
    text = source.text().strip()
    return parse_json(source, text) if text.startswith("{") else _csv_fields(source, text)


def _csv_fields(source: Source, text: str) -> dict[str, Any]:
    """Columns go by their headings, since the file may have passed through a spreadsheet."""
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    fields: dict[str, Any] = {}
    try:
        headings = [cell.strip().lower() for cell in next(reader, ())]
        field_column, value_column = headings.index("field"), headings.index("value")
        for row in filter(any, reader):
            field, value = row[field_column].strip(), row[value_column].strip()
            if field in _VECTORS:
                fields.setdefault(field, []).append(value)
            else:
                fields[field] = value
    except (csv.Error, ValueError, IndexError):
        cause = f"expected a solution in JSON, .npz, or CSV as '{','.join(_CSV_HEADER)}'"
        raise source.error(cause, reader.line_num or None) from None
    return fields


def _vector(source: Source, fields: Mapping[str, Any], name: str, size: int) -> Array:
    try:
        if np.iscomplexobj(fields.get(name, ())):
            raise TypeError
        vector = np.asarray(fields.get(name, ()), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise source.error(f"{name} must be a list of real numbers") from None
    if vector.shape != (size,):
        raise source.error(f"{name} must be a list of {size} numbers here, but has {vector.size}")
    if not np.isfinite(vector).all():
        raise source.error(f"{name}[{np.argmin(np.isfinite(vector))}] is not a finite number")
    return vector
