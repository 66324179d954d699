"""Pre-marshalling while the whole fleet is idle, by a solver's plan for the whole site."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Iterable
from dataclasses import replace
from logging import ERROR, INFO, WARNING
from typing import NamedTuple

from ..demand.allocation import Allocation, Shortage, Supply, allocate, with_due_times
from ..planning import Options, Plan, Status
from ..planning.digging import Burial
from ..planning.options import MAX_ROBOTS
from ..planning.rolling import RollingPlanner
from ..warehouse import Cell, Floor, Move, Order, Warehouse
from ..warehouse.grid import STORAGE
from ..warehouse.sealing import sealed_per_cell
from .approvals import Approval
from .commands import StartPlanning, StopPlanning
from .executor import LANES_HELD, WINDOW_TOO_SHORT, Executor, Reachable
from .inputs import NO_GOODS, Priorities
from .live_stock import FloorChange
from .plan_parts import harmless_moves, part_of
from .plan_run import Assignment, MoveState, PlanRun, RunState, in_sequence, summary
from .plan_source import LiveDemand, PlanSource
from .status import Activity, SorterState

_WINDOW_SHARE = 0.1  # the most of an idle window that may go into planning
_HORIZON_SHARE = 0.1  # how much of the horizon passes before further loads are looked at


class _AreaPlanning(NamedTuple):
    """What a request for an area leaves out: the whole demand, and the loads that serve it."""

    basis: StartPlanning
    allocation: tuple[Allocation, ...]
    short: tuple[Shortage, ...]


class IdleFleet(PlanSource):
    """Asks a solver to plan for `demand`, and has `executor` drive the plan until work arrives.

    Where moves need approval, the plans come in this order: what is left of an approved plan, one
    for each approved area, and one for the whole site.
    """

    def __init__(self, executor: Executor, demand: LiveDemand) -> None:
        super().__init__(executor, demand)
        self._now = 0.0  # of the last `check_fleet`
        self._planned_at = 0.0
        self._replan_at: float | None = -math.inf  # None: nothing calls for a new plan
        self._retry_at: float | None = None  # when to plan again though nothing has changed
        self._timeouts = 0  # plans in a row for which the time ran out
        self._changed_cells: set[Cell] = set()  # since planning began
        self._avoided_cells: set[Cell] = set()  # reserved then, and so closed for that plan
        self._held_since: float | None = None  # since when only reserved lanes hold the plan up
        self._demand_changed = False  # in the lanes of the plan in force
        self._end_unlogged = False  # the end of `run` has yet to be logged
        self._freed: _FreedLoads | None = None
        self._window_end: float | None = None
        self._exhausted_window: float | None = None  # the end of one into which a move did not fit
        self._planned_areas: set[str] = set()  # approvals' ids, since a new plan was last asked for
        self._area: _AreaPlanning | None = None  # if `planning` is for an area

    def check_fleet(self, now: float) -> SorterState | None:
        """Stops the plan at `now` unless the whole fleet is idle. Returns why not, or None."""
        if now < self._now:  # simulated time has jumped back
            self._planned_at = min(self._planned_at, now)
            self._replan_at = None if self._replan_at is None else now
            self._retry_at = None if self._retry_at is None else now
        self._now = now
        if self.roster.status.idle_until != self._window_end:
            self._window_end = self.roster.status.idle_until
            if self._leaves_blocking():
                self._replan_after_delay()
        blocked = None
        if reason := self.roster.stale_reason(now, self.settings.fleet_timeout):
            blocked = SorterState(Activity.NO_INPUT, reason)
        elif reason := self.executor.busy_reason():
            blocked = SorterState(Activity.FLEET_AT_WORK, reason)
            self.executor.renew_budget()  # only work does, not a restart or a gap in fleet status
        became_idle = self.idle_timer.update(now, idle=blocked is None)
        if became_idle and (self._replan_at is not None or self._leaves_blocking()):
            self._replan_at = now
        self._log_end()
        if blocked:
            self.halt(blocked.text, now)
        return blocked

    def advance(self, now: float, reachable: Reachable) -> SorterState:
        """Drives the plan with `reachable` robots at `now`, or starts planning when that is due."""
        if not all(cell in self.dispatcher.reservations for cell in self._avoided_cells):
            self._avoided_cells = set()
            self.on_faults(now, opened=True)
        if self.planning:
            return SorterState(Activity.PLANNING)
        obstacle = self._drive(now, reachable)
        if obstacle != LANES_HELD or self.dispatcher.has_active_moves:
            self._held_since = None
        elif self._held_since is None or now < self._held_since:
            self._held_since = now
        elif now - self._held_since >= self.settings.replan_delay:
            self.halt("its lanes stay reserved", now)
        if self._retry_at is not None and now >= self._retry_at:
            self.request_replan(now)
        run = self.executor.in_force
        replan_is_due = self._replan_at is not None and now >= self._replan_at
        if run and run.state is RunState.PROPOSED and replan_is_due and self._unplanned_area():
            self.halt("there may be work in an approved area", now)
            run = None
        if self.dispatcher.has_active_moves:
            return SorterState(Activity.SORTING if run else Activity.FINISHING)
        if run and run.state is RunState.PROPOSED:
            return SorterState(Activity.AWAITING_APPROVAL)
        if run:
            return obstacle or SorterState(Activity.NO_ROBOT)
        if self._replan_at is None:
            return self._final_state()
        if not self.idle_timer.has_elapsed(now, self.settings.idle_delay) or now < self._replan_at:
            return SorterState(Activity.WAITING)
        _, robots = self.executor.available_robots(reachable, now)
        return self._start_planning(now, robots)

    def halt(self, cause: str, now: float) -> None:
        """Stops the solver and the plan for `cause`, and asks for a new plan from `now`."""
        if self.planning:
            self.planning = None
            self.dispatcher.commands.append(StopPlanning())
            self.request_replan(now)
        if self.executor.stop(cause):
            self.request_replan(now)
        self._log_end()

    def on_stock(self, change: FloorChange, foreign: FloorChange, now: float) -> None:
        """Stops the plan at `now` if the `foreign` part of `change` touches it or opens a lane."""
        if self.planning:
            self._changed_cells |= change.cells()
        if cells := foreign.cells():
            self.idle_timer.restart(now)
            self.request_replan(now)
            self._stop_if_touched(cells, now)
        if change.elsewhere:  # other pallets may now serve the orders
            self._replan_after_delay()
        if foreign.opened:
            self.halt("a lane has opened, so a shorter plan may be possible", now)

    def on_demand(self, old_priorities: Priorities | None, old_orders: tuple[Order, ...]) -> None:
        """Asks for a new plan unless the demand is equivalent to `old_priorities`, `old_orders`."""
        if not old_priorities:  # the first demand, which the first plan waits for
            return
        carried = (each.move.load for each in self.dispatcher.assignments.values())
        loads = {*self.stock.floor.loads, *carried}
        other_orders = old_orders != (self.demand.orders or ())  # even if only a shortage differs
        if other_orders or self._sequence_differs(old_priorities, old_orders, loads):
            self._replan_after_delay()
            self._compare_demand_with_plan()

    def on_faults(self, now: float, *, opened: bool) -> None:
        """Stops the plan at `now` if one of its moves has failed, or lanes have `opened`."""
        run = self.executor.in_force
        if run and MoveState.FAILED in run.moves:
            robot = run.robots[run.moves.index(MoveState.FAILED)]
            self.halt(f"{robot or 'the fleet'} has a fault", now)
        elif opened:
            self.halt("lanes have opened, so a shorter plan may be possible", now)
        self.request_replan(now)

    def request_replan(self, when: float) -> None:
        """Asks for a new plan from the time `when`. It is made once no plan is in force."""
        self._replan_at = when if self._replan_at is None else min(self._replan_at, when)
        self._planned_areas.clear()

    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """Returns the allocation and the shortages of the last plan."""
        return (self.run.plan.allocation, self.run.plan.short) if self.run else ((), ())

    def on_plan(self, request: StartPlanning, plan: Plan, now: float) -> None:
        """Puts `plan` in force at `now`, if its `request` is still the open one."""
        if request is not self.planning:
            return
        self.planning, self.planning_failures = None, 0
        if self._area:
            request, allocation, short = self._area
            plan = replace(plan, allocation=allocation, short=short)
            # The solver knows nothing of the loads and the free slots outside.
            harmless = harmless_moves(
                self._dated(allocation, now), plan.moves, range(len(plan.moves))
            )
            if not harmless:
                return
            plan = part_of(plan, harmless, "it keeps to an approved area")
        run = self.executor.adopt(plan, request, self._parts(plan, now))
        self._end_unlogged, self._freed = run.in_force, _FreedLoads(run)
        self.dispatcher.report(INFO, f"Plan {run.number}: {summary(plan)}")
        if run.unapproved:
            self.dispatcher.report(INFO, f"Plan {run.number} waits for approval as {run.id}")
        self._stop_if_touched(self._changed_cells, now)
        self._compare_demand_with_plan()
        timed_out = not plan.sorts and not plan.budgeted and plan.bounds.moves is not None
        self._timeouts = self._timeouts + 1 if timed_out else 0
        if timed_out:
            self._retry_at = now + self.settings.backoff(self._timeouts)
        elif plan.budgeted and plan.moves and request.options.window is not None:
            self._retry_at = now + self.settings.replan_delay  # the robots may leave time over
        elif (horizon := request.options.horizon) is not None:
            self._retry_at = now + max(horizon * _HORIZON_SHARE, self.settings.replan_delay)

    def on_planning_failed(self, request: StartPlanning, cause: str, now: float) -> None:
        """Logs the `cause` for which `request` has failed at `now`, and retries after a backoff."""
        if request is self.planning:
            self.planning = None
            self.planning_failures += 1
            self._planned_areas.clear()
            self._replan_at = now + self.settings.backoff(self.planning_failures)
            self.dispatcher.report(ERROR, f"Planning failed: {cause}")

    def _drive(self, now: float, reachable: Reachable) -> SorterState | None:
        """Sends the next moves of the plan in force. Returns what held one back, or None."""
        run = self.executor.in_force
        if not run:
            return None
        if self._demand_changed and now >= self._planned_at + self.settings.replan_delay:
            kind = "priorities" if self.demand.orders is None else "orders"
            self.halt(f"the {kind} have changed", now)
        elif self.settings.max_moves and len(run.pending()) > self.executor.moves_left:
            self.halt("max_moves has been lowered", now)
        if run.state is not RunState.RUNNING:
            return None
        obstacle = self.executor.send_moves(reachable, now)
        for assignment in self.dispatcher.assignments.values():
            if assignment.run is run and self._freed:
                self._freed.before_move(self.stock.floor, assignment.move)
        if run.cause:  # the executor has found that a move no longer fits
            self.idle_timer.restart(now)
            self.request_replan(now)
        elif obstacle is WINDOW_TOO_SHORT and not self.dispatcher.has_active_moves:
            run.stop(WINDOW_TOO_SHORT.text)
            self._exhausted_window = self._window_end
        self._log_end()
        return obstacle

    def _start_planning(self, now: float, robots: int) -> SorterState:
        settings = self.settings
        if waiting := self._wait_for_newer_stock(self.idle_timer.idle_since or 0.0):
            return waiting
        if not robots and not settings.advice_only:
            return SorterState(Activity.NO_ROBOT)
        if budget_end := self.executor.budget_end(now):
            return budget_end
        time_limit, window = settings.time_limit, None
        area = self._unplanned_area()
        approval = area or self.executor.site_approval
        end = min(self._window_end or math.inf, approval.until if approval else math.inf)
        if end < math.inf:
            time_limit = min(time_limit, (end - now) * _WINDOW_SHARE)
            window = end - now - time_limit
        reserved = self.dispatcher.reservations.taken_by_fleet()
        self._avoided_cells = {cell for cell in reserved if self.layout.kind(cell) == STORAGE}
        causes = dict.fromkeys(area.outside if area else (), "it is outside the approved area")
        causes = self.closed_because(causes | dict.fromkeys(self._avoided_cells, "it is reserved"))
        options = Options(
            solver=settings.solver,
            any_side=settings.any_side,
            time_limit=time_limit,
            max_moves=int(self.executor.moves_left) if settings.max_moves else None,
            window=window,
            robots=min(max(robots, 1), MAX_ROBOTS),
            seed=self._timeouts,  # the same search would run out of time again
            closed_because=tuple(sorted(causes.items())),
        )
        request = self.request(self.closed_snapshot(causes), options, now)
        self.planning, self._planned_at, self._changed_cells = request, now, set()
        self._replan_at = self._retry_at = self._area = None
        if plan := self._approved_rest(now) or self._reopening_plan(causes, now):
            self.on_plan(request, plan, now)
            self._replan_at = now
            return SorterState(Activity.PLANNING)
        if area:
            self._planned_areas.add(area.id)
            self.planning = request = self._within(area, request, now)
            self._replan_at = now
        self.dispatcher.commands.append(request)
        idle, revision = now - (self.idle_timer.idle_since or 0.0), request.snapshot.revision
        self.dispatcher.report(INFO, f"Idle for {idle:.1f} s: planning revision {revision}")
        if warning := self.demand.mismatch_warning(self.stock.floor):
            self.dispatcher.report(WARNING, warning)
        return SorterState(Activity.PLANNING)

    def _reopening_plan(self, avoid: Container[Cell], now: float) -> Plan | None:
        """A plan that opens the slots which a stopped plan has left sealed, or None."""
        settings, floor, executor = self.settings, self.stock.floor, self.executor
        executor.sealed = set(sealed_per_cell(floor, executor.sealed))
        if not executor.sealed or settings.advice_only or self._window_is_exhausted():
            return None
        planner = RollingPlanner(floor, settings.timing, settings.issue_rule)
        self.demand.pass_to(planner)
        moves = planner.reopen(executor.sealed, now, avoid)
        if not moves or len(moves) > executor.moves_left:
            return None
        reason = "it only opens slots that a stopped plan has left sealed"
        return Plan(
            Status.PARTIAL, "rolling", tuple(in_sequence(moves)), reason=reason, budgeted=True
        )

    def _window_is_exhausted(self) -> bool:
        return self._window_end is not None and self._window_end == self._exhausted_window

    def _approved_rest(self, now: float) -> Plan | None:
        """The approved moves of the last plan that still fit and help, or None."""
        run, executor = self.run, self.executor
        if not run or not executor.is_restricted or self._window_is_exhausted():
            return None
        moves, is_held = run.plan.moves, self.dispatcher.is_held
        left = [
            i for i in run.pending() if executor.is_approved([moves[i]]) and not is_held(moves[i])
        ]
        if not left or len(left) > executor.moves_left:
            return None
        done = {index for index, state in enumerate(run.moves) if state is MoveState.DONE}
        left = harmless_moves(self._dated(run.plan.allocation, now), moves, left, done)
        return part_of(run.plan, left, "it has only moves that were approved") if left else None

    def _parts(self, plan: Plan, now: float) -> list[list[int]]:
        """The approved moves of `plan` that need not wait for the others, and then those."""
        indices = range(len(plan.moves))
        first = [index for index in indices if self.executor.is_approved([plan.moves[index]])]
        if 0 < len(first) < len(indices):
            first = harmless_moves(self._dated(plan.allocation, now), plan.moves, first)
        return [first, sorted(set(indices).difference(first))]

    def _unplanned_area(self) -> Approval | None:
        areas = self.executor.approvals.standing if self.executor.is_restricted else ()
        return next((each for each in areas if each.id not in self._planned_areas), None)

    def _within(self, area: Approval, request: StartPlanning, now: float) -> StartPlanning:
        """Returns `request` with the demand for only the loads in `area`.

        Orders are allocated first, or the solver would dig for pallets that have a free equal.
        """
        warehouse = self._warehouse(now)
        self._area = _AreaPlanning(request, allocate(warehouse), Supply.of(warehouse).short)
        loads = with_due_times(warehouse, self._area.allocation).loads
        priorities = Priorities.of(x for x in loads if x.slot.cell not in area.outside)
        return replace(request, priorities=priorities, orders=())

    def _warehouse(self, now: float) -> Warehouse:
        """The stock and the demand, with only the slots closed that the site has closed."""
        request = self.request(self.stock.snapshot, Options(), now)
        return request.warehouse_despite_orders(self.layout)

    def _dated(self, allocation: Iterable[Allocation], now: float) -> Warehouse:
        """That, with the due times of `allocation` as far as they lie within the horizon."""
        options = self.request(self.stock.snapshot, Options(), now).options
        return with_due_times(self._warehouse(now), allocation, options.horizon, options.now)

    def _on_move_done(self, assignment: Assignment) -> None:
        if self.executor.sealed and not (self.run and self.run.sealed):
            self.request_replan(self._now)  # the move may have made room for opening those slots
        if self._freed and assignment.run is self.run:
            freed = self._freed.after_move(self.stock.floor, assignment.move)
            self.dispatcher.log.counters.loads_freed += freed

    def _replan_after_delay(self) -> None:
        self.request_replan(self._planned_at + self.settings.replan_delay)

    def _stop_if_touched(self, cells: set[Cell], now: float) -> None:
        run = self.executor.in_force
        if run and not cells.isdisjoint(run.pending_cells(self.layout)):
            self.halt("the stock has changed in a lane of the plan", now)

    def _compare_demand_with_plan(self) -> None:
        self._demand_changed = False
        if run := self.executor.in_force:
            stacks, basis = self.stock.floor.stacks, run.basis
            cells = run.pending_cells(self.layout)
            loads = {name for cell in cells for name in stacks.get(cell, ())}
            self._demand_changed = self._sequence_differs(basis.priorities, basis.orders, loads)

    def _sequence_differs(
        self, priorities: Priorities, orders: Collection[Order], loads: Collection[str]
    ) -> bool:
        """Whether `loads` may now leave in another sequence than by an earlier demand."""
        current = self.demand.priorities or Priorities()
        if not priorities.same_order(current, loads, self.settings.due_tolerance):
            return True
        changed = set(orders).symmetric_difference(self.demand.orders or ())
        if not changed:
            return False
        stock = self.stock.floor.loads
        skus = {stock[name].sku for name in loads if name in stock}
        return any(order.sku in skus or order.load in loads for order in changed)

    def _leaves_blocking(self) -> bool:
        """Whether blocking loads may be left when the last plan is over."""
        return not self.run or not self.run.plan.sorts or self.run.state is RunState.STOPPED

    def _final_state(self) -> SorterState:
        if self.run and self.run.state is RunState.ADVICE:
            return SorterState(Activity.ADVISING, f"advice given: {summary(self.run.plan)}")
        return SorterState(Activity.STUCK if self._leaves_blocking() else Activity.SORTED)

    def _log_end(self) -> None:
        run, report = self.run, self.dispatcher.report
        if not run or not self._end_unlogged or run.in_force or run.state is RunState.STOPPING:
            return
        self._end_unlogged = False
        if run.state is RunState.STOPPED:
            progress = f"{run.done} of {len(run.moves)} moves"
            report(INFO, f"Plan {run.number} has stopped after {progress}: {run.cause}")
        elif run.plan.sorts or run.plan.budgeted:
            report(INFO, f"Plan {run.number} is finished")
        else:
            report(WARNING, f"Plan {run.number} is finished, but {run.plan.reason}")


class _FreedLoads:
    """Counts the loads that the moves of a plan free, bay by bay as the robots get there."""

    def __init__(self, run: PlanRun) -> None:
        self._buried: dict[int, set[str]] = {}  # by bay
        self._ranks = run.basis.priorities.values
        if not self._ranks:
            due = {(line.id, line.sku): line.due.timestamp() for line in reversed(run.basis.orders)}
            goods = run.basis.snapshot.goods
            self._ranks = {
                each.load: due.get((each.order, goods.get(each.load, NO_GOODS).sku), math.inf)
                for each in run.plan.allocation
            }

    def before_move(self, floor: Floor, move: Move) -> None:
        bay = floor.layout.bay_of[move.source.cell]
        if bay not in self._buried:
            self._buried[bay] = self._buried_in(floor, bay)

    def after_move(self, floor: Floor, move: Move) -> int:
        bay = floor.layout.bay_of[move.source.cell]
        buried = self._buried.get(bay, set())
        freed = buried - self._buried_in(floor, bay)
        buried.difference_update(freed)
        return len(freed)

    def _buried_in(self, floor: Floor, bay: int) -> set[str]:
        return set(Burial(floor, self._ranks).depths(*floor.layout.bays[bay]))
