"""The `mupmp` command. Each module of `commands` gives `add_arguments`, `run` and its help.

Nothing is imported before `main` runs, so that Ctrl-C is quiet from the first moment.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    import argparse
    from collections.abc import Sequence

COMMANDS = (
    "plan",
    "check",
    "show",
    "generate",
    "convert",
    "routes",
    "schema",
    "advise",
    "simulate",
    "bench",
)
BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141  # the last two as a shell reports the signals


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    from .commands.shared.running import parse

    return parse(COMMANDS, argv)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        from .commands.shared.running import quiet_interrupt

        with quiet_interrupt(INTERRUPTED):
            return _run(argv)
    except KeyboardInterrupt:
        return INTERRUPTED


def _run(argv: Sequence[str] | None) -> int:
    import sys

    from .commands.shared.running import complain, console
    from .warehouse import InputError

    try:
        with console():
            args = parse_arguments(sys.argv[1:] if argv is None else argv)
            return int(args.run(args))
    except InputError as error:
        complain(*error.faults)
    except BrokenPipeError:
        return BROKEN_PIPE
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return BAD_INPUT
