"""Slots as the user's own export names them, so that a move list speaks the site's language."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ...warehouse import Slot
from .location_table import LocationTable
from .locations import LocationPattern, Spelling

ORIGIN = Slot(0, 0, 0)


@dataclass(frozen=True)
class Addresses:
    count_from: Slot = ORIGIN  # the export's numbers for row 0, column 0 and the floor
    pattern: LocationPattern | LocationTable | None = None
    codes: Mapping[Slot, str] = field(default_factory=dict)  # those that the export lists

    def numbers(self, slot: Slot) -> Slot:
        return Slot(*(own + first for own, first in zip(slot, self.count_from, strict=True)))

    def code(self, slot: Slot) -> str:
        """The slot's location code, or nothing where the export's codes do not settle it."""
        if known := self.codes.get(slot):
            return known
        return self._spelling.code(self.numbers(slot)) if self._spelling else ""

    def is_bin(self, code: str) -> bool:
        return isinstance(self.pattern, LocationTable) and code in self.pattern.bins

    @cached_property
    def _spelling(self) -> Spelling | LocationTable | None:
        return self.pattern.spelling(self.codes.values()) if self.pattern else None
