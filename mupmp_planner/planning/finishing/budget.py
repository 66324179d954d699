"""The best plan that fits a number of moves or an idle window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from ...fleet.scheduling.timetable import Timetable
from ...warehouse import Floor, Move
from ...warehouse.retrieval import buried_among
from ..clock import Clock
from ..lanes.corridors import Site
from ..lanes.lane import Lane
from ..options import Options
from ..solvers.incumbent import Incumbent
from .digging import dig
from .ordering import goals


class Budget:
    """Admits groups of moves, whole or not at all, for as long as they fit."""

    def __init__(self, site: Site, options: Options) -> None:
        self._site = site
        self._options = options
        self.moves: list[Move] = []
        self._timetable = self._filled()

    def admit(self, moves: Sequence[Move]) -> bool:
        options = self._options
        if options.max_moves is not None and len(self.moves) + len(moves) > options.max_moves:
            return False
        if options.window is not None:
            handling = 2 * options.timing.handling * (len(self.moves) + len(moves))
            if handling > options.window * options.robots:
                return False
            for count, move in enumerate(moves):
                if self._timetable.finish(move) > options.window:
                    if count:
                        self._timetable = self._filled()
                    return False
                self._timetable.add(move)
        self.moves += moves
        return True

    def _filled(self) -> Timetable:
        timetable = Timetable(self._site.layout, self._options.timing, self._options.robots)
        for move in self.moves:
            timetable.add(move)
        return timetable


def fitted(
    best: Incumbent, lanes: Sequence[Lane], buried: Sequence[str], options: Options, clock: Clock
) -> list[Move]:
    """The better of two plans that fit: parts of the whole plan, or digging load by load."""
    site = best.site
    dug = list(dig(site, lanes, buried, Budget(site, options).admit, clock.share(0.3)))
    parts = list(goals(site, best.moves, buried, clock.share(0.5), Budget(site, options).admit))
    return most_helpful(site, buried, [parts, dug], clock)


def most_helpful(
    site: Site, buried: Sequence[str], tries: Sequence[list[list[Move]]], clock: Clock
) -> list[Move]:
    """The start of one of the plans that frees the soonest loads, and buries no more in all."""
    best: tuple[list[tuple[int, int]], int] = (urgency(site, buried), 0)
    chosen: list[Move] = []
    for groups in tries:
        dropped = 0
        while dropped < len(groups) and not (dropped and clock.expired()):
            moves = [move for group in groups[: len(groups) - dropped] for move in group]
            floor = Floor(site.warehouse)
            for move in moves:
                floor.apply(move)
            left = still_buried(site, buried, floor, moves)
            if len(left) <= len(buried) and (value := (urgency(site, left), len(moves))) < best:
                best, chosen = value, moves
            elif chosen and len(left) <= len(buried):
                break
            dropped += 1 + dropped // 3
    return chosen


def still_buried(
    site: Site, before: Iterable[str], floor: Floor, moves: Sequence[Move]
) -> list[str]:
    """The buried loads after some moves, soonest first. Only bays that they touch are redone."""
    layout, ranks = site.layout, site.warehouse.ranks
    touched = {layout.bay_of[end.cell] for move in moves for end in (move.source, move.target)}
    cells = [cell for bay in sorted(touched) for cell in layout.bays[bay]]
    buried = [x for x in before if layout.bay_of[floor.loads[x].slot.cell] not in touched]
    return sorted(buried + buried_among(layout, cells, floor.stacks, ranks), key=ranks.__getitem__)


def urgency(site: Site, buried: Iterable[str]) -> list[tuple[int, int]]:
    """A key by which fewer buried loads of the soonest rank are better, then of the next."""
    counts = Counter(site.warehouse.ranks[load] for load in buried)
    return [(-rank, counts[rank]) for rank in sorted(counts)]
