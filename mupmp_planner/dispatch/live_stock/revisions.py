"""Puts the site's reports of its stock in order, and notices those that are late or missed."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..inputs import Snapshot, StockChange, staleness

_RESTART_RUN = 3  # snapshots in a row that are behind ours, yet in order and newer, are a restart
_OLD_STAMPS = 16  # of the last reports, which a site may repeat after the clock is set back
_SKEW = 1.0  # seconds by which the site's clock may be ahead of ours
_OLD_SESSIONS = 16  # far more restarts than a delayed message can outlast


class Watermark(NamedTuple):
    """How far the site's reports have got."""

    session: str = ""
    revision: int = 0
    stamp: float | None = None  # of the first report of that revision, if the site gave one
    old_sessions: tuple[str, ...] = ()


class Revisions:
    def __init__(self) -> None:
        self.session, self.revision = "", 0
        self.seen: float | None = None  # when the stock in hand was last known to be true
        self.watermark: Watermark | None = None
        self.trouble: str | None = None  # why it may be out of date
        self._newest = 0  # the highest revision of this session that a change has named
        self._stamp = -math.inf  # of the stock in hand; unlike `seen`, it may be in the future
        self._stamped = False  # the site, and not the time of arrival, has given that stamp
        self._behind_stamp = -math.inf  # of the last snapshot that went back in revisions
        self._jumped_from = -math.inf  # the latest time from which the clock was set back
        self._stamps: deque[float] = deque(maxlen=_OLD_STAMPS)
        self._past: set[float] = set()  # stamps from before the clock was set back
        self._behind: list[int] = []
        self._old_sessions: deque[str] = deque(maxlen=_OLD_SESSIONS)

    def restore(self, watermark: Watermark) -> None:
        """After a restart, a report from before this watermark is still late."""
        self.watermark, self.session = watermark, watermark.session
        self.revision = self._newest = watermark.revision
        self._old_sessions.extend(watermark.old_sessions)
        if watermark.stamp is not None:
            self._stamp = watermark.stamp

    @property
    def is_catching_up(self) -> bool:
        """Whether the stock in hand is older than it was before a restart."""
        return self.watermark is not None and self.revision < self.watermark.revision

    def stale_reason(self, now: float, timeout: float) -> str | None:
        in_future = self.seen is not None and self._stamp > now + timeout
        seen = self._stamp if in_future else self.seen
        return self.trouble or staleness("occupancy", seen, now, timeout)

    def set_back(self, seconds: float, now: float) -> None:
        """The clock has jumped back. The stock in hand must not seem fresh when it catches up."""
        self._jumped_from, self._past = max(self._jumped_from, now + seconds), set(self._stamps)
        if self.seen is not None and self.seen > now:
            self.seen -= seconds

    def admits_snapshot(self, snapshot: Snapshot, now: float) -> bool:
        stamp = now if snapshot.stamp is None else snapshot.stamp
        # A stamp in the future is from before the clock was set back, and orders nothing.
        older = stamp < self._stamp <= now
        straggles = self._stamp <= now and now + _SKEW < stamp <= self._jumped_from
        if straggles:
            self._past.add(stamp)
        if snapshot.stamp in self._past or stamp < self._behind_stamp <= now:
            return False
        # Without a stamp, only its session and revision can show that a snapshot is not late.
        unstamped = snapshot.stamp is None and self.watermark is not None
        if self._is_outdated_first(snapshot, now):
            return True
        if snapshot.session == self.session:
            if unstamped and self._stamped and not snapshot.revision:
                return False
            if snapshot.revision >= self._newest:
                return not older or snapshot.revision > self.revision
        elif snapshot.session not in self._old_sessions:
            return not older
        if older:
            return False
        self.trouble = f"occupancy went back from revision {self._newest} to {snapshot.revision}"
        if unstamped:
            self.trouble += "; if the revisions have started again, give a new session or stamps"
            return False
        if snapshot.revision < (self._behind[-1] if self._behind else -math.inf):
            self._behind.clear()
        self._behind.append(snapshot.revision)
        self._behind_stamp = stamp
        return len(self._behind) >= _RESTART_RUN

    def admits_change(self, change: StockChange, now: float) -> bool:
        """Whether it follows from the stock in hand. If one was missed, `trouble` says so."""
        older = change.stamp is not None and change.stamp < self._stamp <= now
        empty = not change.placed and not change.removed
        if self.seen is None or change.session != self.session:
            if self.seen is not None and not older:
                self.trouble = "a change of stock is from another session; waiting for a snapshot"
        elif change.revision > self.revision + (not empty):
            self._newest = max(self._newest, change.revision)
            self.trouble = self._gap()
        elif change.revision > self.revision or (empty and change.revision == self.revision):
            return self.trouble in (None, self._gap()) and not (older and empty)
        elif change.stamp is not None and change.stamp > self._stamp:
            self.trouble = f"changes went back from revision {self.revision} to {change.revision}"
        return False

    def take(self, report: Snapshot | StockChange, now: float) -> None:
        if is_outdated_first := self._is_outdated_first(report, now):
            self._behind_stamp = self._stamp
        if report.session != self.session:
            if report.session in self._old_sessions:
                self._old_sessions.remove(report.session)
            if self.watermark:
                self._old_sessions.append(self.session)
        self.session, self.revision = report.session, report.revision
        self._stamped = report.stamp is not None
        stamp = now if report.stamp is None else report.stamp
        if stamp != self._stamp or self.seen is None:
            self._stamp, self.seen = stamp, min(stamp, now)
            self._stamps.append(stamp)
        if self.revision < self._newest and (is_outdated_first or not isinstance(report, Snapshot)):
            self.trouble = self._gap()
            return
        self._newest, self.trouble, self._behind = self.revision, None, []
        if not self.watermark or self.watermark[:2] != (report.session, report.revision):
            ended = tuple(self._old_sessions)
            self.watermark = Watermark(report.session, report.revision, report.stamp, ended)

    def _is_outdated_first(self, report: Snapshot | StockChange, now: float) -> bool:
        """Whether it is the first snapshot after a restart, and older than the stock before that.

        It is not trusted, but the changes that follow it may bring it up to date.
        """
        older = report.stamp is None or report.stamp < self._stamp <= now
        behind = report.session == self.session and report.revision < self._newest
        return self.seen is None and older and behind

    def _gap(self) -> str:
        return f"the change of stock to revision {self.revision + 1} was missed"
