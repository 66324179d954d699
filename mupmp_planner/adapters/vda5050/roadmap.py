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
from ...warehouse.network.route_graph import Point
from .messages import NodeState
from .order import Order

Cells = frozenset[Cell]
_GRID_NODE_ID = re.compile(r"r(\d{1,9})c(\d{1,9})(-[a-z]+)?", re.ASCII)
_MAX_SAMPLES = 10_000  # of one line, since a vehicle may report a point far outside the map


class Roadmap:
    """The routes of `layout` for empty vehicles, as the cells that they occupy.

    A vehicle occupies each cell within `clearance` metres of its position, along either axis.
    """

    def __init__(self, layout: Layout, clearance: float) -> None:
        self.layout, self.network = layout, layout.network.unloaded
        width, height = layout.cell_sizes
        self._reach = (clearance / height, clearance / width)  # in rows and in columns
        self._sample_spacing = min(width, height) / 4
        graph = layout.routes
        self._edge_lines = {edge.id: graph.line(edge) for edge in graph.edges} if graph else {}
        self._edge_cells = cache(lambda edge_id: self.cells_along(self._edge_lines[edge_id]))
        self.cells_between = cache(self._cells_between)

    def cells_around(self, point: Point) -> Cells:
        """Return the cells that a vehicle occupies while it stands at `point`."""
        rows, cols = (
            range(math.floor(middle - reach), math.floor(middle + reach) + 1)
            for middle, reach in zip(self.layout.grid_point(*point), self._reach, strict=True)
        )
        return frozenset(product(rows, cols))

    def cells_along(self, line: Sequence[Point]) -> Cells:
        """Return the cells that a vehicle sweeps while it drives through the points of `line`."""
        return union(map(self.cells_around, self.samples(line)))

    def samples(self, line: Sequence[Point]) -> Iterator[Point]:
        """Yield points along `line`, at most a quarter of a cell apart."""
        yield from line[:1]
        for (x, y), end in pairwise(line):
            count = min(math.ceil(math.dist((x, y), end) / self._sample_spacing), _MAX_SAMPLES)
            for n in range(1, count + 1):
                yield x + (end[0] - x) * n / count, y + (end[1] - y) * n / count

    def lines(self, order: Order) -> list[list[Point]]:
        """Return the points along each edge of `order`."""
        if self._edge_lines:
            return [self._edge_lines[edge["edgeId"]] for edge in order.body["edges"]]
        return [list(ends) for ends in pairwise(order.points)]

    def point_of(self, node: Node) -> Point:
        """Return where the network's `node` is."""
        graph = self.layout.routes
        return graph.by_id[node].point if graph else self.layout.pose(node)[:2]

    def node_at(self, point: Point) -> Node:
        """Return the network's node on which a vehicle at `point`, in an aisle, stands."""
        return self.network.node(self.layout.cell_at(*point))

    def base_points(self, nodes: Iterable[NodeState]) -> Iterator[Point]:
        """Yield where the released ones of `nodes` are, as far as positions or ids tell."""
        graph = self.layout.routes
        for node in nodes:
            if not node.released:
                continue
            if node.node_position:
                yield node.node_position.x, node.node_position.y
            elif graph and node.node_id in graph.by_id:
                yield self.point_of(node.node_id)
            elif not graph and (match := _GRID_NODE_ID.fullmatch(node.node_id)):
                yield self.point_of((int(match[1]), int(match[2])))

    def layout_without(self, cells: Cells, own: Cells) -> Layout:
        """Return the layout with a network that keeps off `cells`, except a vehicle's `own`."""
        layout, cells = self.layout, cells - own
        network: Network
        if stations := layout.stations:
            edges = [
                edge
                for edge in stations.graph.edges
                if stations.in_storage.isdisjoint((edge.start, edge.end))
                and cells.isdisjoint(self._edge_cells(edge.id))
            ]
            network = FixedRoutes(stations, edges)
        else:
            rows = list(layout.rows)
            margins = (math.floor(reach + 0.5) for reach in self._reach)
            offsets = list(product(*(range(-margin, margin + 1) for margin in margins)))
            for row, col in {(r + dr, c + dc) for r, c in cells for dr, dc in offsets} - own:
                if layout.kind((row, col)) in DRIVABLE:
                    rows[row] = f"{rows[row][:col]}{WALL}{rows[row][col + 1 :]}"
            network = AisleGrid(tuple(rows), *layout.cell_sizes)
        # A new layout would lose the lanes at these cells, and match all its stations again.
        detour = copy.copy(layout)
        vars(detour).update(vars(layout), network=network)
        return detour

    def _cells_between(self, start: Node, end: Node) -> Cells:
        """The cells on the way between two neighbours of the network."""
        network: Network = self.network
        if isinstance(network, FixedRoutes):
            return self._edge_cells(network.edge(start, end).id)
        return self.cells_along([self.point_of(start), self.point_of(end)])


def union(parts: Iterable[Cells]) -> Cells:
    """Return the cells that are in any of `parts`."""
    return frozenset(chain.from_iterable(parts))
