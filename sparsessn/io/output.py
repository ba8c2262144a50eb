"""The one way out for files: each is written whole or not at all."""

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sparsessn.errors import InputError
from sparsessn.io.compression import named_by
from sparsessn.io.source import STANDARD_STREAM, PathLike, path_text


@contextmanager
def write_whole(path: PathLike) -> Iterator[BinaryIO]:
    """Give a seekable binary file that replaces `path` once the block ends without an error.

    A name that ends in `.gz`, `.bz2` or `.xz` is compressed, and `-` is standard output.
    """
    name = path_text(path)
    check_writable(name)
    compression = named_by(name)
    if not compression and not _is_stream(name):
        with _replacing(name) as file:
            yield file
        return
    buffer = io.BytesIO()
    yield buffer
    data = buffer.getvalue()
    if compression:
        data = compression.module(name).compress(data, **compression.options)
    _deliver(name, data)


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, so that a long run does not end in that error."""
    name = path_text(path)
    if name == STANDARD_STREAM:
        return
    if os.path.isdir(name) or name.endswith(("/", os.sep)):
        raise InputError(f"{name}: this is a folder; give a file name")
    if os.path.exists(name) and not os.access(name, os.W_OK):
        raise InputError(f"{name}: the file is read-only")
    if _is_stream(name):
        return
    folder = os.path.dirname(os.path.realpath(name))
    if not os.path.isdir(folder):
        raise InputError(f"{name}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{name}: the folder {folder} is read-only")


def _is_stream(name: str) -> bool:
    """Whether `name` is a pipe or a device, which must be written to and never replaced."""
    return name == STANDARD_STREAM or (os.path.exists(name) and not os.path.isfile(name))


def _deliver(name: str, data: bytes) -> None:
    if name == STANDARD_STREAM:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    with open(name, "wb") if _is_stream(name) else _replacing(name) as file:
        file.write(data)


@contextmanager
def _replacing(name: str) -> Iterator[BinaryIO]:
    """Write beside the target, then rename: a crash at any moment leaves the old file."""
    target = Path(os.path.realpath(name))
    temporary = target.with_name(f".sparsessn-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "x+b") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.filename in (None, str(temporary)):
            error.filename, error.filename2 = name, None
        raise
    finally:
        temporary.unlink(missing_ok=True)
