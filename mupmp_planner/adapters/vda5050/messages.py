"""Topics, headers, `state` and the versions of VDA 5050. All else in this folder speaks 2.1."""

from __future__ import annotations

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, NamedTuple

from ...warehouse import InputError, Pose

Json = dict[str, Any]

VERSION = "2.1.0"
_KNOWN = re.compile(r"([23])\.(\d{1,3})\.\d{1,3}", re.ASCII)
# Keys of 2.1, and what 3.0 calls them.
_KEYS_3 = {
    "agvPosition": "mobileRobotPosition",
    "positionInitialized": "localized",
    "batteryState": "powerSupply",
    "batteryCharge": "stateOfCharge",
    "eStop": "activeEmergencyStop",
    "maxSpeed": "maximumSpeed",
    "maxHeight": "maximumMobileRobotHeight",
    "minHeight": "minimumLoadHandlingDeviceHeight",
    "agvActions": "mobileRobotActions",
    "heightMax": "maximumHeight",
    "minLoadhandlingHeight": "minimumLoadhandlingHeight",
    "maxLoadhandlingHeight": "maximumLoadhandlingHeight",
    "maxRotationSpeed": "maximumRotationSpeed",
    "maxStringLens": "maximumStringLengths",
    "maxArrayLens": "maximumArrayLengths",
    "msgLen": "maximumMessageLength",
    "idLen": "maximumIdLength",
    "loadIdLen": "maximumLoadIdLength",
    "minOrderInterval": "minimumOrderInterval",
}
KEYS_2 = {new: old for old, new in _KEYS_3.items()}
_GONE_IN_3 = ("startNodeId", "endNodeId", "rotationAllowed")
_DEEPEST = 8  # levels of a message in which keys are renamed
FINISHED, FAILED = "FINISHED", "FAILED"
STATE_REQUEST, FACTSHEET_REQUEST = "stateRequest", "factsheetRequest"
CANCEL, CLEAR = "cancelOrder", "clearInstantActions"
_SERIAL = re.compile(r"[A-Za-z0-9_.:-]+")
_TOPIC_LEVEL = re.compile(r"[^/+#$\x00-\x1f]+")
_ENTRY = re.compile(r"([A-Za-z]\w{0,63})=([^/]*)/(.*)", re.ASCII)


class Dialect(NamedTuple):
    """How a vehicle of 2.0 spells the keys on which the text and the schemas of 2.0 disagree."""

    deviation: str = "allowedDeviationXY"
    instant_actions: str = "actions"
    instant_type: str = "actionType"
    stitching_actions: bool = True  # False: it would run the actions of a stitching node again


DIALECTS = {
    "text": Dialect(),
    "vda-5050-lib": Dialect("allowedDeviationXy", "instantActions", stitching_actions=False),
    "schema": Dialect("allowedDeviationXy", instant_type="actionName"),
}


def release(version: str) -> tuple[int, int]:
    """The major and minor number. Raises InputError for a version that is not spoken here."""
    if not (match := _KNOWN.fullmatch(version)):
        raise InputError(f"version: {version[:20]!r} is none of 2.0, 2.1 and 3.0")
    return int(match[1]), int(match[2])


def from_version(message: Json) -> Json:
    """A message of any version with the keys of 2.1."""
    if release(str(message.get("version")))[0] == 3:
        message = _renamed(message, KEYS_2)
    return message


def to_version(version: str, topic: str, body: Json, dialect: Dialect) -> Json:
    """A message of 2.1 as another version has it."""
    number = release(version)
    if number == (2, 0):
        return _to_2_0(topic, body, dialect)
    return _to_3(topic, _renamed(body, _KEYS_3)) if number[0] == 3 else body


def _to_2_0(topic: str, body: Json, dialect: Dialect) -> Json:
    if topic == "instantActions":
        keys = {"actions": dialect.instant_actions, "actionType": dialect.instant_type}
        return dict(_renamed(body, keys))
    if topic == "order":
        body = _renamed(body, {"allowedDeviationXY": dialect.deviation})
        for edge in body["edges"]:
            if edge.get("orientationType") == "TANGENTIAL":  # the default; the schema lacks the key
                del edge["orientationType"]
        if body["orderUpdateId"] and not dialect.stitching_actions:
            body["nodes"][0]["actions"] = []
    return body


def _to_3(topic: str, body: Json) -> Json:
    if topic == "order":
        for position in (node.get("nodePosition", {}) for node in body["nodes"]):
            if (radius := position.get("allowedDeviationXY")) is not None:
                position["allowedDeviationXY"] = {"a": radius, "b": radius, "theta": 0.0}
        for edge in body["edges"]:
            if "rotationAllowed" in edge:
                edge["reachOrientationBeforeEntering"] = not edge["rotationAllowed"]
        body["edges"] = [{k: v for k, v in x.items() if k not in _GONE_IN_3} for x in body["edges"]]
    elif topic == "instantActions":
        for action in body["actions"]:
            action["blockingType"] = "NONE"
    elif body.get("connectionState") == "CONNECTIONBROKEN":
        body["connectionState"] = "CONNECTION_BROKEN"
    return body


def _renamed(value: Any, keys: Mapping[str, str], depth: int = _DEEPEST) -> Any:
    if depth and isinstance(value, dict):
        return {keys.get(key, key): _renamed(x, keys, depth - 1) for key, x in value.items()}
    if depth and isinstance(value, list):
        return [_renamed(item, keys, depth - 1) for item in value]
    return value


@dataclass(frozen=True)
class Address:
    """Which vehicle a message is for, or from."""

    manufacturer: str
    serial: str
    interface: str = "uagv"
    topic_version: str = "v2"

    def __post_init__(self) -> None:
        for name in ("manufacturer", "interface", "topic_version"):
            if not _TOPIC_LEVEL.fullmatch(level := getattr(self, name)):
                raise InputError(f"{name} {level!r}: must not be empty or hold any of / + # $")
        if not _SERIAL.fullmatch(self.serial):
            raise InputError(f"serial number {self.serial!r}: use only A-Z a-z 0-9 _ . : -")

    def topic(self, name: str) -> str:
        return f"{self.interface}/{self.topic_version}/{self.manufacturer}/{self.serial}/{name}"


def read_addresses(entries: Iterable[str], interface: str) -> dict[str, Address]:
    """By ROS name, from entries such as `forklift_1=Acme/0017`."""
    addresses: dict[str, Address] = {}
    for entry in entries:
        if not (match := _ENTRY.fullmatch(entry)):
            raise InputError(
                f"vehicles: {entry!r} is not NAME=MANUFACTURER/SERIAL, "
                "where NAME is a letter and then letters, digits and underscores"
            )
        name, address = match[1], Address(match[2], match[3], interface)
        if name in addresses or address in addresses.values():
            raise InputError(f"vehicles: {entry!r} repeats the name or the vehicle of another")
        addresses[name] = address
    if not addresses:
        raise InputError("vehicles: list at least one, as NAME=MANUFACTURER/SERIAL")
    return addresses


class Headers:
    """Puts the header on one vehicle's messages. Each topic counts its own."""

    def __init__(self, address: Address, version: str = VERSION) -> None:
        self.address, self.version, self.dialect = address, version, Dialect()
        self._counters: dict[str, Iterator[int]] = defaultdict(itertools.count)

    def wrap(self, name: str, body: Json) -> tuple[str, str]:
        """The topic and the payload of the next message."""
        return self.address.topic(name), self._payload(name, body, next(self._counters[name]))

    def size(self, name: str, body: Json) -> int:
        """The most bytes that a message with this body has."""
        return len(self._payload(name, body, -1))

    def _payload(self, name: str, body: Json, count: int) -> str:
        now = datetime.now(timezone.utc)
        header = {
            "headerId": count % 2**32,
            "timestamp": f"{now:%Y-%m-%dT%H:%M:%S}.{now.microsecond // 10_000:02}Z",
            "version": self.version,
            "manufacturer": self.address.manufacturer,
            "serialNumber": self.address.serial,
        }
        body = to_version(self.version, name, body, self.dialect)
        return json.dumps(header | body, allow_nan=False, separators=(",", ":"))


@dataclass(frozen=True)
class VehicleError:
    kind: str
    fatal: bool
    description: str
    references: frozenset[str]  # ids of orders, nodes and actions
    critical: bool = False  # the order cannot go on, but a new one can be taken

    def __str__(self) -> str:
        # The vehicle wrote these words; quoting keeps them from passing for ours in a log.
        return repr(f"{self.kind}: {self.description}" if self.description else self.kind)


class NodeState(NamedTuple):
    sequence: int
    name: str
    released: bool
    point: tuple[float, float] | None


@dataclass(frozen=True)
class State:
    """What this adapter uses of a `state` message."""

    order_id: str
    last_node: tuple[str, int]  # id and sequence id
    nodes_ahead: tuple[NodeState, ...]  # in the order of driving
    actions: dict[str, str]  # status by action id
    driving: bool
    paused: bool
    mode: str
    emergency_stop: bool
    battery: float  # per cent
    charging: bool
    pose: Pose | None  # None: the vehicle is not localised
    map_id: str
    loads: tuple[str, ...] | None  # None: it cannot tell; "" for a load that it has not identified
    errors: tuple[VehicleError, ...]
    field_violation: bool = False  # someone or something is in its protective field
    version: str = VERSION
    instant_actions: tuple[tuple[str, str], ...] = ()  # id and status; 3.0 lists them apart
    update_id: int = 0

    @property
    def has_order(self) -> bool:
        """The standard's test for a vehicle that cannot take a new order."""
        return bool(self.nodes_ahead) or not {*self.actions.values()} <= {FINISHED, FAILED}

    @property
    def idle(self) -> bool:
        return not (self.has_order or self.driving)

    @property
    def automatic(self) -> bool:
        """Whether the master control is in control."""
        return self.mode in ("AUTOMATIC", "SEMIAUTOMATIC")

    @property
    def keeps_order(self) -> bool:
        """Whether its mode lets it keep an order, and take `cancelOrder`."""
        return self.automatic or self.mode == "INTERVENED"

    @property
    def interruption(self) -> str | None:
        """Why it stands until a person lets it go on. Its order survives that."""
        causes = {
            "has its emergency stop on": self.emergency_stop,
            "is in 'INTERVENED' mode": self.mode == "INTERVENED",
            "is paused": self.paused or "PAUSED" in self.actions.values(),
            "waits for an action to be retried": "RETRIABLE" in self.actions.values(),
        }
        return next((cause for cause, holds in causes.items() if holds), None)

    @property
    def halted(self) -> bool:
        return bool(self.interruption or self.field_violation)

    @property
    def quoted_errors(self) -> str:
        return "".join(f"; it says {error}" for error in self.errors)

    @property
    def fatal_error(self) -> VehicleError | None:
        return next((error for error in self.errors if error.fatal), None)


def decode(payload: bytes) -> Json:
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise InputError("not JSON") from None
    if not isinstance(message, dict):
        raise InputError("not a JSON object")
    return message


def read_state(payload: bytes) -> State:
    """Raises InputError, naming the field, where one that matters is missing or malformed."""
    state = from_version(decode(payload))
    battery = field(state, "batteryState", dict)
    safety = field(state, "safetyState", dict)
    position = field(state, "agvPosition", dict, {})
    pose = None
    if field(position, "positionInitialized", bool, False):
        pose = Pose(*(number(position, key) for key in ("x", "y", "theta")))
    loads = None
    if state.get("loads") is not None:
        loads = tuple(field(load, "loadId", str, "") for load in field(state, "loads", list))
    actions = field(state, "actionStates", list)
    instant = field(state, "instantActionStates", list, [])
    # Before 3.0 requests are listed among an order's actions, and some vehicles never end them.
    requests = [
        each
        for each in actions
        if field(each, "actionType", str, "") in (STATE_REQUEST, FACTSHEET_REQUEST, CLEAR)
    ]
    return State(
        order_id=field(state, "orderId", str),
        last_node=(field(state, "lastNodeId", str), field(state, "lastNodeSequenceId", int)),
        nodes_ahead=tuple(
            sorted(map(_node, field(state, "nodeStates", list)), key=lambda node: node.sequence)
        ),
        actions=dict(_action(each) for each in actions if each not in requests),
        driving=field(state, "driving", bool),
        paused=field(state, "paused", bool, False),
        mode=field(state, "operatingMode", str),
        emergency_stop=field(safety, "eStop", str) != "NONE",
        battery=number(battery, "batteryCharge"),
        charging=field(battery, "charging", bool),
        pose=pose,
        map_id=field(position, "mapId", str, ""),
        loads=loads,
        errors=tuple(map(_error, field(state, "errors", list))),
        field_violation=field(safety, "fieldViolation", bool, False),
        version=state["version"],
        instant_actions=tuple(map(_action, instant + requests)),
        update_id=field(state, "orderUpdateId", int, 0),
    )


def field(holder: object, key: str, kind: type | tuple[type, ...], default: Any = None) -> Any:
    """One value of a JSON object. Without a default it is required."""
    if not isinstance(holder, dict):
        raise InputError(f"{key}: its holder is not a JSON object")
    value = holder.get(key)
    if value is None:
        if default is None:
            raise InputError(f"{key}: missing")
        return default
    if not isinstance(value, kind):
        raise InputError(f"{key}: has the wrong type")
    return value


def number(holder: object, key: str, default: float | None = None) -> float:
    value = field(holder, key, (int, float), default)
    if not abs(value) < 1e12:  # NaN fails this too
        raise InputError(f"{key}: is out of range")
    return float(value)


def _node(node: object) -> NodeState:
    position = field(node, "nodePosition", dict, {})
    return NodeState(
        field(node, "sequenceId", int),
        field(node, "nodeId", str, ""),
        field(node, "released", bool, True),
        (number(position, "x"), number(position, "y")) if position else None,
    )


def _action(action: object) -> tuple[str, str]:
    return field(action, "actionId", str), field(action, "actionStatus", str)


def _error(error: object) -> VehicleError:
    return VehicleError(
        field(error, "errorType", str),
        field(error, "errorLevel", str) == "FATAL",
        field(error, "errorDescription", str, ""),
        frozenset(
            field(reference, "referenceValue", str)
            for reference in field(error, "errorReferences", list, [])
        ),
        field(error, "errorLevel", str) == "CRITICAL",
    )
