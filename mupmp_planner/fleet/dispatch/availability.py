"""How many robots may sort, and which."""

from __future__ import annotations

from collections.abc import Callable

from ..inputs import RobotState
from .commands import FLEET_SERVER
from .dispatcher import Dispatcher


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
