"""Joins the inputs, the operators, a source of plans and their executor. It does no I/O.

Pass in the inputs as they come, call `step` after each and as time passes, carry out the
commands that it returns, and report back to `on_plan` and to the `dispatcher`.
"""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from datetime import timezone, tzinfo
from logging import INFO, WARNING

from ..demand.allocation import Allocation, Shortage
from ..planning import Options, Plan
from ..warehouse import Cell, InputError, Layout, Order
from ..warehouse.articles import Articles
from ..warehouse.bins import LocationCodes
from .commands import Command, Report, StartPlanning
from .dispatcher import Dispatcher
from .executor import Executor, Reachable
from .inputs import FleetStatus, Priorities, Snapshot, StockChange
from .live_stock import Change, DemandTerms, LiveStock
from .plan_run import PlanRun, RunState, summary
from .reservations import Reservation
from .roster import Roster
from .settings import Settings
from .sources.idle_fleet import IdleFleet
from .sources.source import LiveDemand, PlanSource
from .sources.spare_robots import SpareRobots
from .status import Activity, Doing, Event, EventKind, EventLog, Status, open_faults

# A plan that was made with other values of these settings is not driven any further.
_SHAPE_A_PLAN = (
    "advice_only",
    "require_approval",
    "due_tolerance",
    "issue",
    "horizon",
    "objective",
)
_RESERVED = "the fleet has reserved one of its lanes"


def _unordered_warning(bins: set[str]) -> str | None:
    if not bins:
        return None
    return (
        f"closed, as the pallets are unlike and their order is not known: "
        f"{', '.join(map(repr, sorted(bins)))}; publish their positions, or when each entered"
    )


class Sorter:
    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        report: Report = lambda level, text: None,
        *,
        codes: LocationCodes | None = None,
        identify: Callable[[str], str] = lambda name: name.strip("/"),
        articles: Articles | None = None,
        zone: tzinfo = timezone.utc,
    ) -> None:
        """Robots' names that `identify` makes equal are one robot."""
        self.layout = layout
        self.codes = codes or LocationCodes()
        self.stock = LiveStock(layout, self.codes, articles, zone)
        self.stock.set_terms(DemandTerms(issue=settings.issue_rule))
        self.roster = Roster(layout, identify)
        self.demand = LiveDemand()
        log = EventLog(self.codes)
        self.dispatcher = Dispatcher(self.stock, self.roster, settings, report, log)
        self.reservations = self.dispatcher.reservations
        self.pause_id = ""  # new for each pause by an operator; empty while there is none
        self.suspended = ""  # why whoever runs the sorter cannot send moves, if so
        self.idle_reasons: dict[Activity, float] = defaultdict(float)  # seconds in each
        self.on_stock_cells: Callable[[set[Cell]], None] = lambda cells: None  # that have changed
        self.executor = Executor(self.dispatcher)
        self.source = self._new_source()
        self._doing = Doing(Activity.STARTING)
        self._closed = self.dispatcher.closed_cells
        self._fault_changes = 0
        self._now: float | None = None

    @property
    def settings(self) -> Settings:
        return self.dispatcher.settings

    @property
    def paused(self) -> bool:
        return bool(self.pause_id)

    @property
    def priorities(self) -> Priorities | None:
        return self.demand.priorities

    @property
    def run(self) -> PlanRun | None:
        """The plan in force, or else the last one."""
        return self.executor.run

    @property
    def version(self) -> int:
        """Grows whenever `request` would give other stock or demand."""
        return self.stock.version + self.demand.version + self._fault_changes

    @property
    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        return self.source.allocation()

    @property
    def allocation_version(self) -> int:
        """Changes whenever `allocation` may have."""
        number = self.run.number if self.run else 0
        return number + self.version if self.settings.spare_robots else number

    def configure(self, settings: Settings, now: float) -> None:
        before = self.settings
        changed = [x for x in _SHAPE_A_PLAN if getattr(settings, x) != getattr(before, x)]
        changed += ["keep_free"] * (settings.spare_robots != before.spare_robots)
        self.dispatcher.settings = settings
        if changed:
            self.halt(f"{changed[0]} has changed", now)
        if "keep_free" in changed or ("issue" in changed and settings.spare_robots):
            self.source = self._new_source()
        if "issue" in changed:
            self._review_bins(now)
        if settings != before:
            self.source.want_plan(now)

    def on_occupancy(self, snapshot: Snapshot | StockChange, now: float) -> None:
        """Raises InputError for stock that does not fit the layout, and waits for better."""
        known, unordered = self.stock.misplaced, self.stock.unordered
        bound = {x.move.load: x.move.target.slot for x in self.dispatcher.assignments.values()}
        try:
            change = self.stock.update(snapshot, now, self.settings.close_bad_lanes, bound)
        except InputError as error:
            self.stock.refuse(error.faults[0])
            raise
        for name in self.stock.misplaced.keys() - known.keys():
            cause = self.stock.misplaced[name].cause
            self.dispatcher.report(WARNING, f"{cause}; the lanes in which it may be are closed")
        self._follow(change, unordered, now)

    def on_priorities(self, priorities: Priorities, now: float) -> None:
        self._on_demand(priorities, None, now)

    def on_orders(self, orders: Sequence[Order], now: float) -> None:
        """All open orders. They take the place of priorities."""
        self._on_demand(Priorities(), orders, now)

    def on_fleet(self, status: FleetStatus, now: float) -> None:
        self.roster.update(status, now)
        self.source.blocked_reason(now)  # work counts even if it is over by the next step

    def on_reservations(
        self, table: Iterable[Reservation], now: float, stamp: float | None = None
    ) -> None:
        """All that the fleet holds or asks for."""
        asked = self.reservations.replace_theirs(table, now if stamp is None else stamp, now)
        self.dispatcher.recall_from(asked, _RESERVED)

    def keep_out(self, cells: frozenset[Cell], now: float) -> None:
        """No move is begun in the lanes of these cells, for which advised loads are bound."""
        self.reservations.expect(cells)

    def on_plan(self, request: StartPlanning, plan: Plan, now: float) -> None:
        if isinstance(self.source, IdleFleet):
            self.source.on_plan(request, plan, now)

    def on_planning_failed(self, request: StartPlanning, cause: str, now: float) -> None:
        if isinstance(self.source, IdleFleet):
            self.source.on_planning_failed(request, cause, now)

    def approve(self, plan_id: str, now: float, issuer: str = "") -> str | None:
        """Lets the robots drive the plan with this id. Returns why not, if they may not."""
        if not (run := self.run) or run.state is not RunState.PROPOSED:
            return "no plan waits for approval"
        if plan_id != run.id:
            return f"plan {plan_id!r} is not the one that waits for approval; that is {run.id}"
        run.approve()
        self._operated(EventKind.APPROVED, f"Plan {run.number} is approved", now, issuer)
        return None

    def pause(self, now: float, issuer: str = "") -> None:
        self.pause_id = uuid.uuid4().hex[:12]
        self._operated(EventKind.PAUSED, "Paused", now, issuer)
        self.halt("paused", now)

    def resume(self, now: float, issuer: str = "", pause_id: str = "") -> str | None:
        """Ends the pause with this id, or without an id any. Returns why not, if it does not."""
        if pause_id and pause_id != self.pause_id:
            return "sorting has been paused again since" if self.paused else "that pause is over"
        self.pause_id = ""
        self._operated(EventKind.RESUMED, "Resumed", now, issuer)
        return None

    def clear_faults(
        self, robot: str, now: float, issuer: str = "", ids: Collection[str] = ()
    ) -> int:
        """Those with these ids, or of one robot, or else all. Returns how many there were.

        None is cleared while the stock is in doubt: it has yet to show whether the move was done.
        """
        if self.stock_stale_reason(now):
            return 0
        return self.dispatcher.clear(robot, now, issuer, ids)

    def start_now(self, now: float, issuer: str = "") -> str | None:
        """Plans without the idle delay. Returns why not, if it cannot."""
        if blocked_reason := self._blocked_reason(now):
            return blocked_reason.text
        self.source.trigger.force()
        if not self.source.planning and not self.executor.in_force:
            self.executor.begin_period()
            self.source.want_plan(now)
        self._operated(EventKind.STARTED, "Started without the idle delay", now, issuer)
        return None

    def halt(self, cause: str, now: float) -> None:
        """Drops the plan and the search for one, and recalls the robots that have not picked."""
        self.source.halt(cause, now)
        for ticket in self.dispatcher.assignments:
            self.dispatcher.recall(ticket, cause)

    def step(self, now: float, reachable: Reachable = lambda robot: True) -> list[Command]:
        """What to do now. `reachable` says whether a move can be sent to a robot."""
        dispatcher, gap = self.dispatcher, 0.0 if self._now is None else now - self._now
        if gap < 0:
            self.roster.set_back(-gap)
            self.stock.revisions.set_back(-gap, now)
        elif gap:
            self.idle_reasons[self._doing.activity] += gap
        self._now = now
        dispatcher.watch(now)
        if (closed := dispatcher.closed_cells) is not self._closed:
            opened, self._closed = not self._closed <= closed, closed
            self._fault_changes += 1
            self.source.on_faults(opened, now)
        self._doing = self._blocked_reason(now) or self.source.advance(now, reachable)
        commands, dispatcher.commands = dispatcher.commands, []
        return commands

    def status(self, now: float) -> Status:
        def age(seen: float | None) -> float | None:
            return None if seen is None else now - seen

        run, (activity, _) = self.run, self._doing
        warnings = (
            self.lacks(now),
            self.roster.stale_reason(now, self.settings.fleet_timeout),
            self.reservations.stale_reason(now, self.settings.reservation_lifetime),
            self.demand.unmatched(self.stock.floor),
            _unordered_warning(self.stock.unordered),
            *(each.cause for each in self.stock.misplaced.values()),
        )
        why_not = "" if activity is Activity.SORTING else self._doing.text
        if activity is Activity.STUCK and run and not self._doing.words:
            why_not = f"{why_not}: {run.cause or run.plan.reason}"
        return Status(
            activity,
            self._doing.text,
            why_not,
            self.paused,
            run.id if run and run.state is RunState.PROPOSED else "",
            open_faults(self.layout, self.dispatcher.assignments.values()),
            tuple(filter(None, warnings)),
            replace(self.dispatcher.log.counters),
            age(self.stock.seen),
            age(self.roster.seen),
            self.stock.revisions.revision,
            summary(run.plan) if run else "",
        )

    def stock_stale_reason(self, now: float) -> str | None:
        """Why the stock is missing, stale or refused; None if it can be acted on."""
        return self.stock.stale_reason(now, self.settings.occupancy_timeout)

    def lacks(self, now: float) -> str | None:
        """Why the live state cannot be planned, or None if it can."""
        if stale_reason := self.stock_stale_reason(now):
            return stale_reason
        return "no priorities have arrived" if self.priorities is None else None

    def request(self, options: Options, now: float) -> StartPlanning:
        """The live state for a solver. The settings give the timing, objective and horizon."""
        options = replace(options, closed_because=tuple(self.source.closed_because().items()))
        return self.source.request(self.source.closed_snapshot(), options, now)

    def _new_source(self) -> PlanSource:
        kind = SpareRobots if self.settings.spare_robots else IdleFleet
        return kind(self.executor, self.demand)

    def _on_demand(
        self, priorities: Priorities, orders: Sequence[Order] | None, now: float
    ) -> None:
        before = self.demand.priorities, self.demand.orders or ()
        if self.demand.set(priorities, orders):
            self._review_bins(now)
            self.source.on_demand(*before)

    def _review_bins(self, now: float) -> None:
        """Another demand may tell pallets apart that were interchangeable."""
        terms = DemandTerms(self.priorities, self.demand.orders or (), self.settings.issue_rule)
        unordered = self.stock.unordered
        self._follow(self.stock.set_terms(terms, self.settings.close_bad_lanes), unordered, now)

    def _follow(self, change: Change | None, unordered: set[str], now: float) -> None:
        """`unordered` has the bins that were so before the change."""
        if warning := _unordered_warning(self.stock.unordered - unordered):
            self.dispatcher.report(WARNING, warning)
        if change is not None:
            foreign = self.dispatcher.on_change(change, now)
            touched = replace(foreign, opened=set()).cells()
            self.dispatcher.recall_from(touched, "one of its lanes has changed or closed")
            self.source.on_stock(change, foreign, now)
            self.on_stock_cells(change.cells())

    def _blocked_reason(self, now: float) -> Doing | None:
        """What forbids sorting now, if anything."""
        in_fleet = self.source.blocked_reason(now)
        if self.paused or self.suspended:
            self.halt(self.suspended or "paused", now)
            return Doing(Activity.SUSPENDED if self.suspended else Activity.PAUSED, self.suspended)
        if in_fleet:
            return in_fleet
        lifetime = self.settings.reservation_lifetime
        lack = self.lacks(now) or self.reservations.stale_reason(now, lifetime)
        return Doing(Activity.NO_INPUT, lack) if lack else None

    def _operated(self, kind: EventKind, text: str, now: float, issuer: str) -> None:
        self.dispatcher.report(INFO, f"{text} by {issuer!r}" if issuer else text)
        self.dispatcher.log.add(Event(kind, now, text, self.run.id if self.run else "", issuer))
