"""The cells that a vehicle occupies, so that routes are compared by place and not by id."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, pairwise, product

from ...warehouse import Cell, Layout
from ...warehouse.grid import DRIVABLE, WALL
from ...warehouse.network import Network, Node
from ...warehouse.network.aisle_grid import AisleGrid
from ...warehouse.network.fixed_routes import FixedRoutes
from ...warehouse.network.route_graph import Point, RouteEdge
from .messages import NodeState
from .order import Order

Cells = frozenset[Cell]
_GRID_NODE = re.compile(r"r(\d{1,9})c(\d{1,9})(-[a-z]+)?", re.ASCII)


class Roadmap:
    """A vehicle occupies each cell within `clearance` metres of its position, along either axis."""

    def __init__(self, layout: Layout, clearance: float) -> None:
        self.layout, self.network = layout, layout.network.unloaded
        width, height = layout.cell_sizes
        self._reach, self._spacing = (clearance / height, clearance / width), min(width, height) / 4
        self._edges = {edge.id: edge for edge in layout.routes.edges} if layout.routes else {}
        self.step = cache(self._step)
        self._edge_cells = cache(lambda name: self.along(self._line(self._edges[name])))

    def around(self, point: Point) -> Cells:
        """What a vehicle occupies while it stands."""
        rows, cols = (
            range(math.floor(middle - reach), math.floor(middle + reach) + 1)
            for middle, reach in zip(self.layout.grid_point(*point), self._reach, strict=True)
        )
        return frozenset(product(rows, cols))

    def along(self, line: Sequence[Point]) -> Cells:
        """What a vehicle occupies while it drives from point to point."""
        return union(map(self.around, self.samples(line)))

    def samples(self, line: Sequence[Point]) -> Iterator[Point]:
        yield from line[:1]
        for (x, y), end in pairwise(line):
            # The bound is for a vehicle that reports a point far outside the map.
            count = min(math.ceil(math.dist((x, y), end) / self._spacing), 10_000)
            for n in range(1, count + 1):
                yield x + (end[0] - x) * n / count, y + (end[1] - y) * n / count

    def lines(self, order: Order) -> list[list[Point]]:
        """The points along each edge of an order."""
        return [
            self._line(self._edges[edge["edgeId"]]) if self._edges else list(ends)
            for edge, ends in zip(order.body["edges"], pairwise(order.points), strict=True)
        ]

    def point(self, node: Node) -> Point:
        """Where a node of the network is."""
        graph = self.layout.routes
        return graph.by_id[node].point if graph else self.layout.pose(node)[:2]

    def node(self, point: Point) -> Node:
        """The node of the network at which a vehicle at this point in an aisle stands."""
        return self.network.node(self.layout.cell_at(*point))

    def base(self, start: Point, nodes: Iterable[NodeState]) -> list[Point]:
        """The line through the released nodes of a state, as far as their places are known."""
        points = (node.point or self._named(node.name) for node in nodes if node.released)
        return [start, *filter(None, points)]

    def without(self, cells: Cells, own: Cells) -> Layout:
        """The layout with a network that keeps off these cells, except a vehicle's `own`."""
        layout, network, cells = self.layout, self.network, cells - own
        if stations := layout.stations:
            edges = [
                edge
                for edge in stations.graph.edges
                if stations.inside.isdisjoint((edge.start, edge.end))
                and cells.isdisjoint(self._edge_cells(edge.id))
            ]
            network = FixedRoutes(stations, edges)
        else:
            rows = list(layout.rows)
            down, across = (
                range(-math.floor(x + 0.5), math.floor(x + 0.5) + 1) for x in self._reach
            )
            for row, col in {(r + i, c + j) for r, c in cells for i in down for j in across} - own:
                if layout.kind((row, col)) in DRIVABLE:
                    rows[row] = f"{rows[row][:col]}{WALL}{rows[row][col + 1 :]}"
            network = AisleGrid(tuple(rows), *layout.cell_sizes)
        # A new layout would lose the lanes at these cells, and match all its stations again.
        detour = copy.copy(layout)
        vars(detour).update(vars(layout), network=network)
        return detour

    def _step(self, start: Node, end: Node) -> Cells:
        """The cells on the way between two neighbours of the network."""
        network: Network = self.network
        if isinstance(network, FixedRoutes):
            return self._edge_cells(network.edge(start, end).id)
        return self.along([self.point(start), self.point(end)])

    def _line(self, edge: RouteEdge) -> list[Point]:
        assert self.layout.routes
        return self.layout.routes.line(edge)

    def _named(self, name: str) -> Point | None:
        if graph := self.layout.routes:
            return graph.by_id[name].point if name in graph.by_id else None
        match = _GRID_NODE.fullmatch(name)
        return self.point((int(match[1]), int(match[2]))) if match else None


def union(parts: Iterable[Cells]) -> Cells:
    return frozenset(chain.from_iterable(parts))
