"""Traffic control: how far each vehicle's base is released, and where idle vehicles go.

A vehicle has a reservation on the cells on which it stands and on those of its base. No base is
released into a cell that another has reserved, so vehicles do not meet.

Deadlock is avoided as in the banker's algorithm. Trips are put into a *safe sequence*, in which
each could be driven to its end once those before it have ended, and no trip is given a cell that
one before it still needs. A trip that fits into no such sequence is *blocked* by a vehicle that
stands, or will end, on its route. It then takes a detour, or vehicles give way by *evasions*.

The pick is released only with the whole rest of the move, so a loaded vehicle never waits for a
release, and sets its load down even if the adapter or the broker is lost.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, takewhile

from ...fleet.forklift import ForkliftError, Job
from ...warehouse import Cell, Layout
from ...warehouse.layout import nearest_parking
from ...warehouse.network.route_graph import Point
from .broker import Log
from .order import build_order
from .roadmap import (
    Arrangement,
    BlockedRoute,
    Cells,
    Evasion,
    Location,
    Roadmap,
    arrangement,
    find_evasions,
    union,
)
from .trip import RESEND_PERIOD, Trip
from .vehicle import Vehicle

_SEARCH_SPACING = 5  # times the duration of a search for evasions until the next may begin
_MAX_EVASION_DELAY = 2.0  # seconds for which a vehicle in the way may wait for a move of its own
_APPROACH_TOLERANCE = 0.05  # metres by which a vehicle may near another that it drives away from


class Traffic:
    """Traffic control for `vehicles`, by name, which reports to `log`.

    The vehicles share one connection, one layout, and the settings that concern traffic.
    """

    def __init__(self, vehicles: Mapping[str, Vehicle], log: Log) -> None:
        self.vehicles, self._log = vehicles, log
        first = next(iter(vehicles.values()))
        self._layout, self._settings, self._changed = first.layout, first.settings, first.changed
        self._roadmap = Roadmap(first.layout, first.settings.clearance)
        self._layout_without = lru_cache(maxsize=4)(self._roadmap.layout_without)
        self._cells_along = lru_cache(maxsize=4 * len(vehicles))(self._roadmap.cells_along)
        self._started = time.monotonic()
        self._trips: dict[str, Trip] = {}  # in their safe sequence, and the blocked ones last
        self._waits_for: dict[str, set[str]] = {}  # the wait-for graph
        self._last_nodes: dict[str, tuple[str, Point]] = {}  # reserved until the next is reached
        self._park_at: dict[str, float] = {}  # when each that has ended a move may go and park
        self._violated_since: dict[str, float] = {}  # of protective fields
        self._logged_reasons: dict[str, str] = {}
        self._blocked_since = self._started  # since when an evasion has been needed
        self._evasions: list[Evasion] = []
        self._searched: object = None  # the situation for which those were found
        self._next_search = 0.0  # searches are spaced out, since no state is read during one
        self._tabu: set[Arrangement] = set()  # tried since a move last got its whole route

    def begin_move(self, name: str, job: Job) -> Trip:
        """Give `job` to the vehicle `name`, which has no trip, and return the new trip.

        Raises ForkliftError if no order can be made for it.
        """
        self._park_at.pop(name, None)
        trip = self._plan(name, job)
        self._start(name, trip)
        self.step()
        return trip

    def park_later(self, name: str) -> None:
        """Send the vehicle `name` to a parking place, unless it gets another move soon."""
        if self._layout.parking:
            self._park_at[name] = time.monotonic() + self._settings.parking_delay

    def step(self) -> None:
        """Run one control cycle. Call it about ten times a second."""
        with self._changed:
            for name in self.vehicles:
                self._observe(name)
            blocked = self._extend_reservations()
            self._park_idle_vehicles(blocked)
            self._resolve_blocking(blocked)
            for name, vehicle in self.vehicles.items():
                vehicle.step()
                reason = self.waiting_reason(name)
                if reason and reason != self._logged_reasons.get(name):
                    self._log.warning(f"{name} waits: {reason}")
                self._logged_reasons[name] = reason

    def waiting_reason(self, name: str) -> str:
        """Return why the vehicle `name` cannot go on with its trip until a person acts, or ""."""
        vehicle = self.vehicles[name]
        if not vehicle.trip:
            return ""
        if (state := vehicle.state) is None:
            return f"the vehicle {vehicle.absence_reason}, and may still be driving"
        if state.interruption:
            return f"the vehicle {state.interruption}"
        return self.deadlock_alarm(name)

    def deadlock_alarm(self, name: str) -> str:
        """Return the alarm if `name` has waited too long for what does not move, or else ""."""
        now, vehicle = time.monotonic(), self.vehicles[name]
        since = now - self._settings.deadlock_timeout
        if self._violated_since.get(name, math.inf) < since:
            return "deadlock: the vehicle's protective field stays violated; clear its way"
        involved = [name]  # and all that it waits for, directly or not
        for each in involved:
            involved += self._waits_for.get(each, set()).difference(involved)
        if not (vehicle.trip and vehicle.trip.waits_for_traffic and len(involved) > 1):
            return ""
        may_put_off = now - vehicle.last_active < self._settings.step_timeout
        if may_put_off and all(map(self._can_evade, involved)):
            involved += self._trips  # any vehicle that still drives may make room for an evasion
        if any(self.vehicles[each].last_active > since for each in involved):
            return ""
        others = ", ".join(sorted(self._waits_for[name]))
        return f"deadlock: the vehicle's route is blocked by {others}; clear its way"

    def _observe(self, name: str) -> None:
        """Take in what the vehicle has reported since the last cycle."""
        vehicle, trip = self.vehicles[name], self._trips.get(name)
        state = vehicle.state
        if state and state.safety_state.field_violation:
            self._violated_since.setdefault(name, time.monotonic())
        else:
            self._violated_since.pop(name, None)
        if trip and trip.reached >= 0:
            node_id = trip.order.body["nodes"][trip.reached]["nodeId"]
            self._last_nodes[name] = node_id, trip.order.points[trip.reached]
        last = self._last_nodes.get(name)
        if state and last and not (state.keeps_order and state.last_node_id == last[0]):
            del self._last_nodes[name]
        if not trip:
            return
        if trip.drove_horizon:
            trip.drove_horizon = False
            self._log.warning(f"{name} drives nodes that are not released; set horizon to false")
        if trip is not vehicle.trip:  # it has ended
            del self._trips[name]
            if trip.rejection and not trip.job:
                cause = trip.rejection.cause
                self._log.warning(f"{name} was sent to park or give way, but {cause}")
            if trip.evade_to and not vehicle.blocked_reason():
                self._evade(name, trip.evade_to)
            self._changed.notify_all()
        elif state and not trip.job and not state.halted:  # a move is watched by its forklift
            timeout = RESEND_PERIOD if state.idle else vehicle.settings.step_timeout
            inactive = vehicle.state_time - vehicle.last_active > timeout
            if trip.failed_action or state.fatal_error or (inactive and trip.reached < trip.base):
                vehicle.cancel()

    # Reservations

    def _occupied_cells(self, name: str) -> Cells:
        """The cells around the vehicle's position and its last node."""
        cells: Cells = frozenset()
        if pose := self.vehicles[name].last_pose:
            cells |= self._roadmap.cells_around(pose[:2])
        if last := self._last_nodes.get(name):
            cells |= self._roadmap.cells_around(last[1])
        return cells

    def _reserved_cells(self, name: str) -> Cells:
        """Those that it occupies, and those of its base, whoever's order that belongs to."""
        vehicle, cells = self.vehicles[name], self._occupied_cells(name)
        trip, state, pose = vehicle.trip, vehicle.last_state, vehicle.last_pose
        if trip:
            cells = cells.union(*trip.cells[trip.reached + 1 : trip.reserved + 1])
        if state and pose and not (trip and state.order_id == trip.order.id):
            cells |= self._cells_along((pose[:2], *self._roadmap.base_points(state.node_states)))
        return cells

    def _resting_cells(self, name: str, *, at_end: bool = False) -> Cells:
        """The cells on which it will stand at the end of its reservation, or of its trip."""
        trip = self.vehicles[name].trip
        if trip and not trip.stopping:
            node = trip.order.last if at_end else trip.reserved
            if node > max(trip.reached, 0):
                return self._roadmap.cells_around(trip.order.points[node])
        return self._reserved_cells(name)

    def _safe_sequence(self) -> tuple[list[str], dict[str, Cells]]:
        """The trips that can be finished, in that order, and where all vehicles rest afterwards."""
        resting = {name: self._resting_cells(name) for name in self.vehicles}
        routes = {name: x.unreserved_cells for name, x in self._trips.items() if not x.stopping}
        sequence: list[str] = []
        while name := next((x for x in routes if not _blockers(x, routes[x], resting)), None):
            sequence.append(name)
            resting[name] = self._resting_cells(name, at_end=True)
            del routes[name]
        return sequence, resting

    def _extend_reservations(self) -> list[str]:
        """Extend each as far as is safe, and return the vehicles whose moves are blocked."""
        sequence, resting = self._safe_sequence()
        self._waits_for = {
            name: _blockers(name, trip.unreserved_cells, resting)
            for name, trip in self._trips.items()
            if name not in sequence and not trip.stopping
        }
        blocked = list(self._waits_for)
        self._trips = {name: self._trips[name] for name in sequence} | self._trips
        claims = {name: self._reserved_cells(name) for name in self.vehicles}
        for name in sequence:
            self._reserve(name, self._trips[name].order.last, claims)
            claims[name] = self._reserved_cells(name) | self._trips[name].unreserved_cells
        for name in blocked:
            if self.vehicles[name].repositioning:
                self.vehicles[name].cancel()
        return [name for name in blocked if self._trips[name].job]

    def _reserve(self, name: str, limit: int, claims: Mapping[str, Cells]) -> None:
        """Reserve the route up to the node `limit`, or as far as no other vehicle claims it."""
        trip, unreported = self._trips[name], self._unreported_vehicles()
        order = trip.order
        while trip.reserved < limit:
            # Beyond the last node at which the vehicle may wait, it is all or nothing.
            node = trip.reserved + 1 if trip.reserved < order.last_waiting_node else order.last
            cells = union(trip.cells[trip.reserved + 1 : node + 1])
            if others := unreported or _blockers(name, cells, claims):
                self._waits_for.setdefault(name, others)
                return
            trip.reserved = node
            if trip.job and trip.fully_reserved:
                self._tabu.clear()

    def _unreported_vehicles(self) -> set[str]:
        """Those that may, just after the adapter's start, be driving a base that is not known."""
        if time.monotonic() - self._started > self._settings.silence_timeout:
            return set()
        return {name for name, x in self.vehicles.items() if x.was_online and not x.last_state}

    # Parking and evasion

    def _park_idle_vehicles(self, blocked: list[str]) -> None:
        now = time.monotonic()
        for name in [name for name, due in self._park_at.items() if due <= now]:
            vehicle = self.vehicles[name]
            if vehicle.has_foreign_order:
                del self._park_at[name]
            elif not (vehicle.trip or vehicle.blocked_reason()) and (pose := vehicle.last_pose):
                self._park_at[name] = now + RESEND_PERIOD / 2  # if no place or no route is free
                _, resting = self._safe_sequence()
                needed = union(self._trips[other].unreserved_cells for other in blocked)
                here = self._layout.cell_at(pose.x, pose.y)
                place = nearest_parking(self._layout, here, _of_others(name, resting) | needed)
                if place and (place == here or self._reposition(name, place)):
                    del self._park_at[name]
                    self._log.info(f"{name} parks at {self._layout.cell_name(place)}")

    def _resolve_blocking(self, blocked: list[str]) -> None:
        """Send a blocked move on a detour, or begin an evasion. Only one is driven at a time."""
        now = time.monotonic()
        evading = any(
            now - self.vehicles[name].last_active < self._settings.deadlock_timeout
            for name, trip in self._trips.items()
            if trip.is_evasion or trip.withdrawn
        )
        blocked = [name for name in blocked if self._can_evade(name)]
        if evading or not blocked:
            self._blocked_since, self._searched = now, None
            if not any(trip.job or trip.is_evasion for trip in self._trips.values()):
                self._tabu.clear()
            return

        sequence, resting = self._safe_sequence()
        locations = self._movable_vehicles(sequence, resting)
        obstacles = union(cells for name, cells in resting.items() if name not in locations)
        routes = {name: self._blocked_route(name) for name in blocked if name in locations}
        ready = {name for name in locations if self._is_ready_to_evade(name, blocked, now)}
        if (situation := (locations, obstacles, routes, ready)) != self._searched:
            if now < self._next_search:
                return
            self._searched = situation
            for name in ready.intersection(routes):
                if self._has_detour(name, resting):
                    self._withdraw(name)
                    return
            self._evasions = find_evasions(self._roadmap, locations, obstacles, routes, self._tabu)
            self._next_search = now + _SEARCH_SPACING * (time.monotonic() - now)
        if not self._evasions:
            return

        name, node, _ = self._evasions[0]
        if name not in ready:
            self._close_up(blocked, sequence, resting)
            return
        after = locations | {name: Location(node, resting[name])}
        self._tabu |= {arrangement(locations), arrangement(after)}
        self._searched, place = None, self._roadmap.network.cell(node)
        if name in blocked:
            self._withdraw(name, evade_to=place)
        else:
            self._evade(name, place)

    def _close_up(self, blocked: list[str], sequence: list[str], resting: dict[str, Cells]) -> None:
        """Until the evasions begin, let blocked vehicles drive up as far as they hinder nobody."""
        claims = {name: self._reserved_cells(name) | cells for name, cells in resting.items()}
        for name in sequence:
            claims[name] |= self._trips[name].unreserved_cells
        claims[""] = union(evasion.cells for evasion in self._evasions)
        for name in blocked:
            if all(evasion.vehicle != name for evasion in self._evasions):
                routes = {x: claims[x] | self._trips[x].unreserved_cells for x in blocked}
                self._reserve(name, self._trips[name].order.last_waiting_node, claims | routes)

    def _can_evade(self, name: str) -> bool:
        """Whether a vehicle takes an order to give way, now or when its trip has ended."""
        vehicle, state = self.vehicles[name], self.vehicles[name].state
        if not vehicle.trip:
            return not vehicle.blocked_reason()
        if vehicle.trip.stopping or not vehicle.last_pose:  # no route begins on another map
            return False
        return bool(state and state.automatic and not state.interruption)

    def _is_ready_to_evade(self, name: str, blocked: list[str], now: float) -> bool:
        """Whether it is idle or blocked, and has stood for long enough."""
        delay = min(self._settings.parking_delay, _MAX_EVASION_DELAY)
        if now - max(self.vehicles[name].last_active, self._blocked_since) < delay:
            return False
        return name not in self._trips or (name in blocked and self._trips[name].waits_for_traffic)

    def _movable_vehicles(
        self, sequence: list[str], resting: Mapping[str, Cells]
    ) -> dict[str, Location]:
        """Where those that can evade will rest, if that is on a node of the network."""
        locations = {}
        for name in filter(self._can_evade, self.vehicles):
            trip, pose = self.vehicles[name].trip, self.vehicles[name].last_pose
            if trip:
                index = trip.order.last if name in sequence else max(trip.reserved, 0)
                point = trip.order.points[index]
            else:
                assert pose
                point = pose[:2]
            if (node := self._roadmap.node_at(point)) is not None:
                locations[name] = Location(node, resting[name])
        return locations

    def _blocked_route(self, name: str) -> BlockedRoute:
        trip = self._trips[name]
        assert trip.job
        access_point = self._layout.access_point(trip.job.source.position)
        entry = self._roadmap.network.node(access_point, goal=True)
        from_entry = union(trip.cells[trip.order.last_waiting_node + 1 :])
        return BlockedRoute(trip.unreserved_cells, entry, from_entry)

    def _has_detour(self, name: str, resting: Mapping[str, Cells]) -> bool:
        job = self._trips[name].job
        assert job
        with suppress(ForkliftError):
            return not _blockers(name, self._plan(name, job).unreserved_cells, resting)
        return False

    def _withdraw(self, name: str, evade_to: Cell | None = None) -> None:
        """Cancel a blocked move's order. Its forklift then begins the move again."""
        self._trips[name].withdrawn, self._trips[name].evade_to = True, evade_to
        self.vehicles[name].cancel()

    def _evade(self, name: str, place: Cell) -> None:
        if trip := self._reposition(name, place):
            trip.is_evasion = True
            self._log.info(f"{name} gives way, at {self._layout.cell_name(place)}")

    def _reposition(self, name: str, place: Cell) -> Trip | None:
        """Send an idle vehicle to a place, if the route there is not blocked."""
        try:
            trip = self._plan(name, place)
        except ForkliftError as error:
            self._park_at.pop(name, None)
            self._log.warning(f"{name} cannot drive to {self._layout.cell_name(place)}: {error}")
            return None
        _, resting = self._safe_sequence()
        if _blockers(name, trip.unreserved_cells, resting):
            return None
        self._start(name, trip)
        return trip

    # New trips

    def _start(self, name: str, trip: Trip) -> None:
        self._observe(name)
        self.vehicles[name].trip = self._trips[name] = trip
        self.vehicles[name].last_active = time.monotonic()

    def _plan(self, name: str, goal: Job | Cell) -> Trip:
        """A trip on the shortest route, or on a detour round the vehicles that rest on that."""
        trip = self._make_trip(name, goal, self._layout)
        _, resting = self._safe_sequence()
        if _blockers(name, trip.unreserved_cells, resting):
            with suppress(ForkliftError):
                layout = self._layout_without(_of_others(name, resting), self._occupied_cells(name))
                detour = self._make_trip(name, goal, layout)
                if not _blockers(name, detour.unreserved_cells, resting):
                    return detour
        return trip

    def _make_trip(self, name: str, goal: Job | Cell, layout: Layout) -> Trip:
        vehicle, roadmap = self.vehicles[name], self._roadmap
        state, pose, settings = vehicle.last_state, vehicle.last_pose, vehicle.settings
        assert state and pose
        takes_deviation = vehicle.factsheet.supports("order.nodes.nodePosition.allowedDeviationXY")
        if not (layout.routes or takes_deviation):
            settings = replace(settings, start_deviation=0.0)  # so the order begins where it stands
        order = build_order(layout, settings, goal, pose, state.last_node_id)
        trip = vehicle.make_trip(order, goal if isinstance(goal, Job) else None)
        lines = [[pose[:2], order.points[0]], *roadmap.lines(order)]
        trip.cells = self._swept_cells(name, [list(roadmap.samples(line)) for line in lines])
        return trip

    def _swept_cells(self, name: str, lines: list[list[Point]]) -> list[Cells]:
        """The cells along each line, but for those that a vehicle shares with one that it leaves.

        Without that exception, two vehicles that stand close together would block each other.
        """
        around, start = self._roadmap.cells_around, lines[0][0]
        here = around(start)
        leaving = list(takewhile(lambda point: here & around(point), chain.from_iterable(lines)))
        shared: set[Cell] = set()
        for other, vehicle in self.vehicles.items():
            if other != name and (pose := vehicle.last_pose):
                gap = math.dist(start, pose[:2]) - _APPROACH_TOLERANCE
                if all(math.dist(point, pose[:2]) >= gap for point in leaving):
                    shared |= here & self._occupied_cells(other)
        swept, exempt = [], len(leaving)  # how many points are still part of leaving
        for line in lines:
            early, late = (union(map(around, part)) for part in (line[:exempt], line[exempt:]))
            swept.append((early - shared) | late)
            exempt = max(exempt - len(line), 0)
        return swept


def _blockers(name: str, route: Cells, cells: Mapping[str, Cells]) -> set[str]:
    """The other vehicles that have a cell of the route."""
    return {other for other, held in cells.items() if other != name and not held.isdisjoint(route)}


def _of_others(name: str, cells: Mapping[str, Cells]) -> Cells:
    return union(held for other, held in cells.items() if other != name)
