"""Draw a warehouse, and replay a plan on it.

-o FILE.html is a page to step through the plan, .png and .svg show the start and the end, and
.gif is an animation. Without -o, a small site is drawn in the terminal.
Exit status: 0 drawn; 1 the plan breaks a rule; 2 bad input.
"""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..formats.plan_check import check_plan
from ..formats.plan_json import read_plan
from ..formats.text import plural, printable, write_atomically
from ..view.page import page
from ..view.story import Story
from ..view.terminal import LEGEND, check_size, floor_text, listing
from ..warehouse import InputError, Layout
from .shared import flags
from .shared.inputs import input_paths, read_inputs
from .shared.output import check_output, picture_kind, warn

_KINDS = ("html", "png", "svg", "gif")
_PIPED_COLUMNS = 200  # the widest that a pager or an editor is likely to show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp show` to `parser`."""
    flags.add_input_arguments(parser)
    parser.add_argument("plan", nargs="?", metavar="PLAN", help="as 'mupmp plan -o' writes it")
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="a name that ends in .html, .png, .svg or .gif; may be repeated",
    )
    parser.add_argument(
        "--step",
        type=flags.integer,
        metavar="N",
        help="only the state after N moves, in a .png, an .svg or the terminal",
    )
    parser.add_argument("--title", help="(default: the scenario's file name)")


def run(args: argparse.Namespace) -> int:
    """Draw what `args` names, and return the exit status. Raises InputError."""
    for path in args.output:
        check_output(path, [*input_paths(args), args.plan])
        if picture_kind(path, _KINDS) in ("html", "gif") and args.step is not None:
            raise InputError(f"--step: does not apply to {path}, which shows every step")
    warehouse, addresses, _, _ = read_inputs(args, allow_bare_layout=True)
    if args.plan is None:
        story = Story(warehouse, addresses=addresses)
    else:
        file = read_plan(args.plan)
        verdict = check_plan(warehouse, file)
        for fault in verdict.faults:
            warn(f"{args.plan}: invalid: {fault}")
        if verdict.faults:
            return 1
        story = Story(warehouse, verdict.as_plan(file), addresses)
    if args.step is not None and not 0 <= args.step <= len(story.steps):
        raise InputError(f"--step: must be from 0 to {len(story.steps)}, not {args.step}")
    _warn_of_unreachable_storage(warehouse.layout, args.scenario)
    title = printable(Path(args.scenario).name if args.title is None else args.title)
    for path in args.output:
        write_atomically(path, _picture(story, title, picture_kind(path, _KINDS), args.step))
        print(f"Wrote {printable(path)}")
    if not args.output:
        _print_floor(story, args.step)
    return 0


def _warn_of_unreachable_storage(layout: Layout, path: str) -> None:
    """Most often `sides` is wrong, or an aisle is drawn as a wall."""
    cells = [x for x, found in layout.approaches.items() if not found and layout.open_tiers(x)]
    if cells:
        warn(
            f"{path}: no access point leads to {plural(len(cells), 'storage cell')}, the first at "
            f"{layout.cell_name(cells[0])}; check the sides, aisles and closed slots"
        )


def _picture(story: Story, title: str, kind: str, step: int | None) -> str | bytes:
    if kind == "html":
        return page(story, title)
    from ..view.pictures import animation, still_picture  # matplotlib is slow to load

    return animation(story, title) if kind == "gif" else still_picture(story, title, kind, step)


def _print_floor(story: Story, step: int | None) -> None:
    terminal = sys.stdout.isatty()
    columns = max(shutil.get_terminal_size().columns, 0 if terminal else _PIPED_COLUMNS)
    check_size(story, columns)
    colour = terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    for done in sorted({0, len(story.steps)}) if step is None else [step]:
        print(floor_text(story, story.scene(done), colour), end="\n\n")
    print(LEGEND)
    if lines := listing(story):
        print("", *lines, sep="\n")
