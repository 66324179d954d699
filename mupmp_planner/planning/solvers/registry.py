"""The solvers by name. Each offers plans and bounds to an `Incumbent` until done or out of time."""

from __future__ import annotations

from collections.abc import Callable

from ..clock import Clock
from ..lanes.division import Divider
from ..lanes.lane import lanes_of
from ..options import Options
from .incumbent import Incumbent


def _step_one(divider: Divider, clock: Clock) -> list[int]:
    from ..lanes.step1 import fix_lanes

    return fix_lanes(divider.site, clock)


def _auto(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    from . import auto

    if options.fixed_lanes:
        divider = Divider(divider.site, _step_one(divider, clock))
    auto.solve(divider, best, options.seed, clock)


def _astar(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    from .astar import AStar

    AStar(lanes_of(divider.site, _step_one(divider, clock)), best, binding=True).run(clock)


def _cp(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    from . import cp

    cp.solve(lanes_of(divider.site, _step_one(divider, clock)), best, options.seed, clock)


SOLVE: dict[str, Callable[[Divider, Incumbent, Options, Clock], None]] = {
    "auto": _auto,
    "astar": _astar,
    "cp": _cp,
}
