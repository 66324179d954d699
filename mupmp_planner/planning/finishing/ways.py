"""What stands between a load and the aisles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

from ...warehouse import AccessPoint, Cell, Floor, Layout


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
