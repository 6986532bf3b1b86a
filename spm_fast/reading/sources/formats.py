"""Opening a table: a frame as it is, and a file by the format that its bytes show."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias
from zipfile import BadZipFile, ZipFile

from spm_fast import limits
from spm_fast.errors import InputError
from spm_fast.reading import hints
from spm_fast.reading.options import Reading
from spm_fast.reading.source import Source
from spm_fast.reading.sources import files
from spm_fast.reading.sources.delimited import read_delimited
from spm_fast.reading.sources.frames import Frame
from spm_fast.reading.sources.workbook import read_workbook
from spm_fast.runtime.extras import import_extra

Table: TypeAlias = Any
"""A path, a dict of columns, or a pandas, Polars or Arrow table."""

_ZIP = b"PK\x03\x04"
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MOST_WRAPPINGS = 3
_DAMAGED = OSError, EOFError, RuntimeError, ValueError, BadZipFile, zlib.error, lzma.LZMAError

_THROUGH_PANDAS = "save it as CSV, or load it with pandas and pass that to from_table"
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it, or use gzip",
    rb"%PDF-": "a PDF; export the table as CSV or xlsx",
    rb"ARROW1": f"an Arrow (Feather) file; {_THROUGH_PANDAS}",
    rb"SQLite format 3": f"an SQLite database; {_THROUGH_PANDAS}",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": f"a Stata file; {_THROUGH_PANDAS}",
    rb"\$FL[23]@": f"an SPSS file; {_THROUGH_PANDAS}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file; {_THROUGH_PANDAS}",
    rb"\x89HDF|\x93NUMPY|\x80[\x04\x05]\x95": f"an HDF5, NumPy or pickle file; {_THROUGH_PANDAS}",
    rb"(RDX\d\n)?X\n\0": "an R data file; save it as CSV",
}
_UNREAD_ARCHIVES = {
    "content.xml": "an OpenDocument (.ods) file",
    "xl/workbook.bin": "a binary Excel (.xlsb) file",
    "Index/Document.iwa": "a Numbers file",
    "word/document.xml": "a Word file",
}
_UNREAD_TEXTS = {
    r'\s*(\{\s*["}]|\[\s*[\[{\]])': f"JSON, not a table; {_THROUGH_PANDAS}",
    r"(?i)\s*<(\?xml|!doctype|html|table)": "HTML or XML; save it as xlsx or CSV",
}


def _unzip(data: bytes) -> bytes | None:
    """The one file in the archive, or `None` if the archive is a workbook."""
    with ZipFile(io.BytesIO(data)) as archive:
        files.require_size(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        for name, what in _UNREAD_ARCHIVES.items():
            if name in names:
                raise InputError(f"this is {what}; save it as xlsx or CSV")
        if "[Content_Types].xml" in names:
            return None
        tables = [name for name in names if not re.search(r"(^|/)(\.[^/]|__MACOSX/|$)", name)]
        if len(tables) != 1:
            raise InputError(
                f"the zip holds {len(tables)} files ({hints.listing(tables, 5)}); unpack the one "
                "that has the table"
            )
        with archive.open(tables[0]) as member:
            return files.read_stream(member)


def _unpack(data: bytes) -> bytes:
    """The bytes inside any compression. The size limit holds for each step."""
    for _ in range(_MOST_WRAPPINGS + 1):
        opener = next((each for mark, each in _PACKED.items() if re.match(mark, data)), None)
        try:
            if opener is not None:
                data = files.read_stream(opener(io.BytesIO(data)))
            elif data.startswith(_ZIP) and (inside := _unzip(data)) is not None:
                data = inside
            else:
                return data
        except InputError:
            raise
        except _DAMAGED as error:
            what = "xlsx or zip" if opener is None else "compressed"
            raise InputError(
                f"this is not a readable {what} file ({error}); save it again"
            ) from None
    raise InputError("this is packed many times over; unpack it")


def _read_parquet(data: bytes, reading: Reading) -> Source:
    parquet, arrow = import_extra("pyarrow.parquet", "parquet"), import_extra("pyarrow", "parquet")
    try:
        about = parquet.read_metadata(arrow.BufferReader(data))
        groups = map(about.row_group, range(about.num_row_groups))
        files.require_size(sum(group.total_byte_size for group in groups))
        cells = about.num_rows * about.num_columns
        limits.require_table_fits(cells, "the unpacked table", "keep fewer rows or columns")
        # As a dictionary, a text that many rows repeat is unpacked once.
        flat = [column.path for column in about.schema if column.path == column.name]
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=flat)
        return Frame(file.read(use_threads=False), reading)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"this is not a readable Parquet file ({error}); save it again") from None


def _source(data: bytes, reading: Reading) -> Source:
    for mark, what in _UNREAD.items():
        if re.match(mark, data):
            raise InputError(f"this is {what}")
    if data.startswith(_ZIP):
        return read_workbook(data, reading, reading.sheet)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data):
        return _read_parquet(data, reading)
    is_unicode = reading.prefers_unicode and files.is_unicode(data)
    text = files.decode(data, None if is_unicode else reading.encoding)
    for start, what in _UNREAD_TEXTS.items():
        if re.match(start, text):
            raise InputError(f"this is {what}")
    return read_delimited(text, reading)


@contextmanager
def open_table(table: Table, reading: Reading) -> Iterator[Source]:
    """The table in a file or a frame. An `InputError` from within gains the file's name."""
    if not isinstance(table, str | os.PathLike):
        yield Frame(table, reading)
        return
    try:
        yield _source(_unpack(files.read_bytes(table)), reading)
    except InputError as error:
        name = "standard input" if table == files.STANDARD_INPUT else table
        raise type(error)(f"{name}: {error}") from None
