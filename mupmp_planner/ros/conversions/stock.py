"""The stock, to and from the messages Occupancy, Stock and StockChange."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

from mupmp_planner import msg

from ...dispatch.inputs import NO_GOODS, Goods, Snapshot, StockChange
from ...warehouse import InputError, Slot
from ...warehouse.articles import Article
from ...warehouse.bins import NO_ENTRY, BinEntry, LocationCodes
from ...warehouse.stock import AT_DOCK
from .inputs import check_lengths, check_unique, checked_time, header, time_from_msg, to_datetime

T = TypeVar("T")

# The arrays of a Stock message that describe goods, in the order of `Goods`, and their blanks.
_GOODS_ARRAYS = {
    "skus": "",
    "batches": "",
    "received": 0,
    "expires": 0,
    "max_stacks": 0,
    "weight_classes": 0,
    "holds": 0,
    "types": "",
}
_RELEASED = 1.0  # the end of a hold, in the past


def slot_to_msg(slot: Slot) -> msg.Slot:
    """Return the message for `slot`."""
    return msg.Slot(row=slot.row, col=slot.col, tier=slot.tier)


def occupancy_to_msg(snapshot: Snapshot) -> msg.Occupancy:
    """Return the message for `snapshot`, without its goods and its stock outside the bays."""
    message = msg.Occupancy(**_occupancy_fields(snapshot), load_ids=list(snapshot.slots))
    message.rows, message.cols, message.tiers = _slot_arrays(snapshot.slots.values())
    return message


def occupancy_from_msg(message: msg.Occupancy | msg.Stock) -> Snapshot:
    """Return the snapshot of `message`, which is not yet checked against a layout.

    Raises InputError if the arrays do not agree. An id that is listed twice is left in `repeated`.
    """
    ids = message.load_ids
    tiers = message.tiers or [0] * len(ids)
    check_lengths(ids, rows=message.rows, cols=message.cols, tiers=tiers)
    places = list(zip(message.rows, message.cols, tiers, strict=True))
    slots, repeated = _places_by_load(ids, places)
    return _snapshot(message, slots=slots, repeated=repeated)


def stock_to_msg(snapshot: Snapshot) -> msg.Stock:
    """Return the message for `snapshot`, which has its loads either by slot or by code."""
    message, elsewhere = msg.Stock(**_occupancy_fields(snapshot)), sorted(snapshot.elsewhere)
    places = [*{**snapshot.slots, **snapshot.codes}.items()]
    places += [(name, place) for name, own in snapshot.repeated.items() for place in own]
    message.load_ids, message.elsewhere = [name for name, _ in places] + elsewhere, elsewhere
    if any(isinstance(place, str) for _, place in places):
        message.locations = [place for _, place in places] + [""] * len(elsewhere)
        entries = [snapshot.entries.get(name, NO_ENTRY) for name in message.load_ids]
        message.positions = array("I", [entry.position or 0 for entry in entries])
        message.entered = array("d", [entry.entered or 0.0 for entry in entries])
    else:
        slots = [place for _, place in places] + [AT_DOCK] * len(elsewhere)
        message.rows, message.cols, message.tiers = _slot_arrays(slots)
    message.max_age, message.book_stock = float(snapshot.max_age), snapshot.book_stock
    message.articles = [
        msg.Article(
            sku=sku,
            type=each.type,
            max_stack=each.max_stack or 0,
            weight_class=each.weight_class or 0,
            hold=float(each.hold),
        )
        for sku, each in snapshot.articles.items()
    ]
    if snapshot.goods and message.load_ids:
        goods = (snapshot.goods.get(name, NO_GOODS) for name in message.load_ids)
        skus, batches, received, expires, stacks, weights, holds, types = zip(*goods, strict=True)
        message.skus, message.batches, message.types = list(skus), list(batches), list(types)
        message.received, message.expires, message.holds = map(_seconds, (received, expires, holds))
        message.max_stacks = array("I", [each or 0 for each in stacks])
        message.weight_classes = array("I", [each or 0 for each in weights])
    return message


def stock_from_msg(message: msg.Stock, codes: LocationCodes | None = None) -> Snapshot:
    """Return the snapshot of `message`, or raise InputError.

    `codes` gives the slots of closed locations. The loads keep their codes.
    """
    ids, codes = message.load_ids, codes or LocationCodes()
    optional = (*_GOODS_ARRAYS, "locations", "positions", "entered")
    check_lengths(ids, **{x: getattr(message, x) for x in optional if getattr(message, x)})
    closed: set[Slot] = set()
    for code in message.closed_locations:
        if not codes.slots(code) and not codes.is_elsewhere(code):
            raise InputError(f"closed_locations: {code!r} is not in the table of locations")
        closed.update(codes.slots(code))
    if message.locations:
        snapshot = _snapshot_by_codes(message, codes)
    else:
        snapshot = occupancy_from_msg(message)
    if elsewhere := frozenset(message.elsewhere).intersection(ids).difference(snapshot.repeated):
        slots = {name: x for name, x in snapshot.slots.items() if name not in elsewhere}
        by_code = {name: x for name, x in snapshot.codes.items() if name not in elsewhere}
        snapshot = replace(snapshot, slots=slots, codes=by_code, elsewhere=elsewhere)
    if not all(x >= 0 for x in (message.max_age, *(each.hold for each in message.articles))):
        raise InputError("max_age, and the hold of each article, must be 0 or more seconds")
    return replace(
        snapshot,
        goods=_goods_by_load(message),
        closed=snapshot.closed | closed,
        max_age=message.max_age,
        book_stock=message.book_stock,
        articles={
            x.sku: Article(x.type, x.max_stack or None, x.weight_class or None, x.hold)
            for x in message.articles
        },
    )


def change_from_msg(message: msg.StockChange) -> StockChange:
    """Return the change of `message`, or raise InputError."""
    loads = message.placed
    check_unique("placed", [load.id for load in loads])
    goods = {load.id: goods_from_msg(load) for load in loads}
    return StockChange(
        revision=message.revision,
        session=message.session,
        stamp=time_from_msg(message.header.stamp),
        placed={load.id: load.location or slot_from_msg(load.slot) for load in loads},
        removed=tuple(message.removed),
        locked=frozenset(load.id for load in loads if load.locked),
        unstackable=frozenset(load.id for load in loads if load.unstackable),
        goods={name: each for name, each in goods.items() if each != NO_GOODS},
        entries={load.id: _entry(load.id, load.position, load.entered) for load in loads},
        elsewhere=frozenset(load.id for load in loads if load.elsewhere),
    )


def goods_from_msg(load: msg.Load) -> Goods:
    """Return what is on `load`, or raise InputError."""
    times, limits = (load.received, load.expires), (load.max_stack, load.weight_class)
    return _goods(load.id, (load.sku, load.batch, *times, *limits, load.hold, load.type))


def slot_from_msg(slot: msg.Slot) -> Slot:
    """Return the slot of the message `slot`."""
    return Slot(slot.row, slot.col, slot.tier)


def _slot_arrays(slots: Collection[Any]) -> list[array[int]]:
    return [array("i", [slot[index] for slot in slots]) for index in range(3)]


def _occupancy_fields(snapshot: Snapshot) -> dict[str, Any]:
    """Return the fields that Occupancy and Stock have in common, but for the loads' places."""
    return {
        "header": header(snapshot.stamp),
        "session": snapshot.session,
        "revision": snapshot.revision,
        "locked": sorted(snapshot.locked),
        "unstackable": sorted(snapshot.unstackable),
        "closed": [slot_to_msg(slot) for slot in sorted(snapshot.closed)],
    }


def _snapshot(message: msg.Occupancy | msg.Stock, **places: Any) -> Snapshot:
    return Snapshot(
        revision=message.revision,
        session=message.session,
        stamp=time_from_msg(message.header.stamp),
        locked=frozenset(message.locked),
        unstackable=frozenset(message.unstackable),
        closed=frozenset(map(slot_from_msg, message.closed)),
        **places,
    )


def _snapshot_by_codes(message: msg.Stock, codes: LocationCodes) -> Snapshot:
    if message.rows or message.cols or message.tiers:
        raise InputError("both locations and rows, cols or tiers are filled; give one")
    if not codes:
        raise InputError(
            "locations: the planner has no table of codes; set its parameter locations"
        )
    ids = message.load_ids
    locations, repeated = _places_by_load(ids, message.locations)
    blank = [0] * len(ids)
    rows = zip(ids, message.positions or blank, message.entered or blank, strict=True)
    entries = {
        name: _entry(name, position, entered)
        for name, position, entered in rows
        if position or entered
    }
    return _snapshot(message, slots={}, codes=locations, repeated=repeated, entries=entries)


def _places_by_load(
    ids: Sequence[str], places: Sequence[T]
) -> tuple[dict[str, T], dict[str, list[T]]]:
    """Return the place of each load that is listed once, and the places of the others."""
    once = dict(zip(ids, places, strict=True))
    repeated: dict[str, list[T]] = {}
    if len(once) < len(ids):
        counts = Counter(ids)
        for name, place in zip(ids, places, strict=True):
            if counts[name] > 1:
                once.pop(name, None)
                repeated.setdefault(name, []).append(place)
    return once, repeated


def _goods_by_load(message: msg.Stock) -> dict[str, Goods]:
    ids, goods = message.load_ids, {}
    columns = [getattr(message, x) or [blank] * len(ids) for x, blank in _GOODS_ARRAYS.items()]
    # Most loads share their goods with others, and making the dates is what takes the time.
    converted: dict[tuple[Any, ...], Goods] = {}
    for name, row in zip(ids, zip(*columns, strict=True), strict=True):
        if any(row):
            if row not in converted:
                converted[row] = _goods(name, row)
            goods[name] = converted[row]
    return goods


def _goods(load: str, row: tuple[Any, ...]) -> Goods:
    sku, batch, received, expires, max_stack, weight_class, hold_end, load_type = row
    hold: datetime | bool | None = None
    if hold_end:  # True stands for a hold without an end
        hold = to_datetime(checked_time(max(hold_end, _RELEASED), "holds", load)) or True
    return Goods(
        sku=sku,
        batch=batch,
        # A WMS writes a date before 1970, such as 1900-01-01, for "not known".
        received=to_datetime(checked_time(max(received, 0), "received", load)),
        expires=to_datetime(checked_time(max(expires, 0), "expires", load)),
        max_stack=max_stack or None,
        weight_class=weight_class or None,
        hold=hold,
        type=load_type,
    )


def _entry(load: str, position: int, entered: float) -> BinEntry:
    return BinEntry(position or None, checked_time(max(entered, 0), "entered", load))


def _seconds(times: Iterable[datetime | bool | None]) -> array[float]:
    return array("d", map(time_to_seconds, times))


def time_to_seconds(time: datetime | bool | None) -> float:
    """Return `time` as a message has it. True is a hold without an end, and False no hold."""
    if isinstance(time, datetime):
        return time.timestamp()
    return {None: 0.0, True: math.inf, False: _RELEASED}[time]
