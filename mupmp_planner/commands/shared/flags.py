"""Flags for the forklifts' pace and for planning."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from datetime import datetime, timezone, tzinfo
from enum import Enum
from functools import partial
from typing import TypeVar

from ...formats import values
from ...formats.text import quoted
from ...formats.times import DueTimes
from ...planning import SOLVERS, Options
from ...planning.options import OBJECTIVES
from ...warehouse import Cell, InputError, Timing
from .output import clock

T = TypeVar("T")
E = TypeVar("E", bound=Enum)
Parse = Callable[[str], float]


def flag_type(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Lets argparse show a parser's own message, which it would otherwise drop."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


duration = flag_type(values.duration)
integer = flag_type(values.integer)
number = flag_type(values.number)
sides = flag_type(values.sides)


def count(text: str) -> int:
    if (value := integer(text)) < 0:
        raise argparse.ArgumentTypeError(f"must be 0 or more, not {value}")
    return value


@flag_type
def cell(text: str) -> Cell:
    row, comma, col = text.partition(",")
    if not comma:
        raise ValueError(f"expected ROW,COL, not {quoted(text)}")
    return values.integer(row), values.integer(col)


def one_of(kind: type[E]) -> Callable[[str], E]:
    return flag_type(partial(values.one_of, kind))


def add_value(
    group: argparse._ActionsContainer, usage: str, parse: Parse, default: float, text: str
) -> None:
    """A flag with one value, given as in `--cores N`. Its help ends with the default."""
    flag, metavar = usage.split()
    text += f" (default: {clock(default) if parse is duration else format(default, 'g')})"
    group.add_argument(flag, type=parse, default=default, metavar=metavar, help=text)


def add_timing_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the forklifts' pace")
    add_value(group, "--speed M/S", number, Timing.speed, "in aisles")
    add_value(group, "--lane-speed M/S", number, Timing.lane_speed, "inside lanes")
    add_value(group, "--handling TIME", duration, Timing.handling, "for each pick and each drop")


def timing_from(args: argparse.Namespace) -> Timing:
    return Timing(args.speed, args.lane_speed, args.handling)


def add_planning_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of `Options`, with those of its timing."""
    group = parser.add_argument_group("planning")
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        default=Options.solver,
        help="auto chooses lanes and moves together; astar and cp are the paper's (default: auto)",
    )
    add_value(group, "--time-limit SECONDS", duration, Options.time_limit, "for all the planning")
    group.add_argument(
        "--fixed-lanes", action="store_true", help="hold auto to the lanes of the paper's step 1"
    )
    group.add_argument(
        "--any-side",
        action="store_true",
        help="use all the time left for shorter plans that enter a stack from several sides",
    )
    group.add_argument(
        "--max-moves", type=integer, metavar="N", help="at most N moves, soonest loads first"
    )
    group.add_argument(
        "--window",
        type=duration,
        metavar="TIME",
        help="only moves that fit in this time, such as 90s, 20m or 1h30m; soonest loads first",
    )
    group.add_argument(
        "--robots",
        type=integer,
        metavar="N",
        help="share the moves among N forklifts, and give their schedule",
    )
    group.add_argument(
        "--horizon",
        type=duration,
        metavar="TIME",
        help="free only the loads that leave within this time, such as 8h",
    )
    group.add_argument(
        "--now",
        metavar="TIME",
        help="from which --horizon counts: a date and time, or 'now' (default: the first due time)",
    )
    group.add_argument(
        "--objective",
        choices=OBJECTIVES,
        default=Options.objective,
        help="distance: fewest moves, then least travel (the default); time: least loaded time",
    )
    add_value(group, "--cores N", integer, Options.cores, "that the search may use")
    add_value(group, "--seed N", integer, Options.seed, "of the search")
    add_timing_arguments(parser)


def options_from(args: argparse.Namespace) -> Options:
    return Options(
        solver=args.solver,
        time_limit=args.time_limit,
        fixed_lanes=args.fixed_lanes,
        any_side=args.any_side,
        max_moves=args.max_moves,
        window=args.window,
        robots=Options.robots if args.robots is None else args.robots,
        timing=timing_from(args),
        seed=args.seed,
        objective=args.objective,
        horizon=args.horizon,
        cores=args.cores,
        schedule=args.robots is not None,
    )


def moment(text: str, zone: tzinfo | None, date_order: str | None) -> datetime:
    """The value of --now."""
    try:
        return datetime.now(timezone.utc) if text == "now" else DueTimes(zone, date_order)(text)
    except ValueError as error:
        raise InputError(f"--now: {error}") from None
