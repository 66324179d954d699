"""The parts of a directed graph within which every trip is possible."""

from __future__ import annotations

from collections.abc import Iterable

Link = tuple[int, int]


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
        for start, end in self._between_regions(links):
            self._ahead.setdefault(start, set()).add(end)

    def of(self, node: int) -> int:
        parent = self._parent
        while (above := parent[node]) != node:
            parent[node] = node = parent[above]
        return node

    def joins(self, start: int, goal: int) -> bool:
        """Whether a robot can drive from one region to another."""
        reached, pending = {start}, [start]
        while pending and goal not in reached:
            new = self._ahead.get(pending.pop(), set()) - reached
            reached |= new
            pending += new
        return goal in reached

    def _unite(self, one: int, other: int) -> None:
        one, other = self.of(one), self.of(other)
        self._parent[max(one, other)] = min(one, other)

    def _between_regions(self, links: Iterable[Link]) -> list[Link]:
        return list({(a, b) for x, y in links if (a := self.of(x)) != (b := self.of(y))})
