"""The ways into and out of one lane. Whatever a file allows, no vehicle turns round in storage."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from .turning import Leg, State, Turning, angle_between

_ASKEW = math.pi / 3  # the most by which a heading in a lane differs from that of its handover

Links = dict[str, list[tuple[State, State]]]  # by node: a state nearer the aisle, and one deeper


class LaneWays:
    """`depths` has the lane's nodes, counted from 0 at the first stack.

    Edges lead in from `entries`, and out to `exits`. Both are nearest first.
    """

    def __init__(
        self, turning: Turning, depths: dict[str, int], entries: list[str], exits: list[str]
    ) -> None:
        self._turning, self.depths, self.entries, self.exits = turning, depths, entries, exits
        graph = turning.graph
        edges = {x.id: x for node in depths for x in (*graph.arriving[node], *graph.leaving[node])}
        self._legs = [leg for name in sorted(edges) for leg in turning.legs(edges[name])]
        self._by_load = any(edge.loaded != edge.unloaded for edge in edges.values())
        self._sweeps: dict[tuple[float, bool, bool], Links] = {}

    def allows(self, leg: Leg, theta: float, inward: bool) -> bool:
        """Whether a leg is part of a way in to a handover at the heading `theta`, or of one out."""
        outer, inner = (leg.start, leg.end) if inward else (leg.end, leg.start)
        if (depth := self.depths.get(inner.node)) is None or not self._keeps(inner, theta):
            return False
        if outer.node in self.depths:
            return self.depths[outer.node] <= depth and self._keeps(outer, theta)
        return outer.node in (self.entries if inward else self.exits)

    def heading(self, ahead: float) -> float:
        """A vehicle's in the lane: forks at the front, unless the file has it reverse in."""

        def entered(theta: float) -> int:
            return len({leg.end.node for leg in self._legs if self.allows(leg, theta, True)})

        return max(ahead, ahead + math.pi, key=entered)

    def ends(self, handling: State, loaded: bool, inward: bool) -> list[State]:
        """Where ways to a pick or a drop leave the aisles, or those from it end. Nearest first."""
        if handling.node not in self.depths:
            return [handling if inward else self._turning.reduced(handling)]
        if (key := (handling.heading, loaded and self._by_load, inward)) not in self._sweeps:
            self._sweeps[key] = self._sweep(*key)
        found = self._sweeps[key].get(handling.node, ())
        ends: Iterable[State] = (end for end, here in found if self._joins(here, handling, inward))
        if not inward:  # an order ends after its drop
            ends = map(self._turning.reduced if loaded else self._turning.stopped, ends)
        return list(dict.fromkeys(ends))

    def _sweep(self, theta: float, loaded: bool, inward: bool) -> Links:
        """For each node of the lane, the two ends of each way between the aisles and it."""
        links: Links = defaultdict(list)
        for leg in self._legs:
            if leg.edge.carries(loaded) and self.allows(leg, theta, inward):
                outer, inner = (leg.start, leg.end) if inward else (leg.end, leg.start)
                links[outer.node].append((outer, inner))
        found: Links = defaultdict(list)
        for node in self.entries if inward else self.exits:
            for end, first in links[node]:
                pending = [first]
                while pending:
                    if (end, here := pending.pop()) not in found[here.node]:
                        found[here.node].append((end, here))
                        deeper = links[here.node]
                        pending += (far for near, far in deeper if self._joins(here, near, inward))
        return found

    def _joins(self, outer: State, inner: State, inward: bool) -> bool:
        return self._turning.allows(*((outer, inner) if inward else (inner, outer)))

    def _keeps(self, state: State, theta: float) -> bool:
        own = self._turning.graph.by_id[state.node].theta
        return angle_between(state.heading, theta) <= _ASKEW and (
            own is None or angle_between(own, theta) <= _ASKEW
        )
