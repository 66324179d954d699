"""The connector's file: where the WMS's tables come from, and how moves are booked."""

# msgspec gives each entry its own copy of an empty list.
# ruff: noqa: RUF012

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property, partial
from pathlib import Path

from ..formats import values
from ..formats.document import FORMAT, BaseEntry, check_top_level, decode, read_document
from ..formats.sources import read_site
from ..formats.text import Faults, prefix_errors, quoted
from ..formats.times import time_zone
from ..formats.wms.locations import LocationPattern
from ..formats.wms.order_table import ORDERS
from ..formats.wms.pallets import ARTICLES, STOCK
from ..formats.wms.statuses import YES_OR_NO_ROLES
from ..formats.wms.stock_csv import Export
from ..warehouse import InputError, Issue, Layout, Slot
from .booking import Booker, FolderBooker, FunctionBooker, HttpBooker, SqlBooker
from .links import Database, DatabaseEntry, Http, HttpEntry
from .sources import Fetched, fetch_file, fetch_query, fetch_url

_TABLES = {"articles": ARTICLES, "stock": STOCK, "orders": ORDERS}  # each needs those before it


class _TableEntry(BaseEntry):
    file: str = ""
    sql: str = ""
    url: str = ""
    columns: dict[str, str] = {}
    rows: str = ""
    live: bool = False


class _BookEntry(BaseEntry):
    folder: str = ""
    sql: list[str] | str = ""
    url: str = ""
    function: str = ""
    external: bool = False
    method: str = "POST"
    idempotent: bool = False


class _Document(BaseEntry):
    not_null = ("orders", "articles")

    scenario: str
    stock: _TableEntry
    book: _BookEntry
    orders: _TableEntry | None = None
    articles: _TableEntry | None = None
    database: DatabaseEntry | None = None
    http: HttpEntry | None = None
    format: int = FORMAT
    ledger: str = ""
    simulation: bool = False
    every: str = "10s"
    max_age: str = "3m"
    lag: str = "0s"
    shown_within: str = "10m"
    timezone: str = ""
    date_order: str = ""
    encoding: str = ""
    location: str = ""
    count_from: list[int] | int = 0
    elsewhere: list[str] | str = []
    skip_empty: bool = False
    yes: dict[str, list[str] | str] = {}


@dataclass(frozen=True)
class Config:
    """What the connector's file says. Durations are seconds."""

    scenario: Path
    layout: Layout
    issue: Issue
    export: Export  # how to read the stock; the other tables share its locale
    sources: dict[str, Callable[[], Fetched]]  # by the table's name, in the order of reading
    columns: dict[str, dict[str, str]]  # of each table, the name for some roles
    booker: Booker | None  # None: another program books the moves
    ledger: Path
    simulation: bool  # the WMS is for tests, so simulated moves may be booked in it
    every: float  # between two reads
    max_age: float  # of an export on which robots still move
    lag: float  # by which the data is older than its export
    shown_within: float  # from booking a move until every export shows it

    def check_use(self, simulated: bool, use_sim_time: bool) -> None:
        """Raise InputError if the WMS does not suit robots that are `simulated`, or the clock."""
        if use_sim_time:
            raise InputError("use_sim_time: a WMS's exports are dated in real time")
        if simulated and not self.simulation:
            raise InputError(
                "the robots are simulated, and their moves would be booked in this WMS; "
                "if it is one for tests, add `simulation: true` to the connector's file"
            )


def read_config(path: str | Path) -> Config:
    """Read the connector's file `path`, without a word to the WMS. Raises InputError."""
    with prefix_errors(path):
        raw, faults = read_document(path), Faults()
        check_top_level(raw, "keys such as scenario and stock", faults)
        document = decode(raw, _Document, faults)
        faults.raise_any()
        assert document
        return _Builder(document, Path(path)).config()


@contextmanager
def _key(name: str) -> Iterator[None]:
    with prefix_errors(name):
        try:
            yield
        except ImportError as error:
            raise InputError(f"install the Python package {error.name}") from None
        except (ValueError, OSError) as error:
            raise error if isinstance(error, InputError) else InputError(str(error)) from None


class _Builder:
    def __init__(self, document: _Document, path: Path) -> None:
        self._document, self._path, self._folder = document, path, path.parent

    def config(self) -> Config:
        document, folder = self._document, self._folder
        with _key("scenario"):
            site = read_site(folder / document.scenario)
        with _key("timezone"):
            zone = time_zone(document.timezone) if document.timezone else site.zone
        tables = {name: entry for name in _TABLES if (entry := getattr(document, name))}
        durations = {x: self._duration(x) for x in ("every", "max_age", "lag", "shown_within")}
        if not 0 < durations["every"] < durations["max_age"] - durations["lag"]:
            raise InputError("every: must be above 0, and less than max_age less lag")
        if durations["shown_within"] < durations["max_age"]:
            raise InputError("shown_within: must be at least max_age")
        ledger = folder / (document.ledger or f"{self._path.stem}.sqlite")
        if not ledger.parent.is_dir():
            raise InputError(f"ledger: there is no folder {ledger.parent}")
        return Config(
            scenario=folder / document.scenario,
            layout=site.layout,
            issue=site.issue or Issue.FIFO,
            export=self._export(zone),
            sources={name: self._source(name, entry) for name, entry in tables.items()},
            columns={name: _columns(name, entry) for name, entry in tables.items()},
            booker=self._booker(document.book),
            ledger=ledger,
            simulation=document.simulation,
            **durations,
        )

    def _duration(self, name: str) -> float:
        with _key(name):
            return values.duration(getattr(self._document, name))

    def _export(self, zone: tzinfo | None) -> Export:
        document, first = self._document, self._document.count_from
        with _key("location"):
            pattern = LocationPattern(document.location) if document.location else None
        if isinstance(first, list) and len(first) != 3:
            raise InputError("count_from: expected one number, or three as in [0, 0, 1]")
        if document.date_order not in ("", "dmy", "mdy", "ymd"):
            raise InputError("date_order: expected dmy, mdy or ymd")
        if unknown := document.yes.keys() - set(YES_OR_NO_ROLES):
            known = ", ".join(YES_OR_NO_ROLES)
            raise InputError(f"yes: {quoted(min(unknown))} is not one of {known}")
        return Export(
            location=pattern,
            elsewhere=tuple(_listed(document.elsewhere)),
            count_from=Slot(*first) if isinstance(first, list) else Slot(first, first, first),
            skip_empty=document.skip_empty,
            zone=zone,
            date_order=document.date_order or None,
            encoding=document.encoding or None,
            ordered=document.orders is not None,
            yes={role: _listed(names) for role, names in document.yes.items()},
        )

    def _source(self, name: str, entry: _TableEntry) -> Callable[[], Fetched]:
        with _key(name):
            _check_one_of(entry, "file", "sql", "url")
        if entry.file:
            return partial(fetch_file, entry.file, self._folder)
        if entry.sql:
            return partial(fetch_query, self._database, entry.sql, f"the query for {name}")
        http = self._http
        with _key(f"{name}.url"):
            http.check(entry.url)
        return partial(fetch_url, http, entry.url, entry.rows, entry.live)

    def _booker(self, entry: _BookEntry) -> Booker | None:
        with _key("book"):
            _check_one_of(entry, "folder", "sql", "url", "function", "external")
            if entry.external:
                return None
            if entry.method.upper() not in ("POST", "PUT", "PATCH"):
                raise InputError("method: expected POST, PUT or PATCH")
            booker: Booker
            if entry.folder:
                if not (self._folder / entry.folder).is_dir():
                    raise InputError(f"there is no folder {self._folder / entry.folder}")
                return FolderBooker(self._folder / entry.folder)
            if entry.sql:
                statements = [entry.sql] if isinstance(entry.sql, str) else entry.sql
                booker = SqlBooker(self._database, statements)
            elif entry.url:
                booker = HttpBooker(self._http, entry.method.upper(), entry.url)
            else:
                booker = FunctionBooker(entry.function, self._folder)
        booker.idempotent = entry.idempotent
        return booker

    @cached_property
    def _database(self) -> Database:
        with _key("database"):
            if not self._document.database:
                raise InputError("SQL needs this section, with the database's url")
            return Database(self._document.database, self._folder)

    @cached_property
    def _http(self) -> Http:
        with _key("http"):
            return Http(self._document.http or HttpEntry(), self._folder)


def _columns(name: str, entry: _TableEntry) -> dict[str, str]:
    with _key(f"{name}.columns"):
        return dict(_TABLES[name].parse_flag("=".join(pair)) for pair in entry.columns.items())


def _check_one_of(entry: BaseEntry, *keys: str) -> None:
    if sum(bool(getattr(entry, key)) for key in keys) != 1:
        raise InputError(f"give exactly one of the keys {', '.join(keys)}")


def _listed(value: list[str] | str) -> list[str]:
    names = value.split(",") if isinstance(value, str) else value
    return [name.strip() for name in names if name.strip()]
