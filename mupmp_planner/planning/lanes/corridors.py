"""What lies straight ahead of each access point. A lane is the front part of a corridor."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from ...warehouse import AccessPoint, Cell, Load, Share, Warehouse
from ...warehouse.admission import EmptyLaneQuota, empty_lane_quotas, is_type_accepted, share_at
from ...warehouse.cost import MoveCost
from ...warehouse.sealing import sealed_among
from ...warehouse.stock import remaining_capacity
from ..clock import Clock


class Stack(NamedTuple):
    """A storage cell. Its loads are listed from the top down."""

    slots: int
    loads: tuple[Load, ...] = ()
    ranks: tuple[int, ...] = ()
    movable: int = 0  # how many loads lie above the first that must stay
    frozen: bool = False  # its top load is in or above a closed slot
    free: int = 0  # slots that its loads could still bear


class Clearing(NamedTuple):
    """One way to sort a lane: its foremost loads leave, and the rest, which are in order, stay."""

    depth: int  # stacks in the lane
    leaving: int
    room: int  # free slots once they have left
    accepts: int  # the latest rank that may then be set down; 0 if none may
    stuck: int = 0  # blocking loads that cannot be moved


class Corridor:
    """The storage `cells` straight ahead of an access `point`, in one `region` of the `site`.

    Slots and loads are counted from the aisle inward, and within a stack from the top. Where the
    site has rules for its own lanes, a corridor is one of those.
    """

    def __init__(
        self, site: Site, point: AccessPoint, cells: tuple[Cell, ...], region: int
    ) -> None:
        self.site, self.point, self.cells = site, point, cells
        self.region = region
        self.share = share_at(site.layout, cells[0]) if site.has_lane_rules else Share.ANY
        self.quotas = empty_lane_quotas(site.layout, cells[0]) if site.has_lane_rules else []
        self._accepts = set(map(site.layout.accepts_at, cells)) if site.types else {None}
        self.loads: list[Load] = []
        self.ranks: list[int] = []
        self.places: list[int] = []  # each load's slot
        self.rooms: list[int] = []  # the free slots when that load is the foremost
        self.slots = [0]  # by depth
        self.counts = [0]  # loads, by depth
        self.blocking = [0]  # by depth
        movable, rank_of = None, site.warehouse.ranks
        slots = blocking = last = 0
        for cell in cells:
            size, loads, ranks, above, frozen, _ = site.stacks[cell]
            if loads:
                count = len(self.ranks)
                if movable is None and above < len(loads):
                    movable = count + above
                place = slots + size - len(loads)
                for load in loads:
                    if (rank := rank_of[load.id]) < last:
                        blocking = len(self.places)
                    self.places.append(place)
                    self.rooms.append(place if load.stackable and not frozen else slots)
                    last, place = rank, place + 1
                if site.has_stacking_rules:
                    for at in range(len(loads)):
                        if not remaining_capacity(loads[at:][::-1], size):
                            self.rooms[count + at] = slots
                self.loads += loads
                self.ranks += ranks
            slots += size
            self.slots.append(slots)
            self.counts.append(len(self.ranks))
            self.blocking.append(blocking)
        self.movable = len(self.ranks) if movable is None else movable
        # By depth: how many loads can ever be picked, given locks and the room elsewhere.
        self.max_leaving = self.counts
        if movable is not None or site.free_by_region[region] < slots:
            self.max_leaving = [self._max_leaving(depth) for depth in range(len(self.slots))]

    @cached_property
    def exposed(self) -> list[int]:
        """By depth: the free slots that are not sealed yet."""
        return [0, *accumulate(map(self.site.exposed, self.cells))]

    def gaps(self, depth: int) -> int:
        """Return the free slots behind the foremost load of a lane of this `depth`.

        Those that are sealed already do not count. Filling other lanes could seal the others.
        """
        if not self.counts[depth]:
            return 0
        return self.exposed[depth] - self.exposed[self.depth_of(self.places[0])]

    def depth_of(self, place: int) -> int:
        """Return how many cells a robot enters to reach the slot `place`."""
        return bisect_right(self.slots, place)

    def _max_leaving(self, depth: int) -> int:
        count = self.counts[depth]
        room_elsewhere = self.site.free_by_region[self.region] - (self.slots[depth] - count)
        if room_elsewhere < count and self.has_gap_behind(depth, room_elsewhere):
            room_elsewhere += 1
        return min(count, self.movable, room_elsewhere)

    def clearing(self, depth: int, leaving: int) -> Clearing:
        """Return the clearing of a lane of this `depth` that has so many loads `leaving`."""
        if leaving == self.counts[depth]:
            return Clearing(depth, leaving, self.slots[depth], self.site.any_rank)
        if stuck := max(0, self.blocking[depth] - leaving):
            return Clearing(depth, leaving, 0, 0, stuck)
        return Clearing(depth, leaving, self.rooms[leaving], self.ranks[leaving])

    def clearings(self, depth: int) -> Iterator[Clearing]:
        """Yield every way to sort a lane of this `depth`, fewest leaving loads first.

        If none sorts it, the one that comes closest is yielded.
        """
        most = self.max_leaving[depth]
        for leaving in range(min(self.blocking[depth], most), most + 1):
            yield self.clearing(depth, leaving)

    def owns_empty_cell(self, between: int) -> bool:
        """Return whether the cell behind `between` others is empty, and in no other corridor."""
        if between == len(self.cells) or self.counts[between + 1] > self.counts[between]:
            return False
        return len(self.site.layout.approaches[self.cells[between]]) == 1

    def can_join(self, clearing: Clearing, load: Load) -> bool:
        """Return whether the rules let `load` join what stays after `clearing`, in some cell."""
        return self.shares(clearing, load) and any(is_type_accepted(load, x) for x in self._accepts)

    def shares(self, clearing: Clearing, load: Load) -> bool:
        """Return whether the rule `share` lets `load` join what stays after `clearing`."""
        if self.share is Share.ANY or clearing.leaving == self.counts[clearing.depth]:
            return True
        return self.share.group(load) == self.share.group(self.loads[clearing.leaving])

    def has_gap_behind(self, depth: int, index: int) -> bool:
        """Return whether the load `index` could be pushed back, in a lane of this `depth`."""
        behind = self.rooms[index + 1] if index + 1 < self.counts[depth] else self.slots[depth]
        return behind > self.places[index] + 1


class Site:
    """A `warehouse` as corridors, which is the form that the solvers work on.

    `cost` prices the moves, by default by their distance. Raises OutOfTime if `clock` expires.
    """

    def __init__(self, warehouse: Warehouse, clock: Clock, cost: MoveCost | None = None) -> None:
        self.warehouse = warehouse
        self.layout = layout = warehouse.layout
        self.cost = cost or MoveCost.of_objective(layout, "distance")
        self.any_rank = max(warehouse.ranks.values(), default=0) + 1
        clock.check()
        self.stacks = dict(_stacks(warehouse, clock))
        self.free = sum(stack.slots for stack in self.stacks.values()) - len(warehouse.loads)
        self.frozen = {cell for cell, stack in self.stacks.items() if stack.frozen}
        ruled_bays = {
            bay
            for bay, cells in enumerate(layout.bays)
            if share_at(layout, cells[0]) is not Share.ANY or empty_lane_quotas(layout, cells[0])
        }
        self.has_lane_rules = bool(ruled_bays)  # some stacks are used from their own lane only
        self.types = _type_bits(warehouse)
        # With these, a load may have to pass over the free slots of a stack.
        self.has_stacking_rules = any(
            load.max_stack or load.weight_class is not None for load in warehouse.loads
        )
        self.has_stacking_rules |= bool(self.types) and any(
            len(set(map(layout.accepts_at, cells))) > 1 for cells in layout.corridors.values()
        )
        self.has_rules = self.has_lane_rules or self.has_stacking_rules or bool(self.types)
        lines = dict(layout.corridors)
        for point, cells in layout.corridors.items():
            if layout.bay_of[cells[0]] in ruled_bays:
                lines[point] = layout.straight_lane(point)
        reached: dict[int, set[Cell]] = {}
        regions = {point: layout.network.region(point) for point in clock.watch(lines)}
        for point, cells in lines.items():
            reached.setdefault(regions[point], set()).update(cells)
        self.free_by_region = {
            region: sum(self.stacks[c].slots - len(self.stacks[c].loads) for c in cells)
            for region, cells in reached.items()
        }
        self.corridors = [
            Corridor(self, point, cells, regions[point])
            for point, cells in clock.watch(lines.items())
            if cells
        ]
        hidden = set(self.stacks).difference(*reached.values())
        self.unreachable = sum(len(self.stacks[c].loads) for c in hidden)
        stuck = (load for cell in self.frozen | hidden for load in self.stacks[cell].loads)
        self.shut_in = any(
            load.id in warehouse.requested_ranks for load in stuck
        )  # one can never leave

    @cached_property
    def has_several_sides(self) -> bool:
        """Whether any stack can be entered from more than one side."""
        return any(len(ways) > 1 for ways in self.layout.approaches.values())

    @cached_property
    def sealed(self) -> dict[Cell, int]:
        """The sealed slots of each cell that has any."""
        stacks = self.stacks
        cells = (cell for cell, stack in stacks.items() if stack.free)
        return sealed_among(self.layout, cells, lambda c: stacks[c].loads, lambda c: stacks[c].free)

    @cached_property
    def spare_lanes(self) -> dict[EmptyLaneQuota, int]:
        """The empty lanes beyond each quota; below 0 where there are too few."""
        spare: dict[EmptyLaneQuota, int] = {}
        for corridor in self.corridors:
            for quota in corridor.quotas:
                spare[quota] = spare.get(quota, -quota.lanes) + (not corridor.loads)
        return spare

    def exposed(self, cell: Cell) -> int:
        """Return the free slots of `cell`, unless they are sealed already."""
        return 0 if cell in self.sealed else self.stacks[cell].free

    def refused_types(self, cell: Cell) -> int:
        """Return the bits of the `types` that `cell` does not accept."""
        if not self.types or (accepts := self.layout.accepts_at(cell)) is None:
            return 0
        return sum({bit for name, bit in self.types.items() if name not in accepts})

    def kind(self, name: str) -> object:
        """Return a key for the load `name`, equal for interchangeable loads of one rank."""
        load = self.warehouse.by_id[name]
        if not self.has_rules:
            return load.stackable
        return load.stackable, load.sku, load.batch, load.max_stack, load.weight_class, load.type


def _type_bits(warehouse: Warehouse) -> dict[str, int]:
    """A bit for each load type; none unless some cell refuses one. Unlisted types share theirs."""
    layout = warehouse.layout
    if not layout.load_types:
        return {}
    present = {load.type.casefold() for load in warehouse.loads}
    accepted = set(map(layout.accepts_at, layout.bay_of))
    if all(types is None or present <= types for types in accepted):
        return {}
    listed = sorted(present & layout.load_types)
    return dict.fromkeys(present, 1) | {name: 2 << index for index, name in enumerate(listed)}


def _stacks(warehouse: Warehouse, clock: Clock) -> Iterator[tuple[Cell, Stack]]:
    layout, ranks = warehouse.layout, warehouse.ranks
    loads_at: dict[Cell, list[Load]] = {cell: [] for cell in layout.bay_of}
    for load in sorted(warehouse.loads, key=lambda load: load.slot[2], reverse=True):
        loads_at[load.slot[:2]].append(load)
    for cell, loads in clock.watch(loads_at.items()):
        slots, count = layout.open_tiers(cell), len(loads)
        movable = 0
        while movable < count <= slots and not loads[movable].locked:
            movable += 1
        own_ranks = tuple([ranks[load.id] for load in loads])
        free = remaining_capacity(loads[::-1], slots) if count < slots else 0
        yield cell, Stack(max(slots, count), tuple(loads), own_ranks, movable, count > slots, free)
