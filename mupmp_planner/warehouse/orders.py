"""What customers have ordered, and which pallets may serve it."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from enum import Enum


class Issue(str, Enum):
    """Which of an article's pallets leave first."""

    FIFO = "fifo"  # the oldest `received`
    FEFO = "fefo"  # the soonest `expires`
    ANY = "any"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Order:
    """One line of an order. Several lines may have the same `id`."""

    id: str
    sku: str
    pallets: int
    due: datetime  # with a time zone
    batch: str = ""  # only this batch will do
    load: str = ""  # only this load will do
