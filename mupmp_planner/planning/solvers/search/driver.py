"""Running the search on divisions into lanes, with more effort each round."""

from __future__ import annotations

import os
import random
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from ...clock import Clock
from ...lanes.division import Divider
from ...lanes.lane import Lane, Step
from ...lanes.state import LaneState
from ..incumbent import Incumbent
from .exact import ExactSearch, stuck_in
from .improve import improve, try_policies
from .packed import PackedLanes, pack
from .pieces import by_pieces, fits_whole
from .reroute import reroute, shortened
from .tuning import TUNING


class Search:
    """Work is in seconds of the compiled kernels' time, roughly, and is counted."""

    def __init__(self, divider: Divider, best: Incumbent, seed: int, cores: int = 1) -> None:
        self._divider, self._best = divider, best
        self._chance = random.Random(seed)
        cores = min(cores, os.cpu_count() or 1)  # more threads would only share the time
        self._chances = [random.Random(f"{seed} {core}") for core in range(1, cores)]
        self._tried: set[tuple[object, ...]] = set()  # divisions
        self._whole: list[tuple[Sequence[Lane], PackedLanes]] = []
        self._large: tuple[Sequence[Lane], Sequence[Step]] | None = None
        self._exact: ExactSearch | None = None
        self.rounds = 0

    @property
    def exhausted(self) -> bool:
        """Whether every plan on every division has been tried."""
        return self._exact is not None and self._exact.finished

    @property
    def proving(self) -> bool:
        """Whether trying every plan may well end."""
        return self._exact is not None and self._exact.hopeful

    def add(self, lanes: Sequence[Lane], steps: Sequence[Step], clock: Clock) -> None:
        """Try a division greedily, from the start and from the end of `steps`."""
        key = tuple(sorted((lane.point, lane.depth) for lane in lanes))
        if not lanes or key in self._tried:
            return
        self._tried.add(key)
        if fits_whole(lanes):
            self._whole.append((lanes, packed := self._pack(lanes, clock)))
            try:
                try_policies(packed, TUNING.first_plans)
                if steps and (packed.effort < TUNING.first_plans or packed.value.blocking):
                    packed.finish(packed.policy, steps)
            finally:
                self._offer(lanes, packed.steps)
            return
        steps = [] if self._best.complete else steps
        self._piecewise(lanes, steps, 0.0, clock)
        if self._large is None or self._best.lanes is lanes:
            self._large = lanes, steps

    def improve(self, clock: Clock, work: float) -> None:
        self.rounds += 1
        effort = work * TUNING.second
        if self._large:
            lanes, steps = self._large
            self._piecewise(lanes, steps if self.rounds % 2 else [], effort, clock)
            return
        ranked = sorted(self._whole, key=lambda pair: self._worth(*pair))
        for (lanes, packed), share in zip(ranked, TUNING.shares, strict=False):
            if not self._best.proven:
                packed.clock, before = clock, packed.value
                try:
                    self._improve(packed, effort * (share if ranked[1:] else 1))
                finally:
                    if packed.value < before:
                        self._offer(lanes, packed.steps)
        self._exact = self._exact or ExactSearch(self._divider, self._best)
        self._exact.run(effort, clock)

    def polish(self, clock: Clock, work: float) -> None:
        """Only route the loads of the best plan anew. Its lanes must fit whole."""
        packed = self._pack(lanes := self._best.lanes, clock)
        packed.finish(packed.policy, self._best.steps)
        try:
            reroute(packed, work * TUNING.second, self._chance)
        finally:
            self._offer(lanes, packed.steps)

    def _improve(self, packed: PackedLanes, effort: float) -> None:
        """Each further core searches a copy, with chances of its own."""
        copies = [packed.copy() for _ in self._chances]
        try:
            with ThreadPoolExecutor(len(copies) or 1) as pool:
                runs = pool.map(improve, copies, [effort] * len(copies), self._chances)
                improve(packed, effort, self._chance)
                list(runs)  # raises what they raised
        finally:
            packed.take_over(min([packed, *copies], key=lambda other: other.value))

    def _pack(self, lanes: Sequence[Lane], clock: Clock) -> PackedLanes:
        return pack(self._best.site, list(map(LaneState, clock.watch(lanes))), clock)

    def _worth(self, lanes: Sequence[Lane], packed: PackedLanes) -> tuple[int, ...]:
        return packed.value.blocking + stuck_in(self._best, lanes), *packed.value[1:]

    def _offer(self, lanes: Sequence[Lane], steps: Sequence[Step]) -> None:
        """Shortening can spoil a plan where a load bears none, so both forms are offered."""
        short = shortened(steps)
        if not (self._best.offer(lanes, short) and self._best.complete) and short != steps:
            self._best.offer(lanes, steps)

    def _piecewise(
        self, lanes: Sequence[Lane], first: Sequence[Step], effort: float, clock: Clock
    ) -> None:
        steps = list(first)
        try:
            for piece in by_pieces(self._best.site, lanes, first, effort, self._chance, clock):
                steps += piece
        finally:
            self._offer(lanes, steps)
