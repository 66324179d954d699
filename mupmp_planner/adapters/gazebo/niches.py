"""A place for each forklift where it is in no other's way."""

from __future__ import annotations

from typing import NamedTuple

from ...warehouse import Cell, InputError, Layout, Side
from ...warehouse.layout import WALL


class Niche(NamedTuple):
    """A cell that only one forklift ever enters, and the aisle cell in front of it."""

    cell: Cell
    door: Cell
    side: Side  # the forklift starts with its forks pointing along `side.inward`


def find_niches(layout: Layout, count: int) -> list[Niche]:
    """Niches in the walls or outside the map, shared out over aisles that are not joined.

    Aisles without any wall beside them get one forklift, which being alone may stand anywhere.
    """
    if count < 1:
        raise InputError(f"forklifts: must be 1 or more, not {count}")
    offers = _offers(layout)
    if (room := sum(map(len, offers))) < count:
        raise InputError(
            f"forklifts: {count} asked for, but the layout has room to park {room}; "
            "each needs a piece of wall or of the map's edge beside an aisle that serves storage"
        )
    turns = sorted((turn, region) for region, x in enumerate(offers) for turn in range(len(x)))
    regions = [region for _, region in turns[:count]]
    return [
        places[index * len(places) // share]
        for region, places in enumerate(offers)
        for share in [regions.count(region)]
        for index in range(share)
    ]


def _offers(layout: Layout) -> list[list[Niche]]:
    """All possible places in each region of aisles, the one with most access points first."""
    region_of = layout.aisles.region
    mouths: dict[int, list[Cell]] = {}
    for point in layout.corridors:
        mouths.setdefault(region_of[point.cell], []).append(point.cell)
    niches: dict[Cell, Niche] = {}
    for side in Side:
        for door, region in region_of.items():
            cell = (door[0] - side.inward[0], door[1] - side.inward[1])
            if region in mouths and layout.kind(cell) == WALL:
                niches.setdefault(cell, Niche(cell, door, side))
    offers: dict[int, list[Niche]] = {}
    for place in niches.values():
        offers.setdefault(region_of[place.door], []).append(place)
    return [
        offers.get(region) or [Niche(cells[0], cells[0], Side.NORTH)]
        for region, cells in sorted(mouths.items(), key=lambda item: -len(item[1]))
    ]
