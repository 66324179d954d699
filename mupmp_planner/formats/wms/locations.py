"""Location codes of a WMS, such as A-07-12-1, and the slots that they name."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ...warehouse import Cell, Slot
from .. import values
from ..text import quoted

_FIELD = re.compile(r"\{(\w+)(?::([1-9]|A))?\}")
_LETTERS = "[A-Z]{1,3}"


class LocationPattern:
    """A template such as `A-{row}-{col}-{tier}`, or a regular expression with those groups.

    `{row:2}` is exactly two digits, and `{row:A}` is letters, counted from A = 1. A field
    of any other name matches any text. Letter case does not matter.
    """

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        try:
            self._expression = re.compile(
                pattern if "(?P<" in pattern else _translate(pattern), re.IGNORECASE
            )
        except (re.error, OverflowError) as error:
            raise ValueError(f"{quoted(pattern)} is not a valid pattern: {error}") from None
        if not {"row", "col"} <= self._expression.groupindex.keys():
            raise ValueError(f"{quoted(pattern)} needs {{row}} and {{col}}, and may have {{tier}}")
        self.has_tier = "tier" in self._expression.groupindex

    def __call__(self, code: str) -> dict[str, int]:
        """The numbers in a code, by the names row, col and, if the pattern has it, tier."""
        match = self._expression.fullmatch(code) if len(code) <= values.MAX_ID_LENGTH else None
        if match is None:
            raise ValueError(f"{quoted(code)} does not match the pattern {quoted(self.pattern)}")
        parts = match.groupdict("")
        return {name: _count(parts[name]) for name in Slot._fields if name in parts}

    def spelling(self, codes: Iterable[str]) -> Spelling:
        """How to write further codes in the manner of these."""
        return Spelling(filter(None, map(self._expression.fullmatch, codes)))


class Spelling:
    """Writes the code of a slot that no export lists, by analogy with those that one does.

    What stands around the numbers, such as a zone, must be the same in all the codes or in all
    those of the slot's stack. Otherwise there is no telling, and the code is empty.
    """

    def __init__(self, matches: Iterable[re.Match[str]]) -> None:
        self._frames: dict[Cell | None, set[tuple[str, ...]]] = {}
        self._widths: dict[str, int] = {}  # of the shortest number seen, which shows the padding
        self._lettered: set[str] = set()
        for match in matches:
            names = [name for name in Slot._fields if match.groupdict().get(name)]
            frame, end = [], 0  # text and names in turn
            for name in sorted(names, key=match.start):
                frame += [match.string[end : match.start(name)], name]
                end, part = match.end(name), match[name]
                self._widths[name] = min(len(part), self._widths.get(name, len(part)))
                if part.isalpha():
                    self._lettered.add(name)
            for cell in (None, (_count(match["row"]), _count(match["col"]))):
                self._frames.setdefault(cell, set()).add((*frame, match.string[end:]))

    def code(self, numbers: Slot) -> str:
        frames = self._frames.get(numbers.cell) or self._frames.get(None, set())
        if len(frames) != 1:
            return ""
        (frame,) = frames
        return "".join(
            self._part(text, getattr(numbers, text)) if at % 2 else text
            for at, text in enumerate(frame)
        )

    def _part(self, name: str, count: int) -> str:
        if name not in self._lettered:
            return str(count).zfill(self._widths[name])
        letters = ""
        while count > 0:
            count, rest = divmod(count - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return letters


def first_slot(text: str) -> Slot:
    """The numbers that an export gives row 0, column 0 and the floor: `1`, or `ROW,COL,TIER`."""
    numbers: Sequence[int] = [values.integer(part) for part in text.split(",")]
    if len(numbers) not in (1, 3):
        raise ValueError(f"expected one number, or three as in 0,0,1, not {quoted(text)}")
    return Slot(*numbers) if len(numbers) == 3 else Slot(numbers[0], numbers[0], numbers[0])


def _translate(template: str) -> str:
    parts, end = [], 0
    previous = None  # the kind of the last field, if its length is open
    for field in _FIELD.finditer(template):
        name, form = field.groups()
        between = template[end : field.start()]
        kind = "text" if name not in Slot._fields else "letters" if form == "A" else "digits"
        fixed = form not in (None, "A")
        if (
            not between
            and not fixed
            and previous
            and (kind == previous or "text" in (kind, previous))
        ):
            raise re.error(
                f"nothing shows where {{{name}}} begins; give a width, as in {{{name}:2}}"
            )
        if kind == "text":
            part = f".{{{form}}}" if fixed else ".+?"
        else:
            digits = rf"\d{{{form}}}" if fixed else r"\d+"
            part = f"(?P<{name}>{_LETTERS if kind == 'letters' else digits})"
        parts += [re.escape(between), part]
        end = field.end()
        if between or not fixed:
            previous = None if fixed else kind
    return "".join(parts) + re.escape(template[end:])


def _count(part: str) -> int:
    if not re.fullmatch(_LETTERS, part.upper()):
        return values.integer(part)
    count = 0
    for letter in part.upper():
        count = count * 26 + ord(letter) - ord("A") + 1
    return count
