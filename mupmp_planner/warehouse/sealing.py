"""Free slots that no robot can reach, because a stack stands before them on every side."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from .grid import AccessPoint, Cell, Slot
from .layout import Layout
from .rules import Floor
from .stock import Warehouse


def sealed_slots(stock: Warehouse | Floor, cells: Iterable[Cell] | None = None) -> list[Slot]:
    """The sealed slots in some storage cells, or in all, in reading order."""
    floor = Floor(stock) if isinstance(stock, Warehouse) else stock
    return [
        Slot(*cell, len(floor.stacks.get(cell, ())) + above)
        for cell, count in sorted(sealed_stacks(floor, cells).items())
        for above in range(count)
    ]


def sealed_count(floor: Floor, cells: Iterable[Cell] | None = None) -> int:
    """The sealed slots in some storage cells, or in all."""
    return sum(sealed_stacks(floor, cells).values())


def sealed_stacks(floor: Floor, cells: Iterable[Cell] | None = None) -> dict[Cell, int]:
    """The sealed slots of each cell that has any."""
    if cells is None:
        cells = in_line_with(floor.layout, floor.stacks)
    return sealed_among(floor.layout, cells, floor.stacks.get, floor.free_slots)


def sealed_by(floor: Floor, cell: Cell) -> int:
    """How many more slots are sealed once a load stands in a cell."""
    if floor.stacks.get(cell):
        return 0
    cells = in_line_with(floor.layout, [cell]) - {cell}
    after = sealed_among(
        floor.layout, cells, lambda c: c == cell or floor.stacks.get(c), floor.free_slots
    )
    return sum(after.values()) - sealed_count(floor, after)


def in_line_with(layout: Layout, cells: Iterable[Cell]) -> set[Cell]:
    """Some cells, and all that a stack in one of them would stand before."""
    nearest: dict[AccessPoint, int] = {}
    for cell in cells:
        for point, between in layout.approaches[cell]:
            nearest[point] = min(between, nearest.get(point, between))
    return {cell for point, at in nearest.items() for cell in layout.corridors[point][at:]}


def sealed_among(
    layout: Layout,
    cells: Iterable[Cell],
    occupied: Callable[[Cell], object],
    free_slots: Callable[[Cell], int],
) -> dict[Cell, int]:
    """`sealed_stacks` for stock in any form. A cell that no access point leads to has none."""
    clear: dict[AccessPoint, int] = {}  # empty cells in from each access point

    def is_open(point: AccessPoint, between: int) -> bool:
        if point not in clear:
            corridor = layout.corridors[point]
            clear[point] = next((n for n, c in enumerate(corridor) if occupied(c)), len(corridor))
        return between <= clear[point]

    return {
        cell: free
        for cell in cells
        if (free := free_slots(cell))
        and (ways := layout.approaches[cell])
        and not any(is_open(*way) for way in ways)
    }
