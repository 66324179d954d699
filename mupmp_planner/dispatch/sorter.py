"""The node's decisions: joins the inputs, the operators, a source of plans and their executor."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timezone, tzinfo
from logging import INFO, WARNING

from ..demand.advice import Advice, Advisor, Promise
from ..demand.allocation import Allocation, Shortage
from ..demand.arrivals import Arrival
from ..planning import Options, Plan
from ..warehouse import Cell, InputError, Layout, Load, Order
from ..warehouse.articles import Articles
from ..warehouse.bins import LocationCodes
from .approvals import Approval, Approvals
from .commands import Command, Report, StartPlanning
from .dispatcher import Dispatcher
from .executor import Executor, Reachable
from .idle_fleet import IdleFleet
from .inputs import FleetStatus, Priorities, Snapshot, StockChange
from .live_stock import DemandTerms, FloorChange, LiveStock
from .plan_run import PlanRun
from .plan_source import LiveDemand, PlanSource
from .reservations import Reservation
from .roster import Roster
from .settings import Settings
from .spare_robots import SpareRobots
from .status import Activity, Event, EventKind, EventLog, SorterState, Status

# A plan that was made with other values of these settings is not driven any further.
_PLAN_SETTINGS = (
    "advice_only",
    "require_approval",
    "due_tolerance",
    "issue",
    "horizon",
    "objective",
)
_REVOKED = "an approval has been revoked"


class Sorter:
    """Decides when to pre-marshal, and with which robots.

    Pass in the inputs as they come, and call `step` after each and as time passes. Carry out the
    commands that it returns, and report back to `on_plan` and to the `dispatcher`.

    Args:
        layout: The site.
        settings: Replace them with `configure`.
        report: Takes the lines for the node's log.
        codes: The site's location codes.
        identify: Robots' names that it makes equal are one robot.
        articles: Values for the loads of each article.
        zone: The site's time zone, which decides what was received on one day.
    """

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
        self.layout = layout
        self.codes = codes or LocationCodes()
        self.stock = LiveStock(layout, self.codes, articles, zone)
        self.stock.set_terms(DemandTerms(issue=settings.issue_rule))
        self.roster = Roster(layout, identify)
        self.demand = LiveDemand()
        log = EventLog(self.codes)
        self.dispatcher = Dispatcher(self.stock, self.roster, settings, report, log)
        self.reservations = self.dispatcher.reservations
        self.approvals = Approvals(layout, self.codes)
        self.executor = Executor(self.dispatcher, self.approvals)
        self.source = self._new_source()
        self.pause_id = ""  # new for each pause by an operator; empty while there is none
        self.suspended = ""  # why the caller cannot send moves, if so
        self.on_cells_changed: Callable[[set[Cell]], None] = lambda cells: None
        self._state = SorterState(Activity.STARTING)
        self._closed_cells = self.dispatcher.closed_cells  # as of the last step
        self._fault_changes = 0
        self._last_step: float | None = None

    # Deciding

    def step(self, now: float, reachable: Reachable = lambda robot: True) -> list[Command]:
        """Returns what to do at `now`. `reachable` says whether a move can be sent to a robot."""
        dispatcher = self.dispatcher
        set_back = 0.0 if self._last_step is None else max(0.0, self._last_step - now)
        if set_back:
            self.roster.on_clock_set_back(set_back)
            self.stock.revisions.on_clock_set_back(set_back, now)
        self._last_step = now
        dispatcher.check_timeouts(now)
        self._enforce_approvals(now, set_back)
        if dispatcher.closed_cells is not self._closed_cells:
            opened = not self._closed_cells <= dispatcher.closed_cells
            self._closed_cells = dispatcher.closed_cells
            self._fault_changes += 1
            self.source.on_faults(now, opened=opened)
        self._state = self._enforce_preconditions(now) or self.source.advance(now, reachable)
        commands, dispatcher.commands = dispatcher.commands, []
        return commands

    def _enforce_approvals(self, now: float, set_back: float) -> None:
        overdue = self.approvals.overdue(now, set_back)
        for approval in overdue if self.settings.require_approval else self.approvals:
            self.approvals.remove(approval)
            self._log_approval(
                EventKind.EXPIRED, f"The approval of {approval} has ended", now, approval
            )
            self.source.request_replan(now)
        for ticket, assignment in self.dispatcher.assignments.items():
            if assignment.revoked:  # after a restart, that takes until the robot has answered
                self.dispatcher.recall(ticket, _REVOKED)
        self.executor.review()

    def _enforce_preconditions(self, now: float) -> SorterState | None:
        """What forbids sorting, or None: the node, an operator, the fleet or a missing input."""
        fleet_state = self.source.check_fleet(now)
        if self.suspended:
            self.halt(self.suspended, now)
            return SorterState(Activity.SUSPENDED, self.suspended)
        if self.paused:
            self.halt("paused", now)
            return SorterState(Activity.PAUSED)
        if fleet_state:
            return fleet_state
        lifetime = self.settings.reservation_lifetime
        if reason := self.missing_input(now) or self.reservations.stale_reason(now, lifetime):
            return SorterState(Activity.NO_INPUT, reason)
        return None

    def stock_stale_reason(self, now: float) -> str | None:
        """Returns why the stock is missing, stale or refused at `now`, or None."""
        return self.stock.stale_reason(now, self.dispatcher.stock_timeout)

    def missing_input(self, now: float) -> str | None:
        """Returns why the stock and the demand do not allow a plan at `now`, or None."""
        if reason := self.stock_stale_reason(now):
            return reason
        return "no priorities have arrived" if self.priorities is None else None

    def halt(self, cause: str, now: float) -> None:
        """Drops the plan and any search at `now` for `cause`, and recalls the empty robots."""
        self.source.halt(cause, now)
        for ticket in self.dispatcher.assignments:
            self.dispatcher.recall(ticket, cause)

    # Inputs

    def configure(self, settings: Settings, now: float) -> None:
        """Takes new `settings` at `now`, and stops a plan that they make obsolete."""
        before, self.dispatcher.settings = self.settings, settings
        changed = [key for key in _PLAN_SETTINGS if getattr(settings, key) != getattr(before, key)]
        if settings.spare_robots != before.spare_robots:
            changed.append("keep_free")
        if changed:
            self.halt(f"{changed[0]} has changed", now)
        if "keep_free" in changed or ("issue" in changed and settings.spare_robots):
            self.source = self._new_source()
        if "issue" in changed:
            self._recheck_bins(now)
        if settings != before:
            self.source.request_replan(now)

    def on_occupancy(self, report: Snapshot | StockChange, now: float) -> None:
        """Takes a `report` of the stock at `now`.

        Raises InputError if it does not fit the layout. No move then begins until a good one comes.
        """
        was_misplaced, was_unordered = self.stock.misplaced, self.stock.unordered
        moves = (assignment.move for assignment in self.dispatcher.assignments.values())
        own_targets = {move.load: move.target.slot for move in moves}
        try:
            change = self.stock.update(report, now, self.settings.close_bad_lanes, own_targets)
        except InputError as error:
            self.stock.refuse(error.faults[0])
            raise
        for name in self.stock.misplaced.keys() - was_misplaced.keys():
            cause = self.stock.misplaced[name].cause
            self.dispatcher.report(WARNING, f"{cause}; the lanes in which it may be are closed")
        self._on_floor_change(change, was_unordered, now)

    def on_priorities(self, priorities: Priorities, now: float) -> None:
        """Takes the `priorities` of all loads at `now`, in place of any orders."""
        self._on_demand(priorities, None, now)

    def on_orders(self, orders: Sequence[Order], now: float) -> None:
        """Takes all open `orders` at `now`, in place of any priorities."""
        self._on_demand(Priorities(), orders, now)

    def on_fleet(self, status: FleetStatus, now: float) -> None:
        """Takes the fleet's `status` at `now`."""
        self.roster.update(status, now)
        self.source.check_fleet(now)  # work counts even if it is over by the next step

    def on_reservations(
        self, table: Iterable[Reservation], now: float, stamp: float | None = None
    ) -> None:
        """Takes the `table` of all that the fleet holds or asks for, true at `stamp` or `now`."""
        if self.reservations.stale_reason(now, self.settings.reservation_lifetime):
            self.reservations.known_since = now
        asked = self.reservations.set_tasks(table, now if stamp is None else stamp, now)
        self.dispatcher.recall_from(asked, "the fleet has reserved one of its lanes")

    def on_plan(self, request: StartPlanning, plan: Plan, now: float) -> None:
        """Takes the solver's `plan` at `now`, unless its `request` has been withdrawn."""
        if isinstance(self.source, IdleFleet):
            self.source.on_plan(request, plan, now)

    def on_planning_failed(self, request: StartPlanning, cause: str, now: float) -> None:
        """Notes at `now` that the solver has failed on `request` for `cause`. It is tried again."""
        if isinstance(self.source, IdleFleet):
            self.source.on_planning_failed(request, cause, now)

    def _new_source(self) -> PlanSource:
        kind = SpareRobots if self.settings.spare_robots else IdleFleet
        return kind(self.executor, self.demand)

    def _on_demand(
        self, priorities: Priorities, orders: Sequence[Order] | None, now: float
    ) -> None:
        old_priorities, old_orders = self.demand.priorities, self.demand.orders or ()
        if self.demand.set(priorities, orders):
            self._recheck_bins(now)
            self.source.on_demand(old_priorities, old_orders)

    def _recheck_bins(self, now: float) -> None:
        """Another demand may tell pallets apart that were interchangeable."""
        terms = DemandTerms(self.priorities, self.demand.orders or (), self.settings.issue_rule)
        was_unordered = self.stock.unordered
        change = self.stock.set_terms(terms, self.settings.close_bad_lanes)
        self._on_floor_change(change, was_unordered, now)

    def _on_floor_change(
        self, change: FloorChange | None, was_unordered: set[str], now: float
    ) -> None:
        if warning := _unordered_warning(self.stock.unordered - was_unordered):
            self.dispatcher.report(WARNING, warning)
        if change is not None:
            foreign = self.dispatcher.on_stock(change)
            self.approvals.forget(x for x, (old, new) in foreign.loads.items() if old != new)
            touched = replace(foreign, opened=set()).cells()
            self.dispatcher.recall_from(touched, "one of its lanes has changed or closed")
            self.source.on_stock(change, foreign, now)
            self.on_cells_changed(change.cells())

    # Operators' commands. Each is logged as an event at `now`, with its `issuer`.

    def approve(self, plan_id: str, now: float, issuer: str = "") -> str | None:
        """`issuer` approves the moves of `plan_id` at `now`. Returns why that is refused, or None.

        The approval has the plan's id.
        """
        run = self.run
        if not run or not run.unapproved:
            return "no plan waits for approval"
        if plan_id != run.id:
            return f"plan {plan_id!r} is not the one that waits for approval; that is {run.id}"
        moves = [run.plan.moves[index] for index in run.pending()]
        approval = self.approvals.add_plan(run.id, moves, now, issuer)
        self._log_approval(
            EventKind.APPROVED, f"Plan {run.number} is approved", now, approval, issuer
        )
        self.executor.review()
        return None

    def approve_sorting(
        self, duration: float, area: Sequence[str], now: float, issuer: str = ""
    ) -> Approval:
        """`issuer` approves whatever is planned for `duration` seconds from `now`, within `area`.

        Raises InputError if that is refused.
        """
        if not self.settings.require_approval:
            raise InputError("require_approval is not set, so robots sort everywhere without one")
        approval = self.approvals.add_standing(duration, area, now, issuer)
        self._log_approval(
            EventKind.APPROVED, f"Approval is given for {approval}", now, approval, issuer
        )
        self.source.request_replan(now)
        self.executor.review()
        return approval

    def revoke(self, approval_id: str, now: float, issuer: str = "") -> str | None:
        """`issuer` ends the approval `approval_id`, or all, at `now`. Returns why not, or None.

        Robots that have not picked turn back, unless another approval covers their moves.
        """
        revoked = [each for each in self.approvals if approval_id in ("", each.id)]
        if not revoked:
            return "that approval is not in force" if approval_id else "no approval is in force"
        for approval in revoked:
            self.approvals.remove(approval)
            text = f"The approval of {approval} is revoked"
            self._log_approval(EventKind.REVOKED, text, now, approval, issuer)
        self.source.halt(_REVOKED, now)  # so that a repeated `approve` finds another plan
        self.source.request_replan(now)
        for assignment in self.dispatcher.assignments.values():
            assignment.revoked = not self.executor.is_approved([assignment.move])
        return None

    def pause(self, now: float, issuer: str = "") -> None:
        """`issuer` pauses sorting at `now`. Loaded robots finish their moves."""
        self.pause_id = uuid.uuid4().hex[:12]
        self._log_command(EventKind.PAUSED, "Paused", now, issuer)
        self.halt("paused", now)

    def resume(self, now: float, issuer: str = "", pause_id: str = "") -> str | None:
        """`issuer` ends the pause `pause_id`, or any, at `now`. Returns why not, or None."""
        if pause_id and pause_id != self.pause_id:
            return "sorting has been paused again since" if self.paused else "that pause is over"
        self.pause_id = ""
        self._log_command(EventKind.RESUMED, "Resumed", now, issuer)
        return None

    def clear_faults(
        self, robot: str, now: float, issuer: str = "", ids: Collection[str] = ()
    ) -> int:
        """`issuer` clears the faults with `ids`, or of `robot`, or all, at `now`. Returns how many.

        None is cleared while the stock is stale: it has yet to show whether the move was done.
        """
        if self.stock_stale_reason(now):
            return 0
        return self.dispatcher.clear_faults(robot, now, issuer, ids)

    def start_now(self, now: float, issuer: str = "") -> str | None:
        """`issuer` skips the idle delay at `now`. Returns what forbids sorting, or None."""
        if blocked := self._enforce_preconditions(now):
            return blocked.text
        self.source.idle_timer.skip()
        if not self.source.planning and not self.executor.in_force:
            self.executor.renew_budget()
            self.source.request_replan(now)
        self._log_command(EventKind.STARTED, "Started without the idle delay", now, issuer)
        return None

    def _log_command(self, kind: EventKind, text: str, now: float, issuer: str) -> None:
        self._log(Event(kind, now, text, self.run.id if self.run else "", issuer))

    def _log_approval(
        self, kind: EventKind, text: str, now: float, approval: Approval, issuer: str = ""
    ) -> None:
        self._log(Event(kind, now, text, approval.plan_id, issuer, approval_id=approval.id))

    def _log(self, event: Event) -> None:
        text, issuer = event.text, event.issuer
        self.dispatcher.report(INFO, f"{text} by {issuer!r}" if issuer else text)
        self.dispatcher.log.add(event)

    # Queries

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.dispatcher.settings

    @property
    def paused(self) -> bool:
        """Whether an operator has paused sorting."""
        return bool(self.pause_id)

    @property
    def priorities(self) -> Priorities | None:
        """The last priorities: empty if orders have replaced them, None if neither has come."""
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
        """Which loads serve the orders, and what is short."""
        return self.source.allocation()

    @property
    def allocation_version(self) -> int:
        """Changes whenever `allocation` may have."""
        number = self.run.number if self.run else 0
        return number + self.version if self.settings.spare_robots else number

    def request(self, options: Options, now: float) -> StartPlanning:
        """Returns the live state at `now` for a solver, with the settings added to `options`."""
        causes = self.source.closed_because()
        options = replace(options, closed_because=tuple(causes.items()))
        return self.source.request(self.source.closed_snapshot(causes), options, now)

    def status(self, now: float) -> Status:
        """Returns what the last step has decided, with the warnings at `now`."""
        run, state = self.run, self._state
        warnings = (
            self.missing_input(now),
            self.roster.stale_reason(now, self.settings.fleet_timeout),
            self.reservations.stale_reason(now, self.settings.reservation_lifetime),
            self.demand.mismatch_warning(self.stock.floor),
            _unordered_warning(self.stock.unordered),
            *(each.cause for each in self.stock.misplaced.values()),
        )
        why_not = "" if state.activity is Activity.SORTING else state.text
        if state.activity is Activity.STUCK and run and not state.detail:
            why_not = f"{why_not}: {run.cause or run.plan.reason}"
        return Status(
            activity=state.activity,
            text=state.text,
            why_not=why_not,
            awaiting_approval=run.id if run and run.unapproved else "",
            warnings=tuple(filter(None, warnings)),
            counters=replace(self.dispatcher.log.counters),
        )


def _unordered_warning(bins: set[str]) -> str | None:
    if not bins:
        return None
    return (
        f"closed, as the pallets are unlike and their order is not known: "
        f"{', '.join(map(repr, sorted(bins)))}; publish their positions, or when each entered"
    )


class PutAwayService:
    """Advises on the stock of `sorter`. An advised load counts as placed for `expiry` seconds."""

    def __init__(self, sorter: Sorter, expiry: float) -> None:
        self.advisor = Advisor(sorter.stock.floor, sorter.settings.issue_rule, expiry)
        self.rates: Mapping[str, float] = {}  # pallets a day by article, as the site states them
        self._sorter = sorter
        self._demand: object = None  # the version and the rates that the advisor has
        sorter.on_cells_changed = self.advisor.stock_changed

    def refresh(self, now: float) -> None:
        """Takes in what has changed by `now`, so that no request has to wait for that."""
        sorter, advisor = self._sorter, self.advisor
        advisor.set_issue(sorter.settings.issue_rule)
        demand = sorter.demand.version, self.rates
        if demand != self._demand:
            self._demand = demand
            sorter.demand.pass_to(advisor)
            advisor.set_rates(self.rates)
        advisor.refresh(now)
        self._keep_sorting_out()

    def advise(
        self,
        arrivals: Sequence[Load],
        now: float,
        alternatives: int,
        planned: Iterable[Arrival] = (),
    ) -> list[Advice]:
        """Returns advice at `now` for each of `arrivals`, with so many `alternatives`.

        It assumes that the loads before each go to their best slots, and that the `planned` pallets
        follow. Raises InputError for a bad load, which leaves no advice behind.
        """
        sorter, stock = self._sorter, self._sorter.stock
        for index, load in enumerate(arrivals):
            if not load.id:
                raise InputError(f"loads[{index}]: the id is empty")
            if known := stock.floor.loads.get(load.id):
                slot = sorter.layout.name(known.slot)
                raise InputError(f"loads[{index}]: {load.id!r} is in stock already, at {slot}")
        loads = [stock.completed(load, now) for load in arrivals]
        planned = [arrival.with_article(stock.articles) for arrival in planned]
        self.refresh(now)
        held = {cell for move in sorter.reservations.of_moves for cell in move.cells}
        held |= sorter.dispatcher.closed_cells | stock.closed_cells
        advice = self.advisor.advise_all(loads, now, None, held, alternatives, planned)
        self._keep_sorting_out()
        return advice

    def restore(self, promises: Iterable[Promise]) -> None:
        """Takes over the `promises` from before a restart."""
        self.advisor.restore(promises)
        self._keep_sorting_out()

    def _keep_sorting_out(self) -> None:
        self._sorter.reservations.set_advised(self.advisor.held())
