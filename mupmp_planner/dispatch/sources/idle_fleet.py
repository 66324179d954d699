"""Sorting while the whole fleet is idle, by a plan for the whole site that a solver makes."""

from __future__ import annotations

import math
from collections.abc import Container
from logging import ERROR, INFO, WARNING

from ...demand.allocation import Allocation, Shortage
from ...planning import Options, Plan, Status
from ...planning.digging import Burial
from ...planning.options import MAX_ROBOTS
from ...planning.rolling import RollingPlanner
from ...warehouse import Cell, Floor, Move, Order
from ...warehouse.grid import STORAGE
from ...warehouse.sealing import sealed_stacks
from ..commands import StartPlanning, StopPlanning
from ..executor import NO_FIT, Executor, Reachable, other_work, takers
from ..inputs import Priorities
from ..live_stock import Change
from ..plan_run import Assignment, MoveState, PlanRun, RunState, in_sequence, summary
from ..status import Activity, Doing
from .source import LiveDemand, PlanSource

_WINDOW_SHARE = 0.1  # the most of an idle window that may go into planning
_HORIZON_SHARE = 0.1  # how much of the horizon passes before further loads are looked at


class IdleFleet(PlanSource):
    def __init__(self, executor: Executor, demand: LiveDemand) -> None:
        super().__init__(executor, demand)
        self._timeouts = 0  # plans in a row for which the time ran out
        self._wanted: float | None = -math.inf  # from when a new plan is wanted; None: it is not
        self._review: float | None = None  # when to plan again though nothing has changed
        self._planned_at = 0.0
        self._touched: set[Cell] = set()  # what has changed since planning began
        self._avoided: set[Cell] = set()  # reserved then, and so closed for that plan
        self._held_since: float | None = None  # from when only reserved lanes have held it up
        self._open_run = False  # the end of `run` has yet to be reported
        self._reordered = False  # the demand in the lanes of `run` has changed
        self._freed: FreedLoads | None = None
        self._until: float | None = None  # the end of the idle window
        self._full_window: float | None = None  # the end of one into which a move did not fit
        self._now = 0.0

    def blocked_reason(self, now: float) -> Doing | None:
        if now < self._now:  # simulated time has jumped back
            self._planned_at = min(self._planned_at, now)
            self._wanted = None if self._wanted is None else now
            self._review = None if self._review is None else now
        self._now = now
        if (until := self.roster.status.idle_until) != self._until:
            self._until = until
            if self._unfinished():
                self.want_plan(self._planned_at + self.settings.replan_delay)
        stale_reason = self.roster.stale_reason(now, self.settings.fleet_timeout)
        work = stale_reason or other_work(self.dispatcher)
        if (
            work and not stale_reason
        ):  # neither a restart nor a gap in fleet status renews the budget
            self.executor.begin_period()
        began = self.trigger.update(now, idle=work is None)
        if began and (self._wanted is not None or self._unfinished()):
            self._wanted = now
        self._report_end()
        if work is None:
            return None
        self.halt(work, now)
        return Doing(Activity.NO_INPUT if stale_reason else Activity.FLEET_AT_WORK, work)

    def halt(self, cause: str, now: float) -> None:
        if self.planning:
            self.planning = None
            self.dispatcher.commands.append(StopPlanning())
            self.want_plan(now)
        if self.executor.stop(cause):
            self.want_plan(now)
        self._report_end()

    def on_stock(self, change: Change, foreign: Change, now: float) -> None:
        if self.planning:
            self._touched |= change.cells()
        if cells := foreign.cells():
            self.trigger.disturb(now)
            self.want_plan(now)
            self._stop_if_touched(cells, now)
        if change.elsewhere:  # other pallets may now serve the orders
            self.want_plan(self._planned_at + self.settings.replan_delay)
        if foreign.opened:
            self.halt("a lane has opened, so a shorter plan may be possible", now)

    def on_demand(self, priorities: Priorities | None, orders: tuple[Order, ...]) -> None:
        floor, tolerance = self.stock.floor, self.settings.due_tolerance
        loads = {*floor.loads, *(each.move.load for each in self.dispatcher.assignments.values())}
        if not priorities:  # the first demand, which the first plan waits for
            return
        other_orders = orders != (self.demand.orders or ())  # even if only the shortage differs
        if other_orders or self.demand.differs(priorities, orders, floor, loads, tolerance):
            self.want_plan(self._planned_at + self.settings.replan_delay)
            self._compare_demand()

    def on_faults(self, opened: bool, now: float) -> None:
        if (run := self.executor.in_force) and MoveState.FAILED in run.moves:
            robot = run.robots[run.moves.index(MoveState.FAILED)]
            self.halt(f"{robot or 'the fleet'} has a fault", now)
        elif opened:
            self.halt("lanes have opened, so a shorter plan may be possible", now)
        self.want_plan(now)

    def want_plan(self, when: float) -> None:
        self._wanted = when if self._wanted is None else min(self._wanted, when)

    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        return (self.run.plan.allocation, self.run.plan.short) if self.run else ((), ())

    def on_plan(self, request: StartPlanning, plan: Plan, now: float) -> None:
        if request is not self.planning:
            return
        self.planning, self.planning_failures = None, 0
        run = self.executor.adopt(plan, request)
        self._open_run, self._freed = run.in_force, FreedLoads(run)
        self.dispatcher.report(INFO, f"Plan {run.number}: {summary(plan)}")
        if run.state is RunState.PROPOSED:
            self.dispatcher.report(INFO, f"Plan {run.number} waits for approval as {run.id}")
        self._stop_if_touched(self._touched, now)
        self._compare_demand()
        cut_by_time = not plan.sorts and not plan.budgeted and plan.bounds.moves is not None
        self._timeouts = self._timeouts + 1 if cut_by_time else 0
        if cut_by_time:
            self._review = now + self.settings.backoff(self._timeouts)
        elif plan.budgeted and plan.moves and request.options.window is not None:
            self._review = now + self.settings.replan_delay  # the robots may leave time over
        elif (horizon := request.options.horizon) is not None:
            self._review = now + max(horizon * _HORIZON_SHARE, self.settings.replan_delay)

    def on_planning_failed(self, request: StartPlanning, cause: str, now: float) -> None:
        if request is self.planning:
            self.planning = None
            self.planning_failures += 1
            self._wanted = now + self.settings.backoff(self.planning_failures)
            self.dispatcher.report(ERROR, f"Planning failed: {cause}")

    def advance(self, now: float, reachable: Reachable) -> Doing:
        if not all(cell in self.dispatcher.reservations for cell in self._avoided):
            self._avoided = set()
            self.on_faults(True, now)
        if self.planning:
            return Doing(Activity.PLANNING)
        held_back = self._drive(now, reachable)
        if held_back != Doing(Activity.LANES_HELD) or self.dispatcher.driving:
            self._held_since = None
        elif self._held_since is None or now < self._held_since:
            self._held_since = now
        elif now - self._held_since >= self.settings.replan_delay:
            self.halt("its lanes stay reserved", now)
        if self.dispatcher.driving:
            return Doing(Activity.SORTING if self.executor.in_force else Activity.FINISHING)
        if run := self.executor.in_force:
            return held_back or Doing(
                Activity.NO_ROBOT if run.approved else Activity.AWAITING_APPROVAL
            )
        if self._review is not None and now >= self._review:
            self.want_plan(now)
        if self._wanted is None:
            return self._result()
        if not self.trigger.due(now, self.settings.idle_delay) or now < self._wanted:
            return Doing(Activity.WAITING)
        return self._start_planning(now, takers(self.dispatcher, reachable, now)[1])

    def _result(self) -> Doing:
        if self.run and self.run.state is RunState.ADVICE:
            return Doing(Activity.ADVISING, f"advice given: {summary(self.run.plan)}")
        return Doing(Activity.STUCK if self._unfinished() else Activity.SORTED)

    def _drive(self, now: float, reachable: Reachable) -> Doing | None:
        if not (run := self.executor.in_force):
            return None
        if self._reordered and now >= self._planned_at + self.settings.replan_delay:
            kind = "priorities" if self.demand.orders is None else "orders"
            self.halt(f"the {kind} have changed", now)
        elif self.settings.max_moves and len(run.pending()) > self.executor.moves_left:
            self.halt("max_moves has been lowered", now)
        if run.state is not RunState.RUNNING:
            return None
        held_back = self.executor.send(reachable, now)
        for assignment in self.dispatcher.assignments.values():
            if assignment.run is run and self._freed:
                self._freed.before(self.stock.floor, assignment.move)
        if run.cause:
            self.trigger.disturb(now)
            self.want_plan(now)
        elif held_back is NO_FIT and not self.dispatcher.driving:
            run.stop(NO_FIT.text)
            self._full_window = self._until
        self._report_end()
        return held_back

    def _start_planning(self, now: float, robots: int) -> Doing:
        settings, idle_since = self.settings, self.trigger.idle_since or 0.0
        if old := self._old_stock():
            return old
        if not robots and not settings.advice_only:
            return Doing(Activity.NO_ROBOT)
        if end := self.executor.budget_end(now):
            return end
        time_limit, window = settings.time_limit, None
        if self._until is not None:
            time_limit = min(time_limit, (self._until - now) * _WINDOW_SHARE)
            window = self._until - now - time_limit
        reserved = self.dispatcher.reservations.taken_by_others()
        self._avoided = {cell for cell in reserved if self.layout.kind(cell) == STORAGE}
        causes = dict.fromkeys(self._avoided, "it is reserved") | self.closed_because()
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
        self.planning = self.request(self.closed_snapshot(self._avoided), options, now)
        self._wanted, self._review, self._planned_at, self._touched = None, None, now, set()
        if plan := self._reopening_plan(causes, now):
            self.on_plan(self.planning, plan, now)
            self.want_plan(now)
            return Doing(Activity.PLANNING)
        self.dispatcher.commands.append(self.planning)
        revision = self.planning.snapshot.revision
        self.dispatcher.report(
            INFO, f"Idle for {now - idle_since:.1f} s: planning revision {revision}"
        )
        if warning := self.demand.unmatched(self.stock.floor):
            self.dispatcher.report(WARNING, warning)
        return Doing(Activity.PLANNING)

    def _reopening_plan(self, avoid: Container[Cell], now: float) -> Plan | None:
        """One that opens slots which a plan has sealed, and was stopped before it opened them."""
        settings, floor, executor = self.settings, self.stock.floor, self.executor
        executor.sealed = set(sealed_stacks(floor, executor.sealed))
        no_time = self._until is not None and self._until == self._full_window
        if not executor.sealed or settings.advice_only or no_time:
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

    def _on_done(self, assignment: Assignment) -> None:
        if self.executor.sealed and not (self.run and self.run.sealed):
            self.want_plan(self._now)  # the move may have made room for opening those slots
        if self._freed and assignment.run is self.run:
            freed = self._freed.after(self.stock.floor, assignment.move)
            self.dispatcher.log.counters.loads_freed += freed

    def _stop_if_touched(self, cells: set[Cell], now: float) -> None:
        if (run := self.executor.in_force) and not cells.isdisjoint(run.watched(self.layout)):
            self.halt("the stock has changed in a lane of the plan", now)

    def _compare_demand(self) -> None:
        self._reordered = False
        if run := self.executor.in_force:
            floor, basis = self.stock.floor, run.basis
            loads = {x for cell in run.watched(self.layout) for x in floor.stacks.get(cell, ())}
            terms = floor, loads, self.settings.due_tolerance
            self._reordered = self.demand.differs(basis.priorities, basis.orders, *terms)

    def _report_end(self) -> None:
        run, report = self.run, self.dispatcher.report
        if not run or not self._open_run or run.in_force or run.state is RunState.STOPPING:
            return
        self._open_run = False
        if run.state is RunState.STOPPED:
            progress = f"{run.done} of {len(run.moves)} moves"
            report(INFO, f"Plan {run.number} has stopped after {progress}: {run.cause}")
        elif run.plan.sorts or run.plan.budgeted:
            report(INFO, f"Plan {run.number} is finished")
        else:
            report(WARNING, f"Plan {run.number} is finished, but {run.plan.reason}")

    def _unfinished(self) -> bool:
        """Whether the last plan leaves blocking behind."""
        return not (self.run and self.run.plan.sorts and self.run.state is not RunState.STOPPED)


class FreedLoads:
    """Counts the loads that the moves of a plan free, bay by bay as the robots get there."""

    def __init__(self, run: PlanRun) -> None:
        due = {(x.id, x.sku): x.due.timestamp() for x in reversed(run.basis.orders)}
        goods = run.basis.snapshot.goods
        self._turns = run.basis.priorities.values or {
            x.load: due.get((x.order, goods[x.load].sku if x.load in goods else ""), math.inf)
            for x in run.plan.allocation
        }
        self._buried: dict[int, set[str]] = {}

    def before(self, floor: Floor, move: Move) -> None:
        if (bay := floor.layout.bay_of[move.source.cell]) not in self._buried:
            self._buried[bay] = self._find(floor, bay)

    def after(self, floor: Floor, move: Move) -> int:
        bay = floor.layout.bay_of[move.source.cell]
        freed = self._buried.get(bay, set()) - self._find(floor, bay)
        self._buried.get(bay, set()).difference_update(freed)
        return len(freed)

    def _find(self, floor: Floor, bay: int) -> set[str]:
        return set(Burial(floor, self._turns).depths(*floor.layout.bays[bay]))
