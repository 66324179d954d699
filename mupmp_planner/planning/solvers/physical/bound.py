"""A lower bound on physical moves, for warehouses too large to visit every state of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ....warehouse import Cell
from ...clock import Clock
from ...lanes.corridors import Site
from ...lanes.division import whole
from ...program import Program
from .tuning import TUNING


def least_moved(site: Site, block: Sequence[Cell], clock: Clock) -> int:
    """The fewest loads of a block that move in any plan that sorts it, however much room there is.

    Each load has a side by which it leaves or is first moved. There the later loads in its way
    must move, and all the others too if it moves itself.
    """
    program, ranks = Program(), site.warehouse.ranks
    moved: dict[str, int] = defaultdict(lambda: program.variable(1.0))
    for cell in clock.watch(block, 8):
        stack = site.stacks[cell].loads
        for above, load in enumerate(stack):
            ways = [
                [*stack[:above], *(x for c in cells for x in site.stacks[c].loads)]
                for point, between in site.layout.approaches[cell]
                for cells in [site.layout.corridors[point][:between]]
            ]
            if not all(ways):
                continue
            sides = [program.variable() for _ in ways]
            program.row(sides, least=1)
            for side, way in zip(sides, ways, strict=True):
                for other in way:
                    if ranks[other.id] > ranks[load.id]:
                        program.row((side, moved[other.id]), (1, -1), most=0)
                    else:
                        program.row((side, moved[load.id], moved[other.id]), (1, 1, -1), most=1)
    return whole(max(0.0, program.solve(clock, TUNING.bound_work).bound)) if moved else 0
