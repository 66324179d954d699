"""Match the stations of a LIF file to the lanes, or write a layout's aisles as LIF.

Given a LIF file alone, it lists what the file holds for each type of vehicle.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from ..formats.document import read_document
from ..formats.lif import Choice, LifFile, grid_routes, lif_document, read_lif, routed
from ..formats.text import naming, printable, quoted, write_atomically
from ..warehouse import InputError
from ..warehouse.grid import lane_name
from ..warehouse.network.stations import StationMatch
from .shared.input_flags import add_layout_arguments, choice_from
from .shared.inputs import layout_from
from .shared.output import check_output, counted, metres

_PICTURES = (".png", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a scenario or a layout; or a LIF file")
    parser.add_argument("-o", "--output", metavar="PICTURE", help="draw the match: .png or .svg")
    parser.add_argument("--export", metavar="FILE", help="write the routes as LIF")
    add_layout_arguments(parser)


def run(args: argparse.Namespace) -> int:
    for path in (args.output, args.export):
        check_output(path, (args.file, args.lif))
    if args.output and Path(args.output).suffix.lower() not in _PICTURES:
        raise InputError(f"{args.output}: end the name in .png or .svg")
    if Path(args.file).suffix.lower() in (".json", ".lif") and _list_contents(args):
        return 0
    # The routes are put on last, so that the picture can show what is wrong with them.
    bare = argparse.Namespace(**vars(args) | vars(Choice()) | {"lif": None})
    layout = layout_from(args.file, bare)
    graph = read_lif(args.lif, choice_from(args)) if args.lif else layout.routes
    with naming(args.file):
        graph = graph or grid_routes(layout, args.vehicle_type or "forklift", args.level or "map")
    match = StationMatch(layout.without_routes(), graph)
    print(*map(printable, _report(match)), sep="\n")
    if args.output:
        from ..view.stations import station_picture  # matplotlib is slow to load

        kind, title = Path(args.output).suffix.lower()[1:], Path(args.lif or args.file).name
        write_atomically(args.output, station_picture(match, printable(title), kind))
        print(f"Wrote {printable(args.output)}")
    with naming(args.lif or args.file):
        routed(layout, graph)
    if args.export:
        write_atomically(args.export, json.dumps(lif_document(graph, Path(args.file).stem)) + "\n")
        print(f"Wrote {printable(args.export)}")
    return 0


def _list_contents(args: argparse.Namespace) -> bool:
    """False if the file is not LIF."""
    with naming(args.file):
        document = read_document(args.file)
        if not (isinstance(document, dict) and {"layouts", "metaInformation"} & document.keys()):
            return False
        if args.output or args.export or args.lif:
            raise InputError("LIF has routes but no lanes; use `mupmp routes SCENARIO --lif FILE`")
        file = LifFile(document)
        for kind in [args.vehicle_type] if args.vehicle_type else file.vehicle_types:
            for level in [args.level] if args.level else file.levels(kind) or [""]:
                for loads in [args.load_set] if args.load_set else file.load_sets(kind) or [""]:
                    graph = file.routes(Choice(kind, level, loads))
                    names = {"vehicle type": kind, "level": level, "load set": loads}
                    print(
                        ", ".join(f"{noun} {quoted(x)}" for noun, x in names.items() if x)
                        + f": {counted(len(graph.nodes), 'node')}, "
                        f"{counted(len(graph.edges), 'edge')} of "
                        f"{metres(sum(map(graph.length, graph.edges)))} in all, "
                        f"{counted(len(graph.stations), 'station')}"
                    )
    return True


def _report(match: StationMatch) -> Iterator[str]:
    stations, lanes = len(match.graph.stations), len(match.floor.corridors)
    yield (
        f"{len(match.lanes):,} of {counted(lanes, 'lane')} can be served; "
        f"{stations - len(match.unmatched):,} of {counted(stations, 'station')} matched."
    )
    for point, why in (match.unserved | match.cut_short).items():
        yield f"  {lane_name(point)} {why}"
    yield from (f"  station {quoted(name)}: {why}" for name, why in match.unmatched.items())
