"""Routes, regions and nearest places, found on demand: a table of all pairs would not scale."""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..grid import AccessPoint, Cell

Place = AccessPoint | Cell  # a route graph can tell apart two access points on one cell
Node = Any  # a cell of a grid, or the id of a node of a route graph
Steps = Mapping[Node, Sequence[tuple[Node, int]]]  # for each node, its neighbours and how far

_REMEMBERED_PAIRS = 200_000  # some 40 MB
Link = tuple[int, int]
_REMEMBERED = 1_500_000  # nodes, over all searches; some 100 MB
_SPARSE = 500  # nodes per place; beyond it, a search for each place is quicker than one for all

Found = list[tuple[int, int]]  # distance, and index of the place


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

    def vertex(self, place: Place, *, goal: bool = False) -> Node | None:
        """As `node`, for searches: where turning is limited, a node has a vertex per heading."""
        return self.node(place, goal=goal)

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
        nodes = [self.vertex(place, goal=True) for place in places]
        for start in places:
            missing, found = set(nodes), {}
            for length, ring in self.rings(self.vertex(start)):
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
        return self.vertex(start), self.vertex(goal, goal=start != goal)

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


class Regions:
    """Strongly connected components of the nodes 0, 1, 2, ..., each named by its first node."""

    def __init__(self, count: int, two_way: Iterable[Link], one_way: Iterable[Link]) -> None:
        self._parent = list(range(count))
        for link in two_way:
            self._unite(*link)
        links = self._between_regions(one_way)
        if links:
            import networkx  # slow to load, and most sites have no one-way aisles

            for first, *others in networkx.strongly_connected_components(networkx.DiGraph(links)):
                for other in others:
                    self._unite(first, other)
        self._ahead: dict[int, set[int]] = {}
        self._behind: dict[int, set[int]] = {}
        for start, end in self._between_regions(links):
            self._ahead.setdefault(start, set()).add(end)
            self._behind.setdefault(end, set()).add(start)

    def of(self, node: int) -> int:
        parent = self._parent
        while (above := parent[node]) != node:
            parent[node] = node = parent[above]
        return node

    def joins(self, start: int, goal: int) -> bool:
        """Whether a robot can drive from one region to another."""
        return start == goal or goal in self.reached({start})

    def reached(self, starts: set[int], *, back: bool = False) -> set[int]:
        """The regions to which a robot can drive from any of some or, with `back`, from which."""
        links = self._behind if back else self._ahead
        reached, pending = set(starts), list(starts)
        while pending:
            new = links.get(pending.pop(), set()) - reached
            reached |= new
            pending += new
        return reached

    def _unite(self, one: int, other: int) -> None:
        one, other = self.of(one), self.of(other)
        self._parent[max(one, other)] = min(one, other)

    def _between_regions(self, links: Iterable[Link]) -> list[Link]:
        return list({(a, b) for x, y in links if (a := self.of(x)) != (b := self.of(y))})


class Nearest:
    """Distances lead from a start to the places or, with `back`, from the places to it."""

    def __init__(self, network: Network, places: Sequence[Place], *, back: bool = False) -> None:
        self._network, self._places, self._back = network, places, back
        self._at: dict[Node, list[int]] = {}
        for index, place in enumerate(places):
            self._at.setdefault(network.vertex(place, goal=not back), []).append(index)
        self._in_region = Counter(map(network.region, places))
        self._searches: dict[Node, tuple[Found, Iterator[Found]]] = {}
        self._visited = 0

    def of(self, start: Place) -> Iterator[tuple[int, int]]:
        """(distance, index) of each place that a route joins to the start, nearest first."""
        node = self._network.vertex(start, goal=self._back)
        if node is None:
            return
        # Where lanes are left by another node than they are entered by, each has its own search.
        own_way = node != self._network.vertex(start, goal=not self._back)
        key = start if own_way else node
        if key not in self._searches:
            if self._visited > _REMEMBERED:
                self._searches, self._visited = {}, 0
            sparse = own_way or self._network.size > _SPARSE * len(self._places)
            self._searches[key] = ([], self._one_by_one(start) if sparse else self._outward(start))
        found, search = self._searches[key]
        given = 0
        while True:
            while given < len(found):
                known = found[given:]
                given += len(known)
                yield from known
            if not (more := next(search, None)):
                return
            found += more

    def _outward(self, start: Place) -> Iterator[Found]:
        network, at = self._network, self._at
        missing = self._in_region[network.region(start)] if network.symmetric else len(self._places)
        centre = network.vertex(start, goal=self._back)
        for distance, ring in network.rings(centre, back=self._back):
            if not missing:
                return
            self._visited += len(ring)
            if found := [(distance, index) for node in ring if node in at for index in at[node]]:
                missing -= len(found)
                yield found

    def _one_by_one(self, start: Place) -> Iterator[Found]:
        network = self._network
        trips = [(place, start) if self._back else (start, place) for place in self._places]
        queue = sorted(
            (network.estimate(*trips[index]), index, False)
            for index, place in enumerate(self._places)
            if place in network
        )
        self._visited += len(queue)
        while queue:
            length, index, exact = heapq.heappop(queue)
            if exact:
                yield [(length, index)]
            elif (distance := network.distance(*trips[index])) is not None:
                heapq.heappush(queue, (distance, index, True))
