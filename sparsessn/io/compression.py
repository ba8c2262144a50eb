"""The ways in which a whole file may be compressed."""

import re
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from sparsessn.errors import InputError


class Compression(NamedTuple):
    """Its name, its extension, how its data start, and the module and options that write it."""

    name: str
    suffix: str
    start: bytes
    module_name: str
    options: Mapping[str, int]

    def module(self, file_name: str) -> ModuleType:
        """A build of Python may lack it."""
        try:
            return import_module(self.module_name)
        except ImportError:
            raise InputError(f"{file_name}: this Python has no module for {self.name}") from None


COMPRESSIONS = (
    # zlib's own default: level 9 takes several times as long on tables of numbers, for 1% less.
    Compression("gzip", ".gz", rb"\x1f\x8b", "gzip", {"compresslevel": 6, "mtime": 0}),
    Compression("bzip2", ".bz2", rb"BZh[1-9](1AY&SY|\x17rE8P)", "bz2", {}),
    Compression("xz", ".xz", rb"\xfd7zXZ\0", "lzma", {}),
)


def named_by(file_name: str) -> Compression | None:
    return next((c for c in COMPRESSIONS if file_name.lower().endswith(c.suffix)), None)


def found_in(data: bytes) -> Compression | None:
    return next((c for c in COMPRESSIONS if re.match(c.start, data)), None)
