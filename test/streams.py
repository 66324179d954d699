"""Orders for the tests of the replay."""

import random

from lanes import NOW

from mupmp_planner.demand.history import OrderStream, PalletOrder
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.sim.payoff.order_replay import Operation
from mupmp_planner.warehouse import Issue, Layout, Side

HOUR, DOOR = 3600, (0, 0)
SPARE = Settings(keep_free=1)
FIFO = Operation(3, settings=SPARE, issue=Issue.FIFO)
HALL = Layout(("." * 9, *[".SSSSSSS."] * 6, "." * 9), 2, (Side.NORTH, Side.SOUTH))


def delivery(hours, sku, batch="", **fields):
    return PalletOrder(NOW + hours * HOUR, False, sku, DOOR, batch, **fields)


def retrieval(hours, sku, **fields):
    return PalletOrder(NOW + hours * HOUR, True, sku, DOOR, **fields)


def busy_days(seed):
    """Batches of eight articles, which keep the hall about four fifths full."""
    rng, stock, orders = random.Random(seed), dict.fromkeys("ABCDEFGH", 8), []
    first = dict(stock)
    for hour in range(4 * 24):
        sku, count = rng.choice(list(stock)), rng.randint(2, 6)
        if sum(stock.values()) + count < 72:
            orders += [delivery(hour, sku, str(hour))] * count
            stock[sku] += count
        else:
            orders += [retrieval(hour, sku)] * min(count, stock[sku])
            stock[sku] -= min(count, stock[sku])
    return OrderStream(tuple(orders), first)
