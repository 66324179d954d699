"""The parts of LIF 1.0 and 2.0 that matter here, under the standard's names.

One structure takes the keys of both versions. Other keys are ignored.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

Metres = Annotated[float, Meta(ge=-1e7, le=1e7)]
Radians = Annotated[float, Meta(ge=-6.3, le=6.3)]  # more is likely to be degrees
Limit = Annotated[float, Meta(ge=0, le=1e7)]
Rotation = Literal["NONE", "CCW", "CW", "BOTH"]


class _Part(Struct, rename="camel", omit_defaults=True):
    pass


class Parameter(_Part):
    """A static parameter of an action."""

    key: str
    value: Any
    value_data_type: Literal["BOOL", "NUMBER", "INTEGER", "FLOAT", "OBJECT", "ARRAY", "STRING"] = (
        "STRING"  # not of LIF, but of the factsheet: what the text of `value` stands for
    )


# What each `value_data_type` but STRING stands for.
DATA_TYPES: dict[str, Any] = {
    "BOOL": bool,
    "INTEGER": int,
    "FLOAT": float,
    "NUMBER": int | float,
    "OBJECT": dict,
    "ARRAY": list,
}


class Action(_Part):
    """What a vehicle can or must do on a node or an edge."""

    action_type: str
    blocking_type: Literal["NONE", "SOFT", "SINGLE", "HARD"]
    requirement_type: Literal["REQUIRED", "CONDITIONAL", "OPTIONAL"] | None = None
    action_parameters: tuple[Parameter, ...] = ()
    required: bool = False  # as section 8.4 of version 1.0 has it


class Position(_Part):
    """A point in the map frame, perhaps with a heading."""

    x: Metres
    y: Metres
    theta: Radians | None = None


class LoadRestriction(_Part):
    """Whether a node or an edge is open to empty and to loaded vehicles."""

    unloaded: bool
    loaded: bool
    load_set_names: tuple[str, ...] = ()


class MobileRobotType(_Part):
    """A type of vehicle in LIF 2."""

    manufacturer: str
    series_name: str


class Properties(_Part):
    """What nodes and edges have in common."""

    vehicle_type_id: str = ""
    mobile_robot_types: tuple[MobileRobotType, ...] = ()
    load_restriction: LoadRestriction | None = None
    actions: tuple[Action, ...] = ()
    required_actions: tuple[Action, ...] = ()
    feasible_actions: tuple[Action, ...] = ()
    forbidden_action_types: tuple[str, ...] = ()

    @property
    def types(self) -> list[str]:
        """The vehicle types. Those of version 2 are named as version 1.0 suggests."""
        names = [f"{x.manufacturer}.{x.series_name}" for x in self.mobile_robot_types]
        return [self.vehicle_type_id, *names] if self.vehicle_type_id else names


class NodeProperties(Properties):
    """What holds on a node for some types of vehicle."""

    theta: Radians | None = None
    allowed_deviation: Any = field(default=None, name="allowedDeviationXY")


class Node(_Part):
    """A point of the route graph."""

    node_id: str
    node_position: Position
    vehicle_type_node_properties: tuple[NodeProperties, ...] = ()
    map_id: str = ""
    mobile_robot_type_node_properties: tuple[NodeProperties, ...] = ()

    @property
    def properties(self) -> tuple[NodeProperties, ...]:
        """Those under the key of either version."""
        return self.vehicle_type_node_properties + self.mobile_robot_type_node_properties


class ControlPoint(_Part):
    """A control point of a NURBS."""

    x: Metres
    y: Metres
    weight: Annotated[float, Meta(gt=0, le=1e7)] = 1.0


class Trajectory(_Part):
    """The NURBS that an edge follows."""

    knot_vector: tuple[Limit, ...]
    control_points: Annotated[tuple[ControlPoint, ...], Meta(max_length=200)]
    degree: Annotated[int, Meta(ge=1, le=10)] = 1


class LineGuidance(_Part):
    """The properties of an edge for vehicles that follow a physical line."""

    direction: str | None = None
    length: Limit | None = None


class EdgeProperties(Properties):
    """What holds on an edge for some types of vehicle."""

    rotation_allowed: bool | None = None
    reach_orientation_before_entering: bool = True
    rotation_at_start_node_allowed: Rotation = "BOTH"
    rotation_at_end_node_allowed: Rotation = "BOTH"
    reentry_allowed: bool = True
    vehicle_orientation: Radians | None = None
    mobile_robot_orientations: tuple[Radians, ...] = ()
    orientation_type: Literal["GLOBAL", "TANGENTIAL"] = "TANGENTIAL"
    max_speed: Limit | None = None
    max_rotation_speed: Limit | None = None
    min_height: Limit | None = None
    max_height: Limit | None = None
    maximum_speed: Limit | None = None
    maximum_rotation_speed: Limit | None = None
    minimum_load_handling_device_height: Limit | None = None
    maximum_mobile_robot_height: Limit | None = None
    trajectory: Trajectory | None = None
    physical_line_guided_property: LineGuidance | None = None


# The limits of an edge by their names in VDA 5050 2, and their fields in each version of LIF.
LIMITS = {
    "maxSpeed": ("max_speed", "maximum_speed"),
    "maxRotationSpeed": ("max_rotation_speed", "maximum_rotation_speed"),
    "minHeight": ("min_height", "minimum_load_handling_device_height"),
    "maxHeight": ("max_height", "maximum_mobile_robot_height"),
}


class Edge(_Part):
    """A directed edge of the route graph."""

    edge_id: str
    start_node_id: str
    end_node_id: str
    vehicle_type_edge_properties: tuple[EdgeProperties, ...] = ()
    mobile_robot_type_edge_properties: tuple[EdgeProperties, ...] = ()

    @property
    def properties(self) -> tuple[EdgeProperties, ...]:
        """Those under the key of either version."""
        return self.vehicle_type_edge_properties + self.mobile_robot_type_edge_properties


class Station(_Part):
    """A place for loads, and the nodes from which it is served."""

    station_id: str
    interaction_node_ids: tuple[str, ...]
    station_height: Limit = 0.0
    station_position: Position | None = None
    station_type: str = ""


class Layout(_Part):
    """One route graph of a file."""

    layout_id: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    stations: tuple[Station, ...] | None = None  # the standard's own examples leave it out
    layout_version: str = ""
    layout_level_id: str = ""


class Origin(_Part):
    """The layouts of LIF 2 that share a coordinate system."""

    origin_id: str
    layouts: tuple[Layout, ...]


class File(_Part):
    """The top level: `layouts` in LIF 1.0, and `origins` in LIF 2."""

    layouts: tuple[Layout, ...] = ()
    origins: tuple[Origin, ...] = ()
