"""The physical rules of a move and of retrieval. They know nothing of lanes or solvers."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from .errors import RuleError
from .grid import STORAGE, AccessPoint, Cell, Position, Slot
from .layout import Layout
from .stock import Load, Warehouse, room_on

_BROKEN = sys.maxsize  # later than any rank


@dataclass(frozen=True)
class Move:
    """One load, carried from one slot to another."""

    load: str
    source: Position
    target: Position
    distance: float = 0.0  # metres between the two access points
    after: tuple[int, ...] = ()  # earlier moves of the plan that must finish first


class Floor:
    """Stock that changes, and refuses every change that a forklift could not make."""

    def __init__(self, warehouse: Warehouse) -> None:
        self.layout = warehouse.layout
        self.loads = dict(warehouse.by_id)  # those that stand in a slot
        self.stacks: dict[Cell, list[str]] = {}  # load ids, from the floor up
        # It is replaced as a whole, never changed, so that followers need not compare it.
        self.elsewhere: Mapping[str, Load] = {load.id: load for load in warehouse.elsewhere}
        self._terms = warehouse.due_tolerance, warehouse.orders, warehouse.issue
        for load in sorted(warehouse.loads, key=lambda load: load.slot[2]):
            self.stacks.setdefault(load.slot[:2], []).append(load.id)

    def stock(self) -> list[Load]:
        """The loads in the bays, and then those elsewhere."""
        return [*self.loads.values(), *self.elsewhere.values()]

    def snapshot(self) -> Warehouse:
        loads, elsewhere = tuple(self.loads.values()), tuple(self.elsewhere.values())
        return Warehouse(self.layout, loads, *self._terms, elsewhere)

    def free_slots(self, cell: Cell) -> int:
        """The open slots of a storage cell that the loads in it could still bear."""
        tiers, stack = self.layout.open_tiers(cell), self.stacks.get(cell)
        if not stack:
            return tiers
        return 0 if len(stack) >= tiers else room_on([self.loads[x] for x in stack], tiers)

    def is_shut_in(self, load_id: str) -> bool:
        """Whether a load stands in or above a closed slot, or in a passage."""
        layout, slot = self.layout, self.loads[load_id].slot
        return bool(layout.closed or layout.passages) and slot.tier >= layout.open_tiers(slot.cell)

    def queue(self, point: AccessPoint) -> list[str]:
        """The loads ahead of an access point, in the order in which a robot there can take them."""
        stacks = map(self.stacks.get, self.layout.corridor(point))
        return [name for stack in stacks if stack for name in stack[::-1]]

    def front(self, point: AccessPoint) -> tuple[Load, Position] | None:
        """The first load that a robot meets from an access point, and where it picks it."""
        for cell in self.layout.corridor(point):
            if stack := self.stacks.get(cell):
                return self.loads[stack[-1]], Position(*cell, len(stack) - 1, point.side)
        return None

    def pick_fault(self, load_id: str, source: Position) -> str | None:
        """Why the load cannot be picked there, or None if it can."""
        load = self.loads.get(load_id)
        if load is None:
            return f"there is no load {load_id!r}"
        if load.slot != source.slot:
            return f"load {load_id!r} is at {load.slot}, not at {source.slot}"
        if load.locked:
            return f"load {load_id!r} is locked"
        if (top := self.stacks[source.cell][-1]) != load_id:
            return f"load {top!r} stands on load {load_id!r}"
        return self._reach_fault(source)

    def drop_fault(self, target: Position) -> str | None:
        """Why nothing can be set down there, or None if something can."""
        if fault := self._reach_fault(target):
            return fault
        stack = self.stacks.get(target.cell, ())
        if target.tier < len(stack):
            return f"load {stack[target.tier]!r} is already at {target.slot}"
        if target.tier > len(stack):
            return f"{target.slot} is in mid-air"
        if stack and not self.loads[stack[-1]].stackable:
            return f"nothing may stand on load {stack[-1]!r}"
        return None

    def fault(self, move: Move) -> str | None:
        """Why the move cannot be driven now, or None if it can."""
        if fault := self.pick_fault(move.load, move.source):
            return fault
        stack = self.stacks[move.source.cell]
        stack.pop()
        fault = self.drop_fault(move.target)
        stack.append(move.load)
        if fault:
            return fault
        region, point = self.layout.network.region, self.layout.access_point
        if region(point(move.source)) != region(point(move.target)):
            return f"no aisle leads from {move.source} to {move.target}"
        return None

    def apply(self, move: Move) -> None:
        if fault := self.fault(move):
            raise RuleError(fault)
        self.put(self.take(move.load), move.target.slot)

    def pick(self, load_id: str, source: Position) -> Load:
        if fault := self.pick_fault(load_id, source):
            raise RuleError(fault)
        return self.take(load_id)

    def drop(self, load: Load, target: Position) -> None:
        if fault := self.drop_fault(target):
            raise RuleError(fault)
        self.put(load, target.slot)

    def take(self, load_id: str) -> Load:
        """Remove a top load, whether or not a robot could reach it."""
        stack = self.stacks[self.loads[load_id].slot.cell]
        if stack[-1] != load_id:
            raise RuleError(f"load {stack[-1]!r} stands on load {load_id!r}")
        stack.pop()
        return self.loads.pop(load_id)

    def put(self, load: Load, slot: Slot) -> None:
        """Add a load on top of a stack, whether or not a robot could reach it."""
        stack = self.stacks.setdefault(slot.cell, [])
        if slot.tier != len(stack):
            raise RuleError(f"{slot} is not the top of its stack")
        stack.append(load.id)
        self.loads[load.id] = load if load.slot == slot else replace(load, slot=slot)

    def _reach_fault(self, position: Position) -> str | None:
        layout, cell = self.layout, position.cell
        if layout.kind(cell) != STORAGE or not 0 <= position.tier < layout.tiers_at(cell):
            return f"{position.slot} is not a storage slot"
        if position.tier >= layout.open_tiers(cell):
            return f"{position.slot} is closed"
        approach = layout.approach(position)
        if approach is None:
            return f"no access point leads to {position}"
        for between in approach[1][:-1]:
            if stack := self.stacks.get(between):
                return f"load {stack[0]!r} is in the way to {position}"
        return None


def replay(warehouse: Warehouse, moves: Iterable[Move]) -> Warehouse:
    """The warehouse after the moves. Raises RuleError, naming the first illegal one."""
    floor = Floor(warehouse)
    for index, move in enumerate(moves):
        try:
            floor.apply(move)
        except RuleError as error:
            raise RuleError(f"moves[{index}]: {error}") from None
    return floor.snapshot()


def footprint(layout: Layout, move: Move) -> set[Cell]:
    """The cells that a move needs to itself: both access points, and both lanes up to its slots."""
    return {*way_in(layout, move.source), *way_in(layout, move.target)}


def way_in(layout: Layout, end: Position) -> tuple[Cell, ...]:
    """The part of a footprint for one end of a move."""
    return layout.access_point(end).cell, *layout.lane_cells(end)


def dependencies(layout: Layout, moves: Sequence[Move]) -> list[tuple[int, ...]]:
    """For each move, the earlier ones that last entered any storage cell that it enters.

    Moves that share no cell cannot affect each other, so every order that respects these
    lists is valid and ends in the same state.
    """
    last: dict[Cell, int] = {}
    result = []
    for index, move in enumerate(moves):
        cells = [cell for cell in footprint(layout, move) if layout.kind(cell) == STORAGE]
        result.append(tuple(sorted({last[cell] for cell in cells if cell in last})))
        last.update(dict.fromkeys(cells, index))
    return result


def is_sorted(warehouse: Warehouse) -> bool:
    """True when every load can leave in its turn without another being moved."""
    return not buried_loads(warehouse)


def buried_loads(warehouse: Warehouse) -> list[str]:
    """The loads that cannot leave in their turn, soonest first."""
    stacks, ranks = Floor(warehouse).stacks, warehouse.ranks
    buried = buried_among(warehouse.layout, stacks, stacks, ranks)
    return sorted((load for load in buried if load in warehouse.turns), key=ranks.__getitem__)


def buried_among(
    layout: Layout,
    cells: Iterable[Cell],
    stacks: Mapping[Cell, Sequence[str]],
    ranks: Mapping[str, int],
) -> list[str]:
    """The buried loads in `cells`, which must include all that can stand in their way.

    The loads leave group by group, each by any side that is clear. One that is stuck in its
    turn is buried. It is then taken to be dug out, so that it does not bury later ones in turn.
    """
    corridors, approaches = layout.corridors, layout.approaches
    loaded = [cell for cell in cells if stacks.get(cell)]
    in_order = _in_order(layout, loaded, stacks, ranks)
    # Only the other stacks can hold a buried load, and only what is in line with them matters.
    others = [cell for cell in loaded if cell not in in_order]
    points = {point for cell in others for point, _ in approaches[cell]}
    near = {cell for point in points for cell in corridors[point]}.union(others)
    left = {cell: list(stacks[cell]) for cell in loaded if cell in near}
    groups: dict[int, dict[Cell, None]] = {}
    for cell, stack in left.items():
        for load in stack:
            groups.setdefault(ranks[load], {})[cell] = None
    clear: dict[object, int] = {}  # empty cells in from each access point

    def front(point: object, corridor: tuple[Cell, ...]) -> int:
        count = clear.get(point, 0)
        while count < len(corridor) and corridor[count] not in left:
            count += 1
        clear[point] = count
        return count

    buried: list[str] = []
    for rank in sorted(groups):
        pending = list(groups[rank])
        while pending:
            cell = pending.pop()
            loads = left.get(cell)
            if not loads or ranks[loads[-1]] != rank or len(loads) > layout.open_tiers(cell):
                continue
            ways = approaches[cell]
            if cell in in_order or any(front(point, corridors[point]) == n for point, n in ways):
                while loads and ranks[loads[-1]] == rank:
                    loads.pop()
                if not loads:
                    del left[cell]
                    for point, _ in ways:
                        corridor = corridors[point]
                        pending += corridor[(depth := front(point, corridor)) : depth + 1]
        for cell in groups[rank]:
            if loads := left.pop(cell, None):
                buried += [load for load in loads if ranks[load] == rank]
                if later := [load for load in loads if ranks[load] != rank]:
                    left[cell] = later
    return buried


def _in_order(
    layout: Layout,
    cells: Iterable[Cell],
    stacks: Mapping[Cell, Sequence[str]],
    ranks: Mapping[str, int],
) -> set[Cell]:
    """The stacks up to which, from some side, no load stands before or on an earlier one."""
    found: set[Cell] = set()
    walked: set[AccessPoint] = set()
    for start in cells:
        for point, _ in layout.approaches[start]:
            if start in found or point in walked:
                continue
            walked.add(point)
            last = 0
            for cell in layout.corridors[point]:
                if stack := stacks.get(cell):
                    for load in reversed(stack):
                        last = rank if (rank := ranks[load]) >= last else _BROKEN
                    if last == _BROKEN or len(stack) > layout.open_tiers(cell):
                        break
                    found.add(cell)
    return found
