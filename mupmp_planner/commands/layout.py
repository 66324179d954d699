"""Make a scenario from a site's list of bins in metres, and draw it.

BINS has a row for each lane: location; x and y of the centre of its front slot in the map frame;
heading, in degrees anticlockwise from the x axis, in which a robot drives in; depth in slots;
pitch in metres; tiers; and perhaps accepts and width.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from ..formats.bin_list import BINS, DOCKS, read_bins, read_dock_list
from ..formats.nav2_map import read_nav2_map
from ..formats.text import first_few, plural, prefix_errors, printable, write_atomically
from ..warehouse import InputError, Issue, Layout, Warehouse
from ..warehouse.surveying import MisfitError, refuse_covered, survey_layout
from .shared import flags
from .shared.inputs import with_rules
from .shared.output import (
    add_scenario_output,
    check_output,
    format_ids,
    output_scenario,
    picture_kind,
    warn,
)

_AISLE_WIDTH, _LEAST_AISLE, _MOST_AISLE = 2.0, 0.8, 10.0  # metres


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp layout` to `parser`."""
    parser.add_argument("bins", metavar="BINS", help="CSV or .xlsx")
    flags.add_column_argument(parser, BINS, "the bins")
    parser.add_argument("--map", metavar="MAP.yaml", help="a Nav2 map, which has the walls")
    parser.add_argument(
        "--pallets-in-map", action="store_true", help="what the map shows inside lanes is no wall"
    )
    parser.add_argument(
        "--docks", metavar="TABLE", help="name, kind (door, line or parking), x and y"
    )
    flags.add_column_argument(parser, DOCKS, "the docks")
    parser.add_argument("--encoding", metavar="NAME", help="of the tables (default: utf-8)")
    text = "robots drive only where the floor is so wide"
    flags.add_value(parser, "--aisle-width METRES", flags.number, _AISLE_WIDTH, text)
    parser.add_argument(
        "--tier-height",
        type=flags.number,
        metavar="METRES",
        help="from one tier to the next; real robots need it where loads are stacked",
    )
    add_scenario_output(parser)
    parser.add_argument(
        "--picture", metavar="FILE", help=".png or .svg (default: the output's name with .png)"
    )
    flags.add_rule_arguments(parser)
    flags.add_issue_argument(parser)
    flags.add_zone_argument(parser)


def run(args: argparse.Namespace) -> int:
    """Write the scenario that `args` describes, and return the exit status. Raises InputError."""
    flags.check_needs(args, {"--docks-column": "--docks", "--pallets-in-map": "--map"})
    if not _LEAST_AISLE <= args.aisle_width <= _MOST_AISLE:
        raise InputError(f"--aisle-width: must be from {_LEAST_AISLE:g} to {_MOST_AISLE:g} m")
    bins = read_bins(args.bins, dict(args.column or ()), args.encoding)
    docks = []
    if args.docks:
        docks = read_dock_list(args.docks, dict(args.docks_column or ()), args.encoding)
    occupancy, image = read_nav2_map(args.map) if args.map else (None, None)
    inputs = [args.bins, args.docks, args.map, image]
    check_output(args.output, inputs)
    picture = args.picture
    if args.output and not (picture or Path(args.output).is_char_device()):
        picture = str(Path(args.output).with_suffix(".png"))
    check_output(picture, inputs)
    if args.output and picture and Path(picture).resolve() == Path(args.output).resolve():
        raise InputError(f"{picture}: the picture needs this name; end that of -o in .yaml")
    kind = picture_kind(picture) if picture else ""

    def draw(layout: Layout | None, misfits: frozenset[str] = frozenset()) -> None:
        if picture:
            from ..view.site_plan import site_plan  # matplotlib is slow to load

            title = Path(args.bins).name
            write_atomically(
                picture, site_plan(title, kind, bins, docks, occupancy, layout, misfits)
            )
            print(f"Wrote {printable(picture)}", file=sys.stderr)

    try:
        layout = survey_layout(bins, args.aisle_width, occupancy, docks)
        if occupancy and not args.pallets_in_map:
            refuse_covered(bins, occupancy)
    except InputError as error:
        if misfits := error.names if isinstance(error, MisfitError) else frozenset():
            draw(None, misfits)
        with prefix_errors(args.docks if any(x.name in misfits for x in docks) else args.bins):
            raise InputError(*first_few(error.faults)) from None
    if args.tier_height is not None:
        stated = layout.stated | {"tier_height"}
        layout = replace(layout, tier_height=args.tier_height, stated=stated)
    layout = with_rules(layout, args)
    output_scenario(Warehouse(layout, issue=args.issue or Issue.FIFO), args, args.timezone)
    slots = sum(each.depth * each.tiers for each in bins)
    counts = f"{plural(len(bins), 'lane')}, {plural(slots, 'slot')}, {plural(len(docks), 'dock')}"
    print(f"Wrote {printable(args.output or 'the scenario')}: {counts}", file=sys.stderr)
    draw(layout)
    if not occupancy:
        warn("without --map, the floor between the lanes and one aisle around them counts as free")
    elif covered := [each.location for each in bins if occupancy.shows_something_in(each)]:
        lanes = plural(len(covered), "lane")
        warn(f"took what the map shows in {lanes} for pallets: {format_ids(covered)}")
    if layout.geometry_fault:
        warn(f"fork heights assume {layout.tier_height:g} m a tier; real robots need --tier-height")
    return 0
