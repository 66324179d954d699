"""Stacks in the kernels' form, and the rules of a move on them."""

from __future__ import annotations

from typing import NamedTuple

from ...search.kernels.state import BEARS, LOAD_SIZE, MAX_STACK, TYPE, WEIGHT, Ints

# A cell. Its ways, and a block's cells, follow one another.
OPEN_TIERS, BLOCK, FIRST_WAY, END_WAY, LANE, REFUSED_TYPES, CELL = range(7)
# A way to a cell: where in `lines` its corridor begins, ends and has the cell, and so on.
BEGIN, END, OWN, POINT, VISIT, WAY = range(6)
# One of the site's own lanes: BEGIN, END, and how many of those here must stay empty.
BAY, SHARES, SITE_QUOTA, BAY_QUOTA, SITE_LANE = range(2, 7)
# A kind of load has the fields of a load in `search.kernels.state`, and then:
LOCKED, KIND = range(LOAD_SIZE, LOAD_SIZE + 2)


class Stacks(NamedTuple):
    cell_count: int
    tiers: int
    block_count: int  # a block is a set of cells whose corridors meet only each other
    lane_count: int  # 0 where the site has no rules for lanes
    point_count: int
    cells: Ints
    ways: Ints
    lines: Ints  # the cells of each corridor and lane, from the aisle
    blocks: Ints  # by block: its first cell
    lanes: Ints
    kinds: Ints
    travel: Ints  # by access point and access point; below 0 where there is no route
    meters: Ints
    state: Ints  # the next two, one after the other
    heights: Ints  # by cell
    slots: Ints  # by cell and tier: the kind


def in_the_way(stacks: Stacks, heights: Ints, way: int) -> int:
    """The loads between a cell and the aisle."""
    loads = 0
    for at in range(stacks.ways[way + BEGIN], stacks.ways[way + OWN]):
        loads += heights[stacks.lines[at]]
    return loads


def is_open(stacks: Stacks, cell: int) -> bool:
    first, end = stacks.cells[CELL * cell + FIRST_WAY], stacks.cells[CELL * cell + END_WAY]
    for way in range(first, end, WAY):  # noqa: SIM110 (Numba has no generators in `any`)
        if not in_the_way(stacks, stacks.heights, way):
            return True
    return False


def free_slots(stacks: Stacks, cell: int) -> int:
    """`warehouse.stock.room_on`."""
    height, most = stacks.heights[cell], stacks.cells[CELL * cell + OPEN_TIERS]
    for at in range(stacks.tiers * cell, stacks.tiers * cell + height):
        most = min(most, stacks.kinds[stacks.slots[at] + MAX_STACK])
    if height and not stacks.kinds[stacks.slots[stacks.tiers * cell + height - 1] + BEARS]:
        return 0
    return int(max(0, most - height))


def sealed(stacks: Stacks) -> int:
    slots = 0
    for cell in range(stacks.cell_count):
        if not is_open(stacks, cell):
            slots += free_slots(stacks, cell)
    return slots


def admits(stacks: Stacks, cell: int, kind: int) -> bool:
    """`warehouse.admission.refusal`, sealing aside, for a stack that has a free slot."""
    kinds, height = stacks.kinds, stacks.heights[cell]
    fits = height < kinds[kind + MAX_STACK]
    fits &= not stacks.cells[CELL * cell + REFUSED_TYPES] & kinds[kind + TYPE]
    for at in range(stacks.tiers * cell, stacks.tiers * cell + height):
        fits &= not 0 < kinds[stacks.slots[at] + WEIGHT] < kinds[kind + WEIGHT]
    if not (fits and stacks.lane_count):
        return bool(fits)
    lane = stacks.cells[CELL * cell + LANE]
    front, shares = _foremost(stacks, lane), stacks.lanes[lane + SHARES]
    if front >= 0:
        return bool(not shares or kinds[front + shares] == kinds[kind + shares])
    in_site = in_bay = 0
    for other in range(0, SITE_LANE * stacks.lane_count, SITE_LANE):
        if _foremost(stacks, other) < 0:
            in_site += 1
            in_bay += int(stacks.lanes[other + BAY] == stacks.lanes[lane + BAY])
    return bool(
        in_site > stacks.lanes[lane + SITE_QUOTA] and in_bay > stacks.lanes[lane + BAY_QUOTA]
    )


def _foremost(stacks: Stacks, lane: int) -> int:
    """The kind of a lane's foremost load, or -1."""
    for at in range(stacks.lanes[lane + BEGIN], stacks.lanes[lane + END]):
        cell = stacks.lines[at]
        if stacks.heights[cell]:
            return int(stacks.slots[stacks.tiers * cell + stacks.heights[cell] - 1])
    return -1
