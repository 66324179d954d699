"""Topics, headers, versions and incoming messages of VDA 5050.

All other modules use the keys of version 2.1. This one translates from and to 2.0 and 3.0.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Annotated, Any, NamedTuple

import msgspec

from ...warehouse import InputError, Pose

Json = dict[str, Any]
Number = Annotated[float, msgspec.Meta(gt=-1e12, lt=1e12)]  # so neither NaN nor infinite

VERSION = "2.1.0"
WAITING, RUNNING, FINISHED, FAILED = "WAITING", "RUNNING", "FINISHED", "FAILED"
CANCEL_ORDER, STATE_REQUEST = "cancelOrder", "stateRequest"
FACTSHEET_REQUEST, CLEAR_INSTANT_ACTIONS = "factsheetRequest", "clearInstantActions"
REQUESTS = (STATE_REQUEST, FACTSHEET_REQUEST, CLEAR_INSTANT_ACTIONS)  # they move nothing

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
_MAX_DEPTH = 8  # levels of a message in which keys are renamed
_SUPPORTED_VERSION = re.compile(r"([23])\.(\d{1,3})\.\d{1,3}", re.ASCII)
_SERIAL = re.compile(r"[A-Za-z0-9_.:-]+")
_TOPIC_LEVEL = re.compile(r"[^/+#$\x00-\x1f]+")
_VEHICLE_ENTRY = re.compile(r"([A-Za-z]\w{0,63})=([^/]*)/(.*)", re.ASCII)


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


def parse_version(version: str) -> tuple[int, int]:
    """Return the major and minor number of `version`. Raises InputError if it is unsupported."""
    if not (match := _SUPPORTED_VERSION.fullmatch(version)):
        raise InputError(f"version: {version[:20]!r} is none of 2.0, 2.1 and 3.0")
    return int(match[1]), int(match[2])


def rename_keys(value: Any, keys: Mapping[str, str], depth: int = _MAX_DEPTH) -> Any:
    """Return a copy of the JSON `value` with `keys` replaced, down to `depth` levels."""
    if depth and isinstance(value, dict):
        return {keys.get(key, key): rename_keys(x, keys, depth - 1) for key, x in value.items()}
    if depth and isinstance(value, list):
        return [rename_keys(item, keys, depth - 1) for item in value]
    return value


def _to_version_2_0(topic: str, body: Json, dialect: Dialect) -> Json:
    if topic == "instantActions":
        keys = {"actions": dialect.instant_actions, "actionType": dialect.instant_type}
        body = rename_keys(body, keys)
    elif topic == "order":
        body = rename_keys(body, {"allowedDeviationXY": dialect.deviation})
        for edge in body["edges"]:
            if edge.get("orientationType") == "TANGENTIAL":  # the default; the schema lacks the key
                del edge["orientationType"]
        if body["orderUpdateId"] and not dialect.stitching_actions:
            body["nodes"][0]["actions"] = []
    return body


def _to_version_3(topic: str, body: Json) -> Json:
    body = rename_keys(body, _KEYS_3)
    if topic == "order":
        for node in body["nodes"]:
            position = node.get("nodePosition", {})
            if (radius := position.get("allowedDeviationXY")) is not None:
                position["allowedDeviationXY"] = {"a": radius, "b": radius, "theta": 0.0}
        for edge in body["edges"]:
            del edge["startNodeId"], edge["endNodeId"]
            if "rotationAllowed" in edge:
                edge["reachOrientationBeforeEntering"] = not edge.pop("rotationAllowed")
    elif topic == "instantActions":
        for each in body["actions"]:
            each["blockingType"] = "NONE"
    elif body.get("connectionState") == "CONNECTIONBROKEN":
        body["connectionState"] = "CONNECTION_BROKEN"
    return body


@dataclass(frozen=True)
class Address:
    """The vehicle that a message is for or from, as the levels of its MQTT topics."""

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
        """Return the full topic whose last level is `name`, such as `order`."""
        return f"{self.interface}/{self.topic_version}/{self.manufacturer}/{self.serial}/{name}"


def read_addresses(entries: Iterable[str], interface: str) -> dict[str, Address]:
    """Return addresses under `interface` by ROS name, from `entries` like `forklift_1=Acme/0017`.

    Raises InputError if an entry is malformed or repeated, or if there is none.
    """
    addresses: dict[str, Address] = {}
    for entry in entries:
        if not (match := _VEHICLE_ENTRY.fullmatch(entry)):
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


class Encoder:
    """Encodes the messages to or from the vehicle at `address`, in `version` and `dialect`."""

    def __init__(self, address: Address, version: str = VERSION) -> None:
        self.address, self.version, self.dialect = address, version, Dialect()
        self._counts = Counter[str]()  # each topic has its own headerId

    def encode(self, topic: str, body: Json) -> tuple[str, str]:
        """Return the full topic and the payload of the next message with `body` on `topic`."""
        self._counts[topic] += 1
        return self.address.topic(topic), self._payload(topic, body, self._counts[topic] - 1)

    def order_size(self, body: Json) -> int:
        """Return the most bytes that an order message with `body` can have."""
        return len(self._payload("order", body, 2**32 - 1))

    def _payload(self, topic: str, body: Json, header_id: int) -> str:
        now = datetime.now(timezone.utc)
        header = {
            "headerId": header_id % 2**32,
            "timestamp": f"{now:%Y-%m-%dT%H:%M:%S}.{now.microsecond // 10_000:02}Z",
            "version": self.version,
            "manufacturer": self.address.manufacturer,
            "serialNumber": self.address.serial,
        }
        major, minor = parse_version(self.version)
        if major == 3:
            body = _to_version_3(topic, body)
        elif minor == 0:
            body = _to_version_2_0(topic, body, self.dialect)
        return json.dumps(header | body, allow_nan=False, separators=(",", ":"))


def action(kind: str, action_id: str, blocking: str, parameters: Json) -> Json:
    """Return the action `action_id` of type `kind`, with its `blocking` type and `parameters`."""
    return {
        "actionType": kind,
        "actionId": action_id,
        "blockingType": blocking,
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def decode(payload: bytes, *, translate: bool = False) -> Json:
    """Return the JSON object in `payload`, without the keys whose value is null.

    With `translate`, it must name a supported version, and gets the keys of 2.1.
    Raises InputError.
    """
    try:
        message = json.loads(payload, object_hook=_without_nulls)
    except (ValueError, RecursionError):
        raise InputError("not JSON") from None
    if not isinstance(message, dict):
        raise InputError("not a JSON object")
    if translate and parse_version(str(message.get("version")))[0] == 3:
        return dict(rename_keys(message, KEYS_2))
    return message


def _without_nulls(members: Json) -> Json:
    if members.get("nodePosition") == {}:  # it stands for null
        del members["nodePosition"]
    return {key: value for key, value in members.items() if value is not None}


def convert(value: object, kind: Any) -> Any:
    """Return the JSON `value` as the type `kind`. Raises InputError, naming the faulty field."""
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None


class Message(msgspec.Struct, rename="camel"):
    """An incoming message or a part of one, with those of the standard's fields that are used."""


class ConnectionMessage(Message):
    """A message on the topic `connection`."""

    version: str
    connection_state: str


class _Reference(msgspec.Struct, frozen=True, rename="camel"):
    reference_value: str  # the id of an order, a node or an action


class VehicleError(msgspec.Struct, frozen=True, rename="camel"):
    """An entry of a state's `errors`. After a CRITICAL one, only a new order can be driven."""

    error_type: str
    error_level: str
    error_description: str = ""
    error_references: frozenset[_Reference] = frozenset()

    def __str__(self) -> str:
        # The vehicle wrote these words; quoting keeps them from passing for ours in a log.
        if self.error_description:
            return repr(f"{self.error_type}: {self.error_description}")
        return repr(self.error_type)


class _NodePosition(Message):
    x: Number
    y: Number


class NodeState(Message):
    """A node that the vehicle has yet to traverse."""

    sequence_id: int
    node_id: str = ""
    released: bool = True
    node_position: _NodePosition | None = None


class _ActionState(Message):
    action_id: str
    action_status: str
    action_type: str = ""


class _Position(Message):
    position_initialized: bool = False
    map_id: str = ""
    x: Any = None  # these three may be anything while the vehicle is not localised
    y: Any = None
    theta: Any = None

    def __post_init__(self) -> None:
        if self.position_initialized:
            try:
                self.x, self.y, self.theta = convert([self.x, self.y, self.theta], list[Number])
            except InputError:
                raise ValueError("x, y and theta must be numbers within range") from None


class _Load(Message):
    load_id: str = ""  # empty if the vehicle has not identified it


class _Battery(Message):
    battery_charge: Number  # per cent
    charging: bool


class _Safety(Message):
    e_stop: str
    field_violation: bool = False  # someone or something is in the protective field


class State(Message):
    """A message on the topic `state`."""

    version: str
    order_id: str
    last_node_id: str
    last_node_sequence_id: int
    node_states: list[NodeState]
    action_states: list[_ActionState]
    driving: bool
    operating_mode: str
    battery_state: _Battery
    safety_state: _Safety
    errors: tuple[VehicleError, ...]
    order_update_id: int = 0
    paused: bool = False
    agv_position: _Position = msgspec.field(default_factory=_Position)
    loads: tuple[_Load, ...] | None = None  # None: the vehicle cannot tell
    instant_action_states: list[_ActionState] = msgspec.field(default_factory=list)

    @property
    def pose(self) -> Pose | None:
        """Where the vehicle is, or None if it is not localised."""
        at = self.agv_position
        return Pose(at.x, at.y, at.theta) if at.position_initialized else None

    @property
    def actions(self) -> dict[str, str]:
        """The status of each action, by its id."""
        return {each.action_id: each.action_status for each in self.action_states}

    @property
    def has_order(self) -> bool:
        """Whether nodes or actions remain, so that the vehicle cannot take a new order."""
        return bool(self.node_states) or not {*self.actions.values()} <= {FINISHED, FAILED}

    @property
    def idle(self) -> bool:
        """Whether the vehicle stands, and has no order."""
        return not (self.has_order or self.driving)

    @property
    def automatic(self) -> bool:
        """Whether the master control is in control."""
        return self.operating_mode in ("AUTOMATIC", "SEMIAUTOMATIC")

    @property
    def keeps_order(self) -> bool:
        """Whether the operating mode lets the vehicle keep an order, and take `cancelOrder`."""
        return self.automatic or self.operating_mode == "INTERVENED"

    @property
    def interruption(self) -> str | None:
        """Why the vehicle stands until a person lets it go on with its order, or None."""
        statuses = self.actions.values()
        if self.safety_state.e_stop != "NONE":
            return "has its emergency stop on"
        if self.operating_mode == "INTERVENED":
            return "is in 'INTERVENED' mode"
        if self.paused or "PAUSED" in statuses:
            return "is paused"
        return "waits for an action to be retried" if "RETRIABLE" in statuses else None

    @property
    def halted(self) -> bool:
        """Whether the vehicle is interrupted, or its protective field is violated."""
        return bool(self.interruption) or self.safety_state.field_violation

    @property
    def quoted_errors(self) -> str:
        """The vehicle's errors, as text to append to a message of ours."""
        return "".join(f"; it says {error}" for error in self.errors)

    @property
    def fatal_error(self) -> VehicleError | None:
        """The first error of level FATAL, if any."""
        return next((error for error in self.errors if error.error_level == "FATAL"), None)


def read_state(payload: bytes) -> State:
    """Return the state in `payload`, with its nodes in the order of driving. Raises InputError."""
    state: State = convert(decode(payload, translate=True), State)
    state.node_states.sort(key=lambda node: node.sequence_id)
    # Before 3.0 requests are listed among an order's actions, and some vehicles never end them.
    state.instant_action_states += [x for x in state.action_states if x.action_type in REQUESTS]
    state.action_states = [x for x in state.action_states if x.action_type not in REQUESTS]
    return state
