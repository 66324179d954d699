"""A vehicle's side of VDA 5050 and the pallets that it handles, for trying the adapter."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from ...warehouse import Floor, InputError, Layout, Load, Pose, Position, RuleError, Side, Warehouse
from ...warehouse.network import Node, Place
from .broker import Broker, Connection, Log
from .messages import (
    CANCEL_ORDER,
    CLEAR_INSTANT_ACTIONS,
    FACTSHEET_REQUEST,
    FAILED,
    FINISHED,
    REQUESTS,
    RUNNING,
    VERSION,
    WAITING,
    Address,
    Encoder,
    Json,
    Message,
    Number,
    convert,
    decode,
    parse_version,
    rename_keys,
)

_TICK = 0.02  # seconds
_STATE_PERIOD = 1.0  # seconds
# Keys of a factsheet that the adapter does not read, and what 3.0 calls them.
_FACTSHEET_KEYS_3 = {
    "agvKinematic": "mobileRobotKinematics",
    "agvClass": "mobileRobotClass",
    "agvGeometry": "mobileRobotGeometry",
    "maxLoadMass": "maximumLoadMass",
    "speedMin": "minimumSpeed",
    "speedMax": "maximumSpeed",
    "accelerationMax": "maximumAcceleration",
    "decelerationMax": "maximumDeceleration",
    "heightMin": "minimumHeight",
    "minStateInterval": "minimumStateInterval",
}


def start_poses(layout: Layout, count: int) -> list[Pose]:
    """Return where `count` vehicles start: in the parking places of `layout`, then before lanes."""
    points = sorted(layout.corridors)
    spread = (points[n * len(points) // count] for n in range(count))
    places: list[Place] = [*layout.parking, *spread]
    nodes: list[Node] = [layout.network.unloaded.node(place) for place in places[:count]]
    return [layout.node_pose(node) for node in nodes]


class SimulatedStock:
    """The loads of `scenario` under the physical rules, shared by all vehicles.

    A slot follows from where the forks are, by the adapter's `stand_off` and `rear_forks`, and not
    from an order's ids. A pick or a drop takes `handling` seconds.
    """

    def __init__(
        self,
        scenario: Warehouse,
        handling: float = 0.0,
        stand_off: float = 0.0,
        rear_forks: bool = False,
    ) -> None:
        self._floor, self._handling, self._stand_off = Floor(scenario), handling, stand_off
        self._fork_angle = math.pi if rear_forks else 0.0
        self._lock = threading.Lock()
        self._carried: dict[str, Load] = {}  # by vehicle
        self._revision = 0

    def snapshot(self) -> tuple[int, tuple[Load, ...]]:
        """Return the number of changes so far, and the loads that stand in slots."""
        with self._lock:
            return self._revision, tuple(self._floor.loads.values())

    def handle(self, vehicle: str, kind: str, parameters: Json, pose: Pose) -> str:
        """Let `vehicle` do the action `kind` with `parameters` at `pose`; return the load's id.

        Raises RuleError if that pick or drop is impossible.
        """
        time.sleep(self._handling)
        position = self._position(pose._replace(yaw=pose.yaw + self._fork_angle), parameters)
        with self._lock:
            load = self._carried.get(vehicle)
            if kind == "pick" and load is None:
                load = self._floor.pick(str(parameters.get("loadId")), position)
                self._carried[vehicle] = load
            elif kind == "drop" and load is not None:
                self._floor.drop(load, position)
                del self._carried[vehicle]
            else:
                raise RuleError(f"the forks are {'loaded' if load else 'empty'}")
            self._revision += 1
            return load.id

    def _position(self, forks: Pose, parameters: Json) -> Position:
        layout, height = self._floor.layout, convert(parameters.get("height", 0.0), Number)
        x, y, yaw = forks.ahead(convert(parameters.get("depth", self._stand_off), Number))
        cell = layout.cell_at(x, y)
        side = max(Side, key=lambda side: math.cos(layout.pose(cell, side).yaw - yaw))
        tiers = [Position(*cell, tier, side) for tier in range(layout.most_tiers + 1)]
        if layout.approach(tiers[0]) is None:
            return tiers[0]  # which the floor refuses
        return min(tiers, key=lambda position: abs(layout.fork_height(position) - height))


class _Parameter(Message):
    key: str
    value: Any


class _Action(Message):
    action_id: str
    action_type: str
    action_parameters: tuple[_Parameter, ...] = ()

    @property
    def parameters(self) -> Json:
        return {each.key: each.value for each in self.action_parameters}


class _InstantActions(Message):
    actions: list[_Action]


class _Ellipse(Message):
    b: Number  # the shorter semi-axis


class _NodePosition(Message):
    x: Number
    y: Number
    theta: Number | None = None
    deviation: Number | _Ellipse = msgspec.field(name="allowedDeviationXY", default=0.0)

    @property
    def radius(self) -> float:
        return self.deviation.b if isinstance(self.deviation, _Ellipse) else self.deviation


class _Node(Message):
    node_id: str
    sequence_id: int
    released: bool
    node_position: _NodePosition
    actions: list[_Action]


class _Edge(Message):
    edge_id: str
    sequence_id: int
    released: bool


class _Order(Message):
    order_id: str
    order_update_id: int
    nodes: list[_Node]
    edges: list[_Edge]

    def __post_init__(self) -> None:
        if len(self.edges) != len(self.nodes) - 1:
            raise ValueError("edges: there must be one fewer than nodes")


@dataclass(frozen=True)
class _Condition:
    mode: str = "AUTOMATIC"
    battery: float = 90.0  # per cent
    paused: bool = False
    max_height: float = 6.0  # metres that the forks can lift
    field_violation: bool = False

    @property
    def halted(self) -> bool:
        return self.paused or self.field_violation


class SimulatedVehicle:
    """A vehicle that takes orders with pick and drop, updates, and the adapter's instant actions.

    It drives straight from node to node, and sees neither walls nor other vehicles.

    It connects to `broker` at once as `address`, speaks `version`, reports `map_id`, logs to `log`,
    and drives from `pose` at `speed` m/s. `forks` does a pick or a drop, given the type, the
    parameters and the pose, and returns the load's id or raises RuleError.
    """

    def __init__(
        self,
        broker: Broker,
        address: Address,
        pose: Pose,
        forks: Callable[[str, Json, Pose], str],
        log: Log,
        speed: float = 1.5,
        map_id: str = "map",
        version: str = VERSION,
    ) -> None:
        self.pose, self.speed, self.map_id = pose, speed, map_id
        self._forks, self._condition = forks, _Condition()
        self._lock = threading.RLock()
        self._order_id, self._update_id, self._last_node = "", 0, ("", 0)
        self._nodes: list[_Node] = []
        self._edges: list[_Edge] = []
        self._due: list[_Action] = []  # the actions of the node that it stands on
        self._actions: dict[str, str] = {}  # status by id
        self._instant_actions: dict[str, str] = {}
        self._errors: dict[str, Json] = {}  # the latest of each type
        self._load: str | None = None
        self._driving = False
        self._published_at = 0.0
        self._encoder, self._is_v3 = Encoder(address, version), parse_version(version)[0] == 3
        self._connection = Connection(broker, log)
        self._connection.subscribe(address.topic("order"), self._on_order)
        self._connection.subscribe(address.topic("instantActions"), self._on_instant_actions)
        self._connection.set_will(*self._connection_message("CONNECTIONBROKEN"))
        self._connection.add_listener(self._on_broker)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._connection.open()

    def set(self, **changes: Any) -> None:
        """Apply `changes` that an operator or the hardware makes, and publish the state.

        They are `mode`, `battery`, `paused`, `max_height` and `field_violation`.
        """
        with self._lock:
            before, self._condition = self._condition, replace(self._condition, **changes)
            if (before.mode == "MANUAL") != (self._condition.mode == "MANUAL"):
                self._cancel()
            self._publish_state()

    def close(self) -> None:
        """Stop, and go off line."""
        self._closed.set()
        self._thread.join()
        self._connection.publish(*self._connection_message("OFFLINE"), retained=True)
        self._connection.close()

    def _connection_message(self, status: str) -> tuple[str, str]:
        return self._encoder.encode("connection", {"connectionState": status})

    def _on_broker(self, connected: bool) -> None:
        if connected:
            self._connection.publish(*self._connection_message("ONLINE"), retained=True)
            self._publish_state()

    def _on_order(self, payload: bytes) -> None:
        with self._lock:
            try:
                order = convert(decode(payload), _Order)
                if cause := self._accept(order):
                    self._warn("orderError", cause, "orderId", order.order_id)
            except InputError as error:
                self._warn("validationError", str(error), "topic", "order")
            self._publish_state()

    def _accept(self, order: _Order) -> str | None:
        """Take an order or an update, or return why not."""
        first, actions = order.nodes[0], [each for node in order.nodes for each in node.actions]
        waiting = {each.action_id: WAITING for each in actions}
        if order.order_id == self._order_id:
            if order.order_update_id <= self._update_id:
                return None
            base = [node for node in self._nodes if node.released]
            end = (base[-1].node_id, base[-1].sequence_id) if base else self._last_node
            if end != (first.node_id, first.sequence_id):
                return "the update does not begin at the end of the base"
            self._update_id, self._nodes = order.order_update_id, base + order.nodes[1:]
            self._edges = [edge for edge in self._edges if edge.released] + order.edges
            self._actions = waiting | self._actions
            return None
        start = first.node_position
        if self._condition.mode != "AUTOMATIC" or self._nodes or self._due:
            return "not ready for an order"
        if math.dist(self.pose[:2], (start.x, start.y)) > max(start.radius, 0.05):
            return "the first node is out of reach"
        if any(each.action_type not in ("pick", "drop") for each in actions):
            return "only pick and drop are known"
        heights = (convert(each.parameters.get("height", 0.0), Number) for each in actions)
        if any(height > self._condition.max_height for height in heights):
            return "the forks do not lift so high"
        self._order_id, self._update_id = order.order_id, order.order_update_id
        self._nodes, self._edges = order.nodes, order.edges
        self._actions, self._errors = waiting, {}
        if not self._is_v3:
            self._instant_actions = {}
        return None

    def _on_instant_actions(self, payload: bytes) -> None:
        with self._lock:
            for each in convert(decode(payload), _InstantActions).actions:
                status = self._run_instant_action(each.action_id, each.action_type)
                self._instant_actions[each.action_id] = status
            self._publish_state()

    def _run_instant_action(self, action_id: str, kind: str) -> str:
        if kind == CANCEL_ORDER and (self._nodes or self._due):
            self._cancel()
            return RUNNING if self._due else FINISHED
        if kind == CANCEL_ORDER:
            self._warn("noOrderToCancel", "there is no order", "actionId", action_id)
        elif kind == FACTSHEET_REQUEST:
            message = self._encoder.encode("factsheet", self._factsheet())
            self._connection.publish(*message, retained=True)
        elif kind == CLEAR_INSTANT_ACTIONS:
            running = [name for name, status in self._instant_actions.items() if status == RUNNING]
            self._instant_actions = dict.fromkeys(running, RUNNING)
        return FINISHED if kind in REQUESTS else FAILED

    def _cancel(self) -> None:
        """A pick or drop that has begun runs to its end."""
        self._nodes, self._edges, self._driving = [], [], False
        self._due = [each for each in self._due if self._actions[each.action_id] == RUNNING]
        self._actions = _with_status(self._actions, WAITING, FAILED)

    def _warn(self, kind: str, description: str, key: str, value: str) -> None:
        self._errors[kind] = {
            "errorType": kind,
            "errorLevel": "WARNING",
            "errorDescription": description,
            "errorReferences": [{"referenceKey": key, "referenceValue": value}],
        }

    def _run(self) -> None:
        while not self._closed.wait(_TICK):
            if not self._condition.halted and not self._run_action():
                self._drive(self.speed * _TICK)
            if time.monotonic() - self._published_at >= _STATE_PERIOD:
                self._publish_state()

    def _run_action(self) -> bool:
        """Run the next due action; False if there is none. After a failure, wait for a cancel."""
        with self._lock:
            if not self._due:
                return False
            due = self._due[0]
            if self._actions[due.action_id] == FAILED:
                return True
            self._actions[due.action_id] = RUNNING
            self._publish_state()
        try:
            load, failure = self._forks(due.action_type, due.parameters, self.pose), None
        except RuleError as error:
            failure = str(error)
        with self._lock:
            if failure is None:
                self._load = load if due.action_type == "pick" else None
            else:
                self._warn(f"{due.action_type}Failed", failure, "actionId", due.action_id)
            self._actions[due.action_id] = FINISHED if failure is None else FAILED
            if failure is None or not self._nodes:
                del self._due[0]
            # What still runs is a cancelOrder that waited for this action.
            self._instant_actions = _with_status(self._instant_actions, RUNNING, FINISHED)
            self._publish_state()
        return True

    def _drive(self, metres: float) -> None:
        with self._lock:
            if not (self._nodes and self._nodes[0].released):
                return
            node, (x, y, yaw) = self._nodes[0], self.pose
            goal = node.node_position
            gap = math.dist((x, y), (goal.x, goal.y))
            if gap > metres:
                share = metres / gap
                self.pose = Pose(x + share * (goal.x - x), y + share * (goal.y - y), yaw)
                if self._driving:
                    return
                self._driving = True
            else:
                self.pose = Pose(goal.x, goal.y, yaw if goal.theta is None else goal.theta)
                self._last_node, self._due = (node.node_id, node.sequence_id), list(node.actions)
                del self._nodes[0]
                self._edges = [edge for edge in self._edges if edge.sequence_id > node.sequence_id]
                self._driving = any(each.released for each in self._nodes) and not self._due
            self._publish_state()

    def _publish_state(self) -> None:
        with self._lock:
            (x, y, theta), condition = self.pose, self._condition
            position = {"x": x, "y": y, "theta": theta, "mapId": self.map_id}
            state: Json = {
                "orderId": self._order_id,
                "orderUpdateId": self._update_id,
                "lastNodeId": self._last_node[0],
                "lastNodeSequenceId": self._last_node[1],
                "nodeStates": [
                    {"nodeId": x.node_id, "sequenceId": x.sequence_id, "released": x.released}
                    for x in self._nodes
                ],
                "edgeStates": msgspec.to_builtins(self._edges),
                "agvPosition": position | {"positionInitialized": True},
                "loads": [] if self._load is None else [{"loadId": self._load}],
                "driving": self._driving and not condition.halted,
                "paused": condition.paused,
                "actionStates": _action_states(self._actions),
                "batteryState": {"batteryCharge": condition.battery, "charging": False},
                "operatingMode": condition.mode,
                "errors": list(self._errors.values()),
                "safetyState": {"eStop": "NONE", "fieldViolation": condition.field_violation},
            }
            if self._is_v3:
                state["instantActionStates"] = _action_states(self._instant_actions)
            else:
                state["actionStates"] += _action_states(self._instant_actions)
            self._published_at = time.monotonic()
            self._connection.publish(*self._encoder.encode("state", state))

    def _factsheet(self) -> Json:
        speed, height = self.speed, self._condition.max_height
        flags = {"pauseAllowed": False, "cancelAllowed": False} if self._is_v3 else {}
        actions = [{"actionType": x, "actionScopes": ["NODE"], **flags} for x in ("pick", "drop")]
        pallets = {"setName": "pallets", "loadType": "EPAL", "maxLoadhandlingHeight": height}
        sheet = {
            "typeSpecification": {
                "seriesName": "simulated",
                "agvKinematic": "OMNIDIRECTIONAL" if self._is_v3 else "OMNI",
                "agvClass": "FORKLIFT",
                "maxLoadMass": 1500,
                "localizationTypes": ["NATURAL"],
                "navigationTypes": [],
            },
            "physicalParameters": {
                "speedMin": speed,
                "speedMax": speed,
                "accelerationMax": 10 * speed,
                "decelerationMax": 10 * speed,
                "heightMin": 2.0,
                "heightMax": height + 2.0,
                "width": 1.0,
                "length": 2.0,
            },
            "protocolLimits": {
                "maxStringLens": {},
                "maxArrayLens": {},
                "timing": {"minOrderInterval": 0, "minStateInterval": 0},
            },
            "protocolFeatures": {"optionalParameters": [], "agvActions": actions},
            "agvGeometry": {},
            "loadSpecification": {"loadSets": [pallets]},
        }
        return rename_keys(sheet, _FACTSHEET_KEYS_3) if self._is_v3 else sheet


def _action_states(actions: dict[str, str]) -> list[Json]:
    return [{"actionId": name, "actionStatus": status} for name, status in actions.items()]


def _with_status(actions: dict[str, str], old: str, new: str) -> dict[str, str]:
    return {name: new if status == old else status for name, status in actions.items()}
