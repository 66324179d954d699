"""A quick choice among equal pallets, and the time at which each load then leaves."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

from ...warehouse import AccessPoint, Floor, InputError, Load, Warehouse
from .pools import Allocation, Draw, Pool, Supply


def allocate(warehouse: Warehouse) -> tuple[Allocation, ...]:
    """Loads for the warehouse's orders. Planning finds an allocation that needs fewer moves."""
    supply = Supply.of(warehouse)
    return supply.listed(least_covered(Floor(warehouse), supply, {}))


def least_covered(
    floor: Floor, supply: Supply, given: Mapping[str, int], dues: Mapping[str, float] = {}
) -> dict[str, int]:
    """The line that each chosen load serves. The loads that are `given` keep theirs.

    `dues` says when loads leave for other orders, in seconds since 1970.
    """
    choice = _Choice(floor, supply, given, dues)
    draws = [(pool, draw) for pool in supply.pools for draw in pool.draws]
    # Of draws that are due together, those that empty their pool clear the way for the others.
    draws.sort(key=lambda x: (supply.lines[x[1].line].due, x[0].drawn < len(x[0].loads), x[1]))
    for pool, draw in draws:
        choice.serve(pool, draw)
    return choice.line_of


class _Choice:
    def __init__(
        self, floor: Floor, supply: Supply, given: Mapping[str, int], dues: Mapping[str, float]
    ) -> None:
        self._lines, self._dues, self._now = supply.lines, dues, 0.0
        self.line_of = dict(given)
        self._floor = floor
        self._gone: set[str] = set()  # loads that have left or been dug out by now
        self._corridors: dict[AccessPoint, list[Load]] = {}
        self._left: dict[Pool, dict[str, Load]] = {}  # the loads that no line has yet
        self._points: dict[Pool, set[AccessPoint]] = {}
        self._given: dict[tuple[Pool, int], list[str]] = {}
        self._matchings = {pool: pool.matching() for pool in supply.pools if pool.draws}
        for load, line in given.items():
            pool = supply.pool_of[load]
            self._given.setdefault((pool, line), []).append(load)
            self._matchings[pool].settle(line, pool.profiles[load])

    def serve(self, pool: Pool, draw: Draw) -> None:
        given = self._given.get((pool, draw.line), [])
        self._gone.update(given)
        self._now = self._lines[draw.line].due.timestamp()
        if not (lacking := draw.pallets - len(given)):
            return
        matching, profiles = self._matchings[pool], pool.profiles
        if pool not in self._left:
            self._left[pool] = {x.id: x for x in pool.loads if x.id not in self.line_of}
            cells = {x.slot[:2] for x in pool.loads if x.id not in self._floor.elsewhere}
            self._points[pool] = {
                x for cell in cells for x, _ in self._floor.layout.approaches[cell]
            }
        wanted = left = self._left[pool]
        if not (alike := len(pool.sizes) == 1):
            allowed = {profile for profile in pool.sizes if matching.allows(draw.line, profile)}
            wanted = {name: load for name, load in left.items() if profiles[name] in allowed}
        met = self._cheapest_first(self._points[pool], wanted, lacking)
        while lacking:
            load = next(met)
            self._gone.add(load.id)
            if wanted.pop(load.id, None) and (
                alike or matching.settle(draw.line, profiles[load.id])
            ):
                self.line_of[load.id] = draw.line
                left.pop(load.id, None)
                lacking -= 1

    def _cheapest_first(
        self, points: set[AccessPoint], wanted: dict[str, Load], count: int
    ) -> Iterator[Load]:
        """The loads that a forklift meets in fetching the wanted ones, which leave `wanted`.

        Those elsewhere are taken where it would otherwise have to dig.
        """
        outside, surplus = self._floor.elsewhere, len(wanted) - count
        elsewhere = [load for name, load in wanted.items() if name in outside] if outside else []
        # Of equally good lanes, the one that is nearest to empty goes first, as in a WMS.
        queue = sorted((self._dig(x, wanted, count)[0], len(self._corridor(x)), x) for x in points)
        while queue:
            cost, size, point = heapq.heappop(queue)
            while cost and elsewhere:
                yield elsewhere.pop()
            current, loads = self._dig(point, wanted, max(1, len(wanted) - surplus))
            if current <= cost:
                yield from loads
            if loads:
                heapq.heappush(queue, (current, size, point))
        yield from elsewhere
        yield from list(wanted.values())  # no forklift can get at these

    def _dig(
        self, point: AccessPoint, wanted: Mapping[str, Load], count: int
    ) -> tuple[float, list[Load]]:
        """The front part of a corridor with the fewest moves for each wanted load in it."""
        loads, best, end = self._corridor(point), math.inf, 0
        moves = found = 0
        for depth, load in enumerate(loads, 1):
            if load.id in wanted:
                found += 1
                if moves / found <= best:
                    best, end = moves / found, depth
                if found == count:
                    break
            elif load.id not in self._gone and self._dues.get(load.id, math.inf) > self._now:
                if load.locked:
                    break
                moves += 1
        return best, loads[:end]

    def _corridor(self, point: AccessPoint) -> list[Load]:
        """The loads that can be reached from an access point, in that order."""
        if point not in self._corridors:
            floor = self._floor
            reached = takewhile(lambda x: not floor.is_shut_in(x), floor.queue(point))
            self._corridors[point] = [floor.loads[name] for name in reached]
        return self._corridors[point]


def with_due_times(
    warehouse: Warehouse,
    allocation: Iterable[Allocation] = (),
    horizon: float | None = None,
    now: datetime | None = None,
) -> Warehouse:
    """The warehouse without its orders, in which each allocated load is due with its order.

    Loads that are due more than `horizon` seconds after `now` leave last, like those without a
    time. A warehouse with neither orders nor a horizon is returned as it is.
    """
    if not warehouse.orders and horizon is None:
        return warehouse
    supply = Supply.of(warehouse)
    line_of = supply.matched(allocation)
    start = None if horizon is None else horizon_start(warehouse, now)

    def timed(load: Load) -> Load:
        due = load.due
        if load.id in line_of:
            ordered = supply.lines[line_of[load.id]].due
            due = min(due or ordered, ordered)
        if due and start and horizon is not None and (due - start).total_seconds() > horizon:
            due = None
        return load if due is load.due else replace(load, due=due)

    loads, elsewhere = (tuple(map(timed, x)) for x in (warehouse.loads, warehouse.elsewhere))
    return replace(warehouse, loads=loads, orders=(), elsewhere=elsewhere)


def horizon_start(warehouse: Warehouse, now: datetime | None = None) -> datetime | None:
    """`now`, else the first due time of any order or load."""
    if ranked := next((load for load in warehouse.loads if load.priority), None):
        raise InputError(
            f"horizon: needs due times or orders, but load {ranked.id!r} has a priority, "
            "which says nothing of when it leaves"
        )
    times = [line.due for line in warehouse.orders] + [x.due for x in warehouse.loads if x.due]
    return now or min(times, default=None)
