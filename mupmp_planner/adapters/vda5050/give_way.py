"""Which vehicles must drive aside, and where to, so that a blocked move gets a clear route.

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

_BUDGET = 60_000  # nodes visited in one search
_NEAREST = 6  # turnings and dead ends that are tried for a vehicle


class Stand(NamedTuple):
    node: Node
    cells: Cells


class Need(NamedTuple):
    """The route of a blocked move."""

    ahead: Cells  # from where the vehicle stands
    entry: Node  # before the source's lane
    beyond: Cells  # from the entry on


class Evasion(NamedTuple):
    vehicle: str
    node: Node
    cells: Cells  # on the way there


Arrangement = tuple[tuple[str, Node], ...]


def arrangement(stands: Mapping[str, Stand]) -> Arrangement:
    return tuple((name, stand.node) for name, stand in stands.items())


def evasions(
    roadmap: Roadmap,
    stands: Mapping[str, Stand],
    obstacles: Cells,
    needs: Mapping[str, Need],
    tabu: Container[Arrangement] = (),
) -> list[Evasion]:
    """Drives after which one of the `needs` is clear, in their order; none if none are found.

    `stands` has the vehicles that may be moved, and among them those of `needs`. No drive leads
    over `obstacles` or another vehicle, nor to an arrangement in `tabu`.
    """

    @cache
    def route(name: str, stand: Stand) -> Cells | None:
        if stand == stands[name]:
            return needs[name].ahead
        path = roadmap.network.path(stand.node, needs[name].entry)
        steps = (roadmap.step(*ends) for ends in pairwise(path or ()))
        return needs[name].beyond.union(*steps) if path else None

    def blockers(name: str, now: Mapping[str, Stand]) -> int:
        cells = route(name, now[name])
        if cells is None or not obstacles.isdisjoint(cells):
            return len(now)
        return sum(not cells.isdisjoint(x.cells) for other, x in now.items() if other != name)

    hopeful = [name for name, need in needs.items() if obstacles.isdisjoint(need.beyond)]
    ties, seen, search = count(), set[Arrangement](), _Targets(roadmap)
    queue: list[tuple[int, int, int, dict[str, Stand], list[Evasion]]] = [
        (0, 1, -1, {**stands}, [])
    ]
    while hopeful and queue and search.visited < _BUDGET:
        _, left, _, now, done = heapq.heappop(queue)
        if not left:
            return done
        routes = {name: route(name, now[name]) or needs[name].beyond for name in hopeful}
        # Vehicles in the way go first, so that among equal solutions one of theirs is taken.
        for name in sorted(now, key=lambda name: name in needs):
            taken = obstacles.union(*(x.cells for other, x in now.items() if other != name))
            wanted = [cells for other, cells in routes.items() if other != name]
            entry = needs[name].entry if name in hopeful else None
            for node, way in search.of(now[name], taken, [union(wanted), *wanted], entry):
                then = now | {name: Stand(node, roadmap.around(roadmap.point(node)))}
                key = arrangement(then)
                if then != now and key not in seen and key not in tabu:
                    seen.add(key)
                    left = min(blockers(each, then) for each in hopeful)
                    more = [*done, Evasion(name, node, way)]
                    heapq.heappush(queue, (len(more) + left, left, next(ties), then, more))
    return []


class _Targets:
    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap, self.visited = roadmap, 0

    def of(
        self, stand: Stand, taken: Cells, routes: list[Cells], entry: Node
    ) -> list[tuple[Node, Cells]]:
        """The nearest node off each route, the entry, and the nearest turnings and dead ends."""
        roadmap, network = self._roadmap, self._roadmap.network
        parents: dict[Node, Node] = {stand.node: None}
        aside: list[Node] = []
        forks: list[Node] = []
        for node, fork in self._flood(parents, taken - stand.cells):
            # An order to drive aside names a cell, which must lead to this node.
            if network.node(network.cell(node)) == node:
                cells = roadmap.around(roadmap.point(node))
                left = [route for route in routes if not route.isdisjoint(cells)]
                aside += [node] * (len(left) < len(routes))
                forks += [node] * (fork and len(forks) < _NEAREST)
                routes = left
                if not routes and len(forks) == _NEAREST:
                    break
        targets = dict.fromkeys([*aside, *[entry] * (entry in parents), *forks])
        return [(node, union(self._way(parents, node))) for node in targets]

    def _flood(self, parents: dict[Node, Node], taken: Cells) -> Iterator[tuple[Node, bool]]:
        """Breadth first: each node, and whether it lies just beyond a junction or ends a branch."""
        roadmap, pending = self._roadmap, deque((node, False) for node in parents)
        while pending:
            node, turning = pending.popleft()
            self.visited += 1
            neighbours = roadmap.network.neighbours(node)
            free = [
                x
                for x in neighbours
                if x not in parents and taken.isdisjoint(roadmap.step(node, x))
            ]
            parents |= dict.fromkeys(free, node)
            pending += ((x, len({*neighbours} - {parents[node]}) > 1) for x in free)
            yield node, turning or not free

    def _way(self, parents: Mapping[Node, Node], node: Node) -> Iterator[Cells]:
        while (parent := parents[node]) is not None:
            yield self._roadmap.step(parent, node)
            node = parent
