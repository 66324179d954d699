"""Carries out the plan in force, whatever its source: which moves begin, and with which robots."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from ..planning import Plan
from ..warehouse import Cell, Floor, Move
from ..warehouse.admission import regulated_lane, violations
from ..warehouse.sealing import cells_at_or_behind, sealed_among, sealed_per_cell
from .approvals import Approval, Approvals
from .commands import FLEET_SERVER, StartPlanning
from .dispatcher import Dispatcher
from .inputs import RobotState
from .plan_run import Assignment, Fault, PlanRun, RunState
from .status import Activity, SorterState

Reachable = Callable[[str], bool]  # whether a move can be sent to a robot

LANES_HELD = SorterState(Activity.LANES_HELD)
WINDOW_TOO_SHORT = SorterState(Activity.WINDOW_ENDED, "no further move fits the idle window")
_APPROVAL_TOO_SHORT = SorterState(
    Activity.WINDOW_ENDED, "the approval ends too soon for more moves"
)
_NO_ROUTE = SorterState(Activity.NO_ROBOT, "no free robot has a route to a load of the plan")


class Executor:
    """Checks each move against `approvals`, live state and budget, for `dispatcher` to send."""

    def __init__(self, dispatcher: Dispatcher, approvals: Approvals) -> None:
        self.dispatcher, self.approvals = dispatcher, approvals
        dispatcher.on_picked = approvals.use
        self.run: PlanRun | None = None  # the plan in force, or else the last one
        self._layout, self._roster = dispatcher.layout, dispatcher.roster
        self._moves_before = 0  # those begun before this idle period
        self._sealed: set[Cell] = set()  # as `sealed`, of the plans before `run`
        self._reviewed: object = None  # the versions at the last `review`

    @property
    def in_force(self) -> PlanRun | None:
        """The plan whose moves may yet begin, or None."""
        return self.run if self.run and self.run.in_force else None

    @property
    def sealed(self) -> set[Cell]:
        """The cells in which an unfinished plan may have left slots sealed."""
        if self.run and self.run.sealed and self.run.state is not RunState.FINISHED:
            return self._sealed | self.run.sealed
        return self._sealed

    @sealed.setter
    def sealed(self, cells: set[Cell]) -> None:
        self._sealed = cells
        if self.run:
            self.run.sealed = set()

    def adopt(self, plan: Plan, basis: StartPlanning, parts: Sequence[Sequence[int]]) -> PlanRun:
        """Makes `plan`, made on `basis` and approved by `parts`, the current run."""
        self._sealed = self.sealed
        number = self.run.number + 1 if self.run else 1
        self.run = PlanRun(number, plan, basis, parts, advice=self.dispatcher.settings.advice_only)
        self.review()
        return self.run

    def stop(self, cause: str) -> bool:
        """Stops the plan in force because of `cause`. Returns whether there was one."""
        if run := self.in_force:
            run.stop(cause)
        return run is not None

    # Approval

    @property
    def site_approval(self) -> Approval | None:
        """The longest lasting standing approval for the whole site, or None."""
        found = (each for each in self.approvals.standing if not each.outside)
        return max(found, key=lambda each: each.until, default=None)

    @property
    def is_restricted(self) -> bool:
        """Whether there may be moves that wait for approval."""
        settings = self.dispatcher.settings
        return settings.require_approval and not settings.advice_only and not self.site_approval

    def is_approved(self, moves: Iterable[Move]) -> bool:
        """Returns whether all of `moves` may be driven."""
        return not self.is_restricted or all(map(self.approvals.covering, moves))

    def review(self) -> None:
        """Holds back each part of the plan in force that has a move which nobody has approved."""
        run = self.in_force
        if run and self._reviewed != (run, run.version, self.approvals.version):
            pending = set(run.pending())
            parts = (pending.intersection(part) for part in run.parts)
            held = (x for x in parts if not self.is_approved(run.plan.moves[i] for i in x))
            run.hold(frozenset().union(*held))
            self._reviewed = run, run.version, self.approvals.version

    # The budget of an idle period

    @property
    def moves_spent(self) -> int:
        """The moves begun in this idle period."""
        return max(0, self.dispatcher.moves_begun - self._moves_before)

    @property
    def moves_left(self) -> float:
        """What is left of `max_moves`; infinite if there is no limit."""
        return (self.dispatcher.settings.max_moves or math.inf) - self.moves_spent

    def renew_budget(self) -> None:
        """Counts the moves from zero, for a new idle period."""
        self._moves_before = self.dispatcher.moves_begun

    def budget_end(self, now: float) -> SorterState | None:
        """Returns which limit has been reached at `now`, of moves or of time, or None."""
        if self.moves_left <= 0:
            return SorterState(Activity.MOVES_SPENT)
        window_end = self._roster.status.idle_until
        if window_end is not None and window_end <= now:
            return SorterState(Activity.WINDOW_ENDED)
        return None

    # The robots

    def busy_reason(self) -> str | None:
        """Returns the work other than sorting that keeps the fleet from being idle, or None."""
        drivers = self._drivers()
        return self._roster.busy_reason(drivers, unnamed=drivers.count(FLEET_SERVER))

    def spare_count(self) -> int:
        """Returns the free robots beyond `keep_free` and the waiting orders; it may be negative."""
        roster = self._roster
        free = {robot.name for robot in roster.free}
        already_sent = sum(driver in free for driver in self._drivers())
        needed = max(0, self.dispatcher.settings.keep_free) + roster.status.orders_waiting
        return len(free) - already_sent - needed

    def returning_count(self) -> int:
        """Returns the robots that will soon be shown as free: recalled, or just finished."""
        drivers = self._drivers()
        recalled = sum(
            each.recalled and not each.fault and each.picked_at is None
            for each in self.dispatcher.assignments.values()
        )
        finished = sum(
            robot.state is RobotState.SORTING and self._roster.status_may_lag(robot)
            for name, robot in self._roster.robots.items()
            if name not in drivers
        )
        return recalled + finished

    def available_robots(self, reachable: Reachable, now: float) -> tuple[list[str], int]:
        """Returns the `reachable` robots that can take a move at `now`, and how many may."""
        roster, assignments = self._roster, self.dispatcher.assignments.values()
        spare = self.spare_count()
        if spare <= 0:
            return [], 0
        if not self.dispatcher.settings.fleet_server:
            unconfirmed = [each.driver for each in assignments if each.fault is Fault.UNCONFIRMED]
            barred = {*self._drivers(), *unconfirmed}
            names = [name for name in roster.offered(now) if name not in barred and reachable(name)]
            return names, min(spare, len(names))
        if roster.record(FLEET_SERVER).is_backing_off(now) or not reachable(FLEET_SERVER):
            return [], 0
        spare = max(0, spare - sum(map(self._may_show_as_free, assignments)))
        return [FLEET_SERVER] * spare, spare

    def capacity(self, reachable: Reachable, now: float) -> int:
        """Returns how many moves the `reachable` robots and the budget allow at `now`."""
        _, count = self.available_robots(reachable, now)
        return int(min(count, self.moves_left))

    def _drivers(self) -> list[str]:
        assignments = self.dispatcher.assignments.values()
        return [each.driver for each in assignments if each.occupies_robot]

    def _may_show_as_free(self, assignment: Assignment) -> bool:
        """An unnamed robot may, until it has given feedback and fleet status has come since."""
        if not assignment.occupies_robot or assignment.driver:
            return False
        return not assignment.phase or (self._roster.valid_at or 0) <= assignment.last_contact

    # Sending moves

    def send_moves(
        self,
        reachable: Reachable,
        now: float,
        is_worthwhile: Callable[[int, float], bool] = lambda index, end: True,
    ) -> SorterState | None:
        """Sends what moves it can to `reachable` robots at `now`, in the plan's order.

        Returns what held another move back, or None. `is_worthwhile` may veto a move, given its
        index and when it would end. A move that seals slots for a while goes last, and only if
        those that open them again fit the idle window too, since a plan may be stopped at any time.
        """
        dispatcher, layout, run = self.dispatcher, self._layout, self.run
        self.review()
        if not run or run.state is not RunState.RUNNING:
            return None
        floor, timing = dispatcher.stock.floor, dispatcher.settings.timing
        window_end = self._roster.status.idle_until
        robots, count = self.available_robots(reachable, now)
        capacity = min(count, self.moves_left)
        obstacles: list[SorterState] = []
        sealing: list[int] = []

        def try_send(index: int, reopening: Sequence[Move] = ()) -> bool:
            move = run.plan.moves[index]
            choice = self._roster.choose(robots, layout.access_point(move.source), timing)
            if choice is None:
                obstacles.append(_NO_ROUTE)
                return False
            robot, approach = choice
            end = now + approach + timing.move(layout, move)
            reopened, approval = (
                end + self.seconds_after(move, reopening),
                self.approvals.covering(move),
            )
            if window_end is not None and reopened > window_end:
                obstacles.append(WINDOW_TOO_SHORT)
                return False
            if reopening and approval and reopened > approval.until:
                obstacles.append(_APPROVAL_TOO_SHORT)
                return False
            if not is_worthwhile(index, end):
                return False
            dispatcher.send(run, index, robot, now, end, approval.id if approval else "")
            robots.remove(robot)
            if reopening:
                in_line = cells_at_or_behind(layout, [move.target.cell])
                run.sealed |= in_line - sealed_per_cell(floor, in_line).keys()
            return True

        for index in run.ready():
            if capacity <= 0:
                break
            move = run.plan.moves[index]
            if dispatcher.is_held(move):
                obstacles.append(LANES_HELD)
            elif fault := floor.fault(move):
                run.stop(f"move {index + 1} no longer fits the occupancy: {fault}", index)
                return None
            elif broken := violations(floor, move, held=self._lanes_being_filled()):
                if not dispatcher.has_active_moves:  # else an active move may yet empty a lane
                    run.stop(f"move {index + 1} may no longer go there, as {broken[0]}", index)
                    return None
                obstacles.append(LANES_HELD)
            elif _newly_sealed(floor, [move], self._undropped_moves()) > 0:
                sealing.append(index)
            elif try_send(index):
                capacity -= 1
        if capacity > 0 and not dispatcher.has_active_moves and LANES_HELD not in obstacles:
            for index in sealing:
                if try_send(index, _reopening_moves(floor, run, index)):
                    break
        # The window counts last: a move that waits for something else may still fit it.
        return min(obstacles, key=lambda obstacle: obstacle is WINDOW_TOO_SHORT, default=None)

    def seconds_after(self, last: Move, moves: Sequence[Move]) -> float:
        """Returns the seconds that one robot needs for `moves`, once it has done `last`."""
        layout, timing, total = self._layout, self.dispatcher.settings.timing, 0.0
        for move in moves:
            start, goal = layout.access_point(last.target), layout.access_point(move.source)
            empty = timing.travel(layout, start, goal)
            total += (empty if empty < math.inf else 0.0) + timing.move(layout, move)
            last = move
        return total

    def _undropped_moves(self) -> list[Move]:
        assignments = self.dispatcher.assignments.values()
        return [each.move for each in assignments if not each.seen_at_target and not each.fault]

    def _lanes_being_filled(self) -> set[Cell]:
        """The lanes for which loads are bound, where the site's rules look at whole lanes."""
        targets = (move.target.cell for move in self._undropped_moves())
        return {cell for target in targets for cell in regulated_lane(self._layout, target)}


def _newly_sealed(floor: Floor, moves: Sequence[Move], undropped: Iterable[Move] = ()) -> int:
    """How many more slots are sealed after `moves`, once the `undropped` loads are down."""
    layout = floor.layout
    cells = cells_at_or_behind(
        layout, (end.cell for move in moves for end in (move.source, move.target))
    )
    added = Counter({move.target.cell for move in undropped})

    def height(cell: Cell) -> int:
        return len(floor.stacks.get(cell, ())) + added[cell]

    def free_slots(cell: Cell) -> int:
        if cell in added:
            return max(0, layout.open_tiers(cell) - height(cell))
        return floor.free_slots(cell)

    before = sum(sealed_among(layout, cells, height, free_slots).values())
    for move in moves:
        added[move.source.cell] -= 1
        added[move.target.cell] += 1
    return sum(sealed_among(layout, cells, height, free_slots).values()) - before


def _reopening_moves(floor: Floor, run: PlanRun, index: int) -> list[Move]:
    """The pending moves that open what the move at `index` seals; empty if they never do."""
    moves = [run.plan.moves[index]]
    for other in run.pending():
        if other != index:
            moves.append(run.plan.moves[other])
            if _newly_sealed(floor, moves) <= 0:
                return moves[1:]
    return []
