"""A LIF file as the route graph of one type of vehicle on one level."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from ...warehouse import InputError, Layout
from ...warehouse.grid import lane_name
from ...warehouse.network.route_graph import (
    Curve,
    RouteAction,
    RouteEdge,
    RouteGraph,
    RouteNode,
    Station,
)
from ..document import read_document
from ..text import naming, quoted
from . import schema
from .export import lif_document

_ON_NODE = 0.25  # metres by which a trajectory may miss the node at its end
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """Which part of a file counts. Each may be left empty where the file has only one."""

    vehicle_type: str = ""
    level: str = ""  # a mapId or, for nodes without one, a layoutLevelId
    load_set: str = ""


def read_lif(path: str | Path, choice: Choice | None = None) -> RouteGraph:
    with naming(path):
        return parse_lif(read_document(path), choice)


def parse_lif(document: Any, choice: Choice | None = None) -> RouteGraph:
    return LifFile(document).routes(choice or Choice())


class LifFile:
    def __init__(self, document: Any) -> None:
        try:
            layouts = msgspec.convert(document, schema.File, strict=False).layouts
        except msgspec.ValidationError as error:
            raise InputError(f"not valid LIF: {error}") from None
        self._nodes = [(n, n.map_id or x.layout_level_id) for x in layouts for n in x.nodes]
        self._edges = [edge for layout in layouts for edge in layout.edges]
        self._stations = [station for layout in layouts for station in layout.stations or ()]
        self.vehicle_types = sorted(
            {
                x.vehicle_type_id
                for node, _ in self._nodes
                for x in node.vehicle_type_node_properties
            }
        )
        if faults := list(self._faults()):
            raise InputError(*faults)

    def levels(self, vehicle_type: str) -> list[str]:
        return sorted({level for _, level, _ in self._nodes_for(vehicle_type)})

    def load_sets(self, vehicle_type: str) -> list[str]:
        limits = (x.load_restriction for _, x in self._edges_for(vehicle_type))
        return sorted({name for x in limits if x and x.loaded for name in x.load_set_names})

    def routes(self, choice: Choice) -> RouteGraph:
        """Edges that lead to another level are left out."""
        kind = _choose("vehicle_type", choice.vehicle_type, self.vehicle_types)
        level = _choose("level", choice.level, self.levels(kind))
        # A load set that the file never names is one that its restricted edges do not take.
        load_set = choice.load_set or _choose("load_set", "", self.load_sets(kind) or [""])
        here = [(node, own) for node, at, own in self._nodes_for(kind) if at == level]
        nodes = {
            node.node_id: RouteNode(
                node.node_id, _point(node.node_position), own.theta, _actions(own.actions)
            )
            for node, own in here
        }
        edges = [
            _edge(edge, own, load_set, nodes)
            for edge, own in self._edges_for(kind)
            if edge.start_node_id in nodes and edge.end_node_id in nodes
        ]
        stations = [
            Station(
                x.station_id,
                served_from,
                _point(x.station_position) if x.station_position else None,
                x.station_position.theta if x.station_position else None,
                x.station_height,
            )
            for x in self._stations
            if (served_from := tuple(name for name in x.interaction_node_ids if name in nodes))
        ]
        map_id = here[0][0].map_id
        return RouteGraph(kind, tuple(nodes.values()), tuple(edges), tuple(stations), map_id)

    def _nodes_for(self, kind: str) -> Iterator[tuple[schema.Node, str, schema.NodeProperties]]:
        for node, level in self._nodes:
            own = node.vehicle_type_node_properties
            yield from ((node, level, x) for x in own if x.vehicle_type_id == kind)

    def _edges_for(self, kind: str) -> Iterator[tuple[schema.Edge, schema.EdgeProperties]]:
        for edge in self._edges:
            own = edge.vehicle_type_edge_properties
            yield from ((edge, x) for x in own if x.vehicle_type_id == kind)

    def _faults(self) -> Iterator[str]:
        ids = {
            "node": Counter(node.node_id for node, _ in self._nodes),
            "edge": Counter(edge.edge_id for edge in self._edges),
            "station": Counter(station.station_id for station in self._stations),
        }
        for noun, counts in ids.items():
            yield from (f"{n} {noun}s have the id {quoted(x)}" for x, n in counts.items() if n > 1)
        users = [("edge", x.edge_id, (x.start_node_id, x.end_node_id)) for x in self._edges]
        users += [("station", x.station_id, x.interaction_node_ids) for x in self._stations]  # type: ignore[misc]
        for noun, name, nodes in users:
            for node in nodes:
                if node not in ids["node"]:
                    yield f"{noun} {quoted(name)}: there is no node {quoted(node)}"
        for edge in self._edges:
            for kind in (each.vehicle_type_id for each in edge.vehicle_type_edge_properties):
                if kind not in self.vehicle_types:
                    yield f"edge {quoted(edge.edge_id)}: no node allows the type {quoted(kind)}"
        if not self.vehicle_types:
            yield "the file has no node that a vehicle may use"


def _choose(key: str, given: str, known: Collection[str]) -> str:
    if given in known or (not given and len(known) == 1):
        return given or next(iter(known))
    names = ", ".join(map(quoted, known))
    flag = f"--{key.replace('_', '-')}"
    if given:
        raise InputError(f"{key}: there is no {quoted(given)}; the file has {names}")
    raise InputError(f"the file has {names}: choose one with {flag}, or layout.routes.{key}")


def _point(position: schema.Position) -> tuple[float, float]:
    return position.x, position.y


def _actions(actions: Iterable[schema.Action]) -> tuple[RouteAction, ...]:
    return tuple(
        RouteAction(
            action.action_type,
            action.blocking_type,
            action.requirement_type == "REQUIRED",
            tuple((x.key, x.value) for x in action.action_parameters),
        )
        for action in actions
    )


def _edge(
    edge: schema.Edge, own: schema.EdgeProperties, load_set: str, nodes: dict[str, RouteNode]
) -> RouteEdge:
    load = own.load_restriction or schema.LoadRestriction(unloaded=True, loaded=True)
    ends = nodes[edge.start_node_id], nodes[edge.end_node_id]
    limits = ((name, getattr(own, field)) for field, name in schema.LIMITS.items())
    with naming(f"edge {quoted(edge.edge_id)}"):
        curve = _curve(own.trajectory, *ends) if own.trajectory else None
    return RouteEdge(
        edge.edge_id,
        edge.start_node_id,
        edge.end_node_id,
        load.loaded and load_set in (load.load_set_names or [load_set]),
        load.unloaded,
        own.vehicle_orientation,
        own.orientation_type,
        own.rotation_allowed,
        tuple((name, value) for name, value in limits if value is not None),
        curve,
        _actions(own.actions),
    )


def _curve(trajectory: schema.Trajectory, start: RouteNode, end: RouteNode) -> Curve:
    degree, knots, count = trajectory.degree, trajectory.knot_vector, len(trajectory.control_points)
    if len(knots) != count + degree + 1 or count <= degree:
        raise InputError(
            f"a trajectory of degree {degree} needs more than {degree} control points, and "
            f"{degree + 1} more knots than those; it has {count} and {len(knots)}"
        )
    if list(knots) != sorted(knots) or knots[degree] == knots[count]:
        raise InputError("the knots of its trajectory must rise")
    curve = Curve(degree, knots, tuple((x.x, x.y, x.weight) for x in trajectory.control_points))
    points = curve.points()
    for verb, point, node in (("begins", points[0], start), ("ends", points[-1], end)):
        if math.dist(point, node.point) > _ON_NODE:
            raise InputError(
                f"its trajectory {verb} at ({point[0]:g}, {point[1]:g}), but its node "
                f"{quoted(node.id)} lies at ({node.point[0]:g}, {node.point[1]:g})"
            )
    return curve


class _Key(msgspec.Struct, forbid_unknown_fields=True):
    lif: str | dict[str, Any]  # a file's name, or its content
    vehicle_type: str = ""
    level: str = ""
    load_set: str = ""


def read_routes_key(value: Any, folder: Path) -> RouteGraph:
    """`folder` is the scenario's, from which a relative name leads."""
    with naming("layout.routes"):
        try:
            key = msgspec.convert(value, _Key)
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None
        choice = Choice(key.vehicle_type, key.level, key.load_set)
        if isinstance(key.lif, str):
            return read_lif(folder / key.lif, choice)
        return parse_lif(key.lif, choice)


def routes_key(graph: RouteGraph) -> dict[str, Any]:
    """With the whole graph in it, so that a written scenario needs no other file."""
    return {"lif": lif_document(graph)}


def with_routes(layout: Layout, graph: RouteGraph, **changes: Any) -> Layout:
    """The layout on these routes, with any other changes. Warns of lanes that have no station."""
    layout = replace(layout, routes=graph, **changes)
    if layout.stations and (unserved := list(layout.stations.unserved.items())):
        point, why = unserved[0]
        more = f", and {len(unserved) - 1:,} more cannot be used" if unserved[1:] else ""
        _log.warning("%s %s%s; `mupmp routes` shows the match", lane_name(point), why, more)
    return layout
