"""Carries out the plan in force, whatever its source: which moves begin, and with which robots."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from ..planning import Plan
from ..warehouse import Cell, Floor, Move
from ..warehouse.admission import breaches, ruled_lane
from ..warehouse.rules import footprint
from ..warehouse.sealing import in_line_with, sealed_among, sealed_stacks
from .commands import FLEET_SERVER, StartPlanning
from .dispatcher import Dispatcher
from .inputs import RobotState
from .plan_run import PlanRun, RunState
from .status import Activity, Doing

Reachable = Callable[[str], bool]  # whether a move can be sent to a robot

NO_FIT = Doing(Activity.WINDOW_ENDED, "no further move fits the idle window")
_NO_ROUTE = Doing(Activity.NO_ROBOT, "no free robot has a route to a load of the plan")


class Executor:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher = dispatcher
        self.run: PlanRun | None = None  # the plan in force, or else the last one
        self._moves_before = 0  # those begun before this idle period
        self._sealed: set[Cell] = set()  # as `sealed`, of the plans before `run`

    @property
    def in_force(self) -> PlanRun | None:
        return self.run if self.run and self.run.in_force else None

    @property
    def moves_spent(self) -> int:
        """In this idle period."""
        return max(0, self.dispatcher.moves_begun - self._moves_before)

    @property
    def moves_left(self) -> float:
        """Of this idle period's budget."""
        return (self.dispatcher.settings.max_moves or math.inf) - self.moves_spent

    @property
    def sealed(self) -> set[Cell]:
        """The cells in which a plan that has not been finished may have left slots sealed."""
        unfinished = self.run and self.run.sealed and self.run.state is not RunState.FINISHED
        return self._sealed | self.run.sealed if self.run and unfinished else self._sealed

    @sealed.setter
    def sealed(self, cells: set[Cell]) -> None:
        self._sealed = cells
        if self.run:
            self.run.sealed = set()

    def begin_period(self) -> None:
        self._moves_before = self.dispatcher.moves_begun

    def adopt(self, plan: Plan, basis: StartPlanning) -> PlanRun:
        """Puts a plan in force, as advice or pending approval where the settings say so."""
        number, settings = self.run.number + 1 if self.run else 1, self.dispatcher.settings
        self._sealed = self.sealed
        self.run = PlanRun(number, plan, basis, settings.advice_only, not settings.require_approval)
        return self.run

    def stop(self, cause: str) -> bool:
        """No further move of the plan is begun. Returns whether one was in force."""
        if run := self.in_force:
            run.stop(cause)
        return run is not None

    def budget_end(self, now: float) -> Doing | None:
        if self.moves_left <= 0:
            return Doing(Activity.MOVES_SPENT)
        until = self.dispatcher.roster.status.idle_until
        return Doing(Activity.WINDOW_ENDED) if until is not None and until <= now else None

    def room(self, reachable: Reachable, now: float) -> int:
        """How many moves the robots and the budget allow now."""
        return int(min(takers(self.dispatcher, reachable, now)[1], self.moves_left))

    def send(
        self,
        reachable: Reachable,
        now: float,
        pays: Callable[[int, float], bool] = lambda index, end: True,
    ) -> Doing | None:
        """Sends what moves it can, in the plan's order. Returns what held the first other one back.

        A move that seals slots for a while goes last, and only if those that open them again fit
        the idle window too: a plan may be stopped at any time. `pays` hears when a move would end.
        """
        dispatcher, run = self.dispatcher, self.run
        if not run or run.state is not RunState.RUNNING:
            return None
        layout, floor = dispatcher.layout, dispatcher.stock.floor
        timing, until = dispatcher.settings.timing, dispatcher.roster.status.idle_until
        free, most = takers(dispatcher, reachable, now)
        room = min(most, self.moves_left)
        blocked_reasons, sealing = list[Doing](), list[int]()

        def send(index: int, following: Sequence[Move] = ()) -> bool:
            move = run.plan.moves[index]
            choice = dispatcher.roster.choose(free, layout.access_point(move.source), timing)
            if choice is None:
                blocked_reasons.append(_NO_ROUTE)
                return False
            end = now + choice[1] + timing.move(layout, move)
            if until is not None and end + seconds_after(dispatcher, move, following) > until:
                blocked_reasons.append(NO_FIT)
                return False
            if not pays(index, end):
                return False
            dispatcher.send(run, index, choice[0], now, end)
            free.remove(choice[0])
            if following:
                behind = in_line_with(layout, [move.target.cell])
                run.sealed |= behind - sealed_stacks(floor, behind).keys()
            return True

        for index in run.ready():
            if room <= 0:
                break
            move = run.plan.moves[index]
            if is_held(dispatcher, move):
                blocked_reasons.append(Doing(Activity.LANES_HELD))
            elif fault := floor.fault(move):
                run.stop(f"move {index + 1} no longer fits the occupancy: {fault}")
                return None
            elif broken := breaches(floor, move, held=_entered(dispatcher)):
                if not dispatcher.driving:  # else a move in hand may yet empty a lane
                    run.stop(f"move {index + 1} may no longer go there, as {broken[0]}")
                    return None
                blocked_reasons.append(Doing(Activity.LANES_HELD))
            elif newly_sealed(floor, [move], _loads_to_land(dispatcher)) > 0:
                sealing.append(index)
            else:
                room -= send(index)
        if (
            room > 0
            and not dispatcher.driving
            and Doing(Activity.LANES_HELD) not in blocked_reasons
        ):
            any(send(index, _reopening(floor, run, index)) for index in sealing)
        return min(blocked_reasons, key=lambda each: each is NO_FIT, default=None)


def is_held(dispatcher: Dispatcher, move: Move) -> bool:
    """Whether anyone has reserved a cell of the move, or a fault or a bad pallet has closed one."""
    held = dispatcher.reservations, dispatcher.closed_cells, dispatcher.stock.closed_cells
    return any(cell in table for cell in footprint(dispatcher.layout, move) for table in held)


def newly_sealed(floor: Floor, moves: Sequence[Move], landing: Iterable[Move] = ()) -> int:
    """How many more slots are sealed after some moves, once the `landing` loads are down."""
    layout = floor.layout
    cells = in_line_with(layout, (end.cell for x in moves for end in (x.source, x.target)))
    added = dict.fromkeys((move.target.cell for move in landing), 1)

    def sealed() -> int:
        def height(cell: tuple[int, int]) -> int:
            return len(floor.stacks.get(cell, ())) + added.get(cell, 0)

        def free_slots(cell: tuple[int, int]) -> int:
            if cell in added:
                return max(0, layout.open_tiers(cell) - height(cell))
            return floor.free_slots(cell)

        return sum(sealed_among(layout, cells, height, free_slots).values())

    before = sealed()
    for move in moves:
        added[move.source.cell] = added.get(move.source.cell, 0) - 1
        added[move.target.cell] = added.get(move.target.cell, 0) + 1
    return sealed() - before


def _loads_to_land(dispatcher: Dispatcher) -> list[Move]:
    return [x.move for x in dispatcher.assignments.values() if not x.landed and not x.fault]


def _entered(dispatcher: Dispatcher) -> set[Cell]:
    """The lanes for which loads are bound, where the site's rules look at whole lanes."""
    targets = (move.target.cell for move in _loads_to_land(dispatcher))
    return {cell for target in targets for cell in ruled_lane(dispatcher.layout, target)}


def _reopening(floor: Floor, run: PlanRun, index: int) -> list[Move]:
    """The moves after which as few slots are sealed as before this one; none if there are none."""
    moves = [run.plan.moves[index]]
    for other in run.pending():
        if other != index:
            moves.append(run.plan.moves[other])
            if newly_sealed(floor, moves) <= 0:
                return moves[1:]
    return []


def seconds_after(dispatcher: Dispatcher, last: Move, moves: Sequence[Move]) -> float:
    """What one robot needs for these moves after the `last`."""
    layout, timing, total = dispatcher.layout, dispatcher.settings.timing, 0.0
    for move in moves:
        empty = timing.travel(layout, *map(layout.access_point, (last.target, move.source)))
        total += (empty if empty < math.inf else 0.0) + timing.move(layout, move)
        last = move
    return total


def other_work(dispatcher: Dispatcher) -> str | None:
    """What keeps the whole fleet from being idle."""
    drivers = [each.driver for each in dispatcher.assignments.values() if each.binds_robot]
    return dispatcher.roster.work(drivers, drivers.count(FLEET_SERVER))


def surplus(dispatcher: Dispatcher) -> int:
    """The free robots beyond `keep_free` and the waiting orders; negative if some are lacking."""
    roster = dispatcher.roster
    free = len(roster.free) - max(0, dispatcher.settings.keep_free) - roster.status.orders_waiting
    for each in dispatcher.assignments.values():
        member = roster.members.get(each.driver)
        free -= bool(each.binds_robot and member and member.state is RobotState.FREE)
    return free


def returning(dispatcher: Dispatcher) -> int:
    """The robots that are being given back, or have been while fleet status does not show it."""
    roster, in_hand = dispatcher.roster, dispatcher.assignments.values()
    bound = {each.driver for each in in_hand if each.binds_robot}
    return sum(
        each.recalled and not each.fault and each.picked_at is None for each in in_hand
    ) + sum(
        member.state is RobotState.SORTING and name not in bound and roster.lags(member)
        for name, member in roster.members.items()
    )


def takers(
    dispatcher: Dispatcher, reachable: Callable[[str], bool], now: float
) -> tuple[list[str], int]:
    """Those that can be sent a move, and how many moves may be sent to them."""
    roster, in_hand = dispatcher.roster, dispatcher.assignments.values()
    room = surplus(dispatcher)
    if room <= 0:
        return [], 0
    if not dispatcher.settings.fleet_server:
        benched = {each.driver for each in in_hand if each.benches_robot}
        robots = [name for name in roster.offered(now) if name not in benched and reachable(name)]
        return robots, min(room, len(robots))
    if roster.member(FLEET_SERVER).rests(now) or not reachable(FLEET_SERVER):
        return [], 0
    # Until the robot of a goal has been heard, and fleet status since, it may still show as free.
    room -= sum(
        each.binds_robot
        and not each.driver
        and (not each.phase or (roster.seen or 0) <= each.heard)
        for each in in_hand
    )
    return [FLEET_SERVER] * room, max(0, room)
