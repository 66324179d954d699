"""Open orders, from a table with a row for each order line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

from ...warehouse import InputError, Load, Order
from ...warehouse.orders import MAX_ORDERS, order_faults
from .. import values
from ..text import one_per_kind, prefix_errors, quoted
from . import columns, signs
from .statuses import Statuses, YesValues
from .table import DEFAULT_LOCALE, Locale, Table

ORDERS = columns.Columns(
    {
        "id": "order orderid orderno ordernumber ordernr salesorder so auftrag auftragsnr "
        "auftragsnummer orderreference "
        "| delivery deliveryno shipment shipmentid shipmentno lieferung",
        "sku": columns.SKU,
        "pallets": columns.PALLETS,
        "due": f"{columns.DUE} | deliverydate liefertermin lieferdatum",
        "batch": columns.BATCH,
        "load": columns.LOAD,
        "min_shelf_life": columns.SHELF_LIFE,
        "finished": "",
        "open": "",
        "pallets_delivered": "deliveredpallets palletsshipped shippedpallets",
    },
    needed=("due",),
    flag="--orders-column",
    clocks={"due": "time"},
    lookalikes={"due": columns.LIKE_DUE, "min_shelf_life": columns.LIKE_SHELF_LIFE},
    hints={
        "finished": "Name the values that mean finished with --yes finished=VALUE,...; "
        "to name the others, use the role open and --yes open=VALUE,...",
        "pallets_delivered": "It must count in the unit of the column for pallets",
    },
    sums=("pallets", "pallets_delivered"),
    essential=("sku", "due"),
    parents={"id": 1, "due": 1},
    signs=(
        signs.ARTICLE,
        signs.FINISHED_LINE,
        signs.UNKNOWN_STATE,
        signs.NOT_OPEN,
        signs.DELIVERED,
    ),
    sheet="order",
)


def read_order_table(
    path: str | Path,
    loads: Sequence[Load] = (),
    named: Mapping[str, str] | None = None,
    locale: Locale = DEFAULT_LOCALE,
    yes: YesValues | None = None,
) -> tuple[Order, ...]:
    """Return the open order lines in `path`, checked against the `loads` in stock.

    An order without an id is named by its line. `named`, `locale` and what it raises are as for
    `Table`, but each fault has the file's name. `yes` is as for `Statuses`.
    """
    with prefix_errors(path):
        in_stock = signs.article_in_stock({load.sku for load in loads})
        kind = replace(ORDERS, signs=(in_stock, *ORDERS.signs))
        table = Table(path, kind, named, locale, MAX_ORDERS)
        if "load" not in table.roles:
            # A quantity may be pieces, so it is never taken for pallets unasked.
            table.refuse_header(
                ORDERS.not_found(x) for x in ("sku", "pallets") if x not in table.roles
            )
        orders, lines, statuses = [], [], Statuses(table, yes)
        # A scenario keeps the accents of its ids as they were typed.
        ids = {normalize("NFC", load.id): load.id for load in loads if not load.id.isascii()}
        for row in table:
            if statuses.leaves_out(row):
                continue
            load = ids.get(row.cell("load")) or row.code("load")
            pallets = row.get("pallets", values.integer, required=not load)
            pallets = 1 if pallets is None else pallets
            if (delivered := row.get("pallets_delivered", values.integer) or 0) and pallets > 0:
                pallets = max(pallets - abs(delivered), 0)
            due = row.time("due", required=not row.cell("due") and pallets != 0)
            if pallets == 0 or due is None:
                row.leave_out("lines for no pallets or with no date")
                continue
            order = Order(
                id=row.code("id", required="id" in table.roles) or f"line {row.line}",
                sku=row.code("sku"),
                pallets=pallets,
                due=due,
                batch=row.code("batch"),
                load=load,
                min_shelf_life=row.duration("min_shelf_life", "d") or 0.0,
            )
            orders.append(order)
            lines.append(row.line)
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
