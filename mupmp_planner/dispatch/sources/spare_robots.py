"""Sorting with the robots that the site can spare, a few digs at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...demand.allocation import Allocation, Shortage
from ...planning import Options, Plan
from ...planning.result import Bounds, Status
from ...planning.rolling import Dig, RollingPlanner
from ...warehouse import Cell, Move, Order
from ...warehouse.grid import EitherCells
from ...warehouse.rules import footprint
from ..executor import Executor, Reachable, returning, seconds_after, surplus
from ..inputs import Priorities, Snapshot
from ..live_stock import Change
from ..plan_run import Assignment, MoveState, RunState, in_sequence, plan_id, summary
from ..reservations import whole_lanes
from ..status import Activity, Doing
from .source import LiveDemand, PlanSource

_DIGS_TO_SHOW = 20  # in a plan for a person: about what a few robots drive in half an hour


@dataclass(eq=False)
class ActiveDig:
    """A dig of the plan in force, and how far it has got."""

    dig: Dig
    cells: frozenset[Cell]  # the whole lanes of the moves that have not been done
    done: int = 0
    index: int = -1  # in the plan, of the first move that has not been done; -1: not in it yet

    @property
    def rest(self) -> tuple[Move, ...]:
        return self.dig.moves[self.done :]


class SpareRobots(PlanSource):
    """A dig is kept until something touches its lanes. Each change makes a plan with a new id."""

    def __init__(self, executor: Executor, demand: LiveDemand) -> None:
        super().__init__(executor, demand)
        self._planner = RollingPlanner(self.stock.floor, issue=self.settings.issue_rule)
        self.outlook = self._planner
        self._active_digs: list[ActiveDig] = []
        self._shunned: dict[Cell, float] = {}  # where a dig could not begin, and when
        self._shunned_for = ""
        self._asked: object = None  # the state of the site when the planner last had no more
        self._asked_at = -math.inf
        self._verdict = Doing(Activity.SORTED)  # what it said then
        self.on_demand(None, ())

    def blocked_reason(self, now: float) -> Doing | None:
        dispatcher = self.dispatcher
        if stale_reason := self.roster.stale_reason(now, self.settings.fleet_timeout):
            self.trigger.update(now, idle=False)
            return Doing(Activity.NO_INPUT, stale_reason)
        spare = surplus(dispatcher)
        if spare <= 0:
            self._give_back(-(spare := spare + returning(dispatcher)))
            spare += sum(not x.fault and not x.recalled for x in dispatcher.assignments.values())
        self.trigger.update(now, idle=spare > 0 or self.settings.advice_only)
        if self.trigger.idle_since is not None:
            return None
        if not any(each.inherited for each in dispatcher.assignments.values()):
            self.executor.begin_period()
        return Doing(Activity.FINISHING if dispatcher.driving else Activity.NO_SPARE_ROBOT)

    def advance(self, now: float, reachable: Reachable) -> Doing:
        if self.settings.advice_only:
            return self._advise(now)
        held_back = self.executor.budget_end(now) or self._old_stock()
        if not self.trigger.due(now, self.settings.idle_delay):
            held_back = Doing(Activity.WAITING)
        held_back = held_back or self._drive(now, reachable)
        if self.dispatcher.driving:
            return Doing(Activity.SORTING)
        if self.run and self.run.state is RunState.PROPOSED:
            return Doing(Activity.AWAITING_APPROVAL)
        return held_back or self._verdict

    def halt(self, cause: str, now: float) -> None:
        self._drop(self._active_digs, cause)

    def on_stock(self, change: Change, foreign: Change, now: float) -> None:
        self._planner.stock_changed(change.cells())
        self._drop_from(foreign.cells(), "the stock has changed in a lane of the plan")

    def on_demand(self, priorities: Priorities | None, orders: tuple[Order, ...]) -> None:
        self.demand.pass_to(self._planner)

    def on_faults(self, opened: bool, now: float) -> None:
        self._drop_from(self.dispatcher.closed_cells, "a fault has closed a lane of the plan")
        if (run := self.run) and not run.advice:
            failed = [x for x in self._active_digs if run.moves[x.index] is MoveState.FAILED]
            self._drop(failed, "a move has failed")
        self.want_plan(now)

    def want_plan(self, when: float) -> None:
        self._asked = None

    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        return self._planner.allocation() if self.demand.orders else ((), ())

    def _give_back(self, count: int) -> None:
        """Recalls so many robots that have not picked, the last sent first."""
        if count > 0:
            tickets = [t for t, x in self.dispatcher.assignments.items() if x.can_be_recalled]
            for ticket in tickets[-count:]:
                self.dispatcher.recall(ticket, "the fleet needs it for its own work")

    def _advise(self, now: float) -> Doing:
        if not 0 <= now - self._asked_at < self.settings.replan_delay and self._has_news(now):
            self._active_digs = []
            self._extend(_DIGS_TO_SHOW, now)
            run, moves = self.run, [move for x in self._active_digs for move in x.dig.moves]
            if not run or not run.advice or plan_id(run.plan.moves) != plan_id(moves):
                self._publish(now)
        if self.run and self._active_digs:
            return Doing(Activity.ADVISING, f"advice given: {summary(self.run.plan)}")
        return self._verdict

    def _drive(self, now: float, reachable: Reachable) -> Doing | None:
        if not self.executor.room(reachable, now):
            none_spare = surplus(self.dispatcher) <= 0
            return Doing(Activity.NO_SPARE_ROBOT if none_spare else Activity.NO_ROBOT)
        held_back = self._send(reachable, now)
        room, approving = self.executor.room(reachable, now), self.settings.require_approval
        wants_more = room and not (approving and self._active_digs) and self._has_news(now)
        if wants_more and self._extend(_DIGS_TO_SHOW if approving else room, now):
            self._publish(now)
            return self._send(reachable, now)
        return held_back

    def _send(self, reachable: Reachable, now: float) -> Doing | None:
        """Begins the next move of as many digs as it can, and gives up those that cannot go on."""
        if self._active_digs and not self.executor.in_force:
            self._publish(now)
        if not (run := self.executor.in_force) or not run.approved:
            return None
        pursuit_at, futile = {x.index: x for x in self._active_digs}, []

        def pays(index: int, end: float) -> bool:
            pursuit = pursuit_at[index]
            end += seconds_after(self.dispatcher, pursuit.rest[0], pursuit.rest[1:])
            if end > pursuit.dig.due or not self._planner.still_pays(pursuit.dig, pursuit.done):
                futile.append(pursuit)
            return pursuit not in futile

        held_back = self.executor.send(reachable, now, pays)
        # An approved plan waits for its lanes: a changed one would need approval again.
        patient = self.settings.require_approval and not run.cause
        if not patient and self.executor.room(reachable, now):
            futile = [x for x in self._active_digs if run.moves[x.index] is MoveState.PENDING]
        for pursuit in futile:
            self._shunned[self.layout.access_point(pursuit.rest[0].source).cell] = now
            self._shunned_for = held_back.text if held_back else "a dig no longer pays"
        self._drop(futile, self._shunned_for)
        return held_back

    def _has_news(self, now: float) -> bool:
        delay = self.settings.replan_delay
        return self._asked != self._state() or not 0 <= now - self._asked_at <= delay

    def _state(self) -> object:
        return self.stock.version, self.demand.version, self.dispatcher.reservations.version

    def _extend(self, count: int, now: float) -> bool:
        planner, settings, dispatcher = self._planner, self.settings, self.dispatcher
        planner.timing, planner.due_tolerance = settings.timing, settings.due_tolerance
        planner.horizon = settings.horizon or None
        delay = settings.replan_delay
        self._shunned = {cell: at for cell, at in self._shunned.items() if 0 <= now - at <= delay}
        taken = dispatcher.closed_cells.union(
            self.stock.closed_cells, self._shunned, *(x.cells for x in self._active_digs)
        )
        digs = planner.propose(now, EitherCells(taken, dispatcher.reservations), count)
        self._active_digs += [ActiveDig(dig, self._lanes(dig.moves)) for dig in digs]
        self._active_digs.sort(key=lambda pursuit: (pursuit.dig.due, not pursuit.done))
        self._asked, self._asked_at = self._state() if len(digs) < count else None, now
        if buried := planner.buried:
            loads = "1 load stays" if buried == 1 else f"{buried:,} loads stay"
            cause = (
                (self._shunned and self._shunned_for)
                or planner.blocked_reason
                or "no dig can begin"
            )
            self._verdict = Doing(Activity.STUCK, f"{loads} buried: {cause}")
        else:
            self._verdict = Doing(Activity.SORTED)
        return bool(digs)

    def _publish(self, now: float) -> None:
        """Makes the digs in hand the plan in force. Moves under way carry over."""
        before, moves, carried = self.run, list[Move](), dict[int, int]()
        for pursuit in self._active_digs:
            if before and pursuit.index >= 0:
                carried[pursuit.index] = len(moves)
            pursuit.index = len(moves)
            moves += in_sequence(pursuit.rest, len(moves))
        left = max(0, self._planner.buried - sum(len(x.dig.frees) for x in self._active_digs))
        plan = Plan(
            Status.PARTIAL if left else Status.FEASIBLE,
            "rolling",
            tuple(moves),
            Bounds(0, 0.0),
            blocking_before=len({move.load for move in moves}),
            reason=f"{left:,} more buried loads are left to later plans" if left else "",
            budgeted=bool(left),
            time=sum(self.settings.timing.move(self.layout, move) for move in moves),
        )
        told = self.stock.revisions
        run = self.executor.adopt(
            plan, self.request(Snapshot({}, told.revision, told.session), Options(), now)
        )
        for each in self.dispatcher.assignments.values():
            if each.run is before and not each.fault and each.index in carried:
                each.run, each.index = run, carried[each.index]
                each.mark(MoveState.ACTIVE)

    def _on_done(self, assignment: Assignment) -> None:
        for pursuit in self._active_digs:
            if assignment.run is self.run and assignment.index == pursuit.index:
                pursuit.done, pursuit.index = pursuit.done + 1, pursuit.index + 1
                pursuit.cells = self._lanes(pursuit.rest)
                if not pursuit.rest:
                    self.dispatcher.log.counters.loads_freed += len(pursuit.dig.frees)
                    self._active_digs.remove(pursuit)
                return

    def _lanes(self, moves: tuple[Move, ...]) -> frozenset[Cell]:
        return whole_lanes(self.layout, (c for x in moves for c in footprint(self.layout, x)))

    def _drop_from(self, cells: set[Cell] | frozenset[Cell], cause: str) -> None:
        self._drop([x for x in self._active_digs if not x.cells.isdisjoint(cells)], cause)

    def _drop(self, pursuits: list[ActiveDig], cause: str) -> None:
        if pursuits:
            self._active_digs = [x for x in self._active_digs if x not in pursuits]
            self._asked = None
            self.executor.stop(cause)
