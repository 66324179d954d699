"""The stock as the latest sound snapshot shows it, and whether that can be trusted."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

from ...warehouse import Cell, Floor, InputError, Layout, Warehouse
from ...warehouse.stock import stock_faults
from ..inputs import Snapshot

# So many snapshots in a row that are behind ours, yet in order and newer, are a restart.
_RESTART_RUN = 3


@dataclass(frozen=True)
class Change:
    """The difference between two snapshots."""

    before: Snapshot
    after: Snapshot
    loads: set[str]

    @classmethod
    def between(cls, before: Snapshot, after: Snapshot) -> Change:
        return cls(before, after, before.changed_loads(after))

    def cells(self) -> set[Cell]:
        """The cells that hold or held one of the loads, or in which a slot opened or closed."""
        places = [s.slots.get(load) for load in self.loads for s in (self.before, self.after)]
        places += self.before.closed ^ self.after.closed
        return {place[:2] for place in places if place}


def staleness(name: str, seen: float | None, now: float, timeout: float) -> str | None:
    """Why an input that was last true at `seen` is too old to act on, or None."""
    if seen is None:
        return f"no {name} has arrived"
    if timeout and now - seen > timeout:
        return f"{name} is stale"
    if timeout and seen - now > timeout:
        return f"{name} is stamped in the future; check the clocks and use_sim_time"
    return None


class LiveStock:
    """Puts snapshots in order. The work for each is small unless many loads have changed."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.snapshot = Snapshot({})
        self.floor = Floor(Warehouse(layout))
        self.seen: float | None = None  # when the snapshot was last known to be true
        self._doubt: str | None = None
        self._behind: list[int] = []
        self._old_sessions: deque[str] = deque(maxlen=16)

    def doubt(self, now: float, timeout: float) -> str | None:
        """Why no robot may be sent on this stock, or None."""
        return self._doubt or staleness("occupancy", self.seen, now, timeout)

    def refuse(self, cause: str) -> None:
        """A snapshot could not be used, so the one in hand may be out of date."""
        self._doubt = f"the last occupancy was refused: {cause}"

    def update(self, snapshot: Snapshot, now: float) -> Change | None:
        """What has changed, or None for a late snapshot. Raises InputError for a bad one."""
        seen = now if snapshot.stamp is None else snapshot.stamp
        if self._is_late(snapshot, seen, now):
            return None
        change = Change.between(self.snapshot, snapshot)
        self._apply(change)
        if snapshot.session != self.snapshot.session:
            if snapshot.session in self._old_sessions:
                self._old_sessions.remove(snapshot.session)
            if self.seen is not None:
                self._old_sessions.append(self.snapshot.session)
        self.snapshot, self.seen, self._doubt, self._behind = snapshot, seen, None, []
        return change

    def _is_late(self, snapshot: Snapshot, seen: float, now: float) -> bool:
        held = self.snapshot
        # A stamp in the future is from before the clock was set back, and orders nothing.
        older = self.seen is not None and seen < self.seen <= now
        if snapshot.session == held.session:
            if snapshot.revision >= held.revision:
                return older and snapshot.revision == held.revision
        elif snapshot.session not in self._old_sessions:
            return older
        if older:
            return True
        if snapshot.revision < (self._behind[-1] if self._behind else -math.inf):
            self._behind.clear()
        self._behind.append(snapshot.revision)
        self._doubt = f"occupancy went back from revision {held.revision} to {snapshot.revision}"
        return len(self._behind) < _RESTART_RUN

    def _apply(self, change: Change) -> None:
        """Checks and rebuilds only the stacks that have changed."""
        after, floor, layout = change.after, self.floor, self.floor.layout
        if after.closed != change.before.closed:
            layout = replace(self.layout, closed=self.layout.closed | after.closed)
        cells = change.cells()
        names = change.loads.union(*(floor.stacks.get(cell, ()) for cell in cells))
        loads = [after.load(name) for name in sorted(names) if name in after.slots]
        if faults := list(stock_faults(layout, loads, ["load_ids"] * len(loads))):
            raise InputError(*faults)
        floor.layout = layout
        for cell in cells:
            for name in floor.stacks.pop(cell, ()):
                del floor.loads[name]
        for load in sorted(loads, key=lambda load: load.slot.tier):
            floor.stacks.setdefault(load.slot[:2], []).append(load.id)
            floor.loads[load.id] = load
