"""One vehicle as seen over MQTT: its last state, whether it may be given a move, and its trip."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

from ...fleet.forklift import Job
from ...warehouse import InputError, Layout, Pose
from .broker import Connection
from .course import action, locate
from .factsheet import Factsheet
from .messages import (
    CANCEL,
    CLEAR,
    DIALECTS,
    FACTSHEET_REQUEST,
    FAILED,
    FINISHED,
    STATE_REQUEST,
    VERSION,
    Address,
    Dialect,
    Headers,
    State,
    decode,
    field,
    read_state,
    release,
)
from .order import ORDER_PREFIX, Order
from .settings import Settings
from .trip import RESEND, Trip

_ASKS = 4  # times within a timeout that a quiet vehicle is asked for its state
_LISTEN = 5.0  # seconds for which a vehicle whose mode is not known may report it unasked
_KEPT_INSTANT_ACTIONS = 10  # a vehicle of 3.0 lists them until it is told to clear them
_REMEMBERED_INSTANT_ACTIONS = 1000
_MOVED = 0.1  # metres; less may be the noise of localisation
_ABSENCES = {"OFFLINE": "is off line", "HIBERNATING": "hibernates"}


class Vehicle:
    """Hold `changed` to use it. All vehicles of a connection share it, and notify it on change."""

    def __init__(
        self, connection: Connection, address: Address, layout: Layout, settings: Settings
    ) -> None:
        self.layout, self.settings, self.changed = layout, settings, connection.changed
        self.heard = -math.inf  # monotonic time of the last state
        self.last_state: State | None = None  # however old
        self.last_pose: Pose | None = None  # None also on another map
        self.active = time.monotonic()  # when it last moved, acted, or began or ended a trip
        self.trip: Trip | None = None  # until the vehicle no longer drives it
        self.announced = False  # the broker says that it is, or was, connected
        self.factsheet = Factsheet(layout, settings.load_type)
        self._in_contact = self._took_order = False
        self._active_at: Pose | None = None
        self._factsheet_due: float | None = None  # until when its answer is waited for
        self._absence = "has sent no state"
        self._abandoned: set[str] = set()
        self._instant: dict[str, str] = {}  # the type of our instant actions by id
        self._sent: dict[str, float] = {}  # when the last of each type was sent, and an order
        self._ask_at = math.inf
        self._untried: list[Dialect] | None = None  # None: it has not been heard in 2.0
        self._probe = ""  # the id of the request that tries a dialect
        levels = (
            [settings.topic_version] if settings.topic_version else [address.topic_version, "v3"]
        )
        addresses = [replace(address, topic_version=level) for level in levels]
        guess = "3.0.0" if levels[0] == "v3" else VERSION  # until it is heard
        self._connection, self._headers = connection, Headers(addresses[0], guess)
        self._headers.dialect = DIALECTS[settings.dialect or "text"]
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
        return self.last_state if fresh and self._in_contact else None

    @property
    def quiet(self) -> bool:
        """True while it leaves requests for its state unanswered, though it may not be lost yet."""
        return self.state is None or time.monotonic() - self.heard > 2 * self._ask_period

    @property
    def _ask_period(self) -> float:
        return min(self.settings.silence_timeout, self.settings.step_timeout) / _ASKS

    @property
    def absence(self) -> str:
        """Why there is no state."""
        if not self._connection.connected:
            return "cannot be reached without the broker"
        return "has gone silent" if self._in_contact else self._absence

    @property
    def parking(self) -> bool:
        """True while it has an order of ours that is no move."""
        return self.trip is not None and self.trip.job is None

    @property
    def stopping(self) -> bool:
        """True while its trip is being cancelled."""
        return self.trip is not None and self.trip.order.id in self._abandoned

    @property
    def working(self) -> bool:
        """True while it has an order that is not its trip."""
        state, trip = self.state, self.trip
        return bool(state and state.has_order and not (trip and trip.order.id == state.order_id))

    def unfit(self) -> str | None:
        """Why it may not begin a move now, or None if it may."""
        with self.changed:
            state, settings = self.state, self.settings
            if self.factsheet.shortcoming:
                return f"{self.factsheet.shortcoming}, says its factsheet"
            if (blocked_reason := self.blocked_reason()) or state is None:
                return blocked_reason
        if state.battery < settings.min_battery:
            return f"has {state.battery:g} % of battery, below {settings.min_battery:g} %"
        return None

    def blocked_reason(self) -> str | None:
        """Why it cannot take any order now, or None if it can."""
        if (state := self.state) is None:
            return self.absence
        parking = self.parking and not self.working
        if state.mode != "AUTOMATIC":
            return f"is in {state.mode!r} mode"
        if state.fatal_error:
            return f"reports the fatal error {state.fatal_error}"
        if state.halted:
            return state.interruption or "waits for its protective field to clear"
        if state.loads:
            return "carries a load"
        if (self.trip or not state.idle) and not parking:
            return "is busy"
        if state.charging:
            return "is charging"
        if state.pose is None:
            return "does not know its position"
        if state.map_id != (map_id := self.settings.map_of(self.layout)):
            return f"is on map {state.map_id!r}, not {map_id!r}"
        if self._probe:
            return "has not shown its dialect yet"
        if self._factsheet_due and time.monotonic() < self._factsheet_due:
            return "has not sent its factsheet yet"
        return None if parking else self.astray(state)

    def astray(self, state: State) -> str | None:
        """Why no order can begin where it stands, or None if one can."""
        layout, point = self.layout, state.pose and state.pose[:2]
        if point and layout.stations:
            found = locate(
                layout.stations, point, state.last_node[0], self.settings.start_deviation
            )
            return None if found else "stands on no node, and on no edge that allows reentry"
        in_aisle = point and layout.cell_at(*point) in layout.network
        return None if in_aisle else "does not stand in an aisle"

    def trip_for(self, order: Order, job: Job | None) -> Trip:
        """Raises ForkliftError if its factsheet rules the order out."""
        assert self.last_state
        order, size = self.factsheet.fit(order), partial(self._headers.size, "order")
        return Trip(order, job, self.last_state, self.factsheet, size, self.settings.horizon)

    def stop(self) -> None:
        """Cancel its trip now, or whenever the vehicle next reports that it runs."""
        if self.trip and not self.stopping:
            self._abandoned.add(self.trip.order.id)
            self._sent.pop(CANCEL, None)
            self._cancel(self.trip.order.id)

    def recall(self) -> None:
        """Cancel its trip once, if it is certain that the vehicle has not begun to pick."""
        if trip := self.trip:
            if not trip.cleared or time.monotonic() - self.heard < RESEND:
                trip.recalled = True
                self._cancel(trip.order.id)
            else:
                self._send_instant(STATE_REQUEST)

    def send_due(self) -> None:
        """Call it often. It sends and repeats what is due, and lets go of a trip that has ended."""
        now = time.monotonic()
        if now >= self._ask_at:
            self._ask_at = math.inf
            self._send_instant(STATE_REQUEST)
        self._greet(now)
        if not (trip := self.trip):
            return
        if (state := self.state) and self._has_ended(trip, state):
            if trip.reached < trip.order.last:
                self.stop()  # in case it takes the order up after all
            self.trip, self.active = None, now
            self.changed.notify_all()
            return
        if state and not (self.stopping or trip.recalled):
            self._send_order(trip, state, now)
        # A vehicle that waits has no news, and need not report.
        awaited = state and (trip.pending or self.stopping or trip.recalled)
        period = RESEND if awaited else self._ask_period
        if now - max(self.heard, trip.sent) > period:
            self._send_instant(STATE_REQUEST, period)

    def _has_ended(self, trip: Trip, state: State) -> bool:
        own = state.order_id == trip.order.id
        if not state.keeps_order or (trip.accepted and not own):
            return True
        if own and not state.idle:
            return False
        if self.stopping or trip.recalled:  # a message may still be on its way
            return not trip.pending or bool(trip.refusal) or self.heard > trip.sent + RESEND
        return trip.reached == trip.order.last

    def _send_order(self, trip: Trip, state: State, now: float) -> None:
        patience = self.settings.accept_timeout
        if trip.pending and not trip.accepted and self.heard > trip.sent:
            self._check_acceptance(trip, state)
            if self.heard - trip.first_sent > patience and not (trip.refusal or trip.accepted):
                trip.refusal = "did not take the order"
        elif trip.pending and trip.repeats > patience / RESEND:
            trip.refusal = f"did not take the order's update{state.quoted_errors}"
        if trip.refusal:
            return self.stop()
        too_soon = now - self._sent.get("order", -math.inf) < self.factsheet.order_interval
        if too_soon or state.halted or not state.automatic:  # some reject an update while halted
            return None
        if not trip.pending:
            trip.pending, trip.first_sent, trip.repeats = trip.next_update(), now, 0
        elif self.heard < trip.sent + RESEND / 2 or now < trip.sent + RESEND:
            return None  # only after a new state: the vehicle may have driven the order unseen
        else:
            trip.repeats += trip.reached >= trip.base
            if self._unsure_of_spelling:
                self._respell()
        if trip.pending:
            trip.sent = self._sent["order"] = now
            self._connection.publish(*self._headers.wrap("order", trip.order.part(*trip.pending)))
        return None

    def _check_acceptance(self, trip: Trip, state: State) -> None:
        before, rejection = trip.before, trip.rejection(state)
        # It may be the spelling that it cannot read, so the second message has the other.
        misspelt = self._unsure_of_spelling and trip.sent == trip.first_sent
        if rejection and not (misspelt and "validation" in rejection.lower()):
            trip.refusal = f"rejected the order: {rejection}" if self._answered(trip) else ""
        elif state.order_id not in (before.order_id, ""):
            trip.refusal = "took another order"
        elif not state.order_id and state.idle and state.pose and before.pose:
            # It may have driven the order unheard, and then cleared it.
            trip.accepted = (
                math.dist(state.pose[:2], before.pose[:2]) > self.settings.start_deviation
            )

    def _answered(self, trip: Trip) -> bool:
        """Whether an error can be meant for the last message, and not only for the one before."""
        return trip.sent == trip.first_sent or self.heard > trip.sent + RESEND / 2

    @property
    def _guessing(self) -> bool:
        return not self.settings.dialect and release(self._headers.version) == (2, 0)

    @property
    def _unsure_of_spelling(self) -> bool:
        """One that takes the text's instant actions may still want the schema's orders."""
        as_text = self._headers.dialect._replace(deviation=Dialect().deviation) == Dialect()
        return self._guessing and as_text and not self._took_order

    def _respell(self) -> None:
        dialect = self._headers.dialect
        (other,) = {each.deviation for each in DIALECTS.values()} - {dialect.deviation}
        self._headers.dialect = dialect._replace(deviation=other)

    def _greet(self, now: float) -> None:
        """Try the dialects of 2.0 until a request is answered, and then ask for the factsheet."""
        if not ((state := self.state) and state.automatic):
            return
        if self._untried is None and self._guessing:
            self._untried = list(DIALECTS.values())
        elif self._probe and now - self._sent.get(STATE_REQUEST, -math.inf) < RESEND:
            return
        if self._untried:
            self._headers.dialect = self._untried.pop(0)
            self._probe = self._send_instant(STATE_REQUEST, 0.0)
        elif self._probe:  # none was answered
            self._probe, self._headers.dialect = "", Dialect()
        if not self._probe and self._factsheet_due is None and self.settings.check_factsheet:
            self._factsheet_due = now + self.settings.factsheet_timeout
            self._send_instant(FACTSHEET_REQUEST, 0.0)

    def _cancel(self, order_id: str) -> None:
        """Cancel this order of ours if it is known to run, and no cancel is under way."""
        # Before 3.0 cancelOrder names no order, and would end whichever one runs.
        state = self.state
        runs = state and state.order_id == order_id and state.has_order
        if state and runs and self._instant.keys().isdisjoint(state.actions):
            named = release(state.version)[0] >= 3
            self._send_instant(CANCEL, **({"orderId": order_id} if named else {}))

    def _send_instant(self, kind: str, period: float = RESEND, /, **parameters: str) -> str:
        """Its id, or "" if the vehicle's mode forbids it or one went out within `period`."""
        now, last = time.monotonic(), self.last_state
        allowed = last is None or last.automatic or (last.keeps_order and kind == CANCEL)
        if not allowed or now - self._sent.get(kind, -math.inf) < period:
            return ""
        name = self.factsheet.new_id()
        self._instant[name], self._sent[kind] = kind, now
        if len(self._instant) > _REMEMBERED_INSTANT_ACTIONS:
            del self._instant[next(iter(self._instant))]
        body = {"actions": [action(kind, name, "HARD" if kind == CANCEL else "NONE", parameters)]}
        self._connection.publish(*self._headers.wrap("instantActions", body))
        return name

    def _on_state(self, address: Address, payload: bytes) -> None:
        try:
            state = read_state(payload)
        except InputError as error:
            self._forget(f"sends a state that cannot be read ({error})")
            raise
        with self.changed:
            self._headers.address, self._headers.version = address, state.version
            self._note_probe(state)
            # Of our own instant actions, only a cancel that is under way keeps the vehicle busy.
            actions = {
                name: status
                for name, status in (*state.actions.items(), *state.instant_actions)
                if (name in state.actions and name not in self._instant)
                or (self._instant.get(name) == CANCEL and status not in (FINISHED, FAILED))
            }
            self.last_state = state = replace(state, actions=actions)
            self.heard, self._in_contact, self._ask_at = time.monotonic(), True, math.inf
            self._note_activity(state)
            if self.trip:
                self.trip.note(state, self.settings.start_deviation)
                self._took_order |= self.trip.accepted
            self._greet(self.heard)
            if state.order_id in self._abandoned or self._is_stranded(state):
                self._cancel(state.order_id)
            ended = sum(status in (FINISHED, FAILED) for _, status in state.instant_actions)
            if ended > _KEPT_INSTANT_ACTIONS and release(state.version)[0] >= 3:
                self._send_instant(CLEAR, self.settings.silence_timeout)
            self.changed.notify_all()

    def _note_probe(self, state: State) -> None:
        if not (self._probe and self.last_state):
            return
        if self._probe in state.actions or self._probe in dict(state.instant_actions):
            self._probe, self._untried = "", []
        elif len(state.errors) > len(self.last_state.errors):  # so the next is tried at once
            self._sent.pop(STATE_REQUEST, None)

    def _note_activity(self, state: State) -> None:
        if pose := state.pose:
            self.last_pose = pose if state.map_id == self.settings.map_of(self.layout) else None
        acts = not state.halted and not {"INITIALIZING", "RUNNING"}.isdisjoint(
            state.actions.values()
        )
        old = self._active_at
        if acts or (pose and (not old or math.dist(pose[:2], old[:2]) > _MOVED)):
            self.active, self._active_at = self.heard, pose

    def _is_stranded(self, state: State) -> bool:
        """Whether it waits, empty, for the rest of an order from before the adapter's restart."""
        ahead = state.nodes_ahead
        if not (state.order_id.startswith(ORDER_PREFIX) and self.working and ahead):
            return False
        picked = any(x.endswith("-pick") and y != "WAITING" for x, y in state.actions.items())
        return not (ahead[0].released or state.loads or picked or self._probe)

    def _on_factsheet(self, address: Address, payload: bytes) -> None:
        # One that the broker has kept from the vehicle's time on another topic is out of date.
        if self.settings.check_factsheet and (
            not self._in_contact or address == self._headers.address
        ):
            sheet = Factsheet(self.layout, self.settings.load_type, payload)
            with self.changed:
                self.factsheet = sheet
                if self._factsheet_due:
                    self._factsheet_due = self.heard

    def _on_connection(self, address: Address, payload: bytes) -> None:
        message = decode(payload)
        status, version = field(message, "connectionState", str), field(message, "version", str)
        self.announced |= status not in _ABSENCES
        if status == "ONLINE":
            try:
                release(version)
            except InputError as error:
                self._forget(f"speaks another protocol ({error})")
                raise
            with self.changed:
                self._headers.address, self._headers.version = address, version
            self._ask()
        elif address == self._headers.address:
            self._factsheet_due = None  # it may come back refitted
            self._forget(_ABSENCES.get(status, "has lost its connection"))

    def _on_broker(self, connected: bool) -> None:
        if connected:
            self._ask()
        else:
            self._forget("has sent no state since the broker came back")

    def _ask(self) -> None:
        with self.changed:
            self._sent.pop(STATE_REQUEST, None)
            self._ask_at = time.monotonic() + (0.0 if self.last_state else _LISTEN)

    def _forget(self, absence: str) -> None:
        with self.changed:
            self._in_contact, self._absence = False, absence
            self.changed.notify_all()
