"""Matrix Market files, after Boisvert, Pozo and Remington, "The Matrix Market exchange formats".

`scipy.io.mmread` allocates what a header claims, and doubles an entry that a symmetric file lists
in both triangles.
"""

import re
from typing import BinaryIO

import numpy as np
import scipy.sparse as sp

from sparsessn.correlation.inputs.labels import Labelled
from sparsessn.io.lines import Lines, write_table
from sparsessn.io.source import Source, quoted
from sparsessn.linalg.memory import SPARSE_VECTORS, require_memory
from sparsessn.linalg.types import Matrix

_BANNER = re.compile(r"\s*%%?MatrixMarket(.*)", re.IGNORECASE)
_COMMENT = re.compile(r"%.*")
_KINDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "pattern"),
    ("general", "symmetric"),
)


def is_market(text: str) -> bool:
    """Whether the text starts with the banner."""
    return _BANNER.match(text) is not None


def read_market(source: Source) -> Matrix:
    """A CSR array from the coordinate form, or a dense one from the array form."""
    lines = Lines(source, lambda text: _COMMENT.sub("", text))
    _, form, field, symmetry = _banner(source, lines.text)
    names = ("rows", "columns", "entries") if form == "coordinate" else ("rows", "columns")
    words = lines.take("the sizes").split()
    if len(words) != len(names):
        raise lines.error(f"expected '{' '.join(names)}', found {quoted(' '.join(words))}")
    sizes = [lines.whole_number(word, name) for word, name in zip(words, names, strict=True)]
    shape, symmetric = (sizes[0], sizes[1]), symmetry == "symmetric"
    if shape[0] != shape[1] and (symmetric or 1 not in shape):
        raise lines.error(f"the matrix has shape {shape}, and must be square")
    if form == "array":
        matrix = _array(lines, shape, symmetric)
    else:
        matrix = _coordinate(lines, shape, sizes[2], symmetric, field == "pattern")
    for _ in lines:
        raise lines.error("there are more entries than the sizes declare")
    lines.warn_if_unfinished()
    return matrix


def write_market(file: BinaryIO, matrix: Labelled) -> None:
    """Write the lower triangle of a symmetric matrix."""
    values, n = matrix.values, matrix.values.shape[0]
    if sp.issparse(values):
        lower = sp.tril(values, format="coo")
        file.write(b"%%MatrixMarket matrix coordinate real symmetric\n")
        file.write(f"{n} {n} {lower.nnz}\n".encode())
        write_table(file, lower.row + 1, lower.col + 1, lower.data)
    else:
        file.write(f"%%MatrixMarket matrix array real symmetric\n{n} {n}\n".encode())
        write_table(file, values.T[np.triu_indices(n)])


def _banner(source: Source, text: str) -> list[str]:
    found = _BANNER.match(text)
    words = found[1].lower().split() if found else []
    if len(words) != len(_KINDS):
        raise source.error(
            "expected a banner such as '%%MatrixMarket matrix array real general'", 1
        )
    for word, known in zip(words, _KINDS, strict=True):
        if word not in known:
            raise source.error(f"{quoted(word)} is not supported, only {', '.join(known)}", 1)
    return words


def _array(lines: Lines, shape: tuple[int, int], symmetric: bool) -> Matrix:
    n = shape[0]
    values = lines.table("", ("value",), n * (n + 1) // 2 if symmetric else n * shape[1])["value"]
    if not symmetric:
        return values.reshape(shape, order="F")
    matrix, upper = np.empty(shape), np.triu_indices(n)
    matrix[upper] = matrix.T[upper] = values
    return matrix


def _coordinate(
    lines: Lines, shape: tuple[int, int], count: int, symmetric: bool, pattern: bool
) -> Matrix:
    require_memory(SPARSE_VECTORS * max(shape), f"{lines.source.name}: the order {max(shape):,}")
    table = lines.table("", ("row", "column") if pattern else ("row", "column", "value"), count)
    rows, columns = table.indices("row", shape[0], 1), table.indices("column", shape[1], 1)
    if symmetric:
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
    table.require_distinct(rows, columns)
    matrix = sp.csr_array((np.ones(count) if pattern else table["value"], (rows, columns)), shape)
    return sp.csr_array(matrix + sp.tril(matrix, -1).T) if symmetric else matrix
