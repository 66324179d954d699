"""The figures of a replay of orders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .order_replay import Record


@dataclass(frozen=True)
class Waits:
    """Seconds from an order's time until its pallet stands at the dock or in its slot."""

    mean: float = 0.0
    p95: float = 0.0
    longest: float = 0.0

    @classmethod
    def of(cls, waits: Sequence[float]) -> Waits:
        if not waits:
            return cls()
        ordered = sorted(waits)
        p95 = ordered[math.ceil(0.95 * len(ordered)) - 1]
        return cls(*(round(x, 1) for x in (math.fsum(ordered) / len(ordered), p95, ordered[-1])))


@dataclass(frozen=True)
class Payoff:
    retrievals: int  # those that were served
    deliveries: int
    unserved: int  # orders for which there never was a pallet, or room
    dug_out: int  # retrievals that needed a rehandle
    rehandles: int
    idle_moves: int
    plans: int  # those that had a move
    retrieval_wait: Waits
    delivery_wait: Waits
    order_work: float  # seconds, summed over the robots
    idle_work: float

    @classmethod
    def of(cls, record: Record) -> Payoff:
        retrievals, deliveries = (waits(record, retrieval) for retrieval in (True, False))
        return cls(
            len(retrievals),
            len(deliveries),
            len(record.tickets) - len(retrievals) - len(deliveries),
            sum(ticket.rehandles > 0 for ticket in record.tickets),
            sum(ticket.rehandles for ticket in record.tickets),
            len(record.idle_moves),
            record.plans,
            Waits.of(retrievals),
            Waits.of(deliveries),
            round(record.order_work, 1),
            round(record.idle_work, 1),
        )


def waits(record: Record, retrieval: bool) -> list[float]:
    return [
        ticket.finished - ticket.order.time
        for ticket in record.tickets
        if ticket.finished is not None and ticket.order.retrieval == retrieval
    ]
