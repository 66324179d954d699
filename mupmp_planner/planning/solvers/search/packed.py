"""Some lanes of one region, packed for the kernels, and the best plan found for them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...clock import Clock
from ...lanes.lane import Step
from . import compiled
from .kernels import greedy
from .kernels import state as form
from .kernels.greedy import ALL_COST, CHOICE, FOLLOW, LEFT, OPENING, OPENING_MOVES, TRIAL
from .kernels.state import NEVER, SOURCE, STEP, TARGET, Lanes
from .machine_code import Kernel
from .policies import POLICIES
from .tuning import TUNING, Policy

Table = NDArray[np.int64]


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
