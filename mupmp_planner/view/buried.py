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
    burial = Burial(Floor(warehouse), warehouse.turns)
    causes = {entry.load: entry.reason for entry in known}
    return [
        BuriedLoad(
            entry.load,
            warehouse.by_id[entry.load].slot,
            causes.get(entry.load) or entry.reason,
            _in_the_way(burial, entry.load),
        )
        for entry in explain(burial, buried_loads(warehouse), "behind or below a later load")
    ]


def _in_the_way(burial: Burial, load: str) -> tuple[str, ...]:
    """The later loads before and above one, from the side that has the fewest."""
    turn = burial.turn
    ways = (tuple(x for x in way if turn(x) > turn(load)) for way in burial.ways(load).values())
    return min(ways, key=len, default=())
