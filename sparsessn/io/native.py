"""Our own .npz format, which holds a `ConicProgram` without loss.

The array `header` is JSON as bytes, with the format, its version and every field of the problem.
There an array is {"dense": key}, a sparse matrix {"csr": key, "shape": [m, n]} and a cone
{"family": name, ...its arguments}. A key names an array of the archive, or for a sparse matrix
the three arrays key.data, key.indices and key.indptr. Version 2 adds the fields `lower` and
`upper`. A problem with neither is written as version 1, which every release reads.
"""

import dataclasses
import json
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import sparsessn.cones as cones
from sparsessn.cones.base import Dual
from sparsessn.errors import InputError
from sparsessn.io.archive import check_version, load_arrays, parse_json, save_arrays
from sparsessn.io.assembly import ProblemFile, check_dimension
from sparsessn.io.source import Source, quoted
from sparsessn.linalg.types import Array, Sparse
from sparsessn.model.program import ConicProgram

_FORMAT, _VERSION = "sparsessn-problem", 2
_CSR_PARTS = ("data", "indices", "indptr")
# A file can name these classes and no others.
_FAMILIES = {
    name: family
    for name, family in {**vars(cones), "Dual": Dual}.items()
    if isinstance(family, type) and issubclass(family, cones.Cone) and family is not cones.Cone
}


def write_native(problem: ConicProgram, file: BinaryIO) -> None:
    """Write any problem whose matrices are explicit and whose cones are built in."""
    arrays: dict[str, Array] = {}
    fields, version = _encode_fields(problem, "", arrays), _VERSION
    if problem.lower is None and problem.upper is None:
        del fields["lower"], fields["upper"]
        version = 1
    header = {"format": _FORMAT, "version": version, "problem": fields}
    save_arrays(file, {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays})


def read_native(source: Source) -> ProblemFile:
    """The problem in one of our .npz files."""
    arrays = load_arrays(source)
    header: Any = parse_json(source, arrays["header"].tobytes()) if "header" in arrays else arrays
    check_version(source, header if isinstance(header, dict) else {}, _FORMAT, _VERSION)
    try:
        return ProblemFile(ConicProgram(**_decode_fields(header["problem"], arrays)))
    except InputError as error:
        raise source.error(str(error)) from None
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise source.error("the header does not match the arrays; the file is damaged") from error
    except RecursionError:
        raise source.error("the header is nested too deeply") from None


def _encode_fields(instance: Any, prefix: str, arrays: dict[str, Array]) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(instance) if field.init]
    return {name: _encode(getattr(instance, name), prefix + name, arrays) for name in names}


def _encode(value: Any, key: str, arrays: dict[str, Array]) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [_encode(item, f"{key}.{k}", arrays) for k, item in enumerate(value)]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        arrays[key] = value
        return {"dense": key}
    if sp.issparse(value):
        matrix = sp.csr_array(value)
        arrays.update({f"{key}.{part}": getattr(matrix, part) for part in _CSR_PARTS})
        return {"csr": key, "shape": list(map(int, matrix.shape))}
    family = type(value).__name__
    if _FAMILIES.get(family) is type(value):
        return {"family": family, **_encode_fields(value, f"{key}.", arrays)}
    kind = "a LinearOperator" if isinstance(value, LinearOperator) else f"a {family}"
    raise InputError(f".npz cannot hold {kind} ({key}): that is code, and files hold only data")


def _decode_fields(fields: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Any]:
    return {name: _decode(value, arrays) for name, value in fields.items() if name != "family"}


def _decode(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "dense" in value:
        return arrays[value["dense"]]
    if "csr" in value:
        return _sparse(value["shape"], *(arrays[f"{value['csr']}.{part}"] for part in _CSR_PARTS))
    if value["family"] not in _FAMILIES:
        raise InputError(f"the cone {quoted(str(value['family']))} is not supported")
    cone = _FAMILIES[value["family"]](**_decode_fields(value, arrays))
    check_dimension(cone.size, "rows", InputError)
    return cone


def _sparse(shape: list[int], data: Array, indices: Array, indptr: Array) -> Sparse:
    """Built through COO, which checks every index. SciPy's kernels trust those of a CSR array."""
    check_dimension(max(shape), "rows or columns", InputError)
    if len(indptr) != shape[0] + 1 or indptr[0] or np.any((indptr < 0) | (indptr > len(data))):
        raise ValueError("the row starts do not fit")
    starts: Array = indptr.astype(np.int64, casting="safe")
    rows = np.repeat(np.arange(shape[0]), np.diff(starts))
    columns = indices.astype(np.int64, casting="safe")
    values = data.astype(np.float64, casting="safe")
    return sp.coo_array((values, (rows, columns)), shape=tuple(shape)).tocsr()
