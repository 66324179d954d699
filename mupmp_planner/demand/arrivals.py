"""The batches that are on their way: a site's production plan, or its announced deliveries."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from ..warehouse import InputError, Load
from ..warehouse.articles import Articles
from .history import DAY, OrderStream
from .lane_fit import Incoming

MAX_PLANNED = 1000  # batches in one request to the node
_MAX_COMPETING = 50  # batches that are kept in mind while lanes are chosen for one
HORIZON = DAY  # seconds; a later batch will have the lanes that retrievals empty until then


class Arrival(NamedTuple):
    """Pallets of one batch that are still to come."""

    sku: str
    pallets: int
    batch: str = ""
    type: str = ""
    time: float = 0.0  # seconds since 1970, when the first is expected; 0: at any moment

    def with_article(self, articles: Articles) -> Arrival:
        """Return this arrival with the type of its article in `articles`, unless it has one."""
        article = articles.get(self.sku)
        return self._replace(type=self.type or article.type) if article else self


class ExpectedBatches:
    """The pallets still to come of each batch. Without a name, a batch is known by its time."""

    def __init__(self) -> None:
        self._batches: dict[tuple[str, str | float], Arrival] = {}  # in the order of adding

    def __contains__(self, arrival: Arrival) -> bool:
        return (arrival.sku, arrival.batch or arrival.time) in self._batches

    def add(self, arrival: Arrival) -> None:
        """Expect the pallets of `arrival`, besides any of its batch that are expected already."""
        key = arrival.sku, arrival.batch or arrival.time
        known = self._batches.get(key, arrival._replace(pallets=0))
        pallets, time = known.pallets + arrival.pallets, min(known.time, arrival.time)
        self._batches[key] = known._replace(pallets=pallets, time=time)

    def count_down(self, load: Load, now: float) -> None:
        """Note that at `now`, `load` has got its place or has left without one."""
        if key := self._key(load, now):
            known = self._batches[key]
            self._batches[key] = known._replace(pallets=known.pallets - 1)
            if known.pallets <= 1:
                del self._batches[key]

    def incoming(self, load: Load, now: float) -> Incoming | None:
        """Return what needs room with and after `load` at `now`; None if it is not expected."""
        if not (key := self._key(load, now)):
            return None
        own, kinds = self._batches[key], (load.type.casefold(), "")
        soon = (x for x in self._batches.values() if x is not own and x.time <= now + HORIZON)
        competing = (x for x in soon if x.pallets and x.type.casefold() in kinds)
        others = list(islice(competing, _MAX_COMPETING))
        unfinished = {(x.sku, x.batch) for x in others}
        return Incoming(own.pallets, tuple(x.pallets for x in others), unfinished)

    def _key(self, load: Load, now: float) -> tuple[str, str | float] | None:
        if (key := (load.sku, load.batch or now)) in self._batches:
            return key
        if load.batch or not load.sku:
            return None
        begun = (x for x in self._batches.values() if not x.batch and x.time <= now)
        return next(((x.sku, x.time) for x in begun if x.sku == load.sku), None)


def checked_plan(planned: Iterable[Arrival], now: float) -> list[Arrival]:
    """Return `planned` in order of time, with none before `now`. Raises InputError."""
    arrivals = list(planned)
    for index, arrival in enumerate(arrivals):
        if not arrival.sku or arrival.pallets < 0 or not math.isfinite(arrival.time):
            needed = "an article, 0 or more pallets, and a time that is finite"
            raise InputError(f"planned[{index}]: needs {needed}")
    return sorted((x._replace(time=max(x.time, now)) for x in arrivals), key=lambda x: x.time)


def batches_of(loads: Iterable[Load]) -> list[Arrival]:
    """Return those of `loads` that have an article as arrivals, each at its time of receipt."""
    counts = Counter(
        Arrival(x.sku, 1, x.batch, x.type, x.received.timestamp() if x.received else 0.0)
        for x in loads
        if x.sku
    )
    return [arrival._replace(pallets=pallets) for arrival, pallets in counts.items()]


def production_runs(stream: OrderStream) -> list[Arrival]:
    """Return the deliveries of `stream` as batches, in order of time.

    A pause of a day ends a batch. Without a batch's name, an article's pallets of one day are one.
    """
    runs: list[Arrival] = []
    latest: dict[object, tuple[int, float]] = {}  # the index of a batch's run, and its last time
    for order in (x for x in stream.orders if not x.retrieval):
        key = order.sku, order.batch or stream.day(order.time)
        index, time = latest.get(key, (0, -math.inf))
        if order.time - time > DAY:
            index = len(runs)
            runs.append(Arrival(order.sku, 0, order.batch, order.type, order.time))
        runs[index] = runs[index]._replace(pallets=runs[index].pallets + 1)
        latest[key] = index, order.time
    return runs
