"""The travel network: the distances and routes between places, as a directed graph.

`aisle_grid` makes it from the aisles of a map, and `aisle_mesh` from those of a survey.
`fixed_routes` makes it from a vehicle maker's `route_graph`, with its limits on `turning` and its
`stations`. Shortest paths are found on demand, since a table of all pairs would not scale.
"""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from ..grid import AccessPoint, Cell

__all__ = ["Nearest", "Network", "Node", "Place"]

Place = AccessPoint | Cell  # a route graph can tell apart two access points on one cell
Node = Any  # a cell of a grid, or the id of a node of a route graph
Arc = tuple[int, int]  # between numbered nodes
_Adjacency = dict[Node, list[tuple[Node, int]]]  # each node's neighbours, and how far
_Found = list[tuple[int, int]]  # the distance and the index of some places

_CACHED_PAIRS = 200_000  # distances; some 40 MB
_CACHED_NODES = 1_500_000  # over all searches of one `Nearest`; some 100 MB
_SPARSE = 500  # nodes per place; beyond it, A* to each place is quicker than one Dijkstra search


class Network(ABC):
    """Where a loaded robot may drive. Lengths are whole numbers of `unit`, and have a direction."""

    unit: float  # metres; one cell on a square grid
    symmetric: bool  # whether every trip is as long as its way back
    size: int  # nodes
    _successors: _Adjacency
    _predecessors: _Adjacency

    def __init__(self) -> None:
        self._distances: dict[tuple[Node, Node], int | None] = {}

    @property
    def unloaded(self) -> Network:
        """Where an empty robot may drive, in the same unit."""
        return self

    @abstractmethod
    def node(self, place: Place, *, goal: bool = False) -> Node | None:
        """Return where a trip from `place` begins or, as its `goal`, ends. None off the network."""

    def vertex(self, place: Place, *, goal: bool = False) -> Node | None:
        """Return where a search from `place` begins or, as its `goal`, ends.

        That is its `node`, except where turning is limited: there a node has a vertex per heading.
        """
        return self.node(place, goal=goal)

    @abstractmethod
    def region(self, place: Place) -> int:
        """Return a number that `place` shares with all places that it has routes to and from.

        It is -1 off the network. No route at all joins access points of different regions.
        """

    @abstractmethod
    def cell(self, node: Node) -> Cell:
        """Return the cell under `node`."""

    @abstractmethod
    def _heuristic(self, start: Node, goal: Node) -> int:
        """Return a consistent lower bound on the distance between two vertices, for A*."""

    @abstractmethod
    def _has_path(self, start: Node, goal: Node) -> bool:
        """Return whether any route leads from one vertex to another."""

    def __contains__(self, place: Place) -> bool:
        return self.node(place) is not None

    def neighbours(self, node: Node) -> list[Node]:
        """Return the nodes to which one step leads from `node`."""
        return [neighbour for neighbour, _ in self._successors[node]]

    def metres(self, length: float) -> float:
        """Convert `length` from the network's unit."""
        return round(length * self.unit, 9)

    def estimate(self, start: Place, goal: Place) -> int:
        """Return a lower bound on the `distance` from `start` to `goal`, without a search."""
        return self._heuristic(*self._vertices(start, goal))

    def distance(self, start: Place, goal: Place) -> int | None:
        """Return the length of a shortest route from `start` to `goal`; None if there is none."""
        pair = self._vertices(start, goal)
        if pair[0] is None or pair[1] is None:
            return None
        if self.symmetric and pair[1] < pair[0]:
            pair = (pair[1], pair[0])
        try:
            return self._distances[pair]
        except KeyError:
            if len(self._distances) >= _CACHED_PAIRS:
                self._distances.clear()
            length = self._a_star(*pair)[0] if self._has_path(*pair) else None
            self._distances[pair] = length
            return length

    def route(self, start: Place, goal: Place) -> list[Cell] | None:
        """Return the cells under the nodes of a shortest route from `start` to `goal`, or None."""
        path = self.path(*self._vertices(start, goal))
        return None if path is None else [self.cell(node) for node in path]

    def path(self, start: Node, goal: Node) -> list[Node] | None:
        """Return the nodes of a shortest route from `start` to `goal`, both included, or None."""
        if start is None or goal is None or not self._has_path(start, goal):
            return None
        _, parent = self._a_star(start, goal)
        path = [goal]
        while path[-1] != start:
            path.append(parent[path[-1]])
        return path[::-1]

    def table(self, places: Sequence[Place]) -> Iterator[list[int]]:
        """Yield the rows of the distance matrix of `places`, which must lie in one region."""
        goals = [self.vertex(place, goal=True) for place in places]
        for start in places:
            missing, found = set(goals), {}
            for length, nodes in self.wavefronts(self.vertex(start)):
                for node in missing.intersection(nodes):
                    found[node] = length
                    missing.remove(node)
                if not missing:
                    break
            yield [0 if x == start else found[goal] for x, goal in zip(places, goals, strict=True)]

    def lookup(self, places: Sequence[Place]) -> Callable[[Place], _Found | None]:
        """Return a function that lists `places` as `Nearest` does, where it needs no search."""
        return lambda _: None

    def wavefronts(self, *starts: Node, back: bool = False) -> Iterator[tuple[int, list[Node]]]:
        """Yield each distance from the nearest of `starts`, rising, with the vertices at it.

        With `back`, distances lead to the starts. It is Dijkstra's algorithm, run only as far as
        the caller reads.
        """
        arcs = self._predecessors if back else self._successors
        cost = dict.fromkeys(starts, 0)
        buckets, lengths = {0: list(cost)}, [0]
        while lengths:
            length = heapq.heappop(lengths)
            settled = [node for node in buckets.pop(length) if cost[node] == length]
            if settled:
                yield length, settled
            for node in settled:
                for neighbour, step in arcs[node]:
                    total = length + step
                    if total < cost.get(neighbour, total + 1):
                        cost[neighbour] = total
                        if total in buckets:
                            buckets[total].append(neighbour)
                        else:
                            buckets[total] = [neighbour]
                            heapq.heappush(lengths, total)

    def _vertices(self, start: Place, goal: Place) -> tuple[Node, Node]:
        return self.vertex(start), self.vertex(goal, goal=start != goal)

    def _a_star(self, start: Node, goal: Node) -> tuple[int, dict[Node, Node]]:
        """Return the distance to a goal that can be reached, and each vertex's predecessor."""
        successors, heuristic = self._successors, self._heuristic
        cost = {start: 0}
        parent: dict[Node, Node] = {}
        # Ties go to the node nearest the goal, so that open floor is crossed directly.
        queue = [(0, 0, start)]
        while (node := heapq.heappop(queue)[2]) != goal:
            length = cost[node]
            for neighbour, step in successors[node]:
                total = length + step
                if total < cost.get(neighbour, total + 1):
                    cost[neighbour] = total
                    parent[neighbour] = node
                    rest = heuristic(neighbour, goal)
                    heapq.heappush(queue, (total + rest, rest, neighbour))
        return cost[goal], parent


class Nearest:
    """Lists the `places` of a `network` by their distance from a start or, with `back`, to it.

    A search runs only as far as it is read, and is resumed when the same start comes again.
    """

    def __init__(self, network: Network, places: Sequence[Place], *, back: bool = False) -> None:
        self._network, self._places, self._back = network, places, back
        self._indices_at: dict[Node, list[int]] = {}
        for index, place in enumerate(places):
            self._indices_at.setdefault(network.vertex(place, goal=not back), []).append(index)
        self._count_in_region = Counter(map(network.region, places))
        self._searches: dict[Node, tuple[_Found, Iterator[_Found]]] = {}
        self._visited = 0
        self._lookup = network.lookup(places) if network.symmetric or not back else lambda _: None

    def of(self, start: Place) -> Iterator[tuple[int, int]]:
        """Yield (distance, index) of each place that a route joins to `start`, nearest first."""
        node = self._network.vertex(start, goal=self._back)
        if node is None:
            return
        # A lane whose exit is not its entry is 0 from itself, which a search from there would miss.
        has_two_ends = node != self._network.vertex(start, goal=not self._back)
        key = start if has_two_ends else node
        if key not in self._searches:
            if self._visited > _CACHED_NODES:
                self._searches, self._visited = {}, 0
            sparse = has_two_ends or self._network.size > _SPARSE * len(self._places)
            search = self._by_a_star(start) if sparse else self._by_dijkstra(start)
            known = self._lookup(start)
            self._searches[key] = ([], search) if known is None else (known, iter(()))
            self._visited += len(known or ())
        found, search = self._searches[key]
        yielded = 0
        while True:
            while yielded < len(found):  # another reader may extend it meanwhile
                batch = found[yielded:]
                yielded += len(batch)
                yield from batch
            more = next(search, None)
            if not more:
                return
            found += more

    def _by_dijkstra(self, start: Place) -> Iterator[_Found]:
        network, at = self._network, self._indices_at
        missing = len(self._places)
        if network.symmetric:
            missing = self._count_in_region[network.region(start)]
        centre = network.vertex(start, goal=self._back)
        for distance, nodes in network.wavefronts(centre, back=self._back):
            if not missing:
                return
            self._visited += len(nodes)
            if found := [(distance, index) for node in nodes if node in at for index in at[node]]:
                missing -= len(found)
                yield found

    def _by_a_star(self, start: Place) -> Iterator[_Found]:
        """Queue the places by estimate, and find a true distance only for the one at the head."""
        network = self._network
        trips = [(place, start) if self._back else (start, place) for place in self._places]
        queue = sorted(
            (network.estimate(*trips[index]), index, False)
            for index, place in enumerate(self._places)
            if place in network
        )
        self._visited += len(queue)
        while queue:
            length, index, is_exact = heapq.heappop(queue)
            if is_exact:
                yield [(length, index)]
            elif (distance := network.distance(*trips[index])) is not None:
                heapq.heappush(queue, (distance, index, True))


class StrongComponents:
    """The strongly connected components of a graph with the nodes from 0 to `count` - 1.

    A component's number is its lowest node. The `two_way` arcs are contracted by union-find, so
    that networkx is needed only for the `one_way` arcs that remain.
    """

    def __init__(self, count: int, two_way: Iterable[Arc], one_way: Iterable[Arc]) -> None:
        self._parent = list(range(count))
        for arc in two_way:
            self._unite(*arc)
        arcs = self._between_components(one_way)
        if arcs:
            import networkx  # slow to load, and most sites have no one-way aisles

            for first, *others in networkx.strongly_connected_components(networkx.DiGraph(arcs)):
                for other in others:
                    self._unite(first, other)
        self._successors: dict[int, set[int]] = {}
        self._predecessors: dict[int, set[int]] = {}
        for start, end in self._between_components(arcs):
            self._successors.setdefault(start, set()).add(end)
            self._predecessors.setdefault(end, set()).add(start)

    def of(self, node: int) -> int:
        """Return the component of `node`."""
        parent = self._parent
        while parent[node] != node:
            parent[node] = parent[parent[node]]  # path halving
            node = parent[node]
        return node

    def has_path(self, start: int, goal: int) -> bool:
        """Return whether a path leads from the component `start` to the component `goal`."""
        return start == goal or goal in self.reachable({start})

    def reachable(self, starts: set[int], *, back: bool = False) -> set[int]:
        """Return the components `starts`, and those after them or, with `back`, before them."""
        arcs = self._predecessors if back else self._successors
        reached, pending = set(starts), list(starts)
        while pending:
            new = arcs.get(pending.pop(), set()) - reached
            reached |= new
            pending += new
        return reached

    def _unite(self, one: int, other: int) -> None:
        one, other = self.of(one), self.of(other)
        self._parent[max(one, other)] = min(one, other)

    def _between_components(self, arcs: Iterable[Arc]) -> list[Arc]:
        contracted = {(self.of(start), self.of(end)) for start, end in arcs}
        return [(start, end) for start, end in contracted if start != end]


def split_arcs(arcs: Collection[Arc]) -> tuple[list[Arc], list[Arc]]:
    """Split the set `arcs` into the two-way ones, each pair listed once, and the one-way ones."""
    two_way = [(start, end) for start, end in arcs if start < end and (end, start) in arcs]
    return two_way, [(start, end) for start, end in arcs if (end, start) not in arcs]


def dead_ends(
    network: Network, points: Iterable[AccessPoint], lane_name: Callable[[AccessPoint], str]
) -> Iterator[tuple[AccessPoint, str]]:
    """Yield those of `points` that `network` joins to the others one way only, with the cause.

    Of two regions, the smaller is blamed. Regions that are not joined at all are allowed.
    """
    regions: dict[int, list[AccessPoint]] = {}
    for point in points:
        if network.region(point) < 0:
            yield point, "cannot be reached: no edge of the aisles leads to its station"
        elif network.path(network.node(point), network.node(point, goal=True)) is None:
            yield point, "can be entered but not left: no route leads from its exit to its entry"
        else:
            regions.setdefault(network.region(point), []).append(point)
    groups = sorted(regions.values(), key=len)
    while groups:
        main, separate = groups.pop()[0], []
        for group in groups:
            if network.distance(group[0], main) is not None:
                cause = "can be left but not entered: no route leads there from"
            elif network.distance(main, group[0]) is not None:
                cause = "can be entered but not left: no route leads back to"
            else:
                separate.append(group)
                continue
            yield from ((point, f"{cause} {lane_name(main)}") for point in group)
        groups = separate
