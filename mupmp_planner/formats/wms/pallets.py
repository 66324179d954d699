"""What tables say about a pallet: the columns of stock, arriving pallets, and articles."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from ...warehouse import Article, InputError, Load
from ...warehouse.load import load_fault
from ...warehouse.stock import AT_DOCK, MAX_LOADS
from .. import values
from ..text import prefix_errors, quoted
from . import columns, signs
from .columns import name_key, name_words
from .statuses import Statuses, YesValues, is_free, is_lock
from .table import DEFAULT_LOCALE, Locale, Row, Table

MAX_ARRIVALS = 100_000

_DELIVERY_DATE = ("deliverydate", "liefertermin")  # may be to the site, or by it
_NUMERIC_CODE = re.compile(r"-?\d{1,7}(?:[.,]0*)?")

STOCK = columns.Columns(
    {
        "id": f"{columns.LOAD} | barcode",
        **columns.SLOT,
        "location": columns.LOCATION,
        "position": "pos positionno positioninbin positioninlane binposition laneposition",
        "entered": "enteredat enteredbin inbinsince binentry binentrydate movedin movedindate",
        "priority": "prio prioritat prioritaet prioritygroup retrievalpriority | rank sequence",
        "due": f"{columns.DUE} | {' '.join(_DELIVERY_DATE)}",
        "locked": "lock islocked gesperrt",
        "hold": "onhold held isheld qahold qualityhold",
        "hold_until": "helduntil onholduntil holdend holdends quarantineuntil blockeduntil "
        "gesperrtbis sperrfrist",
        "stackable": "isstackable stapelbar",
        "sku": columns.SKU,
        "batch": columns.BATCH,
        "received": columns.RECEIVED,
        "expires": columns.EXPIRES,
        "quantity": "qty onhand qtyonhand onhandqty quantityonhand stockqty menge bestand",
        "pallets": columns.PALLETS,
        "max_stack": "maxstackheight stackingfactor stapelfaktor",
        "weight_class": "gewichtsklasse",
        "type": columns.TYPE,
    },
    clocks={
        "due": "time",
        **{role: f"{role}_time" for role in ("received", "expires", "hold_until", "entered")},
    },
    lookalikes={
        "locked": signs.LOCKED,
        "due": columns.LIKE_DUE,
        "max_stack": columns.LIKE_MAX_STACK,
        "type": columns.LIKE_TYPE,
        "hold_until": r"^(qa |qc )?(release|freigabe) ?(date|datum)$",
    },
    hints={
        "locked": "Loads that may be moved but not shipped have the role hold instead. "
        "Name the values that ban moving with --yes locked=VALUE,...",
        "hold": "Name the values that mean a hold with --yes hold=VALUE,...",
    },
    essential=("id", "location", "row", "col"),
    parents={"location": 1, "row": 1, "sku": 2},
    signs=(signs.BAN, signs.HOLD, signs.NO_STOCK, signs.ARTICLE),
    sheet="stock",
)
_ARRIVAL_ROLES = (
    "id sku batch pallets received expires due priority stackable max_stack weight_class "
    "hold hold_until type quantity"
)
ARRIVALS = columns.Columns(
    # In a list of arrivals, a delivery date is the day on which they come.
    {role: STOCK.names[role] for role in _ARRIVAL_ROLES.split()}
    | {"due": columns.DUE, "finished": "", "open": ""},
    flag="--arrivals-column",
    clocks=STOCK.clocks,
    lookalikes={role: STOCK.lookalikes[role] for role in ("max_stack", "type")},
    hints={"finished": "Name the values that mean finished with --yes finished=VALUE,..."},
    essential=("sku",),
    parents={"sku": 1},
    signs=(signs.FINISHED_LINE, signs.NO_STOCK, signs.ARTICLE),
    sheet="arriv",
)
_START = "start starttime startdate plannedstart productiondate eta arrival beginn | date datum"
PLANNED = replace(
    ARRIVALS,
    names={role: ARRIVALS.names[role] for role in ("sku", "batch", "pallets", "type")}
    | {"received": f"{columns.RECEIVED} {_START}", "finished": "", "open": ""},
    needed=("sku", "pallets"),
    flag="--planned-column",
    clocks={"received": STOCK.clocks["received"]},
    lookalikes={"type": STOCK.lookalikes["type"]},
    sheet="plan",
)
_ARTICLE_ROLES = ("type", "max_stack", "weight_class", "hold")

ARTICLES = columns.Columns(
    {
        **{role: STOCK.names[role] for role in ("sku", "type", "max_stack", "weight_class")},
        "hold": " ".join(
            name + unit
            for name in ("hold", "holdtime", "holdperiod", "quarantine", "incubation", "sperrzeit")
            for unit in ("", "hours", "days", "stunden", "tage")
        ),
    },
    needed=("sku",),
    flag="--articles-column",
    lookalikes={
        "max_stack": columns.LIKE_MAX_STACK + "|stackable|stapelbar",
        "type": columns.LIKE_TYPE,
        "hold": r"\bhold|quarant|incubat|sperr",
    },
    parents={"sku": 1},
    signs=(signs.ARTICLE,),
    sheet="article",
)


class LoadFields:
    """Reads the fields of a `Load` from the rows of `table`. `yes` is what --yes says."""

    def __init__(self, table: Table, yes: YesValues) -> None:
        self._table = table
        self.statuses = Statuses(table, yes)
        readers: dict[str, Callable[[Row, str], Any]] = {
            **dict.fromkeys(("sku", "batch", "type"), Row.code),
            **dict.fromkeys(("due", "received", "expires"), Row.time),
            **dict.fromkeys(("priority", "max_stack", "weight_class"), _integer),
            "locked": self._locked,
            "stackable": self._stackable,
            "hold": self._hold,
        }
        self.roles = (*readers, "hold_until")  # all that describe a load
        present = {"hold" if role == "hold_until" else role for role in table.roles}
        self._readers = {role: read for role, read in readers.items() if role in present}

    def read(self, row: Row) -> dict[str, Any]:
        """Return the fields of `row` for which the table has columns, by name."""
        return {role: read(row, role) for role, read in self._readers.items()}

    def _locked(self, row: Row, role: str) -> bool:
        return bool(self.statuses.says_yes(row, role))

    def _stackable(self, row: Row, role: str) -> bool:
        return self.statuses.says_yes(row, role) is not False

    def _hold(self, row: Row, role: str) -> datetime | bool | None:
        """None means that the row is silent, so that the article's hold applies."""
        clock, cell = row.text("hold_until_time"), row.cell(role)
        times = self._table.times
        until = row.get("hold_until", lambda text: self._parse_end(text, clock))
        status: datetime | bool | None
        # A short number may be a code for a hold, so it is not read as a date.
        is_end = times.is_never(cell) or (len(cell) > 1 and re.search(r"\d", cell))
        if self.statuses.is_listed(role):
            status = self.statuses.says_yes(row, role) if cell else None
        elif is_free(cell):  # as a status, "free" is a value, and not a word for an empty cell
            status = False
        elif is_end and not _NUMERIC_CODE.fullmatch(cell):
            status = row.get(role, self._parse_end)
        else:
            status = self.statuses.says_yes(row, role)
        if times.is_never(row.cell("hold_until")):
            return status is not False  # beside a plain no, "never" only fills the column
        return until or status

    def _parse_end(self, cell: str, clock: str = "") -> datetime | bool | None:
        """Parse a status, or the time at which the hold ends."""
        if self._table.times.is_never(cell):
            return True
        if len(cell) == 1 or not re.search(r"\d", cell):
            return is_lock(cell)
        return self._table.times.parse_cell(cell, clock)


def due_questions(table: Table) -> Iterator[str]:
    """Yield a fault if the cells of a stock `table` cast doubt on its column for due times."""
    name = table.column_name("due") if "due" in table.roles else ""
    if name_key(name) in _DELIVERY_DATE and "due" not in table.named and _has_past_due_date(table):
        question = f"{quoted(name)} has dates in the past; does it say when loads leave?"
        yield f"{question} {STOCK.how_to_answer('due', name)}"


def read_arrivals(
    path: str | Path,
    named: Mapping[str, str] | None = None,
    locale: Locale = DEFAULT_LOCALE,
    yes: YesValues | None = None,
    kind: columns.Columns = ARRIVALS,
) -> tuple[Load, ...]:
    """Return the arriving pallets in `path`, in its order. Raises InputError.

    One without an id is named by its line. `named` and `locale` are as for `Table`, and `yes` as
    for `LoadFields`. The `kind` of a production plan is `PLANNED`.
    """
    with prefix_errors(path):
        table = Table(path, kind, named, locale, MAX_ARRIVALS)
        table.refuse_header(_arrival_header_faults(table))
        loads, fields = dict[str, Load](), LoadFields(table, yes or {})
        for row in table:
            if fields.statuses.leaves_out(row):
                continue
            if any(signs.is_zero(row.text(role)) for role in ARRIVALS.sums):
                row.leave_out("rows whose quantity is zero")
                continue
            row.load = row.code("id")
            stated_count = row.get("pallets", values.integer, required="pallets" in kind.needed)
            count = 1 if stated_count is None else stated_count
            load = Load(row.load or f"line {row.line}", AT_DOCK, **fields.read(row))
            if table.roles.keys().isdisjoint(("due", "priority")):
                row.code("sku", required=True)
            if cause := load_fault(load):
                row.fault(cause)
            if count < 0 or (count > 1 and row.load):
                row.fault(f"must be 1 with an id, or else 0 or more, not {count}", "pallets")
            elif len(loads) + count > MAX_ARRIVALS:
                raise InputError(f"line {row.line}: more pallets than the limit, {MAX_ARRIVALS:,}")
            elif load.id in loads:
                row.fault("is listed twice", "id")
            else:
                names = (f"{load.id}/{n + 1}" if count > 1 else load.id for n in range(count))
                loads.update((name, replace(load, id=name)) for name in names)
        return tuple(loads.values())


def _arrival_header_faults(table: Table) -> Iterator[str]:
    if table.roles.keys().isdisjoint(("sku", "due", "priority")):
        yield ARRIVALS.not_found("sku")
    # Without ids a row may be several pallets, so a quantity is neither taken nor ignored.
    if {"id", "pallets"}.isdisjoint((*table.roles, *table.named)):
        for name in table.header:
            if re.search(columns.LIKE_PALLETS, name_words(name)):
                yield ARRIVALS.question("pallets", name)


def _has_past_due_date(table: Table) -> bool:
    now = datetime.now(timezone.utc)
    for cell in set(table.cells(table.roles["due"])):
        with suppress(ValueError):  # reported when its row is read
            time = table.times.parse_cell(cell)
            if time and time < now:
                return True
    return False


def _integer(row: Row, role: str) -> int | None:
    return row.get(role, values.integer)


def read_articles(
    path: str | Path, named: Mapping[str, str] | None = None, encoding: str | None = None
) -> dict[str, Article]:
    """Return the articles in `path`, which is in `encoding`, by SKU. Raises InputError.

    `named` has the columns that the user named, by role.
    """
    with prefix_errors(path):
        table = Table(path, ARTICLES, named, Locale(encoding), MAX_LOADS)
        if table.roles.keys().isdisjoint(_ARTICLE_ROLES):
            table.refuse_header(map(ARTICLES.not_found, _ARTICLE_ROLES))
        articles: dict[str, Article] = {}
        for row in table:
            sku, max_stack = row.code("sku", required=True), row.get("max_stack", values.integer)
            weight_class, hold = row.get("weight_class", values.integer), row.duration("hold")
            article = Article(row.code("type"), max_stack, weight_class, hold or 0.0)
            if max_stack is not None and max_stack < 1:
                row.fault(f"must be 1 or more, not {max_stack}", "max_stack")
            elif sku and articles.setdefault(sku, article) != article:
                row.fault(f"article {quoted(sku)} has other values in a line above")
        return articles
