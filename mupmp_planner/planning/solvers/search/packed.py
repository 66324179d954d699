"""Lanes packed into the kernels' arrays, the rollouts on them, and the best plan that they gave."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ....warehouse import Load, Share
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.lane import Lane, LaneState, Step
from ..kernels import INFINITY, Counters, IntRows, Ints, array_of, dtype_of, rollout, zeros
from ..kernels import lanes as arrays
from ..kernels.lanes import NO_LOAD, Lanes, Moves
from ..kernels.policy import Policy
from ..kernels.rollout import NUMBERS_PER_MOVE, Rollout

CALL_EFFORT = 50_000  # what a call from Python costs
SHARES = {
    Share.ANY: arrays.SHARE_ANY,
    Share.SKU: arrays.SHARE_ARTICLE,
    Share.BATCH: arrays.SHARE_BATCH,
}
_EFFORT_BETWEEN_CHECKS = 4_000_000  # of the clock: 10 ms
_MAX_MOVES_PER_LOAD = 12  # a rollout is given up beyond it
_MAX_TABLE_NODES = 100_000_000  # of the network, times lanes; beyond it, trips are estimated
_NO_STATES = np.zeros((0, 0), np.int64)


class Value(NamedTuple):
    """What plans on packed lanes are compared by."""

    blocking: int
    moves: int
    cost: int


class PackedLanes:
    """Some lanes in the kernels' form. `start` is their state, which is never changed.

    Plans are lists of steps between these lanes. Work on them stops when `clock` expires.
    """

    value: Value  # of the best plan
    steps: list[Step]

    def __init__(self, start: Lanes, clock: Clock) -> None:
        self.start, self.clock, self.count = start, clock, start.lane_count
        self.start_state: IntRows = start.state[np.newaxis]
        self.counters: Counters = zeros(Counters, 1)[0]
        self.max_moves = _MAX_MOVES_PER_LOAD * (int((start.fronts - start.walls).sum()) + 2)
        # One dig may begin at that limit, and move the loads of three lanes.
        deepest = int(start.levels["room"][start.walls].max())
        self.lanes = self.restarted(self.max_moves + 4 * deepest + 8)
        self.policy = Policy()  # the best so far
        self.forget()

    def restarted(self, moves: int) -> Lanes:
        """Return a copy of the start, with space for a plan of so many `moves`."""
        state = np.concatenate([self.start.state, zeros(int, NUMBERS_PER_MOVE * moves)])
        return self.start._replace(counters=self.counters, **_views(state, self.start))

    @property
    def has_gaps(self) -> bool:
        """Whether any load can ever be pushed back."""
        start, rooms = self.start, self.start.levels["room"]
        gaps = rooms[start.walls] - rooms[start.fronts] > start.fronts - start.walls
        return bool(gaps.any() or not start.loads["stackable"].all())

    @property
    def effort(self) -> int:
        """What the kernels have spent on these lanes."""
        return int(self.counters.effort)

    def copy(self) -> PackedLanes:
        """Return a copy for another thread."""
        copy = PackedLanes(self.start, self.clock)
        copy.take_plan(self)
        return copy

    def take_plan(self, other: PackedLanes) -> None:
        """Adopt the best plan and policy of `other`."""
        self.value, self.steps, self.policy = other.value, other.steps, other.policy

    def forget(self) -> None:
        """Begin again without a plan."""
        self.value, self.steps = Value(int(self.start.totals.blocking), 0, 0), []

    def job(self, policy: Policy, origins: IntRows, rollouts: Any) -> rollout.Job:
        """Return the job of playing `rollouts` to their end by `policy`, from the `origins`."""
        return rollout.Job(
            lanes=self.lanes,
            policy=policy,
            scratch=zeros(int, self.start.rank_count),
            origins=origins,
            rollouts=rollouts,
            prefix=self.lanes.plan[:0],
            end_states=_NO_STATES,
            action_only=False,
            fills=0,
            max_moves=self.max_moves,
            cutoff=INFINITY,
        )

    def play(self, job: rollout.Job) -> None:
        """Fill in the rollouts of `job`. Raises OutOfTime."""
        self.counters.effort += CALL_EFFORT
        played = 0
        while played < len(job.rollouts):
            played = rollout.run(job, played, next_check(self.counters, self.clock))

    def adopt(self, job: rollout.Job, index: int) -> None:
        """Keep the plan of the rollout `index` of `job`, which was played, if it is no worse."""
        if _value_of(job.rollouts[index]) <= self.value:
            if len(job.rollouts) > 1:  # only the last one's plan is left
                self.play(job._replace(rollouts=job.rollouts[index : index + 1]))
            self.value = _value_of(job.rollouts[index])
            self.steps = steps_of(self.lanes.plan[: self.value.moves])

    def states_after(self, job: rollout.Job, rollouts: Any) -> IntRows:
        """Return the states after the actions of some `rollouts` that `job` has played."""
        size = self.lanes.state_size + NUMBERS_PER_MOVE * int(rollouts["action_moves"].max())
        states = np.empty((len(rollouts), size), np.int64)
        self.play(job._replace(rollouts=rollouts, action_only=True, end_states=states))
        return states

    def roll_out(self, policy: Policy, steps: Sequence[Step] = ()) -> Value:
        """Finish a plan by `policy` after some `steps`, and keep it if it is no worse.

        Returns its value.
        """
        prefix = array_of(arrays.Move, [(0, *step) for step in steps[: self.max_moves]])
        job = self.job(policy, self.start_state, zeros(Rollout, 1))._replace(prefix=prefix)
        self.play(job)
        self.adopt(job, 0)
        return _value_of(job.rollouts[0])


def next_check(counters: Counters, clock: Clock, until: float = INFINITY) -> int:
    """Return the effort, by `counters`, at which a kernel must pause; at most `until`.

    Raises OutOfTime if `clock` has expired.
    """
    clock.check()
    return int(min(until, counters.effort + _EFFORT_BETWEEN_CHECKS))


def steps_of(moves: Moves) -> list[Step]:
    """Return a kernel's `moves` as steps."""
    return [(source, target) for _, source, target in moves.tolist()]


def _value_of(played: Rollout) -> Value:
    return Value(int(played.blocking), int(played.moves), int(played.cost))


def has_true_trips(site: Site, lanes: int) -> bool:
    """Return whether a table of trips between so many `lanes` of `site` is quick to make.

    Otherwise they are estimated from below.
    """
    return lanes * site.layout.network.size <= _MAX_TABLE_NODES


def pack(site: Site, states: Sequence[LaneState], clock: Clock) -> PackedLanes:
    """Return the `states` of some lanes of one region of `site`, packed, to run under `clock`."""
    packer = _Packer(site, states)
    for state in clock.watch(states):
        packer.add(state)
    levels, walls = array_of(arrays.Level, packer.levels), array_of(int, packer.walls)
    rank_count = len(packer.dense_ranks)
    blocking = np.bincount(levels["rank"][levels["blocking_rank"] > 0], minlength=rank_count)
    totals = zeros(arrays.Totals, 1)
    totals["blocking"] = totals["best_blocking"] = blocking.sum()
    totals["highest_rank"], totals["last_cleared"] = rank_count - 1, -1
    fronts = walls + [len(state.items) for state in states]
    state = np.concatenate([part.view(np.int64) for part in (totals, fronts, blocking, levels)])
    travel = _travel(site, states, clock)
    lanes = Lanes(
        lane_count=len(states),
        rank_count=rank_count,
        has_rules=site.has_rules,
        walls=walls,
        slots=array_of(arrays.Slot, packer.slots),
        loads=array_of(arrays.Load, packer.loads),
        travel=travel,
        scaled_travel=(travel - travel.min()) * arrays.TRAVEL_SCALE // (np.ptp(travel) + 1),
        counters=zeros(Counters, 1)[0],
        state_size=len(state),
        state=state,
        totals=totals[0],
        fronts=fronts,
        blocking_by_rank=blocking,
        levels=levels,
        plan=zeros(arrays.Move, 0),
    )
    return PackedLanes(lanes, clock)


def _views(state: Ints, like: Lanes) -> dict[str, Any]:
    """The fields of `Lanes` that lie in the memory of a state."""
    sizes = len(arrays.Totals.__annotations__), like.lane_count, like.rank_count
    totals, fronts, blocking, levels, plan = np.split(state, [*accumulate(sizes), like.state_size])
    return {
        "state": state,
        "totals": totals.view(dtype_of(arrays.Totals))[0],
        "fronts": fronts,
        "blocking_by_rank": blocking,
        "levels": levels.view(dtype_of(arrays.Level)),
        "plan": plan.view(dtype_of(arrays.Move)),
    }


def _travel(site: Site, states: Sequence[LaneState], clock: Clock) -> IntRows:
    network, points = site.layout.network, [state.lane.point for state in states]
    if has_true_trips(site, len(points)):
        rows = network.table(points)
    else:
        rows = ([network.estimate(start, goal) for goal in points] for start in points)
    lengths = np.array(list(clock.watch(rows, 8)), np.int64)
    return site.cost.travel * lengths + site.cost.handling


class _Packer:
    """Collects the rows of the arrays, lane by lane."""

    def __init__(self, site: Site, states: Sequence[LaneState]) -> None:
        self._site = site
        ranks = {0, *(state.lane.base()[0] for state in states)}
        ranks.update(item.rank for state in states for item in state.items)
        self.dense_ranks = {rank: number for number, rank in enumerate(sorted(ranks))}
        self._groups: dict[Hashable, int] = {}
        self.walls: list[int] = []
        self.levels: list[tuple[int, ...]] = []
        self.slots: list[tuple[int, ...]] = []
        self.loads: list[tuple[int, ...]] = []

    def add(self, state: LaneState) -> None:
        lane, site = state.lane, self._site
        # The rules look at loads that cannot be moved, too: the wall and the levels behind it.
        fixed = [load for load, _ in state.loads()][len(state.items) :] if site.has_rules else []
        behind = [self._add_load(load, 0) for load in reversed(fixed)] or [NO_LOAD]
        accepts, room = lane.base()
        self.levels += [(self.dense_ranks[accepts], room, 0, load) for load in behind]
        self.slots += [(0, 0, 0, 0, 0)] * len(behind)
        self.walls.append(len(self.levels) - 1)
        blocking_rank = 0
        for item in state.items:
            rank = self.dense_ranks[item.rank]
            blocking_rank = 0 if item.well_placed else max(blocking_rank, rank)
            load = self._add_load(site.warehouse.by_id[item.load], rank)
            self.levels.append((rank, item.room, blocking_rank, load))
        self.levels += [(0, 0, 0, NO_LOAD)] * (lane.capacity - len(state.items))
        self._add_slots(lane)

    def _add_slots(self, lane: Lane) -> None:
        ends, share = lane.corridor.slots, SHARES[lane.corridor.share]
        for index, cell in enumerate(lane.cells):
            visit = self._site.cost.visit(lane.point, index + 1)
            refused = self._site.refused_types(cell)
            for tier in reversed(range(ends[index + 1] - ends[index])):
                self.slots.append((ends[index], visit, tier, refused, share))

    def _add_load(self, load: Load, rank: int) -> int:
        self.loads.append(load_fields(self._site, load, rank, self._groups))
        return len(self.loads) - 1


def load_fields(site: Site, load: Load, rank: int, groups: dict[Hashable, int]) -> tuple[int, ...]:
    """Return the fields of a kernel's `Load` for a `load` of `site` that has this `rank`.

    `groups` numbers the articles and batches, and is extended.
    """
    shares = (Share.SKU, Share.BATCH) if site.has_lane_rules else (Share.ANY, Share.ANY)
    article, batch = (groups.setdefault(share.group(load), len(groups)) for share in shares)
    weight = 0 if load.weight_class is None else load.weight_class + 1
    type_bit = site.types.get(load.type.casefold(), 0)
    max_stack = load.max_stack or INFINITY
    return rank, load.stackable, article, batch, max_stack, weight, type_bit, load.locked
