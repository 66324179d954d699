"""The models of forklift and pallet, and which load stands in which slot by the pallets' poses.

Measures are in cells along the floor and in tiers upward. A loaded forklift fits in a circle of
0.48 cells about its origin. So it can turn within one cell, and two that keep to different cells
cannot touch.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ...warehouse import Cell, Layout, Load, Slot, Warehouse
from ...warehouse.grid import STORAGE

_Span = tuple[float, float]

_HALF_WIDTH = 0.26  # of a pallet
REACH = 0.13  # from a forklift's origin forward to the centre of its pallet
_CLEARANCE = 0.03  # between the mast and the pallet
LIFT = 0.1  # tiers by which a pallet is raised off what it stands on


def model_scale(layout: Layout) -> float:
    """Return the metres of the unit "cell" in `layout`: the shorter side of an oblong cell."""
    return min(layout.cell_sizes)


class Box(NamedTuple):
    """One part of a model. x points forward."""

    name: str
    x: _Span
    y: _Span
    z: _Span
    paint: str


def _pair(name: str, x: _Span, y: _Span, z: _Span, paint: str) -> list[Box]:
    return [Box(f"{name}_left", x, y, z, paint), Box(f"{name}_right", x, (-y[1], -y[0]), z, paint)]


_SIDE = (-_HALF_WIDTH, _HALF_WIDTH)
_FOOT = (_HALF_WIDTH - 0.08, _HALF_WIDTH)
_MAST_FRONT = REACH - _HALF_WIDTH - _CLEARANCE

# Feet at the corners only, so that forks can enter from all four sides.
PALLET = (
    *_pair("front_foot", _FOOT, _FOOT, (0.0, 0.09), "wood"),
    *_pair("rear_foot", (-_FOOT[1], -_FOOT[0]), _FOOT, (0.0, 0.09), "wood"),
    Box("deck", _SIDE, _SIDE, (0.09, 0.14), "wood"),
    Box("goods", (-0.25, 0.25), (-0.25, 0.25), (0.14, 1.0), "goods"),
)

FORK = (
    Box("carriage", (_MAST_FRONT - 0.02, _MAST_FRONT), (-0.15, 0.15), (0.04, 0.5), "steel"),
    *_pair("tine", (_MAST_FRONT, REACH + 0.24), (0.07, 0.13), (0.04, 0.08), "steel"),
)


def chassis(tiers: int) -> tuple[Box, ...]:
    """Return the parts of a forklift that do not lift, with a mast that serves `tiers` tiers."""
    mast, top = (_MAST_FRONT - 0.06, _MAST_FRONT - 0.02), tiers + 0.15
    return (
        Box("body", (-0.42, mast[0]), (-0.21, 0.21), (0.06, 0.6), "truck"),
        Box("hood", (-0.38, mast[0]), (-0.15, 0.15), (0.6, 0.85), "truck"),
        Box("beacon", (-0.34, -0.28), (-0.03, 0.03), (0.85, 0.95), "steel"),
        Box("crossbar", mast, (-0.12, 0.12), (top - 0.08, top), "steel"),
        *_pair("mast", mast, (0.12, 0.17), (0.03, top), "steel"),
        *_pair("wheel", (-0.38, -0.24), (0.15, 0.225), (0.0, 0.2), "steel"),
    )


class Placement(NamedTuple):
    """A model in `map`. For a pallet z is its underside, for a forklift the fork's height."""

    x: float
    y: float
    z: float
    yaw: float


class Pallets:
    """The stock as the poses show it. `scenario` gives only the layout and the priorities."""

    def __init__(self, scenario: Warehouse) -> None:
        self.warehouse = replace(scenario, loads=())  # a new object only when it has changed
        self.loose: dict[str, set[Cell]] = {}  # the cells under each pallet that is in no slot
        self.carried: set[str] = set()
        self._scenario = scenario
        self._slots: dict[str, Slot] = {}
        self._pallets: dict[str, Placement] = {}

    def observe(self, moved: Mapping[str, Placement]) -> None:
        """Take in the measured poses of the pallets that have `moved`, by load id."""
        layout, before = self._scenario.layout, dict(self._slots)
        self._pallets.update(moved)
        for load, pallet in moved.items():
            if slot := _slot_of(layout, pallet):
                self._slots[load] = slot
            else:
                self._slots.pop(load, None)
        if self._slots != before:
            self.warehouse = replace(self._scenario, loads=self._standing())
        self.loose = {
            load: _cells_under(layout, self._pallets[load])
            for load in self._pallets.keys() - self.warehouse.by_id.keys()
        }

    def obstacle(self, cell: Cell) -> str | None:
        """Return a load that lies in `cell`, neither in a slot nor on a forklift, or None."""
        return next((x for x in self.loose.keys() - self.carried if cell in self.loose[x]), None)

    def _standing(self) -> tuple[Load, ...]:
        standing: dict[Slot, Load] = {}
        for load, slot in sorted(self._slots.items(), key=lambda item: item[1]):
            supported = not slot.tier or slot._replace(tier=slot.tier - 1) in standing
            if supported and slot not in standing:
                standing[slot] = replace(self._scenario.by_id[load], slot=slot)
        return tuple(standing.values())


def slot_placement(layout: Layout, slot: Slot) -> Placement:
    """Return the ideal pose of a pallet in `slot` of `layout`."""
    x, y, yaw = layout.pose(slot.cell)
    return Placement(x, y, slot.tier * layout.tier_height, yaw)


def _slot_of(layout: Layout, pallet: Placement) -> Slot | None:
    """The slot in which a pallet stands so well that a forklift could pick it."""
    cell = layout.cell_at(pallet.x, pallet.y)
    slot = Slot(*cell, round(pallet.z / layout.tier_height))
    if layout.kind(cell) != STORAGE or not 0 <= slot.tier < layout.tiers_at(cell):
        return None
    ideal = slot_placement(layout, slot)
    shift = math.dist(pallet[:2], ideal[:2]) / model_scale(layout)
    twist = abs(math.remainder(pallet.yaw - ideal.yaw, math.pi / 2))
    rests = abs(pallet.z - ideal.z) / layout.tier_height < LIFT / 10
    corner_shift = shift + twist * _HALF_WIDTH * math.sqrt(2)
    return slot if rests and corner_shift < _CLEARANCE else None


def _cells_under(layout: Layout, pallet: Placement) -> set[Cell]:
    reach = _HALF_WIDTH * model_scale(layout)
    x, y = reach * math.cos(pallet.yaw), reach * math.sin(pallet.yaw)
    return {
        layout.cell_at(pallet.x + ahead * x - left * y, pallet.y + ahead * y + left * x)
        for ahead in (-1, 1)
        for left in (-1, 1)
    }
