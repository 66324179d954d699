"""The network of a route graph. It leaves out the nodes in storage, where loads may stand."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from ..grid import DRIVABLE, Cell
from .base import Link, Network, Node, Place, Regions
from .route_graph import RouteEdge
from .stations import StationMatch

_PER_METRE = 1000  # lengths are rounded to millimetres


class FixedRoutes(Network):
    """`edges` are all that count, whether they are for loaded or for empty vehicles."""

    def __init__(
        self, stations: StationMatch, edges: Sequence[RouteEdge], loaded: bool = True
    ) -> None:
        super().__init__()
        self.stations, self._edges, self._loaded = stations, edges, loaded
        graph = stations.graph
        lengths = [round(graph.length(edge) * _PER_METRE) for edge in edges]
        common = math.gcd(*lengths) or 1
        self.unit = common / _PER_METRE
        self._shortest: dict[tuple[str, str], tuple[int, RouteEdge]] = {}
        for length, edge in sorted(zip(lengths, edges, strict=True), key=lambda pair: pair[0]):
            if edge.carries(loaded):
                self._shortest.setdefault((edge.start, edge.end), (length // common, edge))
        ahead: dict[str, list[tuple[str, int]]] = defaultdict(list)
        behind: dict[str, list[tuple[str, int]]] = defaultdict(list)
        self._pace = 1 / self.unit  # the least length of a metre as the crow flies
        for (start, end), (length, _) in self._shortest.items():
            ahead[start].append((end, length))
            behind[end].append((start, length))
            if gap := math.dist(graph.by_id[start].point, graph.by_id[end].point):
                self._pace = min(self._pace, length / gap)
        self._ahead, self._behind = ahead, behind
        self._used = [graph.by_id[name] for name in sorted({*ahead, *behind})]
        self.size = len(self._used)
        self._nodes: dict[Cell, str | None] = {}

    @classmethod
    def of_aisles(cls, stations: StationMatch) -> FixedRoutes:
        edges = stations.graph.edges
        return cls(stations, [x for x in edges if stations.inside.isdisjoint((x.start, x.end))])

    @cached_property
    def unloaded(self) -> FixedRoutes:
        if self._loaded and any(edge.loaded != edge.unloaded for edge in self._edges):
            return FixedRoutes(self.stations, self._edges, loaded=False)
        return self

    @cached_property
    def symmetric(self) -> bool:  # type: ignore[override]
        return (
            all(sorted(self._ahead[x.id]) == sorted(self._behind[x.id]) for x in self._used)
            and all(lane.entry == lane.exit for lane in self.stations.lanes.values())
            and (self.unloaded is self or self.unloaded.symmetric)
        )

    def node(self, place: Place, *, goal: bool = False) -> str | None:
        if lane := self.stations.lanes.get(place):  # type: ignore[arg-type]
            return lane.entry if goal else lane.exit
        cell, floor = (place[0], place[1]), self.stations.floor
        if cell not in self._nodes:
            centre, cell_of = floor.pose(cell)[:2], self.stations.cell_of
            nearest = min(
                self._used if floor.kind(cell) in DRIVABLE else (),
                key=lambda node: (cell_of[node.id] != cell, math.dist(node.point, centre)),
                default=None,
            )
            self._nodes[cell] = nearest.id if nearest else None
        return self._nodes[cell]

    def cell(self, node: str) -> Cell:
        return self.stations.cell_of[node]

    def region(self, place: Place) -> int:
        node = self.node(place)
        return -1 if node is None else self._region_of.get(node, -1)

    def edge(self, start: str, end: str) -> RouteEdge:
        """The shortest between two neighbours."""
        return self._shortest[start, end][1]

    def _estimate(self, start: Node, goal: Node) -> int:
        nodes = self.stations.graph.by_id
        return int(self._pace * math.dist(nodes[start].point, nodes[goal].point) * (1 - 1e-9))

    def _joins(self, start: Node, goal: Node) -> bool:
        ends = [self._regions.of(self._numbers[x]) for x in (start, goal) if x in self._numbers]
        return start == goal or (len(ends) == 2 and self._regions.joins(*ends))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        names = sorted({node for edge in self._edges for node in (edge.start, edge.end)})
        return {name: number for number, name in enumerate(names)}

    @cached_property
    def _regions(self) -> Regions:
        number = self._numbers
        links: dict[bool, list[Link]] = {True: [], False: []}
        for start, end in self._shortest:
            links[(end, start) in self._shortest].append((number[start], number[end]))
        return Regions(len(number), links[True], links[False])

    @cached_property
    def _region_of(self) -> dict[str, int]:
        """A robot that carries loads between two places must also get between them empty."""
        regions: dict[tuple[int, int], int] = {}
        return {
            node: regions.setdefault(
                (self._regions.of(n), self.unloaded._regions.of(n)), len(regions)
            )
            for node, n in self._numbers.items()
        }
