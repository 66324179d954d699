"""How a simulated WMS serves an order. The replay of a history and the live simulator share it.

It digs in the lane with the fewest loads before a pallet that the order may have. The foremost load
there leaves if it is wanted, and is otherwise put away like a delivery.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from ..demand.put_away import FOR_ARRIVALS
from ..warehouse import AccessPoint, Cell, Floor, Load, Order, Position
from ..warehouse.admission import admitted


def ways_to(
    floor: Floor, wanted: Container[str], points: Iterable[AccessPoint]
) -> list[tuple[int, AccessPoint]]:
    """Each of the points that leads to a wanted load, with the loads before it; fewest first.

    No way leads past a load that is locked or in a closed slot.
    """
    ways = []
    for point in points:
        for cover, name in enumerate(floor.queue(point)):
            if floor.loads[name].locked or floor.is_shut_in(name):
                break
            if name in wanted:
                ways.append((cover, point))
                break
    return sorted(ways)


def place_for(
    floor: Floor, load: Load, targets: Iterable[Position], held: Container[Cell]
) -> Position | None:
    """The first of the targets that may take a delivery, or a load that is in an order's way."""
    return next(admitted(floor, load, targets, held, FOR_ARRIVALS), None)


def count_down(orders: Sequence[Order], line: Order) -> tuple[Order, ...]:
    """The open orders once a pallet has left for one of their lines."""
    at = orders.index(line)
    rest = [replace(line, pallets=line.pallets - 1)] if line.pallets > 1 else []
    return *orders[:at], *rest, *orders[at + 1 :]
