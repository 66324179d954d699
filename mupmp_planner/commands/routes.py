"""Match the stations of a LIF file to the lanes, or write a layout's aisles as LIF.

Given a LIF file alone, it lists what the file holds for each type of vehicle.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..formats.document import read_document
from ..formats.lif import Choice, LifFile, grid_routes, lif_document, read_lif, routed
from ..formats.sources import read_layout
from ..formats.text import plural, prefix_errors, printable, quoted, write_atomically
from ..warehouse import InputError, Layout
from ..warehouse.network.stations import StationMatch
from .shared.flags import add_layout_arguments
from .shared.inputs import adjust_layout
from .shared.output import check_output, format_distance, picture_kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp routes` to `parser`."""
    parser.add_argument("file", metavar="FILE", help="a scenario or a layout; or a LIF file")
    parser.add_argument("-o", "--output", metavar="PICTURE", help="draw the match: .png or .svg")
    parser.add_argument("--export", metavar="FILE", help="write the routes as LIF")
    add_layout_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Report on the routes that `args` names, and return the exit status. Raises InputError."""
    for path in (args.output, args.export):
        check_output(path, (args.file, args.lif))
    kind = picture_kind(args.output) if args.output else ""
    if Path(args.file).suffix.lower() in (".json", ".lif"):
        with prefix_errors(args.file):
            document = read_document(args.file)
            if isinstance(document, dict) and {"layouts", "metaInformation"} & document.keys():
                _list_contents(document, args)
                return 0
    # The routes are applied last, so that the picture can show what is wrong with them.
    layout = adjust_layout(read_layout(args.file, args.codes), args)
    choice = Choice(args.vehicle_type, args.level, args.load_set)
    graph = read_lif(args.lif, choice) if args.lif else layout.routes
    with prefix_errors(args.file):
        graph = graph or grid_routes(layout, args.vehicle_type or "forklift", args.level or "map")
    match = StationMatch(layout.without_routes(), graph)
    print(*map(printable, _report(match, layout)), sep="\n")
    if args.output:
        from ..view.pictures import station_picture  # matplotlib is slow to load

        title = printable(Path(args.lif or args.file).name)
        write_atomically(args.output, station_picture(match, title, kind))
        print(f"Wrote {printable(args.output)}")
    with prefix_errors(args.lif or args.file):
        routed(layout, graph)  # raises if they cannot be used
    if args.export:
        write_atomically(args.export, json.dumps(lif_document(graph, Path(args.file).stem)) + "\n")
        print(f"Wrote {printable(args.export)}")
    return 0


def _list_contents(document: Any, args: argparse.Namespace) -> None:
    if args.output or args.export or args.lif:
        raise InputError("LIF has routes but no lanes; use `mupmp routes SCENARIO --lif FILE`")
    file = LifFile(document)
    for kind in [args.vehicle_type] if args.vehicle_type else file.vehicle_types:
        for level in [args.level] if args.level else file.levels(kind) or [""]:
            for load_set in [args.load_set] if args.load_set else file.load_sets(kind) or [""]:
                graph = file.routes(Choice(kind, level, load_set))
                names = {"vehicle type": kind, "level": level, "load set": load_set}
                title = ", ".join(f"{noun} {quoted(x)}" for noun, x in names.items() if x)
                length = format_distance(sum(map(graph.length, graph.edges)))
                print(
                    f"{title}: {plural(len(graph.nodes), 'node')}, "
                    f"{plural(len(graph.edges), 'edge')} of {length} in all, "
                    f"{plural(len(graph.stations), 'station')}"
                )


def _report(match: StationMatch, layout: Layout) -> Iterator[str]:
    stations, lanes = len(match.graph.stations), len(match.layout.corridors)
    yield (
        f"{len(match.lanes):,} of {plural(lanes, 'lane')} can be served; "
        f"{stations - len(match.unmatched):,} of {plural(stations, 'station')} matched."
    )
    for point, reason in (match.unserved | match.truncated).items():
        yield f"  {layout.lane_name(point)} {reason}"
    for name, reason in match.unmatched.items():
        yield f"  station {quoted(name)}: {reason}"
