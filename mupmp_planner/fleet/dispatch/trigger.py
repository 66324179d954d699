"""When the fleet has been idle for long enough."""

from __future__ import annotations


class IdleTrigger:
    """Measures the present idle period. Any work begins the wait anew."""

    def __init__(self) -> None:
        self.idle_since: float | None = None
        self._forced = False

    def update(self, now: float, idle: bool) -> bool:
        """Returns True if an idle period begins now."""
        if not idle:
            self.idle_since, self._forced = None, False
        elif self.idle_since is None or now < self.idle_since:  # simulated time can jump back
            self.idle_since = now
            return True
        return False

    def force(self) -> None:
        """Skips the rest of the wait, for this idle period only."""
        self._forced = self.idle_since is not None

    def due(self, now: float, delay: float) -> bool:
        return self.idle_since is not None and (self._forced or now - self.idle_since >= delay)
