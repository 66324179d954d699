"""How a simulated WMS serves an order. The replay of a history and the live simulator share it.

It digs in the lane with the fewest loads before a pallet that the order may have. The foremost load
there leaves if it is wanted, and is otherwise put away like a delivery.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from ..demand.put_away import FOR_ARRIVALS
from ..warehouse import AccessPoint, Cell, Floor, Load, Order, Position
from ..warehouse.admission import admissible_targets


def lanes_to(
    floor: Floor, wanted: Container[str], points: Iterable[AccessPoint]
) -> list[tuple[int, AccessPoint]]:
    """Returns those of `points` that lead to a `wanted` load on `floor`, with the loads before it.

    The fewest come first. No lane leads past a load that is locked or in a closed slot.
    """
    lanes = []
    for point in points:
        for blockers, name in enumerate(floor.loads_ahead(point)):
            if floor.loads[name].locked or floor.is_in_closed_slot(name):
                break
            if name in wanted:
                lanes.append((blockers, point))
                break
    return sorted(lanes)


def first_admitted(
    floor: Floor, load: Load, targets: Iterable[Position], held: Container[Cell]
) -> Position | None:
    """Returns the first of `targets` on `floor`, outside `held`, that may take `load`, or None."""
    return next(admissible_targets(floor, load, targets, held, FOR_ARRIVALS), None)


def count_down(orders: Sequence[Order], line: Order) -> tuple[Order, ...]:
    """Returns the open `orders` once a pallet has left for their `line`."""
    index = orders.index(line)
    rest = [replace(line, pallets=line.pallets - 1)] if line.pallets > 1 else []
    return *orders[:index], *rest, *orders[index + 1 :]
