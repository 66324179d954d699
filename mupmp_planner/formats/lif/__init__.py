"""The Layout Interchange Format, in which vehicle makers hand over their routes."""

from __future__ import annotations

import json
import logging
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import msgspec

from ...warehouse import InputError, Layout
from ...warehouse.network.route_graph import (
    DROP,
    PICK,
    Curve,
    Rotation,
    RouteAction,
    RouteEdge,
    RouteGraph,
    RouteNode,
    Station,
)
from ..document import read_document
from ..text import prefix_errors, quoted, read_text
from . import schema
from .export import grid_routes, lif_document

__all__ = [
    "Choice",
    "LifFile",
    "grid_routes",
    "lif_document",
    "parse_lif",
    "read_lif",
    "read_routes_key",
    "routed",
    "routes_key",
    "with_routes",
]
_NODE_TOLERANCE = 0.25  # metres by which a trajectory may miss the node at its end
_UNTYPED = (
    "its {0}s name no vehicle type, so no vehicle may use them: each needs an entry with a "
    "vehicleTypeId in vehicleType{1}Properties or, in LIF 2, one with mobileRobotTypes"
)
_NUMBER_KEYS = ("theta", "vehicleOrientation", "stationHeight", *schema.LIMITS)
_ENUM_KEYS = ("orientationType", "rotationAtStartNodeAllowed", "rotationAtEndNodeAllowed")
# What exporters write for a value that is not set. For an enum, "None" might mean NONE.
_UNSET: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(_NUMBER_KEYS, ("", "None", "null")),
    **dict.fromkeys(_ENUM_KEYS, ("",)),
    "stationPosition": ({},),
}
# The parameters of VDA 5050's predefined actions that are numbers, and those that are text.
_NUMBER_PARAMETERS: dict[tuple[str, str], Any] = {
    **dict.fromkeys(product((PICK, DROP), ["height"]), schema.Limit),
    **dict.fromkeys(product((PICK, DROP), ["depth"]), schema.Metres),
    **dict.fromkeys(
        product(("initPosition", "initializePosition"), ("x", "y", "theta")), schema.Metres
    ),
}
_TEXT_PARAMETERS = ("lhd", "stationType", "stationName", "loadType", "loadId", "side")
_log = logging.getLogger(__name__)


class Choice(msgspec.Struct, frozen=True):
    """Which part of a file counts. The first two may be left empty where it has only one."""

    vehicle_type: str = ""  # a vehicleTypeId or, in LIF 2, manufacturer.seriesName
    level: str = ""  # a mapId or, for nodes without one, a layoutLevelId
    load_set: str = ""  # the site's loads, as the file's load restrictions name them


def read_lif(path: str | Path, choice: Choice | None = None) -> RouteGraph:
    """Return the routes of `choice` in the LIF file `path`, and warn of what is left out.

    Raises InputError if the file is not valid, or the choice does not fit it.
    """
    with prefix_errors(path):
        document = read_document(path)
        _restore_parameter_types(document, read_text(path))
        return parse_lif(document, choice)


def parse_lif(document: Any, choice: Choice | None = None) -> RouteGraph:
    """Return the routes of `choice` in a parsed `document`. Raises InputError, like `read_lif`."""
    file, choice = LifFile(document), choice or Choice()
    graph = file.routes(choice)
    if file.has_edges and not graph.edges:
        raise InputError(f"no edge of this level allows the type {quoted(graph.vehicle_type)}")
    for warning in file.warnings(graph.vehicle_type, choice.load_set):
        _log.warning("%s", warning)
    return graph


class LifFile:
    """The content of the parsed LIF `document`. Raises InputError if that is not valid.

    Attributes:
        vehicle_types: Those that any node allows, sorted.
        has_edges: Whether there are edges for any type.
    """

    def __init__(self, document: Any) -> None:
        _check_version(document)
        try:
            file = msgspec.convert(_without_unset(document), schema.File, strict=False)
        except msgspec.ValidationError as error:
            hint = "; angles are in radians" if "6.3 - at" in str(error) else ""
            raise InputError(f"not valid LIF: {error}{hint}") from None
        # Two origins have no coordinates in common, so their nodes are never on one level.
        parts = [("", layout) for layout in file.layouts]
        for origin in file.origins:
            prefix = f"{origin.origin_id}/" if len(file.origins) > 1 else ""
            parts += [(prefix, layout) for layout in origin.layouts]
        self._nodes = [
            (node, prefix + (node.map_id or layout.layout_level_id))
            for prefix, layout in parts
            for node in layout.nodes
        ]
        self._edges = [edge for _, layout in parts for edge in layout.edges]
        self._stations = [station for _, layout in parts for station in layout.stations or ()]
        self.has_edges = bool(self._edges)
        self.vehicle_types = sorted({kind for node, _ in self._nodes for kind in _types(node)})
        if faults := list(self._faults()):
            raise InputError(*faults)

    def levels(self, vehicle_type: str) -> list[str]:
        """Return the levels on which `vehicle_type` has nodes."""
        return sorted({level for _, level, _ in self._nodes_for(vehicle_type)})

    def load_sets(self, vehicle_type: str) -> list[str]:
        """Return the load sets that the restrictions for `vehicle_type` name."""
        limits = [own.load_restriction for _, _, own in self._nodes_for(vehicle_type)]
        limits += [own.load_restriction for _, own in self._edges_for(vehicle_type)]
        return sorted({name for x in limits if x and x.loaded for name in x.load_set_names})

    def warnings(self, vehicle_type: str, load_set: str) -> Iterator[str]:
        """Yield what closes edges to `vehicle_type` with `load_set`, and what is not passed on."""
        if not load_set and (names := self.load_sets(vehicle_type)):
            yield (
                f"loaded vehicles keep off the routes for the load set {quoted(names[0])}; if that "
                "is yours, name it with --load-set, or layout.routes.load_set"
            )
        found = {
            "edges that name no vehicle type are not used": [
                edge.edge_id for edge in self._edges if not _types(edge)
            ],
            "edges with a speed limit of 0 are not used": [
                edge.edge_id for edge, own in self._edges_for(vehicle_type) if _has_zero_speed(own)
            ],
            "the allowedDeviationXY of nodes is not passed on": [
                node.node_id for node, _, x in self._nodes_for(vehicle_type) if x.allowed_deviation
            ],
        }
        for what, ids in found.items():
            if ids:
                more = f" and {len(ids) - 1:,} more" if len(ids) > 1 else ""
                yield f"{what}: {quoted(ids[0])}{more}"

    def routes(self, choice: Choice) -> RouteGraph:
        """Return the routes of `choice`, without the edges that lead to another level.

        Raises InputError if the choice is unknown or ambiguous, or a node or edge is not valid.
        """
        kind = _choose("vehicle_type", choice.vehicle_type, self.vehicle_types)
        level = _choose("level", choice.level, self.levels(kind))
        # Restricted edges take no load set but those that they name, and none that is not given.
        if not choice.load_set and len(self.load_sets(kind)) > 1:
            raise _ambiguous("load_set", self.load_sets(kind))
        here = [(node, own) for node, at, own in self._nodes_for(kind) if at == level]
        nodes = {node.node_id: _node(node, own) for node, own in here}
        restrictions = {node.node_id: own.load_restriction for node, own in here}
        edges = [
            _edge(edge, own, nodes, restrictions, choice.load_set)
            for edge, own in self._edges_for(kind)
            if edge.start_node_id in nodes and edge.end_node_id in nodes
        ]
        stations = [
            _station(station, nodes)
            for station in self._stations
            if any(name in nodes for name in station.interaction_node_ids)
        ]
        map_id = here[0][0].map_id
        return RouteGraph(kind, tuple(nodes.values()), tuple(edges), tuple(stations), map_id)

    def _nodes_for(self, kind: str) -> Iterator[tuple[schema.Node, str, schema.NodeProperties]]:
        for node, level in self._nodes:
            yield from ((node, level, x) for x in node.properties if kind in x.types)

    def _edges_for(self, kind: str) -> Iterator[tuple[schema.Edge, schema.EdgeProperties]]:
        for edge in self._edges:
            yield from ((edge, x) for x in edge.properties if kind in x.types)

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
        typed = [("node", node.node_id, _types(node)) for node, _ in self._nodes]
        typed += [("edge", edge.edge_id, _types(edge)) for edge in self._edges]
        for noun, name, kinds in typed:
            for kind in dict.fromkeys(kinds):
                if kind not in self.vehicle_types:
                    yield f"{noun} {quoted(name)}: no node allows the type {quoted(kind)}"
                elif kinds.count(kind) > 1:
                    yield f"{noun} {quoted(name)}: the type {quoted(kind)} is listed twice"
        if not self._nodes:
            yield "the file has no node, under either `layouts` or `origins`"
        elif not self.vehicle_types:
            yield _UNTYPED.format("node", "Node")
        elif self._edges and not any(map(_types, self._edges)):
            yield _UNTYPED.format("edge", "Edge")


def _restore_parameter_types(document: Any, text: str) -> None:
    """Give parameters their JSON types back: `read_document` makes text of every number."""

    def restore(plain: Any, typed: Any) -> None:
        if isinstance(plain, list):
            for pair in zip(plain, typed, strict=True):
                restore(*pair)
        elif isinstance(plain, dict):
            if "key" in plain and "value" in plain:
                plain["value"] = typed["value"]
            else:
                for key, value in plain.items():
                    restore(value, typed[key])

    if '"actionParameters"' in text:
        with suppress(ValueError):  # YAML has only text
            restore(document, json.loads(text))


def _check_version(document: Any) -> None:
    """A later version may set limits under names that are unknown here."""
    about = document.get("metaInformation") if isinstance(document, dict) else None
    version = about.get("lifVersion") if isinstance(about, dict) else None
    if (major := re.match(r"[vV]?(\d{1,9})", str(version))) and int(major[1]) > 2:
        raise InputError(f"it is LIF {quoted(version)}, but only versions 1 and 2 are read")


def _without_unset(value: Any) -> Any:
    """Exporters write null, "", {} or Python's "None" for an optional value that is not set."""
    if isinstance(value, list):
        return [_without_unset(x) for x in value]
    if not isinstance(value, dict):
        return value
    return {
        key: x if key == "value" or isinstance(x, str) else _without_unset(x)
        for key, x in value.items()
        if x is not None and x not in _UNSET.get(key, ())
    }


def _types(owner: schema.Node | schema.Edge) -> list[str]:
    return [kind for properties in owner.properties for kind in properties.types]


def _choose(key: str, given: str, known: Collection[str]) -> str:
    if given in known:
        return given
    if given:
        names = ", ".join(map(quoted, known))
        raise InputError(f"{key}: there is no {quoted(given)}; the file has {names}")
    if len(known) != 1:
        raise _ambiguous(key, known)
    return next(iter(known))


def _ambiguous(key: str, known: Collection[str]) -> InputError:
    names, flag = ", ".join(map(quoted, known)), f"--{key.replace('_', '-')}"
    return InputError(f"the file has {names}: choose one with {flag}, or layout.routes.{key}")


def _node(node: schema.Node, own: schema.NodeProperties) -> RouteNode:
    with prefix_errors(f"node {quoted(node.node_id)}"):
        actions = _actions(own)
    point = node.node_position.x, node.node_position.y
    return RouteNode(node.node_id, point, own.theta, actions, own.forbidden_action_types)


def _station(station: schema.Station, nodes: Collection[str]) -> Station:
    position = station.station_position
    return Station(
        station.station_id,
        nodes=tuple(name for name in station.interaction_node_ids if name in nodes),
        point=(position.x, position.y) if position else None,
        theta=position.theta if position else None,
        height=station.station_height,
        kind=station.station_type,
    )


def _actions(own: schema.Properties) -> tuple[RouteAction, ...]:
    listed = [(x, x.required or x.requirement_type == "REQUIRED") for x in own.actions]
    listed += [(x, True) for x in own.required_actions]
    listed += [(x, False) for x in own.feasible_actions]
    return tuple(
        RouteAction(
            action.action_type,
            "HARD" if action.blocking_type == "SINGLE" else action.blocking_type,  # for VDA 5050 2
            required,
            tuple((x.key, _typed_value(action.action_type, x)) for x in action.action_parameters),
        )
        for action, required in listed
    )


def _typed_value(action: str, parameter: schema.Parameter) -> Any:
    """Return the value to send with an action. LIF 1.0 has only text, and VDA 5050 wants types.

    A maker's own parameter that is given as text stays text, unless it has a `valueDataType`.
    """
    key, value = parameter.key, parameter.value
    wanted = _NUMBER_PARAMETERS.get((action, key)) or schema.DATA_TYPES.get(
        parameter.value_data_type
    )
    try:
        text = value if isinstance(value, str) else json.dumps(value, allow_nan=False)
        if action in (PICK, DROP) and key in _TEXT_PARAMETERS:
            return text
        return msgspec.json.decode(text, type=wanted) if wanted else value
    except (TypeError, ValueError, msgspec.DecodeError):
        noun: str = parameter.value_data_type
        if (action, key) in _NUMBER_PARAMETERS:
            noun = "a number of 0 or more" if key == "height" else "a number"
        cause = f"must be {noun}" if wanted else "must be valid JSON"
        raise InputError(
            f"action {quoted(action)}: {quoted(key)} {cause}, not {quoted(value)}"
        ) from None


def _limits(own: schema.EdgeProperties) -> dict[str, Any]:
    """Return the limits of an edge, by their names in VDA 5050 2."""
    found = [(name, getattr(own, x)) for name, fields in schema.LIMITS.items() for x in fields]
    if guidance := own.physical_line_guided_property:
        found += msgspec.structs.asdict(guidance).items()
    return {name: value for name, value in found if value is not None}


def _has_zero_speed(own: schema.EdgeProperties) -> bool:
    return 0 in (own.max_speed, own.maximum_speed)


def _edge(
    edge: schema.Edge,
    own: schema.EdgeProperties,
    nodes: dict[str, RouteNode],
    node_restrictions: dict[str, schema.LoadRestriction | None],
    load_set: str,
) -> RouteEdge:
    """Convert an edge. It takes on the load restrictions of its two nodes."""
    start, end = edge.start_node_id, edge.end_node_id
    loads = [
        x for x in (own.load_restriction, node_restrictions[start], node_restrictions[end]) if x
    ]
    if _has_zero_speed(own):
        loads = [schema.LoadRestriction(unloaded=False, loaded=False)]
    with prefix_errors(f"edge {quoted(edge.edge_id)}"):
        curve = _curve(own.trajectory, nodes[start], nodes[end]) if own.trajectory else None
        actions = _actions(own)
    orientation, rotation_allowed = own.vehicle_orientation, own.rotation_allowed
    if rotation_allowed is None:
        rotation_allowed = not own.reach_orientation_before_entering  # as LIF 2 says it
    return RouteEdge(
        edge.edge_id,
        start,
        end,
        loaded=all(x.loaded and load_set in (x.load_set_names or [load_set]) for x in loads),
        unloaded=all(x.unloaded for x in loads),
        orientations=own.mobile_robot_orientations if orientation is None else (orientation,),
        orientation_type=own.orientation_type,
        rotation_allowed=rotation_allowed,
        limits=tuple(_limits(own).items()),
        curve=curve,
        actions=actions,
        rotation_at_start=Rotation[own.rotation_at_start_node_allowed],
        rotation_at_end=Rotation[own.rotation_at_end_node_allowed],
        reentry_allowed=own.reentry_allowed,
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
        if math.dist(point, node.point) > _NODE_TOLERANCE:
            raise InputError(
                f"its trajectory {verb} at ({point[0]:g}, {point[1]:g}), but its node "
                f"{quoted(node.id)} lies at ({node.point[0]:g}, {node.point[1]:g})"
            )
    return curve


class _RoutesKey(Choice, frozen=True, forbid_unknown_fields=True, kw_only=True):
    lif: str | dict[str, Any]  # a file's name, or its content


def read_routes_key(value: Any, folder: Path) -> RouteGraph:
    """Return the routes for the `value` of a scenario's `layout.routes`. Raises InputError.

    A relative file name leads from `folder`, which is the scenario's.
    """
    with prefix_errors("layout.routes"):
        try:
            key = msgspec.convert(value, _RoutesKey)
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None
        if isinstance(key.lif, str):
            return read_lif(folder / key.lif, key)
        return parse_lif(key.lif, key)


def routes_key(graph: RouteGraph) -> dict[str, Any]:
    """Return a value for `layout.routes` with all of `graph` in it, so that it needs no file."""
    return {"lif": lif_document(graph)}


def with_routes(layout: Layout, graph: RouteGraph, **changes: Any) -> Layout:
    """Return `layout` on the routes of `graph`, with any other `changes` to its fields.

    Logs a warning of lanes that cannot be served. Raises InputError as `routed` does.
    """
    layout = routed(layout, graph, **changes)
    assert layout.stations
    if faults := layout.stations.unserved | layout.stations.truncated:
        point, cause = next(iter(faults.items()))
        more = f", and {len(faults) - 1:,} more cannot be used" if len(faults) > 1 else ""
        lane = layout.lane_name(point)
        _log.warning("%s %s%s; `mupmp routes` shows the match", lane, cause, more)
    return layout


def routed(layout: Layout, graph: RouteGraph, **changes: Any) -> Layout:
    """Return `layout` on the routes of `graph`, with any other `changes`, and log nothing.

    Raises InputError for a lane that is a dead end, and says so if limits on rotation cause that.
    """
    try:
        return replace(layout, routes=graph, **changes)
    except InputError as error:
        faults, both = error.faults, Rotation.BOTH
    edges = tuple(replace(x, rotation_at_start=both, rotation_at_end=both) for x in graph.edges)
    with suppress(InputError):
        replace(layout, routes=replace(graph, edges=edges), **changes)
        faults = tuple(f"{fault} within the file's limits on rotation" for fault in faults)
    raise InputError(*faults)
