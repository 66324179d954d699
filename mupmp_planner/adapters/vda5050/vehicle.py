"""One vehicle as seen over MQTT: its last state, and whether it may be given a move."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...warehouse import InputError, Layout, Pose
from .broker import Connection
from .course import action, locate
from .messages import (
    FAILED,
    FINISHED,
    VERSION,
    Address,
    Headers,
    Json,
    State,
    decode,
    field,
    from_version,
    number,
    read_state,
    release,
)
from .settings import Settings

RESEND = 2.0  # seconds; orders and instant actions go with QoS 0 and may be lost
_CANCEL, _FACTSHEET_REQUEST = "cancelOrder", "factsheetRequest"
_OURS = "mupmp-instant-"  # begins the id of each instant action
_KEPT_INSTANT_ACTIONS = 10  # a vehicle of 3.0 lists them until it is told to clear them
_ABSENCES = {"OFFLINE": "is off line", "HIBERNATING": "hibernates"}


class Vehicle:
    """Hold `changed` to read several attributes as one; it is notified on every change."""

    def __init__(
        self, connection: Connection, address: Address, layout: Layout, settings: Settings
    ) -> None:
        self.layout, self.settings = layout, settings
        self.changed = threading.Condition()
        self.heard = -float("inf")  # monotonic time of the last state
        self.order_id: str | None = None  # the last order that we sent
        self.progress: State | None = None  # the last state that reported that order
        self.parking_order: str | None = None  # the last, which any move may interrupt
        self.done_at: float | None = None  # when it ended a move, if it has had no order since
        self.last_pose: Pose | None = None
        self.on_heard: Callable[[], None] = lambda: None
        self._state: State | None = None
        self._factsheet_due: float | None = None  # until when its answer is waited for
        self._shortcoming: str | None = None
        self._absence = "has sent no state"
        self._abandoned: set[str] = set()
        self._cancel_sent = self._cleared = -float("inf")
        levels = (
            [settings.topic_version] if settings.topic_version else [address.topic_version, "v3"]
        )
        addresses = [replace(address, topic_version=level) for level in levels]
        guess = "3.0.0" if levels[0] == "v3" else VERSION  # until it is heard
        self._connection, self._headers = connection, Headers(addresses[0], guess)
        for each in addresses:
            connection.subscribe(each.topic("state"), partial(self._on_state, each))
            for name, handler in (
                ("connection", self._on_connection),
                ("factsheet", self._on_factsheet),
            ):
                connection.subscribe(each.topic(name), partial(handler, each), lasting=True)
        connection.watch(self._on_broker)

    @property
    def state(self) -> State | None:
        """The last state, unless it is old or the vehicle has left since."""
        fresh = time.monotonic() - self.heard <= self.settings.silence_timeout
        return self._state if fresh else None

    @property
    def absence(self) -> str:
        """Why there is no state."""
        if not self._connection.connected:
            return "cannot be reached without the broker"
        return self._absence if self._state is None else "has gone silent"

    @property
    def sorting(self) -> bool:
        """True while it drives a move of ours."""
        with self.changed:
            state = self.state
            if state is None or state.order_id in self._abandoned or self.parking:
                return False
            return state.has_order and state.order_id == self.order_id

    @property
    def parking(self) -> bool:
        """True while its last order is ours to a parking place."""
        return (state := self.state) is not None and state.order_id == self.parking_order

    @property
    def working(self) -> bool:
        """True while it drives an order that is not ours."""
        with self.changed:
            ours = self.sorting or self.parking
            return bool((state := self.state) and state.has_order and not ours)

    def unfit(self) -> str | None:
        """Why it may not begin a move now, or None if it may."""
        with self.changed:
            state, settings = self.state, self.settings
            if self._shortcoming:
                return f"{self._shortcoming}, says its factsheet"
            if (hindrance := self.hindrance()) or state is None:
                return hindrance
        if state.battery < settings.min_battery:
            return f"has {state.battery:g} % of battery, below {settings.min_battery:g} %"
        if self._factsheet_due and time.monotonic() < self._factsheet_due:
            return "has not sent its factsheet yet"
        return None

    def hindrance(self) -> str | None:
        """Why it cannot take any order now, or None if it can."""
        with self.changed:
            state, parking = self.state, self.parking
            if state is None:
                return self.absence
        if state.mode != "AUTOMATIC":
            return f"is in {state.mode!r} mode"
        if state.fatal_error:
            return f"reports the fatal error {state.fatal_error}"
        if state.emergency_stop:
            return "has its emergency stop on"
        if state.field_violation:
            return "waits for its protective field to clear"
        if state.paused:
            return "is paused"
        if (state.has_order or state.driving) and not parking:
            return "is busy"
        if state.loads:
            return "carries a load"
        if state.charging:
            return "is charging"
        if state.pose is None:
            return "does not know its position"
        if state.map_id != (map_id := self.settings.map_of(self.layout)):
            return f"is on map {state.map_id!r}, not {map_id!r}"
        return None if parking and state.has_order else self.astray(state)

    def astray(self, state: State) -> str | None:
        """Why no order can begin where it stands, or None if one can."""
        layout, point = self.layout, state.pose and state.pose[:2]
        if point and layout.stations:
            found = locate(
                layout.stations, point, state.last_node[0], self.settings.start_deviation
            )
            return None if found else "does not stand on a route in the aisles"
        in_aisle = point and layout.cell_at(*point) in layout.network
        return None if in_aisle else "does not stand in an aisle"

    def send_order(self, body: Json) -> None:
        """Sending the same order again is safe: a vehicle that has it ignores it."""
        with self.changed:
            if body["orderId"] != self.order_id:
                self.order_id, self.progress = body["orderId"], None
        self._connection.publish(*self._headers.wrap("order", body))

    def request_state(self) -> None:
        self._send_instant("stateRequest")

    def abandon(self, order_id: str) -> None:
        """Cancel this order of ours now, or whenever the vehicle next reports that it runs."""
        with self.changed:
            self._abandoned.add(order_id)
            self._cancel_sent = -float("inf")
            self.cancel(order_id)

    def cancel(self, order_id: str) -> None:
        """Cancel this order of ours if it is known to run, and no cancel is under way."""
        # Before 3.0 cancelOrder names no order, and would end whichever one runs.
        state = self.state
        if state and state.order_id == order_id and state.has_order:
            under_way = any(name.startswith(_OURS) for name in state.actions)
            if not under_way and time.monotonic() - self._cancel_sent >= RESEND:
                self._cancel_sent = time.monotonic()
                named = release(state.version)[0] >= 3
                self._send_instant(_CANCEL, **({"orderId": order_id} if named else {}))

    def _send_instant(self, kind: str, **parameters: str) -> None:
        name, blocking = (
            f"{_OURS}{kind}-{uuid.uuid4().hex[:12]}",
            "HARD" if kind == _CANCEL else "NONE",
        )
        body = {"actions": [action(kind, name, blocking, parameters)]}
        self._connection.publish(*self._headers.wrap("instantActions", body))

    def _on_state(self, address: Address, payload: bytes) -> None:
        try:
            state = read_state(payload)
        except InputError as error:
            self._forget(f"sends a state that cannot be read ({error})")
            raise
        # Of our own instant actions, only a cancel that is under way keeps the vehicle busy.
        actions = {
            name: status
            for name, status in (*state.actions.items(), *state.instant_actions)
            if (name in state.actions and not name.startswith(_OURS))
            or (name.startswith(_OURS + _CANCEL) and status not in (FINISHED, FAILED))
        }
        with self.changed:
            self._headers.address, self._headers.version = address, state.version
            self._state, self.heard = replace(state, actions=actions), time.monotonic()
            self.last_pose = state.pose or self.last_pose
            if state.order_id == self.order_id:
                self.progress = self._state
            if state.order_id in self._abandoned:
                self.cancel(state.order_id)
            if self._factsheet_due is None and self.settings.check_factsheet:
                self._factsheet_due = self.heard + self.settings.factsheet_timeout
                self._send_instant(_FACTSHEET_REQUEST)
            self._clear_instant_actions(state)
            self.changed.notify_all()
        self.on_heard()

    def _clear_instant_actions(self, state: State) -> None:
        ended = sum(status in (FINISHED, FAILED) for _, status in state.instant_actions)
        if (
            ended > _KEPT_INSTANT_ACTIONS
            and self.heard - self._cleared >= self.settings.silence_timeout
        ):
            self._cleared = self.heard
            self._send_instant("clearInstantActions")

    def _on_factsheet(self, address: Address, payload: bytes) -> None:
        # One that the broker has kept from the vehicle's time on another topic is out of date.
        if self.settings.check_factsheet and (
            self._state is None or address == self._headers.address
        ):
            found = shortcoming(payload, self.layout, self.settings.load_type)
            with self.changed:
                self._shortcoming = found
                if self._factsheet_due:
                    self._factsheet_due = self.heard

    def _on_connection(self, address: Address, payload: bytes) -> None:
        message = decode(payload)
        status, version = field(message, "connectionState", str), field(message, "version", str)
        if status == "ONLINE":
            try:
                release(version)
            except InputError as error:
                self._forget(f"speaks another protocol ({error})")
                raise
            with self.changed:
                self._headers.address, self._headers.version = address, version
            self.request_state()
        elif address == self._headers.address:
            self._factsheet_due = None  # it may come back refitted
            self._forget(_ABSENCES.get(status, "has lost its connection"))

    def _on_broker(self, connected: bool) -> None:
        if connected:
            self.request_state()
        else:
            self._forget("has sent no state since the broker came back")

    def _forget(self, absence: str) -> None:
        with self.changed:
            self._state, self._absence = None, absence
            self.changed.notify_all()


def shortcoming(payload: bytes, layout: Layout, load_type: str) -> str | None:
    """What rules the vehicle out. Whatever the factsheet does not state is taken to be fine."""
    sheet = from_version(decode(payload))
    if actions := field(field(sheet, "protocolFeatures", dict, {}), "agvActions", list, []):
        on_nodes = {
            field(action, "actionType", str)
            for action in actions
            if "NODE" in field(action, "actionScopes", list, ["NODE"])
        }
        if lacking := [kind for kind in ("pick", "drop") if kind not in on_nodes]:
            return f"has no {' and no '.join(lacking)} action for nodes"
    sets = field(field(sheet, "loadSpecification", dict, {}), "loadSets", list, [])
    sets = [each for each in sets if field(each, "loadType", str, "") == load_type] or sets
    # Vehicles write 0 for a limit that they do not know.
    highest = max((number(each, "maxLoadhandlingHeight", 0.0) for each in sets), default=0.0)
    highest = highest or number(field(sheet, "physicalParameters", dict, {}), "heightMax", 0.0)
    if 0 < highest < (top := round((layout.most_tiers - 1) * layout.tier_height, 4)):
        return f"lifts to at most {highest:g} m, but the top tier is at {top:g} m"
    lowest = min((number(each, "minLoadhandlingHeight", 0.0) for each in sets), default=0.0)
    if lowest > layout.tier_height / 2:
        return f"handles no load below {lowest:g} m, so none on the floor"
    return None
