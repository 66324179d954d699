"""Which pallets serve which orders: a greedy choice, its due times, and the check of any choice."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import takewhile

from ..warehouse import AccessPoint, Floor, InputError, Issue, Load, Order, Warehouse
from .supply import Allocation, Draw, Pool, Shortage, Supply

__all__ = [
    "Allocation",
    "Draw",
    "Pool",
    "Shortage",
    "Supply",
    "allocate",
    "allocation_faults",
    "horizon_start",
    "with_due_times",
]


def allocate(warehouse: Warehouse) -> tuple[Allocation, ...]:
    """Choose loads for the orders greedily. `plan` finds an allocation that needs fewer moves.

    Args:
        warehouse: The stock, its orders and its issue rule.

    Returns:
        An entry for each chosen load, soonest first.
    """
    supply = Supply.of(warehouse)
    return supply.listed(choose_greedily(Floor(warehouse), supply))


def with_due_times(
    warehouse: Warehouse,
    allocation: Iterable[Allocation] = (),
    horizon: float | None = None,
    now: datetime | None = None,
) -> Warehouse:
    """Replace a warehouse's orders by due times: each allocated load is due with its order.

    Args:
        warehouse: The stock and its orders.
        allocation: The loads that serve them, as from `allocate` or `Plan.allocation`.
        horizon: Seconds. Loads that are due later than this after `now` leave last.
        now: Where the horizon begins; None for the first due time.

    Returns:
        The warehouse without orders; the same object if there are neither orders nor a horizon.

    Raises:
        InputError: There is a horizon, and a load has a priority.
    """
    if not warehouse.orders and horizon is None:
        return warehouse
    supply = Supply.of(warehouse)
    line_of = supply.matched(allocation)
    start = None if horizon is None else horizon_start(warehouse, now)

    def with_due_time(load: Load) -> Load:
        due = load.due
        if load.id in line_of:
            ordered = supply.lines[line_of[load.id]].due
            due = min(due or ordered, ordered)
        if due and start and horizon is not None and (due - start).total_seconds() > horizon:
            due = None
        return load if due is load.due else replace(load, due=due)

    return replace(
        warehouse,
        loads=tuple(map(with_due_time, warehouse.loads)),
        elsewhere=tuple(map(with_due_time, warehouse.elsewhere)),
        orders=(),
    )


def horizon_start(warehouse: Warehouse, now: datetime | None = None) -> datetime | None:
    """Return `now`, else the first due time of any order or load of `warehouse`, else None.

    Raises InputError if a load has a priority, to which no horizon can be applied.
    """
    if ranked := next((load for load in warehouse.loads if load.priority), None):
        raise InputError(
            f"horizon: needs due times or orders, but load {ranked.id!r} has a priority, "
            "which says nothing of when it leaves"
        )
    times = [line.due for line in warehouse.orders] + [x.due for x in warehouse.loads if x.due]
    return now or min(times, default=None)


def choose_greedily(
    floor: Floor, supply: Supply, fixed: Mapping[str, int] = {}, dues: Mapping[str, float] = {}
) -> dict[str, int]:
    """Choose for each line in turn the loads of its pools with the fewest others in their way.

    Args:
        floor: Where the loads stand.
        supply: The lines, and their draws on the pools.
        fixed: Loads that are chosen already: a line's index by load id.
        dues: When loads leave for orders outside `supply`, in seconds since 1970, by load id.

    Returns:
        The index of the line that each chosen load serves, by load id.
    """
    choice = _GreedyChoice(floor, supply, fixed, dues)
    draws = ((pool, draw) for pool in supply.pools for draw in pool.draws)
    for pool, draw in sorted(draws, key=lambda entry: entry[1].line):
        choice.serve(pool, draw)
    return choice.line_of


class _GreedyChoice:
    def __init__(
        self, floor: Floor, supply: Supply, fixed: Mapping[str, int], dues: Mapping[str, float]
    ) -> None:
        self.line_of = dict(fixed)
        self._floor, self._lines, self._dues = floor, supply.lines, dues
        self._now = 0.0  # the due time of the line that is being served
        self._gone: set[str] = set()  # loads that have left or been dug out by then
        self._corridors: dict[AccessPoint, list[Load]] = {}
        self._unallocated: dict[Pool, dict[str, Load]] = {}
        self._points: dict[Pool, set[AccessPoint]] = {}  # from which a pool's loads are reached
        self._matchings = {pool: pool.matching() for pool in supply.pools if pool.draws}
        self._fixed: dict[tuple[Pool, int], list[str]] = defaultdict(list)
        for load, line in fixed.items():
            pool = supply.pool_of[load]
            self._fixed[pool, line].append(load)
            self._matchings[pool].fix(line, pool.profiles[load])

    def serve(self, pool: Pool, draw: Draw) -> None:
        fixed = self._fixed[pool, draw.line]
        self._gone.update(fixed)
        self._now = self._lines[draw.line].due.timestamp()
        missing = draw.pallets - len(fixed)
        if not missing:
            return
        if pool not in self._unallocated:
            self._unallocated[pool] = {x.id: x for x in pool.loads if x.id not in self.line_of}
            cells = {x.slot[:2] for x in pool.loads if x.id not in self._floor.elsewhere}
            approaches = self._floor.layout.approaches
            self._points[pool] = {point for cell in cells for point, _ in approaches[cell]}
        matching, profiles = self._matchings[pool], pool.profiles
        wanted = unallocated = self._unallocated[pool]
        one_profile = len(pool.sizes) == 1  # then any choice leaves enough for the later lines
        if not one_profile:
            allowed = {profile for profile in pool.sizes if matching.allows(draw.line, profile)}
            wanted = {name: x for name, x in unallocated.items() if profiles[name] in allowed}
        retrieved = self._cheapest_first(self._points[pool], wanted, missing)
        while missing:
            load = next(retrieved)
            self._gone.add(load.id)
            if not wanted.pop(load.id, None):
                continue
            if one_profile or matching.fix(draw.line, profiles[load.id]):
                self.line_of[load.id] = draw.line
                unallocated.pop(load.id, None)
                missing -= 1

    def _cheapest_first(
        self, points: set[AccessPoint], wanted: dict[str, Load], count: int
    ) -> Iterator[Load]:
        """Yield the loads that a forklift lifts in fetching `count` wanted ones, blockers too.

        The caller removes each from `wanted`. Loads outside the bays go before any digging.
        """
        surplus = len(wanted) - count
        outside = self._floor.elsewhere
        elsewhere = [load for name, load in wanted.items() if name in outside] if outside else []
        # Of equally good lanes, the one that is nearest to empty goes first, as in a WMS.
        queue = sorted(
            (self._best_front(point, wanted, count)[0], len(self._corridor(point)), point)
            for point in points
        )
        while queue:
            known_cost, size, point = heapq.heappop(queue)
            while known_cost and elsewhere:
                yield elsewhere.pop()
            cost, loads = self._best_front(point, wanted, max(1, len(wanted) - surplus))
            if cost <= known_cost:
                yield from loads
            if loads:
                heapq.heappush(queue, (cost, size, point))
        yield from elsewhere
        yield from list(wanted.values())  # no forklift can reach these

    def _best_front(
        self, point: AccessPoint, wanted: Mapping[str, Load], count: int
    ) -> tuple[float, list[Load]]:
        """Return the fewest moves per wanted load of any front of a corridor, and that front."""
        loads = self._corridor(point)
        best_cost, best_depth = math.inf, 0
        moves = found = 0
        for depth, load in enumerate(loads, 1):
            if load.id in wanted:
                found += 1
                if moves / found <= best_cost:
                    best_cost, best_depth = moves / found, depth
                if found == count:
                    break
            elif load.id not in self._gone and self._dues.get(load.id, math.inf) > self._now:
                if load.locked:
                    break
                moves += 1
        return best_cost, loads[:best_depth]

    def _corridor(self, point: AccessPoint) -> list[Load]:
        """Return the loads that can be reached from an access point, foremost first."""
        if point not in self._corridors:
            floor = self._floor
            reached = takewhile(lambda x: not floor.is_in_closed_slot(x), floor.loads_ahead(point))
            self._corridors[point] = [floor.loads[name] for name in reached]
        return self._corridors[point]


def allocation_faults(
    warehouse: Warehouse, allocation: Sequence[Allocation], short: Sequence[Shortage]
) -> list[str]:
    """Check an allocation against the orders and the issue rule.

    Lines that are due together may share their pallets out in any way.

    Args:
        warehouse: The stock, its orders and its issue rule.
        allocation: The loads that a plan has chosen.
        short: What that plan says the stock cannot serve.

    Returns:
        A message for each fault, with its place; none if all is well.
    """
    supply = Supply.of(warehouse)
    line_of = supply.matched(allocation)
    return (
        list(_entry_faults(warehouse, allocation, line_of))
        or list(_issue_faults(supply, line_of, warehouse.issue))
        or list(_shortage_faults(supply, line_of, short))
    )


def _entry_faults(
    warehouse: Warehouse, allocation: Iterable[Allocation], line_of: Mapping[str, int]
) -> Iterator[str]:
    lines: dict[str, list[Order]] = defaultdict(list)
    for line in warehouse.orders:
        lines[line.id].append(line)
    first_entry: dict[str, int] = {}
    loads = {load.id: load for load in warehouse.stock}
    for index, entry in enumerate(allocation):
        place, load = f"allocation[{index}]", loads.get(entry.load)
        if entry.order not in lines:
            yield f"{place}: there is no order {entry.order!r}"
        elif load is None:
            yield f"{place}: there is no load {entry.load!r}"
        elif (first := first_entry.setdefault(load.id, index)) != index:
            yield f"{place}: load {load.id!r} is already allocated at allocation[{first}]"
        elif load.id not in line_of:
            yield f"{place}: {_why_unmatched(load, lines[entry.order])}"


def _why_unmatched(load: Load, lines: Sequence[Order]) -> str:
    """Say why a load serves none of the lines of one order."""
    order = f"order {lines[0].id!r}"
    if any(line.is_eligible(load) for line in lines):
        return f"with load {load.id!r}, {order} gets too many pallets"
    for line in lines:
        if line.asks_for(load):
            return f"{order} may not have load {load.id!r}: {line.ineligible_reason(load)}"
    batch = f", batch {load.batch!r}" if load.batch else ""
    return f"{order} does not ask for load {load.id!r} (article {load.sku!r}{batch})"


def _issue_faults(supply: Supply, line_of: Mapping[str, int], issue: Issue) -> Iterator[str]:
    lines = supply.lines
    draws = [(pool, draw) for pool in supply.pools for draw in pool.draws]
    due_of = {load: lines[index].due for load, index in line_of.items()}
    owed: Counter[tuple[Pool, datetime]] = Counter()
    for pool, draw in draws:
        owed[pool, lines[draw.line].due] += draw.pallets
    too_early: dict[tuple[str, datetime], str] = {}  # a load, by article and due time
    for load, due in due_of.items():
        pool = supply.pool_of[load]
        owed[pool, due] -= 1
        if owed[pool, due] < 0:
            too_early.setdefault((pool.loads[0].sku, due), load)
    served = Counter(line_of.values())
    for pool, draw in draws:
        line = lines[draw.line]
        if owed.pop((pool, line.due), 0) <= 0:
            continue
        passed_over = (
            x.id for x in pool.loads if due_of.get(x.id) != line.due and line.is_eligible(x)
        )
        example = next(passed_over, pool.loads[0].id)
        if taken := too_early.pop((pool.loads[0].sku, line.due), None):
            yield (
                f"allocation: order {lines[line_of[taken]].id!r} gets load {taken!r}, "
                f"but under {issue} load {example!r} goes first"
            )
        else:
            yield (
                f"allocation: order {line.id!r} gets {served[draw.line]} of its "
                f"{line.pallets} pallets, but load {example!r} is in stock for it"
            )
    for load in too_early.values():
        yield f"allocation: under {issue}, load {load!r} is not for {lines[line_of[load]].id!r}"


def _shortage_faults(
    supply: Supply, line_of: Mapping[str, int], short: Iterable[Shortage]
) -> Iterator[str]:
    served = Counter(line_of.values())
    missing: Counter[tuple[str, str]] = Counter()
    stated: Counter[tuple[str, str]] = Counter()
    for index, line in enumerate(supply.lines):
        missing[line.id, line.sku] += line.pallets - served[index]
    for entry in short:
        stated[entry.order, entry.sku] += entry.pallets
    for order, sku in {**missing, **stated}:
        if missing[order, sku] != stated[order, sku]:
            yield (
                f"short: order {order!r} lacks {missing[order, sku]} of article {sku!r}, "
                f"but the plan says {stated[order, sku]}"
            )
