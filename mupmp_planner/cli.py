"""The `mupmp` command: it runs a module of `commands`, and turns errors into an exit status.

The rest of the package is imported late, so that --help is quick and an early Ctrl-C is quiet.
"""

from __future__ import annotations

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .commands.shared.interrupts import INTERRUPTED, quiet_interrupt
from .version import VERSION

COMMANDS = (
    "plan",
    "check",
    "show",
    "generate",
    "layout",
    "convert",
    "routes",
    "schema",
    "advise",
    "simulate",
    "wms",
    "bench",
)
_BAD_INPUT = 2
_BROKEN_PIPE = 141  # as a shell reports SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's arguments, and return its exit status."""
    try:
        with quiet_interrupt():
            return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        return INTERRUPTED


def _run(argv: Sequence[str]) -> int:
    from .warehouse import InputError

    try:
        with _console():
            args = _parse_arguments(argv)
            return int(args.run(args))
    except InputError as error:
        faults = error.faults
    except BrokenPipeError:
        return _BROKEN_PIPE
    except OSError as error:
        faults = (f"{error.filename}: {error.strerror}" if error.filename else str(error),)
    from .commands.shared.output import warn

    for fault in faults:
        warn(fault)
    return _BAD_INPUT


def _parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Only the command that is asked for is imported."""
    if argv and argv[0] in COMMANDS:
        module = importlib.import_module(f".commands.{argv[0]}", __package__)
        parser = argparse.ArgumentParser(
            prog=f"mupmp {argv[0]}",
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(parser)
        parser.set_defaults(run=module.run)
        # Only this way may an optional file follow a flag, as in `show MAP --stock CSV PLAN`.
        return parser.parse_intermixed_args(argv[1:])
    parser = argparse.ArgumentParser(
        prog="mupmp",
        description="Pre-marshalling: sort a block-stacking warehouse, so that no load is buried.",
        epilog="To begin: mupmp generate --example demo -o demo.yaml && mupmp plan demo.yaml",
    )
    parser.add_argument("--version", action="version", version=f"mupmp {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        source = (Path(__file__).parent / "commands" / f"{name}.py").read_text(encoding="utf-8")
        commands.add_parser(name, help=source.partition("\n")[0].strip('"'))  # the docstring
    parser.parse_args(argv)
    parser.error("the command comes first")


@contextmanager
def _console() -> Iterator[None]:
    """Show the readers' log on standard error, and leave nothing for Python to flush at exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for ids that the locale lacks
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("mupmp: %(message)s"))
    log = logging.getLogger(f"{__package__}.formats")
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise
