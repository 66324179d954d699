"""Follows each move that a robot has been sent, until its outcome is certain."""

from __future__ import annotations

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from logging import ERROR, INFO, WARNING

from ..fleet.forklift import ErrorCode, LoadPlace, Phase
from ..warehouse import Cell
from ..warehouse.rules import footprint
from .commands import CancelMove, Command, FollowMove, Report, SendMove
from .inputs import RobotState
from .live_stock import Change, LiveStock
from .plan_run import Assignment, Fault, MoveState, PlanRun, closure, move_id
from .reservations import Reservation, Reservations
from .roster import STATUS_LAG, Roster
from .settings import Settings
from .status import EventKind, EventLog

_STRANDED = {
    LoadPlace.ON_FORKS: "with the load on the forks",
    LoadPlace.AT_TARGET: "after the drop, perhaps inside the lane",
    LoadPlace.UNKNOWN: "and where the load is, is unknown",
}
_LONGEST_CAUSE = 500  # characters of a robot's own words
_MOST_UNANSWERED = 1000
_UNCONFIRMED = "occupancy does not show it done"
# The most of a timeout that passes between two steps. In a longer gap the clock has jumped or the
# planner has stood still, and neither is the robot's silence.
_STEP_SHARE = 0.25
_USUAL_STEP = 1.0  # seconds; a gap no longer than this always counts


class Dispatcher:
    """A move keeps its lanes until both the robot and occupancy have said how it ended."""

    def __init__(
        self, stock: LiveStock, roster: Roster, settings: Settings, report: Report, log: EventLog
    ) -> None:
        self.layout = stock.layout
        self.stock, self.roster, self.settings = stock, roster, settings
        self.report, self.log = report, log
        self.reservations = Reservations(stock.layout)
        self.assignments: dict[int, Assignment] = {}  # by ticket
        self.commands: list[Command] = []  # until the sorter's next step hands them out
        self.moves_begun = 0  # those sent, but for the ones that are known to have moved nothing
        self.closed_cells: frozenset[Cell] = frozenset()  # by faults; a new object on each change
        self.on_done: Callable[[Assignment], None] = lambda assignment: None
        self._unanswered: dict[int, Assignment] = {}  # given up, though a result may yet come
        self._tickets = itertools.count(1)
        self.attempts: Counter[str] = Counter()  # failures to fetch each load
        self._now: float | None = None  # of the last step

    @property
    def moves_done(self) -> int:
        return self.log.counters.moves_done

    @property
    def faults(self) -> list[Assignment]:
        return [each for each in self.assignments.values() if each.fault]

    @property
    def driving(self) -> bool:
        return any(not each.fault or each.inherited for each in self.assignments.values())

    def send(self, run: PlanRun, index: int, robot: str, now: float, end: float) -> None:
        """`end` is when the move should be over."""
        ticket, move, name = next(self._tickets), run.plan.moves[index], move_id(run.id, index)
        assignment = Assignment(robot, move, now, run, index, move_id=name, sent_at=now)
        assignment.goal_id = uuid.uuid4().hex
        self.assignments[ticket] = assignment
        assignment.mark(MoveState.ACTIVE)
        self._hold(assignment, end)
        self.moves_begun += 1
        self.commands.append(SendMove(ticket, robot, move, name, assignment.goal_id))
        number = f"Move {index + 1} of {len(run.moves)}"
        self.report(INFO, f"{number}: {assignment.who} takes {assignment}")
        self.log.add_move(EventKind.SENT, assignment, now)

    def recall(self, ticket: int, cause: str) -> None:
        """Calls back the robot of a move, unless it has begun to pick."""
        if (assignment := self.assignments[ticket]).can_be_recalled:
            assignment.recalled, assignment.cause = True, cause
            self.commands.append(CancelMove(ticket))

    def recall_from(self, cells: set[Cell] | frozenset[Cell], cause: str) -> None:
        if names := self.reservations.ours.holders(cells):
            for ticket, assignment in self.assignments.items():
                if assignment.move_id in names:
                    self.recall(ticket, cause)

    def on_accepted(self, ticket: int, now: float) -> None:
        if assignment := self.assignments.get(ticket):
            assignment.accepted, assignment.heard, assignment.away_since = True, now, None
            if assignment.inherited and assignment.fault is Fault.SILENT:
                assignment.fault, assignment.fault_id, assignment.inherited = None, "", False
                self._find_closed()
                self.report(INFO, f"{assignment.who} has answered for {assignment}")

    def was_accepted(self, ticket: int) -> bool:
        """False as long as the goal may be on its way to the robot."""
        return ticket not in self.assignments or self.assignments[ticket].accepted

    def on_assigned(self, load: str, robot: str) -> None:
        """The fleet's server has given the move of this load to a robot."""
        for assignment in self.assignments.values():
            if assignment.move.load == load and not assignment.robot:
                assignment.chosen = self.roster.member(robot).name
                assignment.mark(MoveState.FAILED if assignment.fault else MoveState.ACTIVE)

    def on_feedback(self, ticket: int, phase: Phase | None, now: float, waiting: str = "") -> None:
        """`waiting` is why the robot cannot go on until a person acts, if so."""
        self.on_accepted(ticket, now)
        if assignment := self.assignments.get(ticket):
            assignment.phase = phase or assignment.phase
            before, assignment.waiting = assignment.waiting, waiting[:_LONGEST_CAUSE]
            if assignment.waiting not in ("", before):
                self.report(WARNING, assignment.waiting_text)
            if phase in (Phase.TO_TARGET, Phase.DROP):
                self._picked(assignment, now)

    def on_rejected(self, ticket: int, now: float) -> None:
        self.on_result(ticket, ErrorCode.NOT_READY, LoadPlace.AT_SOURCE, "goal rejected", now)

    def on_unsent(self, ticket: int, cause: str, now: float) -> None:
        """The goal has never left the planner, which is no fault of the robot's."""
        if assignment := self.assignments.get(ticket):
            self.report(WARNING, f"Load {assignment.move.load!r} was not sent for: {cause}")
            self._take_back(ticket, EventKind.CANCELLED, cause, now)

    def on_silence(self, ticket: int, cause: str) -> None:
        """The robot cannot be heard. That is no failure: it may be driving still."""
        assignment = self.assignments.get(ticket)
        if assignment and not assignment.fault and not assignment.driven:
            self.roster.member(assignment.robot).failures += 1
            self.commands.append(CancelMove(ticket))
            self._fail(assignment, Fault.SILENT, cause, self._now or assignment.heard)

    def on_server_restarted(self, ticket: int, now: float) -> None:
        """The server no longer knows the goal, so neither a result nor a late start will come."""
        if (assignment := self.assignments.get(ticket)) and not assignment.forgotten:
            self.on_accepted(ticket, now)
            assignment.forgotten = True
            self.on_silence(ticket, "its action server has restarted, and does not know the goal")

    def on_result(
        self, ticket: int, code: ErrorCode, place: LoadPlace, message: str, now: float
    ) -> None:
        given_up = self._unanswered.pop(ticket, None)
        if given_up and (code is ErrorCode.NONE or place is LoadPlace.AT_TARGET):
            self._dropped(given_up, now)
        assignment = self.assignments.get(ticket)
        if not assignment or assignment.driven or assignment.fault not in (None, Fault.SILENT):
            return
        self.on_accepted(ticket, now)
        assignment.waiting = ""
        member = self.roster.member(assignment.robot)
        member.ended = self.roster.member(assignment.driver).ended = now
        problem = f"{code.name}: {message!r}"
        if code is ErrorCode.NONE or (code is ErrorCode.CANCELED and place is LoadPlace.AT_TARGET):
            member.failures, member.rest = 0, 0.0
            if assignment.robot:
                member.place = self.layout.access_point(assignment.move.target)
            self._dropped(assignment, now)
            assignment.driven = True
            if assignment.landed:
                self._release(ticket, MoveState.DONE, "the move has turned out well")
            elif assignment.fault:
                self._close(assignment, Fault.UNCONFIRMED, _UNCONFIRMED)
        elif place is not LoadPlace.AT_SOURCE:
            if place is not LoadPlace.UNKNOWN:
                self._picked(assignment, now)
            if place is LoadPlace.AT_TARGET:
                self._dropped(assignment, now)
            self._fail(assignment, Fault.STRANDED, f"aborted {_STRANDED[place]} ({problem})", now)
        elif code is ErrorCode.CANCELED and assignment.recalled and not assignment.fault:
            self.report(INFO, f"{assignment.who} has been recalled: {assignment.cause}")
            self._take_back(ticket, EventKind.CANCELLED, assignment.cause, now)
        else:
            member.failures += not assignment.fault
            member.rest = self.settings.backoff(max(1, member.failures))
            self._not_fetched(ticket, code, problem, now)

    def on_change(self, change: Change, now: float) -> Change:
        """Notes what occupancy says of the moves, and returns what they do not explain."""
        if self.stock.revisions.is_catching_up:
            return change
        foreign = dict(change.loads)
        for ticket, assignment in list(self.assignments.items()):
            move = assignment.move
            load = self.stock.floor.loads.get(move.load)
            place = load.slot if load else None
            if not assignment.landed and place in (None, move.source.slot, move.target.slot):
                if move.load in foreign and foreign[move.load][0] != place:
                    del foreign[move.load]
                assignment.landed = place == move.target.slot
            assignment.lifted |= place != move.source.slot
            assignment.accepted |= assignment.landed
            if assignment.driven and assignment.landed:
                self._release(ticket, MoveState.DONE, "the move has turned out well")
            elif assignment.driven and place not in (None, move.source.slot):
                foreign[move.load] = move.target.slot, place  # someone took it from there unseen
                self._release(ticket, MoveState.DONE, "occupancy shows the load elsewhere")
        for name in self.attempts.keys() & foreign.keys():
            if foreign[name][0]:  # the first report after a restart shows every load as new
                del self.attempts[name]
        return replace(change, loads=foreign)

    def watch(self, now: float) -> None:
        """Keeps the deadlines, and gives lanes up as soon as that is safe."""
        if self._now is None:  # simulated time may not have begun when they were restored
            for assignment in self.assignments.values():
                assignment.heard = now
            self.roster.set_back(max(0.0, *(each.ended - now for each in self.roster.known())))
        settings, gap, self._now = self.settings, 0.0 if self._now is None else now - self._now, now
        reported = self.stock.seen or 0.0
        if not settings.occupancy_timeout:  # it comes only on change, so no news is news too
            reported = max(reported, now - settings.confirm_timeout)
        self.reservations.expire(now, reported)
        for ticket, assignment in list(self.assignments.items()):
            overdue = is_overdue(assignment, settings, now, gap)
            member = self.roster.members.get(assignment.robot)
            assignment.accepted |= bool(member and member.state is RobotState.SORTING)
            if assignment.inherited and overdue:
                assignment.inherited = False
                if assignment.fault is Fault.SILENT:
                    self.commands.append(CancelMove(ticket))
                    self.log.add_move(EventKind.FAILED, assignment, now, assignment.cause)
            if assignment.landed and assignment.fault in (Fault.SILENT, Fault.STRANDED):
                self._dropped(assignment, now)  # though the robot may still be in the lane
            if assignment.fault is Fault.SILENT:
                if silence_is_over(assignment, self.roster, self.stock, settings, now):
                    self._end_silence(ticket, now)
            elif assignment.fault:
                continue
            elif overdue and assignment.driven:
                self._close(assignment, Fault.UNCONFIRMED, _UNCONFIRMED)
            elif overdue:
                lack = "no word" if assignment.accepted else "no answer to its goal"
                self.on_silence(ticket, f"{lack} for {settings.robot_timeout:g} s")
            elif assignment.picked_at is not None:
                self._give_up_source(assignment)

    def clear(
        self, robot: str = "", now: float | None = None, issuer: str = "", ids: Collection[str] = ()
    ) -> int:
        """An operator vouches for the lanes and the load. Returns the number of faults cleared.

        With `ids` it clears only those faults, and none if one of them is no longer open.
        """
        robot = self.roster.member(robot).name
        tickets = [t for t, x in self.assignments.items() if x.fault and robot in ("", x.driver)]
        if ids:
            tickets = [t for t in tickets if self.assignments[t].fault_id in ids]
            if len(tickets) < len(set(ids)):
                return 0
        for ticket in tickets:
            assignment = self.assignments[ticket]
            time = now or self._now or assignment.heard
            if assignment.landed and assignment.fault is not Fault.FAILING:
                self._dropped(assignment, time)
            self.log.add_move(EventKind.FAULT_CLEARED, assignment, time, assignment.cause, issuer)
            self._release(ticket, MoveState.FAILED, "an operator has cleared the fault")
        for name in [robot] if robot else [robot, *self.roster.members]:
            self.roster.member(name).rest = 0.0
        return len(tickets)

    def restore(self, assignment: Assignment) -> None:
        """Takes over a move from before a restart. One under way is silent until it is heard of."""
        self.assignments[ticket := next(self._tickets)] = assignment
        assignment.robot = self.roster.member(assignment.robot).name
        assignment.move_id = assignment.move_id or move_id("restored", ticket)
        if fault := assignment.fault:
            self._close(assignment, fault, assignment.cause, assignment.fault_id)
        else:
            fault = Fault.UNCONFIRMED if assignment.driven else Fault.SILENT
            self._close(assignment, fault, "under way when the planner restarted")
            assignment.inherited = True
        if assignment.goal_id and fault is Fault.SILENT:
            self.commands.append(FollowMove(ticket, assignment.robot, assignment.goal_id))
            if assignment.recalled or not assignment.inherited:
                self.commands.append(CancelMove(ticket))

    def _hold(self, assignment: Assignment, until: float) -> None:
        cells = frozenset(footprint(self.layout, assignment.move))
        self.reservations.hold(Reservation(assignment.move_id, cells, until, assignment.driver))

    def _give_up_source(self, assignment: Assignment) -> None:
        """The robot has left the source's lane, so the fleet may have that if it asks."""
        if self.reservations.is_wanted(assignment.move_id):
            rest = replace(assignment.move, source=assignment.move.target)
            self.reservations.shrink(assignment.move_id, frozenset(footprint(self.layout, rest)))

    def _picked(self, assignment: Assignment, now: float) -> None:
        if assignment.picked_at is None:
            assignment.picked_at = now
            self.log.add_move(EventKind.PICKED, assignment, now)

    def _dropped(self, assignment: Assignment, now: float) -> None:
        self._picked(assignment, now)
        if not (assignment.drop_reported or assignment.driven):
            self.log.add_move(EventKind.DROPPED, assignment, now)
            assignment.drop_reported = True

    def _end_silence(self, ticket: int, now: float) -> None:
        assignment = self.assignments[ticket]
        member = self.roster.member(assignment.robot)
        if not assignment.landed and member.failures and not assignment.forgotten:
            member.ended, member.rest = now, self.settings.backoff(member.failures)
        state = MoveState.DONE if assignment.landed else MoveState.FAILED
        self._release(ticket, state, "occupancy shows where the load is")

    def _not_fetched(self, ticket: int, code: ErrorCode, problem: str, now: float) -> None:
        assignment = self.assignments[ticket]
        load = assignment.move.load
        if code not in (ErrorCode.NOT_READY, ErrorCode.CANCELED):
            self.attempts[load] += 1
        if self.attempts[load] >= self.settings.max_attempts:
            self.moves_begun -= 1
            cause = f"failed {self.attempts.pop(load)} times before the pick ({problem})"
            self._fail(assignment, Fault.FAILING, cause, now)
        else:
            self.report(WARNING, f"{assignment.who} did not fetch load {load!r} ({problem})")
            kind = EventKind.CANCELLED if code is ErrorCode.CANCELED else EventKind.FAILED
            self._take_back(ticket, kind, problem, now)

    def _take_back(self, ticket: int, kind: EventKind, cause: str, now: float) -> None:
        self.moves_begun -= 1
        self.log.add_move(kind, self.assignments[ticket], now, cause)
        self._release(ticket, MoveState.PENDING, "the robot has answered")

    def _release(self, ticket: int, state: MoveState, why: str) -> None:
        assignment = self.assignments.pop(ticket)
        assignment.mark(state)
        self.reservations.give_up(assignment.move_id)
        if state is MoveState.FAILED and assignment.fault is Fault.SILENT:
            self._unanswered[ticket] = assignment
            if len(self._unanswered) > _MOST_UNANSWERED:
                del self._unanswered[next(iter(self._unanswered))]
        if state is MoveState.DONE:
            self.attempts.pop(assignment.move.load, None)
            self.log.counters.moves_done += 1
            self.on_done(assignment)
        if assignment.fault:
            self._find_closed()
            self.report(INFO, f"The lanes of load {assignment.move.load!r} are open again: {why}")

    def _fail(self, assignment: Assignment, fault: Fault, cause: str, now: float) -> None:
        self.log.add_move(EventKind.FAILED, assignment, now, cause)
        self._close(assignment, fault, cause)

    def _close(self, assignment: Assignment, fault: Fault, cause: str, fault_id: str = "") -> None:
        assignment.fault, assignment.cause, assignment.inherited = fault, cause, False
        assignment.fault_id = fault_id or uuid.uuid4().hex[:12]
        assignment.mark(MoveState.FAILED)
        if fault is Fault.FAILING:  # no robot is left in its lanes
            self.reservations.give_up(assignment.move_id)
        else:
            self._hold(assignment, math.inf)
        self._find_closed()
        self.report(ERROR, f"{assignment.trouble}; both lanes are closed")

    def _find_closed(self) -> None:
        cells = (cell for each in self.faults for cell in closure(self.layout, each.move))
        self.closed_cells = frozenset(cells)


def is_overdue(assignment: Assignment, settings: Settings, now: float, gap: float) -> bool:
    """Whether the robot's next word, or the occupancy after its last, should have come by now.

    `gap` is the time since the step before.
    """
    timeout = settings.confirm_timeout if assignment.driven else settings.robot_timeout
    skipped = max(0.0, gap - max(_STEP_SHARE * timeout, _USUAL_STEP))
    assignment.heard = min(now, assignment.heard + skipped)
    return now - assignment.heard > timeout


def silence_is_over(
    assignment: Assignment, roster: Roster, stock: LiveStock, settings: Settings, now: float
) -> bool:
    """The robot is out of the move, and a report of the stock made since then shows the load."""
    result_is_due = assignment.inherited and assignment.goal_id
    if result_is_due and not assignment.landed:
        return False
    if member := roster.members.get(roster.member(assignment.driver).name):
        away = member.state is RobotState.FREE
    elif assignment.driver:
        away = assignment.lifted  # one that merely drops out of fleet status may be on its way
    else:
        away = assignment.landed or len(roster.free) == len(roster.members)
    if not away or not assignment.accepted or roster.stale_reason(now, settings.fleet_timeout):
        assignment.away_since = None
        return False
    if assignment.away_since is None or assignment.away_since > now:
        # Soon after a move was sent, FREE may only mean that fleet status lags behind.
        patience = STATUS_LAG if assignment.forgotten else settings.confirm_timeout
        if not assignment.lifted and (roster.seen or 0.0) - assignment.heard < patience:
            return False
        assignment.away_since = now
    return (
        assignment.move.load in stock.floor.loads
        and not stock.stale_reason(now, settings.occupancy_timeout)
        and assignment.away_since < (stock.seen or 0.0)
    )
