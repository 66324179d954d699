"""Puts the site's reports of its stock in order, and notices those that are late or missed."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from .inputs import Snapshot, StockChange, staleness

_RESET_SNAPSHOTS = 3  # so many in a row with lower revisions, yet newer and in order, are a reset
_KEPT_STAMPS = 16  # of the last reports, which a site may repeat after the clock is set back
_KEPT_SESSIONS = 16  # far more restarts than a delayed message can outlast
_MAX_SKEW = 1.0  # seconds by which the site's clock may be ahead of ours


class Watermark(NamedTuple):
    """How far the site's reports have got. The journal stores the fields in this order."""

    session: str = ""
    revision: int = 0
    stamp: float | None = None  # of the first report of that revision, if the site gave one
    old_sessions: tuple[str, ...] = ()


class Revisions:
    """Decides by session, revision and stamp whether a report may replace the current stock."""

    def __init__(self) -> None:
        self.session, self.revision = "", 0
        self.valid_at: float | None = None  # when the current stock was last known to be true
        self.watermark: Watermark | None = None  # None until a report has been trusted
        self.problem: str | None = None  # why the current stock may be out of date
        self._highest = 0  # the highest revision of this session that a report has named
        self._stamp = -math.inf  # of the current stock; unlike `valid_at`, it may be in the future
        self._stamped = False  # the site, and not the time of arrival, has given that stamp
        self._old_sessions: deque[str] = deque(maxlen=_KEPT_SESSIONS)
        self._regressions: list[int] = []  # the revisions of the last snapshots that went back
        self._regression_stamp = -math.inf  # of the last of those
        self._recent_stamps: deque[float] = deque(maxlen=_KEPT_STAMPS)
        self._stamps_before_jump: set[float] = set()
        self._jumped_from = -math.inf  # the latest time from which the clock was set back

    @property
    def is_catching_up(self) -> bool:
        """Whether the current stock is older than it was before a restart."""
        return self.watermark is not None and self.revision < self.watermark.revision

    def restore(self, watermark: Watermark) -> None:
        """Takes the `watermark` from before a restart. Reports from before it are still late."""
        self.watermark, self.session = watermark, watermark.session
        self.revision = self._highest = watermark.revision
        self._old_sessions.extend(watermark.old_sessions)
        if watermark.stamp is not None:
            self._stamp = watermark.stamp

    def stale_reason(self, now: float, timeout: float) -> str | None:
        """Returns why the stock cannot be acted on at `now`, given its `timeout`, or None."""
        in_future = self.valid_at is not None and self._stamp > now + timeout
        valid_at = self._stamp if in_future else self.valid_at
        return self.problem or staleness("occupancy", valid_at, now, timeout)

    def on_clock_set_back(self, seconds: float, now: float) -> None:
        """Keeps old stock from seeming fresh after the clock has jumped `seconds` back to `now`."""
        self._jumped_from = max(self._jumped_from, now + seconds)
        self._stamps_before_jump = set(self._recent_stamps)
        if self.valid_at is not None and self.valid_at > now:
            self.valid_at -= seconds

    def admits_snapshot(self, snapshot: Snapshot, now: float) -> bool:
        """Returns whether `snapshot`, which arrives at `now`, may replace the current stock."""
        stamp = now if snapshot.stamp is None else snapshot.stamp
        if self._stamp <= now and now + _MAX_SKEW < stamp <= self._jumped_from:
            self._stamps_before_jump.add(stamp)  # it was on its way when the clock jumped
        if snapshot.stamp in self._stamps_before_jump or stamp < self._regression_stamp <= now:
            return False
        if self._is_outdated_first(snapshot, now):
            return True
        older = self._is_older(stamp, now)
        # Without a stamp, only its session and revision can show that a snapshot is not late.
        unstamped = snapshot.stamp is None and self.watermark is not None
        if snapshot.session == self.session:
            if unstamped and self._stamped and not snapshot.revision:
                return False
            if snapshot.revision >= self._highest:
                return not older or snapshot.revision > self.revision
        elif snapshot.session not in self._old_sessions:
            return not older
        if older:
            return False
        # It seems new, but has a lower revision or an old session. The site may have been reset.
        self.problem = f"occupancy went back from revision {self._highest} to {snapshot.revision}"
        if unstamped:
            self.problem += "; if the revisions have started again, give a new session or stamps"
            return False
        if self._regressions and snapshot.revision < self._regressions[-1]:
            self._regressions.clear()
        self._regressions.append(snapshot.revision)
        self._regression_stamp = stamp
        return len(self._regressions) >= _RESET_SNAPSHOTS

    def admits_change(self, change: StockChange, now: float) -> bool:
        """Returns whether `change`, which arrives at `now`, follows from the current stock."""
        if self.valid_at is None:
            return False
        older = change.stamp is not None and self._is_older(change.stamp, now)
        is_heartbeat = not change.placed and not change.removed
        expected = self.revision if is_heartbeat else self.revision + 1
        if change.session != self.session:
            if not older:
                self.problem = "a change of stock is from another session; waiting for a snapshot"
        elif change.revision > expected:
            self._highest = max(self._highest, change.revision)
            self.problem = self._missed_change()
        elif change.revision == expected:
            return self.problem in (None, self._missed_change()) and not (older and is_heartbeat)
        elif change.stamp is not None and change.stamp > self._stamp:
            self.problem = f"changes went back from revision {self.revision} to {change.revision}"
        return False

    def record(self, report: Snapshot | StockChange, now: float) -> None:
        """Notes that the admitted `report` has been applied at `now`."""
        outdated_first = self._is_outdated_first(report, now)
        if outdated_first:
            self._regression_stamp = self._stamp
        if report.session != self.session:
            if report.session in self._old_sessions:
                self._old_sessions.remove(report.session)
            if self.watermark:
                self._old_sessions.append(self.session)
        self.session, self.revision = report.session, report.revision
        self._stamped = report.stamp is not None
        stamp = now if report.stamp is None else report.stamp
        if stamp != self._stamp or self.valid_at is None:
            self._stamp, self.valid_at = stamp, min(stamp, now)
            self._recent_stamps.append(stamp)
        if self.revision < self._highest and (outdated_first or isinstance(report, StockChange)):
            self.problem = self._missed_change()
            return
        self._highest, self.problem, self._regressions = self.revision, None, []
        mark = self.watermark
        if not mark or (mark.session, mark.revision) != (report.session, report.revision):
            old_sessions = tuple(self._old_sessions)
            self.watermark = Watermark(report.session, report.revision, report.stamp, old_sessions)

    def _is_older(self, stamp: float, now: float) -> bool:
        """A current stamp in the future is from before a jump of the clock, and is ignored."""
        return stamp < self._stamp <= now

    def _is_outdated_first(self, report: Snapshot | StockChange, now: float) -> bool:
        """Whether it is the first snapshot after a restart, and older than the stock before that.

        It is not trusted, but the changes that follow it may bring it up to date.
        """
        older = report.stamp is None or self._is_older(report.stamp, now)
        behind = report.session == self.session and report.revision < self._highest
        return self.valid_at is None and older and behind

    def _missed_change(self) -> str:
        return f"the change of stock to revision {self.revision + 1} was missed"
