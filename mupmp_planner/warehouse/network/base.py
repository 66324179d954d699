"""Shortest routes, found on demand: a table of all pairs would not scale."""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..grid import AccessPoint, Cell

Place = AccessPoint | Cell  # a route graph can tell apart two access points on one cell
Node = Any  # a cell of a grid, or the id of a node of a route graph
Steps = Mapping[Node, Sequence[tuple[Node, int]]]  # for each node, its neighbours and how far

_REMEMBERED_PAIRS = 200_000  # some 40 MB


class Network(ABC):
    """Where a loaded robot may drive. Lengths are whole numbers of `unit`, and have a direction."""

    unit: float  # metres; one cell on a square grid
    symmetric: bool  # whether every trip is as long as its way back
    size: int  # nodes
    _ahead: Steps
    _behind: Steps

    def __init__(self) -> None:
        self._distances: dict[tuple[Node, Node], int | None] = {}
        self._last_table: tuple[dict[Place, list[int]], dict[Place, int]] = {}, {}  # rows, columns

    @property
    def unloaded(self) -> Network:
        """Where an empty robot may drive, in the same unit."""
        return self

    @abstractmethod
    def node(self, place: Place, *, goal: bool = False) -> Node | None:
        """Where a trip from a place begins or, as its `goal`, ends. None off the network."""

    @abstractmethod
    def region(self, place: Place) -> int:
        """A number shared by places between which every trip is possible; -1 off the network.

        No trip at all is possible between access points of different regions.
        """

    @abstractmethod
    def cell(self, node: Node) -> Cell:
        """The cell under a node."""

    @abstractmethod
    def _estimate(self, start: Node, goal: Node) -> int:
        """No more than any route, and falling by no more than its length with each step."""

    @abstractmethod
    def _joins(self, start: Node, goal: Node) -> bool:
        """Whether there is a route."""

    def __contains__(self, place: Place) -> bool:
        return self.node(place) is not None

    def neighbours(self, node: Node) -> list[Node]:
        """Where one step from a node leads."""
        return [neighbour for neighbour, _ in self._ahead[node]]

    def metres(self, length: float) -> float:
        return round(length * self.unit, 9)

    def estimate(self, start: Place, goal: Place) -> int:
        """A lower bound on `distance` between places on the network that needs no search."""
        return self._estimate(*self._ends(start, goal))

    def distance(self, start: Place, goal: Place) -> int | None:
        """The length of a shortest route, or None where there is none."""
        rows, columns = self._last_table
        if start in rows and goal in columns:
            return rows[start][columns[goal]]
        pair = self._ends(start, goal)
        if pair[0] is None or pair[1] is None:
            return None
        if self.symmetric and pair[1] < pair[0]:
            pair = (pair[1], pair[0])
        try:
            return self._distances[pair]
        except KeyError:
            if len(self._distances) >= _REMEMBERED_PAIRS:
                self._distances.clear()
            length = self._distances[pair] = self._search(*pair)[0] if self._joins(*pair) else None
            return length

    def route(self, start: Place, goal: Place) -> list[Cell] | None:
        """The cells under the nodes of a shortest route, or None where there is none."""
        path = self.path(*self._ends(start, goal))
        return None if path is None else [self.cell(node) for node in path]

    def path(self, start: Node, goal: Node) -> list[Node] | None:
        """The nodes of a shortest route with both its ends, or None where there is none."""
        if start is None or goal is None or not self._joins(start, goal):
            return None
        parent = self._search(start, goal)[1]
        path = [goal]
        while path[-1] != start:
            path.append(parent[path[-1]])
        return path[::-1]

    def table(self, places: Sequence[Place]) -> Iterator[list[int]]:
        """For each of some places of one region, its distance to each of them.

        `distance` answers from these rows until the next table, so leave them unchanged.
        """
        rows: dict[Place, list[int]] = {}
        self._last_table = rows, {place: column for column, place in enumerate(places)}
        for place, row in zip(places, self._table(places), strict=True):
            rows[place] = row
            yield row

    def _table(self, places: Sequence[Place]) -> Iterator[list[int]]:
        nodes = [self.node(place, goal=True) for place in places]
        for start in places:
            missing, found = set(nodes), {}
            for length, ring in self.rings(self.node(start)):
                for node in missing.intersection(ring):
                    found[node] = length
                    missing.remove(node)
                if not missing:
                    break
            yield [0 if x == start else found[node] for x, node in zip(places, nodes, strict=True)]

    def rings(self, *starts: Node, back: bool = False) -> Iterator[tuple[int, list[Node]]]:
        """Each distance from the nearest start, or `back` to it, with the nodes that far away."""
        steps = self._behind if back else self._ahead
        cost = dict.fromkeys(starts, 0)
        waiting, lengths = {0: list(cost)}, [0]
        while lengths:
            length = heapq.heappop(lengths)
            ring = [node for node in waiting.pop(length) if cost[node] == length]
            if ring:
                yield length, ring
            for node in ring:
                for neighbour, step in steps[node]:
                    if (total := length + step) < cost.get(neighbour, total + 1):
                        cost[neighbour] = total
                        if total in waiting:
                            waiting[total].append(neighbour)
                        else:
                            waiting[total] = [neighbour]
                            heapq.heappush(lengths, total)

    def _ends(self, start: Place, goal: Place) -> tuple[Node, Node]:
        return self.node(start), self.node(goal, goal=start != goal)

    def _search(self, start: Node, goal: Node) -> tuple[int, dict[Node, Node]]:
        """A* to a goal that can be reached: the distance, and the node before each node."""
        steps, estimate = self._ahead, self._estimate
        cost = {start: 0}
        parent: dict[Node, Node] = {}
        # Among equal estimates the deepest node goes first, so open floor is crossed directly.
        queue = [(0, 0, start)]
        while (node := heapq.heappop(queue)[2]) != goal:
            length = cost[node]
            for neighbour, step in steps[node]:
                if (total := length + step) < cost.get(neighbour, total + 1):
                    cost[neighbour] = total
                    parent[neighbour] = node
                    rest = estimate(neighbour, goal)
                    heapq.heappush(queue, (total + rest, rest, neighbour))
        return cost[goal], parent
