"""Which edge of a route graph may follow which: in the aisles, and into and out of a lane.

A vehicle turns on nodes only. Few forklifts can turn along an edge, so no route counts on it.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import count, pairwise
from typing import NamedTuple

from .route_graph import Point, Rotation, RouteEdge, RouteGraph

PER_METRE = 1000  # lengths are rounded to millimetres
_STRAIGHT = 0.1  # radians; a smaller change of heading is steering, and not a turn
_HEADING_TOLERANCE = math.pi / 8  # by which a stopped vehicle may be off its route's heading
_MAX_SKEW = math.pi / 3  # by which a heading in a lane may differ from that at the pick or drop


class RouteState(NamedTuple):
    """A vehicle on a node, with the turns that the edge by which it came or leaves allows there."""

    node: str  # its id
    heading: float = 0.0  # radians
    rotation: Rotation = Rotation.BOTH


class Leg(NamedTuple):
    """An edge, driven in one orientation."""

    edge: RouteEdge
    orientation: float | None  # None: the vehicle may choose, and is expected to drive forwards
    millimetres: int
    start: RouteState
    end: RouteState


def angle_between(one: float, other: float) -> float:
    """Return the radians, from 0 to pi, between the headings `one` and `other`."""
    return abs(math.remainder(other - one, math.tau))


def _may_turn(start: float, end: float, limits: Iterable[Rotation]) -> bool:
    """An order cannot name a direction, so the shorter way round must be allowed."""
    turn = math.remainder(end - start, math.tau)
    if abs(turn) <= _STRAIGHT:
        return True
    rotation = _intersection(limits)
    if abs(turn) > math.pi - _STRAIGHT:
        return rotation != Rotation.NONE
    return (Rotation.CCW if turn > 0 else Rotation.CW) in rotation


def _intersection(rotations: Iterable[Rotation]) -> Rotation:
    return Rotation(reduce(int.__and__, rotations, int(Rotation.BOTH)))


def _heading(edge: RouteEdge, orientation: float | None, start: Point, end: Point) -> float:
    """Return a vehicle's heading between two neighbouring points of an edge."""
    is_global = edge.orientations and edge.orientation_type == "GLOBAL"
    tangent = 0.0 if is_global else math.atan2(end[1] - start[1], end[0] - start[0])
    return round((tangent + (orientation or 0.0)) % math.tau, 6)


class TurnRules:
    """The turn rules of `graph`. On the nodes `in_storage`, the heading always matters."""

    def __init__(self, graph: RouteGraph, in_storage: Iterable[str]) -> None:
        self.graph = graph
        self.limited = {  # on all other nodes, any edge may follow any
            *in_storage,
            *(x.start for x in graph.edges if x.rotation_at_start != Rotation.BOTH),
            *(x.end for x in graph.edges if x.rotation_at_end != Rotation.BOTH),
        }
        self._legs: dict[str, list[Leg]] = {}
        self._successors: dict[RouteState, list[tuple[Leg, RouteState]]] = {}

    def legs(self, edge: RouteEdge) -> list[Leg]:
        """Return each way to drive `edge`: without an orientation, forwards or backwards."""
        if (legs := self._legs.get(edge.id)) is None:
            line, length = self.graph.line(edge), round(self.graph.length(edge) * PER_METRE)
            turns_freely = self.limited.isdisjoint((edge.start, edge.end))
            orientations = edge.orientations or ((None,) if turns_freely else (0.0, math.pi))
            legs = self._legs[edge.id] = []
            for x in orientations:
                start = RouteState(edge.start, _heading(edge, x, *line[:2]), edge.rotation_at_start)
                end = RouteState(edge.end, _heading(edge, x, *line[-2:]), edge.rotation_at_end)
                if self.allows(end, self._turned_to_theta(end)):
                    legs.append(Leg(edge, x, length, start, end))
        return legs

    def allows(self, arrival: RouteState, departure: RouteState) -> bool:
        """Return whether a vehicle may turn from `arrival`, by the node's theta, to `departure`."""
        if arrival.node not in self.limited:
            return True
        limits = arrival.rotation, departure.rotation
        theta = self.graph.by_id[arrival.node].theta
        if theta is None:
            return _may_turn(arrival.heading, departure.heading, limits)
        return _may_turn(arrival.heading, theta, limits) and _may_turn(
            theta, departure.heading, limits
        )

    def canonical(self, state: RouteState) -> RouteState:
        """Return `state`, or the one state that stands for all on a node without limits."""
        return state if state.node in self.limited else RouteState(state.node)

    def successors(self, state: RouteState) -> list[tuple[Leg, RouteState]]:
        """Return the legs that may follow `state`, each with the `canonical` state at its end."""
        if (found := self._successors.get(state)) is None:
            legs = (leg for edge in self.graph.leaving[state.node] for leg in self.legs(edge))
            found = [(x, self.canonical(x.end)) for x in legs if self.allows(state, x.start)]
            self._successors[state] = found
        return found

    def arrivals(self, node: str) -> list[RouteState]:
        """Return the states in which edges end on `node`."""
        return [leg.end for edge in self.graph.arriving[node] for leg in self.legs(edge)]

    def handling_state(self, node: str, theta: float) -> RouteState:
        """Return the state during a pick or a drop on `node`, at the heading `theta`.

        The limits of all the node's edges apply.
        """
        rotations = [x.rotation_at_end for x in self.graph.arriving[node]]
        rotations += [x.rotation_at_start for x in self.graph.leaving[node]]
        return RouteState(node, theta, _intersection(rotations))

    def state_at(self, node: str, heading: float) -> RouteState:
        """Return the state of a vehicle that is known only to stand on `node` at `heading`.

        The limits of each edge by which it may have come apply.
        """
        if node not in self.limited:
            return RouteState(node)
        ends = [self._turned_to_theta(end) for end in self.arrivals(node)]
        alike = [x for x in ends if angle_between(x.heading, heading) <= _HEADING_TOLERANCE]
        if alike:
            heading = min((x.heading for x in alike), key=lambda x: angle_between(x, heading))
        return RouteState(node, heading, _intersection(x.rotation for x in alike or ends))

    def state_after_stop(self, arrival: RouteState) -> RouteState:
        """Return the state in which the next order begins, if one ends with `arrival`."""
        return self.state_at(arrival.node, self._turned_to_theta(arrival).heading)

    def resumed_leg(self, edge: RouteEdge, point: Point, heading: float) -> Leg | None:
        """Return how a vehicle at `point` and `heading` can go on along `edge`, or None."""
        piece = min(pairwise(self.graph.line(edge)), key=lambda x: math.dist(x[0], point))

        def turn(leg: Leg) -> float:
            return angle_between(_heading(edge, leg.orientation, *piece), heading)

        leg = min(self.legs(edge), key=turn, default=None)
        if leg and (
            edge.rotation_allowed or leg.orientation is None or turn(leg) <= _HEADING_TOLERANCE
        ):
            return leg
        return None

    def route(
        self,
        start: RouteState,
        loaded: bool,
        usable: Callable[[Leg], bool],
        arrived: Callable[[RouteState], bool],
    ) -> list[Leg] | None:
        """Return a shortest route of one or more legs from `start`, or None, by Dijkstra's method.

        It takes only `usable` legs that are open to a vehicle that is `loaded` or not, and ends in
        the first state for which `arrived` is true. Ties go to the route that reverses least where
        the file leaves the orientation free.
        """
        settled: dict[RouteState, tuple[RouteState | None, Leg]] = {}
        # Length, length in reverse, a tie-breaker, the state, the one before, and the leg between.
        queue: list[tuple[int, int, int, RouteState, RouteState | None, Leg]] = []
        state: RouteState | None = None  # for the start, to which a route may come back
        length, reversing, numbers = 0, 0, count()
        while state is None or not arrived(state):
            for leg, end in self.successors(state or self.canonical(start)):
                if end not in settled and leg.edge.carries(loaded) and usable(leg):
                    reverses = leg.orientation and not leg.edge.orientations
                    backwards = leg.millimetres if reverses else 0
                    cost = length + leg.millimetres, reversing + backwards
                    heapq.heappush(queue, (*cost, next(numbers), end, state, leg))
            while queue and queue[0][3] in settled:
                heapq.heappop(queue)
            if not queue:
                return None
            length, reversing, _, state, parent, leg = heapq.heappop(queue)
            settled[state] = parent, leg
        legs = []
        while state is not None:
            state, leg = settled[state]
            legs.append(leg)
        return legs[::-1]

    def _turned_to_theta(self, arrival: RouteState) -> RouteState:
        """Return the state after the turn to the node's theta, if it has one."""
        theta = self.graph.by_id[arrival.node].theta
        return arrival if theta is None else arrival._replace(heading=theta)


# By node: a state nearer the aisle, and one deeper.
_Links = dict[str, list[tuple[RouteState, RouteState]]]


class LanePaths:
    """The paths into and out of one lane. Whatever a file allows, no vehicle turns round in it.

    `depths` has the depth of each node's stack, from 0. `entries` and `exits` are the nodes in the
    aisles from which edges lead in and to which they lead out, nearest first. `turning` has the
    rules of the whole graph.
    """

    def __init__(
        self, turning: TurnRules, depths: dict[str, int], entries: list[str], exits: list[str]
    ) -> None:
        self._turning, self.depths, self.entries, self.exits = turning, depths, entries, exits
        graph = turning.graph
        edges = {x.id: x for node in depths for x in (*graph.arriving[node], *graph.leaving[node])}
        self._legs = [leg for name in sorted(edges) for leg in turning.legs(edges[name])]
        self._load_matters = any(edge.loaded != edge.unloaded for edge in edges.values())
        self._searches: dict[tuple[float, bool, bool], _Links] = {}

    def allows(self, leg: Leg, theta: float, inward: bool) -> bool:
        """Return whether `leg` may lead `inward` to a handover at the heading `theta`, or out."""
        outer, inner = (leg.start, leg.end) if inward else (leg.end, leg.start)
        depth = self.depths.get(inner.node)
        if depth is None or not self._is_aligned(inner, theta):
            return False
        if outer.node in self.depths:
            return self.depths[outer.node] <= depth and self._is_aligned(outer, theta)
        return outer.node in (self.entries if inward else self.exits)

    def heading(self, ahead: float) -> float:
        """Return a vehicle's heading in the lane: `ahead`, unless the file has it reverse in."""

        def nodes_entered(theta: float) -> int:
            return len({leg.end.node for leg in self._legs if self.allows(leg, theta, inward=True)})

        return max(ahead, ahead + math.pi, key=nodes_entered)

    def ends(self, handling: RouteState, loaded: bool, inward: bool) -> list[RouteState]:
        """Return the states in the aisles from which paths lead `inward` to `handling`.

        Otherwise, return those in which the paths out from it end. The nearest are first, and
        `loaded` says whether the vehicle carries a load on that path.
        """
        if handling.node not in self.depths:
            return [handling if inward else self._turning.canonical(handling)]
        key = handling.heading, loaded and self._load_matters, inward
        if key not in self._searches:
            self._searches[key] = self._search(*key)
        found = self._searches[key].get(handling.node, ())
        ends = [end for end, here in found if self._connects(here, handling, inward)]
        if not inward:  # an order ends after its drop
            ends = list(
                map(self._turning.canonical if loaded else self._turning.state_after_stop, ends)
            )
        return list(dict.fromkeys(ends))

    def _search(self, theta: float, loaded: bool, inward: bool) -> _Links:
        """Return for each node of the lane the two ends of each path between the aisles and it."""
        links: _Links = defaultdict(list)
        for leg in self._legs:
            if leg.edge.carries(loaded) and self.allows(leg, theta, inward):
                outer, inner = (leg.start, leg.end) if inward else (leg.end, leg.start)
                links[outer.node].append((outer, inner))
        found: _Links = defaultdict(list)
        for node in self.entries if inward else self.exits:
            for end, first in links[node]:
                pending = [first]
                while pending:
                    here = pending.pop()
                    if (end, here) not in found[here.node]:
                        found[here.node].append((end, here))
                        deeper = links[here.node]
                        pending += (
                            far for near, far in deeper if self._connects(here, near, inward)
                        )
        return found

    def _connects(self, outer: RouteState, inner: RouteState, inward: bool) -> bool:
        return self._turning.allows(outer, inner) if inward else self._turning.allows(inner, outer)

    def _is_aligned(self, state: RouteState, theta: float) -> bool:
        node_theta = self._turning.graph.by_id[state.node].theta
        if node_theta is not None and angle_between(node_theta, theta) > _MAX_SKEW:
            return False
        return angle_between(state.heading, theta) <= _MAX_SKEW
