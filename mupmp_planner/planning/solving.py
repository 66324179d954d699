"""One run of a solver on stock whose turns are known, and what it has found and proven."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..warehouse import Floor, Layout, Move, Share, StorageRules, Warehouse, buried_loads
from ..warehouse.admission import rules_at
from ..warehouse.cost import MoveCost
from ..warehouse.sealing import sealed_count
from .clock import Clock, OutOfTime
from .lanes.corridors import Site
from .lanes.division import Divider, min_blocking_lanes
from .lanes.lane import Lane, lanes_of
from .options import Options
from .solvers.incumbent import Incumbent, ProvenBounds, Value

STEP_SHARE = 0.5  # of the time that is left, for one step of finishing; the first matter most
_STRICT_SHARE = 0.5  # of the time, to sort without mixing where mixing is allowed
# What the solver leaves for finishing:
_PREPARATION_SHARE = 0.8  # of the time that the lanes took, for the passes over all loads
_SECONDS_PER_MOVE = 2e-4  # to order, link and replay one
_SECONDS_PER_SCHEDULED_MOVE = 3e-4  # for a first schedule, mostly searches for routes
_SCHEDULE_SHARE = 0.05  # of the limit, to shorten that schedule
_BUDGET_SHARE = 0.25  # of the limit, to dig and to test parts of a plan against a budget
_MAX_FINISHING_SHARE = 0.6  # of the time that is left; the solver needs some too


Listener = Callable[[Sequence[Move] | None, ProvenBounds], None]  # with a plan that sorts, if any


class Clocks(NamedTuple):
    """The two time limits of planning."""

    search: Clock  # the time limit, and the caller's stop
    finishing: Clock  # a little later, and without the stop, which asks for a result


class Solved(NamedTuple):
    """What a solver has found and proven."""

    warehouse: Warehouse  # without orders
    sealed: int  # slots, before any move
    buried: Sequence[str] = ()  # before any move, soonest first
    blocking: int = 0  # before any move
    lanes: Sequence[Lane] = ()
    moves: Sequence[Move] = ()
    value: Value = Value(0, False, 0, 0)
    bounds: ProvenBounds = ProvenBounds(True, 0, 0.0, False)
    complete: bool = False  # proven: no plan on lanes leaves fewer loads blocking
    must_seal: bool = False  # proven: every plan that sorts seals slots
    shut_in: bool = False  # some load that has a turn can never leave
    has_rules: bool = False  # of the site's own
    own_lanes: bool = False  # those rules hold stacks to the site's own lanes
    mixes: bool = False  # the rule `share` has given way
    preparation: float = 0.0  # seconds that the lanes took, which shows the size of the task
    note: str = ""  # why the search ended early, if it did

    @property
    def sorts(self) -> bool:
        """Whether the moves sort the warehouse."""
        return not self.value.blocking


def load_solver(name: str) -> Callable[[Divider, Incumbent, Options, Clock], None]:
    """Return the function `solve` of the solver `name`, once all that it needs is loaded.

    The first call for `auto` on a machine compiles its kernels.
    """
    module = importlib.import_module(f".solvers.{name}", __package__)
    if name == "auto":
        from .solvers.search.compiled import make_ready

        make_ready()
    return module.solve


def solve(
    warehouse: Warehouse,
    options: Options,
    clocks: Clocks,
    on_progress: Listener | None,
    share: float = 1,
) -> Solved:
    """Run the solver. Where the site allows mixing articles, that is the last resort.

    Args:
        warehouse: Stock without orders, in which each load has its rank.
        options: The solver and its settings.
        clocks: The time limits.
        on_progress: Called with each better plan or bound, if given.
        share: Of the time that finishing will leave.

    Raises:
        InputError: The solver has no model of this warehouse.
    """
    if not (buried := buried_loads(warehouse)):
        return Solved(warehouse, sealed_count(Floor(warehouse)))
    lenient = _allowing_mixing(warehouse.layout)
    patience = clocks.search.share(share * _STRICT_SHARE) if lenient else Clock()
    strict = _run(warehouse, buried, options, clocks, on_progress, share, patience)
    if strict.sorts or not lenient:
        return strict
    mixed = _run(
        replace(warehouse, layout=lenient), buried, options, clocks, on_progress, share, Clock()
    )
    bounds = mixed.bounds._replace(optimal=mixed.bounds.optimal and strict.bounds.moves is None)
    better = mixed if mixed.value.blocking < strict.value.blocking else strict
    return better._replace(
        warehouse=warehouse, bounds=bounds, has_rules=True, mixes=better is mixed
    )


def _run(
    warehouse: Warehouse,
    buried: Sequence[str],
    options: Options,
    clocks: Clocks,
    on_progress: Listener | None,
    share: float,
    patience: Clock,
) -> Solved:
    """The solver is stopped if it has no plan that sorts when `patience` ends."""
    started, grace = time.monotonic(), clocks.finishing
    try:
        cost = MoveCost.of_objective(warehouse.layout, options.objective, options.timing)
        divider = Divider(site := Site(warehouse, grace, cost))
        depths = divider.fewest_blocking(grace.share(STEP_SHARE) if divider.wide else grace).depths
    except OutOfTime:
        return Solved(
            warehouse,
            sealed_count(Floor(warehouse)),
            buried,
            len(buried),
            value=Value(math.inf, False, 0, 0),
            bounds=ProvenBounds(False, 0, 0.0, False),
        )

    def report(incumbent: Incumbent) -> None:
        assert on_progress
        on_progress(None if incumbent.blocking else incumbent.moves, incumbent.bounds())

    best = Incumbent(site, report if on_progress else None)
    in_order = (x.counts[n] - x.blocking[n] for x, n in zip(site.corridors, depths, strict=True))
    blocking = len(warehouse.loads) - sum(in_order)
    if site.frozen or site.unreachable:
        blocking = _misplaced(warehouse, lanes_of(site, depths))
    sealed = sum(site.sealed.values())
    preparation = time.monotonic() - started
    kept = finishing_seconds(options, blocking, preparation)
    clock = clocks.search.keeping(min(kept, _MAX_FINISHING_SHARE * clocks.search.left())).share(
        share
    )
    with suppress(OutOfTime):
        clock = Clock(
            clock.deadline,
            lambda: clocks.search.expired() or (best.blocking > 0 and patience.expired()),
        )
        load_solver(options.solver)(divider, best, options, clock)
    return Solved(
        warehouse=warehouse,
        sealed=sealed,
        buried=buried,
        blocking=blocking,
        lanes=best.lanes or lanes_of(site, depths),
        moves=best.moves,
        value=best.value._replace(blocking=best.blocking + site.shut_in),
        bounds=best.bounds(),
        complete=best.complete,
        must_seal=best.must_seal,
        shut_in=site.shut_in,
        has_rules=site.has_rules,
        own_lanes=site.has_lane_rules,
        preparation=preparation,
        note=best.note,
    )


def _allowing_mixing(layout: Layout) -> Layout | None:
    """The layout without `share` wherever that may give way; None if it may nowhere."""

    def gives_way(rules: StorageRules) -> bool:
        return bool(rules.allow_mixing) and rules.share not in (None, Share.ANY)

    def lifted(rules: StorageRules) -> StorageRules:
        return replace(rules, share=Share.ANY) if gives_way(rules) else rules

    in_bays = {bay: rules_at(layout, (bay.row, bay.col)) for bay in layout.bay_settings}
    if not any(map(gives_way, (layout.rules, *in_bays.values()))):
        return None
    bays = tuple(replace(bay, rules=lifted(rules)) for bay, rules in in_bays.items())
    return replace(layout, rules=lifted(layout.rules), bay_settings=bays)


def count_blocking(warehouse: Warehouse, clock: Clock, lanes: Sequence[Lane] = ()) -> int:
    """Return the blocking loads of `warehouse` on its best division.

    If `clock` leaves no time for that, they are counted on these `lanes`.
    """
    with suppress(OutOfTime):
        lanes = min_blocking_lanes(Divider(Site(warehouse, clock)), clock)
    return _misplaced(warehouse, lanes)


def finishing_seconds(options: Options, blocking: int, preparation: float = 0.0) -> float:
    """Return the seconds to keep back from the solver, for what `options` ask afterwards.

    `blocking` loads will move, and preparing the lanes took `preparation` seconds.
    """
    seconds = _PREPARATION_SHARE * preparation + _SECONDS_PER_MOVE * blocking
    if options.schedule or options.window is not None:
        seconds += _SECONDS_PER_SCHEDULED_MOVE * blocking + _SCHEDULE_SHARE * options.time_limit
    if options.max_moves is not None or options.window is not None:
        seconds += _BUDGET_SHARE * options.time_limit
    return seconds


def _misplaced(warehouse: Warehouse, lanes: Sequence[Lane]) -> int:
    """The loads that block, and those with a turn that are in a closed slot or in no lane."""
    floor, ranks = Floor(warehouse), warehouse.ranks
    found = warehouse.requested_ranks.keys() & floor.loads.keys()
    for lane in lanes:
        loads = [x for cell in lane.cells[::-1] for x in floor.stacks.get(cell, ())]
        order = [ranks[load] for load in loads]
        placed = next((at for at in range(1, len(order)) if order[at] > order[at - 1]), len(order))
        found.difference_update(x for x in loads[:placed] if not floor.is_in_closed_slot(x))
        found.update(loads[placed:])
    return len(found)
