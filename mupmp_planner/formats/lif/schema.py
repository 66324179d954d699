"""The parts of LIF 1.0 that matter here, under the standard's names. Other keys are ignored."""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta, Struct

Metres = Annotated[float, Meta(ge=-1e7, le=1e7)]
Radians = Annotated[float, Meta(ge=-6.3, le=6.3)]  # more is likely to be degrees
Limit = Annotated[float, Meta(ge=0, le=1e7)]


class Part(Struct, rename="camel", omit_defaults=True):
    pass


class Parameter(Part):
    key: str
    value: str


class Action(Part):
    action_type: str
    blocking_type: Literal["NONE", "SOFT", "HARD"]
    requirement_type: Literal["REQUIRED", "CONDITIONAL", "OPTIONAL"] | None = None
    action_parameters: tuple[Parameter, ...] = ()


class Position(Part):
    x: Metres
    y: Metres
    theta: Radians | None = None


class NodeProperties(Part):
    vehicle_type_id: str
    theta: Radians | None = None
    actions: tuple[Action, ...] = ()


class Node(Part):
    node_id: str
    node_position: Position
    vehicle_type_node_properties: tuple[NodeProperties, ...]
    map_id: str = ""


class LoadRestriction(Part):
    unloaded: bool
    loaded: bool
    load_set_names: tuple[str, ...] = ()


class ControlPoint(Part):
    x: Metres
    y: Metres
    weight: Annotated[float, Meta(gt=0, le=1e7)] = 1.0


class Trajectory(Part):
    knot_vector: tuple[Limit, ...]
    control_points: Annotated[tuple[ControlPoint, ...], Meta(max_length=200)]
    degree: Annotated[int, Meta(ge=1, le=10)] = 1


class EdgeProperties(Part):
    vehicle_type_id: str
    rotation_allowed: bool
    vehicle_orientation: Radians | None = None
    orientation_type: Literal["GLOBAL", "TANGENTIAL"] = "TANGENTIAL"
    max_speed: Limit | None = None
    max_rotation_speed: Limit | None = None
    min_height: Limit | None = None
    max_height: Limit | None = None
    load_restriction: LoadRestriction | None = None
    actions: tuple[Action, ...] = ()
    trajectory: Trajectory | None = None


# The limits of an edge, and their names in the file, which are also those of VDA 5050 2.
LIMITS = {
    "max_speed": "maxSpeed",
    "max_rotation_speed": "maxRotationSpeed",
    "min_height": "minHeight",
    "max_height": "maxHeight",
}


class Edge(Part):
    edge_id: str
    start_node_id: str
    end_node_id: str
    vehicle_type_edge_properties: tuple[EdgeProperties, ...]


class Station(Part):
    station_id: str
    interaction_node_ids: tuple[str, ...]
    station_height: Limit = 0.0
    station_position: Position | None = None


class Layout(Part):
    layout_id: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    stations: tuple[Station, ...] | None = None  # the standard's own examples leave it out
    layout_version: str = ""
    layout_level_id: str = ""


class File(Part):
    layouts: tuple[Layout, ...]
