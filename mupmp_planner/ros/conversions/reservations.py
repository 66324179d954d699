"""Reservations, to and from plain values."""

from __future__ import annotations

import math

from mupmp_planner import msg

from ...dispatch.reservations import Reservation
from ...warehouse import Cell, InputError, Layout
from ...warehouse.bins import LocationCodes
from ...warehouse.grid import STORAGE, WALL
from .inputs import check_unique, time_from_msg, time_to_msg
from .jobs import position_from_message


def reservation_to_msg(
    reservation: Reservation, state: int = 0, codes: frozenset[str] = frozenset()
) -> msg.Reservation:
    cells = sorted(reservation.cells)
    return msg.Reservation(
        id=reservation.id,
        owner=reservation.owner,
        locations=sorted(codes),
        rows=[row for row, _ in cells],
        cols=[col for _, col in cells],
        until=time_to_msg(reservation.until if reservation.until < math.inf else None),
        state=state,
    )


def reservations_from_msg(
    message: msg.Reservations, layout: Layout, codes: LocationCodes
) -> list[Reservation]:
    """Raises InputError for a place that the site does not have."""
    names = [each.id for each in message.reservations]
    check_unique("reservations", names, set(names))
    return [
        Reservation(
            each.id,
            _cells(each, f"reservations[{index}] ({each.id!r})", layout, codes),
            time_from_msg(each.until) or math.inf,
            each.owner,
        )
        for index, each in enumerate(message.reservations)
    ]


def _cells(
    message: msg.Reservation, place: str, layout: Layout, codes: LocationCodes
) -> frozenset[Cell]:
    if not message.id:
        raise InputError(f"{place}: the id is empty")
    if len(message.rows) != len(message.cols):
        raise InputError(f"{place}: {len(message.rows)} rows, but {len(message.cols)} cols")
    cells = set(zip(message.rows, message.cols, strict=True))
    if wall := next((cell for cell in cells if layout.kind(cell) == WALL), None):
        raise InputError(f"{place}: row {wall[0]}, col {wall[1]} is in a wall or outside the map")
    for code in message.locations:
        if not codes.slots(code):
            raise InputError(f"{place}: {code!r} is not in the table of locations")
        cells |= codes.cells(code)
    for lane in message.lanes:
        if layout.kind((lane.row, lane.col)) != STORAGE:
            raise InputError(f"{place}: row {lane.row}, col {lane.col} is not in storage")
        cells.add((lane.row, lane.col))
        if lane.side:
            position = position_from_message(lane, f"{place}: lanes")
            if not (way := layout.approach(position)):
                raise InputError(f"{place}: no access point leads to {position}")
            cells.update((way[0].cell, *way[1]))
    if not cells:
        raise InputError(f"{place}: names no lane")
    return frozenset(cells)
