"""What the simulated vehicle reads of an order, and what it says of itself."""

from __future__ import annotations

from dataclasses import dataclass

from ...warehouse import InputError
from .messages import field, number
from .versions import Json


@dataclass(frozen=True)
class Condition:
    """What an operator or the vehicle's hardware decides."""

    mode: str = "AUTOMATIC"
    battery: float = 90.0  # per cent
    paused: bool = False
    max_height: float = 6.0  # metres that the forks can lift
    field_violation: bool = False

    @property
    def halted(self) -> bool:
        return self.paused or self.field_violation


@dataclass(frozen=True)
class OrderNode:
    name: str
    sequence: int
    x: float
    y: float
    theta: float | None
    deviation: float  # metres
    actions: tuple[tuple[str, str, Json], ...]  # id, type, parameters


def read_node(node: object) -> OrderNode:
    if not field(node, "released", bool):
        raise InputError("released: this vehicle takes no horizon")
    position = field(node, "nodePosition", dict)
    ellipse = position.get("allowedDeviationXY")  # since 3.0; before, it is a radius
    actions = tuple(
        (
            field(action, "actionId", str),
            field(action, "actionType", str),
            {
                field(parameter, "key", str): field(parameter, "value", object)
                for parameter in field(action, "actionParameters", list, [])
            },
        )
        for action in field(node, "actions", list)
    )
    return OrderNode(
        field(node, "nodeId", str),
        field(node, "sequenceId", int),
        number(position, "x"),
        number(position, "y"),
        number(position, "theta") if "theta" in position else None,
        number(ellipse, "b")
        if isinstance(ellipse, dict)
        else number(position, "allowedDeviationXY", 0.0),
        actions,
    )


def factsheet(condition: Condition, speed: float, major: int) -> Json:
    """Version 3 has renamed nearly every key of it, so each has both its names here."""

    def named(*fields: tuple[str, str, object]) -> Json:
        return {old if major < 3 else new: value for old, new, value in fields}

    kind = named(
        ("agvKinematic", "mobileRobotKinematics", "OMNI" if major < 3 else "OMNIDIRECTIONAL"),
        ("agvClass", "mobileRobotClass", "FORKLIFT"),
        ("maxLoadMass", "maximumLoadMass", 1500),
    )
    body = named(
        ("speedMin", "minimumSpeed", speed),
        ("speedMax", "maximumSpeed", speed),
        ("accelerationMax", "maximumAcceleration", 10 * speed),
        ("decelerationMax", "maximumDeceleration", 10 * speed),
        ("heightMin", "minimumHeight", 2.0),
        ("heightMax", "maximumHeight", condition.max_height + 2.0),
    )
    limits = named(
        ("maxStringLens", "maximumStringLengths", {}), ("maxArrayLens", "maximumArrayLengths", {})
    )
    timing = named(
        ("minOrderInterval", "minimumOrderInterval", 0),
        ("minStateInterval", "minimumStateInterval", 0),
    )
    stops = {"pauseAllowed": False, "cancelAllowed": False} if major >= 3 else {}
    actions = [{"actionType": x, "actionScopes": ["NODE"], **stops} for x in ("pick", "drop")]
    pallets = {
        "setName": "pallets",
        "loadType": "EPAL",
        "maxLoadhandlingHeight": condition.max_height,
    }
    return named(("agvGeometry", "mobileRobotGeometry", {})) | {
        "typeSpecification": kind
        | {"seriesName": "simulated", "localizationTypes": ["NATURAL"], "navigationTypes": []},
        "physicalParameters": body | {"width": 1.0, "length": 2.0},
        "protocolLimits": limits | {"timing": timing},
        "protocolFeatures": {"optionalParameters": [], "agvActions": actions},
        "loadSpecification": {"loadSets": [pallets]},
    }
