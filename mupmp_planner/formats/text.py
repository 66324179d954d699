"""Reading a user's file as text, and naming it in errors."""

from __future__ import annotations

import codecs
import gzip
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..warehouse import InputError

MAX_BYTES = 128 * 2**20
MAX_FAULTS = 1000
TABLE_SUFFIXES = (".csv", ".tsv")

_PACKED: dict[str, Callable[[Any], Any]] = {".xz": lzma.open, ".gz": gzip.open}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or a zip archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\x1f\x8b", "compressed; unpack it first"),
    (b"\xfd7zXZ", "compressed; unpack it first"),
)


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Puts the file's name before each fault that is raised inside."""
    try:
        yield
    except InputError as error:
        faults = list(error.faults[:MAX_FAULTS])
        if len(error.faults) > MAX_FAULTS:
            faults.append(f"more faults follow; these are the first {MAX_FAULTS:,}")
        raise InputError(*(f"{path}: {fault}" for fault in faults)) from None


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The file's text, with every line ending in a plain newline. Call it inside `naming`."""
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read has its own limit.
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            unpack = _PACKED.get(Path(path).suffix.lower())
            data = b"" if too_large else (unpack(file) if unpack else file).read(MAX_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    for start, kind in _NOT_TEXT:
        if data.startswith(start):
            raise InputError(f"the file is {kind}")
    text = _decode(data, encoding).lstrip("\ufeff").rstrip("\x1a\0")  # DOS's end-of-file mark
    if "\0" in text:
        raise InputError("the file is not text")
    if not text.strip():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def quoted(value: object) -> str:
    """A value from a file, short and harmless enough for a message."""
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a mapping"
    return "null" if value is None else str(value).lower()


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a terminal obeys none."""
    return (
        text
        if text.isprintable()
        else "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
    )


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        if encoding:
            return data.decode(encoding)
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252")
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not a text encoding") from None
    except UnicodeError:
        raise InputError(f"the file is not {encoding or 'UTF-8 or Windows-1252'} text") from None
