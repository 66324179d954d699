"""Output files, and numbers and tables as people read them."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from pathlib import Path

from ...formats.scenario_text import scenario_text
from ...formats.sources import READERS
from ...formats.text import printable, write_atomically
from ...warehouse import InputError, Warehouse

_MAX_IDS = 10  # in one line


def check_output(path: str | Path | None, inputs: Iterable[str | Path | None] = ()) -> None:
    """Raise InputError if `path` has no folder, or is a folder or one of `inputs`. None passes.

    Commands call it before they do any work.
    """
    if path is None:
        return
    if os.path.isdir(path):
        raise InputError(f"{path}: cannot write: this is a folder")
    if not os.path.isdir(Path(path).parent):
        raise InputError(f"{path}: cannot write: there is no folder {Path(path).parent}")
    for other in filter(None, inputs):
        if os.path.isfile(path) and os.path.exists(other) and os.path.samefile(path, other):
            hint = "choose another name for the output"
            raise InputError(f"{path}: this is the input {other}; {hint}")


def picture_kind(path: str, kinds: Sequence[str] = ("png", "svg")) -> str:
    """Return the suffix of `path` without its dot. Raises InputError unless it is in `kinds`."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in kinds:
        raise InputError(f"{path}: end the name in .{', .'.join(kinds[:-1])} or .{kinds[-1]}")
    return kind


def add_scenario_output(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` the flags that `output_scenario` obeys."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="JSON if it ends in .json, else YAML (default: standard output)",
    )
    parser.add_argument("--json", action="store_true", help="write JSON, whatever the name")


def output_scenario(
    warehouse: Warehouse, args: argparse.Namespace, zone: tzinfo | None = None
) -> None:
    """Write `warehouse`, with the site's `zone`, where and as `args` asks. Raises InputError."""
    suffix = Path(args.output or "").suffix.lower()
    if suffix in {*READERS, ".xz", ".gz"} - {".yaml", ".yml", ".json"}:
        hint = "end its name in .yaml or .json"
        raise InputError(f"{args.output}: a scenario is YAML or JSON; {hint}")
    output_text(scenario_text(warehouse, args.json or suffix == ".json", zone), args.output)


def output_text(text: str, path: str | None) -> None:
    """Write `text` to `path`, or for None to standard output."""
    if path is None:
        sys.stdout.write(text)
    else:
        write_atomically(path, text)


def warn(message: str) -> None:
    """Print `message` on standard error."""
    print(f"mupmp: {printable(message)}", file=sys.stderr)


def format_distance(metres: float) -> str:
    """Return `metres` to the centimetre, with the unit."""
    return f"{round(metres, 2):,.10g} m"


def format_ids(ids: Sequence[str]) -> str:
    """Return the first few `ids`, quoted."""
    return ", ".join(map(repr, ids[:_MAX_IDS])) + (", ..." if len(ids) > _MAX_IDS else "")


def format_table(rows: Sequence[Sequence[str]], right: Sequence[str] = ()) -> str:
    """Return `rows`, the first of them a header, in columns. Those named in `right` align right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    header, lines = rows[0], []
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(header))]
    for row in rows:
        cells = (
            cell.rjust(width) if name in right else cell.ljust(width)
            for cell, name, width in zip(row, header, widths, strict=False)
        )
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)
