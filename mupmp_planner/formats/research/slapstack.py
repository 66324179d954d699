"""Order streams, initial stock and docks in SLAPStack's files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...demand.history import MAX_ORDERS, Docks, PalletOrder
from ...warehouse import Cell, InputError, Layout
from ...warehouse.stock import MAX_LOADS
from .. import values
from ..document import read_document
from ..text import Faults, naming, quoted
from .layout_csv import SLAPSTACK_INPUT_DOCK, SLAPSTACK_OUTPUT_DOCK, read_grid

MAX_SECONDS = 4e9  # lets times count from 1970

_FORM = "[delivery or retrieval, SKU, seconds, dock, ...]"
_KINDS = {"delivery": False, "retrieval": True}
_PAPER_SOURCE, _PAPER_SINK = 3, 2


class _Row(NamedTuple):
    place: str
    time: float
    retrieval: bool
    sku: str
    dock: int
    batch: str


def read_orders(path: str | Path, docks: Docks) -> tuple[PalletOrder, ...]:
    """The orders in order of time. Where there is one door, it serves every dock number.

    Docks count from 1 in each direction, unless the retrievals' numbers are too high for that:
    then the outputs are numbered on from the inputs. SLAPStack has a site of each kind.
    """
    with naming(path):
        document = read_document(path)
        if not isinstance(document, list) or not document:
            raise InputError(f"expected a list of orders, each {_FORM}")
        if len(document) > MAX_ORDERS:
            raise InputError(f"{len(document):,} orders, but the limit is {MAX_ORDERS:,}")
        faults, rows = Faults(), []
        for index, entry in enumerate(document):
            try:
                rows.append(_row(f"orders[{index}]", entry))
            except ValueError as error:
                faults.add(f"orders[{index}]: {error}")
        highest = max((row.dock for row in rows if row.retrieval), default=0)
        first_output = len(docks.inputs) + 1 if highest > len(docks.outputs) else 1
        orders = []
        for row in rows:
            doors, first = (docks.outputs, first_output) if row.retrieval else (docks.inputs, 1)
            index = row.dock - first if len(doors) > 1 else 0
            if 0 <= index < len(doors):
                orders.append(
                    PalletOrder(row.time, row.retrieval, row.sku, doors[index], row.batch)
                )
            else:
                last = first + len(doors) - 1
                faults.add(f"{row.place}: dock {row.dock} is not from {first} to {last}")
        faults.raise_any()
        return tuple(sorted(orders, key=lambda order: order.time))


def read_initial_stock(path: str | Path) -> dict[str, int]:
    """The number of pallets of each SKU."""
    with naming(path):
        document = read_document(path)
        if not isinstance(document, dict):
            raise InputError(f'expected pallets per SKU, as in {{"1": 20}}, not {quoted(document)}')
        faults, stock = Faults(), {}
        for sku in sorted(document, key=str):
            try:
                stock[values.load_id(sku)] = _pallets(document[sku])
            except ValueError as error:
                faults.add(f"{quoted(sku)}: {error}")
        faults.raise_any()
        return stock


def read_docks(path: str | Path, layout: Layout) -> Docks | None:
    """The docks of a layout CSV in reading order, or None unless it has both kinds."""
    grid = read_grid(path)
    cells: dict[int, list[Cell]] = {}
    for row, codes in enumerate(grid):
        for col, code in enumerate(codes):
            cells.setdefault(code, []).append((row, col))
    for pair in ((SLAPSTACK_INPUT_DOCK, SLAPSTACK_OUTPUT_DOCK), (_PAPER_SOURCE, _PAPER_SINK)):
        if all(code in cells for code in pair):
            with naming(path):
                return Docks(*(doors_at(layout, cells[code]) for code in pair))
    return None


def doors_at(layout: Layout, cells: Sequence[Cell]) -> tuple[Cell, ...]:
    """For each dock, its own cell if that is drivable, or else a drivable one beside it."""
    doors = []
    for row, col in cells:
        near = ((row, col), (row - 1, col), (row, col + 1), (row + 1, col), (row, col - 1))
        door = next((cell for cell in near if cell in layout.network), None)
        if door is None:
            raise InputError(f"the dock at row {row}, col {col} is not on or beside an aisle")
        doors.append(door)
    return tuple(doors)


def _row(place: str, entry: Any) -> _Row:
    if not isinstance(entry, list) or len(entry) < 4:
        raise ValueError(f"expected {_FORM}")
    kind, time = values.text(entry[0]).strip().lower(), values.number(entry[2])
    if kind not in _KINDS:
        raise ValueError(f"expected delivery or retrieval, not {quoted(entry[0])}")
    if not 0 <= time <= MAX_SECONDS:
        raise ValueError(f"the time must be from 0 to {MAX_SECONDS:,.0f} seconds, not {time:g}")
    # A retrieval has the number of its order where a delivery has its batch.
    batch = "" if _KINDS[kind] or len(entry) < 5 or entry[4] is None else str(entry[4])
    sku, dock = values.load_id(entry[1]), values.integer(entry[3])
    return _Row(place, time, _KINDS[kind], sku, dock, batch)


def _pallets(value: object) -> int:
    if not 0 <= (count := values.integer(value)) <= MAX_LOADS:
        raise ValueError(f"must be from 0 to {MAX_LOADS:,} pallets, not {count}")
    return count
