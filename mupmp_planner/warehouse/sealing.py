"""Free slots that no robot can reach, because a stack stands before them on every side."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from itertools import starmap

from .grid import AccessPoint, Cell, Slot
from .layout import Layout
from .physical_rules import Floor
from .stock import Warehouse


def sealed_slots(stock: Warehouse | Floor, cells: Iterable[Cell] | None = None) -> list[Slot]:
    """Find the free slots that have a stack before them on every side.

    Args:
        stock: The loads, and their layout.
        cells: The storage cells to look at; all by default.

    Returns:
        The slots, in reading order.
    """
    floor = Floor(stock) if isinstance(stock, Warehouse) else stock
    return [
        Slot(*cell, len(floor.stacks.get(cell, ())) + above)
        for cell, count in sorted(sealed_per_cell(floor, cells).items())
        for above in range(count)
    ]


def sealed_count(floor: Floor, cells: Iterable[Cell] | None = None) -> int:
    """Return how many slots of `floor` are sealed, in `cells` or everywhere."""
    return sum(sealed_per_cell(floor, cells).values())


def sealed_per_cell(floor: Floor, cells: Iterable[Cell] | None = None) -> dict[Cell, int]:
    """Return the number of sealed slots of each cell of `floor`, or of `cells`, that has any."""
    if cells is None:
        cells = cells_at_or_behind(floor.layout, floor.stacks)
    return sealed_among(floor.layout, cells, floor.stacks.get, floor.free_slots)


def newly_sealed_count(floor: Floor, cell: Cell) -> int:
    """Return how many more slots of `floor` are sealed once a load stands in `cell`."""
    if floor.stacks.get(cell):
        return 0
    cells = cells_at_or_behind(floor.layout, [cell]) - {cell}
    after = sealed_among(
        floor.layout, cells, lambda c: c == cell or floor.stacks.get(c), floor.free_slots
    )
    return sum(after.values()) - sealed_count(floor, after)


def ways_to_free_slots(floor: Floor, cells: Collection[Cell]) -> set[Cell]:
    """Return a few other cells of `floor` such that, while they stay empty, `cells` are not sealed.

    Closed slots never count as sealed. So whoever closes `cells` for a while closes these too.
    """
    layout = floor.layout
    ways: set[Cell] = set()
    for cell in sorted(filter(floor.free_slots, cells)):
        leading = (layout.corridors[point][:between] for point, between in layout.approaches[cell])
        clear = (way for way in leading if not any(map(floor.stacks.get, way)))
        further = ([x for x in way if x not in cells and x not in ways] for way in clear)
        shortest: list[Cell] = min(further, key=len, default=[])
        ways.update(shortest)
    return ways


def cells_at_or_behind(layout: Layout, cells: Iterable[Cell]) -> set[Cell]:
    """Return `cells`, and the cells of `layout` that lie behind them in any corridor."""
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
    """Do what `sealed_per_cell` does for `cells` of `layout`, for stock that is not a `Floor`.

    `occupied` says whether a cell holds a load, and `free_slots` how many more it can take. A cell
    to which no access point leads has no sealed slots.
    """
    clear_depth: dict[AccessPoint, int] = {}  # the empty cells at the front of each corridor

    def is_reachable(point: AccessPoint, between: int) -> bool:
        if point not in clear_depth:
            corridor = layout.corridors[point]
            stack_depths = (depth for depth, cell in enumerate(corridor) if occupied(cell))
            clear_depth[point] = next(stack_depths, len(corridor))
        return between <= clear_depth[point]

    sealed = {}
    for cell in cells:
        if free := free_slots(cell):
            approaches = layout.approaches[cell]
            if approaches and not any(starmap(is_reachable, approaches)):
                sealed[cell] = free
    return sealed
