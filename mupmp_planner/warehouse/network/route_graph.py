"""The fixed routes of one type of vehicle, as its maker hands them over in a LIF file.

Ids are the maker's own. Positions are metres in the `map` frame, and angles are radians.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from itertools import pairwise
from typing import Any

Point = tuple[float, float]

PICK, DROP = "pick", "drop"
_CHORDS = 16  # per control point; they measure a half circle to within 0.02 %


class Rotation(IntFlag):
    """The directions in which a vehicle may turn on a node."""

    NONE = 0
    CCW = 1
    CW = 2
    BOTH = 3


@dataclass(frozen=True)
class RouteAction:
    """What a vehicle can do on a node or an edge."""

    kind: str  # its actionType
    blocking: str = "HARD"  # its blockingType
    required: bool = False  # every order that passes here must have it
    parameters: tuple[tuple[str, Any], ...] = ()  # the static ones, each a JSON value


@dataclass(frozen=True)
class RouteNode:
    """A point at which edges meet, with the actions that a vehicle can do there."""

    id: str
    point: Point
    theta: float | None = None  # the heading that a vehicle must take there
    actions: tuple[RouteAction, ...] = ()
    forbidden: tuple[str, ...] = ()  # kinds of action

    def offers(self, kind: str) -> list[RouteAction]:
        """Return the actions of `kind`, pick or drop. A node that lists no action allows both."""
        listed = self.actions or [RouteAction(kind)]
        return [x for x in listed if x.kind == kind and kind not in self.forbidden]


@dataclass(frozen=True)
class Curve:
    """The trajectory of an edge, as a NURBS."""

    degree: int
    knots: tuple[float, ...]
    controls: tuple[tuple[float, float, float], ...]  # x, y and weight

    def points(self) -> list[Point]:
        """Return a polyline that follows the curve."""
        first, last = self.knots[self.degree], self.knots[len(self.controls)]
        count = _CHORDS * len(self.controls)
        corners = self.knots[self.degree : len(self.controls)]  # a curve can have one at a knot
        samples = (first + (last - first) * n / count for n in range(count))
        return [self._at(u) for u in sorted({*corners, *samples, last})]

    def _at(self, u: float) -> Point:
        """Evaluate the curve at the parameter `u`, by De Boor's algorithm."""
        knots, degree = self.knots, self.degree
        spans = range(degree, len(self.controls))
        span = max(n for n in spans if knots[n] <= u and knots[n] < knots[n + 1])
        near = [(x * w, y * w, w) for x, y, w in self.controls[span - degree : span + 1]]
        for left in range(degree, 0, -1):
            blends = [
                (u - knots[n]) / (knots[n + left] - knots[n])
                for n in range(span - left + 1, span + 1)
            ]
            near = [
                (a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2]))
                for t, (a, b) in zip(blends, pairwise(near), strict=True)
            ]
        x, y, weight = near[0]
        return x / weight, y / weight


@dataclass(frozen=True)
class RouteEdge:
    """A directed edge, with its limits."""

    id: str
    start: str  # the id of a node
    end: str
    loaded: bool = True  # whether a loaded vehicle may take it
    unloaded: bool = True  # whether an empty one may
    orientations: tuple[float, ...] = ()  # those allowed; empty: any
    orientation_type: str = "TANGENTIAL"  # or GLOBAL
    rotation_allowed: bool = True  # along the edge
    limits: tuple[tuple[str, Any], ...] = ()  # such as maxSpeed, by their names in VDA 5050 2
    curve: Curve | None = None  # None: a straight line
    actions: tuple[RouteAction, ...] = ()
    rotation_at_start: Rotation = Rotation.BOTH
    rotation_at_end: Rotation = Rotation.BOTH
    reentry_allowed: bool = True  # whether an order may begin on it

    def carries(self, loaded: bool) -> bool:
        """Return whether the edge is open to a `loaded` vehicle, or else to an empty one."""
        return self.loaded if loaded else self.unloaded


@dataclass(frozen=True)
class Station:
    """A place for loads, and the nodes from which it is served."""

    id: str
    nodes: tuple[str, ...]
    point: Point | None = None
    theta: float | None = None
    height: float = 0.0  # of the bottom of its load
    kind: str = ""  # its stationType


@dataclass(frozen=True)
class RouteGraph:
    """The nodes, edges and stations for one type of vehicle on one level."""

    vehicle_type: str
    nodes: tuple[RouteNode, ...]
    edges: tuple[RouteEdge, ...]
    stations: tuple[Station, ...] = ()
    map_id: str = ""

    def __hash__(self) -> int:
        return hash((self.vehicle_type, len(self.nodes), len(self.edges)))  # quick on a large graph

    @cached_property
    def by_id(self) -> dict[str, RouteNode]:
        """The nodes, by id."""
        return {node.id: node for node in self.nodes}

    @cached_property
    def leaving(self) -> dict[str, list[RouteEdge]]:
        """The edges that start at each node."""
        leaving: dict[str, list[RouteEdge]] = {node.id: [] for node in self.nodes}
        for edge in self.edges:
            leaving[edge.start].append(edge)
        return leaving

    @cached_property
    def arriving(self) -> dict[str, list[RouteEdge]]:
        """The edges that end at each node."""
        arriving: dict[str, list[RouteEdge]] = {node.id: [] for node in self.nodes}
        for edge in self.edges:
            arriving[edge.end].append(edge)
        return arriving

    def line(self, edge: RouteEdge) -> list[Point]:
        """Return points along `edge`, with both its ends."""
        if edge.curve:
            return edge.curve.points()
        return [self.by_id[edge.start].point, self.by_id[edge.end].point]

    def length(self, edge: RouteEdge) -> float:
        """Return the metres along `edge`."""
        return sum(math.dist(a, b) for a, b in pairwise(self.line(edge)))
