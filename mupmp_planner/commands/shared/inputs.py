"""The flags that say where a warehouse comes from, and how to read it."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...formats import read_layout, read_warehouse
from ...formats.research.layout_csv import CODES
from ...formats.sources import read_site
from ...formats.text import TABLE_SUFFIXES, naming
from ...formats.times import DATE_ORDERS, time_zone
from ...formats.wms.location_table import read_locations
from ...formats.wms.locations import LocationPattern, first_slot
from ...formats.wms.stock_columns import STOCK
from ...formats.wms.stock_csv import Export, Stock, read_stock
from ...warehouse import InputError, Issue, Layout, Share, Warehouse
from . import flags

_NEED_STOCK = (
    "column",
    "location",
    "locations",
    "elsewhere",
    "count_from",
    "skip_empty",
    "encoding",
)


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
    group = parser.add_argument_group("the site's rules")
    group.add_argument(
        "--share",
        type=Share,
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
        "--empty-lanes", type=flags.integer, metavar="N", help="keep N lanes empty for deliveries"
    )


def layout_from(path: str | Path, args: argparse.Namespace) -> Layout:
    """The layout in a file, as the flags of `add_layout_arguments` change it."""
    return _adjusted(read_layout(path, args.codes), args)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """SCENARIO, and the flags for its layout, a WMS export and due times."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a scenario, an instance of the paper's authors, stacks (.dat), or a layout CSV",
    )
    parser.add_argument(
        "--layout", metavar="FILE", help="the aisles and walls of an authors' instance"
    )
    add_layout_arguments(parser)
    group = parser.add_argument_group("stock from a WMS export")
    group.add_argument(
        "--stock", metavar="CSV", help="take the loads from here, and only the layout from SCENARIO"
    )
    group.add_argument(
        "--column",
        type=flags.flag_type(STOCK.mapping),
        action="append",
        metavar="ROLE=NAME",
        help=f"a column whose name is not recognised; roles are {', '.join(STOCK.roles)}",
    )
    codes = group.add_mutually_exclusive_group()
    codes.add_argument(
        "--location",
        type=flags.flag_type(LocationPattern),
        metavar="PATTERN",
        help="how location codes are built, such as 'A-{row}-{col}-{tier}'",
    )
    codes.add_argument(
        "--locations",
        metavar="CSV",
        help="for other codes: a list of them, with the columns location, row, col and maybe tier",
    )
    group.add_argument(
        "--elsewhere",
        action="append",
        metavar="CODE",
        help="leave out the loads at such locations, as in 'DOCK-*'; may be repeated",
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
        "--encoding", metavar="NAME", help="of the export, if not Unicode or Windows-1252"
    )
    group = parser.add_argument_group("orders")
    group.add_argument(
        "--issue",
        type=Issue,
        choices=list(Issue),
        help="which pallets serve an order: the oldest, the soonest to expire, or any",
    )
    group = parser.add_argument_group("due times")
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


def warehouse_from(args: argparse.Namespace, need_stock: bool = True) -> Warehouse:
    """What the flags of `add_input_arguments` describe. A bare layout needs `need_stock` off."""
    return stock_from(args, need_stock).warehouse


def stock_from(args: argparse.Namespace, need_stock: bool = True) -> Stock:
    """As `warehouse_from`, with the names that an export gives the slots."""
    stock = _with_export(args) if args.stock else Stock(_without_export(args, need_stock))
    changes = _given(args, "due_tolerance", "issue")
    return stock._replace(warehouse=replace(stock.warehouse, **changes)) if changes else stock


def input_paths(args: argparse.Namespace) -> list[str]:
    """The files that `warehouse_from` reads."""
    return [path for path in (args.scenario, args.layout, args.stock, args.locations) if path]


def _without_export(args: argparse.Namespace, need_stock: bool) -> Warehouse:
    if given := [name for name in _NEED_STOCK if getattr(args, name)]:
        raise InputError(f"--{given[0].replace('_', '-')}: applies only to a --stock export")
    if not need_stock and Path(args.scenario).suffix.lower() in TABLE_SUFFIXES:
        return Warehouse(layout_from(args.scenario, args))
    warehouse = read_warehouse(
        args.scenario,
        layout=read_layout(args.layout, args.codes) if args.layout else None,
        zone=args.timezone,
        date_order=args.date_order,
    )
    layout = _adjusted(warehouse.layout, args)
    with naming(args.scenario):
        return warehouse if layout is warehouse.layout else replace(warehouse, layout=layout)


def _with_export(args: argparse.Namespace) -> Stock:
    if args.layout:
        raise InputError("--layout: with --stock, give the layout in place of SCENARIO")
    site = read_site(args.scenario, args.codes)
    export = Export(
        columns=dict(args.column or ()),
        location=read_locations(args.locations, args.encoding) if args.locations else args.location,
        elsewhere=tuple(args.elsewhere or ()),
        count_from=args.count_from or Export.count_from,
        skip_empty=args.skip_empty,
        zone=args.timezone or site.zone,
        date_order=args.date_order,
        due_tolerance=site.due_tolerance,
        encoding=args.encoding,
    )
    return read_stock(args.stock, _adjusted(site.layout, args), export)


def _adjusted(layout: Layout, args: argparse.Namespace) -> Layout:
    changes = _given(args, "tiers", "sides", "cell_size")
    if rules := _given(args, "share", "allow_mixing", "empty_lanes"):
        changes["rules"] = replace(layout.rules, **rules)
    return replace(layout, **changes) if changes else layout


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}
