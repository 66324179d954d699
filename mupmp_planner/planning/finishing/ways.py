"""What stands between a load and the aisles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

from ...warehouse import AccessPoint, Cell, Floor, Layout, Warehouse, buried_loads


def loads_from(floor: Floor, point: AccessPoint) -> Iterator[str]:
    """The loads of a corridor as a forklift meets them."""
    stacks = floor.stacks
    return (x for cell in floor.layout.corridor(point) for x in reversed(stacks.get(cell, ())))


def ways_to(floor: Floor, ranks: Mapping[str, int], load: str) -> dict[AccessPoint, list[str]]:
    """For each side of a load, those that must be dug out there: all up to the last later one."""
    ways = {}
    for point, _ in floor.layout.approaches[floor.loads[load].slot.cell]:
        ahead = list(takewhile(load.__ne__, loads_from(floor, point)))
        while ahead and ranks[ahead[-1]] <= ranks[load]:
            ahead.pop()
        ways[point] = ahead
    return ways


def least_moves(warehouse: Warehouse) -> int:
    """A quick bound for any moves: the loads that are in the way of one on its every side."""
    floor, most = Floor(warehouse), 0
    certain: set[str] = set()
    approaches, loads, ranks = warehouse.layout.approaches, warehouse.by_id, warehouse.ranks
    for load in buried_loads(warehouse):
        # A load that is not later need only make way for one that has no other side.
        ways = [
            {
                x
                for x in way
                if ranks[x] > ranks[load] or len(approaches[loads[way[-1]].slot.cell]) == 1
            }
            for way in ways_to(floor, ranks, load).values()
        ] or [set()]
        certain |= set.intersection(*ways)
        most = max(most, 1, min(map(len, ways)))
    return max(most, len(certain))


def block_points(layout: Layout, cells: Iterable[Cell]) -> list[AccessPoint]:
    """The access points of the blocks in which some cells lie."""
    pending = list(dict.fromkeys(cells))
    seen, points = set(pending), {}
    while pending:
        for point, _ in layout.approaches[pending.pop()]:
            if point not in points:
                points[point] = corridor = layout.corridor(point)
                pending += [cell for cell in corridor if cell not in seen]
                seen.update(corridor)
    return list(points)
