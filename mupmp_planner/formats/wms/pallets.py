"""Pallets as the rows of an export give them: some on several rows, some known only by bin."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple, TypeVar

from ...demand.history import DAY
from ...warehouse import InputError, Load, Warehouse
from ...warehouse.bins import (
    NO_ENTRY,
    Entry,
    OrderIndex,
    are_interchangeable,
    in_entry_order,
    place_groups,
    receipt_time,
)
from .. import values
from ..text import quoted
from .bins import Bins
from .table import Row, Table

_T = TypeVar("_T", int, datetime)


@dataclass(slots=True)
class Pallet:
    load: Load
    line: int
    bin: str = ""  # where the row names no one slot
    entry: Entry = NO_ENTRY
    all_day: bool = False  # it entered at some time of the day that begins at `entry.entered`


class Tie(NamedTuple):
    """Pallets of a bin of which the export does not say which went in first."""

    line: int
    bin: str
    loads: list[Load]


def in_bin(load: Load, code: str, row: Row) -> Pallet:
    time = row.time("entered")
    entry = Entry(row.get("position", values.integer), time.timestamp() if time else None)
    timed = ":" in row.cell("entered") or row.text("entered_time")
    return Pallet(
        load, row.line, code, entry, bool(time and not timed and time.time() == datetime.min.time())
    )


def _entries(pallets: Collection[Pallet]) -> dict[str, Entry]:
    """A date without a time ties with all the times of its day."""
    entries = {pallet.load.id: pallet.entry for pallet in pallets}
    for day in {x.entry.entered or 0.0 for x in pallets if x.all_day}:
        for x in pallets:
            if not x.all_day and day < (x.entry.entered or day) < day + DAY:
                entries[x.load.id] = x.entry._replace(entered=day)
    return entries


def merged(one: Load, other: Load) -> Load:
    """A pallet on several rows leaves with the first. With several articles it serves no order."""
    return replace(
        one,
        priority=_least(one.priority, other.priority),
        due=_least(one.due, other.due),
        locked=one.locked or other.locked,
        stackable=one.stackable and other.stackable,
        sku=_joined(one.sku, other.sku),
        batch=_joined(one.batch, other.batch),
        received=_least(one.received, other.received),
        expires=_least(one.expires, other.expires),
        max_stack=_least(one.max_stack, other.max_stack),
        weight_class=max(one.weight_class, other.weight_class, key=lambda x: (x is not None, x)),
        type=one.type or other.type,
        hold=max(one, other, key=lambda x: replace(x, locked=False).released).hold,
    )


def _least(one: _T | None, other: _T | None) -> _T | None:
    return other if one is None or (other is not None and other < one) else one


def _joined(one: str, other: str) -> str:
    return " + ".join(sorted({*one.split(" + "), other} - {""}))[: values.MAX_ID_LENGTH]


def rounded_ids(pallets: list[Pallet]) -> Iterator[str]:
    """A spreadsheet keeps 15 digits of a number, and may write zeros for the rest."""
    long = [x for x in pallets if len(x.load.id.lstrip("0")) > 15 and x.load.id.isdecimal()]
    rest = "".join(pallet.load.id.lstrip("0")[15:] for pallet in long)
    if len(rest) > 3 and not rest.strip("0"):  # one id in a thousand ends in three by chance
        yield (
            f"line {long[0].line}: a spreadsheet has rounded {quoted(long[0].load.id)} and the "
            "other long ids, which all end in zeros; export the column as text"
        )


def with_slots(pallets: list[Pallet], bins: Bins, table: Table) -> tuple[list[Pallet], list[Tie]]:
    """Gives a slot to each pallet that is known only by its bin."""
    by_bin: dict[str, dict[str, Pallet]] = {}
    for pallet in (x for x in pallets if x.bin):
        by_bin.setdefault(pallet.bin, {})[pallet.load.id] = pallet
    placed, ties = [x for x in pallets if not x.bin], list[Tie]()
    for code, own in by_bin.items():
        line, entries = min(x.line for x in own.values()), _entries(own.values())
        rows = Counter(
            position for position, _ in {(x.entry.position, x.line) for x in own.values()}
        )
        groups = in_entry_order(sorted((x.load for x in own.values()), key=receipt_time), entries)
        groups = place_groups([bins.layout], bins.slots[code], groups)
        loads = [load for group in groups for load in group]
        if twice := [position for position, n in rows.items() if n > 1 and position is not None]:
            table.faults.add(f"line {line}: two pallets in {quoted(code)} have position {twice[0]}")
        elif len(loads) < len(own):
            room = f"which has room for {len(loads):,}"
            table.faults.add(f"line {line}: {len(own):,} pallets are in {quoted(code)}, {room}")
        else:
            placed += (replace(own[load.id], load=load) for load in loads)
            ties += (Tie(own[x[0].id].line, code, x) for x in groups if len(x) > 1)
    return sorted(placed, key=lambda pallet: pallet.line), ties


def check_ties(ties: Sequence[Tie], warehouse: Warehouse) -> None:
    """Raises InputError where it matters which pallet stands in front."""
    lines = OrderIndex(warehouse.orders)
    unlike = {
        tie.bin: tie.line
        for tie in reversed(ties)
        if not are_interchangeable(warehouse.layout, tie.loads, warehouse.issue, lines)
    }
    if unlike:
        code = min(unlike, key=unlike.__getitem__)
        others = f" and {len(unlike) - 1:,} more bins" if len(unlike) > 1 else ""
        raise InputError(
            f"line {unlike[code]}: the order of the pallets in {quoted(code)}{others} is not "
            "known, and they are unlike; give each a position, or the time at which it entered "
            "that bin, as by --column position=NAME or --column entered=NAME"
        )
