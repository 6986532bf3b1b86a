"""Reading a whole file within the size limit, and decoding it."""

import codecs
import os
import re
import sys
from typing import IO

from spm_fast import limits
from spm_fast.errors import InputError

Path = str | os.PathLike[str]

STANDARD_INPUT = "-"

_CHUNK_BYTES = 2**24
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def require_size(size: int) -> None:
    """Raise `TooLargeError` for more bytes than a file may have."""
    remedy = "build the market with Market.from_table or Market.from_arrays"
    limits.require_at_most(size, limits.MAX_FILE_BYTES, "bytes", remedy)


def read_stream(stream: IO[bytes]) -> bytes:
    """All of a pipe or a packed file, which has no size to check beforehand."""
    data = bytearray()
    while chunk := stream.read(_CHUNK_BYTES):
        require_size(len(data) + len(chunk))
        data += chunk
    return bytes(data)


def read_bytes(path: Path) -> bytes:
    """The file's contents, or for "-" those of standard input."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not a {type(path).__name__}")
    try:
        if path == STANDARD_INPUT:
            if not hasattr(sys.stdin, "buffer"):
                raise InputError("there is none to read; give a file name")
            return read_stream(sys.stdin.buffer)
        with open(path, "rb") as file:
            require_size(os.fstat(file.fileno()).st_size)
            return read_stream(file)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}; check the path") from None


def guess_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark names, or else the one that the bytes look like."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        # Damaged UTF-8 is not Windows-1252: reading it so would garble every name.
        # Nor is another script's code page, which shows as whole words outside ASCII.
        high = len(data) - len(data.decode("ascii", "ignore"))
        damaged = 3 * sum(1 for _ in _UTF8_LETTER.finditer(data)) >= high
        return "utf-8" if damaged or re.search(rb"[\x80-\xff]{4}", data) else "cp1252"
    return "utf-8"


def is_unicode(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8, UTF-16 or UTF-32."""
    try:
        data.decode(encoding := guess_encoding(data))
    except UnicodeDecodeError:
        return False
    return encoding.startswith("utf")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, or from the `encoding` given."""
    encoding = encoding or guess_encoding(data)
    try:
        text = data.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"encoding {encoding!r} is unknown; try one such as 'cp1250'") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
        raise InputError(
            f"line {line} is not valid {encoding}; save the file as UTF-8, or name its encoding "
            "with encoding= (--encoding)"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} has a NUL, so this is not a text file; save it as CSV")
    return text.lstrip("\ufeff")
