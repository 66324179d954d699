"""The parts of a directed graph within which every trip is possible."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .base import Node


class Regions:
    """Strongly connected components, numbered in the order of their first nodes."""

    def __init__(self, nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> None:
        ahead: dict[Node, set[Node]] = {node: set() for node in sorted(nodes)}
        for start, end in edges:
            ahead[start].add(end)
        self.of: dict[Node, int] = {}
        if all(start in ahead[end] for start, ends in ahead.items() for end in ends):
            parts = []
            for node in ahead:
                if node not in self.of:
                    self.of.update(dict.fromkeys(_reached(ahead, node), len(parts)))
                    parts.append(node)
        else:
            import networkx  # slow to load, and most sites have no one-way aisles

            parts = sorted(networkx.strongly_connected_components(networkx.DiGraph(ahead)), key=min)
            self.of = {node: number for number, part in enumerate(parts) for node in part}
        self._ahead: dict[int, set[int]] = {number: set() for number in range(len(parts))}
        for start, ends in ahead.items():
            self._ahead[self.of[start]].update(self.of[end] for end in ends)

    def joins(self, start: int, goal: int) -> bool:
        """Whether a robot can drive from one region to another."""
        return start == goal or goal in _reached(self._ahead, start)


def _reached(ahead: Mapping[Node, set[Node]], start: Node) -> set[Node]:
    reached, pending = {start}, [start]
    while pending:
        new = ahead[pending.pop()] - reached
        reached |= new
        pending += new
    return reached
