"""Formats that may hold a matrix and are not read. Each is known by its content, and named."""

import re

from sparsessn.io.archive import is_archive
from sparsessn.io.source import Source

_CSV, _XLSX, _UNPACK = "save the table as .csv", "save it as .xlsx", "unpack it, or use gzip"
# How a file starts, what it is, and what to do.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an .xls or a password-protected workbook", _XLSX),
    (rb"PK\x03\x04.{26}mimetype.{0,40}opendocument", "an OpenDocument file (.ods)", _XLSX),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", _CSV),
    (rb"ARROW1\0|FEA1\0", "a Feather (Arrow) file", "save it as Parquet or .csv"),
    (rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0", "a Stata data set (.dta)", _CSV),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS data set (.sas7bdat)", _CSV),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file (.xpt)", _CSV),
    (rb"\$FL[23]@", "an SPSS data set (.sav)", _CSV),
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]", "R's own format (.rds or .RData)", _CSV),
    (rb"\x89HDF\r\n", "an HDF5 file", _CSV),
    (rb"SQLite format 3\0", "an SQLite database", _CSV),
    (rb"%PDF-", "a PDF document", _CSV),
    (rb"\{\\rtf", "an RTF document", _CSV),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _CSV),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "a 7z, RAR or tar archive", _UNPACK),
)
# Zip archives, by the name of a member. The first that fits decides, and None is one that we read.
_ARCHIVES = (
    (b"xl/workbook.bin", f"a binary workbook (.xlsb); {_XLSX}"),
    (b"xl/workbook", None),
    (b"word/document", f"a Word document; {_CSV}"),
    (b"Index/Document.iwa", f"a Numbers spreadsheet; {_XLSX}"),
    (b"outputViewer0", f"an SPSS output file (.spv); {_XLSX}"),
    (b".npy", None),
)
_MARKUP = (
    (r"\A\s*(\{\s*\"|\[\s*\{)", "JSON"),
    (r"\A\s*(\w+\()?\[\s*\[", "JSON or a list in brackets"),
    (r"\A\s*structure\(", "R source code"),
    (r"\A\s*<\?xml", "XML"),
    (r"(?i)<(table|html)[\s>]", "HTML"),
    (r"\\begin\{(tabular|longtable|array|[pb]matrix)", "a LaTeX table"),
)
_SAMPLE_CHARACTERS = 4096


def refuse_foreign(source: Source) -> None:
    """Raise an error that names the binary format, if it is one of these."""
    for start, name, advice in _BINARY:
        if re.match(start, source.data, re.DOTALL):
            raise source.error(f"this is {name}; {advice}")
    if is_archive(source.data) and source.suffix not in (".npz", ".xlsx", ".xlsm"):
        known = (what for member, what in _ARCHIVES if member in source.data)
        if what := next(known, f"a zip archive; {_UNPACK}"):
            raise source.error(f"this is {what}")


def refuse_markup(source: Source, text: str) -> None:
    """Likewise for a format of text."""
    for mark, name in _MARKUP:
        if re.search(mark, text[:_SAMPLE_CHARACTERS]):
            raise source.error(f"this is {name}, which is not read; {_CSV}")
