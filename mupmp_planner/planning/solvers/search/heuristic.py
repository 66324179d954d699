"""The heuristic search on divisions into lanes: on several cores, and large sites in pieces."""

from __future__ import annotations

import os
import random
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.lane import Lane, LaneState, LaneStates, Step
from ..incumbent import Incumbent
from ..kernels import EFFORT_PER_SECOND
from .beam import improve, ruin_and_recreate, try_policies
from .packed import PackedLanes, pack

_FIRST_EFFORT = 5e7  # for trying further policies, once one has sorted
_SHARES = (0.7, 0.3)  # of the effort, for the two best divisions
_MAX_LANES = 1000  # that are searched together
_NEAR_LANES = 200  # in a piece, around a lane with blocking
_ROOMY_LANES = 40  # in a piece besides, from anywhere


def fits_whole(lanes: Sequence[Lane]) -> bool:
    """Return whether `lanes` are searched together, since they are few and in one region."""
    return len(lanes) <= _MAX_LANES and len({lane.corridor.region for lane in lanes}) <= 1


class HeuristicSearch:
    """Offers plans to `best`, by independent runs on up to `cores` threads.

    Each thread has its own RNG, from `seed`. Every method raises OutOfTime when its clock expires.
    """

    def __init__(self, best: Incumbent, seed: int, cores: int = 1) -> None:
        self._best = best
        threads = min(cores, os.cpu_count() or 1)
        self._rng = random.Random(seed)
        self._other_rngs = [random.Random(f"{seed} {thread}") for thread in range(1, threads)]
        self._tried: set[tuple[object, ...]] = set()  # divisions
        self._whole: list[tuple[Sequence[Lane], PackedLanes]] = []
        self._large: tuple[Sequence[Lane], Sequence[Step]] | None = None
        self.rounds = 0

    def add(self, lanes: Sequence[Lane], steps: Sequence[Step], clock: Clock) -> None:
        """Try rollouts on new `lanes` under `clock`, from the start and after the `steps`."""
        key = tuple(sorted((lane.point, lane.depth) for lane in lanes))
        if not lanes or key in self._tried:
            return
        self._tried.add(key)
        if not fits_whole(lanes):
            steps = [] if self._best.complete else steps
            self._search_in_pieces(lanes, steps, 0.0, clock)
            if self._large is None or self._best.lanes is lanes:
                self._large = lanes, steps
            return
        packed = self._pack(lanes, clock)
        self._whole.append((lanes, packed))
        try:
            try_policies(packed, _FIRST_EFFORT)
            if steps and packed.value.blocking:
                packed.roll_out(packed.policy, steps)
        finally:
            self._best.offer(lanes, packed.steps)

    def improve(self, clock: Clock, work: float) -> None:
        """Spend `work`, roughly in seconds, on the best divisions so far, under `clock`."""
        self.rounds += 1
        effort = work * EFFORT_PER_SECOND
        if self._large:
            lanes, steps = self._large
            self._search_in_pieces(lanes, steps if self.rounds % 2 else [], effort, clock)
            return
        ranked = sorted(self._whole, key=lambda pair: self._value(*pair))
        shares = _SHARES if len(ranked) > 1 else (1.0,)
        for (lanes, packed), share in zip(ranked, shares, strict=False):
            packed.clock, before = clock, packed.value
            try:
                self._improve_on_threads(packed, effort * share)
            finally:
                if packed.value < before:
                    self._best.offer(lanes, packed.steps)

    def shorten(self, clock: Clock, work: float) -> None:
        """Spend `work` on ruin and recreate of the incumbent alone, under `clock`."""
        lanes, steps = self._best.lanes, self._best.steps
        if steps and fits_whole(lanes):
            packed = self._pack(lanes, clock)
            packed.roll_out(packed.policy, steps)
            try:
                ruin_and_recreate(packed, work * EFFORT_PER_SECOND, self._rng)
            finally:
                self._best.offer(lanes, packed.steps)

    def _improve_on_threads(self, packed: PackedLanes, effort: float) -> None:
        copies = [packed.copy() for _ in self._other_rngs]
        try:
            with ThreadPoolExecutor(len(copies) or 1) as pool:
                runs = pool.map(improve, copies, [effort] * len(copies), self._other_rngs)
                improve(packed, effort, self._rng)
                list(runs)  # raises what they raised
        finally:
            packed.take_plan(min([packed, *copies], key=lambda other: other.value))

    def _pack(self, lanes: Sequence[Lane], clock: Clock) -> PackedLanes:
        return pack(self._best.site, [LaneState(lane) for lane in clock.watch(lanes)], clock)

    def _value(self, lanes: Sequence[Lane], packed: PackedLanes) -> tuple[int, ...]:
        blocking, moves, cost = packed.value
        return blocking + self._best.stuck_on(lanes), moves, cost

    def _search_in_pieces(
        self, lanes: Sequence[Lane], first: Sequence[Step], effort: float, clock: Clock
    ) -> None:
        """Go on from the first steps, for one lane with blocking and its neighbours at a time."""
        states, steps = LaneStates(lanes), list(first)
        for step in first:
            states.apply(*step)
        try:
            for members, share in self._pieces(states, clock):
                packed = pack(self._best.site, [states[member] for member in members], clock)
                try_policies(packed, _FIRST_EFFORT * share)
                if effort:
                    improve(packed, effort * share / 2, self._rng)
                found = [(members[source], members[target]) for source, target in packed.steps]
                steps += [step for step in found if states.apply(*step)]
        finally:
            self._best.offer(lanes, steps)

    def _pieces(self, states: LaneStates, clock: Clock) -> Iterator[tuple[list[int], float]]:
        """Each piece's lanes, and its share of those that block: small pieces, then large ones."""
        lanes, every = states.lanes, range(len(states.lanes))
        nearest = Nearest(self._best.site.layout.network, [lane.point for lane in lanes])
        regions = np.array([lane.corridor.region for lane in lanes])
        rooms = np.array([states[lane].room for lane in clock.watch(every)])
        for size in (_NEAR_LANES, _MAX_LANES - _ROOMY_LANES):
            tried: set[int] = set()
            blocked = {lane for lane in every if states[lane].blocking}
            for lane in sorted(blocked):
                if lane in tried or not states[lane].blocking:
                    continue
                members = [other for _, other in islice(nearest.of(lanes[lane].point), size)]
                tried.update(members)
                share = len(blocked.intersection(members)) / len(blocked)
                other_rooms = np.where(regions == regions[lane], rooms, 0)
                other_rooms[members] = 0
                roomiest = np.argsort(-other_rooms, kind="stable")[:_ROOMY_LANES].tolist()
                members += [other for other in roomiest if other_rooms[other]]
                yield members, share
                rooms[members] = [states[member].room for member in members]
