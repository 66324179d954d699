"""The forklift protocol on a VDA 5050 vehicle.

`approach` hands the whole move to traffic control as one order. All four steps then only follow
what the vehicle reports of it.
"""

from __future__ import annotations

import time
from collections.abc import Callable

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace
from .course import Visit
from .messages import FAILED, FINISHED, State, VehicleError
from .traffic import Traffic
from .trip import RESEND, Trip

_TICK = 0.1  # seconds between looks at the deadlines
_Failure = tuple[ErrorCode, str]


class Vda5050Forklift:
    def __init__(self, traffic: Traffic, name: str) -> None:
        self._traffic, self._name = traffic, name
        self._vehicle = traffic.vehicles[name]
        self._settings = self._vehicle.settings
        self._trip: Trip
        self._excused: set[VehicleError] = set()  # errors that came with an interruption

    def approach(self, job: Job) -> None:
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """True if the vehicle was stopped for a recall. Once it may pick, it ends the move."""
        vehicle = self._vehicle
        with vehicle.changed:
            while self._await_idle(recalled):
                if unfit := vehicle.unfit():
                    raise ForkliftError(ErrorCode.NOT_READY, f"the vehicle {unfit}")
                self._trip = trip = self._traffic.begin(self._name, job)
                state = self._follow(job, lambda state: self._approached(recalled))
                if trip.withdrawn:
                    continue
                pick = trip.order.visits[0]
                at_the_load = trip.passed(pick.inside)
                if not trip.recalled or (at_the_load and trip.actions.get(pick.action) != FAILED):
                    trip.recalled = False  # the cancel was lost
                    return False
                if at_the_load or state.loads or vehicle.astray(state):
                    cause = "was recalled, but is in the lane"
                    raise self._give_up(ErrorCode.NAVIGATION_FAILED, cause)
                break
            self._traffic.park_later(self._name)
            return True

    def pick(self, job: Job) -> None:
        self._follow(job, lambda state: self._left(self._trip.order.visits[0]))

    def carry(self, job: Job) -> None:
        self._follow(job, lambda state: self._trip.passed(self._trip.order.visits[1].arrival))

    def drop(self, job: Job) -> None:
        with self._vehicle.changed:
            self._follow(job, self._delivered)
            self._traffic.park_later(self._name)

    def _await_idle(self, recalled: Callable[[], bool]) -> bool:
        """Let it give way, or stop it on its way to park. False if the move is recalled first."""
        vehicle, settings, begun = self._vehicle, self._settings, time.monotonic()
        self._traffic.step()  # it may have to give way, now that it stands
        while (trip := vehicle.trip) and vehicle.parking and not recalled():
            if not trip.gives_way:
                vehicle.stop()
            limit = settings.cancel_timeout if vehicle.stopping else settings.step_timeout
            if time.monotonic() - begun > limit:
                cause = "confirmed cancelOrder" if vehicle.stopping else "finished giving way"
                raise ForkliftError(ErrorCode.NOT_READY, f"the vehicle has not {cause}")
            vehicle.changed.wait(_TICK)
        return not recalled()

    def _approached(self, recalled: Callable[[], bool]) -> bool:
        trip, pick = self._trip, self._trip.order.visits[0]
        if trip.withdrawn:
            return trip is not self._vehicle.trip
        if trip.recalled and (trip is not self._vehicle.trip or trip.passed(pick.inside)):
            return True
        may_pick = 2 * trip.base >= pick.inside if trip.recalled else trip.cleared
        arrived = trip.passed(pick.arrival) and may_pick
        # Not `stop`: a cancel that is lost must not be repeated once the load is lifted.
        if not arrived and recalled():
            self._vehicle.recall()
        return arrived and not trip.recalled

    def _left(self, visit: Visit) -> bool:
        return self._trip.actions.get(visit.action) == FINISHED and self._trip.passed(
            visit.departure
        )

    def _delivered(self, state: State) -> bool:
        # Only a vehicle whose trip has ended takes the next order.
        trip = self._trip
        ended = trip is not self._vehicle.trip and self._left(trip.order.visits[1])
        return ended and self._load_place(state) is LoadPlace.AT_TARGET

    def _follow(self, job: Job, done: Callable[[State], bool]) -> State:
        vehicle, settings, trip = self._vehicle, self._settings, self._trip
        looked = sound = time.monotonic()
        deadline = looked + settings.step_timeout
        with vehicle.changed:
            while True:
                state, now = vehicle.state, time.monotonic()
                if last := state or vehicle.last_state:
                    self._check_load(job, last)
                    if failure := self._failed_action(last):
                        raise self._give_up(*failure)
                    if done(last):
                        return last
                if state and (failure := self._failure(state)):
                    raise self._give_up(*failure)
                # One state that shows it idle may be from between two changes.
                if not (state and self._stands_idle(state)):
                    sound = now
                elif now - sound > RESEND:
                    raise self._give_up(*self._unfinished(state))
                alarm = self._traffic.deadlock(self._name)
                # Only a vehicle that cannot have a load is ever given up in a deadlock.
                given_up = alarm and not (
                    trip.cleared and trip.passed(trip.order.visits[0].arrival)
                )
                if not state or state.interruption:
                    deadline = now + settings.step_timeout
                elif vehicle.quiet or ((state.field_violation or trip.waits) and not given_up):
                    deadline += now - looked
                elif vehicle.heard > deadline:
                    cause = f"did not finish the step in {settings.step_timeout:g} s"
                    raise self._give_up(ErrorCode.TIMEOUT, f"{cause} ({alarm})" if alarm else cause)
                looked = now
                vehicle.changed.wait(_TICK)

    def _check_load(self, job: Job, state: State) -> None:
        trip = self._trip
        if state.order_id != trip.order.id or not state.automatic:
            return
        others = [x for x in state.loads or () if x not in ("", job.load)]
        if others and self._settings.scanned_ids:
            cause = (
                f"picked load {others[0]!r}, not {job.load!r} "
                "(if it makes its ids up, set scanned_ids to false)"
            )
            raise self._give_up(ErrorCode.PICK_FAILED, cause, LoadPlace.UNKNOWN)
        pick, drop = trip.order.visits
        under_way = trip.actions.get(drop.action) == "WAITING" and not trip.passed(drop.arrival)
        if trip.seen_loaded and state.loads == () and under_way and self._left(pick):
            raise self._give_up(ErrorCode.DROP_FAILED, "no longer has the load", LoadPlace.UNKNOWN)

    def _failed_action(self, state: State) -> _Failure | None:
        """A vehicle may drive on after a failed action, wait, or drop its order."""
        trip = self._trip
        name = trip.failed_action
        if name is None or trip.recalled or trip.withdrawn or not state.keeps_order:
            return None
        kind, sequence = trip.order.actions[name]
        if not trip.passed(sequence - sequence % 2):
            return ErrorCode.NAVIGATION_FAILED, f"gave up before its {kind}{state.quoted_errors}"
        for visit, code in zip(
            trip.order.visits, (ErrorCode.PICK_FAILED, ErrorCode.DROP_FAILED), strict=True
        ):
            if name == visit.action:
                return code, f"could not {kind} the load{state.quoted_errors}"
        return ErrorCode.NAVIGATION_FAILED, f"failed in the action {kind!r}{state.quoted_errors}"

    def _failure(self, state: State) -> _Failure | None:
        trip = self._trip
        if trip.refusal:
            silent = trip.refusal.startswith("did not")
            return ErrorCode.TIMEOUT if silent else ErrorCode.NOT_READY, trip.refusal
        if not state.keeps_order:
            return ErrorCode.NOT_READY, f"was switched to {state.mode!r} mode"
        grave = {error for error in state.errors if error.fatal or error.critical}
        self._excused = grave if state.halted else self._excused & grave
        if trip.accepted and grave - self._excused and not (trip.recalled or trip.withdrawn):
            return self._unfinished(state)
        return None

    def _stands_idle(self, state: State) -> bool:
        """There is no failed order in VDA 5050: a vehicle that has given up just looks idle."""
        trip = self._trip
        if trip is not self._vehicle.trip:
            return True
        expected = trip.recalled or trip.withdrawn or trip.base <= trip.reached < trip.order.last
        return trip.accepted and state.idle and not expected

    def _unfinished(self, state: State) -> _Failure:
        trip, said = self._trip, state.quoted_errors
        if trip.reached == trip.order.last and not state.has_order:
            return ErrorCode.DROP_FAILED, f"has not shown that it picked and dropped the load{said}"
        if state.order_id != trip.order.id:
            return ErrorCode.NOT_READY, f"no longer has the order{said}"
        return ErrorCode.NAVIGATION_FAILED, f"stopped before the order's end{said}"

    def _give_up(
        self, code: ErrorCode, cause: str, place: LoadPlace | None = None
    ) -> ForkliftError:
        """Cancel the order. Where the load is can be said only once the vehicle stands."""
        vehicle, trip = self._vehicle, self._trip
        deadline = time.monotonic() + self._settings.cancel_timeout
        while vehicle.trip is trip:
            vehicle.stop()
            if time.monotonic() > deadline:
                message = f"the vehicle {cause}, and has not confirmed cancelOrder"
                return ForkliftError(code, message, LoadPlace.UNKNOWN)
            vehicle.changed.wait(_TICK)
        assert vehicle.last_state
        place = self._load_place(vehicle.last_state) if place is None else place
        return ForkliftError(code, f"the vehicle {cause}", place)

    def _load_place(self, state: State) -> LoadPlace:
        trip, (pick, drop) = self._trip, self._trip.order.visits
        if not trip.accepted:
            unchanged = state.order_id in (trip.before.order_id, "")
            return LoadPlace.AT_SOURCE if unchanged else LoadPlace.UNKNOWN
        own = state.order_id == trip.order.id
        picked = trip.actions.get(pick.action) == FINISHED
        if trip.actions.get(drop.action) == FINISHED:
            failed = trip.failed_action
            flawed = failed and trip.order.actions[failed][1] <= drop.inside
            empty = not (state.loads and state.order_id in (trip.order.id, ""))
            sound = (picked or trip.seen_loaded) and empty and not flawed
            return LoadPlace.AT_TARGET if sound else LoadPlace.UNKNOWN
        if not state.automatic or state.order_id not in (trip.order.id, ""):
            return LoadPlace.UNKNOWN  # anything may have happened since the last report
        if state.loads:
            return LoadPlace.ON_FORKS
        if picked:
            carried = own and state.loads is None and not trip.passed(drop.inside)
            return LoadPlace.ON_FORKS if carried else LoadPlace.UNKNOWN
        in_lane = trip.cleared and (trip.passed(pick.arrival) or not own)
        return LoadPlace.UNKNOWN if in_lane else LoadPlace.AT_SOURCE
