"""When the site has been idle for long enough."""

from __future__ import annotations

import math


class IdleTrigger:
    """Measures the present idle period. Any work, by robot or by hand, begins the wait anew."""

    def __init__(self) -> None:
        self.idle_since: float | None = None
        self._disturbed = -math.inf
        self._forced = False

    def update(self, now: float, idle: bool) -> bool:
        """Returns True if an idle period begins now."""
        self._disturbed = min(self._disturbed, now)  # simulated time can jump back
        if not idle:
            self.idle_since, self._forced = None, False
        elif self.idle_since is None or now < self.idle_since:
            self.idle_since = now
            return True
        return False

    def disturb(self, now: float) -> None:
        """Somebody is at work on the floor, though the fleet's idle period goes on."""
        self._disturbed, self._forced = now, False

    def force(self) -> None:
        """Skips the rest of the wait, until the next work."""
        self._forced = self.idle_since is not None

    def due(self, now: float, delay: float) -> bool:
        if self.idle_since is None:
            return False
        return self._forced or now - max(self.idle_since, self._disturbed) >= delay
