"""Occupancy, priorities and fleet status, to and from plain values."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any, TypeVar

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from ...warehouse import InputError, Slot
from ...warehouse.stock import MAX_LOADS, NEVER
from ..robot_names import LONGEST_NAME, ros_name

T = TypeVar("T")

_BEYOND = 2.5341e11  # seconds since 1970; past the year 9999 lie times in milliseconds
_LAST_STAMP = 2**31 - 1  # seconds; a ROS time has no room for more
_LAST_PRIORITY = 2**32 - 1


def time_to_msg(seconds: float | None) -> Time:
    sec, nanosec = divmod(round(min(seconds or 0.0, _LAST_STAMP) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def time_from_msg(time: Time) -> float | None:
    return time.sec + time.nanosec / 1e9 or None


def known_time(seconds: float, field: str, load: str, kind: str = "load") -> float:
    """Seconds since 1970, or 0 for none or never."""
    if not (0 <= seconds < _BEYOND or seconds == math.inf):
        raise InputError(
            f"{field} ({kind} {load!r}): {seconds} is not a time in seconds since 1970"
        )
    return seconds if seconds < NEVER else 0.0


def header(stamp: float | None) -> Header:
    return Header(stamp=time_to_msg(stamp), frame_id="map")


def slot_to_msg(slot: Slot) -> msg.Slot:
    return msg.Slot(row=slot.row, col=slot.col, tier=slot.tier)


def slot_from_msg(slot: msg.Slot) -> Slot:
    return Slot(slot.row, slot.col, slot.tier)


def occupancy_to_msg(snapshot: Snapshot) -> msg.Occupancy:
    return msg.Occupancy(**occupancy_fields(snapshot))


def occupancy_fields(snapshot: Snapshot) -> dict[str, Any]:
    """Those that Occupancy and Stock have in common."""
    rows, cols, tiers = (array("i", [s[i] for s in snapshot.slots.values()]) for i in range(3))
    return {
        "header": header(snapshot.stamp),
        "session": snapshot.session,
        "revision": snapshot.revision,
        "load_ids": list(snapshot.slots),
        "rows": rows,
        "cols": cols,
        "tiers": tiers,
        "locked": sorted(snapshot.locked),
        "unstackable": sorted(snapshot.unstackable),
        "closed": [slot_to_msg(slot) for slot in sorted(snapshot.closed)],
    }


def occupancy_from_msg(message: msg.Occupancy | msg.Stock, repeats: bool = False) -> Snapshot:
    """Raises InputError if the arrays do not agree. It is not yet checked against a layout.

    `repeats`: an id that is listed twice is left for the live stock to judge.
    """
    ids = message.load_ids
    tiers = message.tiers or [0] * len(ids)
    check_lengths(ids, rows=message.rows, cols=message.cols, tiers=tiers)
    places = list(zip(message.rows, message.cols, tiers, strict=True))
    slots, repeated = by_load(ids, places, repeats)
    return replace(without_places(message), slots=slots, repeated=repeated)


def without_places(message: msg.Occupancy | msg.Stock) -> Snapshot:
    return Snapshot(
        {},
        message.revision,
        message.session,
        time_from_msg(message.header.stamp),
        frozenset(message.locked),
        frozenset(message.unstackable),
        frozenset(map(slot_from_msg, message.closed)),
    )


def by_load(
    ids: Sequence[str], places: Sequence[T], repeats: bool
) -> tuple[dict[str, T], dict[str, list[T]]]:
    """The place of each load that is listed once, and the places of the others."""
    once, repeated = dict(zip(ids, places, strict=True)), dict[str, list[T]]()
    if not repeats:
        check_unique("load_ids", ids, once)
    elif len(once) < len(ids):
        counts = Counter(ids)
        for name, place in zip(ids, places, strict=True):
            if counts[name] > 1:
                once.pop(name, None)
                repeated.setdefault(name, []).append(place)
    return once, repeated


def priorities_to_msg(order: Priorities, stamp: float | None = None) -> msg.Priorities:
    message = msg.Priorities(header=header(stamp), load_ids=list(order.values))
    values = list(order.values.values())
    if order.timed:
        message.due = array("d", values)
        return message
    if max(values, default=0) > _LAST_PRIORITY:
        rank = {value: index for index, value in enumerate(sorted(set(values)), 1)}
        values = [rank[value] for value in values]
    message.priorities = array("I", map(int, values))
    return message


def priorities_from_msg(message: msg.Priorities) -> Priorities:
    ids, timed = message.load_ids, bool(message.due)
    if timed and message.priorities:
        raise InputError("both priorities and due are filled; they cannot be compared, so give one")
    name, values = ("due", message.due) if timed else ("priorities", message.priorities)
    check_lengths(ids, **{name: values})
    by_id = dict(zip(ids, values, strict=True))
    check_unique("load_ids", ids, by_id)
    if timed:
        by_id = {load: known_time(due, "due", load) for load, due in by_id.items()}
    return Priorities({load: value for load, value in by_id.items() if value}, timed)


def fleet_to_msg(status: FleetStatus) -> msg.FleetStatus:
    def robot_to_msg(robot: Robot) -> msg.RobotStatus:
        x, y = map(float, robot.position or (0, 0))
        known = robot.position is not None
        return msg.RobotStatus(
            name=robot.name, state=int(robot.state), position_known=known, x=x, y=y
        )

    return msg.FleetStatus(
        header=header(status.stamp),
        robots=[robot_to_msg(robot) for robot in status.robots],
        orders_waiting=status.orders_waiting,
        orders_unknown=status.orders_unknown,
        simulated=status.simulated,
        idle_until=time_to_msg(status.idle_until),
    )


def fleet_from_msg(message: msg.FleetStatus) -> FleetStatus:
    robots = tuple(_robot_from_msg(f"robots[{i}]", x) for i, x in enumerate(message.robots))
    names = [robot.name for robot in robots]
    check_unique("robots", names, set(names))
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(ros_name(name), name)).strip("/") != name.strip("/"):
            raise InputError(
                f"robots: {other!r} and {name!r} have the same ROS name, {ros_name(name)}"
            )
    return FleetStatus(
        robots,
        message.orders_waiting,
        time_from_msg(message.idle_until),
        time_from_msg(message.header.stamp),
        message.orders_unknown,
        message.simulated,
    )


def _robot_from_msg(place: str, robot: msg.RobotStatus) -> Robot:
    if not 0 < len(ros_name(robot.name)) <= LONGEST_NAME:
        raise InputError(f"{place}.name: must have from 1 to {LONGEST_NAME} characters")
    if robot.state > max(RobotState):
        raise InputError(f"{place}.state: must be from 0 to {max(RobotState):d}, not {robot.state}")
    position = (robot.x, robot.y) if robot.position_known else None
    if position and not all(map(math.isfinite, position)):
        raise InputError(f"{place}: x and y must be finite numbers")
    return Robot(robot.name, RobotState(robot.state), position)


def check_lengths(ids: Sized, **arrays: Sized) -> None:
    if len(ids) > MAX_LOADS:
        raise InputError(f"load_ids: {len(ids):,} loads, but the limit is {MAX_LOADS:,}")
    if faults := [
        f"{name}: {len(values)} entries, but load_ids has {len(ids)}"
        for name, values in arrays.items()
        if len(values) != len(ids)
    ]:
        raise InputError(*faults)


def check_unique(place: str, names: Sequence[str], distinct: Sized) -> None:
    if len(distinct) != len(names):
        raise InputError(f"{place}: {Counter(names).most_common(1)[0][0]!r} is listed twice")
