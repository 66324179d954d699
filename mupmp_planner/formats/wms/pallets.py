"""Pallets as the rows of an export give them: some on several rows, some known only by bin."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import TypeVar

from ...warehouse import Load
from .. import values
from ..text import quoted
from .bins import Bins
from .table import Table

_T = TypeVar("_T", int, datetime)


@dataclass(slots=True)
class Pallet:
    load: Load
    line: int
    bin: str = ""  # where the row names no one slot
    position: int | None = None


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


def with_slots(pallets: list[Pallet], bins: Bins, table: Table) -> list[Pallet]:
    """Gives a slot to each pallet that is known only by its bin."""
    by_bin: dict[str, list[Pallet]] = {}
    for pallet in pallets:
        by_bin.setdefault(pallet.bin, []).append(pallet)
    placed, tied = by_bin.pop("", []), []
    for code, own in by_bin.items():
        try:
            tied += _sort_by_entry(own, code)
            loads = bins.fill(code, [pallet.load for pallet in own])
            placed += (replace(x, load=load) for x, load in zip(own, loads, strict=True))
        except ValueError as error:
            table.faults.add(f"line {own[0].line}: {error}")
    table.remark(tied, "took the order of the rows for pallets that entered a bin together")
    return sorted(placed, key=lambda pallet: pallet.line)


def _sort_by_entry(pallets: list[Pallet], code: str) -> list[int]:
    """Returns the lines of the pallets whose turn is open, though it matters."""
    if all(pallet.position is not None for pallet in pallets):
        turns = [float(pallet.position or 0) for pallet in pallets]
        lines = Counter(position for position, _ in {(x.position, x.line) for x in pallets})
        if twice := [position for position, count in lines.items() if count > 1]:
            raise ValueError(f"two pallets in {quoted(code)} have position {twice[0]}")
    elif all(pallet.load.received for pallet in pallets):
        turns = [x.load.received.timestamp() for x in pallets if x.load.received]
    elif len({replace(pallet.load, id="") for pallet in pallets}) == 1:
        return []
    else:
        raise ValueError(
            f"the order of the pallets in {quoted(code)} is not known; each needs a position or "
            "the time it was received, as by --column position=NAME or --column received=NAME"
        )
    order = sorted(zip(turns, pallets, strict=True), key=lambda pair: pair[0])
    pallets[:] = [pallet for _, pallet in order]
    return [
        second.line
        for (one, first), (other, second) in pairwise(order)
        if one == other and replace(first.load, id="") != replace(second.load, id="")
    ]
