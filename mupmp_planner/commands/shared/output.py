"""Where results go."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from ...formats.scenario_text import scenario_text
from ...formats.sources import READERS
from ...formats.text import write_atomically
from ...warehouse import InputError, Warehouse


def check_output(path: str | Path | None, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuses, before any work is done, a file that is an input or that has no folder."""
    if path is None:
        return
    if os.path.isdir(path):
        raise InputError(f"{path}: cannot write: this is a folder")
    if not os.path.isdir(Path(path).parent):
        raise InputError(f"{path}: cannot write: there is no folder {Path(path).parent}")
    for other in inputs:
        if (
            other
            and os.path.isfile(path)
            and os.path.exists(other)
            and os.path.samefile(path, other)
        ):
            raise InputError(
                f"{path}: this is the input {other}; choose another name for the output"
            )


def add_scenario_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="JSON if it ends in .json, else YAML (default: standard output)",
    )
    parser.add_argument("--json", action="store_true", help="write JSON, whatever the name")


def put_scenario(warehouse: Warehouse, args: argparse.Namespace) -> None:
    """Writes the scenario as the flags of `add_scenario_output` ask."""
    suffix = Path(args.output or "").suffix.lower()
    if suffix in {*READERS, ".xz", ".gz"} - {".yaml", ".yml", ".json"}:
        raise InputError(
            f"{args.output}: a scenario is YAML or JSON; end its name in .yaml or .json"
        )
    put_text(scenario_text(warehouse, args.json or suffix == ".json"), args.output)


def put_text(text: str, path: str | None) -> None:
    if path is None:
        sys.stdout.write(text)
    else:
        write_atomically(path, text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock(seconds: float) -> str:
    """A duration for people, such as 1 h 05 min or 4 min 20 s."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def metres(distance: float) -> str:
    return f"{round(distance, 2):,.10g} m"
