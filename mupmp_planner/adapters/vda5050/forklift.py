"""The `Forklift` protocol on a VDA 5050 vehicle."""

from __future__ import annotations

import time
from collections.abc import Callable

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace
from .messages import FAILED, FINISHED, WAITING, State, VehicleError
from .order import LaneVisit
from .traffic import Traffic
from .trip import RESEND_PERIOD, Failure, Trip

_POLL_PERIOD = 0.1  # seconds between two checks of the deadlines


class Vda5050Forklift:
    """The vehicle `name` of `traffic`, as a `Forklift`.

    `approach` hands the whole move to traffic control as one order. All four steps then only
    follow what the vehicle reports. A step that fails cancels the order and raises ForkliftError.
    """

    def __init__(self, traffic: Traffic, name: str) -> None:
        self._traffic, self._name = traffic, name
        self._vehicle = traffic.vehicles[name]
        self._settings = self._vehicle.settings
        self._trip: Trip
        self._pick: LaneVisit
        self._drop: LaneVisit
        self._excused: set[VehicleError] = set()  # errors that came with an interruption

    def approach(self, job: Job) -> None:
        """Send the order for `job`, and wait until the vehicle is at the source's lane."""
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """Approach `job`, and return whether the vehicle was stopped because `recalled()` was true.

        Once it may have begun to pick, it finishes the move. Raises ForkliftError.
        """
        vehicle = self._vehicle
        with vehicle.changed:
            while self._wait_until_idle(recalled):
                if reason := vehicle.unavailable_reason():
                    raise ForkliftError(ErrorCode.NOT_READY, f"the vehicle {reason}")
                self._trip = trip = self._traffic.begin_move(self._name, job)
                self._pick, self._drop = trip.order.visits
                state = self._follow(job, lambda state: self._has_approached(recalled))
                if trip.withdrawn:
                    continue
                at_load = trip.reached >= self._pick.handling
                cancel_was_lost = at_load and trip.actions.get(self._pick.action_id) != FAILED
                if not trip.recalled or cancel_was_lost:
                    trip.recalled = False
                    return False
                if at_load or state.loads or vehicle.off_route_reason(state):
                    cause = "was recalled, but is in the lane"
                    raise self._abort(ErrorCode.NAVIGATION_FAILED, cause)
                break
            self._traffic.park_later(self._name)
            return True

    def pick(self, job: Job) -> None:
        """Wait until the vehicle has picked the load of `job`, and is back in the aisle."""
        self._follow(job, lambda state: self._has_left(self._pick))

    def carry(self, job: Job) -> None:
        """Wait until the vehicle is at the target's lane of `job`."""
        self._follow(job, lambda state: self._trip.reached >= self._drop.arrival)

    def drop(self, job: Job) -> None:
        """Wait until the vehicle has dropped the load of `job`, and has ended its order."""
        with self._vehicle.changed:
            self._follow(job, self._has_delivered)
            self._traffic.park_later(self._name)

    @property
    def _trip_has_ended(self) -> bool:
        return self._trip is not self._vehicle.trip

    def _wait_until_idle(self, recalled: Callable[[], bool]) -> bool:
        """Let it give way, or stop it on its way to park. False if the move is recalled first."""
        vehicle, start = self._vehicle, time.monotonic()
        self._traffic.step()  # it may have to give way, now that it stands
        while (trip := vehicle.trip) and vehicle.repositioning and not recalled():
            if not trip.is_evasion:
                vehicle.cancel()
            if trip.canceled:
                timeout, awaited = self._settings.cancel_timeout, "confirmed cancelOrder"
            else:
                timeout, awaited = self._settings.step_timeout, "finished giving way"
            if time.monotonic() - start > timeout:
                raise ForkliftError(ErrorCode.NOT_READY, f"the vehicle has not {awaited}")
            vehicle.changed.wait(_POLL_PERIOD)
        return not recalled()

    def _has_approached(self, recalled: Callable[[], bool]) -> bool:
        trip, pick = self._trip, self._pick
        if trip.withdrawn:
            return self._trip_has_ended
        if trip.recalled and (self._trip_has_ended or trip.reached >= pick.handling):
            return True
        may_pick = trip.base >= pick.handling if trip.recalled else trip.fully_reserved
        arrived = trip.reached >= pick.arrival and may_pick
        # Not `cancel`: a cancelOrder that is lost must not be repeated once the load is lifted.
        if not arrived and recalled():
            self._vehicle.recall()
        return arrived and not trip.recalled

    def _has_left(self, visit: LaneVisit) -> bool:
        trip = self._trip
        return trip.actions.get(visit.action_id) == FINISHED and trip.reached >= visit.departure

    def _has_delivered(self, state: State) -> bool:
        # Only a vehicle whose trip has ended takes the next order.
        ended = self._trip_has_ended and self._has_left(self._drop)
        return ended and self._load_place(state) is LoadPlace.AT_TARGET

    def _follow(self, job: Job, done: Callable[[State], bool]) -> State:
        """Wait for a state that ends the step, and return it. Abort on any failure."""
        vehicle, trip, timeout = self._vehicle, self._trip, self._settings.step_timeout
        checked_at = stalled_since = time.monotonic()
        deadline = checked_at + timeout
        with vehicle.changed:
            while True:
                state, now = vehicle.state, time.monotonic()
                if last := vehicle.last_state:
                    self._check_load(job, last)
                    if failure := self._action_failure(last):
                        raise self._abort(*failure)
                    if done(last):
                        return last
                if state and (failure := self._vehicle_failure(state)):
                    raise self._abort(*failure)
                # One state that shows it idle may be from between two changes.
                if not (state and self._has_stalled(state)):
                    stalled_since = now
                elif now - stalled_since > RESEND_PERIOD:
                    raise self._abort(*self._unfinished(state))

                # In a deadlock, only a vehicle that cannot have a load yet runs out of time.
                alarm = self._traffic.deadlock_alarm(self._name)
                may_be_loaded = trip.fully_reserved and trip.reached >= self._pick.arrival
                may_wait = may_be_loaded or not alarm
                if not state or state.interruption:
                    deadline = now + timeout
                elif vehicle.unresponsive or (
                    may_wait and (state.safety_state.field_violation or trip.waits_for_traffic)
                ):
                    deadline += now - checked_at
                elif vehicle.state_time > deadline:
                    cause = f"did not finish the step in {timeout:g} s"
                    raise self._abort(ErrorCode.TIMEOUT, f"{cause} ({alarm})" if alarm else cause)
                checked_at = now
                vehicle.changed.wait(_POLL_PERIOD)

    def _check_load(self, job: Job, state: State) -> None:
        """Abort if the vehicle has picked another load, or has lost ours on the way."""
        trip, drop = self._trip, self._drop
        if state.order_id != trip.order.id or not state.automatic:
            return
        others = [x.load_id for x in state.loads or () if x.load_id not in ("", job.load)]
        if others and self._settings.scanned_ids:
            cause = (
                f"picked load {others[0]!r}, not {job.load!r} "
                "(if it makes its ids up, set scanned_ids to false)"
            )
            raise self._abort(ErrorCode.PICK_FAILED, cause, LoadPlace.UNKNOWN)
        before_drop = trip.actions.get(drop.action_id) == WAITING and trip.reached < drop.arrival
        if trip.seen_loaded and state.loads == () and before_drop and self._has_left(self._pick):
            raise self._abort(ErrorCode.DROP_FAILED, "no longer has the load", LoadPlace.UNKNOWN)

    def _action_failure(self, state: State) -> Failure | None:
        """A vehicle may drive on after a failed action, wait, or drop its order."""
        trip, errors = self._trip, state.quoted_errors
        failed = trip.failed_action
        if failed is None or trip.recalled or trip.withdrawn or not state.keeps_order:
            return None
        kind, sequence_id = trip.order.actions[failed]
        if trip.reached < sequence_id // 2:
            return Failure(ErrorCode.NAVIGATION_FAILED, f"gave up before its {kind}{errors}")
        if failed == self._pick.action_id:
            return Failure(ErrorCode.PICK_FAILED, f"could not pick the load{errors}")
        if failed == self._drop.action_id:
            return Failure(ErrorCode.DROP_FAILED, f"could not drop the load{errors}")
        return Failure(ErrorCode.NAVIGATION_FAILED, f"failed in the action {kind!r}{errors}")

    def _vehicle_failure(self, state: State) -> Failure | None:
        """A rejection, a mode that drops the order, or a new fatal or critical error."""
        trip = self._trip
        if trip.rejection:
            return trip.rejection
        if not state.keeps_order:
            return Failure(ErrorCode.NOT_READY, f"was switched to {state.operating_mode!r} mode")
        severe = {error for error in state.errors if error.error_level in ("FATAL", "CRITICAL")}
        self._excused = severe if state.halted else self._excused & severe
        if trip.accepted and severe - self._excused and not (trip.recalled or trip.withdrawn):
            return self._unfinished(state)
        return None

    def _has_stalled(self, state: State) -> bool:
        """There is no failed order in VDA 5050: a vehicle that has given up just looks idle."""
        trip = self._trip
        if self._trip_has_ended:
            return True
        at_end_of_base = trip.base <= trip.reached < trip.order.last
        expected = trip.recalled or trip.withdrawn or at_end_of_base
        return trip.accepted and state.idle and not expected

    def _unfinished(self, state: State) -> Failure:
        trip, errors = self._trip, state.quoted_errors
        if trip.reached == trip.order.last and not state.has_order:
            cause = f"has not shown that it picked and dropped the load{errors}"
            return Failure(ErrorCode.DROP_FAILED, cause)
        if state.order_id != trip.order.id:
            return Failure(ErrorCode.NOT_READY, f"no longer has the order{errors}")
        return Failure(ErrorCode.NAVIGATION_FAILED, f"stopped before the order's end{errors}")

    def _abort(self, code: ErrorCode, cause: str, place: LoadPlace | None = None) -> ForkliftError:
        """Cancel the order. Where the load is can be said only once the vehicle stands."""
        vehicle = self._vehicle
        deadline = time.monotonic() + self._settings.cancel_timeout
        while not self._trip_has_ended:
            vehicle.cancel()
            if time.monotonic() > deadline:
                message = f"the vehicle {cause}, and has not confirmed cancelOrder"
                return ForkliftError(code, message, LoadPlace.UNKNOWN)
            vehicle.changed.wait(_POLL_PERIOD)
        assert vehicle.last_state
        place = self._load_place(vehicle.last_state) if place is None else place
        return ForkliftError(code, f"the vehicle {cause}", place)

    def _load_place(self, state: State) -> LoadPlace:
        trip, pick, drop = self._trip, self._pick, self._drop
        if not trip.accepted:
            unchanged = state.order_id in (trip.state_before.order_id, "")
            return LoadPlace.AT_SOURCE if unchanged else LoadPlace.UNKNOWN
        is_current = state.order_id == trip.order.id
        has_other_order = state.order_id not in (trip.order.id, "")
        picked = trip.actions.get(pick.action_id) == FINISHED
        if trip.actions.get(drop.action_id) == FINISHED:
            failed = trip.failed_action
            failed_earlier = failed and trip.order.actions[failed][1] <= 2 * drop.handling
            unloaded = not state.loads or has_other_order
            delivered = (picked or trip.seen_loaded) and unloaded and not failed_earlier
            return LoadPlace.AT_TARGET if delivered else LoadPlace.UNKNOWN
        if not state.automatic or has_other_order:
            return LoadPlace.UNKNOWN  # anything may have happened since the last report
        if state.loads:
            return LoadPlace.ON_FORKS
        if picked:
            carried = is_current and state.loads is None and trip.reached < drop.handling
            return LoadPlace.ON_FORKS if carried else LoadPlace.UNKNOWN
        may_be_in_lane = trip.fully_reserved and (trip.reached >= pick.arrival or not is_current)
        return LoadPlace.UNKNOWN if may_be_in_lane else LoadPlace.AT_SOURCE
