"""A map's aisles as a route graph, and a route graph as LIF."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from datetime import datetime, timezone
from functools import partial
from itertools import pairwise
from typing import Any

import msgspec

from ...warehouse import Cell, InputError, Layout, Pose
from ...warehouse.grid import DRIVABLE, STORAGE
from ...warehouse.network.aisle_mesh import AisleMesh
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

_MAX_CELLS = 100_000  # drivable and storage; their file is still within the limit for reading
_HANDLING = (RouteAction(PICK), RouteAction(DROP))


def cell_id(cell: Cell) -> str:
    """Return the id of the node or station on `cell`."""
    return f"r{cell[0]}c{cell[1]}"


def grid_routes(layout: Layout, vehicle_type: str = "forklift", map_id: str = "map") -> RouteGraph:
    """Return the aisles and lanes of `layout` as routes for `vehicle_type` on the map `map_id`.

    They have a node on each drivable cell, and a station on each stack with a node for each of its
    sides. Vehicles drive forwards into a lane and backwards out, and do not turn there. Raises
    InputError if there are too many cells.
    """
    network, survey = layout.network, layout.survey
    size = network.size + sum(row.count(STORAGE) for row in layout.rows)
    if size > _MAX_CELLS:
        raise InputError(f"{size:,} cells of aisle and storage, but the limit is {_MAX_CELLS:,}")

    def point(pose: Pose) -> tuple[float, float]:
        return round(pose.x, 6), round(pose.y, 6)

    def edge(start: str, end: str, **more: Any) -> RouteEdge:
        return RouteEdge(f"{start}:{end}", start, end, **more)

    lane_edge = partial(edge, rotation_allowed=False)
    forwards = partial(lane_edge, orientations=(0.0,), rotation_at_end=Rotation.NONE)
    backwards = partial(lane_edge, orientations=(math.pi,), rotation_at_start=Rotation.NONE)

    aisles = network.nodes() if isinstance(network, AisleMesh) else layout.cells(DRIVABLE)
    nodes = [RouteNode(cell_id(node), point(layout.node_pose(node))) for node in aisles]
    edges = [edge(cell_id(a), cell_id(b)) for a in aisles for b in network.neighbours(a)]
    serving: dict[Cell, list[str]] = {}
    for access, stacks in layout.corridors.items():
        names = [f"{cell_id(cell)}-{access.side}" for cell in stacks]
        for name, cell in zip(names, stacks, strict=True):
            pose = layout.pose(cell, access.side)
            nodes.append(RouteNode(name, point(pose), pose.yaw, _HANDLING))
            serving.setdefault(cell, []).append(name)
        for outer, inner in pairwise([cell_id(network.node(access) or access.cell), *names]):
            at_outer = Rotation.BOTH if inner == names[0] else Rotation.NONE
            edges.append(forwards(outer, inner, rotation_at_start=at_outer))
            edges.append(backwards(inner, outer, rotation_at_end=at_outer))
    station_id = layout.cell_name if survey else cell_id
    stations = (
        Station(station_id(x), tuple(serving[x]), point(layout.pose(x))) for x in sorted(serving)
    )
    return RouteGraph(vehicle_type, tuple(nodes), tuple(edges), tuple(stations), map_id)


def lif_document(graph: RouteGraph, project: str | None = None) -> dict[str, Any]:
    """Return `graph` as plain data that `parse_lif` reads as the same graph.

    It is LIF 1.0, with the keys of 2.0 for what only that version can say. With the name of a
    `project`, it has the metaInformation that a whole file needs.
    """
    kind = graph.vehicle_type
    nodes = tuple(_node(node, graph) for node in graph.nodes)
    edges = tuple(schema.Edge(x.id, x.start, x.end, (_properties(x, kind),)) for x in graph.edges)
    stations = tuple(map(_station, graph.stations))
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


def _node(node: RouteNode, graph: RouteGraph) -> schema.Node:
    properties = schema.NodeProperties(
        graph.vehicle_type,
        theta=node.theta,
        actions=_actions(node.actions),
        forbidden_action_types=node.forbidden,
    )
    return schema.Node(node.id, schema.Position(*node.point), (properties,), graph.map_id)


def _station(station: Station) -> schema.Station:
    position = schema.Position(*station.point, station.theta) if station.point else None
    return schema.Station(station.id, station.nodes, station.height, position, station.kind)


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
            tuple(_parameter(*pair) for pair in action.parameters),
        )
        for action in actions
    )


def _parameter(key: str, value: Any) -> schema.Parameter:
    """Write a value as text, with the data type by which it is read back as it was."""
    if isinstance(value, str):
        return schema.Parameter(key, value)
    names: Any = (name for name, kind in schema.DATA_TYPES.items() if isinstance(value, kind))
    return schema.Parameter(key, json.dumps(value), next(names))
