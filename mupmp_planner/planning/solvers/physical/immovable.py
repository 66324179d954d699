"""A quick proof that no physical moves sort a warehouse."""

from __future__ import annotations

from itertools import accumulate

from ....warehouse.retrieval import buried_among
from ...lanes.corridors import Site


def is_buried_for_good(site: Site) -> bool:
    """Whether the loads that can never move bury each other.

    Those are locked, or under one that is, or so deep that the warehouse lacks the free slots to
    empty all that lies before and above them.
    """
    layout, stacks = site.layout, site.stacks
    before = {
        point: [0, *accumulate(stacks[cell].slots for cell in cells)]
        for point, cells in layout.corridors.items()
    }
    fixed = {}
    for cell, stack in stacks.items():
        if stack.loads:
            to_empty = min(before[point][between] for point, between in layout.approaches[cell])
            too_deep = max(0, to_empty + stack.slots - 1 - site.free)  # tiers, from the floor
            count = max(too_deep, len(stack.loads) - stack.movable)
            fixed[cell] = [load.id for load in reversed(stack.loads)][:count]
    return bool(buried_among(layout, fixed, fixed, site.warehouse.ranks))
