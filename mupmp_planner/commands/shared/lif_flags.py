"""The flags that put a layout on the routes of a LIF file."""

from __future__ import annotations

import argparse
from dataclasses import fields

from ...formats.lif import Choice, read_lif, with_routes
from ...formats.text import naming
from ...warehouse import InputError, Layout


def add_lif_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fixed routes")
    group.add_argument("--lif", metavar="FILE", help="the routes that vehicles may not leave")
    for flag, what in (
        ("--vehicle-type", "vehicleTypeId"),
        ("--level", "mapId"),
        ("--load-set", "load set"),
    ):
        group.add_argument(flag, default="", metavar="ID", help=f"which {what}, if it has several")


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
