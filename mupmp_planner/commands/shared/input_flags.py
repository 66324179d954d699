"""The flags that say where a warehouse comes from, and how to read it."""

from __future__ import annotations

import argparse
from dataclasses import fields

from ...formats import values
from ...formats.lif import Choice, read_lif, with_routes
from ...formats.research.layout_csv import CODES
from ...formats.text import naming
from ...formats.times import DATE_ORDERS, time_zone
from ...formats.wms.article_table import ARTICLES
from ...formats.wms.columns import Columns
from ...formats.wms.locations import LOCATIONS, LocationPattern, first_slot
from ...formats.wms.order_table import ORDERS
from ...formats.wms.stock_columns import STOCK, YES_OR_NO, yes_values
from ...warehouse import InputError, Issue, Layout, Share
from . import flags


def add_layout_arguments(parser: argparse.ArgumentParser) -> None:
    """What a table of codes does not say. For other files, these replace the file's values."""
    group = parser.add_argument_group("the layout")
    group.add_argument("--codes", choices=list(CODES), help="whose codes a layout CSV uses")
    group.add_argument(
        "--tiers", type=flags.integer, metavar="N", help="how high loads are stacked"
    )
    group.add_argument(
        "--sides", type=flags.sides, help="from which bays are entered, such as north,south"
    )
    group.add_argument(
        "--cell-size", type=flags.number, metavar="METRES", help="the side of a cell"
    )
    group.add_argument(
        "--cell-size-y", type=flags.number, metavar="METRES", help="north to south, if that differs"
    )
    add_lif_arguments(parser)
    group = parser.add_argument_group("the site's rules")
    group.add_argument(
        "--share",
        type=flags.one_of(Share),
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
        "--empty-lanes", type=flags.count, metavar="N", help="keep N lanes empty for deliveries"
    )


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """SCENARIO, and the flags for its layout, its stock and its orders."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a scenario, an instance of the paper's authors, container stacks, or a layout CSV",
    )
    add_stock_arguments(parser)
    group = parser.add_argument_group("orders")
    group.add_argument(
        "--orders",
        dest="order_table",
        metavar="TABLE",
        help="open orders as CSV or .xlsx, in place of the scenario's",
    )
    add_column_argument(group, ORDERS, "the orders")


def add_stock_arguments(parser: argparse.ArgumentParser) -> None:
    """As `add_input_arguments`, for a command that has its own `scenario` and orders."""
    parser.set_defaults(order_table=None, orders_column=None)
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
        type=flags.flag_type(LocationPattern),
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
        type=flags.flag_type(yes_values),
        action="append",
        metavar="ROLE=VALUE,...",
        help=f"the values that mean yes in the column for {', '.join(YES_OR_NO)}; others mean no",
    )
    group.add_argument(
        "--count-from",
        type=flags.flag_type(first_slot),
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
    group.add_argument(
        "--issue",
        type=flags.one_of(Issue),
        choices=list(Issue),
        help="which pallets serve an order: the oldest batch (the default), the oldest pallet, "
        "the first to expire, or any",
    )
    group = parser.add_argument_group("articles")
    group.add_argument(
        "--articles",
        metavar="TABLE",
        help="each one's load type, stack limit, weight class and hold",
    )
    add_column_argument(group, ARTICLES, "the articles")
    group = parser.add_argument_group("times")
    group.add_argument(
        "--timezone",
        type=flags.flag_type(time_zone),
        metavar="ZONE",
        help="of times that name none, such as Europe/Berlin or UTC",
    )
    group.add_argument(
        "--date-order", choices=DATE_ORDERS, help="of day, month and year in a date like 01/02/2030"
    )
    group.add_argument(
        "--due-tolerance",
        type=flags.duration,
        metavar="TIME",
        help="loads due within this time of a group's first leave together, such as 30m",
    )


def add_column_argument(group: argparse._ArgumentGroup, columns: Columns, of: str) -> None:
    group.add_argument(
        columns.flag,
        type=flags.flag_type(columns.mapping),
        action="append",
        metavar="ROLE=NAME",
        help=f"a column of {of}, or none if NAME is empty; roles are {', '.join(columns.roles)}",
    )


def add_lif_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fixed routes")
    group.add_argument("--lif", metavar="FILE", help="the routes that vehicles may not leave")
    for flag, what in (
        ("--vehicle-type", "vehicleTypeId"),
        ("--level", "mapId"),
        ("--load-set", "load set"),
    ):
        group.add_argument(flag, default="", metavar="ID", help=f"the file's {what} that is yours")


def choice_from(args: argparse.Namespace) -> Choice:
    return Choice(args.vehicle_type, args.level, args.load_set)


def on_routes(layout: Layout, args: argparse.Namespace) -> Layout:
    """The layout on the routes of --lif, or itself without that flag."""
    if args.lif:
        graph = read_lif(args.lif, choice_from(args))
        with naming(args.lif):
            return with_routes(layout, graph)
    if given := [each.name for each in fields(Choice) if getattr(args, each.name)]:
        raise InputError(f"--{given[0].replace('_', '-')}: applies only to a --lif file")
    return layout
