"""NumPy's .npz archives, read without pickle, and the versioned header that ours carry."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from sparsessn.io.source import MAX_STREAM_BYTES, Source, quoted
from sparsessn.linalg.types import Array

# The other methods of zip give no bound on what one step may expand to, and NumPy writes neither.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_archive(data: bytes) -> bool:
    """Whether the data starts as a zip file does."""
    return data.startswith(b"PK\x03\x04")


def load_arrays(source: Source) -> dict[str, Array]:
    """Every array of an .npz file by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) <= len(source.data) + MAX_STREAM_BYTES:
                return {m.filename.removesuffix(".npy"): _array(archive, m) for m in members}
    except Exception as error:  # zipfile and NumPy meet damage with many kinds of exception.
        if "allow_pickle" in str(error):
            raise source.error("the file holds pickled objects, which are never loaded") from None
        if isinstance(error, MemoryError):
            raise source.error("an array of the file does not fit in memory") from None
        raise source.error("this is not an .npz file, or it is cut short or damaged") from error
    raise source.error(f"compressed data is limited to {MAX_STREAM_BYTES:,} bytes")


def save_arrays(file: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """Write an .npz file. It is not compressed, so that any size can be read back."""
    np.savez(file, **arrays)


def parse_json(source: Source, text: str | bytes) -> Any:
    """JSON from a file."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise source.error(f"the JSON is cut short or damaged: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise source.error("the JSON is damaged") from None


def check_version(source: Source, fields: Mapping[str, Any], kind: str, version: int) -> None:
    """Refuse a file of another `format`, or whose version is not from 1 to `version`."""
    found = str(fields.get("format", ""))
    if found != kind:
        raise source.error(f"this is not a {kind} file" + (found and f", but {quoted(found)}"))
    found = str(fields.get("version"))
    if found.removesuffix(".0") not in (known := [str(k + 1) for k in range(version)]):
        raise source.error(
            f"the file has version {quoted(found)}, and this release of sparsessn reads "
            + " and ".join(known)
        )


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    if member.compress_type not in _METHODS:
        raise ValueError("unknown compression")
    with archive.open(member) as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
        # Reading to the end is what checks the member's checksum.
        if file.read(1) or not array.itemsize:
            raise ValueError("an array does not fill its member")
    return array
