"""Running the search on divisions into lanes, with more effort each round."""

from __future__ import annotations

import random
from collections.abc import Sequence

from ...clock import Clock
from ...lanes.division import Divider
from ...lanes.lane import Lane, Step, Yard, lanes_of
from ..incumbent import Incumbent
from . import compiled, kernel
from .beam import beam, greedy, regrow, widest
from .divisions import all_divisions, lines_only
from .lot import Lot
from .pieces import by_pieces, is_one_lot
from .reroute import reroute
from .shorten import shortened

_EFFORT = 4e8  # kernel steps in about a second, when compiled
_WORTH_LOADING = 300_000  # kernel steps that take as long in Python as loading Numba does
_SETTLED = 3000  # times its moves squared: the kernel steps after which a plan gains little more


class Search:
    def __init__(self, divider: Divider, best: Incumbent, seed: int) -> None:
        self._divider, self._best = divider, best
        self._chance = random.Random(seed)
        self._tried: set[tuple[object, ...]] = set()  # divisions
        self._lots: list[tuple[Sequence[Lane], Lot]] = []
        self._large: tuple[Sequence[Lane], Sequence[Step]] | None = None
        self._open: list[Sequence[Lane]] | None = None  # divisions that may hide a better plan
        self.rounds = 0

    def add(self, lanes: Sequence[Lane], steps: Sequence[Step], clock: Clock) -> None:
        """Try a division greedily, from the start and from the end of `steps`."""
        key = tuple(sorted((lane.point, lane.depth) for lane in lanes))
        if not lanes or key in self._tried:
            return
        self._tried.add(key)
        if is_one_lot(lanes):
            self._start_lot(lanes, steps, clock)
            return
        steps = [] if self._best.complete else steps
        self._piecewise(lanes, steps, 0.0, clock)
        if self._large is None or self._best.lanes is lanes:
            self._large = lanes, steps

    def improve(self, clock: Clock, work: float) -> None:
        """Spend about `work` seconds of the compiled kernel's time."""
        self.rounds += 1
        if self._large:
            lanes, steps = self._large
            self._piecewise(lanes, steps if self.rounds % 2 else [], work * _EFFORT, clock)
            return
        self._try_all(clock, work * _EFFORT / 3)
        ranked = sorted(self._lots, key=lambda pair: self._worth(*pair))
        for (lanes, lot), share in zip(ranked, (0.7, 0.3), strict=False):
            if not self._best.proven:
                before = lot.value
                try:
                    self._deepen(lot, work * _EFFORT * (share if ranked[1:] else 1), clock)
                finally:
                    if lot.value < before:
                        self._offer(lanes, lot.steps)

    def polish(self, clock: Clock, work: float) -> None:
        """Only route the loads of the best plan anew. Its lanes must be one lot."""
        lanes, steps = self._best.lanes, self._best.steps
        lot = Lot(self._best.site.layout, Yard(lanes), range(len(lanes)), clock)
        lot.use(compiled.fastest(clock))
        lot.complete(lot.moved(lot.start, steps), steps)
        try:
            reroute(lot, work * _EFFORT, self._chance, clock)
        finally:
            self._offer(lanes, lot.steps)

    def _worth(self, lanes: Sequence[Lane], lot: Lot) -> tuple[int, ...]:
        return lot.value.blocking + self._stuck(lanes), *lot.value[1:]

    def _stuck(self, lanes: Sequence[Lane]) -> int:
        return self._best.left_out(lanes) + sum(lane.stuck for lane in lanes)

    def _start_lot(self, lanes: Sequence[Lane], steps: Sequence[Step], clock: Clock) -> None:
        lot = Lot(self._best.site.layout, Yard(lanes), range(len(lanes)), clock)
        self._lots.append((lanes, lot))
        if len(lanes) ** 2 * lot.value.blocking > _WORTH_LOADING:
            lot.use(compiled.fastest(clock))
        try:
            greedy(lot, clock)
            lot.complete(lot.moved(lot.start, steps), steps)
        finally:
            self._offer(lanes, lot.steps)

    def _offer(self, lanes: Sequence[Lane], steps: Sequence[Step]) -> None:
        """Shortening can spoil a plan where a load bears none, so both forms are offered."""
        short = shortened(steps)
        if not (self._best.offer(lanes, short) and self._best.complete) and short != steps:
            self._best.offer(lanes, steps)

    def _deepen(self, lot: Lot, effort: float, clock: Clock) -> None:
        """With effort to spare, a new plan is grown and rerouted; else the known one is."""
        lot.use(compiled.fastest(clock))
        known = lot.value, lot.steps
        settled = _SETTLED * lot.value.moves**2
        own = effort if lot.value.blocking else min(effort, 10 * settled)  # the rest is the beam's
        if afresh := effort > settled:
            lot.forget()
        try:
            each = greedy(lot, clock)
            share = 1 if lot.value.blocking else 1 / 3 if afresh else 1 / 8
            regrow(lot, own * share, self._chance, clock)
            reroute(lot, own / 2, self._chance, clock)
        finally:
            lot.value, lot.steps = min(known, (lot.value, lot.steps))
        # A beam of width 1 completes every move at every depth, each from half way on average.
        width = int((effort - own / 2) / (each * len(lot.members) ** 2 * (lot.value.moves + 4) / 3))
        if not width:
            reroute(lot, effort / 4, self._chance, clock)
        else:
            lot.regs[kernel.POLICY] = self.rounds % kernel.POLICIES
            beam(lot, max(1, min(width, widest(lot))), None, clock)

    def _try_all(self, clock: Clock, effort: float) -> None:
        """A small warehouse is searched in full, division by division, which proves the best."""
        best = self._best
        if self._open is None:
            divisions = [lanes_of(best.site, depths) for depths in all_divisions(self._divider)]
            self._open = sorted(divisions, key=lambda lanes: -sum(x.blocking for x in lanes))
        budget = effort
        while self._open and effort > 0 and not best.proven:
            lanes = self._open[-1]
            most = len(best.moves) if best.blocking <= self._stuck(lanes) else None
            needed = sum(lane.blocking - lane.stuck for lane in lanes)
            if self._stuck(lanes) <= best.blocking and (most is None or needed <= most):
                lot = Lot(best.site.layout, Yard(lanes), range(len(lanes)), clock)
                lot.use(compiled.fastest(clock))
                each = greedy(lot, clock) * len(lanes) ** 2 + 40_000
                width = min(widest(lot), int(budget / each / (lot.value.moves + 4)))
                whole = width > 0 and beam(lot, width, most, clock)
                self._offer(lanes, lot.steps)
                if not whole:
                    return
                effort -= lot.effort + 400_000
            self._open.pop()
            # These divisions cover all storage, and say nothing of a plan that does better without.
            covering = self._stuck(lanes) <= best.blocking or not best.left_out(best.lanes)
            if not self._open and covering and lines_only(self._divider):
                best.prove_best()

    def _piecewise(
        self, lanes: Sequence[Lane], first: Sequence[Step], effort: float, clock: Clock
    ) -> None:
        steps, layout = list(first), self._best.site.layout
        try:
            for piece in by_pieces(layout, lanes, first, effort, self._chance, clock):
                steps += piece
        finally:
            self._offer(lanes, steps)
