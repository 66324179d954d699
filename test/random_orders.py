"""Small stock with articles and orders, and its allocations by trying every one."""

import itertools
import random
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from exhaustive import small_warehouse

from mupmp_planner.warehouse import Issue, Order
from mupmp_planner.warehouse.stock import AT_DOCK

NOON = datetime(2030, 1, 1, 12, tzinfo=timezone.utc)


def at(hours):
    return NOON + timedelta(hours=hours)


def stocked(warehouse, orders, issue=Issue.FIFO, **fields):
    """A sketch in which each digit is an article. `fields` map load ids to further values."""
    loads = tuple(
        replace(
            load,
            priority=None,
            sku=str(load.priority),
            **{name: values[load.id] for name, values in fields.items() if load.id in values},
        )
        for load in warehouse.loads
    )
    return replace(warehouse, loads=loads, orders=tuple(orders), issue=issue)


def with_orders(seed, warehouse=None, batches=False):
    """Each order is due at its own time. Some ask for more than there is."""
    rng, warehouse = random.Random(seed), warehouse or small_warehouse(seed)
    loads = tuple(
        replace(
            load,
            priority=None,
            sku=rng.choice("AAB"),
            batch=rng.choice("xy"),
            received=at(-rng.choice((1, 1, 1, 2))),
        )
        for load in warehouse.loads
    )
    orders = tuple(
        Order(
            f"SO{n}",
            rng.choice("AB"),
            rng.randint(1, 1 + len(loads) // 5),
            at(n),
            rng.choice(("", "", "x")) if batches else "",
        )
        for n in range(rng.randint(2, 3))
    )
    issue = rng.choice((Issue.FIFO, Issue.STRICT_FIFO, Issue.ANY))
    if seed % 2:
        return replace(warehouse, loads=loads, orders=orders, issue=issue)
    racked = [replace(x, id=f"R{n}", slot=AT_DOCK) for n, x in enumerate(loads[: seed % 3])]
    loads, racked = (
        tuple(
            replace(
                load,
                hold=rng.choice((None, None, None, True, at(0.5), at(1))),
                expires=rng.choice((None, None, at(1), at(50))),
            )
            for load in each
        )
        for each in (loads, racked)
    )
    orders = tuple(replace(x, min_shelf_life=rng.choice((0, 0, 49 * 3600))) for x in orders)
    return replace(warehouse, loads=loads, orders=orders, issue=issue, elsewhere=racked)


def every_allocation(warehouse):
    """Each as {load: order}, straight from the rule. None leaves a line shorter than it must."""

    def age(load):
        if warehouse.issue is Issue.FIFO:
            batch = (x for x in warehouse.stock if (x.sku, x.batch) == (load.sku, load.batch))
            return min(x.received for x in batch)
        return load.received if warehouse.issue is Issue.STRICT_FIFO else NOON

    def eligible(load, line):
        held = load.hold is True or (load.hold and load.hold > line.due)
        spoilt = load.expires and load.expires < line.due + timedelta(seconds=line.min_shelf_life)
        asked = load.sku == line.sku and line.batch in ("", load.batch)
        return asked and not (load.locked or held or spoilt)

    found = [({}, ())]
    for line in sorted(warehouse.orders, key=lambda line: line.due):
        following = []
        for taken, served in found:
            free = [x for x in warehouse.stock if eligible(x, line) and x.id not in taken]
            oldest = sorted(map(age, free))[: line.pallets]
            for chosen in itertools.combinations(free, len(oldest)):
                if sorted(map(age, chosen)) == oldest:
                    new = {load.id: line.id for load in chosen}
                    following.append((taken | new, (*served, (-len(oldest), oldest))))
        best = min(served for _, served in following)
        found = [entry for entry in following if entry[1] == best]
    return [taken for taken, _ in found]


def by_priority(warehouse, taken):
    turns = {line.id: n for n, line in enumerate(warehouse.orders, 1)}
    loads = tuple(replace(x, priority=turns.get(taken.get(x.id))) for x in warehouse.loads)
    return replace(warehouse, loads=loads, orders=(), elsewhere=())
