"""Freeing the loads that leave soonest, one by one, where no plan that sorts can be had."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, takewhile

from ...warehouse import AccessPoint, Cell, Floor, Move, Position, Warehouse
from ...warehouse.admission import Refusal, next_slot
from ...warehouse.network import Nearest
from ..clock import Clock
from .effect import Effect
from .trial import Trial
from .tuning import TUNING
from .ways import loads_from, ways_to


def dig(warehouse: Warehouse, buried: Sequence[str], clock: Clock) -> Iterator[Move]:
    """Moves for each buried load that can be freed without burying a sooner one."""
    digger = Digger(warehouse, clock)
    ranks, more_buried = warehouse.ranks, 0
    waiting = [(ranks[load], 0, load) for load in buried]
    heapq.heapify(waiting)
    while waiting and not clock.expired():
        rank, known, load = heapq.heappop(waiting)
        if (in_way := digger.in_way(load)) > known:  # another of its rank may be easier
            heapq.heappush(waiting, (rank, in_way, load))
        elif in_way:
            moves, effect = digger.free(load, most_buried=-more_buried)
            more_buried += effect.more_buried
            for other in effect.harmed:
                heapq.heappush(waiting, (ranks[other], 0, other))
            yield from moves


class Digger:
    """Takes each load in the way to the nearest place in which it does the least harm."""

    def __init__(self, warehouse: Warehouse, clock: Clock) -> None:
        self.trial = Trial(warehouse)
        self._clock = clock
        self._points = list(warehouse.layout.corridors)
        self._nearest = Nearest(warehouse.layout.network, self._points)
        self._met: set[Refusal | None] = set()  # rules that the moves tried have broken

    def in_way(self, load: str) -> int:
        """The later loads in the way of one; 0 if it can leave in its turn."""
        return self.trial.burial(self.trial.floor.loads[load].slot.cell).get(load, 0)

    def free(
        self, load: str, most_buried: int = 0, lifted: Sequence[Refusal] = ()
    ) -> tuple[list[Move], Effect]:
        """Apply the moves that free a load, if any help. `lifted` is one rule, none or all."""
        trial = self.trial
        cell = trial.floor.loads[load].slot.cell
        for point, others in sorted(
            ways_to(trial.floor, trial.ranks, load).items(), key=lambda way: len(way[1])
        ):
            way = trial.layout.lane_cells(Position(*cell, 0, point.side))
            moves, effect = [], Effect(trial.ranks)
            for other in others:
                if not (found := self._best_move(other, point, way, lifted)):
                    break
                moves.append(found[0])
                effect.add(found[1])
            if not self.in_way(load) and effect.helps and effect.more_buried <= most_buried:
                return moves, effect
            for move in reversed(moves):
                trial.undo(move)
        return [], Effect(trial.ranks)

    def rules_against(self, load: str) -> list[Refusal]:
        """For a load that cannot be dug out: each rule without which it could be.

        Where lifting no single rule is enough, those that one way of digging would break.
        """
        self._met.clear()
        if self._clock.expired() or self._tried(load, ()):
            return []
        moves = self._tried(load, tuple(Refusal))
        broken = [self.trial.drive(move) for move in moves]
        for move in reversed(moves):
            self.trial.undo(move)
        suspects = {*self._met, *broken, Refusal.TOO_HIGH}  # a full stack is never even tried
        met = [rule for rule in Refusal if moves and rule in suspects]
        enough = [rule for rule in met if self._tried(load, (rule,))]
        return enough or list(dict.fromkeys(filter(None, broken)))

    def _tried(self, load: str, lifted: Sequence[Refusal]) -> list[Move]:
        """The moves that would free a load."""
        moves = self.free(load, lifted=lifted)[0]
        for move in reversed(moves):
            self.trial.undo(move)
        return moves

    def _best_move(
        self, load: str, point: AccessPoint, way: Collection[Cell], lifted: Sequence[Refusal]
    ) -> tuple[Move, Effect] | None:
        trial, best = self.trial, None
        source = Position(*trial.floor.loads[load].slot, point.side)
        if self._clock.expired() or trial.floor.pick_fault(load, source):
            return None
        for move in self._promising(load, source, way, lifted):
            cells = source.cell, move.target.cell
            before = trial.burial(*cells)
            trial.apply(move)
            effect = Effect(trial.ranks).record(before, trial.burial(*cells))
            if not effect.harmed:
                return move, effect
            trial.undo(move)
            if best is None or effect.key < best[1].key:
                best = move, effect
        if best:
            trial.apply(best[0])
        return best

    def _promising(
        self, load: str, source: Position, way: Collection[Cell], lifted: Sequence[Refusal]
    ) -> Iterator[Move]:
        """A few moves that look harmless, nearest first, then a few that look least harmful."""
        trial, rank = self.trial, self.trial.ranks[load]
        harmful: list[tuple[int, int, int, Move]] = []

        def allowed(move: Move) -> bool:
            broken = trial.drive(move, may_mix=False, lifted=lifted[0] if lifted else None)
            trial.undo(move)
            self._met.add(broken)
            return broken is None or broken in lifted

        def harmless() -> Iterator[Move]:
            near = self._nearest.of(trial.layout.access_point(source))
            for count, (length, index) in enumerate(islice(near, TUNING.looked_at)):
                target = next_slot(trial.floor, point := self._points[index])
                if target is None and Refusal.TOO_HIGH in lifted:
                    target = _on_front_stack(trial.floor, point)
                if target is None or target.cell in way:
                    continue
                move = Move(load, source, target, trial.layout.network.metres(length))
                sooner = list(
                    takewhile(lambda x: trial.ranks[x] < rank, loads_from(trial.floor, point))
                )
                if not sooner:
                    yield move
                    continue
                burial = trial.burial(target.cell)
                newly = [trial.ranks[x] for x in sooner if x not in burial]
                heapq.heappush(harmful, (-min(newly, default=rank), len(newly), count, move))

        yield from islice(filter(allowed, harmless()), TUNING.tried)
        least_harmful = (heapq.heappop(harmful)[-1] for _ in range(len(harmful)))
        yield from islice(filter(allowed, least_harmful), TUNING.tried)


def _on_front_stack(floor: Floor, point: AccessPoint) -> Position | None:
    """The place on a corridor's foremost load, which `next_slot` omits for its `max_stack`."""
    if (front := next(loads_from(floor, point), None)) is None:
        return None
    row, col, tier = floor.loads[front].slot
    place = Position(row, col, tier + 1, point.side)
    return None if floor.drop_fault(place) else place
