"""Which load stands in which slot, read from the pallets' poses alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ...warehouse import Cell, Layout, Load, Slot, Warehouse
from ...warehouse.grid import STORAGE
from .drive import Placement
from .shapes import CLEARANCE, LIFT, PALLET_HALF_WIDTH, model_scale

_CORNER = PALLET_HALF_WIDTH * math.sqrt(2)  # cells from a pallet's centre


class Pallets:
    """The scenario gives the layout and each load's priority, but no load's place."""

    def __init__(self, scenario: Warehouse) -> None:
        self.warehouse = replace(scenario, loads=())  # a new object only when it has changed
        self.loose: dict[str, set[Cell]] = {}  # the cells under each pallet that is in no slot
        self.carried: set[str] = set()
        self._scenario = scenario
        self._slots: dict[str, Slot] = {}
        self._pallets: dict[str, Placement] = {}

    def observe(self, moved: Mapping[str, Placement]) -> None:
        """Take in the measured poses of the pallets that have moved."""
        layout, before = self._scenario.layout, dict(self._slots)
        self._pallets.update(moved)
        for load, pallet in moved.items():
            if slot := slot_of(layout, pallet):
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
        """A load that lies in this cell, neither in a slot nor on a forklift."""
        return next((x for x in self.loose.keys() - self.carried if cell in self.loose[x]), None)

    def _standing(self) -> tuple[Load, ...]:
        standing: dict[Slot, Load] = {}
        for load, slot in sorted(self._slots.items(), key=lambda item: item[1]):
            supported = not slot.tier or slot._replace(tier=slot.tier - 1) in standing
            if supported and slot not in standing:
                standing[slot] = replace(self._scenario.by_id[load], slot=slot)
        return tuple(standing.values())


def slot_placement(layout: Layout, slot: Slot) -> Placement:
    x, y, yaw = layout.pose(slot.cell)
    return Placement(x, y, slot.tier * layout.tier_height, yaw)


def slot_of(layout: Layout, pallet: Placement) -> Slot | None:
    """The slot in which a pallet stands so well that a forklift could pick it."""
    cell = layout.cell_at(pallet.x, pallet.y)
    slot = Slot(*cell, round(pallet.z / layout.tier_height))
    if layout.kind(cell) != STORAGE or not 0 <= slot.tier < layout.tiers_at(cell):
        return None
    ideal = slot_placement(layout, slot)
    shift = math.dist(pallet[:2], ideal[:2]) / model_scale(layout)
    twist = abs(math.remainder(pallet.yaw - ideal.yaw, math.pi / 2))
    rests = abs(pallet.z - ideal.z) / layout.tier_height < LIFT / 10
    return slot if rests and shift + twist * _CORNER < CLEARANCE else None


def _cells_under(layout: Layout, pallet: Placement) -> set[Cell]:
    reach = PALLET_HALF_WIDTH * model_scale(layout)
    x, y = reach * math.cos(pallet.yaw), reach * math.sin(pallet.yaw)
    return {
        layout.cell_at(pallet.x + ahead * x - left * y, pallet.y + ahead * y + left * x)
        for ahead in (-1, 1)
        for left in (-1, 1)
    }
