"""Write a scenario from any input, or its layout as a Nav2 map.

The input may be a scenario, an instance of the paper's authors, container stacks, or a layout
CSV with or without --stock.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..formats.text import printable
from ..warehouse import InputError, Layout
from .shared.flags import add_input_arguments, check_needs
from .shared.inputs import input_paths, read_inputs
from .shared.output import add_scenario_output, check_output, output_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp convert` to `parser`."""
    add_input_arguments(parser)
    add_scenario_output(parser)
    parser.add_argument(
        "--nav2-map",
        metavar="MAP.yaml",
        help="write the layout for Nav2, with its image and a keep-out mask of the bays beside it",
    )
    parser.add_argument(
        "--footprint",
        metavar="SHAPE",
        help="the truck's radius, or its corners as Nav2 writes them; widens the keep-out mask",
    )


def run(args: argparse.Namespace) -> int:
    """Convert the input that `args` names, and return the exit status. Raises InputError."""
    check_output(args.output, input_paths(args))
    check_needs(args, {"--footprint": "--nav2-map"})
    if args.nav2_map:
        _check_map_paths(args)
    warehouse = read_inputs(args, allow_bare_layout=True).warehouse
    if args.output or args.json or not args.nav2_map:
        output_scenario(warehouse, args)
    if args.nav2_map:
        _write_map(warehouse.layout, args)
    return 0


def _write_map(layout: Layout, args: argparse.Namespace) -> None:
    from ..formats import nav2_map  # NumPy is slow to load

    radius = nav2_map.footprint_radius(args.footprint) if args.footprint else 0.0
    for path in nav2_map.write_nav2_map(layout, args.nav2_map, radius):
        print(f"Wrote {printable(str(path))}", file=sys.stderr)
    if args.footprint:
        stand_off = nav2_map.stand_off(layout, radius)
        print(f"Set stand_off:={stand_off:.2f} on nav2_forklift", file=sys.stderr)


def _check_map_paths(args: argparse.Namespace) -> None:
    check_output(args.nav2_map, input_paths(args))
    path = Path(args.nav2_map)
    mask = path.with_stem(f"{path.stem}_keepout")
    check_output(mask, input_paths(args))
    if args.output and Path(args.output).resolve() in (path.resolve(), mask.resolve()):
        raise InputError(f"{args.output}: the Nav2 map needs this name; choose another for -o")
