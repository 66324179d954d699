"""Harder stock on a real site, for the benchmarks."""

import random
from dataclasses import replace

from mupmp_planner.warehouse import Floor, Load, Warehouse
from mupmp_planner.warehouse.admission import next_slot


def with_distinct_priorities(warehouse: Warehouse, seed: int = 0) -> Warehouse:
    """Loads that left together now leave in a random order."""
    loads, ranks = list(warehouse.loads), warehouse.ranks
    random.Random(seed).shuffle(loads)
    loads.sort(key=lambda load: ranks[load.id])
    numbered = (replace(load, priority=turn, due=None) for turn, load in enumerate(loads, 1))
    return replace(warehouse, loads=tuple(numbered))


def filled(warehouse: Warehouse, share: float, seed: int = 0) -> Warehouse:
    """More loads, each in a random lane with room, and as urgent as a random one of the stock."""
    layout, floor, chance = warehouse.layout, Floor(warehouse), random.Random(seed)
    points, slots = list(layout.lanes), sum(map(layout.tiers_at, layout.bay_of))
    while points and len(floor.loads) < share * slots:
        point = chance.choice(points)
        if place := next_slot(floor, point, len(layout.lanes[point])):
            like = chance.choice(warehouse.loads)
            name = f"added-{len(floor.loads)}"
            floor.put(Load(name, place.slot, like.priority, like.due), place.slot)
        else:
            points.remove(point)
    return floor.snapshot()
