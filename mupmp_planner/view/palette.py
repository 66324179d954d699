"""The colours of every picture.

Priority runs from light to dark, so that it can be read without telling hues apart. Every mark is
a shape as well as a colour.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from ..warehouse import Load, Warehouse
from ..warehouse.grid import AISLE, ARROWS, MARGIN, ROAD, STORAGE, WALL

INK, MUTED, PAPER = "#1c2430", "#5d6877", "#ffffff"
_AISLE_COLOUR, _ROAD_COLOUR, WALL_COLOUR = "#f4f5f7", "#e9e6df", "#4a5361"
_MARGIN_COLOUR = "#e7eaef"
STORAGE_COLOUR, LANE_COLOUR = "#dfe3ea", "#8893a3"
BLOCKING_COLOUR, ROUTE_COLOUR = "#d81b3c", "#1c2430"
_NO_PRIORITY_COLOUR = "#6b7484"  # dark, but not to be taken for a robot
BURIED_COLOUR, SEALED_COLOUR, CHOSEN_COLOUR = "#8a1fb4", "#b05a00", "#0b5cd5"
FLOOR_COLOURS = {
    STORAGE: STORAGE_COLOUR,
    ROAD: _ROAD_COLOUR,
    MARGIN: _MARGIN_COLOUR,
    WALL: WALL_COLOUR,
}
FLOOR_COLOURS |= dict.fromkeys((AISLE, *ARROWS), _AISLE_COLOUR)
AREA_COLOURS = {"sorting": CHOSEN_COLOUR, "fleet": "#d97706", "fault": BLOCKING_COLOUR}

_RAMP = ("#ffe27a", "#a8d98a", "#4db3ab", "#3380b5", "#35498f")
_LEGEND_ENTRIES = 10
_LIGHT = 0.24  # the luminance above which dark text has the better contrast


@dataclass(frozen=True)
class Group:
    """How the loads of one priority group are drawn."""

    mark: str  # short enough to stand on a load
    name: str  # such as "priority 3"
    colour: str  # as #rrggbb

    @property
    def ink(self) -> str:
        """The colour for text on this one."""
        return INK if _luminance(self.colour) > _LIGHT else PAPER


def groups(warehouse: Warehouse) -> dict[int, Group]:
    """Return the groups of `warehouse` by rank. One of due times is named after its first."""
    first: dict[int, Load] = {}
    for load in warehouse.loads:
        rank = warehouse.ranks[load.id]
        known = first.setdefault(rank, load)
        if load.due and known.due and load.due < known.due:
            first[rank] = load
    ranked = sum(1 for load in first.values() if load.priority or load.due)
    result = {}
    for place, (rank, load) in enumerate(sorted(first.items())):
        colour = ramp(place / max(ranked - 1, 1))
        if load.priority:
            result[rank] = Group(str(load.priority), f"priority {load.priority}", colour)
        elif load.due:
            result[rank] = Group(str(rank), f"due {due_text(load.due)}", colour)
        else:
            result[rank] = Group("-", "leaves last", _NO_PRIORITY_COLOUR)
    return result


def legend(all_groups: Sequence[Group]) -> list[Group]:
    """Return `all_groups` if they are few, else an even sample with the first and the last."""
    count = min(len(all_groups), _LEGEND_ENTRIES)
    return [all_groups[i * (len(all_groups) - 1) // max(count - 1, 1)] for i in range(count)]


def due_text(due: datetime) -> str:
    """Return the time `due` to the minute."""
    return due.isoformat(" ", "minutes")


def ramp(share: float) -> str:
    """Return the colour at `share`, which runs from 0 (leaves first) to 1 (leaves last)."""
    place = share * (len(_RAMP) - 1)
    index = min(int(place), len(_RAMP) - 2)
    pairs = zip(rgb(_RAMP[index]), rgb(_RAMP[index + 1]), strict=True)
    return "#" + "".join(f"{round(a + (b - a) * (place - index)):02x}" for a, b in pairs)


def rgb(colour: str) -> tuple[int, int, int]:
    """Return the red, green and blue, from 0 to 255, of a `colour` such as #1c2430."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def _luminance(colour: str) -> float:
    red, green, blue = ((value / 255) ** 2.2 for value in rgb(colour))
    return float(0.2126 * red + 0.7152 * green + 0.0722 * blue)
