"""A site's past deliveries and retrievals, from a table or from SLAPStack's JSON files."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..demand.history import MAX_ORDERS, Docks, PalletOrder
from ..warehouse import Cell, InputError
from ..warehouse.codes import normalised
from ..warehouse.stock import MAX_LOADS
from . import values
from .document import read_document
from .text import TABLE_SUFFIXES, Faults, content_suffix, prefix_errors, quoted
from .wms import columns, signs
from .wms.statuses import Statuses, YesValues
from .wms.table import DEFAULT_LOCALE, Locale, Row, Table

HISTORY = columns.Columns(
    {
        "type": columns.TYPE,  # but a column that is called just "Type" is the kind
        "kind": "direction inout movement movementtype transaction transactiontype event "
        "bewegung bewegungsart richtung vorgang | type typ art",
        "date": f"timestamp datetime postingdate postedat movementdate transactiondate datum "
        f"buchungsdatum zeitpunkt zeitstempel | {columns.DUE} | {columns.RECEIVED} "
        "| deliverydate orderdate | time",
        "sku": columns.SKU,
        "pallets": columns.PALLETS,
        "batch": columns.BATCH,
        "expires": columns.EXPIRES,
        "min_shelf_life": columns.SHELF_LIFE,
        "dock": "door gate dockdoor tor rampe",
        "line": "productionline fillingline linie produktionslinie",
        "truck": "truckid truckno trucknumber lkw | trailer trailerid trailerno | tour tourid "
        "tourno tournummer | shipmentid shipmentno shipmentnumber shipment | transportno",
        "cancelled": "canceled storniert",
    },
    needed=("date", "sku"),
    flag="--history-column",
    clocks={"date": "time", "expires": "expires_time"},
    lookalikes={"pallets": columns.LIKE_PALLETS, "min_shelf_life": columns.LIKE_SHELF_LIFE},
    hints={"cancelled": "Name the values that mean so with --yes cancelled=VALUE,..."},
    parents={"date": 1},
    signs=(signs.ARTICLE, signs.CANCELLED_ROW),
    sheet="history",
)
DELIVERIES = replace(HISTORY, flag="--deliveries-column", sheet="deliver")

_INBOUND = (
    "delivery in inbound receipt receive received goodsreceipt gr putaway eingang we zugang "
    "wareneingang einlagerung"
)
_OUTBOUND = (
    "retrieval out outbound order issue goodsissue gi pick ship shipment shipped dispatch ausgang "
    "wa warenausgang auslagerung abgang"
)
_IS_RETRIEVAL = dict.fromkeys(_INBOUND.split(), False) | dict.fromkeys(_OUTBOUND.split(), True)
_SLAPSTACK_ORDER = "[delivery or retrieval, SKU, seconds, dock, ...]"
_MAX_PAUSE = 3600.0  # seconds between two rows of a truck; after more, it has come again
_DOCK_NUMBER = re.compile(r"\D*(\d{1,9})")
_DOCK_HINT = "say where each is with --dock NAME=ROW,COL"
_MAX_SECONDS = 4e9  # lets SLAPStack's times count from 1970

_log = logging.getLogger(__name__)


def is_table(path: str | Path) -> bool:
    """Return whether the history in `path` is a table, and not SLAPStack's JSON."""
    return content_suffix(path) in (*TABLE_SUFFIXES, ".txt")


def read_history(
    path: str | Path,
    docks: Docks,
    named: Mapping[str, str] | None = None,
    *,
    retrievals: bool | None = None,
    locale: Locale = DEFAULT_LOCALE,
    yes: YesValues | None = None,
) -> tuple[PalletOrder, ...]:
    """Return one order for each pallet that came or went, in order of time. Raises InputError.

    `path` is SLAPStack's orders, or a table, with `named` and `locale` as for `Table`. Its lines
    and doors are among `docks`. `retrievals` says whether the rows of a table without a kind are
    retrievals or deliveries. `yes` is as for `Statuses`.
    """
    with prefix_errors(path):
        if is_table(path):
            kind = DELIVERIES if retrievals is False else HISTORY
            table = Table(path, kind, named, locale, MAX_ORDERS)
            orders = list(_due_by_truck(_table_orders(table, docks, retrievals, yes)))
        else:
            orders = _slapstack_orders(read_document(path), docks)
    return tuple(sorted(orders, key=lambda order: order.time))


def read_initial_stock(path: str | Path) -> dict[str, int]:
    """Return the number of pallets of each SKU in SLAPStack's file `path`. Raises InputError."""
    with prefix_errors(path):
        document = read_document(path)
        if not isinstance(document, dict):
            raise InputError(f'expected pallets per SKU, as in {{"1": 20}}, not {quoted(document)}')
        faults, stock = Faults(), {}
        for sku in sorted(document):
            try:
                count = values.integer(document[sku])
                if not 0 <= count <= MAX_LOADS:
                    raise ValueError(f"must be from 0 to {MAX_LOADS:,} pallets, not {count}")
                stock[values.identifier(sku)] = count
            except ValueError as error:
                faults.add(f"{quoted(sku)}: {error}")
        faults.raise_any()
        return stock


def _table_orders(
    table: Table, docks: Docks, retrievals: bool | None, yes: YesValues | None
) -> list[PalletOrder]:
    has_kind, has_count = "kind" in table.roles, "pallets" in table.roles
    if retrievals is None and not has_kind:
        hint = "or give the deliveries in a table of their own, with --deliveries"
        table.refuse_header([f"{HISTORY.not_found('kind')}, {hint}"])
    orders, statuses = list[PalletOrder](), Statuses(table, yes)
    lines, doors = _Doors(docks.inputs, docks.by_name), _Doors(docks.outputs, docks.by_name)
    first_count = 0  # of a retrieval; its sign is the site's
    for row in table:
        if statuses.leaves_out(row):
            continue
        retrieval = row.get("kind", _is_retrieval, required=True) if has_kind else retrievals
        pallets = row.get("pallets", values.integer, required=True) if has_count else 1
        if pallets == 0:
            row.leave_out("rows for no pallets")
            continue
        time, sku = row.time("date", required=True), row.code("sku", required=True)
        if time is None or retrieval is None or pallets is None:
            continue
        if pallets < 0 and not retrieval:
            row.fault(f"a delivery of {pallets} pallets; take reversals out first", "pallets")
        elif retrieval and (first_count := first_count or pallets) * pallets < 0:
            row.fault("retrievals have both signs; take reversals out first", "pallets")
        elif len(orders) + abs(pallets) > MAX_ORDERS:
            raise InputError(f"line {row.line}: more pallets than the limit of {MAX_ORDERS:,}")
        if retrieval:
            truck = normalised(row.code("truck"))
            shelf_life = row.duration("min_shelf_life", "d") or 0.0
            dock = doors.find(row, "dock", truck or time)
            order = PalletOrder(
                time.timestamp(), True, sku, dock, min_shelf_life=shelf_life, truck=truck
            )
        else:
            batch, expires, kind = row.code("batch"), row.time("expires"), row.code("type")
            role = "line" if _names_a_line(row, docks) else "dock"
            dock = lines.find(row, role, (sku, batch) if batch else row.line)
            order = PalletOrder(time.timestamp(), False, sku, dock, batch, expires, type=kind)
        orders += [order] * abs(pallets)
    if not orders:
        raise InputError("there are no deliveries or retrievals below the header")
    if max(len(lines.merged), len(doors.merged)) > 1:
        _log.warning(
            "the history names several docks, but the site has one for all; %s", _DOCK_HINT
        )
    return orders


class _Doors:
    """The `cells` of the docks of one direction, some of which may be known `by_name`."""

    def __init__(self, cells: tuple[Cell, ...], by_name: Mapping[str, Cell]) -> None:
        self.merged: set[str] = set()  # the names that all had to mean the only dock
        self._cells, self._by_name = cells, by_name
        self._turns: dict[object, int] = {}  # of the trucks or batches whose rows name no dock
        self._numbered: dict[int, str] = {}  # the first name that has each number

    def find(self, row: Row, role: str, group: object) -> Cell:
        """Return the dock that a row names for a role. If none, each `group` gets the next."""
        cells, name = self._cells, normalised(row.text(role))
        if not name:
            return cells[self._turns.setdefault(group, len(self._turns)) % len(cells)]
        if name in self._by_name:
            return self._by_name[name]
        if not self._by_name:
            if len(cells) == 1:
                self.merged.add(name)
                return cells[0]
            number = int(match[1]) if (match := _DOCK_NUMBER.fullmatch(name)) else 0
            if 1 <= number <= len(cells) and self._numbered.setdefault(number, name) == name:
                return cells[number - 1]
        row.fault(f"the layout has no dock {quoted(row.text(role))}; {_DOCK_HINT}", role)
        return cells[0]


def _names_a_line(row: Row, docks: Docks) -> bool:
    """Return whether a row names a production line. A bare number may be an order's line."""
    name = normalised(row.text("line"))
    return bool(name) and (not name.isdigit() or "line" in row.table.named or name in docks.by_name)


def _due_by_truck(orders: Iterable[PalletOrder]) -> Iterator[PalletOrder]:
    """Yield the orders, with all of a truck due at its first row: the others may be postings."""
    visits: dict[str, tuple[float, float]] = {}  # the first and the latest time of each truck
    for order in sorted(orders, key=lambda order: order.time):
        first, latest = visits.get(order.truck, (0.0, -math.inf))
        due = first if order.truck and order.time - latest <= _MAX_PAUSE else order.time
        visits[order.truck] = due, order.time
        yield order if due == order.time else order._replace(time=due)


def _is_retrieval(cell: str) -> bool:
    retrieval = _IS_RETRIEVAL.get(columns.name_key(cell))
    if retrieval is None:
        raise ValueError(f"expected delivery or retrieval, or in or out, not {quoted(cell)}")
    return retrieval


class _SlapStackOrder(NamedTuple):
    time: float
    retrieval: bool
    sku: str
    dock: int
    group: str  # a delivery's batch, or the number of a retrieval's order, which fills one truck


def _slapstack_orders(document: Any, docks: Docks) -> list[PalletOrder]:
    """Where a direction has one door, it serves every dock number.

    Docks count from 1 in each direction, unless the retrievals' numbers are too high for that:
    then the outputs are numbered on from the inputs. SLAPStack has a site of each kind.
    """
    if not isinstance(document, list) or not document:
        raise InputError(f"expected a list of orders, each {_SLAPSTACK_ORDER}")
    if len(document) > MAX_ORDERS:
        raise InputError(f"{len(document):,} orders, but the limit is {MAX_ORDERS:,}")
    faults, entries = Faults(), {}
    for index, item in enumerate(document):
        try:
            entries[index] = _slapstack_order(item)
        except ValueError as error:
            faults.add(f"orders[{index}]: {error}")
    highest = max((entry.dock for entry in entries.values() if entry.retrieval), default=0)
    first_output = len(docks.inputs) + 1 if highest > len(docks.outputs) else 1
    orders = []
    for index, (time, retrieval, sku, dock, group) in entries.items():
        doors, first = (docks.outputs, first_output) if retrieval else (docks.inputs, 1)
        door = dock - first if len(doors) > 1 else 0
        if 0 <= door < len(doors):
            batch, truck = ("", group) if retrieval else (group, "")
            orders.append(PalletOrder(time, retrieval, sku, doors[door], batch, truck=truck))
        else:
            last = first + len(doors) - 1
            faults.add(f"orders[{index}]: dock {dock} is not from {first} to {last}")
    faults.raise_any()
    return orders


def _slapstack_order(item: Any) -> _SlapStackOrder:
    if not isinstance(item, list) or len(item) < 4:
        raise ValueError(f"expected {_SLAPSTACK_ORDER}")
    kind, time = values.text(item[0]).strip().lower(), values.number(item[2])
    if kind not in ("delivery", "retrieval"):
        raise ValueError(f"expected delivery or retrieval, not {quoted(item[0])}")
    if not 0 <= time <= _MAX_SECONDS:
        raise ValueError(f"the time must be from 0 to {_MAX_SECONDS:,.0f} seconds, not {time:g}")
    sku, dock = values.identifier(item[1]), values.integer(item[3])
    group = str(item[4]) if len(item) > 4 and item[4] is not None else ""
    return _SlapStackOrder(time, kind == "retrieval", sku, dock, group)
