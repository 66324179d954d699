"""A site's past deliveries and retrievals from a table, a pallet or a line to a row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...demand.history import MAX_ORDERS, Docks, PalletOrder
from ...warehouse import InputError
from .. import values
from ..text import naming, quoted
from . import columns
from .stock_columns import STOCK
from .table import PLAIN, Dialect, Table

LIKE_PALLETS = r"\b(qty|quantity|menge|anzahl|count|amount|pieces|units)\b"

HISTORY = columns.Columns(
    {
        "type": columns.TYPE,  # a column that is called just so is the kind
        "kind": "direction inout movement movementtype transaction transactiontype event "
        "bewegung bewegungsart richtung vorgang | type typ art",
        "date": f"timestamp datetime postingdate postedat movementdate transactiondate datum "
        f"buchungsdatum zeitpunkt zeitstempel | {columns.DUE} | {STOCK.names['received']} "
        "| deliverydate orderdate | time",
        "sku": columns.SKU,
        "pallets": columns.PALLETS,
        "batch": columns.BATCH,
        "expires": STOCK.names["expires"],
        "min_shelf_life": columns.SHELF_LIFE,
        "dock": "door gate dockdoor tor rampe",
    },
    needed=("date", "sku"),
    flag="--history-column",
    clocks={"date": "time", "expires": "expires_time"},
    telltales={"pallets": LIKE_PALLETS, "min_shelf_life": columns.LIKE_SHELF_LIFE},
    sheet="history",
)
DELIVERIES = replace(HISTORY, flag="--deliveries-column", sheet="deliver")

_INBOUND = "delivery in inbound receipt receive received goodsreceipt gr putaway eingang we zugang"
_OUTBOUND = "retrieval out outbound order issue goodsissue gi pick ship shipment shipped dispatch"
_IS_RETRIEVAL = {
    **dict.fromkeys([*_INBOUND.split(), "wareneingang", "einlagerung"], False),
    **dict.fromkeys([*_OUTBOUND.split(), "ausgang", "wa", "warenausgang", "auslagerung"], True),
    "abgang": True,
}


def read_history(
    path: str | Path,
    docks: Docks,
    given: Mapping[str, str] | None = None,
    *,
    retrievals: bool | None = None,
    dialect: Dialect = PLAIN,
) -> tuple[PalletOrder, ...]:
    """One entry per pallet, in order of time. `retrievals` says what a row without a kind is.

    Each name in the dock column, or else each row, gets the next door of its direction.
    """
    with naming(path):
        table = Table(
            path, DELIVERIES if retrievals is False else HISTORY, given, dialect, MAX_ORDERS
        )
        if retrievals is None and "kind" not in table.roles:
            hint = "or give the deliveries in a table of their own, with --deliveries"
            table.check_columns([f"{HISTORY.not_found('kind')}, {hint}"])
        orders, void = list[PalletOrder](), list[int]()
        seen: tuple[dict[object, int], ...] = ({}, {})  # the docks of each direction
        for row in table:
            retrieval = (
                row.get("kind", _is_retrieval, True) if "kind" in table.roles else retrievals
            )
            pallets = row.get("pallets", values.integer, True) if "pallets" in table.roles else 1
            if pallets == 0:
                void.append(row.line)
                continue
            time, sku = row.time("date", required=True), row.code("sku", required=True)
            if time is None or retrieval is None or pallets is None:
                continue
            if pallets < 0 and not retrieval:
                row.fault(f"a delivery of {pallets} pallets; take reversals out first", "pallets")
            elif len(orders) + abs(pallets) > MAX_ORDERS:
                raise InputError(f"line {row.line}: more pallets than the limit of {MAX_ORDERS:,}")
            doors, names = (docks.outputs if retrieval else docks.inputs), seen[retrieval]
            door = doors[names.setdefault(row.text("dock") or row.line, len(names)) % len(doors)]
            order = PalletOrder(time.timestamp(), retrieval, sku, door)
            if retrieval:
                order = order._replace(min_shelf_life=row.duration("min_shelf_life", "d") or 0.0)
            else:
                order = order._replace(
                    batch=row.code("batch"), expires=row.time("expires"), type=row.code("type")
                )
            orders += [order] * abs(pallets)
        table.note(void, "rows for no pallets")
        if not orders:
            raise InputError("there are no deliveries or retrievals below the header")
        return tuple(sorted(orders, key=lambda order: order.time))


def _is_retrieval(cell: str) -> bool:
    if (known := _IS_RETRIEVAL.get(columns.key(cell))) is None:
        raise ValueError(f"expected delivery or retrieval, or in or out, not {quoted(cell)}")
    return known
