"""Plans for a real site with harder stock: filled to 98 %, and with all priorities distinct.

Usage: python benchmarks/hard_stock.py [--time-limit SECONDS] SCENARIO
"""

from __future__ import annotations

import argparse
import random
from dataclasses import replace

from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import Options, plan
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    site = read_warehouse(args.scenario)
    stocks = {"98 % full": filled(site, 0.98), "distinct": with_distinct_priorities(site)}
    for name, stock in stocks.items():
        result = plan(stock, Options(time_limit=args.time_limit))
        print(
            f"{name}: {len(stock.loads):,} loads, {result.status}, {result.move_count:,} moves, "
            f"bound {result.bounds.moves}, {result.distance:,.0f} m, {result.seconds:.1f} s"
        )


if __name__ == "__main__":
    main()
