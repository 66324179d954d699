"""Which loads block, on the division into lanes that has the fewest."""

from __future__ import annotations

from dataclasses import dataclass

from ...warehouse import Warehouse, is_sorted
from ..clock import Clock
from .corridors import Site
from .division import Divider
from .lane import Lane, lanes_of

_EVENNESS = 2.0**-24  # among equal divisions, prefer many short lanes
_DEEP = 64  # cells, up to which covering a cell is better than leaving it out


@dataclass(frozen=True)
class Survey:
    lanes: tuple[Lane, ...]
    blocking: tuple[str, ...]  # load ids; none in a warehouse that is sorted

    @classmethod
    def of(cls, warehouse: Warehouse) -> Survey:
        lanes = least_blocking(Divider(Site(warehouse, Clock())), Clock())
        blocking = [load.id for lane in lanes for load in lane.corridor.loads[: lane.blocking]]
        return cls(tuple(lanes), () if blocking and is_sorted(warehouse) else tuple(blocking))


def least_blocking(divider: Divider, clock: Clock, gap: float = 0.0) -> list[Lane]:
    """`gap` is the weight, in blocking loads, of a free slot that other lanes could seal."""
    costs = [
        [
            count + _EVENNESS * depth * (depth - _DEEP) + (gap and gap * corridor.gaps(depth))
            for depth, count in enumerate(corridor.blocking)
        ]
        for corridor in divider.site.corridors
    ]
    return lanes_of(divider.site, divider.divide(costs, clock).depths)
