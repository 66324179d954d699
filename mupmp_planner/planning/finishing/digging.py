"""Freeing the loads that leave soonest, one by one, for a budget too small to sort everything."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from ...warehouse import Move
from ..clock import Clock
from ..lanes.corridors import Site
from ..lanes.lane import Item, Lane, Yard
from ..lanes.nearest import Nearby

_LOOKED_AT = 600  # lanes, for each load


def dig(
    site: Site,
    lanes: Sequence[Lane],
    buried: Sequence[str],
    admit: Callable[[list[Move]], bool],
    clock: Clock,
) -> Iterator[list[Move]]:
    """A group of moves for each buried load that can be freed without burying a sooner one."""
    yard, layout = Yard(lanes), site.layout
    nearby = Nearby(layout, [lane.point for lane in lanes])
    lane_of = {cell: index for index, lane in enumerate(lanes) for cell in lane.cells}
    ahead = {x.id: at for lane in lanes for at, x in enumerate(lane.corridor.loads[: lane.count])}
    for load in sorted(buried, key=lambda load: (site.warehouse.ranks[load], ahead.get(load, 0))):
        if clock.expired():
            return
        source = lane_of.get(site.warehouse.by_id[load].slot.cell)
        if source is None:
            continue
        rank, names = site.warehouse.ranks[load], [item.load for item in yard[source]]
        driven: list[tuple[int, Item]] = []
        group: list[Move] = []
        while load in names and any(x.rank > rank for x in yard[source][names.index(load) :]):
            found = _place(yard, nearby, source, rank)
            change = found and yard.drive(source, found[1])
            if not (found and change):
                group = []
                break
            (distance, target), (old, new) = found, change
            driven.append((target, old))
            ends = lanes[source].position(old.place), lanes[target].position(new.place)
            group.append(Move(old.load, *ends, round(distance * layout.cell_size, 9)))
        if group and admit(group):
            yield group
        else:
            for target, old in reversed(driven):
                yard.undo(source, target, old)


def _place(yard: Yard, nearby: Nearby, source: int, freeing: int) -> tuple[int, int] | None:
    """The nearest lane in which a load buries nothing; else where it buries fewest and latest."""
    rank, best = yard[source][-1].rank, None
    for distance, target in islice(nearby.of(source), _LOOKED_AT):
        if target == source or not yard.room(target):
            continue
        newly, latest = [], 0
        for item in reversed(yard[target]):
            if latest <= item.rank < rank:
                newly.append(item.rank)
            latest = max(latest, item.rank)
        if yard.takes_well(target, rank):
            return distance, target
        if min(newly, default=freeing + 1) > freeing:
            option = len(newly), -min(newly, default=0), distance, target
            best = min(best or option, option)
    return best and best[2:]
