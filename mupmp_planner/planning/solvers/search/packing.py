"""From the lanes' states in Python to the kernels' form."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ....warehouse import Cell, Load, Share
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane
from ...lanes.state import LaneState
from .kernels import state as form
from .kernels.state import LEVEL, LOAD_SIZE, NEVER, NO_LOAD, Lanes
from .packed import PackedLanes, Table, with_state
from .tuning import TUNING

SHARED = {Share.ANY: 0, Share.SKU: form.ARTICLE, Share.BATCH: form.BATCH}


def has_true_trips(site: Site, lanes: int) -> bool:
    """Otherwise they are estimated from below, since a table of them would take too long."""
    return lanes * site.layout.network.size <= TUNING.table_nodes


def pack(site: Site, states: Sequence[LaneState], clock: Clock) -> PackedLanes:
    """The lanes must be of one region."""
    packer = _Packer(site, states)
    for state in clock.watch(states):
        packer.add(state)
    levels, slots, loads = (
        np.array(rows, np.int64).ravel() for rows in (packer.levels, packer.slots, packer.loads)
    )
    ranks = len(packer.numbers)
    blocked = np.bincount(levels[form.RANK :: LEVEL][levels[form.WORST :: LEVEL] > 0], None, ranks)
    totals = np.zeros(form.TOTALS, np.int64)
    totals[[form.BLOCKING, form.LEAST_BLOCKING]] = blocked.sum()
    totals[[form.CEILING, form.CLEARED]] = ranks - 1, -1
    walls, travel = np.array(packer.walls, np.int64), _travel(site, states, clock)
    farness = (travel - travel.min()) * form.FAR // (np.ptp(travel) + 1)
    fronts = walls + [LEVEL * len(state.items) for state in states]
    fixed = len(states), ranks, int(site.has_rules), walls, slots, loads, travel, farness
    lanes = Lanes._make([*fixed, *[None] * (len(Lanes._fields) - len(fixed))])
    return PackedLanes(with_state(lanes, np.concatenate([totals, fronts, blocked, levels])), clock)


def _travel(site: Site, states: Sequence[LaneState], clock: Clock) -> Table:
    network, points = site.layout.network, [state.lane.point for state in states]
    if has_true_trips(site, len(points)):
        rows = network.table(points)
    else:
        rows = ([network.estimate(start, goal) for goal in points] for start in points)
    lengths = np.array(list(clock.watch(rows, 8)), np.int64).ravel()
    return site.cost.travel * lengths + site.cost.handling


class _Packer:
    def __init__(self, site: Site, states: Sequence[LaneState]) -> None:
        self._site = site
        ranks = {0, *(x.lane.base()[0] for x in states), *(i.rank for x in states for i in x.items)}
        self.numbers = {rank: number for number, rank in enumerate(sorted(ranks))}
        self._groups: dict[Hashable, int] = {}
        self.walls: list[int] = []
        self.levels: list[tuple[int, int, int, int]] = []
        self.slots: list[tuple[int, int, int, int]] = []
        self.loads: list[tuple[int, ...]] = []

    def add(self, state: LaneState) -> None:
        lane, by_id = state.lane, self._site.warehouse.by_id
        # The rules look at loads that cannot be moved, too: the wall and the levels behind it.
        fixed = [x for x, _ in state.loads()][len(state.items) :] if self._site.has_rules else []
        behind = [self._load(load, 0) for load in reversed(fixed)] or [NO_LOAD]
        accepts, room = lane.base()
        self.levels += [(self.numbers[accepts], room, 0, load) for load in behind]
        self.slots += [(0, 0, 0, 0)] * len(behind)
        self.walls.append(LEVEL * (len(self.levels) - 1))
        worst = 0
        for item in state.items:
            rank = self.numbers[item.rank]
            worst = 0 if item.well_placed else max(worst, rank)
            self.levels.append((rank, item.room, worst, self._load(by_id[item.load], rank)))
        self.levels += [(0, 0, 0, NO_LOAD)] * (lane.capacity - len(state.items))
        self._add_slots(lane)

    def _add_slots(self, lane: Lane) -> None:
        ends, shares = lane.corridor.slots, SHARED[lane.corridor.share]
        for depth in range(1, lane.depth + 1):
            visit = self._site.cost.visit(lane.point.side, depth)
            tiers = range(ends[depth] - ends[depth - 1] - 1, -1, -1)
            rules = shares | refused_types(self._site, lane.cells[depth - 1])
            self.slots += [(ends[depth - 1], visit, tier, rules) for tier in tiers]

    def _load(self, load: Load, rank: int) -> int:
        self.loads.append(load_fields(self._site, load, rank, self._groups))
        return LOAD_SIZE * (len(self.loads) - 1)


def load_fields(site: Site, load: Load, rank: int, groups: dict[Hashable, int]) -> tuple[int, ...]:
    """A load in the kernels' form. `groups` numbers the articles and batches."""
    shares = (Share.SKU, Share.BATCH) if site.has_lane_rules else (Share.ANY, Share.ANY)
    shared = [groups.setdefault(share.group(load), len(groups)) for share in shares]
    weight = 0 if load.weight_class is None else load.weight_class + 1
    kind = site.types.get(load.type.casefold(), 0) << form.SHARES.bit_length()
    return rank, load.stackable, *shared, load.max_stack or NEVER, weight, kind


def refused_types(site: Site, cell: Cell) -> int:
    """The bits of the load types that a cell refuses, as `load_fields` has them."""
    return site.refused_types(cell) << form.SHARES.bit_length()
