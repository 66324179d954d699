"""One vehicle over MQTT: its state, whether it can take a move, and the messages sent to it."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

from ...fleet.forklift import ErrorCode, Job
from ...warehouse import InputError, Layout, Pose
from .broker import Connection
from .factsheet import Factsheet
from .messages import (
    CANCEL_ORDER,
    CLEAR_INSTANT_ACTIONS,
    DIALECTS,
    FACTSHEET_REQUEST,
    FAILED,
    FINISHED,
    RUNNING,
    STATE_REQUEST,
    VERSION,
    WAITING,
    Address,
    ConnectionMessage,
    Dialect,
    Encoder,
    State,
    action,
    convert,
    decode,
    parse_version,
    read_state,
)
from .order import ORDER_PREFIX, Order, locate
from .settings import Settings
from .trip import RESEND_PERIOD, Failure, Trip

_POLLS_PER_TIMEOUT = 4  # state requests to a silent vehicle before a timeout can end
_FIRST_POLL_DELAY = 5.0  # seconds for which a vehicle whose mode is unknown may report unasked
_MAX_LISTED_INSTANT_ACTIONS = 10  # a vehicle of 3.0 lists them until it is told to clear them
_MAX_REMEMBERED_INSTANT_ACTIONS = 1000
_MIN_MOVEMENT = 0.1  # metres; less may be the noise of localisation
_ORDERLY_ABSENCES = {"OFFLINE": "is off line", "HIBERNATING": "hibernates"}


class Vehicle:
    """The vehicle at `address` on `connection`, which works in `layout` with `settings`.

    Hold `changed` to use it. All vehicles of a connection share that condition, and notify it.
    Times are monotonic, and each reason completes the words "the vehicle ...".
    """

    def __init__(
        self, connection: Connection, address: Address, layout: Layout, settings: Settings
    ) -> None:
        self.layout, self.settings, self.changed = layout, settings, connection.changed
        self.last_state: State | None = None  # however old
        self.state_time = -math.inf  # when that was received
        self.last_pose: Pose | None = None  # None also on another map
        self.last_active = time.monotonic()  # when it last moved, acted, or began or ended a trip
        self.was_online = False  # the broker says that it is, or was, connected
        self.factsheet = Factsheet(layout, settings.load_type)
        self.trip: Trip | None = None  # until the vehicle no longer drives it

        self._connection = connection
        self._in_contact, self._absence = False, "has sent no state"
        self._active_pose: Pose | None = None  # at `last_active`
        self._factsheet_deadline: float | None = None  # None: it has not been requested
        self._canceled_orders: set[str] = set()
        self._instant_types: dict[str, str] = {}  # of our instant actions, by id
        self._sent_at: dict[str, float] = {}  # of the last order, and of each instant action
        self._poll_at = math.inf
        self._poll_period = (
            min(settings.silence_timeout, settings.step_timeout) / _POLLS_PER_TIMEOUT
        )
        self._untried_dialects: list[Dialect] | None = None  # None: no state of 2.0 has come
        self._probe_id = ""  # of the state request that tries a dialect
        self._took_order = False

        levels = [address.topic_version, "v3"]
        if settings.topic_version:
            levels = [settings.topic_version]
        addresses = [replace(address, topic_version=level) for level in levels]
        # The vehicle's first message corrects this guess.
        self._encoder = Encoder(addresses[0], "3.0.0" if levels[0] == "v3" else VERSION)
        self._encoder.dialect = DIALECTS[settings.dialect or "text"]
        for each in addresses:
            connection.subscribe(each.topic("state"), partial(self._on_state, each))
            retained = {"connection": self._on_connection, "factsheet": self._on_factsheet}
            for topic, handler in retained.items():
                connection.subscribe(each.topic(topic), partial(handler, each), retained=True)
        connection.add_listener(self._on_broker)

    @property
    def state(self) -> State | None:
        """The last state, unless it is stale or the vehicle has disconnected since."""
        fresh = time.monotonic() - self.state_time <= self.settings.silence_timeout
        return self.last_state if fresh and self._in_contact else None

    @property
    def unresponsive(self) -> bool:
        """Whether it leaves state requests unanswered, though it may not count as lost yet."""
        return self.state is None or time.monotonic() - self.state_time > 2 * self._poll_period

    @property
    def absence_reason(self) -> str:
        """Why `state` is None."""
        if not self._connection.connected:
            return "cannot be reached without the broker"
        return "has gone silent" if self._in_contact else self._absence

    @property
    def repositioning(self) -> bool:
        """Whether it has a trip that is no move, but a drive to park or to give way."""
        return self.trip is not None and self.trip.job is None

    @property
    def has_foreign_order(self) -> bool:
        """Whether it has an order that is not its trip."""
        state, trip = self.state, self.trip
        return bool(state and state.has_order and not (trip and trip.order.id == state.order_id))

    def unavailable_reason(self) -> str | None:
        """Return why it may not begin a move now, or None if it may."""
        with self.changed:
            state, minimum = self.state, self.settings.min_battery
            if self.factsheet.shortcoming:
                return f"{self.factsheet.shortcoming}, says its factsheet"
            if (reason := self.blocked_reason()) or state is None:
                return reason
        if (charge := state.battery_state.battery_charge) < minimum:
            return f"has {charge:g} % of battery, below {minimum:g} %"
        return None

    def blocked_reason(self) -> str | None:
        """Return why it cannot take any order now, not even to give way, or None if it can."""
        if (state := self.state) is None:
            return self.absence_reason
        interruptible = self.repositioning and not self.has_foreign_order
        if state.operating_mode != "AUTOMATIC":
            return f"is in {state.operating_mode!r} mode"
        if state.fatal_error:
            return f"reports the fatal error {state.fatal_error}"
        if state.halted:
            return state.interruption or "waits for its protective field to clear"
        if state.loads:
            return "carries a load"
        if (self.trip or not state.idle) and not interruptible:
            return "is busy"
        if state.battery_state.charging:
            return "is charging"
        if state.pose is None:
            return "does not know its position"
        if state.agv_position.map_id != (map_id := self.settings.map_of(self.layout)):
            return f"is on map {state.agv_position.map_id!r}, not {map_id!r}"
        if self._probe_id:
            return "has not shown its dialect yet"
        if self._factsheet_deadline and time.monotonic() < self._factsheet_deadline:
            return "has not sent its factsheet yet"
        return None if interruptible else self.off_route_reason(state)

    def off_route_reason(self, state: State) -> str | None:
        """Return why no order can begin where `state` has the vehicle, or None if one can."""
        layout, pose = self.layout, state.pose
        if pose and layout.stations:
            reach = self.settings.start_deviation
            found = locate(layout.stations, pose[:2], state.last_node_id, reach)
            return None if found else "stands on no node, and on no edge that allows reentry"
        in_aisle = pose and layout.node_at(pose.x, pose.y)
        return None if in_aisle else "does not stand in an aisle"

    def make_trip(self, order: Order, job: Job | None) -> Trip:
        """Return a trip for `order` and its `job`. Raises ForkliftError if it cannot be fitted."""
        assert self.last_state
        sheet, size = self.factsheet, self._encoder.order_size
        return Trip(sheet.fit(order), job, self.last_state, sheet, size, self.settings.horizon)

    def cancel(self) -> None:
        """Cancel its trip now, or whenever the vehicle next reports that the order runs."""
        if self.trip and not self.trip.canceled:
            self.trip.canceled = True
            self._canceled_orders.add(self.trip.order.id)
            self._sent_at.pop(CANCEL_ORDER, None)
            self._send_cancel(self.trip.order.id)

    def recall(self) -> None:
        """Cancel its trip once, if it is certain that the vehicle has not begun to pick."""
        if trip := self.trip:
            if not trip.fully_reserved or time.monotonic() - self.state_time < RESEND_PERIOD:
                trip.recalled = True
                self._send_cancel(trip.order.id)
            else:
                self._send_instant(STATE_REQUEST)

    def step(self) -> None:
        """Send and repeat the messages that are due, and let go of a trip that has ended."""
        now = time.monotonic()
        if now >= self._poll_at:
            self._poll_at = math.inf
            self._send_instant(STATE_REQUEST)
        self._handshake(now)
        trip, state = self.trip, self.state
        if not trip:
            return
        if state and trip.has_ended(state, self.state_time):
            if trip.reached < trip.order.last:
                self.cancel()  # in case it takes the order up after all
            self.trip, self.last_active = None, now
            self.changed.notify_all()
            return
        if state and not trip.stopping:
            trip.rejection = self._check_acceptance(trip, state)
            if trip.rejection:
                self.cancel()
            else:
                self._send_order(trip, state, now)
        # A vehicle that waits has nothing new to report, and need not send a state unasked.
        answer_due = state and (trip.pending or trip.stopping)
        period = RESEND_PERIOD if answer_due else self._poll_period
        if now - max(self.state_time, trip.sent_at) > period:
            self._send_instant(STATE_REQUEST, period)

    def _check_acceptance(self, trip: Trip, state: State) -> Failure | None:
        """Why the vehicle has not taken the pending message, once that is certain."""
        timeout, before = self.settings.accept_timeout, trip.state_before
        if not trip.pending:
            return None
        if trip.accepted or self.state_time <= trip.sent_at:
            if trip.repeats > timeout / RESEND_PERIOD:
                cause = f"did not take the order's update{state.quoted_errors}"
                return Failure(ErrorCode.TIMEOUT, cause)
            return None
        error, repeated = trip.rejection_error(state), trip.sent_at != trip.first_sent_at
        # It may be only the spelling that it cannot read, so the second message has the other.
        misspelt = self._unsure_of_spelling and not repeated
        if error and not (misspelt and "validation" in error.lower()):
            # Just after a repeat, the error may still be the answer to the message before.
            if not repeated or self.state_time > trip.sent_at + RESEND_PERIOD / 2:
                return Failure(ErrorCode.NOT_READY, f"rejected the order: {error}")
        elif state.order_id not in (before.order_id, ""):
            return Failure(ErrorCode.NOT_READY, "took another order")
        elif not state.order_id and state.idle and state.pose and before.pose:
            # It may have driven the order out of radio range, and then cleared it.
            moved = math.dist(state.pose[:2], before.pose[:2])
            trip.accepted = moved > self.settings.start_deviation
        if not trip.accepted and self.state_time - trip.first_sent_at > timeout:
            return Failure(ErrorCode.TIMEOUT, "did not take the order")
        return None

    def _send_order(self, trip: Trip, state: State, now: float) -> None:
        """Send the next update of the order, or repeat one that is not confirmed."""
        too_soon = now - self._sent_at.get("order", -math.inf) < self.factsheet.order_interval
        if too_soon or state.halted or not state.automatic:  # some reject an update while halted
            return
        if not trip.pending:
            trip.pending, trip.first_sent_at, trip.repeats = trip.next_update(), now, 0
        elif (
            now < trip.sent_at + RESEND_PERIOD or self.state_time < trip.sent_at + RESEND_PERIOD / 2
        ):
            return  # repeat only after a new state: the vehicle may have driven the order unseen
        else:
            if trip.reached >= trip.base:
                trip.repeats += 1
            if self._unsure_of_spelling:
                dialect = self._encoder.dialect
                (other,) = {each.deviation for each in DIALECTS.values()} - {dialect.deviation}
                self._encoder.dialect = dialect._replace(deviation=other)
        if trip.pending:
            trip.sent_at = self._sent_at["order"] = now
            body = trip.order.message(*trip.pending)
            self._connection.publish(*self._encoder.encode("order", body))

    def _send_cancel(self, order_id: str) -> None:
        """Cancel this order of ours if it is known to run, and no cancel is under way."""
        # Before 3.0 cancelOrder names no order, and would end whichever one runs.
        state = self.state
        if not (state and state.order_id == order_id and state.has_order):
            return
        if self._instant_types.keys().isdisjoint(state.actions):
            parameters = {"orderId": order_id} if parse_version(state.version)[0] >= 3 else {}
            self._send_instant(CANCEL_ORDER, **parameters)

    def _send_instant(self, kind: str, period: float = RESEND_PERIOD, /, **parameters: str) -> str:
        """Return its id, or "" if the vehicle's mode forbids it or one was sent within `period`."""
        now, last = time.monotonic(), self.last_state
        allowed = last is None or last.automatic or (last.keeps_order and kind == CANCEL_ORDER)
        if not allowed or now - self._sent_at.get(kind, -math.inf) < period:
            return ""
        action_id = self.factsheet.new_id()
        self._instant_types[action_id], self._sent_at[kind] = kind, now
        if len(self._instant_types) > _MAX_REMEMBERED_INSTANT_ACTIONS:
            del self._instant_types[next(iter(self._instant_types))]
        blocking = "HARD" if kind == CANCEL_ORDER else "NONE"
        body = {"actions": [action(kind, action_id, blocking, parameters)]}
        self._connection.publish(*self._encoder.encode("instantActions", body))
        return action_id

    @property
    def _detects_dialect(self) -> bool:
        return not self.settings.dialect and parse_version(self._encoder.version) == (2, 0)

    @property
    def _unsure_of_spelling(self) -> bool:
        """A vehicle that takes the text's instant actions may still want the schema's orders."""
        as_text = self._encoder.dialect._replace(deviation=Dialect().deviation) == Dialect()
        return self._detects_dialect and as_text and not self._took_order

    def _handshake(self, now: float) -> None:
        """Probe the dialects of 2.0 until a request is answered, and then ask for the factsheet."""
        if not ((state := self.state) and state.automatic):
            return
        if self._untried_dialects is None and self._detects_dialect:
            self._untried_dialects = list(DIALECTS.values())
        elif self._probe_id and now - self._sent_at.get(STATE_REQUEST, -math.inf) < RESEND_PERIOD:
            return
        if self._untried_dialects:
            self._encoder.dialect = self._untried_dialects.pop(0)
            self._probe_id = self._send_instant(STATE_REQUEST, 0.0)
        elif self._probe_id:  # none was answered
            self._probe_id, self._encoder.dialect = "", Dialect()
        wants_factsheet = self.settings.check_factsheet and self._factsheet_deadline is None
        if wants_factsheet and not self._probe_id:
            self._factsheet_deadline = now + self.settings.factsheet_timeout
            self._send_instant(FACTSHEET_REQUEST, 0.0)

    def _on_state(self, address: Address, payload: bytes) -> None:
        try:
            state = read_state(payload)
        except InputError as error:
            self._lose_contact(f"sends a state that cannot be read ({error})")
            raise
        with self.changed:
            self._encoder.address, self._encoder.version = address, state.version
            self._observe_probe(state)
            self._hide_own_requests(state)
            self.last_state = state
            self.state_time, self._in_contact, self._poll_at = time.monotonic(), True, math.inf
            self._observe_activity(state)
            if self.trip:
                self.trip.observe(state, self.settings.start_deviation)
                self._took_order |= self.trip.accepted
            self._handshake(self.state_time)
            if state.order_id in self._canceled_orders or self._is_orphaned(state):
                self._send_cancel(state.order_id)
            listed = sum(x.action_status in (FINISHED, FAILED) for x in state.instant_action_states)
            if listed > _MAX_LISTED_INSTANT_ACTIONS and parse_version(state.version)[0] >= 3:
                self._send_instant(CLEAR_INSTANT_ACTIONS, self.settings.silence_timeout)
            self.changed.notify_all()

    def _hide_own_requests(self, state: State) -> None:
        """Of our own instant actions, only a cancel that is under way keeps the vehicle busy."""
        others = [x for x in state.action_states if x.action_id not in self._instant_types]
        cancels = [
            each
            for each in (*state.action_states, *state.instant_action_states)
            if self._instant_types.get(each.action_id) == CANCEL_ORDER
            and each.action_status not in (FINISHED, FAILED)
        ]
        state.action_states = others + cancels

    def _observe_probe(self, state: State) -> None:
        if not (self._probe_id and self.last_state):
            return
        listed = (*state.action_states, *state.instant_action_states)
        if any(each.action_id == self._probe_id for each in listed):
            self._probe_id, self._untried_dialects = "", []
        elif len(state.errors) > len(self.last_state.errors):  # so the next is tried at once
            self._sent_at.pop(STATE_REQUEST, None)

    def _observe_activity(self, state: State) -> None:
        pose, old = state.pose, self._active_pose
        if pose:
            on_our_map = state.agv_position.map_id == self.settings.map_of(self.layout)
            self.last_pose = pose if on_our_map else None
        acting = any(status in ("INITIALIZING", RUNNING) for status in state.actions.values())
        moved = pose and (not old or math.dist(pose[:2], old[:2]) > _MIN_MOVEMENT)
        if moved or (acting and not state.halted):
            self.last_active, self._active_pose = self.state_time, pose

    def _is_orphaned(self, state: State) -> bool:
        """Whether it waits, empty, for the rest of an order from before the adapter's restart."""
        nodes = state.node_states
        if not (state.order_id.startswith(ORDER_PREFIX) and self.has_foreign_order and nodes):
            return False
        began_pick = any(
            name.endswith("-pick") and status != WAITING for name, status in state.actions.items()
        )
        return not (nodes[0].released or state.loads or began_pick or self._probe_id)

    def _on_factsheet(self, address: Address, payload: bytes) -> None:
        # One that the broker has retained from the vehicle's time on another topic is out of date.
        outdated = self._in_contact and address != self._encoder.address
        if self.settings.check_factsheet and not outdated:
            factsheet = Factsheet(self.layout, self.settings.load_type, payload)
            with self.changed:
                self.factsheet = factsheet
                if self._factsheet_deadline:
                    self._factsheet_deadline = self.state_time

    def _on_connection(self, address: Address, payload: bytes) -> None:
        message = convert(decode(payload), ConnectionMessage)
        status = message.connection_state
        self.was_online |= status not in _ORDERLY_ABSENCES
        if status == "ONLINE":
            try:
                parse_version(message.version)
            except InputError as error:
                self._lose_contact(f"speaks another protocol ({error})")
                raise
            with self.changed:
                self._encoder.address, self._encoder.version = address, message.version
            self._schedule_poll()
        elif address == self._encoder.address:
            self._factsheet_deadline = None  # it may come back refitted
            self._lose_contact(_ORDERLY_ABSENCES.get(status, "has lost its connection"))

    def _on_broker(self, connected: bool) -> None:
        if connected:
            self._schedule_poll()
        else:
            self._lose_contact("has sent no state since the broker came back")

    def _schedule_poll(self) -> None:
        with self.changed:
            self._sent_at.pop(STATE_REQUEST, None)
            self._poll_at = time.monotonic() + (0.0 if self.last_state else _FIRST_POLL_DELAY)

    def _lose_contact(self, reason: str) -> None:
        with self.changed:
            self._in_contact, self._absence = False, reason
            self.changed.notify_all()
