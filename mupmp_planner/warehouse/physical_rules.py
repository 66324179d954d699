"""The physical rules: which moves a forklift can make, and which loads can be retrieved in order.

A robot carries one load, drives straight in, and cannot reach over a stack. Every plan is replayed
by these rules, so they share no code with the solvers. The site's own rules are in `admission`.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from .errors import RuleError
from .grid import STORAGE, AccessPoint, Cell, Position, Slot
from .layout import Layout
from .load import Load
from .stock import Warehouse, remaining_capacity

_OUT_OF_ORDER = sys.maxsize  # later than any rank


@dataclass(frozen=True)
class Move:
    """One load, carried from one slot to another."""

    load: str  # its id
    source: Position  # where it is picked
    target: Position  # where it is dropped
    distance: float = 0.0  # metres between the two access points
    after: tuple[int, ...] = ()  # earlier moves of the plan that must finish first


class Floor:
    """Mutable stock, which refuses every change that a forklift could not make.

    Args:
        warehouse: The stock to begin with. It is not changed.

    Attributes:
        layout: The building.
        loads: The loads that stand in a slot, by id.
        stacks: The load ids in each storage cell, from the floor up.
        elsewhere: The loads outside the bays, by id. It is only ever replaced as a whole, so `is`
            tells whether it has changed.
    """

    def __init__(self, warehouse: Warehouse) -> None:
        self.layout = warehouse.layout
        self.loads = dict(warehouse.by_id)
        self.stacks: dict[Cell, list[str]] = {}
        self.elsewhere: Mapping[str, Load] = {load.id: load for load in warehouse.elsewhere}
        self._demand = warehouse.due_tolerance, warehouse.orders, warehouse.issue
        for load in sorted(warehouse.loads, key=lambda load: load.slot[2]):
            self.stacks.setdefault(load.slot[:2], []).append(load.id)

    def stock(self) -> list[Load]:
        """Return the loads in the bays, and then those elsewhere."""
        return [*self.loads.values(), *self.elsewhere.values()]

    def snapshot(self) -> Warehouse:
        """Return the present stock as a `Warehouse`."""
        loads, elsewhere = tuple(self.loads.values()), tuple(self.elsewhere.values())
        return Warehouse(self.layout, loads, *self._demand, elsewhere)

    def free_slots(self, cell: Cell) -> int:
        """Return how many more loads the stack at `cell` can take, within reach or not."""
        tiers, stack = self.layout.open_tiers(cell), self.stacks.get(cell)
        if not stack:
            return tiers
        if len(stack) >= tiers:
            return 0
        return remaining_capacity([self.loads[load_id] for load_id in stack], tiers)

    def is_in_closed_slot(self, load_id: str) -> bool:
        """Return whether the load `load_id` stands in or above a closed slot, or in a passage."""
        layout, slot = self.layout, self.loads[load_id].slot
        return bool(layout.closed or layout.passages) and slot.tier >= layout.open_tiers(slot.cell)

    def loads_ahead(self, point: AccessPoint) -> list[str]:
        """Return the ids of the loads ahead of `point`, in the order in which a robot gets them."""
        stacks = map(self.stacks.get, self.layout.corridor(point))
        return [load_id for stack in stacks if stack for load_id in stack[::-1]]

    def front_load(self, point: AccessPoint) -> tuple[Load, Position] | None:
        """Return the first load ahead of `point` and where it is picked, or None."""
        for cell in self.layout.corridor(point):
            if stack := self.stacks.get(cell):
                return self.loads[stack[-1]], Position(*cell, len(stack) - 1, point.side)
        return None

    def pick_fault(self, load_id: str, source: Position) -> str | None:
        """Return why the load `load_id` cannot be picked at `source`, or None if it can."""
        load = self.loads.get(load_id)
        if load is None:
            return f"there is no load {load_id!r}"
        if load.slot != source.slot:
            name = self.layout.name
            return f"load {load_id!r} is at {name(load.slot)}, not at {name(source.slot)}"
        if load.locked:
            return f"load {load_id!r} is locked"
        if (top := self.stacks[source.cell][-1]) != load_id:
            return f"load {top!r} stands on load {load_id!r}"
        return self._reach_fault(source)

    def drop_fault(self, target: Position) -> str | None:
        """Return why no load can be set down at `target`, or None if one can."""
        if fault := self._reach_fault(target):
            return fault
        stack = self.stacks.get(target.cell, ())
        if target.tier < len(stack):
            return f"load {stack[target.tier]!r} is already at {self.layout.name(target.slot)}"
        if target.tier > len(stack):
            return f"{self.layout.name(target.slot)} is in mid-air"
        if stack and not self.loads[stack[-1]].stackable:
            return f"nothing may stand on load {stack[-1]!r}"
        return None

    def fault(self, move: Move) -> str | None:
        """Return why `move` cannot be driven now, or None if it can."""
        if fault := self.pick_fault(move.load, move.source):
            return fault
        stack = self.stacks[move.source.cell]
        stack.pop()  # the load is on the forks while the drop is checked
        fault = self.drop_fault(move.target)
        stack.append(move.load)
        if fault:
            return fault
        region, point = self.layout.network.region, self.layout.access_point
        if region(point(move.source)) != region(point(move.target)):
            name = self.layout.name
            return f"no aisle leads from {name(move.source)} to {name(move.target)}"
        return None

    def apply(self, move: Move) -> None:
        """Carry out `move`. Raises RuleError, and changes nothing, if it is illegal."""
        if fault := self.fault(move):
            raise RuleError(fault)
        self.put(self.take(move.load), move.target.slot)

    def pick(self, load_id: str, source: Position) -> Load:
        """Remove and return the load `load_id` at `source`. Raises RuleError if that is illegal."""
        if fault := self.pick_fault(load_id, source):
            raise RuleError(fault)
        return self.take(load_id)

    def drop(self, load: Load, target: Position) -> None:
        """Set down `load` at `target`. Raises RuleError if that is illegal."""
        if fault := self.drop_fault(target):
            raise RuleError(fault)
        self.put(load, target.slot)

    def take(self, load_id: str) -> Load:
        """Remove and return `load_id`, in reach or not. Raises RuleError unless it is on top."""
        stack = self.stacks[self.loads[load_id].slot.cell]
        if stack[-1] != load_id:
            raise RuleError(f"load {stack[-1]!r} stands on load {load_id!r}")
        stack.pop()
        return self.loads.pop(load_id)

    def put(self, load: Load, slot: Slot) -> None:
        """Add `load` at `slot`, within reach or not. Raises RuleError unless that is on top."""
        stack = self.stacks.setdefault(slot.cell, [])
        if slot.tier != len(stack):
            raise RuleError(f"{self.layout.name(slot)} is not the top of its stack")
        stack.append(load.id)
        self.loads[load.id] = load if load.slot == slot else replace(load, slot=slot)

    def _reach_fault(self, position: Position) -> str | None:
        layout, cell = self.layout, position.cell
        if layout.kind(cell) != STORAGE or not 0 <= position.tier < layout.tiers_at(cell):
            return f"{layout.name(position.slot)} is not a storage slot"
        if position.tier >= layout.open_tiers(cell):
            return f"{layout.name(position.slot)} is closed"
        approach = layout.approach(position)
        if approach is None:
            return f"no access point leads to {layout.name(position)}"
        for between in approach[1][:-1]:
            if stack := self.stacks.get(between):
                return f"load {stack[0]!r} is in the way to {layout.name(position)}"
        return None


def replay(warehouse: Warehouse, moves: Iterable[Move]) -> Warehouse:
    """Carry out moves by the physical rules.

    Args:
        warehouse: The stock before the moves.
        moves: The moves, in the order of driving.

    Returns:
        The warehouse after them.

    Raises:
        RuleError: A move is illegal. The message has the index of the first, and the cause.
    """
    floor = Floor(warehouse)
    for index, move in enumerate(moves):
        try:
            floor.apply(move)
        except RuleError as error:
            raise RuleError(f"moves[{index}]: {error}") from None
    return floor.snapshot()


def footprint(layout: Layout, move: Move) -> set[Cell]:
    """Return the cells of `layout` that `move` occupies: the `entry_cells` of both its ends."""
    return {*entry_cells(layout, move.source), *entry_cells(layout, move.target)}


def entry_cells(layout: Layout, end: Position) -> tuple[Cell, ...]:
    """Return the cells of `layout` from the access point of `end` up to and including its own."""
    return layout.access_point(end).cell, *layout.lane_cells(end)


def dependencies(layout: Layout, moves: Sequence[Move]) -> list[tuple[int, ...]]:
    """Find which moves must wait for which under the physical rules.

    Moves that share no storage cell cannot affect each other, so every order that respects the
    result is legal and ends in the same state.

    Args:
        layout: The building.
        moves: Moves that are legal in the order given.

    Returns:
        For each move, the indices of the earlier ones that last entered a cell that it enters.
    """
    last: dict[Cell, int] = {}
    result = []
    for index, move in enumerate(moves):
        cells = [cell for cell in footprint(layout, move) if layout.kind(cell) == STORAGE]
        result.append(tuple(sorted({last[cell] for cell in cells if cell in last})))
        last.update(dict.fromkeys(cells, index))
    return result


def is_sorted(warehouse: Warehouse) -> bool:
    """Tell whether pre-marshalling is complete.

    Args:
        warehouse: The stock, with priorities or due times. Its orders are not looked at.

    Returns:
        True if the loads can leave in the order of their ranks without any other move.
    """
    return not buried_loads(warehouse)


def buried_loads(warehouse: Warehouse) -> list[str]:
    """Find the loads that cannot leave when they are due unless another is moved.

    Args:
        warehouse: The stock, with priorities or due times. Its orders are not looked at.

    Returns:
        Their ids, soonest first.
    """
    stacks, ranks = Floor(warehouse).stacks, warehouse.ranks
    buried = buried_among(warehouse.layout, stacks, stacks, ranks)
    return sorted(
        (load for load in buried if load in warehouse.requested_ranks), key=ranks.__getitem__
    )


def buried_among(
    layout: Layout,
    cells: Iterable[Cell],
    stacks: Mapping[Cell, Sequence[str]],
    ranks: Mapping[str, int],
) -> list[str]:
    """Return the buried loads in `cells` of `layout`, given the `stacks` and each load's `ranks`.

    `cells` must include all that can block them. Retrieval is simulated rank by rank, and a load
    leaves by any side that is clear. One that cannot is buried. It is then removed as if dug out,
    so that it buries no later load.
    """
    corridors, approaches = layout.corridors, layout.approaches
    loaded = [cell for cell in cells if stacks.get(cell)]
    in_order = _stacks_in_order(layout, loaded, stacks, ranks)
    # Only the other stacks can hold a buried load, and only their corridors need be simulated.
    suspects = [cell for cell in loaded if cell not in in_order]
    points = {point for cell in suspects for point, _ in approaches[cell]}
    relevant = {cell for point in points for cell in corridors[point]}.union(suspects)
    remaining = {cell: list(stacks[cell]) for cell in loaded if cell in relevant}
    cells_by_rank: dict[int, dict[Cell, None]] = {}
    for cell, stack in remaining.items():
        for load in stack:
            cells_by_rank.setdefault(ranks[load], {})[cell] = None
    known_clear: dict[AccessPoint, int] = {}

    def clear_depth(point: AccessPoint) -> int:
        """Count the empty cells at the front of a corridor."""
        corridor, depth = corridors[point], known_clear.get(point, 0)
        while depth < len(corridor) and corridor[depth] not in remaining:
            depth += 1
        known_clear[point] = depth
        return depth

    def retrieve(rank: int) -> None:
        """Take out each load of a rank that is within reach, or comes within reach."""
        pending = list(cells_by_rank[rank])
        while pending:
            cell = pending.pop()
            loads = remaining.get(cell)
            if not loads or ranks[loads[-1]] != rank or len(loads) > layout.open_tiers(cell):
                continue
            if cell in in_order or any(clear_depth(x) == depth for x, depth in approaches[cell]):
                while loads and ranks[loads[-1]] == rank:
                    loads.pop()
                if not loads:
                    del remaining[cell]
                    for point, _ in approaches[cell]:
                        depth = clear_depth(point)
                        pending += corridors[point][depth : depth + 1]

    buried: list[str] = []
    for rank in sorted(cells_by_rank):
        retrieve(rank)
        for cell in cells_by_rank[rank]:
            if loads := remaining.pop(cell, None):
                buried += [load for load in loads if ranks[load] == rank]
                if later := [load for load in loads if ranks[load] != rank]:
                    remaining[cell] = later
    return buried


def _stacks_in_order(
    layout: Layout,
    cells: Iterable[Cell],
    stacks: Mapping[Cell, Sequence[str]],
    ranks: Mapping[str, int],
) -> set[Cell]:
    """Return the stacks up to which, from some side, no load stands before or on an earlier one."""
    found: set[Cell] = set()
    visited: set[AccessPoint] = set()
    for start in cells:
        for point, _ in layout.approaches[start]:
            if start in found or point in visited:
                continue
            visited.add(point)
            latest = 0
            for cell in layout.corridors[point]:
                if stack := stacks.get(cell):
                    for load in reversed(stack):
                        rank = ranks[load]
                        latest = rank if rank >= latest else _OUT_OF_ORDER
                    if latest == _OUT_OF_ORDER or len(stack) > layout.open_tiers(cell):
                        break
                    found.add(cell)
    return found
