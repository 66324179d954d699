"""What tables say about a pallet: the columns of stock, arriving pallets, and articles."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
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
from . import columns
from .columns import name_key, name_words
from .table import DEFAULT_LOCALE, Locale, Row, Table

MAX_ARRIVALS = 100_000
YES_OR_NO_ROLES = ("locked", "hold", "stackable")

YesValues = Mapping[str, Collection[str]]  # for some of those roles, the values that mean yes

_DELIVERY_DATE = ("deliverydate", "liefertermin")  # may be to the site, or by it
_STATUS_COLUMN = r"stat(us|e)\b|stock type|bestandsart|^(is )?(released|available|freigegeben)$"
# Statuses, as `name_words` gives them.
_LOCKED = (
    r"\b(is|un)?(b?locked|lock)|\bblock(ing)? ?(flag|code|reason|ind|status)|\b(on)?hold\b|"
    r"\bheld\b|sperr|quarant|frozen|\brestricted|\b(im|un|not )mov|do not move"
)
_LOCK_LIFTED = r"releas|lift|\boff\b|clear|remov|ended|aufgehoben|\bun(b?lock|restr)"
_NOT_SHIPPABLE = (
    r"^(no?|nein|false|pending|q[ac])$|damag|defe[ck]t|reject|recall|inspection|prufung"
)
_FREE = (
    r"available|free|released|ok|open|unlocked|unblocked|unrestricted|frei|verfugbar|"
    r"(not|no|nicht|kein\w*) (on |in )?(hold|held|b?locked|gesperrt|sperre|quarant\w+)"
)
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
        "locked": _LOCKED,
        "due": columns.LIKE_DUE,
        "max_stack": columns.LIKE_MAX_STACK,
        "type": columns.LIKE_TYPE,
        "hold_until": r"^(qa |qc )?(release|freigabe) ?(date|datum)$",
    },
    hints={
        "locked": "Loads that may be moved but not shipped have the role hold instead",
        "hold": "Name the values that mean a hold with --yes hold=VALUE,...",
    },
    sheet="stock",
)
_ARRIVAL_ROLES = (
    "id sku batch pallets received expires due priority stackable max_stack weight_class "
    "hold hold_until type"
)
ARRIVALS = columns.Columns(
    # In a list of arrivals, a delivery date is the day on which they come.
    {role: STOCK.names[role] for role in _ARRIVAL_ROLES.split()} | {"due": columns.DUE},
    flag="--arrivals-column",
    clocks=STOCK.clocks,
    lookalikes={role: STOCK.lookalikes[role] for role in ("max_stack", "type")},
    sheet="arriv",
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
    sheet="article",
)


class LoadFields:
    """Reads the fields of a `Load` from the rows of `table`. `yes` is what --yes says."""

    def __init__(self, table: Table, yes: YesValues) -> None:
        self._table = table
        self._yes = {role: set(map(_fold, names)) for role, names in yes.items()}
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
        if role in self._yes:
            return _fold(row.cell(role)) in self._yes[role]
        return bool(row.get(role, _parse_status))

    def _stackable(self, row: Row, role: str) -> bool:
        if role in self._yes:
            return _fold(row.cell(role)) in self._yes[role]
        return row.get(role, values.boolean) is not False

    def _hold(self, row: Row, role: str) -> datetime | bool | None:
        """None means that the row is silent, so that the article's hold applies."""
        clock, cell = row.text("hold_until_time"), row.cell(role)
        until = row.get("hold_until", lambda text: self._parse_hold(text, clock))
        status: datetime | bool | None
        if role in self._yes:
            status = _fold(cell) in self._yes[role] if cell else None
        elif _is_free(cell):  # as a status, "free" is a value, and not a word for an empty cell
            status = False
        elif _NUMERIC_CODE.fullmatch(cell):  # may be a code for a hold, so it is not read as a date
            status = row.get(role, _parse_status)
        else:
            status = row.get(role, self._parse_hold)
        if self._table.times.is_never(row.cell("hold_until")):
            return status is not False  # beside a plain no, "never" only fills the column
        return until or status

    def _parse_hold(self, cell: str, clock: str = "") -> datetime | bool | None:
        """Parse a status, or the time at which the hold ends."""
        if self._table.times.is_never(cell):
            return True
        if len(cell) == 1 or not re.search(r"\d", cell):
            return _parse_status(cell)
        return self._table.times.parse_cell(cell, clock)


def content_questions(table: Table) -> Iterator[str]:
    """Yield a fault for each column of a stock `table` whose cells cast doubt on its role."""
    name = table.column_name("due") if "due" in table.roles else ""
    if name_key(name) in _DELIVERY_DATE and "due" not in table.named and _has_past_due_date(table):
        question = f"{quoted(name)} has dates in the past; does it say when loads leave?"
        yield f"{question} {STOCK.how_to_answer('due', name)}"
    if "locked" in table.named or table.named.get("hold") == "":
        return
    for index, name in enumerate(table.header):
        if index in table.roles.values() or not re.search(_STATUS_COLUMN, name_words(name)):
            continue
        for cell in sorted(set(table.cells(index))):
            words = name_words(cell)
            if re.search(_LOCKED, words) and not re.match("un(b?locked|restr)", words):
                role, question = "locked", "must such loads stay where they are?"
            elif re.search(_NOT_SHIPPABLE, words) and "hold" not in table.roles:
                role, question = "hold", "are such loads on hold?"
            else:
                continue
            yield f"{quoted(name)} has {quoted(cell)}; {question} {STOCK.how_to_answer(role, name)}"
            break


def read_arrivals(
    path: str | Path,
    named: Mapping[str, str] | None = None,
    locale: Locale = DEFAULT_LOCALE,
    yes: YesValues | None = None,
) -> tuple[Load, ...]:
    """Return the arriving pallets in `path`, in its order. Raises InputError.

    One without an id is named by its line. `named` and `locale` are as for `Table`, and `yes` as
    for `LoadFields`.
    """
    with prefix_errors(path):
        table = Table(path, ARRIVALS, named, locale, MAX_ARRIVALS)
        table.refuse_header(_arrival_header_faults(table))
        loads, fields = dict[str, Load](), LoadFields(table, yes or {})
        for row in table:
            row.load = row.code("id")
            stated_count = row.get("pallets", values.integer)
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


def _fold(value: str) -> str:
    return " ".join(value.casefold().split())


def _is_free(cell: str) -> bool:
    return re.fullmatch(_FREE, name_words(cell)) is not None


def _parse_status(cell: str) -> bool:
    """Parse yes or no, or a status in words, as whether it locks or holds a load."""
    if _is_free(cell):
        return False
    words = name_words(cell)
    if re.search(_LOCKED, words) and not re.search(_LOCK_LIFTED, words):
        return True
    try:
        return values.boolean(cell)
    except ValueError:
        raise ValueError(
            f"does {quoted(cell)} mean yes? Name the values that do with --yes ROLE=VALUE,..."
        ) from None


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
