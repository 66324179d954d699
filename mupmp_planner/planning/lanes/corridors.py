"""What lies straight ahead of each access point. A lane is the front part of a corridor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...warehouse import AccessPoint, Cell, Load, Warehouse
from ..clock import Clock


class Stack(NamedTuple):
    """A storage cell. Its loads are listed from the top down."""

    slots: int
    loads: tuple[Load, ...] = ()
    ranks: tuple[int, ...] = ()
    movable: int = 0  # how many loads lie above the first that must stay
    frozen: bool = False  # its top load is in or above a closed slot


class Cut(NamedTuple):
    """One way to sort a lane: its foremost loads leave, and the rest, which are in order, stay."""

    depth: int  # stacks in the lane
    leaving: int
    room: int  # free slots once they have left
    accepts: int  # the latest rank that may then be set down; 0 if none may
    stuck: int = 0  # blocking loads that cannot be moved


class Corridor:
    """Slots and loads are counted from the aisle inward, and within a stack from the top."""

    def __init__(self, site: Site, point: AccessPoint, cells: tuple[Cell, ...]) -> None:
        self.point = point
        self.cells = cells
        self.region = site.layout.aisles.region[point[:2]]
        self.loads: list[Load] = []
        self.ranks: list[int] = []
        self.places: list[int] = []  # each load's slot
        self.rooms: list[int] = []  # the free slots when that load is the foremost
        self.slots = [0]  # by depth
        self.counts = [0]  # loads, by depth
        self.blocking = [0]  # by depth
        self._any_rank = site.any_rank
        self._free = site.free_by_region[self.region]
        movable = None
        slots = blocking = last = 0
        for cell in cells:
            stack = site.stacks[cell]
            if stack.loads:
                count = len(self.ranks)
                if movable is None and stack.movable < len(stack.loads):
                    movable = count + stack.movable
                place = slots + stack.slots - len(stack.loads)
                for load, rank in zip(stack.loads, stack.ranks, strict=True):
                    if rank < last:
                        blocking = count
                    self.places.append(place)
                    self.rooms.append(place if load.stackable and not stack.frozen else slots)
                    last, count, place = rank, count + 1, place + 1
                self.loads += stack.loads
                self.ranks += stack.ranks
            slots += stack.slots
            self.slots.append(slots)
            self.counts.append(len(self.ranks))
            self.blocking.append(blocking)
        self.movable = len(self.ranks) if movable is None else movable

    def most_leaving(self, depth: int) -> int:
        """How many loads can ever be picked in a lane, given locks and the room elsewhere."""
        count = self.counts[depth]
        room_elsewhere = self._free - (self.slots[depth] - count)
        if room_elsewhere < count and self.gains_by_shift(depth, room_elsewhere):
            room_elsewhere += 1
        return min(count, self.movable, room_elsewhere)

    def cut(self, depth: int, leaving: int) -> Cut:
        if leaving == self.counts[depth]:
            return Cut(depth, leaving, self.slots[depth], self._any_rank)
        if stuck := max(0, self.blocking[depth] - leaving):
            return Cut(depth, leaving, 0, 0, stuck)
        return Cut(depth, leaving, self.rooms[leaving], self.ranks[leaving])

    def cuts(self, depth: int) -> Iterator[Cut]:
        """Every way to sort a lane, fewest leaving loads first; else the one that comes closest."""
        most = self.most_leaving(depth)
        for leaving in range(min(self.blocking[depth], most), most + 1):
            yield self.cut(depth, leaving)

    def gains_by_shift(self, depth: int, index: int) -> bool:
        """Whether a load, once it is the foremost, could be pushed back into a gap behind it."""
        behind = self.rooms[index + 1] if index + 1 < self.counts[depth] else self.slots[depth]
        return behind > self.places[index] + 1


class Site:
    """A warehouse in the form that planning works on."""

    def __init__(self, warehouse: Warehouse, clock: Clock) -> None:
        self.warehouse = warehouse
        self.layout = layout = warehouse.layout
        ranks = warehouse.ranks
        self.any_rank = max(ranks.values(), default=0) + 1
        clock.check()
        loads_at: dict[Cell, list[Load]] = {cell: [] for cell in layout.bay_of}
        for load in sorted(warehouse.loads, key=lambda load: -load.slot[2]):
            loads_at[load.slot[:2]].append(load)
        self.stacks: dict[Cell, Stack] = {}
        for cell, loads in clock.watch(loads_at.items()):
            slots = layout.open_tiers(cell)
            frozen = len(loads) > slots
            movable = 0
            while not frozen and movable < len(loads) and not loads[movable].locked:
                movable += 1
            self.stacks[cell] = Stack(
                max(slots, len(loads)),
                tuple(loads),
                tuple([ranks[load.id] for load in loads]),
                movable,
                frozen,
            )
        self.free = sum(stack.slots for stack in self.stacks.values()) - len(warehouse.loads)
        reached: dict[int, set[Cell]] = {}
        for point, cells in clock.watch(layout.corridors.items()):
            reached.setdefault(layout.aisles.region[point[:2]], set()).update(cells)
        self.free_by_region = {
            region: sum(self.stacks[c].slots - len(self.stacks[c].loads) for c in cells)
            for region, cells in reached.items()
        }
        self.corridors = [
            Corridor(self, point, cells) for point, cells in clock.watch(layout.corridors.items())
        ]
        hidden = set(self.stacks).difference(*reached.values())
        self.unreachable = sum(len(self.stacks[c].loads) for c in hidden)
        self.shut_in = any(stack.frozen for stack in self.stacks.values())  # a load never leaves
