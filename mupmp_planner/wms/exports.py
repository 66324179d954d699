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
from ..warehouse import InputError, Order, Slot
from ..warehouse.articles import Articles
from ..warehouse.stock import AT_DOCK
from .config import Config
from .links import Outage
from .sources import Fetched

Place = str | Slot  # a bin's code, or else a slot
Rows = Mapping[str, Place]  # the place of each row of a table, by its key and in its order

_MOST_LOST = 0.1  # of its rows; an export that lacks more may be half written
_USUAL_LOSS = 5  # rows that may leave the end of a table from one export to the next
_SMALL_STOCK = 20  # pallets, all of which may well leave at once
_MAX_SUSPECTS = 10
_MAX_SKEW = 5.0  # seconds by which the WMS's clock may be ahead of ours


@dataclass(frozen=True)
class Exports:
    """The tables. One that has not been read, or that the file does not name, has no time."""

    pallets: Sequence[Pallet] = ()
    addresses: Addresses = field(default_factory=Addresses)
    orders: Sequence[Order] = ()
    articles: Articles = field(default_factory=dict)
    vacated: frozenset[Place] = frozenset()  # whose pallets this export is the first to lack
    times: Mapping[str, float] = field(default_factory=dict)  # when each table was true, by name


class TruncationGuard:
    """Tells a half-written export from a whole one, by the rows of the last `accepted` one.

    CSV that ends early still reads well. So an export that lacks the last row of the one before, or
    a tenth of its rows, counts only once a later export agrees, or it has stood for `patience`.
    """

    def __init__(self, accepted: Rows, patience: float) -> None:
        self.accepted, self._patience = accepted, patience
        self.vanished: Rows = {}  # the rows that `accepted` is the first to lack
        self._written: float | None = None  # when that was
        self._suspects: dict[float, Rows] = {}  # by the time of writing

    def admits(self, rows: Rows, written: float, now: float) -> bool:
        """Return whether the export with `rows`, `written` at that time, is whole at `now`."""
        kept = self.accepted.keys() & rows.keys()
        # A suspect was cut short indeed if one of the rows that it lacked is back.
        others = {t: x for t, x in self._suspects.items() if t != written and kept <= x.keys()}
        whole = (
            not _may_be_cut(self.accepted, rows, 0)
            or any(not _may_be_cut(other, rows, _USUAL_LOSS) for other in others.values())
            or now - written > self._patience
        )
        if whole and (written, rows) != (self._written, self.accepted):
            self.vanished = _lost(self.accepted, rows)
            self.accepted, self._written = rows, written
        self._suspects = {} if whole else dict([*others.items(), (written, rows)][-_MAX_SUSPECTS:])
        return whole


def _lost(before: Rows, after: Rows) -> Rows:
    """Pallets leave a dock all the time, and no move rests on those."""
    return {key: place for key, place in before.items() if place != AT_DOCK and key not in after}


def _may_be_cut(before: Rows, after: Rows, allowed: int) -> bool:
    """Whether `after` lacks more than `allowed` rows at the end of `before`, or many in all."""
    # A pallet that has moved may be listed in another part of the table.
    unmoved = [key for key, x in before.items() if x != AT_DOCK and after.get(key, x) == x]
    lacks_end = len(unmoved) > allowed and after.keys().isdisjoint(unmoved[-allowed - 1 :])
    return lacks_end or len(_lost(before, after)) > _MOST_LOST * len(before)


class ExportReader:
    """Reads the tables of `config` by `clock`. `known` gives the rows that a table last had."""

    def __init__(
        self,
        config: Config,
        known: Callable[[str], Rows] = lambda name: {},
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.exports = Exports()
        self.problems: Mapping[str, Sequence[str]] = {}  # why a table's last read was not used
        self.guards = {
            name: TruncationGuard(known(name), config.max_age) for name in config.sources
        }
        self._config, self._clock = config, clock
        self._parsed: dict[str, tuple[object, dict[str, Any], Rows]] = {}

    def read(self) -> None:
        """Fetch each table, which may take long. One that cannot be used stays as it was."""
        exports, problems = self.exports, {}
        for name, fetch in self._config.sources.items():
            try:
                exports = self._with_table(exports, name, fetch())
            except InputError as error:
                problems[name] = tuple(map(_with_keys, error.faults))
            except Outage as error:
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
        (_, fields, rows), guard = self._parsed[name], self.guards[name]
        lost = min(len(_lost(guard.accepted, rows)), len(guard.accepted) - len(rows))
        if name == "stock" and lost > max(_SMALL_STOCK, len(guard.accepted) / 2):
            raise Outage(
                f"{place} lacks {lost:,} of the {len(guard.accepted):,} pallets of the export "
                "before; if that is right, run `mupmp wms FILE --accept-stock`"
            )
        if not guard.admits(rows, written, now):
            raise Outage(f"{place} may be half written, as rows are missing; waiting for the next")
        if name == "stock":
            exports = replace(exports, vacated=frozenset(guard.vanished.values()))
        return replace(exports, **fields, times={**exports.times, name: written - self._config.lag})

    def _parse(self, exports: Exports, name: str, fetched: Fetched) -> tuple[dict[str, Any], Rows]:
        """Return the fields of `Exports` that the table gives, and its rows."""
        export, named, file = self._config.export, self._config.columns[name], fetched.file
        encoding = None if fetched.is_ours else export.encoding
        if name == "articles":
            articles = read_articles(file, named, encoding) if file else {}
            # Loads of an article that the table has dropped keep their limits.
            return {"articles": {**exports.articles, **articles}}, dict.fromkeys(articles, "")
        if name == "orders":
            loads = [pallet.load for pallet in exports.pallets]
            locale = Locale(encoding, export.zone, export.date_order)
            orders = read_order_table(file, loads, named, locale, export.yes) if file else ()
            return {"orders": orders}, {f"{line.id} {line.sku} {line.load}": "" for line in orders}
        export = replace(export, columns=named, encoding=encoding, articles=exports.articles)
        pallets, addresses = exports.pallets[:0], exports.addresses
        if file:
            pallets, addresses = read_pallets(file, self._config.layout, export)
        rows = {pallet.load.id: pallet.bin or pallet.load.slot for pallet in pallets}
        return {"pallets": pallets, "addresses": addresses}, rows


def _with_keys(fault: str) -> str:
    """The readers name the commands' flags, for which the connector's file has keys."""
    fault = re.sub(r"--(?:\w+-)?column '(\w+)=([^']+)'", r"`columns: {\1: '\2'}`", fault)
    fault = re.sub(r"--(?:\w+-)?(column|yes) (\w+)=(\w*)", r"`\1: {\2: \3}`", fault)
    fault = re.sub(r"--(?:\w+-)?column\b", "`column:`", fault).replace("`column:", "`columns:")
    flags = (
        r"--(yes|timezone|date-order|encoding|location|count-from|elsewhere|skip-empty|orders)\b"
    )
    return re.sub(flags, lambda found: f"{found[1].replace('-', '_')}:", fault)
