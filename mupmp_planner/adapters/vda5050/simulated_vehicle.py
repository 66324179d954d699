"""A vehicle's side of VDA 5050, for trying the adapter without a forklift."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ...warehouse import InputError, Pose, RuleError
from .broker import Broker, Connection, Log
from .messages import (
    FAILED,
    FINISHED,
    VERSION,
    Address,
    Headers,
    Json,
    decode,
    field,
    number,
    release,
)

# Does a pick or a drop: its type, its parameters and the vehicle's pose. Returns the load's id,
# or raises RuleError.
Forks = Callable[[str, Json, Pose], str]

_TICK = 0.05  # seconds
_STATE_PERIOD = 1.0  # seconds
_EDGE_STATE = {"edgeId": str, "sequenceId": int, "released": bool}
_ALWAYS_DONE = ("stateRequest", "factsheetRequest", "clearInstantActions")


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
    released: bool
    actions: tuple[tuple[str, str, Json], ...]  # id, type, parameters


def read_node(node: object) -> OrderNode:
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
        field(node, "released", bool),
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


class SimulatedVehicle:
    """Takes orders with pick and drop, their updates, and the adapter's instant actions.

    It drives straight from node to node, and sees neither walls nor other vehicles.
    """

    def __init__(
        self,
        broker: Broker,
        address: Address,
        pose: Pose,
        forks: Forks,
        log: Log,
        speed: float = 1.5,  # m/s
        map_id: str = "map",
        version: str = VERSION,
    ) -> None:
        self.pose, self.condition = pose, Condition()
        self._forks, self.speed, self._map_id = forks, speed, map_id
        self._lock = threading.RLock()
        self._order_id, self._last_node = "", ("", 0)
        self._update_id = 0
        self._nodes: list[OrderNode] = []
        self._edges: list[Json] = []
        self._due: list[tuple[str, str, Json]] = []  # actions of the node that it stands on
        self._actions: dict[str, str] = {}
        self._errors: list[Json] = []
        self._load: str | None = None
        self._driving = False
        self._published = 0.0
        self._headers = Headers(address, version)
        self._instant: dict[str, str] = {}
        self._major = release(version)[0]
        self._connection = Connection(broker, log)
        self._connection.subscribe(address.topic("order"), self._on_order)
        self._connection.subscribe(address.topic("instantActions"), self._on_instant_actions)
        self._connection.set_will(*self._connection_message("CONNECTIONBROKEN"))
        self._connection.watch(self._on_broker)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._connection.open()

    def set(self, **condition: Any) -> None:
        with self._lock:
            before, self.condition = self.condition, replace(self.condition, **condition)
            if (before.mode == "MANUAL") != (self.condition.mode == "MANUAL"):
                self._cancel()
            self._publish()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._connection.publish(*self._connection_message("OFFLINE"), lasting=True)
        self._connection.close()

    def _connection_message(self, status: str) -> tuple[str, str]:
        return self._headers.wrap("connection", {"connectionState": status})

    def _on_broker(self, connected: bool) -> None:
        if connected:
            self._connection.publish(*self._connection_message("ONLINE"), lasting=True)
            self._publish()

    def _on_order(self, payload: bytes) -> None:
        with self._lock:
            try:
                self._take(decode(payload))
            except InputError as error:
                self._warn("validationError", str(error), "topic", "order")
            self._publish()

    def _take(self, order: Json) -> None:
        order_id, update_id = field(order, "orderId", str), field(order, "orderUpdateId", int)
        if order_id == self._order_id and update_id <= self._update_id:
            return
        nodes = [read_node(node) for node in field(order, "nodes", list)]
        edges = [
            {key: field(edge, key, kind) for key, kind in _EDGE_STATE.items()}
            for edge in field(order, "edges", list)
        ]
        if len(edges) != len(nodes) - 1:
            raise InputError("edges: there must be one fewer than nodes")
        actions = [action for node in nodes for action in node.actions]
        base = [node for node in self._nodes if node.released]
        if order_id == self._order_id:
            end = (base[-1].name, base[-1].sequence) if base else self._last_node
            if end == (nodes[0].name, nodes[0].sequence):
                self._update_id, self._nodes = update_id, base + nodes[1:]
                self._edges = [edge for edge in self._edges if edge["released"]] + edges
                self._actions = {name: "WAITING" for name, _, _ in actions} | self._actions
                return
            cause = "the update does not begin at the end of the base"
        elif self.condition.mode != "AUTOMATIC" or self._nodes or self._due:
            cause = "not ready for an order"
        elif math.dist(self.pose[:2], (nodes[0].x, nodes[0].y)) > max(nodes[0].deviation, 0.05):
            cause = "the first node is out of reach"
        elif any(kind not in ("pick", "drop") for _, kind, _ in actions):
            cause = "only pick and drop are known"
        elif any(number(p, "height", 0.0) > self.condition.max_height for _, _, p in actions):
            cause = "the forks do not lift so high"
        else:
            self._order_id, self._nodes, self._edges, self._errors = order_id, nodes, edges, []
            self._update_id = update_id
            self._actions = {name: "WAITING" for name, _, _ in actions}
            if self._major < 3:
                self._instant = {}
            return
        self._warn("orderError", cause, "orderId", order_id)

    def _on_instant_actions(self, payload: bytes) -> None:
        with self._lock:
            for action in field(decode(payload), "actions", list):
                name, kind = field(action, "actionId", str), field(action, "actionType", str)
                self._instant[name] = self._do_at_once(name, kind)
            self._publish()

    def _do_at_once(self, name: str, kind: str) -> str:
        if kind == "cancelOrder" and (self._nodes or self._due):
            self._cancel()
            return "RUNNING" if self._due else FINISHED
        if kind == "cancelOrder":
            self._warn("noOrderToCancel", "there is no order", "actionId", name)
        elif kind == "factsheetRequest":
            sheet = factsheet(self.condition, self.speed, self._major)
            self._connection.publish(*self._headers.wrap("factsheet", sheet), lasting=True)
        elif kind == "clearInstantActions":
            self._instant = {n: s for n, s in self._instant.items() if s == "RUNNING"}
        return FINISHED if kind in _ALWAYS_DONE else FAILED

    def _cancel(self) -> None:
        """A pick or drop that has begun runs to its end."""
        self._nodes, self._edges, self._driving = [], [], False
        self._due = [action for action in self._due if self._actions[action[0]] == "RUNNING"]
        self._actions = {n: FAILED if s == "WAITING" else s for n, s in self._actions.items()}

    def _warn(self, kind: str, description: str, key: str, value: str) -> None:
        error = {
            "errorType": kind,
            "errorLevel": "WARNING",
            "errorDescription": description,
            "errorReferences": [{"referenceKey": key, "referenceValue": value}],
        }
        self._errors = [other for other in self._errors if other["errorType"] != kind] + [error]

    def _run(self) -> None:
        while not self._closed.wait(_TICK):
            if not self.condition.halted and not self._act():
                self._drive(self.speed * _TICK)
            if time.monotonic() - self._published >= _STATE_PERIOD:
                self._publish()

    def _act(self) -> bool:
        """Run the next due action, if there is one. After a failure it waits for cancelOrder."""
        with self._lock:
            if not self._due:
                return False
            name, kind, parameters = self._due[0]
            if self._actions[name] == FAILED:
                return True
            self._actions[name] = "RUNNING"
            self._publish()
        try:
            load, failure = self._forks(kind, parameters, self.pose), None
        except RuleError as error:
            failure = str(error)
        with self._lock:
            if failure is None:
                self._load = load if kind == "pick" else None
            else:
                self._warn(f"{kind}Failed", failure, "actionId", name)
            self._actions[name] = FINISHED if failure is None else FAILED
            if failure is None or not self._nodes:
                del self._due[0]
            # What still runs is a cancelOrder that waited for this action.
            self._instant = {n: FINISHED if s == "RUNNING" else s for n, s in self._instant.items()}
            self._publish()
        return True

    def _drive(self, metres: float) -> None:
        with self._lock:
            if not (self._nodes and self._nodes[0].released):
                return
            node, (x, y, yaw) = self._nodes[0], self.pose
            gap = math.dist((x, y), (node.x, node.y))
            if gap > metres:
                share = metres / gap
                self.pose = Pose(x + share * (node.x - x), y + share * (node.y - y), yaw)
                if self._driving:
                    return
                self._driving = True
            else:
                self.pose = Pose(node.x, node.y, yaw if node.theta is None else node.theta)
                self._last_node, self._due = (node.name, node.sequence), list(node.actions)
                del self._nodes[0]
                self._edges = [edge for edge in self._edges if edge["sequenceId"] > node.sequence]
                self._driving = any(x.released for x in self._nodes) and not self._due
            self._publish()

    def _publish(self) -> None:
        with self._lock:
            (x, y, theta), condition = self.pose, self.condition
            position = {"x": x, "y": y, "theta": theta, "mapId": self._map_id}
            state: Json = {
                "orderId": self._order_id,
                "orderUpdateId": self._update_id,
                "lastNodeId": self._last_node[0],
                "lastNodeSequenceId": self._last_node[1],
                "nodeStates": [
                    {"nodeId": node.name, "sequenceId": node.sequence, "released": node.released}
                    for node in self._nodes
                ],
                "edgeStates": self._edges,
                "agvPosition": position | {"positionInitialized": True},
                "loads": [] if self._load is None else [{"loadId": self._load}],
                "driving": self._driving and not condition.halted,
                "paused": condition.paused,
                "actionStates": _states(self._actions),
                "batteryState": {"batteryCharge": condition.battery, "charging": False},
                "operatingMode": condition.mode,
                "errors": self._errors,
                "safetyState": {"eStop": "NONE", "fieldViolation": condition.field_violation},
            }
            key = "actionStates" if self._major < 3 else "instantActionStates"
            state[key] = state.get(key, []) + _states(self._instant)
            self._published = time.monotonic()
            self._connection.publish(*self._headers.wrap("state", state))


def _states(actions: dict[str, str]) -> list[Json]:
    return [{"actionId": name, "actionStatus": status} for name, status in actions.items()]
