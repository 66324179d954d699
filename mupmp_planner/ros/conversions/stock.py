"""Stock with articles and location codes, its changes, and orders, to and from plain values."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any, NamedTuple

from mupmp_planner import msg

from ...dispatch.inputs import NO_GOODS, Goods, Snapshot, StockChange
from ...warehouse import InputError, Order, Slot
from ...warehouse.bins import Entry, LocationCodes
from ...warehouse.orders import order_faults
from ...warehouse.stock import AT_DOCK
from .inputs import (
    by_load,
    check_lengths,
    check_unique,
    header,
    known_time,
    occupancy_fields,
    occupancy_from_msg,
    slot_from_msg,
    time_from_msg,
    without_places,
)

_GOODS = (
    "skus",
    "batches",
    "received",
    "expires",
    "max_stacks",
    "weight_classes",
    "holds",
    "types",
)
_RELEASED = 1.0  # a time in the past
_LAST = datetime(9999, 1, 1, tzinfo=timezone.utc)  # for an order that is due "never"


class Demand(NamedTuple):
    orders: tuple[Order, ...]
    rates: Mapping[str, float]  # pallets a day, by article


def stock_to_msg(snapshot: Snapshot) -> msg.Stock:
    elsewhere = sorted(snapshot.elsewhere)
    if elsewhere:
        snapshot = replace(snapshot, slots={**snapshot.slots, **dict.fromkeys(elsewhere, AT_DOCK)})
    message = msg.Stock(**occupancy_fields(snapshot), elsewhere=elsewhere)
    if snapshot.goods and snapshot.slots:
        goods = (snapshot.goods.get(name, NO_GOODS) for name in snapshot.slots)
        skus, batches, received, expires, stacks, weights, holds, types = zip(*goods, strict=True)
        message.skus, message.batches, message.types = list(skus), list(batches), list(types)
        message.received, message.expires, message.holds = map(_seconds, (received, expires, holds))
        message.max_stacks = array("I", [each or 0 for each in stacks])
        message.weight_classes = array("I", [each or 0 for each in weights])
    return message


def stock_from_msg(
    message: msg.Stock, codes: LocationCodes | None = None, repeats: bool = False
) -> Snapshot:
    """As `occupancy_from_msg`. Location codes are not yet turned into slots."""
    ids, codes = message.load_ids, codes or LocationCodes()
    given = {
        name: getattr(message, name) for name in (*_GOODS, "locations", "positions", "entered")
    }
    check_lengths(ids, **{name: values for name, values in given.items() if values})
    closed = {slot for code in message.closed_locations for slot in _slots(codes, code)}
    snapshot = (
        _by_code(message, codes, repeats)
        if message.locations
        else occupancy_from_msg(message, repeats)
    )
    goods = {}
    if any(given[name] for name in _GOODS):
        blanks = zip(_GOODS, ("", "", 0, 0, 0, 0, 0, ""), strict=True)
        columns = [given[name] or [blank] * len(ids) for name, blank in blanks]
        # Most loads share their goods with others, and making dates is what takes the time.
        made: dict[tuple[Any, ...], Goods] = {}
        for name, row in zip(ids, zip(*columns, strict=True), strict=True):
            if any(row):
                goods[name] = made.get(row) or made.setdefault(row, _goods(name, *row))
    if elsewhere := frozenset(message.elsewhere).intersection(ids).difference(snapshot.repeated):
        slots = {name: x for name, x in snapshot.slots.items() if name not in elsewhere}
        by_code = {name: x for name, x in snapshot.codes.items() if name not in elsewhere}
        snapshot = replace(snapshot, slots=slots, codes=by_code, elsewhere=elsewhere)
    return replace(snapshot, goods=goods, closed=snapshot.closed | closed)


def goods_from_msg(load: msg.Load) -> Goods:
    times = load.received, load.expires
    limits = load.max_stack, load.weight_class
    return _goods(load.id, load.sku, load.batch, *times, *limits, load.hold, load.type)


def change_from_msg(message: msg.StockChange) -> StockChange:
    loads = message.placed
    placed = {load.id: load.location or slot_from_msg(load.slot) for load in loads}
    check_unique("placed", [load.id for load in loads], placed)
    return StockChange(
        message.revision,
        message.session,
        time_from_msg(message.header.stamp),
        placed,
        tuple(message.removed),
        frozenset(load.id for load in loads if load.locked),
        frozenset(load.id for load in loads if load.unstackable),
        {load.id: goods for load in loads if (goods := goods_from_msg(load)) != NO_GOODS},
        {load.id: _entry(load.id, load.position, load.entered) for load in loads},
        frozenset(load.id for load in loads if load.elsewhere),
    )


def orders_to_msg(orders: Iterable[Order], stamp: float | None = None) -> msg.Orders:
    lines = [
        msg.OrderLine(
            id=x.id,
            sku=x.sku,
            pallets=x.pallets,
            due=x.due.timestamp(),
            batch=x.batch,
            load=x.load,
            min_shelf_life=float(x.min_shelf_life),
        )
        for x in orders
    ]
    return msg.Orders(header=header(stamp), lines=lines)


def orders_from_msg(message: msg.Orders) -> Demand:
    """A line that has been counted down to no pallets is left out."""
    lines = {f"lines[{index}]": x for index, x in enumerate(message.lines) if x.pallets}
    if undated := next((place for place, line in lines.items() if not line.due), None):
        raise InputError(f"{undated}.due (order {lines[undated].id!r}): give a time")
    orders = tuple(
        Order(
            x.id,
            x.sku,
            x.pallets,
            _time(x.due, "due", x.id, "order") or _LAST,
            x.batch,
            x.load,
            x.min_shelf_life,
        )
        for x in lines.values()
    )
    if faults := list(order_faults(orders, (), list(lines))):
        raise InputError(*faults)
    skus, rates = message.skus, message.pallets_per_day
    if len(skus) != len(rates) or not all(0 <= rate < math.inf for rate in rates):
        raise InputError("pallets_per_day: give one finite number of 0 or more for each of skus")
    return Demand(orders, dict(zip(skus, rates, strict=True)))


def _by_code(message: msg.Stock, codes: LocationCodes, repeats: bool) -> Snapshot:
    ids = message.load_ids
    if message.rows or message.cols or message.tiers:
        raise InputError("both locations and rows, cols or tiers are filled; give one")
    if not codes:
        raise InputError(
            "locations: the planner has no table of codes; set its parameter locations"
        )
    blank = [0] * len(ids)
    told = zip(ids, message.positions or blank, message.entered or blank, strict=True)
    location, repeated = by_load(ids, message.locations, repeats)
    entries = {each[0]: _entry(*each) for each in told if any(each[1:])}
    return replace(without_places(message), codes=location, repeated=repeated, entries=entries)


def _slots(codes: LocationCodes, code: str) -> Sequence[Slot]:
    if not (slots := codes.slots(code)) and not codes.is_elsewhere(code):
        raise InputError(f"closed_locations: {code!r} is not in the table of locations")
    return slots


def _goods(
    load: str,
    sku: str,
    batch: str,
    received: float,
    expires: float,
    stack: int,
    weight: int,
    hold: float,
    kind: str,
) -> Goods:
    # A WMS writes a date before 1970, such as 1900-01-01, for "not known".
    times = _time(max(received, 0), "received", load), _time(max(expires, 0), "expires", load)
    end = _time(max(hold, _RELEASED), "holds", load) if hold else None
    return Goods(sku, batch, *times, stack or None, weight or None, end or bool(hold) or None, kind)


def _entry(load: str, position: int, entered: float) -> Entry:
    return Entry(position or None, known_time(max(entered, 0), "entered", load) or None)


def _time(seconds: float, field: str, name: str, kind: str = "load") -> datetime | None:
    known = known_time(seconds, field, name, kind)
    return datetime.fromtimestamp(known, timezone.utc) if known else None


def _seconds(times: Iterable[datetime | bool | None]) -> array[float]:
    words = {None: 0.0, True: math.inf, False: _RELEASED}
    return array("d", [x.timestamp() if isinstance(x, datetime) else words[x] for x in times])
