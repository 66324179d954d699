"""The routes that one type of vehicle may not leave, as its maker hands them over.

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

    kind: str
    blocking: str = "HARD"
    required: bool = False  # every order that passes here must have it
    parameters: tuple[tuple[str, Any], ...] = ()  # the static ones, each a JSON value


@dataclass(frozen=True)
class RouteNode:
    id: str
    point: Point
    theta: float | None = None
    actions: tuple[RouteAction, ...] = ()
    forbidden: tuple[str, ...] = ()  # kinds of action

    def offers(self, kind: str) -> list[RouteAction]:
        """Its picks, or its drops. A node that lists no action at all rules none out."""
        listed = self.actions or [RouteAction(kind)]
        return [x for x in listed if x.kind == kind and kind not in self.forbidden]


@dataclass(frozen=True)
class Curve:
    """A NURBS."""

    degree: int
    knots: tuple[float, ...]
    controls: tuple[tuple[float, float, float], ...]  # x, y and weight

    def points(self) -> list[Point]:
        first, last = self.knots[self.degree], self.knots[len(self.controls)]
        count = _CHORDS * len(self.controls)
        inner = self.knots[self.degree : len(self.controls)]  # where the curve may have a corner
        shares = {*inner, *(first + (last - first) * n / count for n in range(count)), last}
        return [self._at(share) for share in sorted(shares)]

    def _at(self, share: float) -> Point:
        """De Boor's algorithm."""
        knots, degree = self.knots, self.degree
        spans = range(degree, len(self.controls))
        span = max(n for n in spans if knots[n] <= share and knots[n] < knots[n + 1])
        near = [(x * w, y * w, w) for x, y, w in self.controls[span - degree : span + 1]]
        for left in range(degree, 0, -1):
            blends = [
                (share - knots[n]) / (knots[n + left] - knots[n])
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
    id: str
    start: str
    end: str
    loaded: bool = True  # whether a loaded vehicle may take it
    unloaded: bool = True
    orientations: tuple[float, ...] = ()  # those allowed; empty: any
    orientation_type: str = "TANGENTIAL"  # or GLOBAL
    rotation_allowed: bool = True
    limits: tuple[tuple[str, Any], ...] = ()  # such as maxSpeed, by their names in VDA 5050 2
    curve: Curve | None = None
    actions: tuple[RouteAction, ...] = ()
    rotation_at_start: Rotation = Rotation.BOTH
    rotation_at_end: Rotation = Rotation.BOTH
    reentry_allowed: bool = True  # whether an order may begin on it

    def carries(self, loaded: bool) -> bool:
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
    vehicle_type: str
    nodes: tuple[RouteNode, ...]
    edges: tuple[RouteEdge, ...]
    stations: tuple[Station, ...] = ()
    map_id: str = ""

    def __hash__(self) -> int:
        return hash((self.vehicle_type, len(self.nodes), len(self.edges)))  # all would be slow

    @cached_property
    def by_id(self) -> dict[str, RouteNode]:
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
        """Points along an edge, with both its ends."""
        if edge.curve:
            return edge.curve.points()
        return [self.by_id[edge.start].point, self.by_id[edge.end].point]

    def length(self, edge: RouteEdge) -> float:
        return sum(math.dist(a, b) for a, b in pairwise(self.line(edge)))
