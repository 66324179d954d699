"""Joins the inputs, the idle trigger, planning and the dispatcher. It does no I/O and never waits.

Pass in the inputs as they come, call `step` after each and as time passes, carry out the
commands that it returns, and report back to `on_plan` and to the `dispatcher`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from logging import ERROR, INFO, WARNING

from ...planning import Options, Plan
from ...planning.options import MAX_ROBOTS
from ...warehouse import InputError, Layout
from ..inputs import FleetStatus, Priorities, Snapshot
from ..settings import Settings
from .commands import Command, Report, StartPlanning, StopPlanning
from .dispatcher import Dispatcher
from .live_stock import Change, LiveStock
from .plan_run import PlanRun, RunState, summary
from .roster import Roster
from .trigger import IdleTrigger

_WINDOW_SHARE = 0.1  # the most of an idle window that may go into planning


class Sorter:
    def __init__(
        self, layout: Layout, settings: Settings, report: Report = lambda level, text: None
    ) -> None:
        self.layout = layout
        self.stock = LiveStock(layout)
        self.roster = Roster(layout)
        self.trigger = IdleTrigger()
        self.dispatcher = Dispatcher(self.stock, self.roster, settings, report)
        self.priorities: Priorities | None = None
        self.run: PlanRun | None = None  # the plan in force, or else the last one
        self.planning: StartPlanning | None = None
        self.planning_failures = 0  # in a row
        self.paused = False
        self.activity = "starting"  # what it does, or what it waits for
        self._report = report
        self._commands: list[Command] = []
        self._wanted: float | None = 0.0  # from when a new plan is wanted; None: it is not
        self._planned_at = 0.0
        self._open_run = False  # the end of `run` has yet to be reported
        self._fault_changes = 0
        self._moves_before = 0  # those begun before this idle period
        self._reordered = False  # the priorities in the lanes of `run` have changed
        self._now = 0.0

    @property
    def settings(self) -> Settings:
        return self.dispatcher.settings

    def configure(self, settings: Settings, now: float) -> None:
        if settings.advice_only != self.settings.advice_only:
            self.halt("advice_only has changed", now)
        if settings != self.settings:
            self._want(now)
        self.dispatcher.settings = settings

    def on_occupancy(self, snapshot: Snapshot, now: float) -> None:
        """Raises InputError for stock that does not fit the layout, and waits for better."""
        try:
            change = self.stock.update(snapshot, now)
        except InputError as error:
            self.stock.refuse(error.faults[0])
            raise
        if change:
            self._on_foreign_change(self.dispatcher.on_change(change), now)

    def on_priorities(self, priorities: Priorities, now: float) -> None:
        before, self.priorities = self.priorities, priorities
        if before is None or before == priorities:
            return
        carried = (each.move.load for each in self.dispatcher.assignments.values())
        loads = [*self.stock.snapshot.slots, *carried]
        if not before.same_order(priorities, loads, self.settings.due_tolerance):
            self._want(self._planned_at + self.settings.replan_delay)
            self._compare_priorities()

    def on_fleet(self, status: FleetStatus, now: float) -> None:
        until = self.roster.status.idle_until
        self.roster.update(status, now)
        if self.roster.status.idle_until != until and self._unfinished():
            self._want(self._planned_at + self.settings.replan_delay)
        self._halt_if_hindered(now)

    def on_plan(self, request: StartPlanning, plan: Plan, now: float) -> None:
        if request is not self.planning:
            return
        self.planning, self.planning_failures = None, 0
        number = self.run.number + 1 if self.run else 1
        self.run = PlanRun(number, plan, request, self.settings.advice_only)
        self._open_run = self.run.state is RunState.RUNNING
        self._report(INFO, f"Plan {number}: {summary(plan)}")
        # The closed slots differ by those of faults, and each move is checked against the others.
        planned = replace(request.snapshot, closed=self.stock.snapshot.closed)
        self._on_foreign_change(Change.between(planned, self.stock.snapshot), now)
        self._compare_priorities()

    def on_planning_failed(self, request: StartPlanning, cause: str, now: float) -> None:
        if request is self.planning:
            self.planning = None
            self.planning_failures += 1
            self._wanted = now + self.settings.backoff(self.planning_failures)
            self._report(ERROR, f"Planning failed: {cause}")

    def start_now(self, now: float) -> str | None:
        """Plans without the idle delay. Returns why not, if it cannot."""
        if hindrance := self._halt_if_hindered(now) or self.lacks(now):
            return hindrance
        self.trigger.force()
        if not self.planning and not self._running():
            self._moves_before = self.dispatcher.moves_begun
            self._want(now)
        return None

    def lacks(self, now: float) -> str | None:
        """Why the live state cannot be planned, or None if it can."""
        if doubt := self.stock.doubt(now, self.settings.occupancy_timeout):
            return doubt
        return "no priorities have arrived" if self.priorities is None else None

    def unmatched(self) -> str | None:
        """A warning if the priorities name none of the loads, so that all seem to leave last."""
        slots, named = self.stock.snapshot.slots, self.priorities.values if self.priorities else {}
        if not slots or not named or any(load in named for load in slots):
            return None
        return (
            f"none of the {len(slots):,} loads has a priority: occupancy has ids such as "
            f"{next(iter(slots))!r}, and priorities such as {next(iter(named))!r}"
        )

    def closed_snapshot(self) -> Snapshot:
        """The latest occupancy, with the lanes that faults have closed."""
        snapshot = self.stock.snapshot
        return replace(snapshot, closed=snapshot.closed | self.dispatcher.closed())

    def step(
        self, now: float, reachable: Callable[[str], bool] = lambda robot: True
    ) -> list[Command]:
        """What to do now. `reachable` says whether a move can be sent to a robot."""
        if now < self._now:  # simulated time has jumped back
            self._planned_at = min(self._planned_at, now)
            self._wanted = None if self._wanted is None else now
        self._now = now
        self._commands += self.dispatcher.watch(now)
        if self._fault_changes != self.dispatcher.fault_changes:
            self._fault_changes = self.dispatcher.fault_changes
            self._want(now)
        self.activity = self._halt_if_hindered(now) or self._advance(now, reachable)
        commands, self._commands = self._commands, []
        return commands

    def halt(self, cause: str, now: float) -> None:
        """Drops the plan and the search for one. Robots finish the moves in hand."""
        if self.planning:
            self.planning = None
            self._commands.append(StopPlanning())
            self._want(now)
        if run := self._running():
            run.stop(cause)
            self._want(now)

    def _halt_if_hindered(self, now: float) -> str | None:
        """Feeds the trigger, and halts if anything forbids sorting. Returns what does."""
        work = self.roster.doubt(now, self.settings.fleet_timeout)
        work = work or self.roster.work(self.dispatcher.bound_robots())
        if self.trigger.update(now, idle=work is None):
            self._moves_before = self.dispatcher.moves_begun
            if self._wanted is not None or self._unfinished():
                self._wanted = now
        hindrance = "paused" if self.paused else work
        if hindrance:
            self.halt(hindrance, now)
        self._report_end()
        return hindrance

    def _on_foreign_change(self, foreign: Change, now: float) -> None:
        if cells := foreign.cells():
            # Somebody is at work on the floor: give them the time that the fleet gets.
            self._want(now + self.settings.idle_delay)
            if (run := self._running()) and not cells.isdisjoint(run.watched(self.layout)):
                run.stop("the stock has changed in a lane of the plan")

    def _compare_priorities(self) -> None:
        self._reordered = False
        if (run := self._running()) and self.priorities not in (None, run.basis.priorities):
            assert self.priorities is not None
            stacks = self.stock.floor.stacks
            loads = [load for cell in run.watched(self.layout) for load in stacks.get(cell, ())]
            tolerance = self.settings.due_tolerance
            self._reordered = not run.basis.priorities.same_order(self.priorities, loads, tolerance)

    def _advance(self, now: float, reachable: Callable[[str], bool]) -> str:
        if self.planning:
            return "planning"
        if lack := self.lacks(now):
            return lack
        if run := self._running():
            if self._reordered and now >= self._planned_at + self.settings.replan_delay:
                self.halt("the priorities have changed", now)
            else:
                self._drive(run, self.dispatcher.free_robots(now, reachable), now)
            self._report_end()
        if self.dispatcher.driving:
            return "sorting" if self._running() else "finishing the moves in hand"
        if self._running():
            return "waiting for a free robot"
        if self._wanted is None:
            if self.run and self.run.state is RunState.ADVICE:
                return f"advice given: {summary(self.run.plan)}"
            return "nothing more to do" if self._unfinished() else "sorted"
        if not self.trigger.due(now, self.settings.idle_delay) or now < self._wanted:
            return "idle; waiting to plan"
        return self._start_planning(now, len(self.dispatcher.free_robots(now, reachable)))

    def _drive(self, run: PlanRun, robots: list[str], now: float) -> None:
        self._commands += self.dispatcher.dispatch(run, robots, now)
        if run.cause:
            self._want(now + self.settings.idle_delay)
        elif robots and not self.dispatcher.driving:
            run.stop("no further move fits the idle window")

    def _start_planning(self, now: float, robots: int) -> str:
        settings, until = self.settings, self.roster.status.idle_until
        assert self.priorities is not None and self.trigger.idle_since is not None
        if settings.occupancy_timeout and (self.stock.seen or 0.0) < self.trigger.idle_since:
            return "waiting for occupancy from after the last work"
        if not robots and not settings.advice_only:
            return "waiting for a free robot"
        moves_left = settings.max_moves - max(0, self.dispatcher.moves_begun - self._moves_before)
        if settings.max_moves and moves_left <= 0:
            return "the moves of this idle period are spent"
        time_limit, window = settings.time_limit, None
        if until is not None:
            if until <= now:
                return "the idle window has ended"
            time_limit = min(time_limit, (until - now) * _WINDOW_SHARE)
            window = until - now - time_limit
        options = Options(
            solver=settings.solver,
            time_limit=time_limit,
            max_moves=moves_left if settings.max_moves else None,
            window=window,
            robots=min(max(robots, 1), MAX_ROBOTS),
            timing=settings.timing,
        )
        snapshot = self.closed_snapshot()
        self.planning = StartPlanning(snapshot, self.priorities, settings.due_tolerance, options)
        self._commands.append(self.planning)
        self._wanted, self._planned_at = None, now
        idle = now - self.trigger.idle_since
        self._report(INFO, f"Idle for {idle:.1f} s: planning revision {snapshot.revision}")
        if warning := self.unmatched():
            self._report(WARNING, warning)
        return "planning"

    def _report_end(self) -> None:
        run = self.run
        if not run or not self._open_run or run.state in (RunState.RUNNING, RunState.STOPPING):
            return
        self._open_run = False
        if run.state is RunState.STOPPED:
            progress = f"{run.done} of {len(run.moves)} moves"
            self._report(INFO, f"Plan {run.number} has stopped after {progress}: {run.cause}")
        elif run.plan.sorts or run.plan.budgeted:
            self._report(INFO, f"Plan {run.number} is finished")
        else:
            self._report(WARNING, f"Plan {run.number} is finished, but {run.plan.reason}")

    def _running(self) -> PlanRun | None:
        return self.run if self.run and self.run.state is RunState.RUNNING else None

    def _unfinished(self) -> bool:
        """Whether the last plan leaves blocking behind."""
        return not (self.run and self.run.plan.sorts and self.run.state is not RunState.STOPPED)

    def _want(self, when: float) -> None:
        self._wanted = when if self._wanted is None else min(self._wanted, when)
