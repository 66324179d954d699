"""How many loads of a block must move before every load in it can leave in its turn."""

from __future__ import annotations

from ...search.kernels.state import EFFORT, LOAD_RANK, NEVER, Ints
from .stacks import BEGIN, CELL, END_WAY, FIRST_WAY, OWN, WAY, Stacks, in_the_way


def _rank(stacks: Stacks, cell: int, tier: int) -> int:
    return int(stacks.kinds[stacks.slots[stacks.tiers * cell + tier] + LOAD_RANK])


def _soonest(stacks: Stacks, cell: int, height: int) -> int:
    rank = NEVER
    for tier in range(height):
        rank = min(rank, _rank(stacks, cell, tier))
    return rank


def estimate(stacks: Stacks, block: int, left: Ints, soonest: Ints) -> int:
    """The loads that are dug out if each load leaves in its turn, by its cheapest way.

    That is 0 just where `warehouse.is_sorted` holds. `left` and `soonest` are scratch, by cell.
    """
    first, end, dug = stacks.blocks[block], stacks.blocks[block + 1], 0
    for cell in range(first, end):
        left[cell] = stacks.heights[cell]
        soonest[cell] = _soonest(stacks, cell, left[cell])
    while True:
        rank = NEVER
        for cell in range(first, end):
            rank = min(rank, soonest[cell])
        if rank == NEVER:
            return dug
        stacks.meters[EFFORT] += 4 * (end - first) + 8
        fewest, chosen, chosen_way, chosen_tier = NEVER, -1, -1, 0
        for cell in range(first, end):
            if soonest[cell] != rank:
                continue
            tier = left[cell] - 1
            while _rank(stacks, cell, tier) != rank:
                tier -= 1
            ways = CELL * cell
            for way in range(stacks.cells[ways + FIRST_WAY], stacks.cells[ways + END_WAY], WAY):
                loads = left[cell] - 1 - tier + in_the_way(stacks, left, way)
                if loads < fewest:
                    fewest, chosen, chosen_way, chosen_tier = loads, cell, way, tier
                if not loads:  # it leaves at once, and so may others in the same pass
                    left[cell], soonest[cell] = tier, _soonest(stacks, cell, tier)
                    break
        if fewest:
            dug += fewest
            left[chosen], soonest[chosen] = chosen_tier, _soonest(stacks, chosen, chosen_tier)
            for at in range(stacks.ways[chosen_way + BEGIN], stacks.ways[chosen_way + OWN]):
                left[stacks.lines[at]], soonest[stacks.lines[at]] = 0, NEVER


def bound(stacks: Stacks, block: int, staying: Ints) -> int:
    """A true lower bound. `staying` is scratch, by cell.

    A load above an earlier one moves. Besides, each load needs one way to be cleared of later ones,
    whether it leaves by it or is moved by it.
    """
    first, end, above, most = stacks.blocks[block], stacks.blocks[block + 1], 0, 0
    for cell in range(first, end):
        tier = min(1, stacks.heights[cell])
        while tier < stacks.heights[cell] and _rank(stacks, cell, tier) <= _rank(
            stacks, cell, tier - 1
        ):
            tier += 1
        staying[cell], above = tier, above + stacks.heights[cell] - tier
    for cell in range(first, end):
        rank, fewest = _soonest(stacks, cell, stacks.heights[cell]), NEVER
        ways = CELL * cell
        for way in range(stacks.cells[ways + FIRST_WAY], stacks.cells[ways + END_WAY], WAY):
            later = 0
            for at in range(stacks.ways[way + BEGIN], stacks.ways[way + OWN]):
                for tier in range(staying[stacks.lines[at]]):
                    later += int(_rank(stacks, stacks.lines[at], tier) > rank)
            fewest = min(fewest, later)
        most = max(most, fewest)
    stacks.meters[EFFORT] += 16 * (end - first)
    return above + most
