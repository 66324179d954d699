"""The console's parameters, what it has heard, and the parts of the page that follow from it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus
from ...dispatch.settings import setting
from ...formats.text import naming, read_text
from ...planning import Buried
from ...warehouse import InputError, Layout
from ..isolation import is_loopback
from . import SITE_PORT, parts
from .parts import FloorParts

_LEAST_SECRET = 12  # characters; nothing else slows guessing down
_LAST_PORT = 65535
_RECENT_EVENTS = 100
_NO_PLAN = msg.PlanDetails()


@dataclass(frozen=True)
class ConsoleSettings:
    address: str = setting("127.0.0.1", "The address to listen on; 0.0.0.0 for all.", fixed=True)
    port: int = setting(SITE_PORT, "The port to listen on; 0 for any that is free.", fixed=True)
    host_names: str = setting(
        "", "Names besides localhost by which browsers may call it, with commas.", fixed=True
    )
    certificate: str = setting(
        "", "A PEM file with a certificate and its key, for HTTPS.", fixed=True
    )
    secret_file: str = setting(
        "", "The file with the secret that commands need; empty for read-only.", fixed=True
    )
    allow_insecure: bool = setting(
        False, "Beyond loopback, require neither TLS nor a secret for watching.", fixed=True
    )
    stale_after: float = setting(
        3.0, "Seconds without a status after which the planner is silent.", least=1.5, fixed=True
    )
    scenario: str = setting("", "The file with the layout; empty for the planner's.", fixed=True)
    layout_codes: str = setting("", "As the planner's; empty for the planner's.", fixed=True)
    locations: str = setting("", "The table of locations; empty for the planner's.", fixed=True)

    def __post_init__(self) -> None:
        if self.port > _LAST_PORT:
            raise InputError(f"parameter port: must be at most {_LAST_PORT}, not {self.port}")
        if not self.address.strip():
            raise InputError("parameter address: is empty; give 0.0.0.0 to listen on all")
        if not self.is_guarded:
            return
        local = is_loopback(self.address)
        needed = ["secret_file"] if local else ["secret_file", "certificate"]
        if missing := [name for name in needed if not getattr(self, name)]:
            cause = f"host_names {self.host_names!r}" if local else f"address {self.address}"
            raise InputError(
                f"parameter {cause} lets other computers reach the console: set "
                f"{' and '.join(missing)}, or allow_insecure if anyone on the network may read it"
            )

    @property
    def names(self) -> set[str]:
        return set(self.host_names.lower().replace(",", " ").split())

    @property
    def is_guarded(self) -> bool:
        """Whether browsers need TLS and the secret. On loopback, `host_names` imply a proxy."""
        return not self.allow_insecure and not all(map(is_loopback, (self.address, *self.names)))

    def read_secret(self) -> str | None:
        if not self.secret_file:
            return None
        with naming(f"parameter secret_file: {self.secret_file}"):
            secret = read_text(Path(self.secret_file)).strip()
            if len(secret) < _LEAST_SECRET or "\n" in secret:
                raise InputError(f"must be one line of at least {_LEAST_SECRET} characters")
        return secret


class _Drawing(NamedTuple):
    begun: float  # on the monotonic clock
    layout: Layout | None
    parts: dict[str, Any]
    fault: str = ""  # why there is no later one


class Board:
    """The node's thread replaces the messages, and the server's asks for `parts`.

    The floor is worked out in a third, so that a large site holds up neither the status nor a
    command, and only while a page asks.
    """

    def __init__(self, settings: ConsoleSettings) -> None:
        self._settings = settings
        self._status: tuple[msg.PlannerStatus, float] | None = None  # and when it came
        self._starts = 0  # of the planner, which may then have read other files of the same name
        self._events: list[tuple[tuple[str, int], dict[str, Any]]] = []
        self.planner_is_there = False
        self.diagnosis: dict[str, str] = {}  # the values of its entry in /diagnostics
        self.stock: msg.StockView | None = None
        self.fleet = FleetStatus(())
        self.run, self.details = msg.CurrentPlan(state=msg.CurrentPlan.NONE), _NO_PLAN
        self.allocation, self.reservations = msg.Allocation(), msg.Reservations()
        self._worker = ThreadPoolExecutor(1)
        self._work: Future[_Drawing] | None = None
        self._made: dict[str, tuple[tuple[Any, ...], Any]] = {}  # last inputs and result, by name
        self._drawing = _Drawing(-math.inf, None, {})

    def hear_status(self, status: msg.PlannerStatus) -> None:
        was_active = self.planner_is_there and self._status and self._status[0].active
        self._starts += status.active and not was_active
        self._status, self.planner_is_there = (status, time.monotonic()), True

    def hear_event(self, event: msg.Event) -> None:
        name = event.session, event.sequence  # a planner that restarts repeats its last events
        earlier = [each for each in self._events if each[0] != name]
        self._events = [(name, parts.event_row(event)), *earlier[: _RECENT_EVENTS - 1]]

    def close(self) -> None:
        self._worker.shutdown()

    def parts(self) -> dict[str, Any]:
        if self._status is None:
            return {"stale": "Nothing has been heard from the planner. Is it running?"}
        status, heard = self._status
        names = ("scenario", "layout_codes", "locations")
        files = [getattr(self._settings, name) or getattr(status, name) for name in names]
        if self._work is None or self._work.done():
            done, self._work = self._work, self._worker.submit(self._draw, files, status)
            self._drawing = done.result() if done else self._drawing
        layout = self._drawing.layout
        return {
            **self._drawing.parts,
            "title": Path(files[0]).name,
            "stale": self._staleness(status, heard),
            "status": parts.status_part(status),
            "progress": parts.progress_part(self.run, self.details),
            "fleet": layout and parts.fleet_part(self.fleet, layout),
            "reservations": parts.reservation_rows(self.reservations),
            "events": [row for _, row in self._events],
        }

    def _staleness(self, status: msg.PlannerStatus, heard: float) -> str:
        now, limit, drawing = time.monotonic(), self._settings.stale_after, self._drawing
        causes = (
            (not self.planner_is_there, "The planner has gone."),
            (now - heard > limit, f"The planner has been silent for {now - heard:.0f} s."),
            (not status.scenario, "The planner is not configured."),
            (
                self.diagnosis.get("occupancy_trusted") == "False",
                "The planner has no current stock.",
            ),
            (
                self.diagnosis.get("fleet_status_trusted") == "False",
                "The planner has no current fleet status.",
            ),
            (drawing.fault, f"The console cannot draw the floor: {drawing.fault}"),
            (
                "loads" not in drawing.parts or now - drawing.begun > limit,
                "The stock is on its way.",
            ),
        )
        return next((text for applies, text in causes if applies), "")

    def _draw(self, files: list[str], status: msg.PlannerStatus) -> _Drawing:
        begun, stock, plan = time.monotonic(), self.stock, self.run.plan
        known = tuple(map(Buried, plan.buried_loads, plan.buried_reasons))
        details = self.details if status.plan_id else _NO_PLAN  # else those of an earlier planner
        try:
            floor = self._once("site", lambda _: FloorParts(*files), (files, self._starts))
            parts = floor.site | self._once("plan", FloorParts.plan, floor, details)
            if stock:
                parts |= self._once("stock", FloorParts.stock, floor, stock, self.allocation, known)
        except InputError as error:
            return self._drawing._replace(fault=error.faults[0])
        return _Drawing(begun, floor.layout, parts)

    def _once(self, name: str, make: Callable[..., Any], *inputs: Any) -> Any:
        """`make(*inputs)`, which is called again only when they have changed."""
        if name not in self._made or self._made[name][0] != inputs:
            self._made[name] = inputs, make(*inputs)
        return self._made[name][1]
