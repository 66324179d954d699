"""Reading and writing a user's file, and naming it in errors."""

from __future__ import annotations

import gzip
import lzma
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..warehouse import InputError

MAX_BYTES = 128 * 2**20
MAX_FAULTS = 1000
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_UNPACK: dict[str, Callable[..., Any]] = {".xz": lzma.open, ".gz": gzip.open}
_ENCODE = (
    "save the file as UTF-8, or name its encoding: --encoding cp1252 is usual for CSV from Excel "
    "on Windows, and --encoding utf-16 for its Unicode Text"
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or a zip archive; only a table may be one, named .xlsx"),
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook; save it as .xlsx or CSV"),
    (b"\x1f\x8b", "compressed; end its name in .gz"),
    (b"\xfd7zXZ", "compressed; end its name in .xz"),
)


class Faults:
    """What is wrong with a file so far. Reading stops once there is too much to report."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, fault: str) -> None:
        self.found.append(fault)
        if len(self.found) > MAX_FAULTS:
            self.raise_any()

    def extend(self, faults: Iterable[str]) -> None:
        for fault in faults:
            self.add(fault)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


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


def kind_of(path: str | Path) -> str:
    """The suffix in lower case; for a packed file, that of its content."""
    name = Path(str(path).lower())
    return (name.with_suffix("") if name.suffix in _UNPACK else name).suffix


def read_bytes(path: str | Path) -> bytes:
    """The file's content, unpacked. Call it inside `naming`."""
    try:
        with _UNPACK.get(Path(path).suffix.lower(), open)(path, "rb") as file:
            data: bytes = file.read(MAX_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The file's text, with every line ending in a plain newline. Call it inside `naming`."""
    data = read_bytes(path)
    for start, kind in _NOT_TEXT:
        if data.startswith(start):
            raise InputError(f"the file is {kind}")
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not a text encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line}: not {encoding or 'UTF-8'} text; {_ENCODE}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS's end-of-file mark
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: not text, or not {encoding or 'UTF-8'}; {_ENCODE}")
    if not text or text.isspace():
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


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Reports what the system refuses inside as a fault of this file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace the file in one step. Text is written as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    with writing(path):
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
            return
        target = Path(path).resolve()
        scratch = target.with_name(f".{os.urandom(8).hex()}.tmp")
        try:
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
