"""A site's location codes: the slots that each one names, and how people are told of a slot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from .grid import Cell, Slot


class LocationCodes:
    """A site's location codes. Letter case and surrounding spaces do not matter.

    `slots` has the slots of each code in the order of filling: from the rear and the floor.
    `elsewhere` has patterns for the codes outside the bays, and `is_elsewhere(code)` tests them.
    """

    def __init__(
        self, slots: Mapping[str, Sequence[Slot]] | None = None, elsewhere: Sequence[str] = ()
    ) -> None:
        self.is_elsewhere = lru_cache(2**16)(lambda code: matches_any(code, elsewhere))
        named = (slots or {}).items()
        self._slots = {normalised(code): tuple(own) for code, own in named}
        self._codes = {slot: code for code, own in named for slot in own}

    def __len__(self) -> int:
        return len(self._slots)

    def code(self, slot: Slot) -> str:
        """Return the code of `slot`; empty if it has none."""
        return self._codes.get(slot, "")

    def slots(self, code: str) -> tuple[Slot, ...]:
        """Return the slots of `code`, in the order of filling; empty if it is not known."""
        return self._slots.get(normalised(code), ())

    def cells(self, code: str) -> frozenset[Cell]:
        """Return the cells that `code` covers."""
        return frozenset(slot.cell for slot in self.slots(code))

    def canonical(self, code: str) -> str:
        """Return `code` as the site's table spells it."""
        return self._codes[slots[0]] if (slots := self.slots(code)) else code

    def place(self, slot: Slot) -> int:
        """Return the number of the stack of `slot` in its bin, from 1 at the rear; 0 if uncoded."""
        cells = list(dict.fromkeys(each.cell for each in self.slots(self.code(slot))))
        return cells.index(slot.cell) + 1 if cells else 0

    def name(self, slot: Slot, *, with_level: bool = True) -> str:
        """Return `slot` for people, as in "A-07 place 3 level 2"; empty if it has no code.

        The place and the level are left out where the code covers only one. A slot above those of
        a code is named by the one on the floor.
        """
        named = slot if slot in self._codes else slot._replace(tier=0)
        if not (code := self.code(named)):
            return ""
        words, own = [code], self.slots(code)
        if any(each.cell != slot.cell for each in own):
            words.append(f"place {self.place(named)}")
        if with_level and any(each.tier != slot.tier for each in own):
            words.append(f"level {slot.tier + 1}")
        return " ".join(words)


def matches_any(code: str, patterns: Iterable[str]) -> bool:
    """Return whether `code` fits any of `patterns`, with * and ? as wildcards, in any case."""
    return any(fnmatchcase(normalised(code), normalised(pattern)) for pattern in patterns)


def normalised(code: str) -> str:
    """Return the form of `code` in which two spellings of it are equal."""
    return code.strip().upper()
