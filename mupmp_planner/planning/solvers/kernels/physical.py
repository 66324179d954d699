"""Expanding states by physical moves, which may enter a stack from any side that is open."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from numba import njit

from . import INFINITY, OPTIONS, Counters, IntRows, Ints, Record, at, hash_combine, inlined
from .lanes import Load, Loads, may_share

# A plan's score is its cost times COST_SCALE, plus the empty cells that its drops leave behind.
COST_SCALE = 1 << 10
_MAX_GAP = 3  # empty cells that are counted behind one drop


class Cell(Record):
    """A storage cell. A block's cells follow one another, and so do a cell's approaches."""

    open_tiers: int
    block: int
    first_approach: int
    end_approach: int
    lane: int
    refused_types: int  # bits


class Approach(Record):
    """A corridor through a cell."""

    begin: int  # this and the next two: the corridor's ends and the cell, in `Stacks.lines`
    end: int
    position: int
    access_point: int
    visit_cost: int


class SiteLane(Record):
    """One of the site's own lanes, for its rules."""

    begin: int  # this and the next: in `Stacks.lines`
    end: int
    bay: int
    share: int
    site_quota: int  # this and the next: how many of the lanes here must stay empty
    bay_quota: int


class Stacks(NamedTuple):
    """Some blocks of the floor, and their state. A block's corridors meet only each other."""

    cells: Annotated[Any, Cell]
    approaches: Annotated[Any, Approach]
    lines: Ints  # the cells of each corridor and lane, from the aisle
    block_starts: Ints  # by block: its first cell
    lanes: Annotated[Any, SiteLane]  # none where the site has no rules for lanes
    kinds: Loads  # loads that no rule tells apart are of one kind
    travel: IntRows  # the cost between access points; below 0 where there is no route
    counters: Counters
    state: Ints  # the memory of the next two
    heights: Ints  # by cell
    slots: IntRows  # by cell and tier: the kind


class Child(Record):
    """A state that one move makes of a parent."""

    parent: int
    source: int
    target: int
    source_approach: int
    target_approach: int
    score: int
    key: int
    estimate: int  # 0 where it is sorted
    seals: int  # whether it then seals too many slots


class Evaluation(Record):
    """The moves that a block needs: an estimate, and a lower bound."""

    estimate: int
    bound: int


class Visit(Record):
    """An entry of the table of visited states, which uses open addressing."""

    key: int  # plus one; 0 where the entry is free
    score: int


class Counts(Record):
    """How far the job's `children` and `visits` are filled."""

    children: int
    visits: int


class Job(NamedTuple):
    """The expansion of one depth of a breadth-first search."""

    stacks: Stacks
    parents: IntRows  # states
    parent_scores: Ints
    move_score: int  # of each move, besides its cost
    min_move_score: int
    limit: int  # the score to beat
    max_sealed: int
    focused: bool  # only loads whose lifting lowers the estimate are moved
    visits: Annotated[Any, Visit]  # its size is a power of two
    children: Annotated[Any, Child]
    counts: Counts
    evaluations: Annotated[Any, Evaluation]  # scratch, by block
    remaining: Ints  # scratch, by cell
    soonest: Ints  # likewise


@njit(cache=True, nogil=True, **OPTIONS)
def run(job: Job, first: int, until: int) -> int:
    """Write the new children of the parents of `job` that may beat its limit.

    It goes from the parent `first` until the effort `until` is reached or a table is nearly full,
    and returns the first parent that was not expanded.
    """
    stacks, counts, parent = job.stacks, job.counts, first
    max_children = len(stacks.cells) ** 2  # of one parent
    while parent < len(job.parents) and counts.children + max_children < len(job.children):
        if 4 * (counts.visits + max_children) >= 3 * len(job.visits):
            break
        for number in range(len(stacks.state)):
            stacks.state[number] = job.parents[parent, number]
        key = 0
        for cell in range(len(stacks.cells)):
            for tier in range(stacks.heights[cell]):
                key ^= _slot_key(stacks, cell, tier, stacks.slots[cell, tier])
        stacks.counters.effort += 4 * len(stacks.state)
        _expand(job, parent, key)
        parent += 1
        if stacks.counters.effort >= until:
            break
    return parent


@inlined
def _slot_key(stacks: Stacks, cell: int, tier: int, kind: int) -> int:
    """A state's key is the exclusive or of these, as in Zobrist hashing."""
    return hash_combine(hash_combine(stacks.slots.shape[1] * cell + tier, 0), kind)


@inlined
def _expand(job: Job, parent: int, key: int) -> None:
    stacks, heights = job.stacks, job.stacks.heights
    estimate = bound = 0
    for index in range(len(job.evaluations)):
        block = job.evaluations[index]
        block.estimate, block.bound = _evaluate(job, index)
        estimate, bound = estimate + block.estimate, bound + block.bound
    for source in range(len(stacks.cells)):
        tier, block = heights[source] - 1, job.evaluations[stacks.cells[source].block]
        if tier < 0 or _load_at(stacks, source, tier).locked:
            continue
        if (job.focused and not block.estimate) or not _is_open(stacks, source):
            continue
        old_estimate, old_bound = block.estimate, block.bound
        heights[source] -= 1
        block.estimate, block.bound = _evaluate(job, stacks.cells[source].block)
        lifted_estimate = estimate - old_estimate + block.estimate
        lifted_bound = bound - old_bound + block.bound
        may_win = job.parent_scores[parent] + (lifted_bound + 1) * job.min_move_score < job.limit
        if may_win and (block.estimate < old_estimate or not job.focused):
            lifted_key = key ^ _slot_key(stacks, source, tier, stacks.slots[source, tier])
            for target in range(len(stacks.cells)):
                if target != source and _free_slots(stacks, target):
                    child = job.children[job.counts.children]
                    child.parent, child.source, child.target = parent, source, target
                    _drop(job, child, lifted_key, lifted_estimate, lifted_bound)
        block.estimate, block.bound = old_estimate, old_bound
        heights[source] += 1


@inlined
def _drop(job: Job, child: Child, key: int, estimate: int, bound: int) -> None:
    """Complete a child, and keep it if it may win. The numbers are those with the load lifted."""
    stacks, target = job.stacks, child.target
    kind, tier = stacks.slots[child.source, stacks.heights[child.source]], stacks.heights[target]
    stacks.counters.effort += 40
    move_score = _choose_approaches(job, child)
    if move_score == INFINITY or not _admits(stacks, target, stacks.kinds[kind]):
        return
    child.score = job.parent_scores[child.parent] + move_score
    child.key = key ^ _slot_key(stacks, target, tier, kind)
    if child.score >= job.limit or not _visit(job, child.key, child.score):
        return
    stacks.slots[target, tier] = kind
    stacks.heights[target] += 1
    block = stacks.cells[target].block
    block_estimate, block_bound = _evaluate(job, block)
    child.estimate = estimate + block_estimate - job.evaluations[block].estimate
    bound += block_bound - job.evaluations[block].bound
    child.seals = int(not child.estimate and _sealed_slots(stacks) > job.max_sealed)
    stacks.heights[target] -= 1
    if child.score + max(bound, child.seals) * job.min_move_score < job.limit:
        job.counts.children += 1


@inlined
def _choose_approaches(job: Job, child: Child) -> int:
    """Note the best two sides for a child's move, and return its score."""
    stacks, best_score = job.stacks, INFINITY
    source, target = stacks.cells[child.source], stacks.cells[child.target]
    for drop_index in range(target.first_approach, target.end_approach):
        drop = stacks.approaches[drop_index]
        if _loads_in_the_way(stacks, stacks.heights, drop):
            continue
        gap = 0
        while not stacks.heights[child.target] and gap < _MAX_GAP:
            behind = drop.position + 1 + gap
            if behind == drop.end or not _free_slots(stacks, stacks.lines[behind]):
                break
            gap += 1
        for pick_index in range(source.first_approach, source.end_approach):
            pick = stacks.approaches[pick_index]
            travel = stacks.travel[pick.access_point, drop.access_point]
            score = job.move_score + COST_SCALE * (travel + pick.visit_cost + drop.visit_cost) + gap
            is_better = travel >= 0 and score < best_score
            if is_better and not _loads_in_the_way(stacks, stacks.heights, pick):
                best_score = score
                child.source_approach, child.target_approach = pick_index, drop_index
    return best_score


@inlined
def _visit(job: Job, key: int, score: int) -> bool:
    """Note a state. Returns whether it is new, or reached with a lower score than before."""
    mask = len(job.visits) - 1
    index = key & mask
    while job.visits[index].key and job.visits[index].key != key + 1:
        index = (index + 1) & mask
    visit = job.visits[index]
    if visit.key and visit.score <= score:
        return False
    job.counts.visits += int(not visit.key)
    visit.key, visit.score = key + 1, score
    return True


# The rules of a move.


@inlined
def _load_at(stacks: Stacks, cell: int, tier: int) -> Load:
    return at(stacks.kinds, stacks.slots[cell, tier])


@inlined
def _loads_in_the_way(stacks: Stacks, heights: Ints, approach: Approach) -> int:
    loads = 0
    for index in range(approach.begin, approach.position):
        loads += at(heights, at(stacks.lines, index))
    return loads


@inlined
def _is_open(stacks: Stacks, cell: int) -> bool:
    for index in range(stacks.cells[cell].first_approach, stacks.cells[cell].end_approach):
        if not _loads_in_the_way(stacks, stacks.heights, stacks.approaches[index]):
            return True
    return False


@inlined
def _free_slots(stacks: Stacks, cell: int) -> int:
    """`warehouse.stock.remaining_capacity`."""
    height, highest = stacks.heights[cell], stacks.cells[cell].open_tiers
    if height and not _load_at(stacks, cell, height - 1).stackable:
        return 0
    for tier in range(height):
        highest = min(highest, _load_at(stacks, cell, tier).max_stack)
    return max(0, highest - height)


@inlined
def _sealed_slots(stacks: Stacks) -> int:
    slots = 0
    for cell in range(len(stacks.cells)):
        if not _is_open(stacks, cell):
            slots += _free_slots(stacks, cell)
    return slots


@inlined
def _admits(stacks: Stacks, cell: int, load: Load) -> bool:
    """`warehouse.admission.refusal`, sealing aside, for a stack that has a free slot."""
    if stacks.heights[cell] >= load.max_stack or stacks.cells[cell].refused_types & load.type_bit:
        return False
    for tier in range(stacks.heights[cell]):
        if 0 < _load_at(stacks, cell, tier).weight < load.weight:
            return False
    if not len(stacks.lanes):
        return True
    lane = stacks.lanes[stacks.cells[cell].lane]
    front = _foremost_kind(stacks, lane)
    if front >= 0:
        return may_share(lane.share, load, stacks.kinds[front])
    empty_in_site = empty_in_bay = 0
    for index in range(len(stacks.lanes)):
        if _foremost_kind(stacks, stacks.lanes[index]) < 0:
            empty_in_site += 1
            empty_in_bay += int(stacks.lanes[index].bay == lane.bay)
    return empty_in_site > lane.site_quota and empty_in_bay > lane.bay_quota


@inlined
def _foremost_kind(stacks: Stacks, lane: SiteLane) -> int:
    """-1 for an empty lane."""
    for index in range(lane.begin, lane.end):
        cell = stacks.lines[index]
        if stacks.heights[cell]:
            return stacks.slots[cell, stacks.heights[cell] - 1]
    return -1


# The moves that a block still needs.


@inlined
def _evaluate(job: Job, block: int) -> tuple[int, int]:
    """A block's estimate and bound. Without a limit, nothing needs the bound."""
    estimate = _estimate(job.stacks, block, job.remaining, job.soonest)
    if job.limit >= INFINITY:
        return estimate, 0
    if estimate <= 1:
        return estimate, estimate
    return estimate, max(1, _lower_bound(job.stacks, block, job.remaining))


@inlined
def _soonest_rank(stacks: Stacks, cell: int, height: int) -> int:
    rank = INFINITY
    for tier in range(height):
        rank = min(rank, _load_at(stacks, cell, tier).rank)
    return rank


@inlined
def _estimate(stacks: Stacks, block: int, remaining: Ints, soonest: Ints) -> int:
    """The loads that are dug out if each load leaves in its turn, by its cheapest side.

    That is 0 just where `warehouse.is_sorted` holds.
    """
    first, end, dug = stacks.block_starts[block], stacks.block_starts[block + 1], 0
    for cell in range(first, end):
        remaining[cell] = stacks.heights[cell]
        soonest[cell] = _soonest_rank(stacks, cell, remaining[cell])
    while True:
        rank = INFINITY
        for cell in range(first, end):
            rank = min(rank, soonest[cell])
        if rank == INFINITY:
            return dug
        stacks.counters.effort += 4 * (end - first) + 8
        fewest, best_cell, best_approach, best_tier = INFINITY, -1, -1, 0
        for cell in range(first, end):
            if soonest[cell] != rank:
                continue
            tier = remaining[cell] - 1
            while _load_at(stacks, cell, tier).rank != rank:
                tier -= 1
            for index in range(stacks.cells[cell].first_approach, stacks.cells[cell].end_approach):
                loads = remaining[cell] - 1 - tier
                loads += _loads_in_the_way(stacks, remaining, stacks.approaches[index])
                if loads < fewest:
                    fewest, best_cell, best_approach, best_tier = loads, cell, index, tier
                if not loads:  # it leaves at once, and so may others in the same pass
                    remaining[cell], soonest[cell] = tier, _soonest_rank(stacks, cell, tier)
                    break
        if fewest:
            dug += fewest
            remaining[best_cell] = best_tier
            soonest[best_cell] = _soonest_rank(stacks, best_cell, best_tier)
            approach = stacks.approaches[best_approach]
            for index in range(approach.begin, approach.position):
                remaining[stacks.lines[index]], soonest[stacks.lines[index]] = 0, INFINITY


@inlined
def _lower_bound(stacks: Stacks, block: int, in_order: Ints) -> int:
    """Each load above an earlier one moves, and so do the later loads on one side of each load."""
    first, end = stacks.block_starts[block], stacks.block_starts[block + 1]
    above = in_front = 0
    for cell in range(first, end):
        tier = min(1, stacks.heights[cell])
        while tier < stacks.heights[cell]:
            if _load_at(stacks, cell, tier).rank > _load_at(stacks, cell, tier - 1).rank:
                break
            tier += 1
        in_order[cell] = tier
        above += stacks.heights[cell] - tier
    for cell in range(first, end):
        rank, fewest = _soonest_rank(stacks, cell, stacks.heights[cell]), INFINITY
        for index in range(stacks.cells[cell].first_approach, stacks.cells[cell].end_approach):
            approach, later = stacks.approaches[index], 0
            for position in range(approach.begin, approach.position):
                other = stacks.lines[position]
                for tier in range(in_order[other]):
                    later += int(_load_at(stacks, other, tier).rank > rank)
            fewest = min(fewest, later)
        in_front = max(in_front, fewest)
    stacks.counters.effort += 16 * (end - first)
    return above + in_front
