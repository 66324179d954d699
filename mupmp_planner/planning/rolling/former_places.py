"""Where sorting has taken each load from, so that none is sent back."""

from __future__ import annotations

from collections import OrderedDict

from ...warehouse import AccessPoint, Cell

_REMEMBERED = 20_000  # loads; days of sorting on a large site


class FormerPlaces:
    """A proposed move may never be driven, so it counts only once its load has left."""

    def __init__(self) -> None:
        # By load: the access point of each stack that a move was to take it from, and those left.
        self._loads: OrderedDict[str, tuple[dict[Cell, AccessPoint], set[AccessPoint | Cell]]]
        self._loads = OrderedDict()

    def of(self, name: str) -> set[AccessPoint | Cell]:
        return set(self._loads[name][1]) if name in self._loads else set()

    def note_proposal(self, name: str, cell: Cell, point: AccessPoint) -> None:
        self._loads.setdefault(name, ({}, set()))[0][cell] = point
        self._loads.move_to_end(name)
        if len(self._loads) > _REMEMBERED:
            self._loads.popitem(last=False)

    def note_leaving(self, name: str, cell: Cell) -> None:
        if name in self._loads:
            proposed, left = self._loads[name]
            if point := proposed.pop(cell, None):
                left.update((cell, point))
