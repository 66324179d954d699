"""A site's past deliveries and retrievals, from a table or from SLAPStack's JSON files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..demand.history import MAX_ORDERS, Docks, PalletOrder
from ..warehouse import InputError
from ..warehouse.codes import normalised
from ..warehouse.stock import MAX_LOADS
from . import values
from .document import read_document
from .text import TABLE_SUFFIXES, Faults, content_suffix, prefix_errors, quoted
from .wms import columns, signs
from .wms.statuses import Statuses, YesValues
from .wms.table import DEFAULT_LOCALE, Locale, Table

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
_MAX_SECONDS = 4e9  # lets SLAPStack's times count from 1970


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

    `path` is SLAPStack's orders, or a table, with `named` and `locale` as for `Table`. Each dock in
    a table, or else each row, gets the next of `docks` in its direction. `retrievals` says whether
    the rows of a table without a kind are retrievals or deliveries. `yes` is as for `Statuses`.
    """
    with prefix_errors(path):
        if is_table(path):
            kind = DELIVERIES if retrievals is False else HISTORY
            table = Table(path, kind, named, locale, MAX_ORDERS)
            orders = _table_orders(table, docks, retrievals, yes)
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
    dock_numbers: dict[bool, dict[object, int]] = {False: {}, True: {}}  # by `retrieval`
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
        elif len(orders) + abs(pallets) > MAX_ORDERS:
            raise InputError(f"line {row.line}: more pallets than the limit of {MAX_ORDERS:,}")
        doors, numbers = docks.outputs if retrieval else docks.inputs, dock_numbers[retrieval]
        number = numbers.setdefault(row.text("dock") or row.line, len(numbers))
        named = docks.by_name.get(normalised(row.text("dock")))
        if docks.by_name and row.text("dock") and not named:
            row.fault(f"the layout has no dock {quoted(row.text('dock'))}", "dock")
        order = PalletOrder(time.timestamp(), retrieval, sku, named or doors[number % len(doors)])
        if retrieval:
            order = order._replace(min_shelf_life=row.duration("min_shelf_life", "d") or 0.0)
        else:
            order = order._replace(
                batch=row.code("batch"), expires=row.time("expires"), type=row.code("type")
            )
        orders += [order] * abs(pallets)
    if not orders:
        raise InputError("there are no deliveries or retrievals below the header")
    return orders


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
    batch: str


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
    for index, (time, retrieval, sku, dock, batch) in entries.items():
        doors, first = (docks.outputs, first_output) if retrieval else (docks.inputs, 1)
        door = dock - first if len(doors) > 1 else 0
        if 0 <= door < len(doors):
            orders.append(PalletOrder(time, retrieval, sku, doors[door], batch))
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
    # A retrieval has the number of its order where a delivery has its batch.
    has_batch = kind == "delivery" and len(item) > 4 and item[4] is not None
    sku, dock = values.identifier(item[1]), values.integer(item[3])
    return _SlapStackOrder(time, kind == "retrieval", sku, dock, str(item[4]) if has_batch else "")
