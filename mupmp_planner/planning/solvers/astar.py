"""The paper's A* (Algorithm 1) on fixed lanes, in the order f, then h, then distance.

A node has O(lanes²) successors, so they are produced one at a time, best first, each
under an estimate that its own bound can only raise. A state is kept as the lanes that differ
from the start.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...warehouse.network import Nearest
from ..clock import Clock
from ..lanes.division import Divider
from ..lanes.lane import Lane, LaneState, Step, after_step, lanes_of
from ..lanes.lower_bound import BoundTerms
from ..lanes.step1 import fix_lanes
from ..options import Options
from .incumbent import CandidatePlan, Incumbent

_MAX_BYTES = 500e6  # at which the search ends, by the estimates below
_NODE_BYTES = 1800  # measured, for a node and its lookups
_ENTRY_BYTES = 70  # for each changed lane or rank that a node holds
_SOURCE_BYTES = 800  # for each lane whose successors are waiting

_Successor = tuple[int, int, int]  # distance, source and target


@dataclass(slots=True)
class _Node:
    parent: _Node | None
    step: Step
    changed: dict[int, LaneState]
    terms: BoundTerms
    key: int
    g: int
    f: float
    distance: int

    def steps(self) -> list[Step]:
        node, steps = self, []
        while node.parent:
            steps.append(node.step)
            node = node.parent
        return steps[::-1]


_Waiting = tuple[_Successor, Iterator[tuple[float, _Successor]]]


def solve(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    """Run step 1 and then A*. `divider`, `best`, `options` and `clock` are as for `auto.solve`."""
    AStar(lanes_of(best.site, fix_lanes(best.site, clock)), best).run(clock)


class AStar:
    """Searches the states of some `lanes`, and gives its plans and bounds to `best`."""

    def __init__(self, lanes: Sequence[Lane], best: Incumbent) -> None:
        self._lanes, self._best = lanes, best
        self._nearest = Nearest(best.site.layout.network, [lane.point for lane in lanes])
        self._start = [LaneState(lane) for lane in lanes]
        self._stuck = best.stuck_on(lanes)
        terms = BoundTerms.of(self._start)
        bound = terms.bound(self._start)
        self._unsortable = bound == math.inf  # then only the blocking loads guide the search
        best.prove_blocking(self._stuck + 1 if self._unsortable else self._stuck)
        best.offer(lanes, [])
        f = terms.blocking if self._unsortable else bound
        root = _Node(parent=None, step=(0, 0), changed={}, terms=terms, key=0, g=0, f=f, distance=0)
        self._closest = root
        self._open: list[tuple[float, float, int, int, _Node, _Waiting | None]] = []
        self._known: dict[int, tuple[int, int]] = {0: (0, 0)}  # the f and distance lookups
        self._closed: set[int] = set()
        self._count = itertools.count()
        self._bytes = 0
        self._sealing = False  # a sorted state has been passed over, since it seals slots
        self._push(root)

    def run(self, clock: Clock) -> None:
        """Search until the open list is empty, a goal is reached, or `clock` expires."""
        best = self._best
        while self._open and not clock.expired():
            f, _, _, _, node, waiting = heapq.heappop(self._open)
            if not self._unsortable:
                best.prove(int(f), assumes_no_sealing=self._sealing)
            if best.complete and f > len(best.moves) and not self._unsortable:
                self._open.clear()
            elif self._bytes > _MAX_BYTES:
                best.note = "the search reached its memory bound"
                self._open.clear()
            elif waiting:
                self._generate(node, *waiting)
            elif not node.terms.blocking and self._is_goal(node):
                self._open.clear()
            else:
                self._expand(node)
        if not (self._open or best.note or best.complete):
            self._prove_no_goal()
        best.offer(self._lanes, self._closest.steps())

    def _prove_no_goal(self) -> None:
        best = self._best
        if self._sealing:
            best.prove_sealing()
        elif best.site.has_stacking_rules:
            best.note = "the rules on height, weight and types leave no room that seals nothing"
        elif self._closest.terms.blocking:
            best.prove_blocking(self._stuck + 1)

    def _is_goal(self, node: _Node) -> bool:
        """Whether a sorted state keeps the rule on sealed slots."""
        plan = CandidatePlan(self._best.site, self._lanes, node.steps())
        self._best.consider(plan)
        seals = plan.deepened.seals and not self._best.must_seal
        self._sealing |= seals
        return not seals

    def _push(self, node: _Node) -> None:
        entry = (node.f, node.f - node.g, node.distance, next(self._count), node, None)
        heapq.heappush(self._open, entry)
        self._bytes += _NODE_BYTES + _ENTRY_BYTES * (len(node.changed) + len(node.terms.demand))
        old = self._closest
        if (node.terms.blocking, node.g, node.distance) < (old.terms.blocking, old.g, old.distance):
            self._closest = node

    def _states(self, changed: dict[int, LaneState]) -> list[LaneState]:
        states = self._start.copy()
        for lane, state in changed.items():
            states[lane] = state
        return states

    def _expand(self, node: _Node) -> None:
        if node.key not in self._closed or self._known[node.key] == (node.g, node.distance):
            self._closed.add(node.key)
            self._wait(node, self._successors(node))

    def _wait(self, node: _Node, successors: Iterator[tuple[float, _Successor]]) -> None:
        for f, successor in itertools.islice(successors, 1):
            order = (f, f - node.g - 1, node.distance + successor[0], next(self._count))
            heapq.heappush(self._open, (*order, node, (successor, successors)))

    def _generate(
        self, node: _Node, successor: _Successor, rest: Iterator[tuple[float, _Successor]]
    ) -> None:
        self._wait(node, rest)
        distance, source, target = successor
        old = {lane: node.changed.get(lane) or self._start[lane] for lane in (source, target)}
        if (new := after_step(node.changed, old[source], old[target], source, target)) is None:
            return
        key = node.key + sum(p.key for p in new.values()) - sum(p.key for p in old.values())
        g, distance = node.g + 1, node.distance + distance
        known = self._known.get(key)
        # A closed state is opened again only for fewer moves: the bound need not be consistent.
        if known and (known <= (g, distance) or (key in self._closed and known[0] <= g)):
            return
        self._known[key] = g, distance
        changed, terms = node.changed | new, node.terms.changed(old.values(), new.values())
        h = terms.blocking if self._unsortable else terms.bound(self._states(changed))
        if h < math.inf:
            f = max(node.f, g + h)
            self._push(_Node(node, (source, target), changed, terms, key, g, f, distance))

    def _successors(self, node: _Node) -> Iterator[tuple[float, _Successor]]:
        """By estimated f, then by distance. A move changes the blocking count by -1, 0 or 1."""
        states = self._states(node.changed)
        self._bytes += 8 * len(states)
        latest = max((p.accepts for p in states if p.room and not p.blocking), default=0)
        last = node.step[1] if node.parent else -1  # moving that load again would waste a move

        def estimate(change: int) -> float:
            return max(node.f, node.g + 1 + node.terms.blocking + change)

        for f, group in itertools.groupby((-1, 0, 1), estimate):
            changes = tuple(group)
            sources = [
                lane
                for lane, state in enumerate(states)
                if state.items
                and lane != last
                and (changes != (-1,) or (state.blocking and state.items[-1].rank <= latest))
            ]
            self._bytes += _SOURCE_BYTES * len(sources)
            for successor in heapq.merge(*(self._moves(states, s, changes) for s in sources)):
                yield f, successor

    def _moves(
        self, states: list[LaneState], source: int, changes: Sequence[int]
    ) -> Iterator[_Successor]:
        state = states[source]
        item = state.items[-1]
        for distance, target in self._nearest.of(state.lane.point):
            other = states[target]
            if target == source:  # pushed back into a gap
                behind = state.items[-2].room if len(state.items) > 1 else state.lane.base()[1]
                if 0 in changes and behind > item.place + 1:
                    yield distance, source, target
            elif other.room and item.well_placed - other.takes_in_order(item.rank) in changes:
                yield distance, source, target
