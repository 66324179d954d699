"""The loads that cannot leave in their turn, each with the cause and the loads in its way."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..planning import Buried
from ..planning.digging.burial import Burial
from ..planning.finishing.explain import explain
from ..warehouse import Floor, Slot, Warehouse, buried_loads


@dataclass(frozen=True)
class BuriedLoad:
    load: str
    slot: Slot
    cause: str
    in_the_way: tuple[str, ...]  # in the order of digging


def describe_buried(warehouse: Warehouse, known: Iterable[Buried] = ()) -> list[BuriedLoad]:
    """Soonest first. A cause that a plan has given is `known`, and says more than the stock can."""
    floor, ranks = Floor(warehouse), warehouse.ranks
    causes = {entry.load: entry.reason for entry in known}
    return [
        BuriedLoad(
            entry.load,
            slot := floor.loads[entry.load].slot,
            causes.get(entry.load) or entry.reason,
            _in_the_way(floor, ranks, slot, ranks[entry.load]),
        )
        for entry in explain(
            Burial(floor, ranks), buried_loads(warehouse), "behind or below a later load"
        )
    ]


def _in_the_way(floor: Floor, ranks: dict[str, int], slot: Slot, rank: int) -> tuple[str, ...]:
    """The later loads before and above a slot, from the side that has the fewest."""
    layout = floor.layout
    above = floor.stacks[slot.cell][: slot.tier : -1]
    ways = (
        [x for cell in layout.corridors[point][:between] for x in floor.stacks.get(cell, [])[::-1]]
        for point, between in layout.approaches[slot.cell]
    )
    return min(
        (tuple(x for x in way + above if ranks[x] > rank) for way in ways), key=len, default=()
    )
