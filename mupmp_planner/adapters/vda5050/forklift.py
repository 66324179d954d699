"""The forklift protocol on a VDA 5050 vehicle.

`approach` sends the whole move as one released order, so the vehicle sets the load down even if
the connection breaks. All four steps then only follow its `state`.
"""

from __future__ import annotations

import time
from collections.abc import Callable

from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace
from .course import Visit
from .messages import FAILED, FINISHED, State
from .order import Order, order_for
from .vehicle import RESEND, Vehicle

_TICK = 0.1  # seconds between looks at the deadlines
_ASKS = 4  # times within `silence_timeout` that a quiet vehicle is asked for its state
_REJECTIONS = {
    *("validationError", "orderError", "orderUpdateError", "noRouteError"),
    *("VALIDATION_FAILURE", "UNSUPPORTED_PARAMETER", "INVALID_ORDER_ACTION", "OTHER_ORDER_ACTIVE"),
    *("START_NODE_OUT_OF_RANGE", "NO_ROUTE_TO_TARGET", "MOBILE_ROBOT_NOT_AVAILABLE"),
    *("UNKNOWN_MAP_ID", "INSUFFICIENT_MEMORY"),
}


class Vda5050Forklift:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._settings = vehicle, vehicle.settings
        self._order: Order
        self._recalling = False  # a cancel may have gone out, and its effects are no failure

    def approach(self, job: Job) -> None:
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """True if the vehicle was stopped for a recall. Once at the lane, it ends the move."""
        vehicle = self._vehicle
        with vehicle.changed:
            vehicle.done_at = None
            self._stop_parking()
            state, unfit = vehicle.state, vehicle.unfit()
            if unfit or state is None or state.pose is None:
                raise ForkliftError(ErrorCode.NOT_READY, f"the vehicle {unfit}")
        order = order_for(vehicle.layout, self._settings, job, state.pose, state.last_node[0])
        self._order, self._recalling = order, False
        self._hand_over(state)
        last = self._follow(job, lambda progress: self._approached(progress, recalled))
        recalling, self._recalling = self._recalling, False
        at_the_load = order.reached(last, order.pick.inside)
        if not recalling or (at_the_load and last.actions.get(order.pick.action) != FAILED):
            return False
        if at_the_load or vehicle.astray(last):
            with vehicle.changed:
                raise self._give_up(ErrorCode.NAVIGATION_FAILED, "was recalled, but is in the lane")
        vehicle.done_at = time.monotonic()
        return True

    def _approached(self, progress: State, recalled: Callable[[], bool]) -> bool:
        order = self._order
        arrived = order.reached(progress, order.pick.arrival)
        if self._recalling:
            stands = not (progress.has_order or progress.driving)
            if stands or order.reached(progress, order.pick.inside):
                return True
        # Not `abandon`: a cancel that is lost must not be repeated once the load is lifted.
        if not arrived and self._vehicle.state and recalled():
            self._recalling = True
            self._vehicle.cancel(order.id)
        return arrived and not self._recalling

    def pick(self, job: Job) -> None:
        self._follow(job, lambda state: self._left(state, self._order.pick))

    def carry(self, job: Job) -> None:
        self._follow(job, lambda state: self._order.reached(state, self._order.drop.arrival))

    def drop(self, job: Job) -> None:
        # Only a vehicle at rest takes the next order.
        self._follow(
            job,
            lambda s: self._left(s, self._order.drop) and not s.has_order and not s.driving,
        )
        self._vehicle.done_at = time.monotonic()

    def _stop_parking(self) -> None:
        vehicle, begun = self._vehicle, time.monotonic()
        if vehicle.parking_order is None or vehicle.parking_order != vehicle.order_id:
            return
        vehicle.abandon(vehicle.parking_order)
        vehicle.changed.wait_for(lambda: vehicle.progress, RESEND)  # it may be on its way
        while (state := vehicle.state) and vehicle.parking and (state.has_order or state.driving):
            if time.monotonic() - begun > self._settings.cancel_timeout:
                raise ForkliftError(
                    ErrorCode.NOT_READY, "the vehicle has not confirmed cancelOrder"
                )
            vehicle.changed.wait(_TICK)

    def _left(self, state: State, visit: Visit) -> bool:
        done = state.actions.get(visit.action) == FINISHED
        return done and self._order.reached(state, visit.departure)

    def _hand_over(self, before: State) -> None:
        """Send the order until the vehicle has it, refuses it, or the time is up."""
        vehicle, order = self._vehicle, self._order
        with vehicle.changed:
            begun = sent = asked = time.monotonic()
            vehicle.send_order(order.body)
            while vehicle.progress is None:
                now, state = time.monotonic(), vehicle.state
                if state is None or vehicle.heard <= sent:
                    self._check_contact(begun)
                elif refusal := self._refusal(before, state):
                    vehicle.abandon(order.id)
                    raise ForkliftError(ErrorCode.NOT_READY, f"the vehicle {refusal}")
                elif state.order_id != before.order_id:
                    raise self._give_up(ErrorCode.NOT_READY, "took another order")
                elif vehicle.heard - begun > self._settings.accept_timeout:
                    cause = "did not take the order"
                    raise self._give_up(ErrorCode.TIMEOUT, cause, LoadPlace.AT_SOURCE)
                elif vehicle.heard > asked > sent and vehicle.unfit() is None:
                    # Only after a new state: the vehicle may have driven the order unseen.
                    sent = asked = now
                    vehicle.send_order(order.body)
                if now - asked > RESEND:
                    asked = now
                    vehicle.request_state()
                vehicle.changed.wait(_TICK)

    def _refusal(self, before: State, state: State) -> str | None:
        for error in state.errors:
            # A warning about an earlier order stays until the vehicle accepts a new one.
            new = error.kind in _REJECTIONS and error not in before.errors
            if new or any(name.startswith(self._order.id) for name in error.references):
                return f"rejected the order: {error}"
        return None

    def _follow(self, job: Job, done: Callable[[State], bool]) -> State:
        vehicle, settings = self._vehicle, self._settings
        looked = asked = time.monotonic()
        deadline = looked + settings.step_timeout
        with vehicle.changed:
            while True:
                progress, state, now = vehicle.progress, vehicle.state, time.monotonic()
                assert progress  # since the hand-over
                others = [x for x in progress.loads or () if x not in ("", job.load)]
                if others and settings.scanned_ids:
                    cause = (
                        f"picked load {others[0]!r}, not {job.load!r} "
                        "(if it makes its ids up, set scanned_ids to false)"
                    )
                    raise self._give_up(ErrorCode.PICK_FAILED, cause, LoadPlace.UNKNOWN)
                if done(progress):
                    return progress
                if state and (failure := self._failure(state)):
                    raise self._give_up(*failure)
                self._check_contact(vehicle.heard)
                if state and state.field_violation:
                    deadline += now - looked
                elif now > deadline:
                    cause = f"did not finish the step in {settings.step_timeout:g} s"
                    raise self._give_up(ErrorCode.TIMEOUT, cause)
                # A vehicle that waits has no news, and need not report.
                if now - max(asked, vehicle.heard) > settings.silence_timeout / _ASKS:
                    asked = now
                    vehicle.request_state()
                looked = now
                vehicle.changed.wait(_TICK)

    def _failure(self, state: State) -> tuple[ErrorCode, str] | None:
        """There is no failed order in VDA 5050: a vehicle that has given up just looks idle."""
        order = self._order
        said = "".join(f"; it says {error}" for error in state.errors)
        if state.mode not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return ErrorCode.NOT_READY, f"was switched to {state.mode!r} mode"
        if state.order_id != order.id:
            return ErrorCode.NOT_READY, f"no longer has the order{said}"
        if self._recalling:
            return None
        for visit, name, code in (
            (order.pick, "pick", ErrorCode.PICK_FAILED),
            (order.drop, "drop", ErrorCode.DROP_FAILED),
        ):
            if state.actions.get(visit.action) == FAILED:
                if order.reached(state, visit.inside):
                    return code, f"could not {name} the load{said}"
                return ErrorCode.NAVIGATION_FAILED, f"gave up on the way to the {name}{said}"
        halted = any(error.fatal or error.critical for error in state.errors)
        if halted or not (state.has_order or state.driving):
            return ErrorCode.NAVIGATION_FAILED, f"stopped before the order's end{said}"
        return None

    def _check_contact(self, since: float) -> None:
        vehicle = self._vehicle
        if time.monotonic() - max(since, vehicle.heard) > self._settings.silence_timeout:
            vehicle.abandon(self._order.id)
            message = f"the vehicle {vehicle.absence}, and may still be driving"
            raise ForkliftError(ErrorCode.TIMEOUT, message, LoadPlace.UNKNOWN)

    def _give_up(
        self, code: ErrorCode, cause: str, place: LoadPlace | None = None
    ) -> ForkliftError:
        """Cancel the order. Where the load is can be said only once the vehicle stands."""
        vehicle, order = self._vehicle, self._order
        vehicle.abandon(order.id)
        deadline = time.monotonic() + self._settings.cancel_timeout
        while (state := vehicle.state) is None or (state.order_id == order.id and state.has_order):
            if time.monotonic() > deadline:
                message = f"the vehicle {cause}, and has not confirmed cancelOrder"
                return ForkliftError(code, message, LoadPlace.UNKNOWN)
            vehicle.changed.wait(_TICK)
        place = self._load_place(state) if place is None else place
        return ForkliftError(code, f"the vehicle {cause}", place)

    def _load_place(self, state: State) -> LoadPlace:
        order, progress = self._order, self._vehicle.progress
        if progress and progress.actions.get(order.drop.action) == FINISHED:
            return LoadPlace.AT_TARGET
        if state.order_id != order.id or state.mode not in ("AUTOMATIC", "SEMIAUTOMATIC"):
            return LoadPlace.UNKNOWN  # anything may have happened since the last report
        if state.loads:
            return LoadPlace.ON_FORKS
        if state.actions.get(order.pick.action) == FINISHED:
            carried = state.loads is None and not order.reached(state, order.drop.inside)
            return LoadPlace.ON_FORKS if carried else LoadPlace.UNKNOWN
        in_lane = order.reached(state, order.pick.arrival)
        return LoadPlace.UNKNOWN if in_lane else LoadPlace.AT_SOURCE
