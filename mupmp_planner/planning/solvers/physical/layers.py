"""Breadth-first search over the states of a piece: of all of them, or as a beam."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ....warehouse.cost import MoveCost
from ...clock import Clock
from ..search import compiled
from ..search.kernels.state import EFFORT, NEVER
from ..search.packed import Table
from .kernels import expand
from .kernels.expand import (
    BY_BLOCK,
    CHILD,
    CHILDREN,
    COUNTS,
    ESTIMATE,
    GAPS,
    KEY,
    PARENT,
    SCORE,
    SEALS,
    SOURCE,
    SOURCE_WAY,
    TARGET,
    TARGET_WAY,
)
from .piece import Piece, Step
from .tuning import TUNING

_MOVE_SCORE = 1 << 44  # above any cost
_BATCH = 1 << 14  # children that are fetched from the kernel at once


def score_of(cost: MoveCost, moves: int, total: int) -> int:
    return _MOVE_SCORE * moves * cost.counts_moves + GAPS * total


@dataclass
class Outcome:
    # The best plan that seals no slots, and the best that does, by that flag.
    plans: dict[bool, list[Step]] = field(default_factory=dict)
    whole: bool = False  # no plan within the limit is better
    depth: int = 0  # every plan of up to so many moves has been seen


class Layers:
    """Looks for plans with a score below `limit` that leave at most `most_sealed` slots sealed."""

    def __init__(
        self, piece: Piece, cost: MoveCost, limit: int, most_sealed: int, effort: float
    ) -> None:
        self._stacks = stacks = piece.stacks
        self._end, self._effort = self.spent + effort, effort
        most_children = stacks.cell_count**2  # of one parent
        size = int(min(TUNING.most_seen, effort / TUNING.seen_effort)) + 2 * most_children
        seen = np.zeros(2 << (size - 1).bit_length(), np.int64)
        self._job = expand.Expansion(
            stacks=stacks,
            left=np.zeros(stacks.cell_count, np.int64),
            soonest=np.zeros(stacks.cell_count, np.int64),
            by_block=np.zeros(BY_BLOCK * stacks.block_count, np.int64),
            move_score=score_of(cost, 1, 0),
            least_score=score_of(cost, 1, cost.least),
            limit=limit,
            most_sealed=most_sealed,
            focused=0,
            seen=seen,
            seen_mask=len(seen) // 2 - 1,
            parents=piece.start[np.newaxis],
            scores=np.zeros(1, np.int64),
            first=0,
            end=1,
            children=np.empty((_BATCH + most_children, CHILD), np.int64),
            child_space=_BATCH,
            counts=np.zeros(COUNTS, np.int64),
            until=0,
        )
        self._paths: list[Table] = []  # by depth and state: its parent, and the two ways
        self._scores = {False: NEVER, True: NEVER}
        self.outcome = Outcome()

    @property
    def spent(self) -> int:
        return int(self._stacks.meters[EFFORT])

    def visit_all(self, clock: Clock) -> None:
        """Until the effort or the memory is used up."""
        while (rows := self._expand(clock)) is not None:
            self.outcome.depth += 1
            self.outcome.whole = not len(rows)
            if not 0 < len(rows) <= self._widest():
                return
            self._descend(rows)

    def beam(self, clock: Clock) -> None:
        """Keep the states with the fewest loads to dig out, as many as the effort allows."""
        lowest, stalled = NEVER, 0
        scarce = self._effort < TUNING.pair_effort * self._stacks.cell_count**2
        while stalled < TUNING.patience:
            begin, parents = self.spent, len(self._job.parents)
            # Among few states, only digging pays. Making room comes in where that is stuck.
            focused = scarce and stalled < TUNING.focused_depths
            self._job = self._job._replace(focused=int(focused))
            rows = self._expand(clock)
            if focused and rows is not None and not len(rows) and not self.outcome.plans:
                stalled = TUNING.focused_depths
                continue
            if rows is None or not len(rows):
                return
            rows = rows[np.lexsort([rows[:, SCORE], rows[:, SEALS], rows[:, ESTIMATE]])]
            dug = int(rows[0, ESTIMATE])
            lowest, stalled = min(lowest, dug), 0 if dug < lowest else stalled + 1
            depths = 2 * dug + 2  # to come, since many a load must move twice
            width = (self._end - self.spent) * parents / (self.spent - begin) / depths
            self._descend(rows[: max(1, min(int(width), self._widest()))])

    def _widest(self) -> int:
        return TUNING.numbers // (len(self._stacks.state) + self._stacks.cell_count)

    def _expand(self, clock: Clock) -> Table | None:
        """The next depth's states, each once. None if the effort or the memory ran out."""
        job, parts, numbers = self._job, [], 0
        while job.first < job.end:
            if self.spent >= self._end or numbers > TUNING.numbers:
                return None
            job.counts[CHILDREN] = 0
            first = compiled.call(expand.run, job, self.spent, self._end, self._effort, clock)
            if first == job.first:
                return None
            parts.append(rows := job.children[: job.counts[CHILDREN]].copy())
            self._note_plans(rows)
            job, numbers = job._replace(first=first), numbers + rows.size
        rows = np.concatenate(parts)
        # A score that ties with the best in all but its gaps is no better in what counts.
        limit = min(job.limit, self._scores[False] // GAPS * GAPS)
        self._job = self._job._replace(limit=limit)
        rows = rows[rows[:, SCORE] + job.least_score < limit]
        rows = rows[np.argsort(rows[:, SCORE], kind="stable")]
        return rows[np.unique(rows[:, KEY], return_index=True)[1]]

    def _note_plans(self, rows: Table) -> None:
        for seals in (False, True):
            ends = rows[(rows[:, ESTIMATE] == 0) & (rows[:, SEALS] == seals)]
            if len(ends) and (end := ends[ends[:, SCORE].argmin()])[SCORE] < self._scores[seals]:
                parent, *step = end[[PARENT, SOURCE_WAY, TARGET_WAY]].tolist()
                steps: list[Step] = [step]
                for path in reversed(self._paths):
                    parent, *step = path[parent].tolist()
                    steps.append(step)
                self._scores[seals], self.outcome.plans[seals] = int(end[SCORE]), steps[::-1]

    def _descend(self, rows: Table) -> None:
        cells, tiers, each = self._stacks.cell_count, self._stacks.tiers, np.arange(len(rows))
        states, source, target = (
            self._job.parents[rows[:, PARENT]],
            rows[:, SOURCE],
            rows[:, TARGET],
        )
        states[each, source] -= 1
        kinds = states[each, cells + tiers * source + states[each, source]]
        states[each, cells + tiers * target + states[each, target]] = kinds
        states[each, target] += 1
        self._paths.append(rows[:, [PARENT, SOURCE_WAY, TARGET_WAY]].astype(np.int32))
        self._job = self._job._replace(parents=states, scores=rows[:, SCORE].copy(), end=len(rows))
