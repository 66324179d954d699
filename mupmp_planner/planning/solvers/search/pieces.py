"""Sorting a site that is too large for one lot, piece by piece."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ....warehouse import Layout
from ...clock import Clock
from ...lanes.lane import Lane, Step, Yard
from ...lanes.nearest import Nearby
from . import compiled
from .beam import greedy, regrow
from .lot import Lot
from .reroute import reroute

_WHOLE = 200  # lanes that are searched as one lot
_NEAR, _ROOMY = 48, 16  # lanes in a lot of a larger site


def is_one_lot(lanes: Sequence[Lane]) -> bool:
    """Larger sites, and those with cut-off aisles, are sorted piece by piece."""
    return len(lanes) <= _WHOLE and len({lane.corridor.region for lane in lanes}) <= 1


def by_pieces(
    layout: Layout,
    lanes: Sequence[Lane],
    first: Sequence[Step],
    effort: float,
    chance: random.Random,
    clock: Clock,
) -> Iterator[list[Step]]:
    """The steps that follow `first`, for one blocked lane and its neighbours at a time."""
    yard, every = Yard(lanes), range(len(lanes))
    for step in first:
        yard.drive(*step)
    nearby = Nearby(layout, [lane.point for lane in lanes])
    regions = np.array([lane.corridor.region for lane in lanes])
    rooms = np.array([yard.room(lane) for lane in clock.watch(every)])
    for near in (_NEAR, _WHOLE - _ROOMY):
        tried: set[int] = set()
        blocked = {lane for lane in clock.watch(every) if _blocked(yard, lane)}
        for lane in sorted(blocked):
            if lane in tried or not _blocked(yard, lane):
                continue
            members = [other for _, other in islice(nearby.of(lane), near)]
            tried.update(members)
            share = len(blocked.intersection(members)) / len(blocked)
            members += _roomiest(rooms * (regions == regions[lane]), members)
            lot = Lot(layout, yard, members, clock)
            lot.use(compiled.fastest(clock))
            greedy(lot, clock)
            if effort:
                improve = regrow if lot.value.blocking else reroute
                improve(lot, effort * share / 2, chance, clock)
            steps = [(members[source], members[target]) for source, target in lot.steps]
            for step in steps:
                yard.drive(*step)
            rooms[members] = list(map(yard.room, members))
            yield steps


def _blocked(yard: Yard, lane: int) -> bool:
    return len(yard[lane]) > yard.lanes[lane].fixed and not yard[lane][-1].well_placed


def _roomiest(rooms: NDArray[np.int64], members: list[int]) -> list[int]:
    """The other lanes that have the most room. `rooms` is changed."""
    rooms[members] = 0
    return [n for n in np.argsort(-rooms, kind="stable")[:_ROOMY].tolist() if rooms[n]]
