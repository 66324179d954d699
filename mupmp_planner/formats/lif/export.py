"""A map's aisles as a route graph, and a route graph as LIF."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from datetime import datetime, timezone
from itertools import pairwise
from typing import Any

import msgspec

from ...warehouse import Cell, InputError, Layout
from ...warehouse.grid import DRIVABLE, STORAGE
from ...warehouse.network.route_graph import (
    DROP,
    PICK,
    Rotation,
    RouteAction,
    RouteEdge,
    RouteGraph,
    RouteNode,
    Station,
)
from . import schema
from .parameters import written_parameter

MAX_CELLS = 100_000  # drivable and storage; their file is still within the limit for reading
_HANDLING = (RouteAction(PICK), RouteAction(DROP))


def cell_id(cell: Cell) -> str:
    return f"r{cell[0]}c{cell[1]}"


def grid_routes(layout: Layout, vehicle_type: str = "forklift", map_id: str = "map") -> RouteGraph:
    """A node on each drivable cell, and a station on each stack with a node for each of its sides.

    Vehicles drive forwards into a lane and backwards out, and do not turn there.
    """
    size = sum(row.count(kind) for row in layout.rows for kind in DRIVABLE + STORAGE)
    if size > MAX_CELLS:
        raise InputError(f"{size:,} cells of aisle and storage, but the limit is {MAX_CELLS:,}")

    def point(cell: Cell) -> tuple[float, float]:
        x, y, _ = layout.pose(cell)
        return round(x, 6), round(y, 6)

    def edge(start: str, end: str, **more: Any) -> RouteEdge:
        return RouteEdge(f"{start}:{end}", start, end, **more)

    def in_lane(start: str, end: str, orientation: float, *turns: Rotation) -> RouteEdge:
        limits = {"rotation_at_start": turns[0], "rotation_at_end": turns[1]}
        return edge(start, end, orientations=(orientation,), rotation_allowed=False, **limits)

    cells = layout.cells(DRIVABLE)
    nodes = [RouteNode(cell_id(cell), point(cell)) for cell in cells]
    edges = [edge(cell_id(a), cell_id(b)) for a in cells for b in layout.network.neighbours(a)]
    serving: dict[Cell, list[str]] = {}
    for access, stacks in layout.corridors.items():
        names = [f"{cell_id(cell)}-{access.side}" for cell in stacks]
        for name, cell in zip(names, stacks, strict=True):
            nodes.append(
                RouteNode(name, point(cell), layout.pose(cell, access.side).yaw, _HANDLING)
            )
            serving.setdefault(cell, []).append(name)
        for outer, inner in pairwise([cell_id(access.cell), *names]):
            turns = Rotation.BOTH if inner == names[0] else Rotation.NONE
            edges.append(in_lane(outer, inner, 0.0, turns, Rotation.NONE))
            edges.append(in_lane(inner, outer, math.pi, Rotation.NONE, turns))
    stations = (Station(cell_id(x), tuple(serving[x]), point(x)) for x in sorted(serving))
    return RouteGraph(vehicle_type, tuple(nodes), tuple(edges), tuple(stations), map_id)


def lif_document(graph: RouteGraph, project: str | None = None) -> dict[str, Any]:
    """Plain data that `parse_lif` reads as the same graph. A whole file needs a `project`.

    It is LIF 1.0, with the keys of 2.0 for what only that version can say.
    """
    kind = graph.vehicle_type
    nodes = tuple(
        schema.Node(
            node.id,
            schema.Position(*node.point),
            (
                schema.NodeProperties(
                    kind,
                    theta=node.theta,
                    actions=_actions(node.actions),
                    forbidden_action_types=node.forbidden,
                ),
            ),
            graph.map_id,
        )
        for node in graph.nodes
    )
    edges = tuple(schema.Edge(x.id, x.start, x.end, (_properties(x, kind),)) for x in graph.edges)
    stations = tuple(
        schema.Station(
            x.id, x.nodes, x.height, schema.Position(*x.point, x.theta) if x.point else None, x.kind
        )
        for x in graph.stations
    )
    layout = schema.Layout(graph.map_id or "hall", nodes, edges, stations, layout_version="1")
    document: dict[str, Any] = json.loads(msgspec.json.encode(schema.File((layout,))))
    if project is None:
        return document
    about = {
        "projectIdentification": project,
        "creator": "mupmp_planner",
        "exportTimestamp": f"{datetime.now(timezone.utc):%Y-%m-%dT%H:%M:%S}.00Z",
        "lifVersion": "1.0.0",
    }
    return {"metaInformation": about, **document}


def _properties(edge: RouteEdge, vehicle_type: str) -> schema.EdgeProperties:
    limits: dict[str, Any] = dict(edge.limits)
    own = schema.EdgeProperties(
        vehicle_type,
        rotation_allowed=edge.rotation_allowed,
        rotation_at_start_node_allowed=edge.rotation_at_start.name,  # type: ignore[arg-type]
        rotation_at_end_node_allowed=edge.rotation_at_end.name,  # type: ignore[arg-type]
        reentry_allowed=edge.reentry_allowed,
        orientation_type=edge.orientation_type,  # type: ignore[arg-type]
        actions=_actions(edge.actions),
        **{fields[0]: limits.pop(name) for name, fields in schema.LIMITS.items() if name in limits},
    )
    if limits:
        own.physical_line_guided_property = schema.LineGuidance(**limits)
    if len(edge.orientations) == 1:
        own.vehicle_orientation = edge.orientations[0]
    else:
        own.mobile_robot_orientations = edge.orientations
    if not (edge.loaded and edge.unloaded):
        own.load_restriction = schema.LoadRestriction(edge.unloaded, edge.loaded)
    if curve := edge.curve:
        controls = tuple(schema.ControlPoint(*control) for control in curve.controls)
        own.trajectory = schema.Trajectory(curve.knots, controls, curve.degree)
    return own


def _actions(actions: Iterable[RouteAction]) -> tuple[schema.Action, ...]:
    return tuple(
        schema.Action(
            action.kind,
            action.blocking,  # type: ignore[arg-type]
            "REQUIRED" if action.required else "CONDITIONAL",
            tuple(written_parameter(*pair) for pair in action.parameters),
        )
        for action in actions
    )
