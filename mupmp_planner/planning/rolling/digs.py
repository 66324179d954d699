"""Finds the moves that free one buried load, by trying them out on a copy of the floor."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import islice

from ...demand.put_away import Candidate, PutAway
from ...demand.stock_index import Opening
from ...warehouse import AccessPoint, Cell, Load, Move, Position
from .burial import Burial

_REMEMBERED_LOADS = 20_000  # whose former places are known; days of sorting on a large site
_CLEARED_LANES = 8  # tried for a load that fits nowhere; each costs a search for every load in it
_CLEARED_LOADS = 3  # the most that leave a lane to make room for one

Former = dict[str, set[AccessPoint | Cell]]  # by load: where it has been moved from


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

    def __init__(self, put_away: PutAway, burial: Burial, former: Former) -> None:
        self.former = former
        self.moves: list[Move] = []
        self._put_away, self._burial, self._index = put_away, burial, burial.index
        self._originals: list[Load] = []

    def relocate(self, name: str, point: AccessPoint, now: float, held: Container[Cell]) -> bool:
        """Moves the foremost load of a corridor to the best lane in which it buries nothing."""
        load = self.lift(name)
        for opening in self._openings(load, point, now, held):
            if not self._burial.harms(load, opening):
                self._record(load, point, opening.position)
                return True
        self.set_down(load)
        return False

    def make_room(self, name: str, point: AccessPoint, now: float, held: Container[Cell]) -> bool:
        """As `relocate`, but first moves a few loads out of the lane that is to take it."""
        index, burial, begun = self._index, self._burial, len(self.moves)
        turn, options = burial.turn(name), []
        for other, cells in index.layout.lanes.items():
            if other != point and other.cell not in held and not self._has_left(name, other):
                depth = sum(len(index.floor.stacks.get(cell, ())) for cell in cells)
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
        floor = self._index.floor
        source = Position(*floor.loads[name].slot, point.side)
        return not floor.pick_fault(name, source) and not any(
            cell in held for cell in (point.cell, *floor.layout.lane_cells(source))
        )

    def lift(self, name: str) -> Load:
        load = self._index.take(name)
        self._burial.update([load.slot[:2]], [name])
        return load

    def set_down(self, load: Load) -> None:
        self._index.put(load)
        self._burial.update((), [load.id])

    def undo(self, keep: int = 0) -> None:
        while len(self.moves) > keep:
            self.lift(self.moves.pop().load)
            self.set_down(self._originals.pop())

    def remember(self, move: Move) -> None:
        """The load is never to be sent back to where this move takes it from."""
        places = self.former.pop(move.load, set())
        places |= {self._index.layout.access_point(move.source), move.source.cell}
        self.former[move.load] = places
        if len(self.former) > _REMEMBERED_LOADS:
            del self.former[next(iter(self.former))]

    def _has_left(self, name: str, place: AccessPoint | Cell) -> bool:
        return place in self.former.get(name, ())

    def _openings(
        self, load: Load, point: AccessPoint, now: float, held: Container[Cell]
    ) -> Iterator[Opening]:
        def is_new(candidate: Candidate) -> bool:
            places = (candidate.opening.point, candidate.opening.position.cell)
            if places[0] == point or places[1] == load.slot.cell:
                return False
            return not any(self._has_left(load.id, place) for place in places)

        candidates = filter(is_new, self._put_away.advised(load, now, point))
        admitted = self._put_away.admitted(load, candidates, held, sorting=True)
        return (each.opening for each in admitted)

    def _record(self, load: Load, point: AccessPoint, target: Position) -> None:
        source = Position(*load.slot, point.side)
        distance = self._index.layout.distance(source, target) or 0.0
        self.moves.append(Move(load.id, source, target, distance))
        self._originals.append(load)
        self.set_down(replace(load, slot=target.slot))
