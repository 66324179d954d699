"""Finds the moves that free one buried load, by trying them out on a copy of the floor."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, replace
from enum import Enum
from itertools import islice

from ...demand.put_away import PutAway
from ...warehouse import AccessPoint, Cell, Load, Move, Position
from ...warehouse.admission import admitted
from ...warehouse.rules import way_in
from .burial import Burial
from .former_places import FormerPlaces

_CLEARED_LANES = 8  # tried for a load that fits nowhere; each costs a search for every load in it
_CLEARED_LOADS = 3  # the most that leave a lane to make room for one


@dataclass(frozen=True)
class Dig:
    """Moves, to be driven in order, that take loads out of a buried one's way."""

    moves: tuple[Move, ...]
    frees: tuple[str, ...]  # empty where there is room or time for only some of the moves
    due: float  # seconds since 1970, when the first buried load leaves; infinite for priorities


class Hindrance(str, Enum):
    """Why a buried load gets no dig."""

    TOO_LATE = "no move would end before the buried load's turn"
    HELD = "the lanes of the buried loads are in use"
    LOCKED = "a locked load or a closed slot is in the way"
    NO_ROOM = "no lane can take a blocking load without burying another or breaking a rule"
    NO_GAIN = "more loads would have to move than are blocking"

    def __str__(self) -> str:
        return self.value


class DigTrial:
    """Moves that have been tried out. `undo` must take them all back before the floor changes."""

    def __init__(self, put_away: PutAway, burial: Burial, former: FormerPlaces) -> None:
        self._former = former
        self.moves: list[Move] = []
        self.searches = 0  # for a target, which is what takes the time
        self._put_away, self._burial, self._index = put_away, burial, burial.index
        self._originals: list[Load] = []

    def relocate(self, name: str, point: AccessPoint, now: float, held: Container[Cell]) -> bool:
        """Moves the foremost load of a corridor to the best lane in which it buries nothing."""
        self.searches += 1
        left, load = self._places_left(name), self.lift(name)
        left |= {point, load.slot.cell}
        harmless = (
            each.opening.position
            for each in self._put_away.advised(load, now, point)
            if left.isdisjoint((each.opening.point, each.opening.position.cell))
            and not self._burial.harms(load, each.opening)
        )
        if best := next(admitted(self._index, load, harmless, held), None):
            self._record(load, point, best)
        else:
            self.set_down(load)
        return best is not None

    def make_room(self, name: str, point: AccessPoint, now: float, held: Container[Cell]) -> bool:
        """As `relocate`, but first moves a few loads out of the lane that is to take it."""
        index, burial, begun = self._index, self._burial, len(self.moves)
        turn, left, options = burial.turn(name), self._places_left(name), []
        for other, cells in index.layout.lanes.items():
            if other != point and other.cell not in held and other not in left:
                depth = sum(len(index.stacks.get(cell, ())) for cell in cells)
                lane = index.queue(other)[:depth]
                earlier = [n for n, load in enumerate(lane, 1) if burial.turn(load) < turn]
                if 0 < (count := max(earlier, default=min(1, depth))) <= _CLEARED_LOADS:
                    options.append((count, other, lane[:count]))
        for _, other, loads in islice(sorted(options), _CLEARED_LANES):
            steps = [*((load, other) for load in loads), (name, point)]
            if all(
                self.can_lift(*step, held) and self.relocate(*step, now, held) for step in steps
            ):
                return True
            self.undo(begun)
        return False

    def can_lift(self, name: str, point: AccessPoint, held: Container[Cell]) -> bool:
        floor = self._index
        source = Position(*floor.loads[name].slot, point.side)
        return not floor.pick_fault(name, source) and not any(
            cell in held for cell in way_in(floor.layout, source)
        )

    def lift(self, name: str) -> Load:
        load = self._index.take(name)
        self._burial.update([load.slot[:2]], [name])
        return load

    def set_down(self, load: Load) -> None:
        self._index.put(load, load.slot)
        self._burial.update((), [load.id])

    def undo(self, keep: int = 0) -> None:
        while len(self.moves) > keep:
            self.lift(self.moves.pop().load)
            self.set_down(self._originals.pop())

    def _places_left(self, name: str) -> set[AccessPoint | Cell]:
        left, layout = self._former.of(name), self._index.layout
        for move in self.moves:
            if move.load == name:
                left.update((layout.access_point(move.source), move.source.cell))
        return left

    def _record(self, load: Load, point: AccessPoint, target: Position) -> None:
        source = Position(*load.slot, point.side)
        distance = self._index.layout.distance(source, target) or 0.0
        self.moves.append(Move(load.id, source, target, distance))
        self._originals.append(load)
        self.set_down(replace(load, slot=target.slot))
