"""Gives the moves of a plan to robots, and follows each until its outcome is certain."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from logging import ERROR, INFO, WARNING

from ...warehouse import Cell, Move, Slot
from ...warehouse.rules import footprint
from ..forklift import ErrorCode, LoadPlace, Phase
from ..inputs import RobotState
from ..settings import Settings
from .assignment import Assignment, Fault, closure
from .commands import CancelMove, Command, Report, SendMove
from .live_stock import Change, LiveStock
from .plan_run import MoveState, PlanRun
from .roster import Member, Roster


class Dispatcher:
    """A move keeps its lanes until both the robot and occupancy have said how it ended."""

    def __init__(
        self, stock: LiveStock, roster: Roster, settings: Settings, report: Report
    ) -> None:
        self.layout = stock.layout
        self.settings = settings
        self.assignments: dict[int, Assignment] = {}  # by ticket
        self.moves_done = 0
        self.moves_begun = 0  # those sent, but for the ones that are known to have moved nothing
        self.fault_changes = 0  # grows whenever lanes close or open
        self._stock, self._roster, self._report = stock, roster, report
        self._tickets = itertools.count(1)
        self._attempts: Counter[str] = Counter()  # failures to fetch each load
        self._cancels: list[Command] = []

    @property
    def faults(self) -> list[Assignment]:
        return [each for each in self.assignments.values() if each.fault]

    @property
    def driving(self) -> bool:
        return any(not each.fault for each in self.assignments.values())

    def closed(self) -> set[Slot]:
        """The slots that plans must keep out of because of faults."""
        return {slot for each in self.faults for slot in closure(self.layout, each.move)}

    def bound_robots(self) -> set[str]:
        return {each.robot for each in self.assignments.values() if each.binds_robot}

    def free_robots(self, now: float, reachable: Callable[[str], bool]) -> list[str]:
        benched = {each.robot for each in self.assignments.values() if each.benches_robot}
        return [x for x in self._roster.offered(now) if x not in benched and reachable(x)]

    def dispatch(self, run: PlanRun, robots: Sequence[str], now: float) -> list[Command]:
        """Sends each move that can begin to the nearest of the robots, in the plan's order."""
        free, commands = list(robots), list[Command]()
        taken = {c for each in self.assignments.values() for c in footprint(self.layout, each.move)}
        for index in run.ready() if free else ():
            move = run.plan.moves[index]
            cells = footprint(self.layout, move)
            if not taken.isdisjoint(cells):
                continue
            if fault := self._stock.floor.fault(move):
                run.stop(f"move {index + 1} no longer fits the occupancy: {fault}")
                break
            start = self.layout.access_point(move.source).cell
            robot = min(free, key=lambda name: self._nearness(name, start))
            if not self._can_finish(robot, move, now):
                continue
            ticket = next(self._tickets)
            assignment = self.assignments[ticket] = Assignment(robot, move, now, run, index)
            assignment.mark(MoveState.ACTIVE)
            self._report(INFO, f"Move {index + 1} of {len(run.moves)}: {robot} takes {assignment}")
            commands.append(SendMove(ticket, robot, move))
            self.moves_begun += 1
            taken |= cells
            free.remove(robot)
            if not free:
                break
        return commands

    def on_feedback(self, ticket: int, phase: Phase | None, now: float) -> None:
        if assignment := self.assignments.get(ticket):
            assignment.heard, assignment.phase, assignment.away_since = now, phase, None

    def on_rejected(self, ticket: int, now: float) -> None:
        self.on_result(ticket, ErrorCode.NOT_READY, LoadPlace.AT_SOURCE, "goal rejected", now)

    def on_silence(self, ticket: int, cause: str) -> None:
        """The robot cannot be heard. That is no failure: it may be driving still."""
        assignment = self.assignments.get(ticket)
        if assignment and not assignment.fault and not assignment.driven:
            self._close(assignment, Fault.SILENT, cause)
            self._cancels.append(CancelMove(ticket))

    def on_result(
        self, ticket: int, code: ErrorCode, place: LoadPlace, message: str, now: float
    ) -> None:
        assignment = self.assignments.get(ticket)
        if not assignment or assignment.driven or assignment.fault not in (None, Fault.SILENT):
            return
        member = self._roster.members.get(assignment.robot) or Member()
        member.ended = assignment.heard = now
        problem = f"{code.name}: {message!r}"
        if code is ErrorCode.NONE or (code is ErrorCode.CANCELED and place is LoadPlace.AT_TARGET):
            member.failures, member.rest = 0, 0.0
            member.cell = self.layout.access_point(assignment.move.target).cell
            assignment.driven = True
            if assignment.landed:
                self._finish(ticket)
            elif assignment.fault:
                self._close(assignment, Fault.UNCONFIRMED, "occupancy does not show it done")
        elif place is LoadPlace.AT_SOURCE:
            member.failures += 1
            member.rest = self.settings.backoff(member.failures)
            self._not_fetched(ticket, code, problem)
        else:
            where = {
                LoadPlace.ON_FORKS: "with the load on the forks",
                LoadPlace.AT_TARGET: "after the drop, perhaps inside the lane",
            }.get(place, "and where the load is, is unknown")
            self._close(assignment, Fault.STRANDED, f"aborted {where} ({problem})")

    def on_change(self, change: Change) -> Change:
        """Notes what occupancy says of the moves, and returns what they do not explain."""
        foreign, slots = set(change.loads), change.after.slots
        for ticket, assignment in list(self.assignments.items()):
            move = assignment.move
            place = slots.get(move.load)
            if not assignment.landed and place in (None, move.source.slot, move.target.slot):
                if place != change.before.slots.get(move.load):
                    foreign.discard(move.load)
                assignment.landed = place == move.target.slot
            assignment.lifted |= place != move.source.slot
            if assignment.driven and assignment.landed:
                self._finish(ticket)
            elif assignment.driven and place not in (None, move.source.slot):
                self._release(ticket, MoveState.DONE, "occupancy shows the load elsewhere")
        for load in foreign & self._attempts.keys():
            del self._attempts[load]
        return replace(change, loads=foreign)

    def watch(self, now: float) -> list[Command]:
        """Minds the deadlines, and opens the lanes of silent robots once that is safe."""
        settings = self.settings
        for ticket, assignment in list(self.assignments.items()):
            assignment.heard = min(assignment.heard, now)  # simulated time can jump back
            quiet = now - assignment.heard
            if assignment.fault is Fault.SILENT:
                if self._silence_is_over(assignment, now):
                    state = MoveState.DONE if assignment.landed else MoveState.FAILED
                    self._release(ticket, state, "occupancy shows where the load is")
            elif not assignment.driven:
                if quiet > settings.robot_timeout:
                    self.on_silence(ticket, f"no word for {settings.robot_timeout:g} s")
            elif not assignment.fault and quiet > settings.confirm_timeout:
                self._close(assignment, Fault.UNCONFIRMED, "occupancy does not show it done")
        commands, self._cancels = self._cancels, []
        return commands

    def clear(self, robot: str = "") -> int:
        """An operator vouches for the lanes and the load. Returns the number of faults cleared."""
        tickets = [t for t, x in self.assignments.items() if x.fault and robot in ("", x.robot)]
        for ticket in tickets:
            self._release(ticket, MoveState.FAILED, "an operator has cleared the fault")
        for name, member in self._roster.members.items():
            if robot in ("", name):
                member.failures, member.rest = 0, 0.0
        return len(tickets)

    def restore(self, assignment: Assignment) -> None:
        """Takes over a move from before a restart. One that was under way counts as silent."""
        self.assignments[next(self._tickets)] = assignment
        if assignment.fault:
            self._close(assignment, assignment.fault, assignment.cause)
        else:
            fault = Fault.UNCONFIRMED if assignment.driven else Fault.SILENT
            self._close(assignment, fault, "under way when the planner restarted")

    def _nearness(self, robot: str, start: Cell) -> float:
        # As the crow flies: a search per robot and move would cost more than it gains.
        cell = self._roster.members[robot].cell
        return math.dist(cell, start) if cell else math.inf

    def _can_finish(self, robot: str, move: Move, now: float) -> bool:
        until, timing = self._roster.status.idle_until, self.settings.timing
        if until is None:
            return True
        start = self.layout.access_point(move.source).cell
        empty = timing.travel(self.layout, self._roster.members[robot].cell or start, start)
        # A robot that no aisle of the layout joins to the move must know a way of its own.
        return now + (empty if empty < math.inf else 0) + timing.move(self.layout, move) <= until

    def _not_fetched(self, ticket: int, code: ErrorCode, problem: str) -> None:
        assignment = self.assignments[ticket]
        load = assignment.move.load
        self.moves_begun -= 1
        if code not in (ErrorCode.NOT_READY, ErrorCode.CANCELED):
            self._attempts[load] += 1
        if self._attempts[load] >= self.settings.max_attempts:
            cause = f"failed {self._attempts.pop(load)} times before the pick ({problem})"
            self._close(assignment, Fault.FAILING, cause)
        else:
            self._report(WARNING, f"{assignment.robot} did not fetch load {load!r} ({problem})")
            self._release(ticket, MoveState.PENDING, "the robot has answered")

    def _silence_is_over(self, assignment: Assignment, now: float) -> bool:
        """The robot is out of the move, and a snapshot taken since then shows the load."""
        member = self._roster.members.get(assignment.robot)
        # A robot that merely drops out of fleet status may still be on its way to the load.
        away = member.state is RobotState.FREE if member else assignment.lifted
        if not away or self._roster.doubt(now, self.settings.fleet_timeout):
            assignment.away_since = None
            return False
        if assignment.away_since is None or assignment.away_since > now:
            # Soon after a move was sent, FREE may only mean that fleet status lags behind.
            lag = (self._roster.seen or 0.0) - assignment.heard
            if not assignment.lifted and lag < self.settings.confirm_timeout:
                return False
            assignment.away_since = now
        stock = self._stock
        return (
            assignment.move.load in stock.snapshot.slots
            and not stock.doubt(now, self.settings.occupancy_timeout)
            and (stock.seen or 0.0) > assignment.away_since
        )

    def _finish(self, ticket: int) -> None:
        self._attempts.pop(self.assignments[ticket].move.load, None)
        self._release(ticket, MoveState.DONE, "the move has turned out well")

    def _release(self, ticket: int, state: MoveState, why: str) -> None:
        assignment = self.assignments.pop(ticket)
        assignment.mark(state)
        self.moves_done += state is MoveState.DONE
        if assignment.fault:
            self.fault_changes += 1
            self._report(INFO, f"The lanes of load {assignment.move.load!r} are open again: {why}")

    def _close(self, assignment: Assignment, fault: Fault, cause: str) -> None:
        assignment.fault, assignment.cause = fault, cause
        assignment.mark(MoveState.FAILED)
        if (run := assignment.run) and not run.cause:
            run.stop(f"{assignment.robot} has a fault")
        self.fault_changes += 1
        self._report(ERROR, f"{assignment.robot}, {assignment}: {cause}; both lanes are closed")
