"""A unit load: one pallet, and what is known about it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime

from .grid import Slot


@dataclass(frozen=True, slots=True)
class Load:
    """A pallet. With neither `priority` nor `due`, it leaves last. Times need a time zone."""

    id: str  # unique in the warehouse
    slot: Slot  # where it stands
    priority: int | None = None  # 1 leaves first
    due: datetime | None = None  # when it leaves; in place of a priority
    locked: bool = False  # never moved by a plan, and never allocated to an order
    stackable: bool = True  # False: nothing may be set down on it
    sku: str = ""  # the article
    batch: str = ""  # the production batch
    received: datetime | None = None  # when it came into stock
    expires: datetime | None = None  # the end of its shelf life
    max_stack: int | None = None  # the most loads in a stack that it is part of
    weight_class: int | None = None  # it is never set on a load of a lower class
    hold: datetime | bool | None = None  # it serves no order; with a time, only until then
    type: str = ""  # of the pallet, such as EUR; lanes say which types they accept

    @property
    def available_from(self) -> float:
        """The time from which it may serve an order, in seconds since 1970; infinite if never."""
        if self.locked or self.hold is True:
            return math.inf
        return self.hold.timestamp() if self.hold else -math.inf


def load_fault(load: Load) -> str | None:
    """Return what is wrong with the fields of `load`, or None. Its slot is not checked."""
    if not load.id:
        return "the id is empty"
    if load.priority is not None and load.priority < 1:
        return f"priority must be 1 or more, not {load.priority}"
    if load.due is not None and load.priority is not None:
        return "has both a priority and a due time; give one"
    times = {"due": load.due, "received": load.received, "expiry": load.expires, "hold": load.hold}
    for name, time in times.items():
        if isinstance(time, datetime) and time.utcoffset() is None:
            return f"the {name} time {time.isoformat()} has no time zone"
    if load.max_stack is not None and load.max_stack < 1:
        return f"max_stack must be 1 or more, not {load.max_stack}"
    return None
