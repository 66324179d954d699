"""The deadline and the stop flag that every solver is handed."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

_T = TypeVar("_T")


class OutOfTime(Exception):
    """The limit came, or the caller asked to stop."""


@dataclass(frozen=True)
class Clock:
    """A `deadline`, and a function `stop` that ends the time early by returning True."""

    deadline: float = math.inf  # on the monotonic clock, since simulated time jumps and freezes
    stop: Callable[[], bool] | None = None

    def left(self) -> float:
        """Return the seconds that are left."""
        return 0.0 if self.stop and self.stop() else max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        """Return whether no time is left."""
        return self.left() == 0.0

    def check(self) -> None:
        """Raise OutOfTime if no time is left."""
        if self.expired():
            raise OutOfTime

    def watch(self, items: Iterable[_T], every: int = 64) -> Iterator[_T]:
        """Yield the `items`, and `check` before `every` so many of them."""
        for count, item in enumerate(items):
            if count % every == 0:
                self.check()
            yield item

    def share(self, fraction: float) -> Clock:
        """Return a clock that ends after this `fraction` of the time that is left."""
        return Clock(time.monotonic() + fraction * self.left(), self.stop)

    def keeping(self, seconds: float) -> Clock:
        """Return a clock that ends so many `seconds` earlier."""
        return Clock(self.deadline - seconds, self.stop)
