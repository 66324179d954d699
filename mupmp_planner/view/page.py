"""The replay as one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ..warehouse import Cell, Slot
from .document import document
from .page_data import (
    buried_data,
    group_data,
    lane_rows,
    load_row,
    move_data,
    outcome_data,
    site_data,
)
from .route import corners
from .story import LaneOutline, Step, Story


def page(story: Story, title: str) -> str:
    layout, warehouse, plan, schedule = story.layout, story.warehouse, story.plan, story.schedule
    data = {
        "title": title,
        "site": site_data(layout, story.addresses.code, story.addresses.count_from),
        "closed": sorted(layout.closed),
        **group_data(list(story.groups.values())),
        "loads": [
            load_row(load, warehouse.ranks[load.id], story.order_of.get(load.id, ""))
            for load in warehouse.loads
        ],
        "buried": buried_data(story.buried),
        "plan": plan and {"distance": plan.distance},
        "outcome": plan and outcome_data(plan.status, plan.lanes_fixed, plan.one_side),
        "schedule": schedule and {"robots": schedule.robots},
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
    if story.schedule and (count := len(story.schedule.left_out)):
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
    """Per scene, only what differs from the one before."""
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
    """The empty travel before each scheduled move that is not its robot's first."""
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
