"""The parts of a directed graph within which every trip is possible."""

from __future__ import annotations

from collections.abc import Iterable

import networkx

from .base import Node


class Regions:
    """Strongly connected components, numbered in the order of their first nodes."""

    def __init__(self, nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> None:
        graph = networkx.DiGraph()
        graph.add_nodes_from(nodes)
        graph.add_edges_from(edges)
        parts = sorted(networkx.strongly_connected_components(graph), key=min)
        self._graph = networkx.condensation(graph, parts)
        self.of: dict[Node, int] = self._graph.graph["mapping"]

    def joins(self, start: int, goal: int) -> bool:
        """Whether a robot can drive from one region to another."""
        return start == goal or bool(networkx.has_path(self._graph, start, goal))
