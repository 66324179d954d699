"""Sorting a site that is too large to be searched whole, piece by piece."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ....warehouse.network import Nearest
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane, Step
from ...lanes.state import LaneStates
from .improve import improve, try_policies
from .packed import pack
from .tuning import TUNING


def fits_whole(lanes: Sequence[Lane]) -> bool:
    """Larger sites, and those with cut-off aisles, are sorted piece by piece."""
    return len(lanes) <= TUNING.whole_lanes and len({lane.corridor.region for lane in lanes}) <= 1


def by_pieces(
    site: Site,
    lanes: Sequence[Lane],
    first: Sequence[Step],
    effort: float,
    rng: random.Random,
    clock: Clock,
) -> Iterator[list[Step]]:
    """The steps that follow `first`, for one blocked lane and its neighbours at a time."""
    states, every = LaneStates(lanes), range(len(lanes))
    for step in first:
        states.drive(*step)
    nearest = Nearest(site.layout.network, [lane.point for lane in lanes])
    regions = np.array([lane.corridor.region for lane in lanes])
    rooms = np.array([states[lane].room for lane in clock.watch(every)])
    for near in (TUNING.near_lanes, TUNING.whole_lanes - TUNING.roomy_lanes):
        tried: set[int] = set()
        blocked = {lane for lane in every if states[lane].blocking}
        for lane in sorted(blocked):
            if lane in tried or not states[lane].blocking:
                continue
            members = [other for _, other in islice(nearest.of(lanes[lane].point), near)]
            tried.update(members)
            share = len(blocked.intersection(members)) / len(blocked)
            members += _roomiest(rooms * (regions == regions[lane]), members)
            packed = pack(site, [states[member] for member in members], clock)
            try_policies(packed, TUNING.first_plans * share)
            if effort:
                improve(packed, effort * share / 2, rng)
            steps = [(members[source], members[target]) for source, target in packed.steps]
            steps = [step for step in steps if states.drive(*step)]
            rooms[members] = [states[member].room for member in members]
            yield steps


def _roomiest(rooms: NDArray[np.int64], members: list[int]) -> list[int]:
    """The other lanes that have the most room. `rooms` is changed."""
    rooms[members] = 0
    return [n for n in np.argsort(-rooms, kind="stable")[: TUNING.roomy_lanes].tolist() if rooms[n]]
