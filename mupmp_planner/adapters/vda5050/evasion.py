"""Which vehicles must give way, and where to, so that a blocked move gets a clear route.

This is pebble motion on a graph. A best-first search moves one vehicle at a time, each to one of
a few promising nodes. It is bounded, and so may miss a solution on a crowded floor.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Container, Iterator, Mapping
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

from ...warehouse.network import Node
from .roadmap import Cells, Roadmap, union

_MAX_VISITED_NODES = 60_000  # in one search
_MAX_SIDINGS = 6  # nearest side branches and dead ends that are tried for a vehicle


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
