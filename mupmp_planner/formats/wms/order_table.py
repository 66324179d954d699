"""Open orders, from a table with a row for each order line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...warehouse import InputError, Load, Order
from ...warehouse.orders import MAX_ORDERS, order_faults
from .. import values
from ..text import one_per_kind, prefix_errors, quoted
from . import columns
from .table import DEFAULT_LOCALE, Locale, Table

ORDERS = columns.Columns(
    {
        "id": "order orderid orderno ordernumber ordernr salesorder so auftrag auftragsnr "
        "auftragsnummer | delivery deliveryno shipment shipmentid shipmentno lieferung",
        "sku": columns.SKU,
        "pallets": columns.PALLETS,
        "due": f"{columns.DUE} | deliverydate liefertermin lieferdatum",
        "batch": columns.BATCH,
        "load": columns.LOAD,
        "min_shelf_life": columns.SHELF_LIFE,
    },
    needed=("due",),
    flag="--orders-column",
    clocks={"due": "time"},
    lookalikes={"due": columns.LIKE_DUE, "min_shelf_life": columns.LIKE_SHELF_LIFE},
    sheet="order",
)


def read_order_table(
    path: str | Path,
    loads: Sequence[Load] = (),
    named: Mapping[str, str] | None = None,
    locale: Locale = DEFAULT_LOCALE,
) -> tuple[Order, ...]:
    """Return the order lines in `path`, checked against the `loads` in stock.

    An order without an id is named by its line. `named`, `locale` and what it raises are as for
    `Table`, but each fault has the file's name.
    """
    with prefix_errors(path):
        table = Table(path, ORDERS, named, locale, MAX_ORDERS)
        if "load" not in table.roles:
            # A quantity may be pieces, so it is never taken for pallets unasked.
            table.refuse_header(
                ORDERS.not_found(x) for x in ("sku", "pallets") if x not in table.roles
            )
        orders, lines, skipped = [], [], []
        for row in table:
            load = row.code("load")
            pallets = row.get("pallets", values.integer, required=not load)
            due = row.time("due", required=not row.cell("due") and pallets != 0)
            if pallets == 0 or due is None:
                skipped.append(row.line)
                continue
            order = Order(
                id=row.code("id", required="id" in table.roles) or f"line {row.line}",
                sku=row.code("sku"),
                pallets=1 if pallets is None else pallets,
                due=due,
                batch=row.code("batch"),
                load=load,
                min_shelf_life=row.duration("min_shelf_life", "d") or 0.0,
            )
            orders.append(order)
            lines.append(row.line)
        table.log_lines("left out lines for no pallets or with no date", skipped)
        if loads and any(not order.load for order in orders) and not any(x.sku for x in loads):
            raise InputError(
                "the orders ask for articles, but no load has one; "
                "name the stock's column with --column sku=NAME"
            )
        places = [f"line {line}" for line in lines]
        table.faults.extend(one_per_kind(order_faults(orders, loads, places)))
        if orders and any(load.priority for load in loads):
            table.faults.add("an export's priorities are left out by --column priority=")
        table.faults.raise_any()
        _log_near_misses(table, dict(zip(lines, orders, strict=True)), loads)
        return tuple(orders)


def _log_near_misses(table: Table, orders: Mapping[int, Order], loads: Sequence[Load]) -> None:
    """An article that is in stock only with other leading zeros or letter case would be short."""
    in_stock = {load.sku for load in loads}
    similar = {sku.casefold().lstrip("0"): sku for sku in sorted(in_stock) if sku}
    misses = {}
    for line, order in orders.items():
        if order.sku not in in_stock and (other := similar.get(order.sku.casefold().lstrip("0"))):
            misses[line] = f"{quoted(order.sku)} is not {quoted(other)}"
    example = next(iter(misses.values()), "")
    table.log_lines(f"articles that the stock spells otherwise are short, as {example}", [*misses])
