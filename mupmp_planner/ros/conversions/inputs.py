"""The names of the topics, and the messages of the three inputs to and from plain values."""

from __future__ import annotations

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence, Sized

from builtin_interfaces.msg import Time
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from mupmp_planner import msg

from ...fleet.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from ...warehouse import InputError, Slot
from ...warehouse.stock import MAX_LOADS

OCCUPANCY, PRIORITIES, FLEET_STATUS = "warehouse/occupancy", "warehouse/priorities", "fleet/status"
CURRENT_PLAN = "mupmp_planner/current_plan"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_LAST_DUE = 2.5e11  # seconds; just short of the year 10000, where Python's dates end
_LAST_PRIORITY = 2**32 - 1
_ROBOT_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_LONGEST_NAME = 128  # leaves room for a namespace and the action's own topics within ROS's 255


def time_to_msg(seconds: float | None) -> Time:
    sec, nanosec = divmod(round((seconds or 0.0) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def time_from_msg(time: Time) -> float | None:
    return time.sec + time.nanosec / 1e9 or None


def header(stamp: float | None) -> Header:
    return Header(stamp=time_to_msg(stamp), frame_id="map")


def slot_to_msg(slot: Slot) -> msg.Slot:
    return msg.Slot(row=slot.row, col=slot.col, tier=slot.tier)


def occupancy_to_msg(snapshot: Snapshot) -> msg.Occupancy:
    rows, cols, tiers = (array("i", [s[i] for s in snapshot.slots.values()]) for i in range(3))
    return msg.Occupancy(
        header=header(snapshot.stamp),
        session=snapshot.session,
        revision=snapshot.revision,
        load_ids=list(snapshot.slots),
        rows=rows,
        cols=cols,
        tiers=tiers,
        locked=sorted(snapshot.locked),
        unstackable=sorted(snapshot.unstackable),
        closed=[slot_to_msg(slot) for slot in sorted(snapshot.closed)],
    )


def occupancy_from_msg(message: msg.Occupancy) -> Snapshot:
    """Raises InputError if the arrays do not agree. It is not yet checked against a layout."""
    ids = message.load_ids
    tiers = message.tiers or [0] * len(ids)
    _check_lengths(ids, rows=message.rows, cols=message.cols, tiers=tiers)
    slots = dict(zip(ids, zip(message.rows, message.cols, tiers, strict=True), strict=True))
    _check_unique("load_ids", ids, slots)
    return Snapshot(
        slots,
        message.revision,
        message.session,
        time_from_msg(message.header.stamp),
        frozenset(message.locked),
        frozenset(message.unstackable),
        frozenset(Slot(slot.row, slot.col, slot.tier) for slot in message.closed),
    )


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
    _check_lengths(ids, **{name: values})
    by_id = dict(zip(ids, values, strict=True))
    _check_unique("load_ids", ids, by_id)
    if timed:
        for load, due in by_id.items():
            if not 0 <= due < _LAST_DUE:
                raise InputError(f"due (load {load!r}): {due} is not a time in seconds since 1970")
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
        idle_until=time_to_msg(status.idle_until),
    )


def fleet_from_msg(message: msg.FleetStatus) -> FleetStatus:
    robots = tuple(_robot_from_msg(f"robots[{i}]", x) for i, x in enumerate(message.robots))
    names = [robot.name for robot in robots]
    _check_unique("robots", names, set(names))
    return FleetStatus(
        robots,
        message.orders_waiting,
        time_from_msg(message.idle_until),
        time_from_msg(message.header.stamp),
    )


def _robot_from_msg(place: str, robot: msg.RobotStatus) -> Robot:
    if len(robot.name) > _LONGEST_NAME or not _ROBOT_NAME.fullmatch(robot.name):
        raise InputError(
            f"{place}.name: {robot.name[:_LONGEST_NAME]!r} is not a ROS name: use at most "
            f"{_LONGEST_NAME} letters, digits and underscores, and begin with a letter"
        )
    if robot.state > max(RobotState):
        raise InputError(f"{place}.state: must be from 0 to {max(RobotState):d}, not {robot.state}")
    position = (robot.x, robot.y) if robot.position_known else None
    if position and not all(map(math.isfinite, position)):
        raise InputError(f"{place}: x and y must be finite numbers")
    return Robot(robot.name, RobotState(robot.state), position)


def _check_lengths(ids: Sized, **arrays: Sized) -> None:
    if len(ids) > MAX_LOADS:
        raise InputError(f"load_ids: {len(ids):,} loads, but the limit is {MAX_LOADS:,}")
    if faults := [
        f"{name}: {len(values)} entries, but load_ids has {len(ids)}"
        for name, values in arrays.items()
        if len(values) != len(ids)
    ]:
        raise InputError(*faults)


def _check_unique(place: str, names: Sequence[str], distinct: Sized) -> None:
    if len(distinct) != len(names):
        raise InputError(f"{place}: {Counter(names).most_common(1)[0][0]!r} is listed twice")
