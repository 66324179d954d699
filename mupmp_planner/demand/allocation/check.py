"""Whether an allocation keeps to the orders and the issue rule."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from ...warehouse import Issue, Order, Warehouse
from .pools import Allocation, Pool, Shortage, Supply


def allocation_faults(
    warehouse: Warehouse, allocation: Sequence[Allocation], short: Sequence[Shortage]
) -> list[str]:
    """Everything that is wrong with a plan's `allocation` and `short`, each with its place.

    Lines that are due together may share their pallets out in any way.
    """
    supply = Supply.of(warehouse)
    line_of = supply.matched(allocation)
    return (
        list(_entry_faults(warehouse, allocation, line_of))
        or list(_issue_faults(supply, line_of, warehouse.issue))
        or list(_short_faults(supply, line_of, short))
    )


def _entry_faults(
    warehouse: Warehouse, allocation: Iterable[Allocation], line_of: Mapping[str, int]
) -> Iterator[str]:
    lines: dict[str, list[Order]] = {}
    for line in warehouse.orders:
        lines.setdefault(line.id, []).append(line)
    first: dict[str, int] = {}
    loads = {load.id: load for load in warehouse.stock}
    for index, entry in enumerate(allocation):
        place, load = f"allocation[{index}]", loads.get(entry.load)
        if entry.order not in lines:
            yield f"{place}: there is no order {entry.order!r}"
        elif load is None:
            yield f"{place}: there is no load {entry.load!r}"
        elif (other := first.setdefault(load.id, index)) != index:
            yield f"{place}: load {load.id!r} is already allocated at allocation[{other}]"
        elif load.id in line_of:
            continue
        elif any(line.takes(load) for line in lines[entry.order]):
            yield f"{place}: with load {load.id!r}, order {entry.order!r} gets too many pallets"
        elif asking := next((line for line in lines[entry.order] if line.asks_for(load)), None):
            cause = asking.objection(load)
            yield f"{place}: order {entry.order!r} may not have load {load.id!r}: {cause}"
        else:
            batch = f", batch {load.batch!r}" if load.batch else ""
            yield (
                f"{place}: order {entry.order!r} does not ask for load {load.id!r} "
                f"(article {load.sku!r}{batch})"
            )


def _issue_faults(supply: Supply, line_of: Mapping[str, int], issue: Issue) -> Iterator[str]:
    lines, pool_of = supply.lines, supply.pool_of
    owed: Counter[tuple[Pool, datetime]] = Counter()
    for pool in supply.pools:
        for draw in pool.draws:
            owed[pool, lines[draw.line].due] += draw.pallets
    early: dict[tuple[str, datetime], str] = {}  # by article and time: a load taken out of turn
    for load, index in line_of.items():
        pool, due = pool_of[load], lines[index].due
        owed[pool, due] -= 1
        if owed[pool, due] < 0:
            early.setdefault((pool.loads[0].sku, due), load)
    served = Counter(line_of.values())
    for pool in supply.pools:
        for draw in pool.draws:
            line = lines[draw.line]
            if owed.pop((pool, line.due), 0) <= 0:
                continue
            kept = (
                x for x in pool.loads if x.id not in line_of or lines[line_of[x.id]].due != line.due
            )
            example = next((x.id for x in kept if line.takes(x)), pool.loads[0].id)
            if taken := early.pop((pool.loads[0].sku, line.due), None):
                yield (
                    f"allocation: order {lines[line_of[taken]].id!r} gets load {taken!r}, "
                    f"but under {issue} load {example!r} goes first"
                )
            else:
                yield (
                    f"allocation: order {line.id!r} gets {served[draw.line]} of its "
                    f"{line.pallets} pallets, but load {example!r} is in stock for it"
                )
    for load in early.values():
        yield f"allocation: under {issue}, load {load!r} is not for {lines[line_of[load]].id!r}"


def _short_faults(
    supply: Supply, line_of: Mapping[str, int], short: Iterable[Shortage]
) -> Iterator[str]:
    served = Counter(line_of.values())
    lacking: Counter[tuple[str, str]] = Counter()
    stated: Counter[tuple[str, str]] = Counter()
    for index, line in enumerate(supply.lines):
        lacking[line.id, line.sku] += line.pallets - served[index]
    for entry in short:
        stated[entry.order, entry.sku] += entry.pallets
    for key in {**lacking, **stated}:
        if lacking[key] != stated[key]:
            yield (
                f"short: order {key[0]!r} lacks {lacking[key]} of article {key[1]!r}, "
                f"but the plan says {stated[key]}"
            )
