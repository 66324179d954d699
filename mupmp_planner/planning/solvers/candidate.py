"""What comes of driving some steps on a division into lanes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from ...warehouse import Cell, Load, Move
from ...warehouse.sealing import in_line_with, sealed_among
from ...warehouse.stock import room_on
from ..lanes.corridors import Site
from ..lanes.lane import Item, Lane, Step
from ..lanes.state import LaneState, LaneStates, move_between

Stacks = dict[Cell, list[Load]]  # from the floor up, for the cells that a plan has changed


class Candidate:
    """As many of the steps as help most. One that is impossible or against a rule is left out.

    Steps after the last load is well placed are kept, since they may open sealed slots.
    """

    def __init__(self, site: Site, lanes: Sequence[Lane], steps: Iterable[Step]) -> None:
        self.site, self.lanes = site, lanes
        self.refusing: set[int] = set()  # lanes that would not take a load
        states = LaneStates(lanes)
        self.blocking, count, stuck = states.blocking, 0, sum(lane.stuck for lane in lanes)
        driven: list[tuple[Step, tuple[Item, Item]]] = []
        for step in steps:
            if (change := states.drive(*step)) is None:
                self.refusing.add(step[1])
                continue
            driven.append((step, change))
            if states.blocking < self.blocking or states.blocking == stuck:
                self.blocking, count = states.blocking, len(driven)
        for step, (old, _) in reversed(driven[count:]):
            states.undo(*step, old)
        self.states, self._driven = states, driven[:count]
        self.steps = [step for step, _ in self._driven]

    @cached_property
    def moves(self) -> list[Move]:
        return [
            move_between(self.lanes[s], self.lanes[t], *change) for (s, t), change in self._driven
        ]

    @cached_property
    def cost(self) -> int:
        cost, layout = self.site.cost, self.site.layout
        if cost.counts_moves:  # the moves have their distances already
            return round(sum(move.distance for move in self.moves) / cost.unit)
        return sum(cost.of(layout, move) for move in self.moves)

    @cached_property
    def sealed(self) -> dict[Cell, int]:
        """By how many slots the sealed ones have grown or shrunk, for each cell."""
        before, after = self.site.sealed, self._sealed(self._stacks, self._stacks)
        cells = in_line_with(self.site.layout, self._stacks)
        return {c: change for c in cells if (change := after.get(c, 0) - before.get(c, 0))}

    @property
    def seals(self) -> bool:
        return sum(self.sealed.values()) > 0

    @cached_property
    def set_back(self) -> Candidate:
        """The same steps, with each lane that is filled from empty as deep as is good.

        That is the depth which seals least. Of those, it is the deepest, or for time the nearest.
        """
        refilled = [
            target
            for (_, target), (_, new) in self._driven
            if new.place == self.lanes[target].capacity - 1
            and self.lanes[target].depth < len(self.lanes[target].corridor.cells)
        ]
        if not refilled:
            return self
        lanes, stacks = list(self.lanes), dict(self._stacks)
        needed = {c for lane in lanes if lane.count for c in lane.cells[: lane.deepest_load]}
        needed.update(c for (_, t), (_, x) in self._driven for c in lanes[t].cells_to(x.place))
        for index in dict.fromkeys(refilled):
            ways = list(self._deeper(self.states[index], needed, stacks))
            ways = ways[::-1] if self.site.cost.counts_moves else ways
            cells = max((lane.cells for lane, _ in ways), key=len)
            sealed: list[int] = []
            for _, changed in ways:
                sealed.append(sum(self._sealed(stacks, cells, changed).values()))
                if not sealed[-1]:
                    break
            lanes[index], changed = ways[sealed.index(min(sealed))]
            stacks |= changed
            needed.update(lanes[index].cells)
        deeper = Candidate(self.site, lanes, self.steps)
        return deeper if (deeper.blocking, deeper.steps) == (self.blocking, self.steps) else self

    def _deeper(
        self, state: LaneState, needed: set[Cell], stacks: Stacks
    ) -> Iterator[tuple[Lane, Stacks]]:
        """A lane at each depth that it could have, and where its last loads would then stand."""
        corridor, depth = state.lane.corridor, state.lane.depth
        yield state.lane, {}
        for cell in corridor.cells[depth:]:
            if cell in needed or self.site.stacks[cell].loads:
                return
            depth += 1
            filled = LaneState(Lane(corridor, depth), ())
            for item in state.items:
                filled = filled.with_front(item) if filled.room else filled
            yield (
                filled.lane,
                {c: [] for c in filled.lane.cells if c in stacks} | _stacks_of(filled),
            )

    @cached_property
    def _stacks(self) -> Stacks:
        stacks: Stacks = {}
        for move in self.moves:
            for cell in (move.source.cell, move.target.cell):
                if cell not in stacks:
                    stacks[cell] = list(self.site.stacks[cell].loads[::-1])
            stacks[move.target.cell].append(stacks[move.source.cell].pop())
        return stacks

    def _sealed(
        self, stacks: Stacks, around: Iterable[Cell], instead: Stacks | None = None
    ) -> dict[Cell, int]:
        start, other = self.site.stacks, instead or {}

        def loads(cell: Cell) -> Sequence[Load]:
            found = other.get(cell, stacks.get(cell))
            return start[cell].loads[::-1] if found is None else found

        def free(cell: Cell) -> int:
            there = loads(cell)
            return room_on(there, start[cell].slots) if len(there) < start[cell].slots else 0

        return sealed_among(self.site.layout, in_line_with(self.site.layout, around), loads, free)


def _stacks_of(state: LaneState) -> Stacks:
    stacks: Stacks = {}
    for load, place in state.loads():
        stacks.setdefault(state.lane.position(place).cell, []).insert(0, load)
    return stacks
