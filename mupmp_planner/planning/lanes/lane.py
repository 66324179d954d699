"""Virtual lanes: each is one stack of depth x tiers, rear position first, floor first."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from ...warehouse import Cell, Position
from .corridors import Corridor, Site

Step = tuple[int, int]  # the lane that a load leaves, and the lane that it enters


class Item(NamedTuple):
    """A load in a lane."""

    load: str
    rank: int
    stackable: bool
    place: int  # its slot, counted from the aisle
    room: int  # the free slots while it is the foremost
    well_placed: bool


class Lane:
    """The first `depth` stacks of a corridor."""

    def __init__(self, corridor: Corridor, depth: int) -> None:
        self.corridor = corridor
        self.depth = depth
        self.point = corridor.point
        self.cells = corridor.cells[:depth]
        self.capacity = corridor.slots[depth]
        self.count = corridor.counts[depth]
        self.blocking = corridor.blocking[depth]
        self.fixed = self.count - corridor.most_leaving[depth]  # rear loads that cannot be moved
        self.stuck = max(0, self.blocking - self.count + self.fixed)  # those of them that block

    @property
    def deepest_load(self) -> int:
        """The depth of its rearmost load at the start; 0 if it is empty."""
        return self.corridor.depth_of(self.corridor.places[self.count - 1]) if self.count else 0

    def cells_to(self, place: int) -> tuple[Cell, ...]:
        """The cells that a robot enters to reach a slot."""
        return self.cells[: self.corridor.depth_of(place)]

    def base(self) -> tuple[int, int]:
        """The latest rank that is accepted, and the room, when only the fixed loads are left."""
        clearing = self.corridor.clearing(self.depth, self.count - self.fixed)
        return clearing.accepts, self.corridor.rooms[
            clearing.leaving
        ] if self.fixed else clearing.room

    def items(self) -> list[Item]:
        """The loads at the start, from the rear."""
        c = self.corridor
        return [
            Item(x.id, c.ranks[i], x.stackable, c.places[i], c.rooms[i], i >= self.blocking)
            for i, x in zip(range(self.count), c.loads, strict=False)
        ][::-1]

    def room_after(self, room: int, stackable: bool) -> int:
        """The free slots that remain when a load is set down in the rearmost of `room`."""
        slots = self.corridor.slots
        return room - 1 if stackable else slots[bisect_right(slots, room - 1) - 1]

    def position(self, place: int) -> Position:
        slots = self.corridor.slots
        stack = bisect_right(slots, place) - 1
        return Position(*self.cells[stack], slots[stack + 1] - 1 - place, self.point.side)


def lanes_of(site: Site, depths: Iterable[int]) -> list[Lane]:
    """The division in which each corridor has a lane of this depth, or none at depth 0."""
    return [Lane(c, depth) for c, depth in zip(site.corridors, depths, strict=True) if depth]
