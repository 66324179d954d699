"""The processor time of the rolling planner and of put-away advice, on a floor that keeps changing.

Usage: python benchmarks/rolling.py SCENARIO ...
Before each call, some top loads leave. The first dig of each proposal is then driven.
"""

from __future__ import annotations

import argparse
import random
import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from mupmp_planner.demand.advice import AT_DOCK, Advisor
from mupmp_planner.demand.arrivals import Arrival
from mupmp_planner.demand.tracker import StockTracker
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning.rolling import RollingPlanner
from mupmp_planner.warehouse import Floor, Warehouse

CALLS = 100
CHANGES = 5  # loads that leave between two calls
LOOK_AHEAD = 8 * 3600.0  # seconds before the first order at which the clock stands


def disturb(tracker: StockTracker, rng: random.Random) -> None:
    """Take the foremost load from some lanes of the floor of `tracker`, chosen by `rng`."""
    floor = tracker.floor
    for point in rng.sample(list(floor.layout.lanes), min(CHANGES, len(floor.layout.lanes))):
        if cell := next(filter(floor.stacks.get, floor.layout.lanes[point]), None):
            floor.take(floor.stacks[cell][-1])
            tracker.stock_changed([cell])


def replans(warehouse: Warehouse, now: float, digs: int) -> Iterator[float]:
    """Yield the seconds of each proposal of up to `digs` digs for `warehouse` at `now`."""
    planner, rng = RollingPlanner(Floor(warehouse), issue=warehouse.issue), random.Random(0)
    if warehouse.orders:
        planner.set_orders(warehouse.orders)
    else:
        planner.set_priorities(warehouse.ranks, timed=False)
    while True:
        start = time.process_time()
        found = planner.propose(now, count=digs)
        yield time.process_time() - start
        if not found:
            return
        for move in found[0].moves:
            planner.floor.apply(move)
            planner.stock_changed([move.source.cell, move.target.cell])
        disturb(planner, rng)


def advices(warehouse: Warehouse, now: float, pallets: int) -> Iterator[float]:
    """Yield the seconds of advice for batches of `pallets` in `warehouse`, from `now`.

    A batch comes every 20 minutes, when the advice for the last has expired, and ten are planned.
    """
    advisor, rng = Advisor.of(warehouse), random.Random(0)
    advisor.refresh(now)
    for number in range(CALLS):
        like = replace(rng.choice(warehouse.loads), slot=AT_DOCK, batch="new", received=None)
        sku = like.sku or f"new {number}"
        loads = [replace(like, id=f"new {number}/{n}", sku=sku) for n in range(pallets)]
        planned = [Arrival(f"planned {n}", rng.randint(1, 200)) for n in range(10)]
        disturb(advisor, rng)
        start = time.process_time()
        advisor.advise_all(loads, now + 1200 * number, planned=planned)
        yield time.process_time() - start


def report(name: str, seconds: Iterator[float]) -> None:
    """Print under `name` the first of `seconds`, and percentiles of the others."""
    first, *rest = (1000 * each for each in islice(seconds, CALLS))
    text = f"  {name}: first {first:.0f} ms"
    if len(rest) > 1:
        median, p95 = (statistics.quantiles(rest, n=20, method="inclusive")[n] for n in (9, 18))
        text += f", then median {median:.1f}, 95th percentile {p95:.1f}, most {max(rest):.1f} ms"
    print(f"{text} ({len(rest) + 1} calls)", flush=True)


def main() -> None:
    """Measure each scenario on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    for path in parser.parse_args().scenarios:
        warehouse = read_warehouse(path)
        now = min((x.due.timestamp() for x in warehouse.orders), default=0.0) - LOOK_AHEAD
        print(f"{path}: {len(warehouse.loads):,} loads")
        for digs in (1, 22):
            report(f"digs for {digs} of the robots", replans(warehouse, now, digs))
        for pallets in (1, 60):
            report(f"advice for {pallets} pallets", advices(warehouse, now, pallets))


if __name__ == "__main__":
    main()
