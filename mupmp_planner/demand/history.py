"""A site's deliveries and retrievals over time, one entry per pallet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timezone, tzinfo
from typing import NamedTuple

from ..warehouse import Cell, Load
from ..warehouse.articles import Articles

MAX_ORDERS = 2_000_000
DAY = 86_400.0  # seconds


class PalletOrder(NamedTuple):
    """The delivery or retrieval of one pallet."""

    time: float  # seconds
    retrieval: bool  # False: a delivery
    sku: str
    dock: Cell  # the aisle cell at the door
    batch: str = ""  # of a delivery
    expires: datetime | None = None  # of a delivery
    min_shelf_life: float = 0.0  # seconds, of a retrieval
    type: str = ""  # of a delivery
    truck: str = ""  # of a retrieval; it is one with the others of this name and time


class Docks(NamedTuple):
    """The aisle cells at the doors."""

    inputs: tuple[Cell, ...]
    outputs: tuple[Cell, ...]
    by_name: Mapping[str, Cell] = {}  # by `normalised` name, if the site has named them


@dataclass(frozen=True)
class OrderStream:
    """A history to replay, and the stock with which it begins."""

    orders: tuple[PalletOrder, ...]  # in order of time
    stock: Mapping[str, int] = field(default_factory=dict)  # pallets of each SKU at the start
    loads: tuple[Load, ...] = ()  # those whose slots at the start are known
    elsewhere: tuple[Load, ...] = ()  # those outside the bays at the start
    zone: tzinfo = timezone.utc  # of the site, for the days of `fifo`
    articles: Articles = field(default_factory=dict)  # for the pallets that are not `loads`

    @property
    def span(self) -> float:
        """The seconds from the first order to the last."""
        return self.orders[-1].time - self.orders[0].time

    @property
    def lacks_times(self) -> bool:
        """Whether the retrievals have only dates: there are several days, all due at midnight."""
        times = {order.time for order in self.orders if order.retrieval}
        local = (datetime.fromtimestamp(time, self.zone) for time in times)
        return len(times) > 1 and all(x.hour == x.minute == x.second == 0 for x in local)

    @property
    def unknown_articles(self) -> list[str]:
        """The articles that are retrieved, but neither in the first stock nor ever delivered."""
        known = {*self.stock, *(load.sku for load in (*self.loads, *self.elsewhere))}
        known.update(order.sku for order in self.orders if not order.retrieval)
        return sorted({order.sku for order in self.orders} - known)

    def day(self, time: float) -> date:
        """Return the site's date at `time`."""
        return datetime.fromtimestamp(time, self.zone).date()
