"""Follows each move that a robot has been sent, until its outcome is certain."""

from __future__ import annotations

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from logging import ERROR, INFO, WARNING

from ..fleet.forklift import ErrorCode, LoadPlace, Phase
from ..warehouse import Cell, Move
from ..warehouse.physical_rules import footprint
from .commands import FLEET_SERVER, CancelMove, Command, FollowMove, Report, SendMove
from .inputs import RobotState
from .live_stock import FloorChange, LiveStock, SlotChange
from .plan_run import Assignment, Fault, MoveState, PlanRun, cells_to_close, move_id
from .reservations import Reservation, Reservations
from .roster import STATUS_LAG, Roster
from .settings import Settings
from .status import EventKind, EventLog

_STRANDED = {
    LoadPlace.ON_FORKS: "with the load on the forks",
    LoadPlace.AT_TARGET: "after the drop, perhaps inside the lane",
    LoadPlace.UNKNOWN: "and where the load is, is unknown",
}
_UNCONFIRMED = "occupancy does not show it done"
_CONFIRMED = "the move has turned out well"
_MAX_WAITING_TEXT = 500  # characters
_MAX_ABANDONED = 1000  # moves
# The gap between two steps counts towards a timeout up to this share of it. In a longer gap the
# clock has jumped or the planner has stood still, and neither is the robot's silence.
_MAX_GAP_SHARE = 0.25
_NORMAL_GAP = 1.0  # seconds that always count


class Dispatcher:
    """Keeps the lanes of a move until both the robot and occupancy have shown how it ended.

    A move is named by the ticket of its `SendMove`. A ticket that is no longer known is ignored.

    `stock` and `roster` confirm where loads and robots are, within the timeouts of `settings`.
    `report` takes the lines for the node's log, and `log` the events.
    """

    def __init__(
        self, stock: LiveStock, roster: Roster, settings: Settings, report: Report, log: EventLog
    ) -> None:
        self.layout = stock.layout
        self.stock, self.roster, self.settings = stock, roster, settings
        self.report, self.log = report, log
        self.reservations = Reservations(stock.layout)
        self.assignments: dict[int, Assignment] = {}  # by ticket
        self.commands: list[Command] = []  # until the sorter's next step hands them out
        self.moves_begun = 0  # those sent, less those that are known to have moved nothing
        self.attempts: Counter[str] = Counter()  # failures to fetch each load
        self.closed_cells: frozenset[Cell] = frozenset()  # by faults; a new object on each change
        self.on_picked: Callable[[Move], None] = lambda move: None
        self.on_done: Callable[[Assignment], None] = lambda assignment: None
        self._abandoned: dict[int, Assignment] = {}  # silent moves whose result may yet come
        self._tickets = itertools.count(1)
        self._last_step: float | None = None

    @property
    def faults(self) -> list[Assignment]:
        """The moves whose lanes are closed."""
        return [assignment for assignment in self.assignments.values() if assignment.fault]

    @property
    def has_active_moves(self) -> bool:
        """Whether a move is under way, and is expected to end by itself."""
        return any(not each.fault or each.restored for each in self.assignments.values())

    @property
    def stock_timeout(self) -> float:
        """The seconds after which the stock is stale; 0 if it comes only on change."""
        return self.stock.max_age or self.settings.occupancy_timeout

    def is_held(self, move: Move) -> bool:
        """Returns whether a cell of `move` is reserved, or closed by a fault or a bad pallet."""
        tables = self.reservations, self.closed_cells, self.stock.closed_cells
        return any(cell in table for cell in footprint(self.layout, move) for table in tables)

    # Requests from the sorter

    def send(
        self, run: PlanRun, index: int, robot: str, now: float, end: float, approval_id: str
    ) -> None:
        """Gives the move at `index` of `run` to `robot` at `now`, under `approval_id`, if any.

        It should be over at `end`.
        """
        ticket, move = next(self._tickets), run.plan.moves[index]
        assignment = self.assignments[ticket] = Assignment(
            robot,
            move,
            last_contact=now,
            run=run,
            index=index,
            move_id=move_id(run.id, index),
            goal_id=uuid.uuid4().hex,
            approval_id=approval_id,
            sent_at=now,
            slot_name=self.layout.name,
        )
        assignment.mark(MoveState.ACTIVE)
        self._reserve(assignment, end)
        self.moves_begun += 1
        self.commands.append(SendMove(ticket, robot, move, assignment.move_id, assignment.goal_id))
        number = f"Move {index + 1} of {len(run.moves)}"
        self.report(INFO, f"{number}: {assignment.driver_text} takes {assignment}")
        self.log.add_move(EventKind.SENT, assignment, now)

    def recall(self, ticket: int, cause: str) -> None:
        """Calls back the robot of `ticket` because of `cause`, unless it has begun to pick."""
        assignment = self.assignments[ticket]
        if assignment.can_be_recalled:
            assignment.recalled, assignment.cause = True, cause
            self.commands.append(CancelMove(ticket))

    def recall_from(self, cells: Iterable[Cell], cause: str) -> None:
        """Recalls the robots whose moves hold any of `cells`, because of `cause`."""
        move_ids = self.reservations.of_moves.holders(cells)
        for ticket, assignment in self.assignments.items():
            if assignment.move_id in move_ids:
                self.recall(ticket, cause)

    def clear_faults(self, robot: str, now: float, issuer: str, ids: Collection[str]) -> int:
        """Opens lanes at `now` on the word of the operator `issuer`. Returns the faults cleared.

        `robot` and `ids`, unless empty, select the faults. If one of `ids` is gone, all stay.
        """
        robot = self.roster.record(robot).name
        selected = {
            ticket: each
            for ticket, each in self.assignments.items()
            if each.fault and robot in ("", each.driver) and (not ids or each.fault_id in ids)
        }
        if len(selected) < len(set(ids)):
            return 0
        for ticket, assignment in selected.items():
            if assignment.seen_at_target and assignment.fault is not Fault.FAILING:
                self._log_drop(assignment, now)
            self.log.add_move(EventKind.FAULT_CLEARED, assignment, now, assignment.cause, issuer)
            self._release(ticket, MoveState.FAILED, "an operator has cleared the fault")
        for name in [robot] if robot else [FLEET_SERVER, *self.roster.robots]:
            self.roster.record(name).backoff = 0.0
        return len(selected)

    def restore(self, assignment: Assignment) -> None:
        """Takes over an `assignment` from before a restart. Its lanes start out closed."""
        ticket = next(self._tickets)
        self.assignments[ticket] = assignment
        assignment.robot = self.roster.record(assignment.robot).name
        assignment.move_id = assignment.move_id or move_id("restored", ticket)
        if assignment.fault:
            self._close_lanes(assignment, assignment.fault, assignment.cause, assignment.fault_id)
        else:
            fault = Fault.UNCONFIRMED if assignment.success_reported else Fault.SILENT
            self._close_lanes(assignment, fault, "under way when the planner restarted")
            assignment.restored = True
        if assignment.goal_id and assignment.fault is Fault.SILENT:
            self.commands.append(FollowMove(ticket, assignment.robot, assignment.goal_id))
            if assignment.recalled or not assignment.restored:
                self.commands.append(CancelMove(ticket))

    # Reports from the robots and their action servers

    def on_accepted(self, ticket: int, now: float) -> None:
        """Notes that the server has shown at `now` that it has the goal of `ticket`."""
        if assignment := self.assignments.get(ticket):
            assignment.accepted, assignment.last_contact, assignment.left_move_at = True, now, None
            if assignment.restored and assignment.fault is Fault.SILENT:
                assignment.fault, assignment.fault_id, assignment.restored = None, "", False
                self._update_closed_cells()
                self.report(INFO, f"{assignment.driver_text} has answered for {assignment}")

    def was_accepted(self, ticket: int) -> bool:
        """Returns False as long as the goal of `ticket` may be on its way to the robot."""
        return ticket not in self.assignments or self.assignments[ticket].accepted

    def on_assigned(self, load: str, robot: str) -> None:
        """Notes that the fleet's server has given the move of `load` to `robot`."""
        for assignment in self.assignments.values():
            if assignment.move.load == load and assignment.robot == FLEET_SERVER:
                assignment.assigned_robot = self.roster.record(robot).name
                assignment.mark(MoveState.FAILED if assignment.fault else MoveState.ACTIVE)

    def on_feedback(self, ticket: int, phase: Phase | None, now: float, waiting: str = "") -> None:
        """Notes the `phase` of `ticket` at `now`, and why it is `waiting` for a person, if so."""
        self.on_accepted(ticket, now)
        if assignment := self.assignments.get(ticket):
            assignment.phase = phase or assignment.phase
            before, assignment.waiting = assignment.waiting, waiting[:_MAX_WAITING_TEXT]
            if assignment.waiting not in ("", before):
                self.report(WARNING, assignment.waiting_text)
            if phase in (Phase.TO_TARGET, Phase.DROP):
                self._log_pick(assignment, now)

    def on_rejected(self, ticket: int, now: float) -> None:
        """Notes that the server has rejected the goal of `ticket` at `now`."""
        self.on_result(ticket, ErrorCode.NOT_READY, LoadPlace.AT_SOURCE, "goal rejected", now)

    def on_unsent(self, ticket: int, cause: str, now: float) -> None:
        """Takes back `ticket` at `now`: for `cause`, its goal never left. No robot is blamed."""
        if assignment := self.assignments.get(ticket):
            self.report(WARNING, f"Load {assignment.move.load!r} was not sent for: {cause}")
            self._return_to_plan(ticket, EventKind.CANCELLED, cause, now)

    def on_silence(self, ticket: int, cause: str) -> None:
        """Closes the lanes of `ticket`, whose robot is silent for `cause` but may drive on."""
        assignment = self.assignments.get(ticket)
        if assignment and not assignment.fault and not assignment.success_reported:
            self.roster.record(assignment.robot).failures += 1
            self.commands.append(CancelMove(ticket))
            self._fail(assignment, Fault.SILENT, cause, self._last_step or assignment.last_contact)

    def on_server_restarted(self, ticket: int, now: float) -> None:
        """Notes at `now` that the goal of `ticket` is lost: no result or late start will come."""
        assignment = self.assignments.get(ticket)
        if assignment and not assignment.goal_lost:
            self.on_accepted(ticket, now)
            assignment.goal_lost = True
            self.on_silence(ticket, "its action server has restarted, and does not know the goal")

    def on_result(
        self, ticket: int, code: ErrorCode, place: LoadPlace, message: str, now: float
    ) -> None:
        """Takes the result of `ticket` at `now`: its `code`, `message` and the load's `place`."""
        abandoned = self._abandoned.pop(ticket, None)
        if abandoned and (code is ErrorCode.NONE or place is LoadPlace.AT_TARGET):
            self._log_drop(abandoned, now)
        assignment = self.assignments.get(ticket)
        if (
            not assignment
            or assignment.success_reported
            or assignment.fault not in (None, Fault.SILENT)
        ):
            return
        self.on_accepted(ticket, now)
        assignment.waiting = ""
        for name in (assignment.robot, assignment.driver):
            self.roster.record(name).move_ended_at = now
        problem = f"{code.name}: {message!r}"
        if code is ErrorCode.NONE or (code is ErrorCode.CANCELED and place is LoadPlace.AT_TARGET):
            self._on_success(ticket, now)
        elif place is not LoadPlace.AT_SOURCE:
            if place is LoadPlace.ON_FORKS:
                self._log_pick(assignment, now)
            elif place is LoadPlace.AT_TARGET:
                self._log_drop(assignment, now)
            self._fail(assignment, Fault.STRANDED, f"aborted {_STRANDED[place]} ({problem})", now)
        elif code is ErrorCode.CANCELED and assignment.recalled and not assignment.fault:
            self.report(INFO, f"{assignment.driver_text} has been recalled: {assignment.cause}")
            self._return_to_plan(ticket, EventKind.CANCELLED, assignment.cause, now)
        else:
            self._on_failure_before_pick(ticket, code, problem, now)

    def _on_success(self, ticket: int, now: float) -> None:
        assignment = self.assignments[ticket]
        robot = self.roster.record(assignment.robot)
        robot.failures, robot.backoff = 0, 0.0
        if assignment.robot != FLEET_SERVER:
            robot.place = self.layout.access_point(assignment.move.target)
        self._log_drop(assignment, now)
        assignment.success_reported = True
        if assignment.seen_at_target:
            self._release(ticket, MoveState.DONE, _CONFIRMED)
        elif assignment.fault:
            self._close_lanes(assignment, Fault.UNCONFIRMED, _UNCONFIRMED)

    def _on_failure_before_pick(
        self, ticket: int, code: ErrorCode, problem: str, now: float
    ) -> None:
        assignment = self.assignments[ticket]
        robot, load = self.roster.record(assignment.robot), assignment.move.load
        if not assignment.fault:  # a silence has been counted already
            robot.failures += 1
        robot.backoff = self.settings.backoff(max(1, robot.failures))
        if code not in (ErrorCode.NOT_READY, ErrorCode.CANCELED):
            self.attempts[load] += 1
        if self.attempts[load] >= self.settings.max_attempts:
            self.moves_begun -= 1
            cause = f"failed {self.attempts.pop(load)} times before the pick ({problem})"
            self._fail(assignment, Fault.FAILING, cause, now)
        else:
            self.report(
                WARNING, f"{assignment.driver_text} did not fetch load {load!r} ({problem})"
            )
            kind = EventKind.CANCELLED if code is ErrorCode.CANCELED else EventKind.FAILED
            self._return_to_plan(ticket, kind, problem, now)

    # Occupancy and timeouts

    def on_stock(self, change: FloorChange) -> FloorChange:
        """Confirms moves by a `change` of stock. Returns the part that they do not explain."""
        if self.stock.revisions.is_catching_up:
            return change
        foreign = dict(change.loads)
        for ticket, assignment in list(self.assignments.items()):
            name = assignment.move.load
            source, target = assignment.move.source.slot, assignment.move.target.slot
            load = self.stock.floor.loads.get(name)
            slot = load.slot if load else None
            if not assignment.seen_at_target and slot in (None, source, target):
                if name in foreign and foreign[name].before != slot:
                    del foreign[name]
                assignment.seen_at_target = slot == target
            if slot != source:
                assignment.seen_off_source = True
            if assignment.seen_at_target:
                assignment.accepted = True
            if assignment.success_reported and assignment.seen_at_target:
                self._release(ticket, MoveState.DONE, _CONFIRMED)
            elif assignment.success_reported and slot not in (None, source):
                foreign[name] = SlotChange(target, slot)  # someone took it from there unseen
                self._release(ticket, MoveState.DONE, "occupancy shows the load elsewhere")
        for name in self.attempts.keys() & foreign.keys():
            if foreign[name].before:  # the first report after a restart shows every load as new
                del self.attempts[name]
        return replace(change, loads=foreign)

    def check_timeouts(self, now: float) -> None:
        """Raises the faults that are due at `now`, and gives lanes up as soon as that is safe."""
        if self._last_step is None:  # simulated time may not have begun when moves were restored
            self._last_step = now
            for assignment in self.assignments.values():
                assignment.last_contact = now
            latest = max(robot.move_ended_at for robot in self.roster.records())
            self.roster.on_clock_set_back(max(0.0, latest - now))
        gap, self._last_step = now - self._last_step, now
        stock_valid_at = self.stock.valid_at or 0.0
        if not self.stock_timeout:  # it comes only on change, so silence confirms it
            stock_valid_at = max(stock_valid_at, now - self.settings.confirm_timeout)
        self.reservations.expire(now, stock_valid_at)
        for ticket in list(self.assignments):
            self._check_move(ticket, now, gap)

    def _check_move(self, ticket: int, now: float, gap: float) -> None:
        assignment = self.assignments[ticket]
        overdue = self._is_overdue(assignment, now, gap)
        robot = self.roster.robots.get(assignment.robot)
        if robot and robot.state is RobotState.SORTING:
            assignment.accepted = True
        if assignment.restored and overdue:
            assignment.restored = False
            if assignment.fault is Fault.SILENT:
                self.commands.append(CancelMove(ticket))
                self.log.add_move(EventKind.FAILED, assignment, now, assignment.cause)
        if assignment.seen_at_target and assignment.fault in (Fault.SILENT, Fault.STRANDED):
            self._log_drop(assignment, now)  # though the robot may still be in the lane
        if assignment.fault:
            if assignment.fault is Fault.SILENT and self._silence_is_over(assignment, now):
                self._end_silence(ticket, now)
        elif overdue and assignment.success_reported:
            self._close_lanes(assignment, Fault.UNCONFIRMED, _UNCONFIRMED)
        elif overdue:
            missing = "no word" if assignment.accepted else "no answer to its goal"
            self.on_silence(ticket, f"{missing} for {self.settings.robot_timeout:g} s")
        elif assignment.picked_at is not None and self.reservations.is_awaited(assignment.move_id):
            # The robot has left the source's lane, so the fleet may have that.
            at_target = replace(assignment.move, source=assignment.move.target)
            cells = frozenset(footprint(self.layout, at_target))
            self.reservations.shrink_move(assignment.move_id, cells)

    def _is_overdue(self, assignment: Assignment, now: float, gap: float) -> bool:
        """Whether the robot's next report, or the occupancy after its result, should have come.

        Takes an unusually long `gap` since the last step off the time that has passed.
        """
        settings = self.settings
        timeout = (
            settings.confirm_timeout if assignment.success_reported else settings.robot_timeout
        )
        skipped = max(0.0, gap - max(_MAX_GAP_SHARE * timeout, _NORMAL_GAP))
        assignment.last_contact = min(now, assignment.last_contact + skipped)
        return now - assignment.last_contact > timeout

    def _silence_is_over(self, assignment: Assignment, now: float) -> bool:
        """Whether the robot is out of the move, and stock reported since then shows the load."""
        roster, stock, settings = self.roster, self.stock, self.settings
        awaits_result = assignment.restored and assignment.goal_id
        # Book stock shows an unreported move's load at its source, wherever it really is.
        if (awaits_result or stock.is_book_stock) and not assignment.seen_at_target:
            return False
        if (
            not self._robot_has_left(assignment)
            or not assignment.accepted
            or roster.stale_reason(now, settings.fleet_timeout)
        ):
            assignment.left_move_at = None
            return False
        if assignment.left_move_at is None or assignment.left_move_at > now:
            # Soon after a move was sent, FREE may only mean that fleet status lags behind.
            grace = STATUS_LAG if assignment.goal_lost else settings.confirm_timeout
            since_contact = (roster.valid_at or 0.0) - assignment.last_contact
            if not assignment.seen_off_source and since_contact < grace:
                return False
            assignment.left_move_at = now
        return (
            assignment.move.load in stock.floor.loads
            and not stock.stale_reason(now, self.stock_timeout)
            and assignment.left_move_at < (stock.valid_at or 0.0)
        )

    def _robot_has_left(self, assignment: Assignment) -> bool:
        roster = self.roster
        if robot := roster.robots.get(roster.record(assignment.driver).name):
            return robot.state is RobotState.FREE
        if assignment.driver:  # one that merely drops out of fleet status may be on its way
            return assignment.seen_off_source
        return assignment.seen_at_target or len(roster.free) == len(roster.robots)

    def _end_silence(self, ticket: int, now: float) -> None:
        assignment = self.assignments[ticket]
        robot = self.roster.record(assignment.robot)
        if not assignment.seen_at_target and robot.failures and not assignment.goal_lost:
            robot.move_ended_at, robot.backoff = now, self.settings.backoff(robot.failures)
        state = MoveState.DONE if assignment.seen_at_target else MoveState.FAILED
        self._release(ticket, state, "occupancy shows where the load is")

    # Events, lanes and faults

    def _log_pick(self, assignment: Assignment, now: float) -> None:
        if assignment.picked_at is None:
            assignment.picked_at = now
            self.on_picked(assignment.move)
            self.log.add_move(EventKind.PICKED, assignment, now)

    def _log_drop(self, assignment: Assignment, now: float) -> None:
        self._log_pick(assignment, now)
        if not (assignment.drop_reported or assignment.success_reported):
            self.log.add_move(EventKind.DROPPED, assignment, now)
            assignment.drop_reported = True

    def _reserve(self, assignment: Assignment, until: float) -> None:
        cells = frozenset(footprint(self.layout, assignment.move))
        reservation = Reservation(assignment.move_id, cells, until, owner=assignment.driver)
        self.reservations.hold_for_move(reservation)

    def _return_to_plan(self, ticket: int, kind: EventKind, cause: str, now: float) -> None:
        self.moves_begun -= 1
        self.log.add_move(kind, self.assignments[ticket], now, cause)
        self._release(ticket, MoveState.PENDING, "the robot has answered")

    def _release(self, ticket: int, state: MoveState, reason: str) -> None:
        assignment = self.assignments.pop(ticket)
        load = assignment.move.load
        assignment.mark(state)
        self.reservations.release_move(assignment.move_id)
        if state is MoveState.FAILED and assignment.fault is Fault.SILENT:
            self._abandoned[ticket] = assignment
            if len(self._abandoned) > _MAX_ABANDONED:
                del self._abandoned[next(iter(self._abandoned))]
        if state is MoveState.DONE:
            self.attempts.pop(load, None)
            self.log.counters.moves_done += 1
            self.on_done(assignment)
        if assignment.fault:
            self._update_closed_cells()
            self.report(INFO, f"The lanes of load {load!r} are open again: {reason}")

    def _fail(self, assignment: Assignment, fault: Fault, cause: str, now: float) -> None:
        self.log.add_move(EventKind.FAILED, assignment, now, cause)
        self._close_lanes(assignment, fault, cause)

    def _close_lanes(
        self, assignment: Assignment, fault: Fault, cause: str, fault_id: str = ""
    ) -> None:
        assignment.fault, assignment.cause, assignment.restored = fault, cause, False
        assignment.fault_id = fault_id or uuid.uuid4().hex[:12]
        assignment.mark(MoveState.FAILED)
        if fault is Fault.FAILING:  # no robot is left in its lanes
            self.reservations.release_move(assignment.move_id)
        else:
            self._reserve(assignment, math.inf)
        self._update_closed_cells()
        self.report(ERROR, f"{assignment.fault_text}; both lanes are closed")

    def _update_closed_cells(self) -> None:
        self.closed_cells = frozenset(
            cell for each in self.faults for cell in cells_to_close(self.layout, each.move)
        )
