"""Sending vehicles that have finished a move to the layout's parking places."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...fleet.forklift import ForkliftError
from ...warehouse import Cell
from ...warehouse.layout import nearest_parking
from .broker import Log
from .messages import Json, State
from .order import parking_order
from .vehicle import RESEND, Vehicle


@dataclass
class _Trip:
    place: Cell
    order: Json
    after: str  # the order of the move before
    sent: float
    deadline: float  # for the vehicle to take it


class Parking:
    def __init__(self, vehicles: Mapping[str, Vehicle], log: Log) -> None:
        self._vehicles, self._log = vehicles, log
        self._trips: dict[str, _Trip] = {}  # until the vehicle has arrived, or has another order

    def send_idle(self, names: Iterable[str]) -> None:
        """Call it often, with the vehicles that have no move in hand and get none meanwhile."""
        for name in names:
            vehicle, now = self._vehicles[name], time.monotonic()
            taken = self._taken(name)
            with vehicle.changed:
                if (state := vehicle.state) is None:
                    continue
                if name in self._trips:
                    self._watch(name, state, now)
                waited = vehicle.done_at and now - vehicle.done_at >= vehicle.settings.parking_delay
                if waited and state.order_id != vehicle.order_id:
                    vehicle.done_at = None  # someone else has given it work
                elif waited and vehicle.hindrance() is None:
                    self._send(name, state, taken, now)

    def _send(self, name: str, state: State, taken: set[Cell], now: float) -> None:
        vehicle, pose = self._vehicles[name], state.pose
        assert pose
        layout, settings = vehicle.layout, vehicle.settings
        if (place := nearest_parking(layout, layout.cell_at(pose.x, pose.y), taken)) is None:
            return
        vehicle.done_at = None
        try:
            order = parking_order(layout, settings, place, pose, state.last_node[0])
        except ForkliftError as error:
            self._log.warning(f"{name} cannot park: {error}")
            return
        self._trips[name] = _Trip(place, order, state.order_id, now, now + settings.accept_timeout)
        vehicle.parking_order = order["orderId"]
        vehicle.send_order(order)
        self._log.info(f"{name} parks at row {place[0]}, col {place[1]}")

    def _watch(self, name: str, state: State, now: float) -> None:
        vehicle, trip = self._vehicles[name], self._trips[name]
        if vehicle.order_id != trip.order["orderId"] or state.order_id != trip.after:
            if not (vehicle.parking and state.has_order):
                del self._trips[name]
        elif now > trip.deadline:
            said = "".join(f"; it says {error}" for error in state.errors[-1:])
            self._log.warning(f"{name} did not take the order to park{said}")
            del self._trips[name]
        elif now - trip.sent > RESEND:
            trip.sent = now
            vehicle.send_order(trip.order)

    def _taken(self, name: str) -> set[Cell]:
        """Where the other vehicles are going, and where they were last seen."""
        others = {other: x for other, x in self._vehicles.items() if other != name}
        going = {trip.place for other, trip in self._trips.items() if other in others}
        return going | {x.layout.cell_at(*x.last_pose[:2]) for x in others.values() if x.last_pose}
