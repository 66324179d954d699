"""Which stations of a route graph serve which lanes. They are matched by where they lie."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..grid import DRIVABLE, STORAGE, AccessPoint, Cell, Side
from .route_graph import DROP, PICK, RouteGraph, RouteNode, Station

if TYPE_CHECKING:
    from ..layout import Layout

DEAD_END = "can be entered but not left: no edge leads back to the aisle"
_REACH = 4.0  # metres from a node in the aisle to its lane's first stack: a long truck and a load
_ALIGNED = math.cos(math.pi / 4)


@dataclass(frozen=True)
class Handover:
    """A node at which a vehicle picks or drops in a lane, and the station that it serves."""

    station: Station
    node: RouteNode
    depth: int  # the node's cell, counted from 0 at the first stack; -1 in the aisle
    stack: Cell  # the cell of the station, or else of the node


@dataclass(frozen=True)
class LaneRoute:
    entry: str  # the last node before the lane
    exit: str  # the first one after it
    inside: frozenset[str]
    handovers: tuple[Handover, ...]
    stacks: int  # how deep the lane is served
    by_stack: bool  # whether its stacks have their own stations, and not one for all

    def handover(self, kind: str, depth: int, stack: Cell, height: float) -> Handover | None:
        """The best for a pick or a drop in one stack: its own station, or the nearest before it."""
        return max(
            (x for x in self.handovers if x.depth <= depth and x.node.allows(kind)),
            key=lambda x: (x.stack == stack, x.depth, -abs(x.station.height - height)),
            default=None,
        )


class StationMatch:
    """`floor` is the layout without its routes and closed slots."""

    def __init__(self, floor: Layout, graph: RouteGraph) -> None:
        self.floor, self.graph = floor, graph
        self.cell_of = {node.id: floor.cell_at(*node.point) for node in graph.nodes}
        self.inside = {name for name, cell in self.cell_of.items() if floor.kind(cell) == STORAGE}
        self.lanes: dict[AccessPoint, LaneRoute] = {}
        self.unserved = dict.fromkeys(floor.corridors, "has no station")  # lanes, and why
        self.unmatched: dict[str, str] = {}  # stations, and why
        self._entries: dict[AccessPoint, list[str]] = {}
        self._within: dict[AccessPoint, set[str]] = {}
        self._follow_lanes()
        handovers: dict[AccessPoint, list[Handover]] = {}
        for station in graph.stations:
            found = [(node, self._lanes_at(station, graph.by_id[node])) for node in station.nodes]
            for node, points in found:
                for point in () if isinstance(points, str) else points:
                    handovers.setdefault(point, []).append(self._handover(station, node, point))
            if all(isinstance(points, str) for _, points in found):
                self.unmatched[station.id] = "; ".join(f"node {x!r} {why}" for x, why in found)
        for point, some in handovers.items():
            self._add(point, some)

    def _follow_lanes(self) -> None:
        """From each edge that leads into storage, as far as nodes lie in the corridor there."""
        for edge in self.graph.edges:
            if edge.start not in self.inside and edge.end in self.inside:
                point = self._way_in(edge.end, edge.start)
                if point is None:
                    continue
                self._entries.setdefault(point, []).append(edge.start)
                cells, pending = set(self.floor.corridor(point)), [edge.end]
                within = self._within.setdefault(point, set())
                while pending:
                    if (node := pending.pop()) not in within and self.cell_of[node] in cells:
                        within.add(node)
                        pending += (onward.end for onward in self.graph.leaving[node])

    def _way_in(self, inside: str, outside: str) -> AccessPoint | None:
        """The access point of an edge between storage and aisle, if its side may be entered."""
        (row, col), cell = self.cell_of[inside], self.cell_of[outside]
        ahead = [
            point
            for point, _ in self.floor.approaches[row, col]
            if (point.row - cell[0]) * point.side.inward[0] >= 0
            and (point.col - cell[1]) * point.side.inward[1] >= 0
        ]
        return min(ahead, key=lambda point: self._gap(outside, point), default=None)

    def _gap(self, node: str, point: AccessPoint) -> float:
        return math.dist(self.graph.by_id[node].point, self.floor.pose(point.cell)[:2])

    def _lanes_at(self, station: Station, node: RouteNode) -> list[AccessPoint] | str:
        """The lanes that a station's node serves, or why there is none."""
        floor, cell = self.floor, self.cell_of[node.id]
        if not (node.allows(PICK) or node.allows(DROP)):
            return "offers neither pick nor drop"
        if node.id in self.inside:
            ways = [p for p, _ in floor.approaches[cell] if node.id in self._within.get(p, ())]
            return ways or "lies in storage, but no edge leads there from an allowed side"
        gaps = dict(filter(None, (self._lane_ahead(cell, side) for side in Side)))
        if station.point and (own := floor.cell_at(*station.point)) != cell:
            gaps = {p: gap for p, gap in gaps.items() if own in (p.cell, *floor.corridor(p))}
        elif (theta := station.theta if node.theta is None else node.theta) is not None:
            facing = {p: math.cos(floor.pose(cell, p.side).yaw - theta) for p in gaps}
            # With nothing ahead, the vehicle has its forks at the rear.
            sign = 1 if any(x > _ALIGNED for x in facing.values()) else -1
            gaps = {p: gap for p, gap in gaps.items() if sign * facing[p] > _ALIGNED}
        nearest = [point for point, gap in gaps.items() if gap == min(gaps.values())]
        if len(nearest) > 1:
            return "lies before several lanes, and has no theta or stationPosition to choose by"
        return nearest or f"lies before no lane, at row {cell[0]}, col {cell[1]}"

    def _lane_ahead(self, cell: Cell, side: Side) -> tuple[AccessPoint, float] | None:
        step = self.floor.cell_length(side)
        for cells in range(max(1, int(_REACH / step))):
            point = AccessPoint(
                cell[0] + cells * side.inward[0], cell[1] + cells * side.inward[1], side
            )
            if self.floor.corridor(point):
                return point, cells * step
            if self.floor.kind(point.cell) not in DRIVABLE:
                break
        return None

    def _handover(self, station: Station, node: str, point: AccessPoint) -> Handover:
        cell, cells = self.cell_of[node], self.floor.corridor(point)
        stack = self.floor.cell_at(*station.point) if station.point else cell
        depth = cells.index(cell) if node in self.inside else -1
        return Handover(station, self.graph.by_id[node], depth, stack if stack in cells else cell)

    def _add(self, point: AccessPoint, handovers: list[Handover]) -> None:
        within = frozenset(self._within.get(point, ()))
        entries = exits = [handover.node.id for handover in handovers]
        if any(handover.depth >= 0 for handover in handovers):
            entries = self._entries[point]
            exits = sorted(
                edge.end
                for node in within
                for edge in self.graph.leaving[node]
                if edge.end not in self.inside and self._way_in(node, edge.end) == point
            )
        if not exits:
            self.unserved[point] = DEAD_END
            return
        entry, exit_ = (min(x, key=lambda node: self._gap(node, point)) for x in (entries, exits))
        cells = self.floor.corridor(point)
        depths = {cells.index(x.stack) for x in handovers if x.stack in cells}
        by_stack = len(depths) > 1
        stacks = max(depths) + 1 if by_stack else len(cells)
        lane = LaneRoute(entry, exit_, within, tuple(handovers), stacks, by_stack)
        if lacking := [kind for kind in (PICK, DROP) if not lane.handover(kind, 0, cells[0], 0.0)]:
            self.unserved[point] = f"has no station to {' and '.join(lacking)} at its first stack"
        else:
            self.lanes[point] = lane
            del self.unserved[point]
