"""Whether every load can leave in its turn, by the physical rules alone."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence

from .grid import AccessPoint, Cell
from .layout import Layout
from .rules import Floor
from .stock import Warehouse

_BROKEN = sys.maxsize  # later than any rank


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
