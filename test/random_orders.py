"""Small stock with articles and orders, and its allocations by trying every one."""

import itertools
import random
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from exhaustive import small_warehouse

from mupmp_planner.warehouse import Issue, Order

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
    return replace(warehouse, loads=loads, orders=orders, issue=rng.choice((Issue.FIFO, Issue.ANY)))


def every_allocation(warehouse):
    """Each as {load: order}, straight from the rule. None leaves a line shorter than it must."""

    def age(load):
        return load.received if warehouse.issue is Issue.FIFO else NOON

    found = [({}, ())]
    for line in sorted(warehouse.orders, key=lambda line: line.due):
        following = []
        for taken, served in found:
            free = [x for x in warehouse.loads if line.takes(x) and x.id not in taken]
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
    loads = tuple(replace(x, priority=turns.get(taken.get(x.id), 9)) for x in warehouse.loads)
    return replace(warehouse, loads=loads, orders=())
