"""Where no plan that sorts can be had: digs for the loads that leave soonest, one by one."""

from __future__ import annotations

import heapq
from collections.abc import Container, Iterator, Sequence
from functools import partial
from itertools import islice

from ...warehouse import AccessPoint, Cell, Floor, Load, Move, Position, Warehouse
from ...warehouse.admission import Refusal, next_slot
from ...warehouse.network import Nearest
from ..clock import Clock
from ..digging import Digger, Effect, Trial
from .budget import TUNING


def dig(warehouse: Warehouse, buried: Sequence[str], clock: Clock) -> Iterator[Move]:
    """Moves for each buried load that can be freed without burying a sooner one."""
    digs = NearestDigs(warehouse, clock)
    ranks, more_buried = warehouse.ranks, 0
    waiting = [(ranks[load], 0, load) for load in buried]
    heapq.heapify(waiting)
    while waiting and not clock.expired():
        rank, known, load = heapq.heappop(waiting)
        if (in_way := digs.trial.burial.depth(load)) > known:  # another of its rank may be easier
            heapq.heappush(waiting, (rank, in_way, load))
        elif in_way:
            moves, effect = digs.free(load, most_buried=-more_buried)
            more_buried += effect.more_buried
            for other in effect.harmed:
                heapq.heappush(waiting, (ranks[other], 0, other))
            yield from moves


class NearestDigs:
    """Each load in the way goes to the nearest place in which it does the least harm."""

    def __init__(self, warehouse: Warehouse, clock: Clock) -> None:
        self.trial = Trial.of(warehouse)
        self._clock = clock
        self._points = list(warehouse.layout.corridors)
        self._nearest = Nearest(warehouse.layout.network, self._points)

    def free(
        self, load: str, most_buried: int = 0, waived: Container[Refusal] = ()
    ) -> tuple[list[Move], Effect]:
        """Applies the moves that free a load, if any help."""
        trial, burial, begun = self.trial, self.trial.burial, len(self.trial.moves)
        cell = trial.floor.loads[load].slot.cell
        for point, others in sorted(burial.ways(load).items(), key=lambda way: len(way[1])):
            way = trial.layout.lane_cells(Position(*cell, 0, point.side))
            digger = Digger(trial, partial(self._targets, way, waived), (), waived, may_harm=True)
            list(digger.clear(point, others, make_room=False))
            moves, freed = trial.moves[begun:], not burial.depth(load)
            trial.undo(begun)
            if freed:
                effect = trial.effect_of(moves)
                if effect.helps and effect.more_buried <= most_buried:
                    return moves, effect
                trial.undo(begun)
        return [], Effect(burial.turns)

    def rules_against(self, load: str) -> list[Refusal]:
        """For a load that cannot be dug out: each rule without which it could be.

        Where waiving no single rule is enough, those that one way of digging would break.
        """
        if self._clock.expired() or self._tried(load, ()):
            return []
        if not (moves := self._tried(load, set(Refusal))):
            return []
        broken = [rule for move in moves for rule in self.trial.drive(move)]
        self.trial.undo(-len(moves))
        enough = [rule for rule in Refusal if self._tried(load, [rule])]
        return enough or list(dict.fromkeys(broken))

    def _tried(self, load: str, waived: Container[Refusal]) -> list[Move]:
        """The moves that would free a load."""
        begun = len(self.trial.moves)
        moves = self.free(load, waived=waived)[0]
        self.trial.undo(begun)
        return moves

    def _targets(
        self, way: Container[Cell], waived: Container[Refusal], load: Load, start: AccessPoint
    ) -> Iterator[Position]:
        """The next slots outside the way that is being cleared, nearest first."""
        floor = self.trial.floor
        near = () if self._clock.expired() else self._nearest.of(start)
        for _, index in islice(near, TUNING.looked_at):
            target = next_slot(floor, point := self._points[index])
            if target is None and Refusal.TOO_HIGH in waived:
                target = _on_front_stack(floor, point)
            if target and target.cell not in way:
                yield target


def _on_front_stack(floor: Floor, point: AccessPoint) -> Position | None:
    """The place on a corridor's foremost load, which `next_slot` omits for its `max_stack`."""
    front = floor.front(point)
    place = front and front[1]._replace(tier=front[1].tier + 1)
    return place if place and not floor.drop_fault(place) else None
