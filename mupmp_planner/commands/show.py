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
from ..formats.text import printable, write_atomically
from ..formats.wms.stock_csv import Stock
from ..view.page import page
from ..view.story import Story
from ..view.terminal import check_size, floor_text, key_text, listing
from ..warehouse import InputError
from .shared import flags
from .shared.input_flags import add_input_arguments
from .shared.inputs import input_paths, stock_from
from .shared.output import check_output
from .shared.report import access_warning

_KINDS = ("html", "png", "svg", "gif")
_PIPED_COLUMNS = 200  # the widest that a pager or an editor is likely to show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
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
    for path in args.output:
        check_output(path, [*input_paths(args), args.plan])
        if _kind(path) not in _KINDS:
            raise InputError(f"{path}: end the name in .html, .png, .svg or .gif")
        if args.step is not None and _kind(path) in ("html", "gif"):
            raise InputError(f"--step: does not apply to {path}, which shows every step")
    story = _story(stock_from(args, need_stock=False), args.plan)
    if story is None:
        return 1
    if args.step is not None and not 0 <= args.step <= len(story.steps):
        raise InputError(f"--step: must be from 0 to {len(story.steps)}, not {args.step}")
    if warning := access_warning(story.layout):
        print(f"mupmp: {printable(args.scenario)}: {warning}", file=sys.stderr)
    title = printable(Path(args.scenario).name if args.title is None else args.title)
    for path in args.output:
        write_atomically(path, _picture(story, title, _kind(path), args.step))
        print(f"Wrote {printable(path)}")
    if not args.output:
        _print_floor(story, args.step)
    return 0


def _kind(path: str) -> str:
    return Path(path).suffix.lower().lstrip(".")


def _story(stock: Stock, path: str | None) -> Story | None:
    """None, with the faults printed, for a plan that `mupmp check` would fail."""
    if path is None:
        return Story(stock.warehouse, addresses=stock.addresses)
    file = read_plan(path)
    verdict = check_plan(stock.warehouse, file)
    for fault in verdict.faults:
        print(printable(f"mupmp: {path}: invalid: {fault}"), file=sys.stderr)
    if verdict.faults:
        return None
    return Story(stock.warehouse, verdict.as_plan(file), file.schedule, stock.addresses)


def _picture(story: Story, title: str, kind: str, step: int | None) -> str | bytes:
    if kind == "html":
        return page(story, title)
    from ..view.pictures import animation, still  # matplotlib is slow to load

    return animation(story, title) if kind == "gif" else still(story, title, kind, step)


def _print_floor(story: Story, step: int | None) -> None:
    terminal = sys.stdout.isatty()
    columns = max(shutil.get_terminal_size().columns, 0 if terminal else _PIPED_COLUMNS)
    check_size(story, columns)
    colour = terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    for done in sorted({0, len(story.steps)}) if step is None else [step]:
        print(floor_text(story, story.scene(done), columns, colour), end="\n\n")
    print(key_text())
    if lines := listing(story):
        print("", *lines, sep="\n")
