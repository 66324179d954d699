"""The site, loads and moves as both pages' scripts read them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..planning import Status
from ..planning.result import ONE_SIDE
from ..warehouse import Cell, Layout, Load, Move, Slot
from . import palette
from .aisle_signs import fixed_routes, one_way_signs
from .buried import BuriedLoad
from .route import lane_metres
from .story import LaneOutline

_OUTCOMES = {
    Status.OPTIMAL: "ends sorted, proven optimal",
    Status.FEASIBLE: "ends sorted",
    Status.PARTIAL: "ends partly sorted",
    Status.INFEASIBLE: "cannot be sorted",
    Status.TIMEOUT: "no plan found in time",
}


def site_data(layout: Layout, code: Callable[[Slot], str], count_from: Slot) -> dict[str, Any]:
    """Cells are numbered in reading order. `count_from` is the site's number for slot 0, 0, 0."""

    def number(cell: Cell) -> int:
        return cell[0] * layout.width + cell[1]

    codes = (
        (number(cell), *(code(Slot(*cell, tier)) for tier in range(layout.tiers_at(cell))))
        for cell in layout.bay_of
    )
    return {
        "map": layout.rows,
        "cellShape": [size / min(layout.cell_sizes) for size in reversed(layout.cell_sizes)],
        "bays": [[layout.tiers_at(cells[0]), *map(number, cells)] for cells in layout.bays],
        "codes": [row for row in codes if any(row[1:])],
        "countFrom": count_from,
        "oneWays": list(one_way_signs(layout)),
        "fixedRoutes": fixed_routes(layout),
        "parking": layout.parking,
        "colours": {
            "floor": palette.FLOOR_COLOURS,
            "areas": palette.AREA_COLOURS,
            "blocking": palette.BLOCKING_COLOUR,
            "buried": palette.BURIED_COLOUR,
            "chosen": palette.CHOSEN_COLOUR,
            "lane": palette.LANE_COLOUR,
            "muted": palette.MUTED,
            "route": palette.ROUTE_COLOUR,
            "sealed": palette.SEALED_COLOUR,
        },
    }


def group_data(groups: Sequence[palette.Group]) -> dict[str, Any]:
    return {
        "groups": [{**vars(group), "ink": group.ink} for group in groups],
        "legend": [groups.index(group) for group in palette.legend(groups)],
    }


def load_row(load: Load, rank: int, order: str) -> tuple[Any, ...]:
    """A row, since keys would be most of the page. What follows the order are notes."""
    times = {"due": load.due, "received": load.received, "expires": load.expires}
    notes = [f"{name} {palette.due_text(time)}" for name, time in times.items() if time]
    notes += ["locked: never moved"] * load.locked
    notes += ["nothing may stand on it"] * (not load.stackable)
    return (load.id, *load.slot, rank - 1, int(load.locked), load.sku, load.batch, order, *notes)


def lane_rows(lanes: Iterable[LaneOutline]) -> list[list[Any]]:
    return [[*lane.cells[0], *lane.cells[-1], lane.point.side.value] for lane in lanes]


def move_data(layout: Layout, index: int, move: Move, route: Sequence[Cell]) -> dict[str, Any]:
    source, target = (
        {**end._asdict(), "point": layout.access_point(end).cell}
        for end in (move.source, move.target)
    )
    return {
        "number": index + 1,
        "load": move.load,
        "from": source,
        "to": target,
        "distance": move.distance,
        "inLanes": lane_metres(layout, move),
        "route": route,
    }


def outcome_data(status: Status, lanes_fixed: bool, one_side: bool) -> dict[str, Any]:
    """What a plan comes to. A proof is named with what it covers."""
    text = _OUTCOMES[status]
    if status in (Status.OPTIMAL, Status.INFEASIBLE) and (lanes_fixed or one_side):
        text += " on fixed lanes" if lanes_fixed else f" {ONE_SIDE}"
    return {"text": text, "sorts": status in (Status.OPTIMAL, Status.FEASIBLE)}


def buried_data(buried: Iterable[BuriedLoad]) -> list[dict[str, Any]]:
    return [
        {"load": x.load, "slot": x.slot, "cause": x.cause, "inTheWay": x.in_the_way} for x in buried
    ]
