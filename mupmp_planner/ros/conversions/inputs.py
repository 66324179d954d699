"""Demand, fleet status and reservations, to and from messages, and what all conversions share.

A function `*_from_msg` raises InputError, naming the field, for a message that makes no sense.
"""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized
from datetime import datetime, timezone
from typing import NamedTuple

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from mupmp_planner import msg

from ...dispatch.inputs import FleetStatus, Priorities, Robot, RobotState
from ...dispatch.reservations import Reservation
from ...warehouse import Cell, InputError, Layout, Order
from ...warehouse.bins import LocationCodes
from ...warehouse.grid import STORAGE, WALL
from ...warehouse.orders import order_faults
from ...warehouse.stock import MAX_LOADS, NEVER
from ..robot_names import MAX_NAME_LENGTH, ros_name
from .jobs import FRAME, position_from_msg

_MAX_SECONDS = 2.5341e11  # since 1970; a time past the year 9999 is likely one in milliseconds
_MAX_STAMP = 2**31 - 1  # seconds; a ROS time has no room for more
_MAX_PRIORITY = 2**32 - 1
_DUE_NEVER = datetime(9999, 1, 1, tzinfo=timezone.utc)


class Demand(NamedTuple):
    """The content of an Orders message."""

    orders: tuple[Order, ...]
    rates: Mapping[str, float]  # pallets a day, by article


def time_to_msg(seconds: float | None) -> Time:
    """Return `seconds` as a ROS time, in which zero stands for None."""
    sec, nanosec = divmod(round(min(seconds or 0.0, _MAX_STAMP) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def time_from_msg(time: Time) -> float | None:
    """Return `time` in seconds, or None if it is zero."""
    return time.sec + time.nanosec / 1e9 or None


def header(stamp: float | None) -> Header:
    """Return a header in the map frame, with `stamp` in seconds."""
    return Header(stamp=time_to_msg(stamp), frame_id=FRAME)


def checked_time(seconds: float, field: str, name: str, owner: str = "load") -> float | None:
    """Return `seconds` since 1970, or None for 0 and for "never".

    Raises InputError, which names the `field` and its `owner` by `name`, if it is no such time.
    """
    if not (0 <= seconds < _MAX_SECONDS or seconds == math.inf):
        raise InputError(
            f"{field} ({owner} {name!r}): {seconds} is not a time in seconds since 1970"
        )
    return seconds if 0 < seconds < NEVER else None


def to_datetime(seconds: float | None) -> datetime | None:
    """Return `seconds` since 1970 as a time in UTC, or None for None."""
    return None if seconds is None else datetime.fromtimestamp(seconds, timezone.utc)


def check_lengths(ids: Sized, **arrays: Sized) -> None:
    """Raise InputError if there are too many load `ids`, or one of `arrays` has another length."""
    if len(ids) > MAX_LOADS:
        raise InputError(f"load_ids: {len(ids):,} loads, but the limit is {MAX_LOADS:,}")
    faults = [
        f"{name}: {len(values)} entries, but load_ids has {len(ids)}"
        for name, values in arrays.items()
        if len(values) != len(ids)
    ]
    if faults:
        raise InputError(*faults)


def check_unique(field: str, names: Sequence[str]) -> None:
    """Raise InputError for `field` if one of `names` is listed twice."""
    if len(set(names)) != len(names):
        raise InputError(f"{field}: {Counter(names).most_common(1)[0][0]!r} is listed twice")


def priorities_to_msg(order: Priorities, stamp: float | None = None) -> msg.Priorities:
    """Return the message for `order` at `stamp`. Priorities too large for it become ranks."""
    message = msg.Priorities(header=header(stamp), load_ids=list(order.values))
    values = list(order.values.values())
    if order.timed:
        message.due = array("d", values)
        return message
    if max(values, default=0) > _MAX_PRIORITY:
        rank = {value: index for index, value in enumerate(sorted(set(values)), 1)}
        values = [rank[value] for value in values]
    message.priorities = array("I", map(int, values))
    return message


def priorities_from_msg(message: msg.Priorities) -> Priorities:
    """Return the priorities or due times of `message`, or raise InputError."""
    ids, timed = message.load_ids, bool(message.due)
    if timed and message.priorities:
        raise InputError("both priorities and due are filled; they cannot be compared, so give one")
    field, values = ("due", message.due) if timed else ("priorities", message.priorities)
    check_lengths(ids, **{field: values})
    check_unique("load_ids", ids)
    by_id = dict(zip(ids, values, strict=True))
    if timed:
        by_id = {load: checked_time(due, "due", load) for load, due in by_id.items()}
    return Priorities({load: value for load, value in by_id.items() if value}, timed)


def orders_to_msg(orders: Iterable[Order], stamp: float | None = None) -> msg.Orders:
    """Return the message for `orders` at `stamp`."""
    lines = [
        msg.OrderLine(
            id=order.id,
            sku=order.sku,
            pallets=order.pallets,
            due=order.due.timestamp(),
            batch=order.batch,
            load=order.load,
            min_shelf_life=float(order.min_shelf_life),
        )
        for order in orders
    ]
    return msg.Orders(header=header(stamp), lines=lines)


def orders_from_msg(message: msg.Orders) -> Demand:
    """Return the lines of `message` that still want pallets, and its rates. Raises InputError."""
    lines = {f"lines[{index}]": line for index, line in enumerate(message.lines) if line.pallets}
    for place, line in lines.items():
        if not line.due:
            raise InputError(f"{place}.due (order {line.id!r}): give a time")
    orders = tuple(
        Order(
            id=line.id,
            sku=line.sku,
            pallets=line.pallets,
            due=to_datetime(checked_time(line.due, "due", line.id, "order")) or _DUE_NEVER,
            batch=line.batch,
            load=line.load,
            min_shelf_life=line.min_shelf_life,
        )
        for line in lines.values()
    )
    if faults := list(order_faults(orders, (), list(lines))):
        raise InputError(*faults)
    skus, rates = message.skus, message.pallets_per_day
    if len(skus) != len(rates) or not all(0 <= rate < math.inf for rate in rates):
        raise InputError("pallets_per_day: give one finite number of 0 or more for each of skus")
    return Demand(orders, dict(zip(skus, rates, strict=True)))


def fleet_to_msg(status: FleetStatus) -> msg.FleetStatus:
    """Return the message for `status`."""
    return msg.FleetStatus(
        header=header(status.stamp),
        robots=[_robot_to_msg(robot) for robot in status.robots],
        orders_waiting=status.orders_waiting,
        orders_unknown=status.orders_unknown,
        simulated=status.simulated,
        idle_until=time_to_msg(status.idle_until),
    )


def fleet_from_msg(message: msg.FleetStatus) -> FleetStatus:
    """Return the fleet status of `message`, or raise InputError."""
    robots = tuple(_robot_from_msg(x, f"robots[{i}]") for i, x in enumerate(message.robots))
    names = [robot.name for robot in robots]
    check_unique("robots", names)
    by_ros_name: dict[str, str] = {}
    for name in names:
        first = by_ros_name.setdefault(ros_name(name), name)
        if first.strip("/") != name.strip("/"):
            raise InputError(
                f"robots: {first!r} and {name!r} have the same ROS name, {ros_name(name)}"
            )
    return FleetStatus(
        robots=robots,
        orders_waiting=message.orders_waiting,
        idle_until=time_from_msg(message.idle_until),
        stamp=time_from_msg(message.header.stamp),
        orders_unknown=message.orders_unknown,
        simulated=message.simulated,
    )


def _robot_to_msg(robot: Robot) -> msg.RobotStatus:
    message = msg.RobotStatus(name=robot.name, state=int(robot.state))
    if robot.position is not None:
        message.position_known = True
        message.x, message.y = map(float, robot.position)
    return message


def _robot_from_msg(robot: msg.RobotStatus, place: str) -> Robot:
    if not 0 < len(ros_name(robot.name)) <= MAX_NAME_LENGTH:
        raise InputError(f"{place}.name: must have from 1 to {MAX_NAME_LENGTH} characters")
    if robot.state > max(RobotState):
        raise InputError(f"{place}.state: must be from 0 to {max(RobotState):d}, not {robot.state}")
    position = (robot.x, robot.y) if robot.position_known else None
    if position and not all(map(math.isfinite, position)):
        raise InputError(f"{place}: x and y must be finite numbers")
    return Robot(robot.name, RobotState(robot.state), position)


def reservation_to_msg(
    reservation: Reservation, state: int = 0, codes: Iterable[str] = ()
) -> msg.Reservation:
    """Return the message for `reservation`, with its `state` and its location `codes`."""
    cells = sorted(reservation.cells)
    return msg.Reservation(
        id=reservation.id,
        owner=reservation.owner,
        locations=sorted(codes),
        rows=[row for row, _ in cells],
        cols=[col for _, col in cells],
        until=time_to_msg(reservation.until if reservation.until < math.inf else None),
        state=state,
    )


def reservations_from_msg(
    message: msg.Reservations, layout: Layout, codes: LocationCodes
) -> list[Reservation]:
    """Return the table of `message`. Raises InputError for a place not in `layout` or `codes`."""
    check_unique("reservations", [each.id for each in message.reservations])
    return [
        Reservation(
            id=each.id,
            cells=_reserved_cells(each, f"reservations[{index}] ({each.id!r})", layout, codes),
            until=time_from_msg(each.until) or math.inf,
            owner=each.owner,
        )
        for index, each in enumerate(message.reservations)
    ]


def _reserved_cells(
    message: msg.Reservation, place: str, layout: Layout, codes: LocationCodes
) -> frozenset[Cell]:
    if not message.id:
        raise InputError(f"{place}: the id is empty")
    if len(message.rows) != len(message.cols):
        raise InputError(f"{place}: {len(message.rows)} rows, but {len(message.cols)} cols")
    cells = set(zip(message.rows, message.cols, strict=True))
    for row, col in cells:
        if layout.kind((row, col)) == WALL:
            raise InputError(f"{place}: row {row}, col {col} is in a wall or outside the map")
    for code in message.locations:
        if not codes.slots(code):
            raise InputError(f"{place}: {code!r} is not in the table of locations")
        cells |= codes.cells(code)
    for lane in message.lanes:
        if layout.kind((lane.row, lane.col)) != STORAGE:
            raise InputError(f"{place}: row {lane.row}, col {lane.col} is not in storage")
        cells.add((lane.row, lane.col))
        if lane.side:
            position = position_from_msg(lane, f"{place}: lanes")
            approach = layout.approach(position)
            if not approach:
                raise InputError(f"{place}: no access point leads to {layout.name(position)}")
            access_point, cells_in_front = approach
            cells.update((access_point.cell, *cells_in_front))
    if not cells:
        raise InputError(f"{place}: names no lane")
    return frozenset(cells)
