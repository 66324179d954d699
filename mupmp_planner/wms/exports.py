"""The WMS's stock, orders and articles, as its last whole exports show them."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..formats.wms.locations import Addresses
from ..formats.wms.order_table import read_order_table
from ..formats.wms.pallets import read_articles
from ..formats.wms.stock_csv import Pallet, read_pallets
from ..formats.wms.table import Locale
from ..warehouse import InputError, Order
from ..warehouse.articles import Articles
from ..warehouse.stock import AT_DOCK
from .config import Config
from .links import NoAnswer, Outage
from .sources import Fetched, TruncationGuard

_MAX_SKEW = 5.0  # seconds by which the WMS's clock may be ahead of ours


@dataclass(frozen=True)
class Exports:
    """The tables. One that has not been read, or that the file does not name, has no time."""

    pallets: Sequence[Pallet] = ()
    addresses: Addresses = field(default_factory=Addresses)
    orders: Sequence[Order] = ()
    articles: Articles = field(default_factory=dict)
    times: Mapping[str, float] = field(default_factory=dict)  # when each table was true, by name


class ExportReader:
    """Reads the tables of `config` by `clock`. `known` gives the keys that a table last had."""

    def __init__(
        self,
        config: Config,
        known: Callable[[str], Sequence[str]] = lambda name: (),
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.exports = Exports()
        self.problems: Mapping[str, Sequence[str]] = {}  # why a table's last read was not used
        self.guards = {
            name: TruncationGuard(known(name), config.max_age) for name in config.sources
        }
        self._config, self._clock = config, clock
        self._parsed: dict[str, tuple[object, dict[str, Any], list[str]]] = {}

    def read(self) -> None:
        """Fetch each table, which may take long. One that cannot be used stays as it was."""
        exports, problems = self.exports, {}
        for name, fetch in self._config.sources.items():
            try:
                exports = self._with_table(exports, name, fetch())
            except InputError as error:
                problems[name] = tuple(map(_with_keys, error.faults))
            except (Outage, NoAnswer) as error:
                problems[name] = (f"{name}: {error}",)
            if name == "articles" and name not in exports.times:
                break  # without them, pallets would lack their limits
        self.exports, self.problems = exports, problems

    def _with_table(self, exports: Exports, name: str, fetched: Fetched) -> Exports:
        now, written, place = self._clock(), fetched.time, fetched.file or name
        if written > now + _MAX_SKEW:
            raise InputError(f"{place}: is dated {written - now:,.0f} s ahead; check the clocks")
        if written - self._config.lag < exports.times.get(name, 0.0) <= now:
            raise InputError(f"{place}: is older than the export before it")
        basis = fetched.file and fetched.file.data, name == "stock" and exports.articles
        if name not in self._parsed or self._parsed[name][0] != basis:
            self._parsed[name] = (basis, *self._parse(exports, name, fetched))
        _, fields, keys = self._parsed[name]
        if not self.guards[name].admits(keys, written, now):
            raise Outage(f"{place} may be half written, as rows are missing; waiting for the next")
        return replace(exports, **fields, times={**exports.times, name: written - self._config.lag})

    def _parse(
        self, exports: Exports, name: str, fetched: Fetched
    ) -> tuple[dict[str, Any], list[str]]:
        """Return the fields of `Exports` that the table gives, and the keys of its rows."""
        export, named, file = self._config.export, self._config.columns[name], fetched.file
        encoding = None if fetched.is_ours else export.encoding
        if name == "articles":
            articles = read_articles(file, named, encoding) if file else {}
            # Loads of an article that the table has dropped keep their limits.
            return {"articles": {**exports.articles, **articles}}, list(articles)
        if name == "orders":
            loads = [pallet.load for pallet in exports.pallets]
            locale = Locale(encoding, export.zone, export.date_order)
            orders = read_order_table(file, loads, named, locale, export.yes) if file else ()
            return {"orders": orders}, [f"{line.id} {line.sku} {line.load}" for line in orders]
        export = replace(export, columns=named, encoding=encoding, articles=exports.articles)
        pallets, addresses = exports.pallets[:0], exports.addresses
        if file:
            pallets, addresses = read_pallets(file, self._config.layout, export)
        in_bays = [pallet.load.id for pallet in pallets if pallet.load.slot != AT_DOCK]
        return {"pallets": pallets, "addresses": addresses}, in_bays


def _with_keys(fault: str) -> str:
    """The readers name the commands' flags, for which the connector's file has keys."""
    fault = re.sub(r"--(?:\w+-)?column '(\w+)=([^']+)'", r"`columns: {\1: '\2'}`", fault)
    fault = re.sub(r"--(?:\w+-)?(column|yes) (\w+)=(\w*)", r"`\1: {\2: \3}`", fault)
    fault = re.sub(r"--(?:\w+-)?column\b", "`column:`", fault).replace("`column:", "`columns:")
    flags = (
        r"--(yes|timezone|date-order|encoding|location|count-from|elsewhere|skip-empty|orders)\b"
    )
    return re.sub(flags, lambda found: f"{found[1].replace('-', '_')}:", fault)
