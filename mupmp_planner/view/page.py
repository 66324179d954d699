"""The replay as one HTML file that needs no network, and the data that both pages' scripts read."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.resources import files
from itertools import pairwise
from string import Template
from typing import Any

from ..formats.wms.locations import Addresses
from ..planning import Status
from ..planning.result import ONE_SIDE
from ..warehouse import Cell, Layout, Load, Move, Slot
from . import palette
from .route import corners, drawing_point, edge_lines, one_way_signs
from .story import BuriedLoad, LaneOutline, Step, Story, lane_labels

_SHARED_SCRIPTS = (
    *("text.js", "stock.js", "camera.js", "shapes.js", "floor.js", "traffic.js"),
    *("legend.js", "lists.js", "card.js", "gestures.js", "viewer.js"),
)
_OUTCOMES = {
    Status.OPTIMAL: "ends sorted, proven optimal",
    Status.FEASIBLE: "ends sorted",
    Status.PARTIAL: "ends partly sorted",
    Status.INFEASIBLE: "cannot be sorted",
    Status.TIMEOUT: "no plan found in time",
}


def page(story: Story, title: str) -> str:
    """Return the HTML of the page that replays `story`, under `title`."""
    layout, warehouse, plan = story.layout, story.warehouse, story.plan
    data = {
        "title": title,
        "site": site_data(layout, story.addresses),
        "closed": sorted(layout.closed),
        **group_data(list(story.groups.values())),
        "loads": [
            load_row(load, warehouse.ranks[load.id], story.order_of.get(load.id, ""))
            for load in warehouse.loads
        ],
        "buried": buried_data(story.buried),
        "plan": plan and {"distance": plan.distance},
        "outcome": plan and outcome_data(plan.status, plan.lanes_fixed, plan.one_side),
        "schedule": plan and plan.schedule and {"robots": plan.schedule.robots},
        "notes": list(filter(None, _notes(story))),
        "steps": _steps(story),
        **_changes(story),
    }
    return document("replay", ("replay.js", "timeline.js", "replay_page.js"), data)


def _notes(story: Story) -> Iterator[str]:
    if plan := story.plan:
        yield from (plan.reason, *plan.warnings)
        if plan.horizon is not None:
            yield f"Only the loads that leave within {plan.horizon / 3600:.3g} h had to be freed."
        for x in plan.short:
            cause = f": {x.reason}" if x.reason else ""
            yield f"Order {x.order} is {x.pallets} short of article {x.sku}{cause}."
        if plan.schedule and plan.schedule.left_out:
            count = len(plan.schedule.left_out)
            yield f"Moves that no robot can reach, and that are not shown: {count:,}."


def _steps(story: Story) -> list[dict[str, Any]]:
    approaches = _approaches(story)
    return [
        {
            **move_data(story.layout, step.index, step.move, step.route),
            **(vars(step.entry) if step.entry else {}),
            "robot": f"R{step.entry.robot + 1}" if step.entry else "",
            "approach": approaches.get(step.index, []),
        }
        for step in story.steps
    ]


def _changes(story: Story) -> dict[str, Any]:
    """Return for each scene only what differs from the one before."""
    divisions: dict[tuple[LaneOutline, ...], int] = {}
    changes = []
    blocking: frozenset[str] = frozenset()
    sealed: frozenset[Slot] = frozenset()
    lanes: dict[int, tuple[LaneOutline, ...]] = {}
    for scene in story.scenes():
        changes.append(
            {
                "blocking": sorted(blocking ^ scene.blocking),
                "sealed": sorted(sealed ^ scene.sealed),
                "lanes": [
                    [bay, divisions.setdefault(shown, len(divisions))]
                    for bay, shown in scene.lanes.items()
                    if shown is not lanes.get(bay)
                ],
            }
        )
        blocking, sealed, lanes = scene.blocking, scene.sealed, scene.lanes
    return {"changes": changes, "divisions": list(map(lane_rows, divisions))}


def _approaches(story: Story) -> dict[int, list[Cell]]:
    """Return the empty travel before each scheduled move that is not its robot's first."""
    tours: dict[int, list[Step]] = {}
    for step in story.steps:
        if step.entry:
            tours.setdefault(step.entry.robot, []).append(step)
    point, network = story.layout.access_point, story.layout.network.unloaded
    return {
        step.index: corners(network.route(point(last.move.target), point(step.move.source)) or [])
        for tour in tours.values()
        for last, step in pairwise(tour)
    }


def document(name: str, scripts: Sequence[str], data: object, *, connects: bool = False) -> str:
    """Return the HTML of a page with the shared scripts, its own `scripts`, and their `data`.

    `name` is that of its own .html and .css assets. Only a page that `connects` may reach a server.
    """
    script = "\n".join(['"use strict";', *map(asset, (*_SHARED_SCRIPTS, *scripts))])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = [
        "default-src 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'",
        f"script-src 'sha256-{digest}'",
    ]
    if connects:
        policy.append("connect-src 'self'")
    return Template(asset("page.html")).substitute(
        policy="; ".join(policy),
        style=asset("page.css") + asset(f"{name}.css"),
        own=asset(f"{name}.html"),
        # With every `<` escaped, no load id can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
    )


def asset(name: str) -> str:
    """Return the text of the file `name` among the pages' assets."""
    return files("mupmp_planner.view").joinpath("assets").joinpath(name).read_text("utf-8")


def site_data(layout: Layout, addresses: Addresses) -> dict[str, Any]:
    """Return `layout` and its `addresses` for the scripts, with cells numbered in reading order."""

    def number(cell: Cell) -> int:
        return cell[0] * layout.width + cell[1]

    def by_cell(words: Callable[[Slot], str]) -> list[tuple[Any, ...]]:
        stacks = ((x, range(layout.tiers_at(x))) for x in layout.bay_of)
        rows = ((number(x), *(words(Slot(*x, tier)) for tier in tiers)) for x, tiers in stacks)
        return [row for row in rows if any(row[1:])]

    cells_by_tiers: dict[int, list[int]] = {}
    for cell in layout.bay_of:
        cells_by_tiers.setdefault(layout.tiers_at(cell), []).append(number(cell))
    return {
        "map": layout.rows,
        "cellShape": [size / min(layout.cell_sizes) for size in reversed(layout.cell_sizes)],
        "stacks": [[tiers, *cells] for tiers, cells in cells_by_tiers.items()],
        "codes": by_cell(addresses.code),
        "names": by_cell(layout.codes.name) if addresses.layout else [],
        "labels": list(lane_labels(layout)) if addresses.layout else [],
        "countFrom": addresses.count_from,
        "oneWays": list(one_way_signs(layout)),
        "fixedRoutes": edge_lines(layout, layout.routes),
        "parking": layout.parking,
        "docks": [[dock.name, *drawing_point(layout, dock.x, dock.y)] for dock in layout.docks],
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
    """Return the priority `groups` for the scripts, with the indices of those in the legend."""
    return {
        "groups": [{**vars(group), "ink": group.ink} for group in groups],
        "legend": [groups.index(group) for group in palette.legend(groups)],
    }


def load_row(load: Load, rank: int, order: str) -> tuple[Any, ...]:
    """Return `load`, its `rank` and its `order` as a row, since keys would be most of the page.

    Any items after the order are notes for the load's card.
    """
    times = {"due": load.due, "received": load.received, "expires": load.expires}
    notes = [f"{name} {palette.due_text(time)}" for name, time in times.items() if time]
    if load.locked:
        notes.append("locked: never moved")
    if not load.stackable:
        notes.append("nothing may stand on it")
    return (load.id, *load.slot, rank - 1, int(load.locked), load.sku, load.batch, order, *notes)


def lane_rows(lanes: Iterable[LaneOutline]) -> list[list[Any]]:
    """Return the first cell, the last cell and the side of each of `lanes`."""
    return [[*lane.cells[0], *lane.cells[-1], lane.point.side.value] for lane in lanes]


def move_data(layout: Layout, index: int, move: Move, route: Sequence[Cell]) -> dict[str, Any]:
    """Return the `move` at `index` of a plan in `layout`, with the corners of its `route`."""
    ends = (move.source, move.target)
    source, target = (
        {
            **end._asdict(),
            "point": layout.access_point(end).cell,
            "onlySide": bool(layout.codes) and layout.is_only_way(end),
        }
        for end in ends
    )
    in_lanes = sum(
        layout.lane_metres(layout.access_point(x), len(layout.lane_cells(x))) for x in ends
    )
    return {
        "number": index + 1,
        "load": move.load,
        "from": source,
        "to": target,
        "distance": move.distance,
        "inLanes": round(in_lanes, 9),
        "route": route,
    }


def outcome_data(status: Status, lanes_fixed: bool, one_side: bool) -> dict[str, Any]:
    """Return the words for a plan's `status`, and whether it sorts.

    A proof that holds only with `lanes_fixed`, or with `one_side` to each stack, says so.
    """
    text = _OUTCOMES[status]
    if status in (Status.OPTIMAL, Status.INFEASIBLE) and (lanes_fixed or one_side):
        text += " on fixed lanes" if lanes_fixed else f" {ONE_SIDE}"
    return {"text": text, "sorts": status in (Status.OPTIMAL, Status.FEASIBLE)}


def buried_data(buried: Iterable[BuriedLoad]) -> list[dict[str, Any]]:
    """Return the `buried` loads for the scripts."""
    return [
        {"load": x.load, "slot": x.slot, "cause": x.cause, "inTheWay": x.in_the_way} for x in buried
    ]
