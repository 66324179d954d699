"""What every command runs in: its parser, the console, and the handling of Ctrl-C."""

from __future__ import annotations

import argparse
import importlib
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...version import VERSION

_PACKAGE = __name__.partition(".")[0]


def parse(names: Sequence[str], argv: Sequence[str]) -> argparse.Namespace:
    """Only the command that is asked for is imported."""
    if argv and argv[0] in names:
        module = importlib.import_module(f"{_PACKAGE}.commands.{argv[0]}")
        command = argparse.ArgumentParser(
            prog=f"mupmp {argv[0]}",
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        # Only this way may an optional file follow a flag, as in `show MAP --stock CSV PLAN`.
        return command.parse_intermixed_args(argv[1:])
    parser = argparse.ArgumentParser(
        prog="mupmp",
        description="Sort a block-stacking warehouse, so that no load has to be dug out.",
        epilog="To begin: mupmp generate --example demo -o demo.yaml && mupmp plan demo.yaml",
    )
    parser.add_argument("--version", action="version", version=f"mupmp {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        source = (Path(__file__).parents[1] / f"{name}.py").read_text(encoding="utf-8")
        commands.add_parser(name, help=source.partition("\n")[0].strip('"'))
    parser.parse_args(argv)
    parser.error("the command comes first")


@contextmanager
def console() -> Iterator[None]:
    """Shows what the readers remark on, and leaves nothing for Python to flush at exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for ids that the locale lacks
    notes = logging.StreamHandler()
    notes.setFormatter(logging.Formatter("mupmp: %(message)s"))
    log = logging.getLogger(f"{_PACKAGE}.formats")
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        yield
    finally:
        log.removeHandler(notes)
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def complain(*faults: str) -> None:
    from ...formats.text import printable  # --help need not load the readers

    for fault in faults:
        print(f"mupmp: {printable(fault)}", file=sys.stderr)


@contextmanager
def quiet_interrupt(status: int) -> Iterator[None]:
    """Ctrl-C comes out as KeyboardInterrupt, though an import may wrap it in another error.

    Where Python could only print it, as in a finaliser, the process ends with `status`.
    """
    pressed, hook = [], sys.unraisablehook

    def interrupt() -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    sys.unraisablehook = lambda failure: os._exit(status) if pressed else hook(failure)
    try:
        with _handled(interrupt):
            yield
    except Exception:
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = hook


@contextmanager
def stop_request() -> Iterator[Callable[[], bool]]:
    """Gives whether Ctrl-C was pressed. It raises nothing, so no moment is a bad one for it.

    A second Ctrl-C ends the process.
    """
    pressed = []

    def request() -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with _handled(request):
        yield lambda: bool(pressed)


@contextmanager
def _handled(handler: Callable[[], None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield  # a job in the background ignores it, and only the main thread hears it
        return
    try:
        signal.signal(signal.SIGINT, lambda *_: handler())
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
