"""Every move from some states that leads somewhere new, and may still beat the best plan."""

from __future__ import annotations

from typing import NamedTuple

from ...search.kernels.state import EFFORT, NEVER, Ints, mixed
from .burial import bound, estimate
from .stacks import (
    BLOCK,
    CELL,
    END,
    END_WAY,
    FIRST_WAY,
    LOCKED,
    OWN,
    POINT,
    VISIT,
    WAY,
    Stacks,
    admits,
    free_slots,
    in_the_way,
    is_open,
    sealed,
)

# A child. ESTIMATE is 0 where it is sorted, and SEALS says whether it then seals too much.
PARENT, SOURCE, TARGET, SOURCE_WAY, TARGET_WAY, SCORE, KEY, ESTIMATE, SEALS, CHILD = range(10)
# A plan's score is its cost times GAPS, plus the empty cells that its drops leave behind them.
GAPS, _MOST_GAP = 1 << 10, 3
CHILDREN, SEEN, COUNTS = range(3)
_ESTIMATE, _BOUND, BY_BLOCK = range(3)


class Expansion(NamedTuple):
    stacks: Stacks
    left: Ints  # scratch, by cell
    soonest: Ints  # likewise
    by_block: Ints  # scratch
    move_score: int  # of each move, besides its cost
    least_score: int  # no move has less
    limit: int  # the score to beat
    most_sealed: int
    focused: int  # 1: only loads whose lifting lowers the estimate are moved
    seen: Ints  # pairs of a key and the least score, by open addressing
    seen_mask: int
    parents: Ints  # states
    scores: Ints  # by parent
    first: int
    end: int
    children: Ints
    child_space: int  # no parent is begun once so many are written
    counts: Ints
    until: int  # effort


def run(job: Expansion) -> int:
    """Returns the first parent that was not begun."""
    stacks, parent = job.stacks, job.first
    size = stacks.cell_count * (stacks.tiers + 1)
    while parent < job.end and job.counts[CHILDREN] < job.child_space and not _is_crowded(job):
        key = 0
        for at in range(size):
            stacks.state[at] = job.parents[size * parent + at]
        for cell in range(stacks.cell_count):
            for at in range(stacks.tiers * cell, stacks.tiers * cell + stacks.heights[cell]):
                key ^= _slot_key(at, stacks.slots[at])
        stacks.meters[EFFORT] += 4 * size
        _expand(job, parent, key)
        parent += 1
        if stacks.meters[EFFORT] >= job.until:
            break
    return parent


def _is_crowded(job: Expansion) -> bool:
    """Whether one more parent could fill `seen` by more than three quarters."""
    return bool(
        4 * (job.counts[SEEN] + job.stacks.cell_count * job.stacks.cell_count) > 3 * job.seen_mask
    )


def _slot_key(slot: int, kind: int) -> int:
    return mixed(mixed(slot, 0), kind)


def _measure(job: Expansion, block: int) -> tuple[int, int]:
    dug = estimate(job.stacks, block, job.left, job.soonest)
    least = max(1, bound(job.stacks, block, job.left)) if dug > 1 and job.limit < NEVER else dug
    return dug, least if job.limit < NEVER else 0


def _expand(job: Expansion, parent: int, key: int) -> None:
    stacks, heights, by_block = job.stacks, job.stacks.heights, job.by_block
    dug = least = 0
    for block in range(stacks.block_count):
        at = BY_BLOCK * block
        by_block[at + _ESTIMATE], by_block[at + _BOUND] = _measure(job, block)
        dug, least = dug + by_block[at + _ESTIMATE], least + by_block[at + _BOUND]
    for source in range(stacks.cell_count):
        slot = stacks.tiers * source + heights[source] - 1
        at = BY_BLOCK * stacks.cells[CELL * source + BLOCK]
        if not heights[source] or stacks.kinds[stacks.slots[slot] + LOCKED]:
            continue
        if (job.focused and not by_block[at + _ESTIMATE]) or not is_open(stacks, source):
            continue
        kind, old_dug, old_least = (
            stacks.slots[slot],
            by_block[at + _ESTIMATE],
            by_block[at + _BOUND],
        )
        heights[source] -= 1
        new_dug, new_least = _measure(job, at // BY_BLOCK)
        by_block[at + _ESTIMATE], by_block[at + _BOUND] = new_dug, new_least
        rest = dug - old_dug + new_dug, least - old_least + new_least
        hopeful = job.scores[parent] + (rest[_BOUND] + 1) * job.least_score < job.limit
        if hopeful and (new_dug < old_dug or not job.focused):
            for target in range(stacks.cell_count):
                if target != source and free_slots(stacks, target):
                    _drop(job, parent, key ^ _slot_key(slot, kind), rest, source, target)
        by_block[at + _ESTIMATE], by_block[at + _BOUND] = old_dug, old_least
        heights[source] += 1


def _drop(
    job: Expansion, parent: int, key: int, rest: tuple[int, int], source: int, target: int
) -> None:
    """`rest` is the estimate and the bound with the load lifted, which its slot still names."""
    stacks, row = job.stacks, CHILD * job.counts[CHILDREN]
    kind = stacks.slots[stacks.tiers * source + stacks.heights[source]]
    stacks.meters[EFFORT] += 40
    step = _cheapest_ways(job, source, target, row)
    if step == NEVER or not admits(stacks, target, kind):
        return
    slot, score = stacks.tiers * target + stacks.heights[target], job.scores[parent] + step
    key ^= _slot_key(slot, kind)
    if score >= job.limit or not _is_new(job, key, score):
        return
    stacks.slots[slot] = kind
    stacks.heights[target] += 1
    block = stacks.cells[CELL * target + BLOCK]
    dug, least = _measure(job, block)
    dug += rest[_ESTIMATE] - job.by_block[BY_BLOCK * block + _ESTIMATE]
    least += rest[_BOUND] - job.by_block[BY_BLOCK * block + _BOUND]
    seals = int(not dug and sealed(stacks) > job.most_sealed)
    stacks.heights[target] -= 1
    if score + max(least, seals) * job.least_score < job.limit:
        children = job.children
        children[row + PARENT], children[row + SCORE], children[row + KEY] = parent, score, key
        children[row + SOURCE], children[row + TARGET] = source, target
        children[row + ESTIMATE], children[row + SEALS] = dug, seals
        job.counts[CHILDREN] += 1


def _cheapest_ways(job: Expansion, source: int, target: int, row: int) -> int:
    """The score of a move by the best two sides, which are noted in the row."""
    stacks, cells, ways, best = job.stacks, job.stacks.cells, job.stacks.ways, NEVER
    for into in range(cells[CELL * target + FIRST_WAY], cells[CELL * target + END_WAY], WAY):
        if in_the_way(stacks, stacks.heights, into):
            continue
        gap, behind = 0, ways[into + OWN] + 1
        while not stacks.heights[target] and gap < _MOST_GAP and behind + gap < ways[into + END]:
            if not free_slots(stacks, stacks.lines[behind + gap]):
                break
            gap += 1
        for out in range(cells[CELL * source + FIRST_WAY], cells[CELL * source + END_WAY], WAY):
            trip = stacks.travel[ways[out + POINT] * stacks.point_count + ways[into + POINT]]
            score = job.move_score + GAPS * (trip + ways[out + VISIT] + ways[into + VISIT]) + gap
            if trip >= 0 and score < best and not in_the_way(stacks, stacks.heights, out):
                best = score
                job.children[row + SOURCE_WAY], job.children[row + TARGET_WAY] = out, into
    return best


def _is_new(job: Expansion, key: int, score: int) -> bool:
    """Or reached with a lower score than before."""
    at = key & job.seen_mask
    while job.seen[2 * at] and job.seen[2 * at] != key + 1:
        at = (at + 1) & job.seen_mask
    if job.seen[2 * at] and job.seen[2 * at + 1] <= score:
        return False
    job.counts[SEEN] += int(not job.seen[2 * at])
    job.seen[2 * at], job.seen[2 * at + 1] = key + 1, score
    return True
