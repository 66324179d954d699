"""The replay as one HTML file that needs no network."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib.resources import files
from itertools import pairwise
from string import Template
from typing import Any

from ..warehouse import Cell, Load, Position
from . import palette
from .route import corners
from .story import LaneOutline, Step, Story

_SCRIPTS = ("replay.js", "floor.js", "traffic.js", "timeline.js", "panels.js", "controls.js")


def page(story: Story, title: str) -> str:
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # With every `<` escaped, no load id can end the element that holds the data.
    data = json.dumps(_data(story, title), separators=(",", ":")).replace("<", "\\u003c")
    return Template(_asset("page.html")).substitute(
        style=_asset("page.css"), data=data, script=script, digest=digest
    )


def _asset(name: str) -> str:
    return files("mupmp_planner.view").joinpath("assets").joinpath(name).read_text("utf-8")


def _data(story: Story, title: str) -> dict[str, Any]:
    layout, warehouse, plan, schedule = story.layout, story.warehouse, story.plan, story.schedule
    groups = list(story.groups.values())
    return {
        "title": title,
        "map": layout.rows,
        "tiers": [layout.tiers_at(cells[0]) for cells in layout.bays],
        "bays": [[row * layout.width + col for row, col in cells] for cells in layout.bays],
        "closed": sorted(layout.closed),
        "colours": {
            "floor": palette.FLOOR_COLOURS,
            "lane": palette.LANE_COLOUR,
            "blocking": palette.BLOCKING_COLOUR,
            "route": palette.ROUTE_COLOUR,
        },
        "groups": [{**vars(group), "ink": group.ink} for group in groups],
        "legend": [groups.index(group) for group in palette.legend(groups)],
        "loads": [_load(load, warehouse.ranks[load.id] - 1) for load in warehouse.loads],
        "plan": plan
        and {
            "status": plan.status.value,
            "distance": plan.distance,
            "reason": plan.reason,
            "buried": [[buried.load, buried.reason] for buried in plan.buried],
        },
        "schedule": schedule and {"robots": schedule.robots, "leftOut": len(schedule.left_out)},
        **_steps(story),
    }


def _load(load: Load, group: int) -> list[Any]:
    """A row, since keys would be most of the file: id, row, col, tier, group, locked, notes."""
    notes = [f"due {palette.due_text(load.due)}"] if load.due else []
    notes += ["locked: never moved"] * load.locked
    notes += ["nothing may stand on it"] * (not load.stackable)
    return [load.id, *load.slot, group, int(load.locked), *notes]


def _steps(story: Story) -> dict[str, Any]:
    """Per scene, only what differs from the one before."""
    number = {load.id: index for index, load in enumerate(story.warehouse.loads)}
    divisions: dict[tuple[LaneOutline, ...], int] = {}
    changes = []
    blocking: frozenset[str] = frozenset()
    lanes: dict[int, tuple[LaneOutline, ...]] = {}
    for scene in story.scenes():
        changes.append(
            {
                "flipped": sorted(number[load] for load in blocking ^ scene.blocking),
                "lanes": [
                    [bay, divisions.setdefault(shown, len(divisions))]
                    for bay, shown in scene.lanes.items()
                    if shown is not lanes.get(bay)
                ],
            }
        )
        blocking, lanes = scene.blocking, scene.lanes
    approaches = _approaches(story)
    steps = [
        {
            "index": step.index,
            "load": number[step.move.load],
            "from": _position(story, step.move.source),
            "to": _position(story, step.move.target),
            "distance": step.move.distance,
            "route": step.route,
            "approach": approaches.get(step.index, []),
            **(vars(step.entry) if step.entry else {}),
        }
        for step in story.steps
    ]
    rows = [
        [[*lane.cells[0], *lane.cells[-1], lane.point.side.value] for lane in division]
        for division in divisions
    ]
    return {"steps": steps, "changes": changes, "divisions": rows}


def _position(story: Story, position: Position) -> dict[str, Any]:
    return {**position._asdict(), "point": story.layout.access_point(position).cell}


def _approaches(story: Story) -> dict[int, list[Cell]]:
    """The empty travel before each scheduled move that is not its robot's first."""
    tours: dict[int, list[Step]] = {}
    for step in story.steps:
        if step.entry:
            tours.setdefault(step.entry.robot, []).append(step)
    point, aisles = story.layout.access_point, story.layout.aisles
    return {
        step.index: corners(
            aisles.route(point(last.move.target).cell, point(step.move.source).cell) or []
        )
        for tour in tours.values()
        for last, step in pairwise(tour)
    }
