"""Types for flags, and the groups of flags that several commands take."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from ...formats import values
from ...formats.layout_csv import CODES
from ...formats.text import format_duration, quoted
from ...formats.times import DATE_ORDERS, time_zone
from ...formats.wms.columns import Columns
from ...formats.wms.locations import LOCATIONS, LocationPattern
from ...formats.wms.order_table import ORDERS
from ...formats.wms.pallets import ARTICLES, STOCK
from ...formats.wms.statuses import YES_OR_NO_ROLES
from ...warehouse import Cell, InputError, Issue, Share, Slot, Timing

_T = TypeVar("_T")


def flag_type(parse: Callable[[str], _T]) -> Callable[[str], _T]:
    """Wrap `parse` to raise its ValueError in a form whose message argparse shows."""

    def convert(text: str) -> _T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


duration = flag_type(values.duration)
integer = flag_type(values.integer)
number = flag_type(values.number)
sides = flag_type(values.sides)


def count(text: str) -> int:
    """Parse `text` as a whole number of 0 or more. Raises ArgumentTypeError."""
    value = integer(text)
    if value < 0:
        raise argparse.ArgumentTypeError(f"must be 0 or more, not {value}")
    return value


def cell(text: str) -> Cell:
    """Parse the `text` ROW,COL. Raises ArgumentTypeError."""
    row, comma, col = text.partition(",")
    if not comma:
        raise argparse.ArgumentTypeError(f"expected ROW,COL, not {quoted(text)}")
    return integer(row), integer(col)


def dock(text: str) -> Cell | str:
    """Parse the `text` ROW,COL, or else take it for a dock's name. Raises ArgumentTypeError."""
    return cell(text) if "," in text else text


def named_dock(text: str) -> tuple[str, Cell | str]:
    """Parse the `text` NAME=ROW,COL, or a `dock` without a new name. Raises ArgumentTypeError."""
    name, _, place = text.rpartition("=")
    return name, dock(place)


def share(text: str) -> float:
    """Parse the `text` 5% or 0.05. Raises ArgumentTypeError."""
    value = number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= value < 1:
        raise argparse.ArgumentTypeError(f"expected a share such as 5% or 0.05, not {quoted(text)}")
    return value


def _first_slot(text: str) -> Slot:
    numbers = [integer(part) for part in text.split(",")]
    if len(numbers) not in (1, 3):
        expected = "expected one number, or three as in 0,0,1"
        raise argparse.ArgumentTypeError(f"{expected}, not {quoted(text)}")
    return Slot(*numbers) if len(numbers) == 3 else Slot(numbers[0], numbers[0], numbers[0])


def _yes_values(text: str) -> tuple[str, list[str]]:
    role, _, listed = text.partition("=")
    names = [part.strip() for part in listed.split(",") if part.strip()]
    if role.strip().lower() not in YES_OR_NO_ROLES or not names:
        expected = f"expected ROLE=VALUE,... with a role of {', '.join(YES_OR_NO_ROLES)}"
        raise argparse.ArgumentTypeError(f"{expected}, not {quoted(text)}")
    return role.strip().lower(), names


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of `names` that have a value in `args`, with their values."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def check_needs(args: argparse.Namespace, needs: Mapping[str, str]) -> None:
    """Raise InputError if `args` has a flag without the one that `needs` names for it.

    For example: `{"--count-from": "--stock or --locations"}`.
    """

    def is_set(flag: str) -> bool:
        value = getattr(args, flag.removeprefix("--").replace("-", "_"))
        return value is not False and value not in (None, "")

    for flag, others in needs.items():
        if is_set(flag) and not any(map(is_set, others.split(" or "))):
            raise InputError(f"{flag}: applies only with {others}")


def add_value(
    group: argparse._ActionsContainer,
    usage: str,
    parse: Callable[[str], float],
    default: float,
    text: str,
) -> None:
    """Add to `group` a flag whose `usage` is like "--cores N", and whose type is `parse`.

    Its help is `text`, followed by the `default`.
    """
    flag, metavar = usage.split()
    text += f" (default: {format_duration(default) if parse is duration else format(default, 'g')})"
    group.add_argument(flag, type=parse, default=default, metavar=metavar, help=text)


def add_column_argument(group: argparse._ActionsContainer, columns: Columns, table: str) -> None:
    """Add to `group` the flag that names `columns`. Its help calls their file `table`."""
    roles = ", ".join(columns.roles)
    group.add_argument(
        columns.flag,
        type=flag_type(columns.parse_flag),
        action="append",
        metavar="ROLE=NAME",
        help=f"a column of {table}, or none if NAME is empty; roles are {roles}",
    )


def add_timing_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` the flags for the fields of `Timing`."""
    group = parser.add_argument_group("the forklifts' pace")
    add_value(group, "--speed M/S", number, Timing.speed, "in aisles")
    add_value(group, "--lane-speed M/S", number, Timing.lane_speed, "inside lanes")
    add_value(group, "--handling TIME", duration, Timing.handling, "for each pick and each drop")


def add_layout_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` the flags that complete a layout table, or override a scenario's layout."""
    group = parser.add_argument_group("the layout")
    group.add_argument("--codes", choices=list(CODES), help="whose codes a layout CSV uses")
    group.add_argument("--tiers", type=integer, metavar="N", help="how high loads are stacked")
    group.add_argument(
        "--sides", type=sides, help="from which bays are entered, such as north,south"
    )
    group.add_argument("--cell-size", type=number, metavar="METRES", help="the side of a cell")
    group.add_argument(
        "--cell-size-y", type=number, metavar="METRES", help="north to south, if that differs"
    )
    group = parser.add_argument_group("fixed routes")
    group.add_argument("--lif", metavar="FILE", help="the routes that vehicles may not leave")
    for flag, what in (
        ("--vehicle-type", "vehicleTypeId"),
        ("--level", "mapId"),
        ("--load-set", "load set"),
    ):
        group.add_argument(flag, default="", metavar="ID", help=f"the file's {what} that is yours")
    add_rule_arguments(parser)


def add_rule_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` the flags for the fields of `StorageRules`."""
    group = parser.add_argument_group("the site's rules")
    group.add_argument(
        "--share",
        type=flag_type(partial(values.one_of, Share)),
        choices=list(Share),
        help="what may share a lane: anything, one article, or one batch",
    )
    group.add_argument(
        "--allow-mixing",
        action="store_true",
        default=None,
        help="let a plan break --share where nothing else sorts",
    )
    group.add_argument(
        "--accepts",
        type=values.load_types,
        metavar="TYPE,...",
        help="the load types of the lanes that list none of their own",
    )
    group.add_argument(
        "--empty-lanes", type=count, metavar="N", help="keep N lanes empty for deliveries"
    )


def add_issue_argument(group: argparse._ActionsContainer) -> None:
    """Add to `group` the flag for the issue rule."""
    group.add_argument(
        "--issue",
        type=flag_type(partial(values.one_of, Issue)),
        choices=list(Issue),
        help="which pallets serve an order: the oldest batch (the default), the oldest pallet, "
        "the first to expire, or any",
    )


def add_zone_argument(group: argparse._ActionsContainer) -> None:
    """Add to `group` the flag for the site's time zone."""
    group.add_argument(
        "--timezone",
        type=flag_type(time_zone),
        metavar="ZONE",
        help="of times that name none, such as Europe/Berlin or UTC",
    )


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` SCENARIO, and the flags for its layout, its stock and its orders."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a scenario, an instance of the paper's authors, container stacks, or a layout CSV",
    )
    add_stock_arguments(parser)
    group = parser.add_argument_group("orders")
    group.add_argument(
        "--orders", metavar="TABLE", help="open orders as CSV or .xlsx, in place of the scenario's"
    )
    add_column_argument(group, ORDERS, "the orders")


def add_stock_arguments(parser: argparse.ArgumentParser) -> None:
    """As `add_input_arguments`, for a `parser` that has its own `scenario` and no open orders."""
    parser.set_defaults(orders=None, orders_column=None)
    parser.add_argument(
        "--layout", metavar="FILE", help="the aisles and walls of an authors' instance"
    )
    add_layout_arguments(parser)
    group = parser.add_argument_group("stock from a WMS export")
    group.add_argument(
        "--stock", metavar="TABLE", help="CSV or .xlsx: the loads, in place of the scenario's"
    )
    add_column_argument(group, STOCK, "the stock")
    codes = group.add_mutually_exclusive_group()
    codes.add_argument(
        "--location",
        type=flag_type(LocationPattern),
        metavar="PATTERN",
        help="how location codes are built, such as 'A-{row}-{col}-{tier}'",
    )
    codes.add_argument(
        "--locations",
        metavar="TABLE",
        help="for other codes: their row, col and maybe tier; a code on several rows is one bin",
    )
    add_column_argument(group, LOCATIONS, "the locations")
    group.add_argument(
        "--elsewhere",
        action="append",
        metavar="CODE",
        help="locations such as 'RACK-*', whose loads only serve orders; may be repeated",
    )
    group.add_argument(
        "--yes",
        type=_yes_values,
        action="append",
        metavar="ROLE=VALUE,...",
        help=f"the values that mean yes in the column for {', '.join(YES_OR_NO_ROLES)}; "
        "others mean no",
    )
    group.add_argument(
        "--count-from",
        type=_first_slot,
        metavar="ROW,COL,TIER",
        help="the export's numbers for row 0, column 0 and the floor; one number sets all three",
    )
    group.add_argument(
        "--skip-empty", action="store_true", help="take rows without a load id for empty locations"
    )
    group.add_argument(
        "--encoding",
        metavar="NAME",
        help="of the tables, or else of the scenario; cp1252 for Excel on Windows (default: utf-8)",
    )
    add_issue_argument(group)
    group = parser.add_argument_group("articles")
    group.add_argument(
        "--articles",
        metavar="TABLE",
        help="each one's load type, stack limit, weight class and hold",
    )
    add_column_argument(group, ARTICLES, "the articles")
    group = parser.add_argument_group("times")
    add_zone_argument(group)
    group.add_argument(
        "--date-order", choices=DATE_ORDERS, help="of day, month and year in a date like 01/02/2030"
    )
    group.add_argument(
        "--due-tolerance",
        type=duration,
        metavar="TIME",
        help="loads due within this time of a group's first leave together, such as 30m",
    )
