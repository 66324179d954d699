"""Pre-marshalling with the robots that the site can spare, a few digs at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..demand.allocation import Allocation, Shortage
from ..planning import Options, Plan
from ..planning.result import Bounds, Status
from ..planning.rolling import Dig, RollingPlanner
from ..warehouse import Cell, Move, Order
from ..warehouse.grid import CellUnion
from ..warehouse.physical_rules import footprint
from .executor import Executor, Reachable
from .inputs import Priorities, Snapshot
from .live_stock import FloorChange
from .plan_run import Assignment, MoveState, RunState, in_sequence, plan_id, summary
from .plan_source import LiveDemand, PlanSource
from .reservations import whole_lanes
from .status import Activity, SorterState

_DIGS_TO_SHOW = 20  # in a plan for a person: about what a few robots drive in half an hour


@dataclass(eq=False)
class _ActiveDig:
    """A dig of the plan in force, and how far it has got."""

    dig: Dig
    cells: frozenset[Cell]  # the whole lanes of the remaining moves
    done: int = 0  # moves
    index: int = -1  # of the first remaining move in the plan; -1: it is in no plan yet

    @property
    def remaining(self) -> tuple[Move, ...]:
        return self.dig.moves[self.done :]


class SpareRobots(PlanSource):
    """Asks the rolling planner for digs that serve `demand`, and has `executor` drive them.

    A dig is kept until something touches its lanes. Each change makes a plan with a new id.
    """

    def __init__(self, executor: Executor, demand: LiveDemand) -> None:
        super().__init__(executor, demand)
        self.tracker = self._planner = RollingPlanner(
            self.stock.floor, issue=self.settings.issue_rule
        )
        self._digs: list[_ActiveDig] = []
        self._tabu: dict[Cell, float] = {}  # access points where a dig could not begin, and when
        self._tabu_reason = ""  # why the last of them could not
        self._planned_at = -math.inf
        self._exhausted_at: object = None  # the `_versions` at which the planner had no more digs
        self._final_state = SorterState(Activity.SORTED)  # once the digs are done
        demand.pass_to(self._planner)

    def check_fleet(self, now: float) -> SorterState | None:
        """Recalls the robots that the fleet needs at `now`. Returns why none is spare, or None."""
        assignments = self.dispatcher.assignments.values()
        if reason := self.roster.stale_reason(now, self.settings.fleet_timeout):
            self.idle_timer.update(now, idle=False)
            return SorterState(Activity.NO_INPUT, reason)
        spare = self.executor.spare_count()
        if spare <= 0:
            deficit = -spare - self.executor.returning_count()
            self._recall_robots(deficit)
            still_sorting = sum(not each.fault and not each.recalled for each in assignments)
            spare = still_sorting - deficit
        idle = spare > 0 or self.settings.advice_only
        self.idle_timer.update(now, idle=idle)
        if idle:
            return None
        if not any(each.restored for each in assignments):
            self.executor.renew_budget()
        driving = self.dispatcher.has_active_moves
        return SorterState(Activity.FINISHING if driving else Activity.NO_SPARE_ROBOT)

    def advance(self, now: float, reachable: Reachable) -> SorterState:
        """Finds a dig for each spare and `reachable` robot at `now`, and sends its next move."""
        if self.settings.advice_only:
            return self._advise(now)
        obstacle: SorterState | None = SorterState(Activity.WAITING)
        if self.idle_timer.has_elapsed(now, self.settings.idle_delay):
            obstacle = (
                self.executor.budget_end(now)
                or self._wait_for_newer_stock(self.dispatcher.reservations.known_since)
                or self._drive(now, reachable)
            )
        if self.dispatcher.has_active_moves:
            return SorterState(Activity.SORTING)
        if self.run and self.run.state is RunState.PROPOSED:
            return SorterState(Activity.AWAITING_APPROVAL)
        return obstacle or self._final_state

    def halt(self, cause: str, now: float) -> None:
        """Stops for `cause`, keeping the digs of approved plans. `now` makes no difference."""
        approved = self.executor.approvals.has_plan_move
        keeps = not self.settings.advice_only
        self._drop([x for x in self._digs if not (keeps and approved(x.remaining))], cause)
        self.executor.stop(cause)

    def on_stock(self, change: FloorChange, foreign: FloorChange, now: float) -> None:
        """Drops the digs that the `foreign` part of `change` touches. `now` makes no difference."""
        self._planner.stock_changed(change.cells())
        self._drop_touching(foreign.cells(), "the stock has changed in a lane of the plan")

    def on_demand(self, old_priorities: Priorities | None, old_orders: tuple[Order, ...]) -> None:
        """Passes the demand on. Digs for `old_priorities` or `old_orders` are checked later."""
        self.demand.pass_to(self._planner)

    def on_faults(self, now: float, *, opened: bool) -> None:
        """Drops the digs that a fault touches, and replans at `now`, lanes `opened` or not."""
        self._drop_touching(self.dispatcher.closed_cells, "a fault has closed a lane of the plan")
        if self.run and not self.run.advice:
            self._drop(self._digs_in_state(MoveState.FAILED), "a move has failed")
        self.request_replan(now)

    def request_replan(self, when: float) -> None:
        """Asks the planner again at the next step, however late `when` is."""
        self._exhausted_at = None

    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """Returns the rolling planner's allocation and shortages."""
        return self._planner.allocation() if self.demand.orders else ((), ())

    def _recall_robots(self, count: int) -> None:
        """Recalls up to `count` robots that have not picked: those that were sent last."""
        if count > 0:
            assignments = self.dispatcher.assignments.items()
            tickets = [ticket for ticket, each in assignments if each.can_be_recalled]
            for ticket in tickets[-count:]:
                self.dispatcher.recall(ticket, "the fleet needs it for its own work")

    def _advise(self, now: float) -> SorterState:
        planned_lately = 0 <= now - self._planned_at < self.settings.replan_delay
        if not planned_lately and self._may_find_digs(now):
            self._digs = []
            self._add_digs(_DIGS_TO_SHOW, now)
            run, moves = self.run, [move for active in self._digs for move in active.dig.moves]
            if not run or not run.advice or plan_id(run.plan.moves) != plan_id(moves):
                self._adopt_digs(now)
        if self.run and self._digs:
            return SorterState(Activity.ADVISING, f"advice given: {summary(self.run.plan)}")
        return self._final_state

    def _drive(self, now: float, reachable: Reachable) -> SorterState | None:
        """Sends moves of the present digs, then of new ones. Returns what held one back."""
        if not self.executor.capacity(reachable, now):
            none_spare = self.executor.spare_count() <= 0
            return SorterState(Activity.NO_SPARE_ROBOT if none_spare else Activity.NO_ROBOT)
        obstacle = self._send_moves(reachable, now)
        wanted = self.executor.capacity(reachable, now)
        if wanted and self._may_find_digs(now) and self._find_work(wanted, now):
            self._adopt_digs(now)
            return self._send_moves(reachable, now)
        return obstacle

    def _find_work(self, robots: int, now: float) -> bool:
        """Adds digs that `robots` may drive, or else a proposal. Returns whether there are any."""
        if not self.executor.is_restricted:
            return bool(self._add_digs(robots, now))
        found = 0
        for approval in self.executor.approvals.standing:
            if found < robots:
                found += self._add_digs(robots - found, now, approval.outside)
        if not (found or self._unapproved_digs() or self.dispatcher.has_active_moves):
            found = self._add_digs(_DIGS_TO_SHOW, now)
        return bool(found)

    def _unapproved_digs(self) -> list[_ActiveDig]:
        run, is_approved = self.run, self.executor.is_approved
        digs = (active for active in self._digs if not is_approved(active.remaining))
        return [active for active in digs if run and run.moves[active.index] is MoveState.PENDING]

    def _send_moves(self, reachable: Reachable, now: float) -> SorterState | None:
        """Begins the next move of as many digs as it can, and drops those that cannot go on."""
        if self._digs and not self.executor.in_force:
            self._adopt_digs(now)
        run = self.executor.in_force
        if not run or run.state is RunState.PROPOSED:
            return None
        by_index = {active.index: active for active in self._digs}
        futile: list[_ActiveDig] = []

        def is_worthwhile(index: int, end: float) -> bool:
            active = by_index[index]
            end += self.executor.seconds_after(active.remaining[0], active.remaining[1:])
            if end > active.dig.due or not self._planner.still_pays(active.dig, active.done):
                futile.append(active)
            return active not in futile

        obstacle = self.executor.send_moves(reachable, now, is_worthwhile)
        if self.executor.capacity(reachable, now):
            # The dig of an approved plan waits for its lanes, since another would need approval.
            waits, is_approved = self.executor.approvals.has_plan_move, self.executor.is_approved
            futile += [
                x
                for x in self._digs_in_state(MoveState.PENDING)
                if x.index == run.misfit or (is_approved(x.remaining) and not waits(x.remaining))
            ]
        for active in futile:
            self._tabu[self.layout.access_point(active.remaining[0].source).cell] = now
            self._tabu_reason = obstacle.text if obstacle else "a dig no longer pays"
        self._drop(futile, self._tabu_reason)
        return obstacle

    def _digs_in_state(self, state: MoveState) -> list[_ActiveDig]:
        """The digs whose next move is in `state`."""
        return [each for each in self._digs if self.run and self.run.moves[each.index] is state]

    def _may_find_digs(self, now: float) -> bool:
        planned_lately = 0 <= now - self._planned_at <= self.settings.replan_delay
        return self._exhausted_at != self._versions() or not planned_lately

    def _versions(self) -> tuple[int, int, int]:
        return self.stock.version, self.demand.version, self.dispatcher.reservations.version

    def _add_digs(self, count: int, now: float, outside: frozenset[Cell] = frozenset()) -> int:
        """Asks the planner for up to `count` more digs. Returns how many it has found.

        Those that keep out of the cells `outside` an approved area displace unapproved ones.
        """
        planner, settings, dispatcher = self._planner, self.settings, self.dispatcher
        planner.timing, planner.due_tolerance = settings.timing, settings.due_tolerance
        planner.horizon = settings.horizon or None
        tenure = settings.replan_delay
        self._tabu = {cell: at for cell, at in self._tabu.items() if 0 <= now - at <= tenure}
        yielding = self._unapproved_digs()
        lanes = (active.cells for active in self._digs if active not in yielding)
        taken = dispatcher.closed_cells.union(self.stock.closed_cells, self._tabu, *lanes)
        digs = planner.propose(now, CellUnion(taken, dispatcher.reservations), count, outside)
        needed = self._lanes_of(move for dig in digs for move in dig.moves)
        self._digs = [x for x in self._digs if x not in yielding or x.cells.isdisjoint(needed)]
        self._digs += [_ActiveDig(dig, self._lanes_of(dig.moves)) for dig in digs]
        self._digs.sort(key=lambda active: (active.dig.due, not active.done))
        self._planned_at = now
        self._exhausted_at = self._versions() if len(digs) < count else None
        self._final_state = SorterState(Activity.SORTED)
        if buried := planner.buried:
            loads = "1 load stays" if buried == 1 else f"{buried:,} loads stay"
            cause = self._tabu_reason if self._tabu else planner.blocked_reason
            text = f"{loads} buried: {cause or 'no dig can begin'}"
            self._final_state = SorterState(Activity.STUCK, text)
        return len(digs)

    def _adopt_digs(self, now: float) -> None:
        """Makes the present digs the plan in force. Moves under way carry over."""
        old_run = self.run
        moves: list[Move] = []
        new_index: dict[int, int] = {}
        for active in self._digs:
            if old_run and active.index >= 0:
                new_index[active.index] = len(moves)
            active.index = len(moves)
            moves += in_sequence(active.remaining, len(moves))
        left = max(0, self._planner.buried - sum(len(active.dig.frees) for active in self._digs))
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
        no_stock = Snapshot({}, self.stock.revisions.revision, self.stock.revisions.session)
        parts = [range(active.index, active.index + len(active.remaining)) for active in self._digs]
        run = self.executor.adopt(plan, self.request(no_stock, Options(), now), parts)
        for assignment in self.dispatcher.assignments.values():
            if assignment.run is old_run and not assignment.fault and assignment.index in new_index:
                assignment.run, assignment.index = run, new_index[assignment.index]
                assignment.mark(MoveState.ACTIVE)
        self.executor.review()

    def _on_move_done(self, assignment: Assignment) -> None:
        for active in self._digs:
            if assignment.run is self.run and assignment.index == active.index:
                active.done += 1
                active.index += 1
                active.cells = self._lanes_of(active.remaining)
                if not active.remaining:
                    self.dispatcher.log.counters.loads_freed += len(active.dig.frees)
                    self._digs.remove(active)
                return

    def _lanes_of(self, moves: Iterable[Move]) -> frozenset[Cell]:
        cells = (cell for move in moves for cell in footprint(self.layout, move))
        return whole_lanes(self.layout, cells)

    def _drop_touching(self, cells: set[Cell] | frozenset[Cell], cause: str) -> None:
        self._drop([active for active in self._digs if not active.cells.isdisjoint(cells)], cause)

    def _drop(self, digs: list[_ActiveDig], cause: str) -> None:
        if digs:
            self._digs = [active for active in self._digs if active not in digs]
            self._exhausted_at = None
            self.executor.stop(cause)
