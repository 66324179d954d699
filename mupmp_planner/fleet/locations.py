"""A site's location codes, each of which names a slot, a stack or a lane as one bin."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from ..warehouse import Cell, Slot


class LocationCodes:
    """`slots` has those of each code in the order of filling: from the rear and the floor.

    `elsewhere` has patterns for the codes outside the bays.
    """

    def __init__(
        self, slots: Mapping[str, Sequence[Slot]] | None = None, elsewhere: Sequence[str] = ()
    ) -> None:
        self.is_elsewhere = lru_cache(2**16)(lambda code: matches(code, elsewhere))
        named = (slots or {}).items()
        self._slots = {_key(code): tuple(own) for code, own in named}
        self._codes = {slot: code for code, own in named for slot in own}

    def __len__(self) -> int:
        return len(self._slots)

    def code(self, slot: Slot) -> str:
        """Empty for a slot that has none."""
        return self._codes.get(slot, "")

    def slots(self, code: str) -> tuple[Slot, ...]:
        """Empty for a code that is not known."""
        return self._slots.get(_key(code), ())

    def cells(self, code: str) -> frozenset[Cell]:
        return frozenset(slot.cell for slot in self.slots(code))

    def spelling(self, code: str) -> str:
        """A code as the site's table spells it."""
        return self._codes[slots[0]] if (slots := self.slots(code)) else code


def matches(code: str, patterns: Iterable[str]) -> bool:
    """With * and ? as wildcards, and in any letter case."""
    return any(fnmatchcase(_key(code), _key(pattern)) for pattern in patterns)


def _key(code: str) -> str:
    return code.strip().upper()
