"""Reading and writing a user's file, and naming it in errors."""

from __future__ import annotations

import gzip
import io
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from ..warehouse import InputError

MAX_BYTES = 128 * 2**20
MAX_FAULTS = 1000
MAX_ALIKE = 3  # faults of one kind that may be separate mistakes
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_MAX_LISTED = 10
# What tells faults of one kind apart: quoted text, numbers, codes, and a place in a bin.
_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|(?:place|level) \d+|\S*[\dA-Z]\S*|\s""")
_DECOMPRESSORS: dict[str, Callable[..., Any]] = {".xz": lzma.open, ".gz": gzip.open}
_ENCODING_HINT = (
    "save the file as UTF-8, or name its encoding: --encoding cp1252 is usual for CSV from Excel "
    "on Windows, and --encoding utf-16 for its Unicode Text"
)
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive; only a table may be one, named .xlsx",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; end its name in .gz",
    b"\xfd7zXZ": "compressed; end its name in .xz",
}


class InMemory(str):
    """The `name` of a file whose `data` has been read already. It serves wherever a path does."""

    data: bytes

    def __new__(cls, name: str, data: bytes) -> InMemory:
        """Return `name`, carrying `data`."""
        self = super().__new__(cls, name)
        self.data = data
        return self


class Faults:
    """Collects what is wrong with a file, so that all of it is reported at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, fault: str) -> None:
        """Record `fault`. Raises InputError once there are more than `MAX_FAULTS`."""
        self.messages.append(fault)
        if len(self.messages) > MAX_FAULTS:
            self.raise_any()

    def extend(self, faults: Iterable[str]) -> None:
        """Record each of `faults`, as `add` does."""
        for fault in faults:
            self.add(fault)

    def raise_any(self) -> None:
        """Raise InputError with the recorded faults, if there are any."""
        if self.messages:
            raise InputError(*self.messages)


@contextmanager
def prefix_errors(place: str | Path) -> Iterator[None]:
    """Prefix `place`, such as a file's name, to each fault of an InputError raised in the block."""
    try:
        yield
    except InputError as error:
        faults = list(error.faults[:MAX_FAULTS])
        if len(error.faults) > MAX_FAULTS:
            faults.append(f"more faults follow; these are the first {MAX_FAULTS:,}")
        raise InputError(*(f"{place}: {fault}" for fault in faults)) from None


def content_suffix(path: str | Path) -> str:
    """Return the suffix of `path` in lower case, not counting a final .gz or .xz."""
    name = Path(str(path).lower())
    return (name.with_suffix("") if name.suffix in _DECOMPRESSORS else name).suffix


def read_bytes(path: str | Path) -> bytes:
    """Return the content of `path`, decompressed if its name ends in .gz or .xz.

    Raises InputError, without the file's name, if it is unreadable or larger than `MAX_BYTES`.
    """
    unpack = _DECOMPRESSORS.get(Path(path).suffix.lower(), nullcontext)
    try:
        raw = io.BytesIO(path.data) if isinstance(path, InMemory) else Path(path).open("rb")  # noqa: SIM115
        with raw, unpack(raw) as file:
            data: bytes = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """Return the text of `path`, with plain newlines. An `encoding` of None means UTF-8.

    Raises InputError as `read_bytes` does, and if the file is empty or not text in that encoding.
    """
    data = read_bytes(path)
    for signature, kind in _BINARY_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"the file is {kind}")
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not a text encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line}: not {encoding or 'UTF-8'} text; {_ENCODING_HINT}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # byte order mark; DOS's end-of-file mark
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: not text, or not {encoding or 'UTF-8'}; {_ENCODING_HINT}")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def quoted(value: object) -> str:
    """Return a `value` from a file as a message shows it: quoted, escaped and shortened."""
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a mapping"
    return "null" if value is None else str(value).lower()


def plural(count: int, noun: str) -> str:
    """Return `count` and `noun`, as in 1 move or 1,200 moves."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_duration(seconds: float) -> str:
    """Return `seconds` as in 1 h 05 min, 4 min 20 s or 9 s."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def one_per_kind(faults: Iterable[str]) -> Iterator[str]:
    """Yield `faults`, but only the first of a kind that is so frequent that it has one cause."""
    numbered: dict[str, list[tuple[int, str]]] = {}
    for entry in enumerate(faults):
        numbered.setdefault(_PARTICULARS.sub("", entry[1]), []).append(entry)
    kept = []
    for alike in numbered.values():
        (index, first), rest = alike[0], [fault for _, fault in alike[1:]]
        lines = re.findall(r"^line (\d+)", "\n".join(rest[:_MAX_LISTED]), re.MULTILINE)
        where = f", in lines {', '.join(lines)}" if lines else ""
        where += ", ..." if lines and len(rest) > _MAX_LISTED else ""
        summary = f"{first} ({len(rest):,} more like it{where})"
        limit = 1 if " --" in first else MAX_ALIKE  # one flag settles them all
        kept += [(index, summary)] if len(alike) > limit else alike
    return (fault for _, fault in sorted(kept))


def first_few(lines: Sequence[str]) -> list[str]:
    """Return the first ten of `lines`, and one more that counts the rest."""
    rest = len(lines) - _MAX_LISTED
    return [*lines[:_MAX_LISTED], f"and {rest:,} more"] if rest > 0 else list(lines)


def printable(text: str) -> str:
    """Return `text` with its control characters escaped, so that a terminal obeys none."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


@contextmanager
def reporting_write_errors(path: str | Path) -> Iterator[None]:
    """Raise an OSError of the block as an InputError which says that `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace the file `path` by `content` in one step, text as UTF-8. Raises InputError."""
    data = content.encode() if isinstance(content, str) else content
    with reporting_write_errors(path):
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
