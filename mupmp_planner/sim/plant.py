"""An example site: the finished goods hall of a drinks plant, as the files that a real site has.

The hall is fixed. The stock is what some weeks of random production runs and trucks leave in it.
"""

from __future__ import annotations

import csv
import io
import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..formats.nav2_map import write_occupancy_grid
from ..formats.text import reporting_write_errors, write_atomically


class _Block(NamedTuple):
    """Lanes side by side. They follow each other eastwards or northwards from the first."""

    name: str
    lanes: int
    x: float  # metres, of the first lane's front slot
    y: float
    heading: int  # degrees
    width: float
    depth: int
    pitch: float
    tiers: int
    accepts: str


class _Lane(NamedTuple):
    location: str
    x: float
    y: float
    block: _Block


class _Article(NamedTuple):
    sku: str
    name: str
    type: str
    hold: int  # hours after production
    share: float  # of the stock and of the sales, relative to the other articles


class _Pallet(NamedTuple):
    id: str
    article: _Article
    batch: str
    received: datetime


_BLOCKS = (
    _Block("A", 32, 14.62, 35.90, 90, width=1.25, depth=8, pitch=1.30, tiers=2, accepts="EUR"),
    _Block("B", 28, 14.65, 30.30, 270, width=1.30, depth=5, pitch=1.35, tiers=3, accepts="EUR"),
    _Block("C", 25, 14.73, 17.95, 90, width=1.45, depth=6, pitch=1.10, tiers=2, accepts="IND"),
    _Block("D", 19, 57.85, 6.10, 0, width=1.40, depth=4, pitch=1.25, tiers=2, accepts="EUR,IND"),
    _Block("E", 16, 8.45, 6.05, 180, width=1.35, depth=3, pitch=1.28, tiers=1, accepts="EUR,IND"),
)
_WEST, _SOUTH, _EAST, _NORTH = 5.0, 5.0, 62.5, 46.0  # the inner faces of the walls
_LANES_PER_PILLAR, _PILLAR, _PILLAR_GAP = 10, 0.4, 0.6  # pillars stand in gaps between lanes
_RESOLUTION, _MARGIN = 0.05, 0.5  # metres a pixel, and of wall in the map
_LINES = {f"LINE-{n}": (6.5, 28.0 + 5 * n) for n in (1, 2, 3)}
_DOORS = {f"DOOR-{n}": (13.0 + 6 * n, 6.5) for n in (1, 2, 3, 4, 5, 6)}

_DRINKS = {  # with their hours on hold
    **{"Still water": 12, "Sparkling water": 12, "Cola": 24, "Lemonade": 24},
    **{"Apple spritzer": 48, "Iced tea": 48, "Tonic": 24, "Ginger ale": 24},
}
_PACKS = {"1.5 l PET": "EUR", "0.5 l PET": "EUR", "0.33 l can": "EUR", "0.7 l glass": "IND"}
_FILL = 0.75  # of the slots, on average
_TURNOVER = 0.14  # the share of the stock that leaves in a day
_TRUCK_HOURS = (5, 5, 5, 13, 13)  # of each day, from the hour of the exports: two loading windows
_SPIN_UP_DAYS, _HISTORY_DAYS = 21, 28

_CONNECTOR = """\
# The connector's file. `mupmp layout` writes site.yaml, and `mupmp wms wms.yaml` tries this file.
format: 1
scenario: site.yaml
ledger: wms.sqlite
stock: {file: exports/stock.csv}
orders: {file: exports/orders.csv}
articles: {file: exports/articles.csv}
book: {folder: bookings}
simulation: true  # lets simulated robots book their moves; leave it out at a real site
"""


def write_plant(folder: Path, now: datetime, seed: int = 1) -> None:
    """Write the plant's files to `folder`, which is made if need be. Raises InputError.

    The exports are from `now`, and the orders for the day after. `now` changes only the times.
    """
    for name in ("exports", "bookings"):
        with reporting_write_errors(folder / name):
            (folder / name).mkdir(parents=True, exist_ok=True)
    plant = _Plant(random.Random(seed))
    now = now.replace(minute=0, second=0, microsecond=0)
    plant.operate(now - timedelta(days=_SPIN_UP_DAYS + _HISTORY_DAYS), _SPIN_UP_DAYS)
    stock_header = "Pallet,Bin,Position,Article,Batch,Received"
    _write_table(folder / "history-stock.csv", stock_header, plant.stock())
    history = plant.operate(now - timedelta(days=_HISTORY_DAYS), _HISTORY_DAYS)
    header = "Direction,Date,Article,Pallets,Batch,Dock,Truck"
    _write_table(folder / "history.csv", header, history)
    orders = plant.take_orders(now)
    _write_table(folder / "exports/orders.csv", "Order,Article,Pallets,Due", orders)
    _write_table(folder / "exports/stock.csv", stock_header, plant.stock())
    articles = ((x.sku, x.name, x.type, f"{x.hold}h") for x in plant.articles)
    _write_table(folder / "exports/articles.csv", "Article,Description,Type,Hold", articles)
    write_atomically(folder / "wms.yaml", _CONNECTOR)
    _write_hall(folder)


def _write_hall(folder: Path) -> None:
    bins = (
        (code, f"{x:.2f}", f"{y:.2f}", b.heading, b.depth, b.pitch, b.tiers, b.accepts)
        for code, x, y, b in _lanes()
    )
    _write_table(folder / "bins.csv", "location,x,y,heading,depth,pitch,tiers,accepts", bins)
    kinds = {"door": _DOORS, "line": _LINES}
    docks = ((name, kind, *at) for kind, named in kinds.items() for name, at in named.items())
    _write_table(folder / "docks.csv", "name,kind,x,y", docks)

    left, bottom = _WEST - _MARGIN, _SOUTH - _MARGIN
    x = np.arange(left + _RESOLUTION / 2, _EAST + _MARGIN, _RESOLUTION)
    y = np.arange(bottom + _RESOLUTION / 2, _NORTH + _MARGIN, _RESOLUTION)[::-1, None]
    occupied = (x < _WEST) | (x > _EAST) | (y < _SOUTH) | (y > _NORTH)
    for east, north in _pillars():
        occupied |= (abs(x - east) < _PILLAR / 2) & (abs(y - north) < _PILLAR / 2)
    write_occupancy_grid(folder / "map.yaml", occupied, _RESOLUTION, (left, bottom))


def _write_table(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([header.split(","), *rows])
    write_atomically(path, buffer.getvalue())


def _lanes() -> Iterator[_Lane]:
    for block in _BLOCKS:
        for n in range(block.lanes):
            along = n * block.width + n // _LANES_PER_PILLAR * _PILLAR_GAP
            east, north = (along, 0.0) if block.heading % 180 else (0.0, along)
            yield _Lane(f"{block.name}{n + 1:02}", block.x + east, block.y + north, block)


def _pillars() -> Iterator[tuple[float, float]]:
    """One stands in each gap between lanes, beside their second slots. Two stand by the doors."""
    for one, other in itertools.pairwise(_lanes()):
        block, apart = one.block, math.dist((one.x, one.y), (other.x, other.y))
        if block is other.block and apart > block.width + _PILLAR:
            heading = math.radians(block.heading)
            east, north = block.pitch * math.cos(heading), block.pitch * math.sin(heading)
            yield (one.x + other.x) / 2 + east, (one.y + other.y) / 2 + north
    yield from ((28.0, 11.5), (40.0, 11.5))


class _Plant:
    """Production to a reorder point, put-away by batch, and trucks that get the oldest batch."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._lanes: dict[_Lane, list[_Pallet]] = {lane: [] for lane in _lanes()}  # from the rear
        self._outside: dict[_Pallet, str] = {}  # with their doors or lines
        self._counts = Counter[_Article]()  # of the pallets in the lanes
        self._ids, self._batches = itertools.count(100_001), itertools.count(2001)
        self._trucks = itertools.count(5001)
        self.articles: list[_Article] = []
        for rank, (drink, hold) in enumerate(_DRINKS.items(), 2):
            for pack, load_type in _PACKS.items():
                sku, share = str(4101 + len(self.articles)), rng.uniform(1, 2) / rank
                self.articles.append(_Article(sku, f"{drink} {pack}", load_type, hold, share))
        slots = sum(block.lanes * block.depth * block.tiers for block in _BLOCKS)
        self._per_share = _FILL * slots / sum(x.share for x in self.articles)  # pallets

    def stock(self) -> Iterator[Sequence[object]]:
        """Yield the rows of a stock export."""
        for lane, pallets in self._lanes.items():
            for position, x in enumerate(pallets, 1):
                yield x.id, lane.location, position, x.article.sku, x.batch, x.received
        for x, dock in self._outside.items():
            yield x.id, dock, "", x.article.sku, x.batch, x.received

    def operate(self, start: datetime, days: int) -> list[Sequence[object]]:
        """Produce and ship for `days` from `start`, and return the rows of that history."""
        history: list[Sequence[object]] = []
        for hour in range(24 * days):
            time = start + timedelta(hours=hour)
            for door in self._rng.sample(list(_DOORS), _TRUCK_HOURS.count(hour % 24)):
                truck, due = f"T{next(self._trucks)}", time + self._delay()
                for article, pallets in self._load_truck(due, set()).items():
                    for pallet in pallets:
                        self._remove(pallet)
                    history.append(("out", due, article.sku, len(pallets), "", door, truck))
            article = min(self.articles, key=self._cover)
            if self._cover(article) < 0.5 and (run := self._produce(article, time)):
                line = self._rng.choice(list(_LINES))
                history += (("in", x.received, article.sku, 1, x.batch, line, "") for x in run)
        return sorted(history, key=itemgetter(1))

    def take_orders(self, now: datetime) -> list[Sequence[object]]:
        """Return the next day's order lines. A few pallets go to a door, and a few to a line."""
        orders: list[Sequence[object]] = []
        taken: set[_Pallet] = set()
        for number, hour in enumerate(_TRUCK_HOURS):
            due = now + timedelta(hours=hour) + self._delay()
            for article, pallets in self._load_truck(due, taken).items():
                orders.append((f"SO-{7001 + number}", article.sku, len(pallets), due))
                if number == 0:
                    self._outside[pallets[0]] = next(iter(_DOORS))
        newest = sorted(itertools.chain(*self._lanes.values()), key=lambda x: x.id)[-3:]
        self._outside |= dict.fromkeys(newest, next(iter(_LINES)))
        for pallet in self._outside:
            self._remove(pallet)
        return orders

    def _pallets(self, article: _Article) -> list[_Pallet]:
        """Return those in the lanes: the oldest batch first, and in each lane from the front."""
        found = (x for lane in self._lanes.values() for x in reversed(lane) if x.article is article)
        return sorted(found, key=lambda pallet: pallet.batch)

    def _cover(self, article: _Article) -> float:
        return self._counts[article] / (article.share * self._per_share)

    def _delay(self) -> timedelta:
        """Return how long after the start of its loading window a truck is due."""
        return timedelta(minutes=self._rng.randrange(0, 60, 15))

    def _remove(self, pallet: _Pallet) -> None:
        """Take `pallet` out. Those before it are set aside, and put back in their order."""
        next(lane for lane in self._lanes.values() if pallet in lane).remove(pallet)
        self._counts[pallet.article] -= 1

    def _load_truck(self, time: datetime, taken: set[_Pallet]) -> dict[_Article, list[_Pallet]]:
        """Choose released pallets that are not yet `taken`, and add them to those."""
        shares = [article.share for article in self.articles]
        wanted = _TURNOVER / len(_TRUCK_HOURS) * self._per_share * sum(shares)
        cargo: dict[_Article, list[_Pallet]] = {}
        for article in self._rng.choices(self.articles, shares, k=4):
            released = time - timedelta(hours=article.hold)
            free = [x for x in self._pallets(article) if x.received <= released and x not in taken]
            if chosen := free[: round(wanted / 4 * self._rng.uniform(0.4, 1.6))]:
                cargo.setdefault(article, []).extend(chosen)
                taken.update(chosen)
        return cargo

    def _produce(self, article: _Article, start: datetime) -> list[_Pallet]:
        """Put one run away, as far as there is room, and return its pallets."""
        batch, run = f"L{next(self._batches)}", list[_Pallet]()
        size = round(article.share * self._per_share * self._rng.uniform(0.8, 1.2))
        while len(run) < size and (lane := self._lane_for(article, batch)):
            received = start + timedelta(minutes=60 * len(run) // size)
            run.append(_Pallet(f"P{next(self._ids)}", article, batch, received))
            self._lanes[lane].append(run[-1])
        self._counts[article] += len(run)
        return run

    def _lane_for(self, article: _Article, batch: str) -> _Lane | None:
        """Follow the batch. Else take an empty lane, or else any."""

        def has_room(lane: _Lane) -> bool:
            return len(self._lanes[lane]) < lane.block.depth * lane.block.tiers

        def rank(lane: _Lane) -> int:
            pallets = self._lanes[lane]
            return 1 if not pallets else 0 if pallets[-1].batch == batch else 2

        accepting = (x for x in self._lanes if article.type in x.block.accepts.split(","))
        return min(filter(has_room, accepting), key=rank, default=None)
