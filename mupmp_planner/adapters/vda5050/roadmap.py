"""Routes as the cells that vehicles occupy, and the search for who must give way on them.

Routes are compared by place, not by id. Giving way is pebble motion on a graph: a best-first search
moves one vehicle at a time to a few promising nodes. It is bounded, and so may miss a solution.
"""

from __future__ import annotations

import copy
import heapq
import math
import re
from collections import deque
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, count, pairwise, product
from typing import NamedTuple

from ...warehouse import Cell, Layout
from ...warehouse.grid import DRIVABLE, WALL
from ...warehouse.network import Network, Node
from ...warehouse.network.fixed_routes import FixedRoutes
from ...warehouse.network.route_graph import Point
from .messages import NodeState
from .order import Order

Cells = frozenset[Cell]
_GRID_NODE_ID = re.compile(r"r(\d{1,9})c(\d{1,9})(-[a-z]+)?", re.ASCII)
_MAX_SAMPLES = 10_000  # of one line, since a vehicle may report a point far outside the map
_MAX_VISITED_NODES = 60_000  # in one search
_MAX_SIDINGS = 6  # nearest side branches and dead ends that are tried for a vehicle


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
        return self.layout.node_pose(node)[:2]

    def node_at(self, point: Point) -> Node:
        """Return the network's node on which a vehicle at `point`, in an aisle, stands."""
        return self.layout.node_at(*point)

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
                place = int(match[1]), int(match[2])
                with suppress(IndexError):  # another program's id may lie beyond a survey's lines
                    yield self.layout.pose(place)[:2] if match[3] else self.point_of(place)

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
            network = layout.aisles(rows)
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


class Location(NamedTuple):
    """Where a vehicle stands, and the cells that it occupies there."""

    node: Node
    cells: Cells


class BlockedRoute(NamedTuple):
    """The route of a move that cannot be released."""

    cells: Cells  # from where the vehicle stands
    entry: Node  # before the source's lane
    cells_from_entry: Cells


class Evasion(NamedTuple):
    """One vehicle's drive to a node, and the cells on the way there."""

    vehicle: str
    node: Node
    cells: Cells


Arrangement = tuple[tuple[str, Node], ...]


def arrangement(locations: Mapping[str, Location]) -> Arrangement:
    """Return the nodes of `locations` in a form that can be hashed."""
    return tuple((name, location.node) for name, location in locations.items())


def find_evasions(
    roadmap: Roadmap,
    start: Mapping[str, Location],
    obstacles: Cells,
    blocked: Mapping[str, BlockedRoute],
    tabu: Container[Arrangement],
) -> list[Evasion]:
    """Search for drives after which one of the blocked routes is clear.

    The vehicles of `start`, among them the `blocked` ones, may be moved on `roadmap`, clear of the
    cells `obstacles` and never into a `tabu` arrangement. Returns the drives in their order, or an
    empty list if none were found.
    """

    @cache
    def route_from(name: str, location: Location) -> Cells | None:
        if location == start[name]:
            return blocked[name].cells
        if not (path := roadmap.network.path(location.node, blocked[name].entry)):
            return None
        to_entry = (roadmap.cells_between(*ends) for ends in pairwise(path))
        return blocked[name].cells_from_entry.union(*to_entry)

    def count_blockers(name: str, locations: Mapping[str, Location]) -> int:
        route = route_from(name, locations[name])
        if route is None or not obstacles.isdisjoint(route):
            return len(locations)
        return sum(not route.isdisjoint(x.cells) for other, x in locations.items() if other != name)

    solvable = [name for name, x in blocked.items() if obstacles.isdisjoint(x.cells_from_entry)]
    tie_breaker, seen, visited = count(), set[Arrangement](), 0
    # Each entry has its estimated drives in all, its blockers, a tie-breaker, and its state.
    queue: list[tuple[int, int, int, dict[str, Location], list[Evasion]]] = [
        (0, 1, -1, dict(start), [])
    ]
    while solvable and queue and visited < _MAX_VISITED_NODES:
        _, blockers, _, current, drives = heapq.heappop(queue)
        if not blockers:
            return drives
        routes = {x: route_from(x, current[x]) or blocked[x].cells_from_entry for x in solvable}
        # Vehicles in the way go first, so that among equal solutions one of theirs is taken.
        for name in sorted(current, key=lambda name: name in blocked):
            taken = obstacles.union(*(x.cells for other, x in current.items() if other != name))
            wanted = [cells for other, cells in routes.items() if other != name]
            entry = blocked[name].entry if name in solvable else None
            tree = _SearchTree(roadmap, current[name], taken)
            for node in tree.targets([union(wanted), *wanted], entry):
                cells = roadmap.cells_around(roadmap.point_of(node))
                successor = current | {name: Location(node, cells)}
                key = arrangement(successor)
                if successor != current and key not in seen and key not in tabu:
                    seen.add(key)
                    blockers = min(count_blockers(each, successor) for each in solvable)
                    longer = [*drives, Evasion(name, node, union(tree.path_to(node)))]
                    estimate = len(longer) + blockers
                    heapq.heappush(
                        queue, (estimate, blockers, next(tie_breaker), successor, longer)
                    )
            visited += tree.visited
    return []


class _SearchTree:
    """A breadth-first search for the nodes that one vehicle reaches without entering `taken`."""

    def __init__(self, roadmap: Roadmap, start: Location, taken: Cells) -> None:
        self.visited = 0
        self._roadmap, self._taken = roadmap, taken - start.cells
        self._parents: dict[Node, Node] = {start.node: None}

    def targets(self, routes: list[Cells], entry: Node | None) -> list[Node]:
        """The nearest node off each route, the entry, and the nearest sidings."""
        roadmap, network = self._roadmap, self._roadmap.network
        targets: list[Node] = []
        sidings: list[Node] = []
        for node, is_siding in self._grow():
            if network.node(network.cell(node)) != node:
                continue  # an order to give way names a cell, which must lead to this node
            cells = roadmap.cells_around(roadmap.point_of(node))
            still_blocked = [route for route in routes if not route.isdisjoint(cells)]
            if len(still_blocked) < len(routes):
                targets.append(node)
            if is_siding and len(sidings) < _MAX_SIDINGS:
                sidings.append(node)
            routes = still_blocked
            if not routes and len(sidings) == _MAX_SIDINGS:
                break
        if entry in self._parents:
            targets.append(entry)
        return list(dict.fromkeys(targets + sidings))

    def path_to(self, node: Node) -> Iterator[Cells]:
        while (parent := self._parents[node]) is not None:
            yield self._roadmap.cells_between(parent, node)
            node = parent

    def _grow(self) -> Iterator[tuple[Node, bool]]:
        """Each node, and whether it is a siding: just beyond a junction, or a branch's end."""
        roadmap, parents = self._roadmap, self._parents
        pending = deque((node, False) for node in parents)
        while pending:
            node, beyond_junction = pending.popleft()
            self.visited += 1
            neighbours = roadmap.network.neighbours(node)
            children = [
                each
                for each in neighbours
                if each not in parents and self._taken.isdisjoint(roadmap.cells_between(node, each))
            ]
            parents |= dict.fromkeys(children, node)
            is_junction = len({*neighbours} - {parents[node]}) > 1
            pending += ((child, is_junction) for child in children)
            yield node, beyond_junction or not children
