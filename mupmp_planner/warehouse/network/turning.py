"""Which edge may follow which, given a route graph's headings and its limits on rotation.

A vehicle turns on nodes only. Few forklifts can turn along an edge, so no route counts on it.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import count, pairwise
from typing import NamedTuple

from .route_graph import Point, Rotation, RouteEdge, RouteGraph

PER_METRE = 1000  # lengths are rounded to millimetres
_STRAIGHT = 0.1  # radians; a smaller change of heading is steering, and not a turn
_MEASURED = math.pi / 8  # by which a vehicle that was stopped may be off its route's heading


class State(NamedTuple):
    """A vehicle on a node, with the turns that the edge by which it came or leaves allows there."""

    node: str
    heading: float = 0.0
    rotation: Rotation = Rotation.BOTH


class Leg(NamedTuple):
    """An edge, driven in one orientation."""

    edge: RouteEdge
    orientation: float | None  # None: the vehicle may choose, and is expected to drive forwards
    millimetres: int
    start: State
    end: State


def angle_between(one: float, other: float) -> float:
    return abs(math.remainder(other - one, math.tau))


def _may_turn(start: float, end: float, limits: Iterable[Rotation]) -> bool:
    """An order cannot name a direction, so the shorter way round must be allowed."""
    turn = math.remainder(end - start, math.tau)
    if abs(turn) <= _STRAIGHT:
        return True
    rotation = _common(limits)
    if abs(turn) > math.pi - _STRAIGHT:
        return rotation != Rotation.NONE
    return (Rotation.CCW if turn > 0 else Rotation.CW) in rotation


def _common(rotations: Iterable[Rotation]) -> Rotation:
    return Rotation(reduce(int.__and__, rotations, int(Rotation.BOTH)))


def _heading(edge: RouteEdge, orientation: float | None, start: Point, end: Point) -> float:
    """That of a vehicle between two neighbouring points of an edge."""
    fixed = edge.orientations and edge.orientation_type == "GLOBAL"
    tangent = 0.0 if fixed else math.atan2(end[1] - start[1], end[0] - start[0])
    return round((tangent + (orientation or 0.0)) % math.tau, 6)


class Turning:
    """`in_storage` are the nodes on which the heading matters even where the file sets no limit."""

    def __init__(self, graph: RouteGraph, in_storage: Iterable[str]) -> None:
        self.graph = graph
        self.limited = {  # on all other nodes, any edge may follow any
            *in_storage,
            *(x.start for x in graph.edges if x.rotation_at_start != Rotation.BOTH),
            *(x.end for x in graph.edges if x.rotation_at_end != Rotation.BOTH),
        }
        self._legs: dict[str, list[Leg]] = {}
        self._onward: dict[State, list[tuple[Leg, State]]] = {}

    def legs(self, edge: RouteEdge) -> list[Leg]:
        """An edge without an orientation is driven forwards or backwards."""
        if (legs := self._legs.get(edge.id)) is None:
            line, length = self.graph.line(edge), round(self.graph.length(edge) * PER_METRE)
            free = self.limited.isdisjoint((edge.start, edge.end))
            choices = edge.orientations or ((None,) if free else (0.0, math.pi))
            legs = self._legs[edge.id] = []
            for x in choices:
                start = State(edge.start, _heading(edge, x, *line[:2]), edge.rotation_at_start)
                end = State(edge.end, _heading(edge, x, *line[-2:]), edge.rotation_at_end)
                if self.allows(end, self._settled(end)):
                    legs.append(Leg(edge, x, length, start, end))
        return legs

    def allows(self, arrival: State, departure: State) -> bool:
        """Whether a vehicle may turn to the node's theta, if it has one, and on to a departure."""
        if arrival.node not in self.limited:
            return True
        limits = arrival.rotation, departure.rotation
        if (theta := self.graph.by_id[arrival.node].theta) is None:
            return _may_turn(arrival.heading, departure.heading, limits)
        return _may_turn(arrival.heading, theta, limits) and _may_turn(
            theta, departure.heading, limits
        )

    def reduced(self, state: State) -> State:
        """One state stands for all those of a node that has no limit."""
        return state if state.node in self.limited else State(state.node)

    def onward(self, state: State) -> list[tuple[Leg, State]]:
        """The legs that a vehicle may take next, each with the reduced state in which it ends."""
        if (found := self._onward.get(state)) is None:
            legs = (leg for edge in self.graph.leaving[state.node] for leg in self.legs(edge))
            found = [(x, self.reduced(x.end)) for x in legs if self.allows(state, x.start)]
            self._onward[state] = found
        return found

    def arrivals(self, node: str) -> list[State]:
        """The states in which edges end on a node."""
        return [leg.end for edge in self.graph.arriving[node] for leg in self.legs(edge)]

    def handling(self, node: str, theta: float) -> State:
        """During a pick or a drop, a vehicle keeps to the limits of all the edges of its node."""
        rotations = [x.rotation_at_end for x in self.graph.arriving[node]]
        rotations += [x.rotation_at_start for x in self.graph.leaving[node]]
        return State(node, theta, _common(rotations))

    def standing(self, node: str, heading: float) -> State:
        """A vehicle known only by its pose keeps to the limits of each edge it may have come by."""
        if node not in self.limited:
            return State(node)
        ends = [self._settled(end) for end in self.arrivals(node)]
        if alike := [x for x in ends if angle_between(x.heading, heading) <= _MEASURED]:
            heading = min((x.heading for x in alike), key=lambda x: angle_between(x, heading))
        return State(node, heading, _common(x.rotation for x in alike or ends))

    def stopped(self, arrival: State) -> State:
        """The state in which the next order begins, if one ends with this arrival."""
        return self.standing(arrival.node, self._settled(arrival).heading)

    def resumed(self, edge: RouteEdge, point: Point, heading: float) -> Leg | None:
        """How a vehicle that stands on an edge can go on along it, or None if it cannot."""
        piece = min(pairwise(self.graph.line(edge)), key=lambda x: math.dist(x[0], point))

        def turn(leg: Leg) -> float:
            return angle_between(_heading(edge, leg.orientation, *piece), heading)

        leg = min(self.legs(edge), key=turn, default=None)
        if leg and (edge.rotation_allowed or leg.orientation is None or turn(leg) <= _MEASURED):
            return leg
        return None

    def route(
        self,
        start: State,
        loaded: bool,
        usable: Callable[[Leg], bool],
        arrived: Callable[[State], bool],
    ) -> list[Leg] | None:
        """The shortest of one or more usable legs that ends in a wanted state, or None.

        Of routes of one length, the one is taken that reverses least where the file has no say.
        """
        before: dict[State, tuple[State | None, Leg]] = {}
        queue: list[tuple[int, int, int, State, State | None, Leg]] = []
        state: State | None = None  # for the start, to which a route may come back
        length, reversing, numbers = 0, 0, count()
        while state is None or not arrived(state):
            for leg, end in self.onward(state or self.reduced(start)):
                if end not in before and leg.edge.carries(loaded) and usable(leg):
                    backwards = bool(leg.orientation and not leg.edge.orientations)
                    cost = length + leg.millimetres, reversing + backwards * leg.millimetres
                    heapq.heappush(queue, (*cost, next(numbers), end, state, leg))
            while queue and queue[0][3] in before:
                heapq.heappop(queue)
            if not queue:
                return None
            length, reversing, _, state, parent, leg = heapq.heappop(queue)
            before[state] = parent, leg
        legs = []
        while state is not None:
            state, leg = before[state]
            legs.append(leg)
        return legs[::-1]

    def _settled(self, arrival: State) -> State:
        """After the turn to the node's theta."""
        theta = self.graph.by_id[arrival.node].theta
        return arrival if theta is None else arrival._replace(heading=theta)
