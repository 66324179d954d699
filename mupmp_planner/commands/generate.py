"""Write a random scenario, or one of the examples.

Random scenarios follow the paper's distribution: a grid of equal bays with aisles all round,
lanes filled from the rear, and uniform priorities. The same flags give the same scenario.

The example `plant` is a folder with what a drinks plant has: a list of bins, a map, and exports.
"""

from __future__ import annotations

import argparse
import os
import re
from datetime import timezone
from pathlib import Path

from ..examples import example_names, example_path
from ..formats import read_warehouse
from ..formats.text import reporting_write_errors
from ..formats.wms.table import Locale
from ..sim.generator import generate
from ..warehouse import InputError
from .shared import flags
from .shared.inputs import parse_now
from .shared.output import add_scenario_output, check_output, output_scenario, output_text

_PLANT = "plant"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp generate` to `parser`."""
    examples = [*example_names(), _PLANT]
    parser.add_argument("--example", choices=examples, help="an example, and no random one")
    add_scenario_output(parser)
    parser.add_argument("--seed", type=flags.integer, metavar="N", help="(default: 1)")
    parser.add_argument(
        "--now", metavar="TIME", help="of the plant's exports; UTC unless it says (default: now)"
    )
    group = parser.add_argument_group("a random scenario")
    group.add_argument("--bay", type=_size, metavar="RxC", help="stacks in a bay (default: 3x3)")
    group.add_argument("--grid", type=_size, metavar="RxC", help="bays on the floor (default: 2x2)")
    group.add_argument(
        "--fill", type=flags.number, metavar="SHARE", help="of the slots, 0 to 1 (default: 0.8)"
    )
    group.add_argument("--priorities", type=flags.integer, metavar="N", help="(default: 5)")
    group.add_argument("--tiers", type=flags.integer, metavar="N", help="(default: 1)")
    group.add_argument("--sides", type=flags.sides, help="such as north,south (default: all four)")


def run(args: argparse.Namespace) -> int:
    """Write the scenario that `args` describes, and return the exit status. Raises InputError."""
    given = flags.given(args, "bay", "grid", "fill", "priorities", "tiers", "sides", "seed")
    if args.example == _PLANT:
        return _write_plant(args, [name for name in given if name != "seed"])
    if args.now:
        raise InputError(f"--now: applies only with --example {_PLANT}")
    path = example_path(args.example) if args.example else None
    check_output(args.output, [path])
    if path is None:
        output_scenario(generate(**given), args)
    elif given:
        raise InputError(f"--{next(iter(given))}: applies to random scenarios, not to --example")
    elif args.json or not (args.output or ".yaml").lower().endswith((".yaml", ".yml")):
        output_scenario(read_warehouse(path), args)
    else:
        output_text(path.read_text(encoding="utf-8"), args.output)  # with its comments
    return 0


def _write_plant(args: argparse.Namespace, other_flags: list[str]) -> int:
    if other_flags or args.json:
        raise InputError(f"--{[*other_flags, 'json'][0]}: does not apply to --example {_PLANT}")
    if not args.output:
        raise InputError(f"--example {_PLANT}: is several files; name a new folder with -o")
    with reporting_write_errors(args.output):
        # A site's own bins.csv must not be replaced, nor an old ledger laid over new exports.
        if os.path.exists(args.output) and os.listdir(args.output):
            raise InputError(f"{args.output}: this folder is not empty; name a new one")
    now = parse_now(args.now or "now", Locale(zone=timezone.utc))

    from ..sim.plant import write_plant  # so late that the other commands do not wait for NumPy

    write_plant(Path(args.output), now, **flags.given(args, "seed"))
    return 0


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})(?:[x\N{MULTIPLICATION SIGN}](\d{1,9}))?", text.lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"expected rows x columns, such as 4x6, not {text!r}")
    return int(match[1]), int(match[2] or match[1])
