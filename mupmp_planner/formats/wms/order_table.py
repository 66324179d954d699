"""Open orders from a table, a line to a row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...warehouse import InputError, Load, Order
from ...warehouse.orders import MAX_ORDERS, order_faults
from .. import values
from ..text import naming, quoted
from . import columns
from .table import PLAIN, Dialect, Table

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
    telltales={"due": columns.LIKE_DUE, "min_shelf_life": columns.LIKE_SHELF_LIFE},
    sheet="order",
)


def read_order_table(
    path: str | Path,
    loads: Sequence[Load] = (),
    given: Mapping[str, str] | None = None,
    dialect: Dialect = PLAIN,
) -> tuple[Order, ...]:
    """The lines, checked against the `loads` in stock. One without an id is named by its line."""
    with naming(path):
        table = Table(path, ORDERS, given, dialect, MAX_ORDERS)
        # A quantity may be pieces, so it is never taken for pallets unasked.
        lacking = (x for x in ("sku", "pallets") if not {x, "load"} & table.roles.keys())
        table.check_columns(map(ORDERS.not_found, lacking))
        orders, lines, void = [], [], []
        for row in table:
            load = row.code("load")
            pallets = row.get("pallets", values.integer, required=not load)
            due = row.time("due", required=not row.cell("due") and pallets != 0)
            if pallets == 0 or due is None:
                void.append(row.line)
            else:
                name = row.code("id", required="id" in table.roles) or f"line {row.line}"
                count = 1 if pallets is None else pallets
                sku, batch = row.code("sku"), row.code("batch")
                life = row.duration("min_shelf_life", "d") or 0.0
                orders.append(Order(name, sku, count, due, batch, load, life))
                lines.append(row.line)
        table.note(void, "lines for no pallets or with no date")
        if loads and any(not line.load for line in orders) and not any(x.sku for x in loads):
            raise InputError(
                "the orders ask for articles, but no load has one; "
                "name the stock's column with --column sku=NAME"
            )
        table.faults.extend(order_faults(orders, loads, [f"line {line}" for line in lines]))
        if orders and any(load.priority for load in loads):
            table.faults.add("an export's priorities are left out by --column priority=")
        table.faults.raise_any()
        _remark_on_spellings(table, orders, loads, lines)
        return tuple(orders)


def _remark_on_spellings(
    table: Table, orders: Sequence[Order], loads: Sequence[Load], lines: Sequence[int]
) -> None:
    """An article that is in stock only with other leading zeros or letter case would be short."""
    stocked = {load.sku for load in loads}
    alike = {sku.casefold().lstrip("0"): sku for sku in sorted(stocked) if sku}
    found = [
        (line, order.sku, other)
        for order, line in zip(orders, lines, strict=True)
        if order.sku not in stocked and (other := alike.get(order.sku.casefold().lstrip("0")))
    ]
    if found:
        ordered, other = map(quoted, found[0][1:])
        text = f"articles that the stock spells otherwise are short, as {ordered} is not {other}"
        table.remark([line for line, *_ in found], text)
