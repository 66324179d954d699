"""A place for each forklift where it is in no other's way."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...warehouse import Cell, InputError, Layout, Side
from ...warehouse.grid import DRIVABLE, WALL


class Niche(NamedTuple):
    """A cell that only one forklift ever enters, and the aisle cell in front of it."""

    cell: Cell
    door: Cell
    side: Side  # the forklift starts with its forks pointing along `side.inward`


def find_niches(layout: Layout, count: int) -> list[Niche]:
    """Niches in the walls or outside the map, shared out over aisles that are not joined.

    The layout's parking places come first, as far as `roads` makes niches of them. Aisles
    without any wall beside them get one forklift, which being alone may stand anywhere.
    """
    if count < 1:
        raise InputError(f"forklifts: must be 1 or more, not {count}")
    offers = _offers(roads(layout))
    if (room := sum(map(len, offers))) < count:
        raise InputError(
            f"forklifts: {count} asked for, but the layout has room to park {room}; "
            "each needs a piece of wall or of the map's edge beside an aisle that serves storage"
        )
    turns = sorted((turn, region) for region, x in enumerate(offers) for turn in range(len(x)))
    regions = [region for _, region in turns[:count]]
    niches = []
    for region, places in enumerate(offers):
        own = [place for place in places if place.cell in layout.parking][: regions.count(region)]
        others = [place for place in places if place.cell not in layout.parking]
        share = regions.count(region) - len(own)
        niches += own + [others[index * len(others) // share] for index in range(share)]
    return niches


def roads(layout: Layout) -> Layout:
    """The map on which all forklifts drive: it has a wall on each parking place.

    A place that others must drive through to get from lane to lane stays open, and is not used.
    """
    floor = replace(layout.without_routes(), closed=layout.closed)
    for row, col in layout.parking:
        rows = list(floor.rows)
        rows[row] = f"{rows[row][:col]}{WALL}{rows[row][col + 1 :]}"
        with suppress(InputError):  # a one-way aisle would have a dead end
            if _region_count(walled := replace(floor, rows=tuple(rows))) == _region_count(floor):
                floor = walled
    return floor


def _region_count(layout: Layout) -> int:
    return len(set(map(layout.network.region, layout.corridors)))


def _offers(layout: Layout) -> list[list[Niche]]:
    """All possible places in each region of aisles, the one with most access points first."""
    region_of = {cell: layout.network.region(cell) for cell in layout.cells(DRIVABLE)}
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
