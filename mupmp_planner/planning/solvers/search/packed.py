"""Some lanes of one region, packed for the kernels, and the best plan found for them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....warehouse import Cell, Load, Share
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane, Step
from ...lanes.state import LaneState
from . import compiled
from .kernels import greedy
from .kernels import state as form
from .kernels.greedy import ALL_COST, CHOICE, FOLLOW, LEFT, OPENING, OPENING_MOVES, TRIAL
from .kernels.state import LEVEL, LOAD_SIZE, NEVER, NO_LOAD, SOURCE, STEP, TARGET, Lanes
from .machine_code import Kernel
from .tuning import POLICIES, TUNING, Policy

Table = NDArray[np.int64]
SHARED = {Share.ANY: 0, Share.SKU: form.ARTICLE, Share.BATCH: form.BATCH}


class Value(NamedTuple):
    blocking: int
    moves: int
    cost: int


class PackedLanes:
    """Plans are lists of steps between these lanes, numbered from 0."""

    value: Value  # of the best plan
    steps: list[Step]

    def __init__(self, start: Lanes, clock: Clock) -> None:
        self.clock, self.count = clock, start.lane_count
        self.start: Table = start.state[np.newaxis, : start.size].copy()
        self.first = start  # never changed
        self._meters = np.zeros(form.METERS, np.int64)
        loads = int((start.fronts - start.walls).sum()) // form.LEVEL
        self.longest = TUNING.moves_per_load * (loads + 2)
        # One dig may begin at that limit, and move the loads of three lanes.
        room = self.longest + 4 * int(start.levels[start.walls + form.ROOM].max()) + 8
        self.lanes = self.restarted(room)
        self._spare = np.zeros(start.rank_count, np.int64)
        self.policy = POLICIES[0]  # the best so far
        self.forget()

    def restarted(self, moves: int) -> Lanes:
        """A state of its own as at the start, with space for a plan."""
        state = np.zeros(self.first.size + STEP * moves, np.int64)
        state[: self.first.size] = self.start[0]
        return with_state(self.first, state)._replace(meters=self._meters)

    @property
    def has_gaps(self) -> bool:
        """Whether any load can ever be pushed back."""
        first = self.first
        heights = (first.fronts - first.walls) // form.LEVEL
        rooms = first.levels[first.walls + form.ROOM] - first.levels[first.fronts + form.ROOM]
        return bool((rooms > heights).any() or not first.loads[form.BEARS :: form.LOAD_SIZE].all())

    def copy(self) -> PackedLanes:
        """For another thread."""
        twin = PackedLanes(self.first, self.clock)
        twin.take_over(self)
        return twin

    def take_over(self, other: PackedLanes) -> None:
        self.value, self.steps, self.policy = other.value, other.steps, other.policy

    def forget(self) -> None:
        """Begin again without a plan."""
        self.value = Value(int(self.first.totals[form.BLOCKING]), 0, 0)
        self.steps = []

    @property
    def effort(self) -> int:
        return int(self._meters[form.EFFORT])

    def call(self, kernel: Kernel, job: Any, until: float = NEVER) -> int:
        """Run a kernel until an effort, or until it is time to look at the clock."""
        expected = max(self.effort, self.count**2 * self.value.blocking)
        return compiled.call(kernel, job, self.effort, until, expected, self.clock)

    def trials(self, policy: Policy, origins: Table, rows: Table, **terms: Any) -> greedy.Trials:
        """The job of trying each row. `terms` are fields of it."""
        job = greedy.Trials(
            lanes=self.lanes,
            policy=policy,
            spare=self._spare,
            known=self._spare,
            origins=origins,
            stride=origins.shape[1],
            trials=rows,
            first=0,
            end=len(rows),
            until=0,
            most_moves=self.longest,
            worth=NEVER,
            keys_openings=0,
            fills=0,
            seed=0,
            children=self._spare,
            child_stride=0,
        )
        return job._replace(**terms)

    def run(self, job: greedy.Trials) -> None:
        """Fill in the job's rows."""
        self._meters[form.EFFORT] += TUNING.call
        while job.first < job.end:
            job = job._replace(first=self.call(greedy.run, job))

    def adopt(self, job: greedy.Trials, row: int) -> None:
        """Keep the plan of a trial that was run, if it is no worse."""
        value = Value(*job.trials[row, LEFT : ALL_COST + 1].tolist())
        if value <= self.value:
            if row != job.end - 1 or job.end - job.first > 1:
                self.run(job._replace(first=row, end=row + 1))
            self.value, self.steps = value, steps_of(self.lanes.plan, value.moves)

    def opened(self, job: greedy.Trials, rows: Table) -> Table:
        """The states after the openings of some rows that were run."""
        stride = self.lanes.size + STEP * int(rows[:, OPENING_MOVES].max())
        states = np.empty((len(rows), stride), np.int64)
        self.run(
            job._replace(trials=rows, first=0, end=len(rows), children=states, child_stride=stride)
        )
        return states

    def following(self, policy: Policy, steps: Sequence[Step]) -> greedy.Trials:
        """The job of driving some steps, and finishing greedily."""
        steps = steps[: self.longest]
        known = np.array([(0, *step) for step in steps], np.int64)
        rows = np.zeros((1, TRIAL), np.int64)
        rows[0, [OPENING, CHOICE]] = FOLLOW, len(steps)
        return self.trials(policy, self.start, rows, known=known)

    def finish(self, policy: Policy, steps: Sequence[Step] = ()) -> Value:
        """Finish greedily after some steps, and keep the plan if it is no worse."""
        self.run(job := self.following(policy, steps))
        self.adopt(job, 0)
        return Value(*job.trials[0, LEFT : ALL_COST + 1].tolist())


def steps_of(plan: Table, moves: int) -> list[Step]:
    numbers = plan[: STEP * moves].tolist()
    return list(zip(numbers[SOURCE::STEP], numbers[TARGET::STEP], strict=True))


def with_state(lanes: Lanes, state: Table) -> Lanes:
    """The same lanes on another array of their state."""
    sizes = form.TOTALS, lanes.lane_count, lanes.rank_count, len(lanes.slots)
    ends = [0, *accumulate(sizes), len(state)]
    totals, fronts, blocked, levels, plan = (state[a:b] for a, b in pairwise(ends))
    return lanes._replace(
        size=ends[-2],
        state=state,
        totals=totals,
        fronts=fronts,
        blocked=blocked,
        levels=levels,
        plan=plan,
    )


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
