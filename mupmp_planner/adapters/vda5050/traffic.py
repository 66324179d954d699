"""Traffic control: how far each vehicle's base is released, and where idle vehicles go.

A vehicle holds the cells on which it stands and those of its base. No base is released into a
cell that another holds, so vehicles do not meet.

Deadlock is avoided as in the banker's algorithm. Trips are put into a sequence in which each could
be driven to its end once those before it have ended, and no trip is given a cell that one before
it still needs. A trip that fits into no such sequence is *blocked* by a vehicle that stands, or
will end, on its route. It then takes a detour, or vehicles are asked to give way.

The pick is released only with the whole rest of the move, so a loaded vehicle never waits for a
release, and sets its load down even if the adapter or the broker is lost.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import takewhile

from ...fleet.forklift import ForkliftError, Job
from ...warehouse import Cell, Layout
from ...warehouse.layout import nearest_parking
from ...warehouse.network.route_graph import Point
from .broker import Log
from .give_way import Arrangement, Evasion, Need, Stand, arrangement, evasions
from .order import order_for, parking_order
from .roadmap import Cells, Roadmap, union
from .trip import RESEND, Trip
from .vehicle import Vehicle

_DEVIATION = "order.nodes.nodePosition.allowedDeviationXY"
_SEARCH_SPACING = 5  # times the duration of a search until the next may begin
_GIVE_WAY_DELAY = 2.0  # most seconds for which a vehicle in the way may wait for a move
_NEARER = 0.05  # metres by which a vehicle may near another from which it drives away


class Traffic:
    """The vehicles share one connection, and the settings that concern traffic."""

    def __init__(self, vehicles: Mapping[str, Vehicle], log: Log) -> None:
        self.vehicles, self._log = vehicles, log
        first = next(iter(vehicles.values()))
        self._layout, self._settings, self._changed = first.layout, first.settings, first.changed
        self._roadmap = Roadmap(first.layout, first.settings.clearance)
        self._without = lru_cache(maxsize=4)(self._roadmap.without)
        self._along = lru_cache(maxsize=4 * len(vehicles))(self._roadmap.along)
        self._trips: dict[str, Trip] = {}  # in their sequence, and the blocked ones last
        self._waits_for: dict[str, set[str]] = {}
        self._last_nodes: dict[str, tuple[str, Point]] = {}  # held until the next is reached
        self._park_at: dict[str, float] = {}  # when each that has ended a move may go and park
        self._violated: dict[str, float] = {}  # since when a protective field has been violated
        self._warned: dict[str, str] = {}
        self._begun = self._calm = time.monotonic()  # `_calm`: when nobody last had to give way
        self._searched: object = None  # the situation for which `_evasions` were found
        self._evasions: list[Evasion] = []
        self._search_at = 0.0  # searches are spaced out, since nothing is heard during one
        self._tabu: set[Arrangement] = set()  # tried since a move last got its route

    def begin(self, name: str, job: Job) -> Trip:
        """Give a move to a vehicle that has no trip. Raises ForkliftError if no order fits it."""
        self._park_at.pop(name, None)
        trip = self._start(name, self._plan(name, job))
        self.step()
        return trip

    def park_later(self, name: str) -> None:
        """The vehicle goes to a parking place unless it gets another move soon."""
        if self._layout.parking:
            self._park_at[name] = time.monotonic() + self._settings.parking_delay

    def step(self) -> None:
        """Call it about ten times a second."""
        with self._changed:
            for name, vehicle in self.vehicles.items():
                self._observe(name, vehicle)
            blocked = self._release()
            self._park(blocked)
            self._unblock(blocked)
            for name, vehicle in self.vehicles.items():
                vehicle.send_due()
                if self._warned.get(name, "") != (cause := self.waiting(name)):
                    self._warned[name] = cause
                    if cause:
                        self._log.warning(f"{name} waits: {cause}")

    def waiting(self, name: str) -> str:
        """Why a vehicle cannot go on with its trip until a person acts, or "" if it can."""
        vehicle = self.vehicles[name]
        if not vehicle.trip:
            return ""
        if (state := vehicle.state) is None:
            return f"the vehicle {vehicle.absence}, and may still be driving"
        return f"the vehicle {state.interruption}" if state.interruption else self.deadlock(name)

    def deadlock(self, name: str) -> str:
        """The alarm for a vehicle that has waited too long for something that does not move."""
        since = time.monotonic() - self._settings.deadlock_timeout
        if self._violated.get(name, math.inf) < since:
            return "deadlock: the vehicle's protective field stays violated; clear its way"
        involved, trip = [name], self.vehicles[name].trip
        for each in involved:
            involved += self._waits_for.get(each, set()).difference(involved)
        if not (trip and trip.waits and involved[1:]):
            return ""
        waited = time.monotonic() - self.vehicles[name].active
        if waited < self._settings.step_timeout and all(map(self._can_move, involved)):
            involved += self._trips  # they give way once there is room
        if any(self.vehicles[each].active > since for each in involved):
            return ""
        others = ", ".join(sorted(self._waits_for[name]))
        return f"deadlock: the vehicle's route is blocked by {others}; clear its way"

    def _observe(self, name: str, vehicle: Vehicle) -> None:
        state, trip = vehicle.state, self._trips.get(name)
        if state and state.field_violation:
            self._violated.setdefault(name, time.monotonic())
        else:
            self._violated.pop(name, None)
        if trip and trip.reached >= 0:
            node = trip.order.body["nodes"][trip.reached]["nodeId"]
            self._last_nodes[name] = node, trip.order.points[trip.reached]
        last = self._last_nodes.get(name)
        if state and last and not (state.keeps_order and state.last_node[0] == last[0]):
            del self._last_nodes[name]
        if trip and trip.overran:
            trip.overran = False
            self._log.warning(f"{name} drives nodes that are not released; set horizon to false")
        if trip and trip is not vehicle.trip:
            del self._trips[name]
            if trip.refusal and not trip.job:
                self._log.warning(f"{name} was sent to park or give way, but {trip.refusal}")
            if trip.aside and not vehicle.blocked_reason():
                self._send_aside(name, trip.aside)
            trip.aside = None
            self._changed.notify_all()
        elif trip and state and not trip.job and not state.halted:
            patience = RESEND if state.idle else vehicle.settings.step_timeout
            stalled = trip.reached < trip.base and vehicle.heard - vehicle.active > patience
            if trip.failed_action or state.fatal_error or stalled:
                vehicle.stop()

    def _standing(self, name: str) -> Cells:
        pose, last = self.vehicles[name].last_pose, self._last_nodes.get(name)
        points = [*([pose[:2]] if pose else []), *([last[1]] if last else [])]
        return union(map(self._roadmap.around, points))

    def _held(self, name: str) -> Cells:
        vehicle, cells = self.vehicles[name], self._standing(name)
        if trip := vehicle.trip:
            cells = cells.union(*trip.steps[trip.reached + 1 : trip.granted + 1])
        if (state := vehicle.last_state) and (pose := vehicle.last_pose):
            foreign = not trip or state.order_id != trip.order.id
            nodes = state.nodes_ahead if foreign else ()
            cells |= self._along(tuple(self._roadmap.base(pose[:2], nodes)))
        return cells

    def _rest(self, name: str, node: int | None = None) -> Cells:
        """The cells on which a vehicle will stand at this node, or else at the end of its base."""
        vehicle = self.vehicles[name]
        if not (trip := vehicle.trip) or vehicle.stopping or trip.recalled:
            return self._held(name)
        if (node := trip.granted if node is None else node) <= max(trip.reached, 0):
            return self._held(name)
        return self._roadmap.around(trip.order.points[node])

    def _sequence(self) -> tuple[list[str], dict[str, Cells]]:
        """The trips that can end, in that order, and where all vehicles stand afterwards."""
        rests = {name: self._rest(name) for name in self.vehicles}
        routes = {
            name: trip.ahead
            for name, trip in self._trips.items()
            if not (self.vehicles[name].stopping or trip.recalled)
        }
        sequence: list[str] = []
        while ready := next((x for x in routes if not _in_the_way(x, routes[x], rests)), None):
            sequence.append(ready)
            rests[ready] = self._rest(ready, self._trips[ready].order.last)
            del routes[ready]
        return sequence, rests

    def _release(self) -> list[str]:
        """Extend each base as far as it is clear, and return the vehicles that are blocked."""
        sequence, rests = self._sequence()
        self._waits_for = {
            name: _in_the_way(name, trip.ahead, rests)
            for name, trip in self._trips.items()
            if name not in sequence and not (self.vehicles[name].stopping or trip.recalled)
        }
        blocked = list(self._waits_for)
        self._trips = {name: self._trips[name] for name in sequence} | self._trips
        claims = {name: self._held(name) for name in self.vehicles}
        for name in sequence:
            self._extend(name, claims)
            claims[name] = self._held(name) | self._trips[name].ahead
        for name in blocked:
            if self.vehicles[name].parking:
                self.vehicles[name].stop()
        return [name for name in blocked if self._trips[name].job]

    def _extend(self, name: str, claims: Mapping[str, Cells], last: bool = True) -> None:
        """`last` False keeps the vehicle before its pick."""
        trip, unheard = self._trips[name], self._unheard()
        stop = trip.order.last_stop
        while trip.granted < (trip.order.last if last else stop):
            node = trip.granted + 1 if trip.granted < stop else trip.order.last
            cells = union(trip.steps[trip.granted + 1 : node + 1])
            if others := unheard or _in_the_way(name, cells, claims):
                self._waits_for.setdefault(name, others)
                return
            trip.granted = node
            if trip.job and node == trip.order.last:
                self._tabu.clear()

    def _unheard(self) -> set[str]:
        """Those that may, just after the adapter's start, be driving a base that is not known."""
        if time.monotonic() - self._begun > self._settings.silence_timeout:
            return set()
        return {name for name, x in self.vehicles.items() if x.announced and not x.last_state}

    def _park(self, blocked: list[str]) -> None:
        now = time.monotonic()
        for name in [name for name, due in self._park_at.items() if due <= now]:
            vehicle = self.vehicles[name]
            if vehicle.working:  # someone else has given it work
                del self._park_at[name]
            elif not (vehicle.trip or vehicle.blocked_reason()) and (pose := vehicle.last_pose):
                self._park_at[name] = now + RESEND / 2  # if no place or no route is free
                rests = self._sequence()[1]
                taken = union([_others(name, rests), *(self._trips[x].ahead for x in blocked)])
                here = self._layout.cell_at(*pose[:2])
                place = nearest_parking(self._layout, here, taken)
                if place and (place == here or self._send(name, place)):
                    del self._park_at[name]
                    self._log.info(f"{name} parks at row {place[0]}, col {place[1]}")

    def _unblock(self, blocked: list[str]) -> None:
        now, delay = time.monotonic(), min(self._settings.parking_delay, _GIVE_WAY_DELAY)
        under_way = any(
            (trip.gives_way or trip.withdrawn)
            and now - self.vehicles[name].active < self._settings.deadlock_timeout
            for name, trip in self._trips.items()
        )
        blocked = [name for name in blocked if self._can_move(name)]
        if under_way or not blocked:
            self._calm, self._searched = now, None
            if not any(trip.job or trip.gives_way for trip in self._trips.values()):
                self._tabu.clear()
            return
        sequence, rests = self._sequence()
        stands = {x: self._stand(x, x in sequence, rests[x]) for x in rests if self._can_move(x)}
        stands = {name: stand for name, stand in stands.items() if stand.node is not None}
        obstacles = union(cells for name, cells in rests.items() if name not in stands)
        ready = {
            name
            for name in stands
            if now - max(self.vehicles[name].active, self._calm) >= delay
            and (name not in self._trips or (name in blocked and self._trips[name].waits))
        }
        needs = {name: self._need(self._trips[name]) for name in blocked if name in stands}
        if self._searched != (situation := (stands, obstacles, needs, ready)):
            if now < self._search_at:
                return None
            self._searched = situation
            for name in ready.intersection(needs):
                if self._has_detour(name, rests):
                    return self._withdraw(name, None)
            self._evasions = evasions(self._roadmap, stands, obstacles, needs, self._tabu)
            self._search_at = now + _SEARCH_SPACING * (time.monotonic() - now)
        if not self._evasions:
            return None
        name, node, _ = self._evasions[0]
        if name in ready:
            self._tabu |= {
                arrangement(stands),
                arrangement(stands | {name: Stand(node, rests[name])}),
            }
            self._searched, place = None, self._roadmap.network.cell(node)
            return self._withdraw(name, place) if name in blocked else self._send_aside(name, place)
        # Meanwhile the others drive up as far as they hinder nobody.
        claims = {x: self._held(x) | rests[x] for x in rests}
        claims |= {x: claims[x] | self._trips[x].ahead for x in sequence}
        claims[""] = union(each.cells for each in self._evasions)
        for name in blocked:
            if all(each.vehicle != name for each in self._evasions):
                others = {x: self._trips[x].ahead | claims[x] for x in blocked}
                self._extend(name, claims | others, last=False)
        return None

    def _can_move(self, name: str) -> bool:
        """Whether a vehicle takes an order to give way, now or when its trip has ended."""
        vehicle, state = self.vehicles[name], self.vehicles[name].state
        if not vehicle.trip:
            return not vehicle.blocked_reason()
        stops = vehicle.stopping or vehicle.trip.recalled
        return bool(state and state.automatic and not (state.interruption or stops))

    def _stand(self, name: str, ends: bool, cells: Cells) -> Stand:
        vehicle = self.vehicles[name]
        if trip := vehicle.trip:
            index = trip.order.last if ends else max(trip.granted, 0)
            point = trip.order.points[index]
        else:
            assert vehicle.last_pose
            point = vehicle.last_pose[:2]
        return Stand(self._roadmap.node(point), cells)

    def _need(self, trip: Trip) -> Need:
        assert trip.job
        entry = self._roadmap.network.node(
            self._layout.access_point(trip.job.source.position), goal=True
        )
        return Need(trip.ahead, entry, union(trip.steps[trip.order.last_stop + 1 :]))

    def _has_detour(self, name: str, rests: Mapping[str, Cells]) -> bool:
        job = self._trips[name].job
        assert job
        with suppress(ForkliftError):
            return not _in_the_way(name, self._plan(name, job).ahead, rests)
        return False

    def _withdraw(self, name: str, aside: Cell | None) -> None:
        self._trips[name].withdrawn, self._trips[name].aside = True, aside
        self.vehicles[name].stop()

    def _send_aside(self, name: str, place: Cell) -> None:
        if trip := self._send(name, place):
            trip.gives_way = True
            self._log.info(f"{name} gives way, at row {place[0]}, col {place[1]}")

    def _send(self, name: str, place: Cell) -> Trip | None:
        """Send an idle vehicle to a place, if the route there is not blocked."""
        try:
            trip = self._plan(name, place)
        except ForkliftError as error:
            self._park_at.pop(name, None)
            self._log.warning(f"{name} cannot drive to row {place[0]}, col {place[1]}: {error}")
            return None
        if _in_the_way(name, trip.ahead, self._sequence()[1]):
            return None
        return self._start(name, trip)

    def _start(self, name: str, trip: Trip) -> Trip:
        vehicle = self.vehicles[name]
        self._observe(name, vehicle)
        vehicle.trip = self._trips[name] = trip
        vehicle.active = time.monotonic()
        return trip

    def _plan(self, name: str, goal: Job | Cell) -> Trip:
        """On the shortest route, or on one round the vehicles that will stand on that."""
        trip, rests = self._trip(name, goal, self._layout), self._sequence()[1]
        if _in_the_way(name, trip.ahead, rests):
            with suppress(ForkliftError):
                layout = self._without(_others(name, rests), self._standing(name))
                if not _in_the_way(name, (detour := self._trip(name, goal, layout)).ahead, rests):
                    return detour
        return trip

    def _trip(self, name: str, goal: Job | Cell, layout: Layout) -> Trip:
        vehicle, roadmap = self.vehicles[name], self._roadmap
        state, pose, settings = vehicle.last_state, vehicle.last_pose, vehicle.settings
        assert state and pose
        if not (layout.routes or vehicle.factsheet.supports(_DEVIATION)):
            settings = replace(settings, start_deviation=0.0)  # so the order begins where it stands
        if isinstance(goal, Job):
            trip = vehicle.trip_for(
                order_for(layout, settings, goal, pose, state.last_node[0]), goal
            )
        else:
            trip = vehicle.trip_for(
                parking_order(layout, settings, goal, pose, state.last_node[0]), None
            )
        lines = [[pose[:2], trip.order.points[0]], *roadmap.lines(trip.order)]
        trip.steps = self._steps(name, [list(roadmap.samples(line)) for line in lines])
        return trip

    def _steps(self, name: str, lines: list[list[Point]]) -> list[Cells]:
        """The cells along each line. A vehicle may leave those that it shares with another."""
        around, start = self._roadmap.around, lines[0][0]
        here = around(start)
        leaving = list(takewhile(lambda x: here & around(x), (x for line in lines for x in line)))
        shared: set[Cell] = set()
        for other, vehicle in self.vehicles.items():
            if other != name and (pose := vehicle.last_pose):
                gap = math.dist(start, pose[:2]) - _NEARER
                if all(math.dist(x, pose[:2]) >= gap for x in leaving):
                    shared |= here & self._standing(other)
        steps, left = [], len(leaving)
        for line in lines:
            steps.append(
                union(around(x) - shared if n < left else around(x) for n, x in enumerate(line))
            )
            left -= len(line)
        return steps


def _in_the_way(name: str, route: Iterable[Cell], cells: Mapping[str, Cells]) -> set[str]:
    return {other for other, held in cells.items() if other != name and not held.isdisjoint(route)}


def _others(name: str, cells: Mapping[str, Cells]) -> Cells:
    return union(held for other, held in cells.items() if other != name)
