"""Our simulator beside SLAPStack on Crossstacks, and our advice inside SLAPStack on WEPA.

Usage: python benchmarks/slapstack_check.py {simulator,advice} ...
It needs slapstack and slapstack-controls 0.1.1, which write 1 GB of caches to the working folder.
"""

from __future__ import annotations

import argparse
import copy
import math
import random
from collections import Counter, deque
from collections.abc import Callable, Container
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import datetime, timezone
from functools import cache, lru_cache, partial
from itertools import chain, pairwise
from statistics import fmean, median, quantiles
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from slapstack import core_state_lane_manager, core_state_location_manager, helpers
from slapstack import core_state_route_manager as routes
from slapstack.core import Input, SimulationParameters, SlapCore, SlapLogger
from slapstack_controls import storage_policies as theirs

from mupmp_planner.demand.advice import AT_DOCK, Advisor
from mupmp_planner.demand.arrivals import HORIZON, Arrival, production_runs
from mupmp_planner.demand.history import DAY, OrderStream
from mupmp_planner.dispatch.settings import Settings
from mupmp_planner.formats.history import read_history, read_initial_stock
from mupmp_planner.formats.layout_csv import read_docks
from mupmp_planner.formats.sources import read_layout
from mupmp_planner.sim.payoff import order_replay
from mupmp_planner.sim.payoff.forklifts import Trip
from mupmp_planner.sim.payoff.replay_wms import ReplayWms
from mupmp_planner.warehouse import Floor, Layout, Load, Order, Position, Side, Slot, Warehouse
from mupmp_planner.warehouse.layout import Bin

HOUR = 3600.0
LOOK_AHEAD = 8 * HOUR  # for which advice knows the retrievals
SITES = {
    "crossstacks": {"n_levels": 1, "unit_distance": 1.1, "agv_speed": 1.2, "pure_lanes": False,
                    "material_handling_time": 45, "pallet_shift_penalty_factor": 90},
    "wepastacks": {"n_levels": 3, "unit_distance": 1.4, "agv_speed": 2.0, "pure_lanes": True,
                   "material_handling_time": 15, "pallet_shift_penalty_factor": 20},
}  # fmt: skip
at = partial(datetime.fromtimestamp, tz=timezone.utc)


class NoLog(SlapLogger):
    def log_state(self) -> None:
        pass


def start(site: str, vehicles: int, seed: int, days: float = np.inf) -> SlapCore:
    """Return SLAPStack with the initial stock of `site`, and its orders of the first `days`."""
    with redirect_stdout(None), np.errstate(invalid="ignore"):
        params = SimulationParameters(
            use_case=site, use_case_n_partitions=1, use_case_partition_to_use=0, n_agvs=vehicles,
            initial_pallets_storage_strategy=theirs.ClosestOpenLocation(),
            generate_orders=False, resetting=False, **SITES[site],
        )  # fmt: skip
        # WEPA numbers its output docks from 1, but SLAPStack counts them on from the inputs.
        offset = params.n_sources if site == "wepastacks" else 0
        params.order_list = [
            (kind, sku, time, dock + offset * (kind == "retrieval"), *rest)
            for kind, sku, time, dock, *rest in params.order_list
            if time <= params.order_list[0][2] + days * DAY
        ]
        core = SlapCore(Input(params, seed), NoLog(""))
        core.reset()
    if len(core.state.agv_manager.agv_index) < vehicles:
        raise SystemExit("SLAPStack has dropped vehicles that drew one cell: give another --seed")
    np.random.seed(seed)
    speed_up(core.state)
    return core


def lanes_of(state: Any) -> dict[tuple[int, int, int], dict[int, Slot]]:
    """Return SLAPStack's lanes by its keys, each with its numbered slots in order of filling."""
    lanes, shape = {}, state.S.shape
    for point, pair in state.location_manager.lane_manager.lane_clusters.items():
        for way, lane in pair.items():
            slots = [Slot(int(r), int(c), tier) for r, c in lane.tiles for tier in range(shape[2])]
            lanes[point[0], point[1], way.value] = {helpers.ravel(x, shape): x for x in slots}
    return {key: lane for key, lane in lanes.items() if lane}


def speed_up(state: Any) -> None:
    """Spare SLAPStack deep copies, slow enums, debugging records and repeated look-ups."""
    routes.deepcopy, routes.Route.__str__ = copy.copy, lambda _: ""
    keys = SimpleNamespace(**{key.name: key.value for key in helpers.StorageKeys})
    core_state_lane_manager.StorageKeys = core_state_location_manager.StorageKeys = keys
    state.add_travel_event = state.remove_travel_event = lambda _: None
    distance = cache(state.routing.get_distance)
    state.routing.get_distance = lambda origin, goal: distance(tuple(origin), tuple(goal))
    manager, lanes = state.location_manager.lane_manager, lanes_of(state)
    slow = manager.get_locations_in_lanes
    quick = lru_cache(256)(lambda some: set(chain.from_iterable(lanes[key] for key in some)))
    manager.get_locations_in_lanes = lambda x, asint=False: quick(tuple(x)) if asint else slow(x)


def run_slapstack(name: str, core: SlapCore, storage: Any, retrieval: Any) -> None:
    state, done = core.state, False
    while not done:
        if core.decision_mode == "delivery":
            action = storage.get_action(state, core)
        else:
            action = retrieval.get_action(state)
            if isinstance(storage, Advised):
                storage.note_retrieval(core.previous_event, action)
        _, done = core.step(action)
    orders, legs = state.trackers.finished_orders, state.trackers.travel_event_statistics
    served = [(x.type == "retrieval", x.completion_time - x.time) for x in orders]
    work = sum(vehicle.utilization for vehicle in state.agv_manager.agv_index.values())
    moved = state.trackers.number_of_pallet_shifts
    report(name, served, legs.total_travel_time, legs.t_delivery_1st_leg, work, moved)


def report(
    name: str, served: list[tuple[bool, float]], travel: float, fetch: float, work: float, dug: int
) -> None:
    """Print a run. `served` says of each order whether it is a retrieval, and its service time."""
    inbound, outbound = ([time for out, time in served if out == kind] for kind in (False, True))
    print(
        f"{name}: {len(served):,} orders, service time {fmean(inbound + outbound):.0f} s "
        f"(deliveries {fmean(inbound):.0f} s, median {median(inbound):.0f} s; retrievals "
        f"{fmean(outbound):.0f} s, 95th percentile {quantiles(outbound, n=20)[-1]:.0f} s), "
        f"travel {travel / HOUR:,.0f} h (empty to deliveries {fetch / HOUR:,.0f} h), "
        f"vehicles {work / HOUR:,.0f} h, {dug:,} pallets in the way",
        flush=True,
    )


def read_site(params: Any) -> tuple[Layout, OrderStream]:
    """Read the files of SLAPStack's `params` with our own readers."""
    layout = read_layout(params.layout_path, "slapstack")
    layout = replace(layout, tiers=params.n_levels, cell_size=params.unit_distance)
    docks, stock = read_docks(params.layout_path, layout), params.initial_sku_path
    assert docks
    return layout, OrderStream(read_history(params.order_path, docks), read_initial_stock(stock))


class ShiftingWms(ReplayWms):
    """Digs as SLAPStack does in a lane for two: the pallet in the way moves to the rear."""

    def _queue_wanting(self, load: Load, now: float) -> None:
        return None

    def _rehandle(self, queue: Any, load: Load, point: Any, bookings: Any, now: float) -> Trip:
        self._take_front(point)
        wanted, source = self._take_front(point)
        self._store(load, source)
        queue.tickets[0].rehandles += 1
        # Two more stops at the dock take 90 s of handling, which is SLAPStack's penalty.
        return Trip([source, *[queue.first.dock] * 3], [self._serve(queue, wanted, now)])


def run_ours(name: str, params: Any, adopted: Container[str]) -> None:
    """Run our simulator as in SLAPStack's `params`, and with its `adopted` ways."""
    layout, stream = read_site(params)
    if "lanes" in adopted:
        layout = replace(layout, sides=(Side.EAST, Side.WEST))
    if "ties" in adopted:  # its heap gives orders of the same second in no set order
        draw = random.Random(0).random
        stream = replace(
            stream, orders=tuple(sorted(stream.orders, key=lambda x: (x.time, draw())))
        )
    speed, handling = params.agv_speed, params.material_handling_time
    settings = Settings(speed=speed, lane_speed=speed, handling=handling)
    operation = order_replay.Operation(
        params.n_agvs, put_away="nearest", settings=settings, charging=0, warm_up=0
    )
    with patch.object(
        order_replay, "ReplayWms", ShiftingWms if "digging" in adopted else ReplayWms
    ):
        run = order_replay.Replay(layout, stream, operation, sorting=False, advice=False)
    layout, timing, begin = run.wms.floor.layout, settings.timing, run.fleet.begin
    travel, fetch = [], []

    def metered(robot: Any, state: Any, trip: Trip, now: float) -> float:
        places = [layout.access_point(x) if isinstance(x, Position) else x for x in trip.stops]
        drives = [timing.travel(layout, *leg) for leg in pairwise([robot.place, *places])]
        visits = [timing.visit(layout, x) - handling for x in trip.stops if isinstance(x, Position)]
        travel.append(sum(drives + visits))
        fetch.append(0 if isinstance(trip.stops[0], Position) else drives[0])
        return begin(robot, state, trip, now)

    def in_a_straight_line(trip: Trip) -> Any:
        return min(run.fleet.free, key=lambda robot: math.dist(robot.place[:2], trip.stops[0][:2]))

    nearest = in_a_straight_line if "dispatch" in adopted else run.fleet.nearest
    with patch.multiple(run.fleet, begin=metered, nearest=nearest):
        list(run.arrivals())
    served = [(x.order.retrieval, x.wait) for x in run.wms.tickets]
    moved = sum(x.rehandles for x in run.wms.tickets)
    report(name, served, sum(travel), sum(fetch), run.record.order_work, moved)


def check_simulator(args: argparse.Namespace) -> None:
    core = start("crossstacks", args.vehicles, args.seed)
    ways = ["lanes", "digging", "dispatch", "ties"]
    for count in range(len(ways) + 1):
        run_ours(" + its ".join(["ours", *ways[:count]]), core.state.params, ways[:count])
    run_slapstack("SLAPStack", core, theirs.ClosestOpenLocation(), theirs.BatchFIFO())


class OldestBatch(theirs.RetrievalPolicy):
    """FIFO by batch among the free lanes, then the fewest pallets in the way, then the emptiest."""

    def __init__(self, state: Any) -> None:
        super().__init__()
        self._places = {
            number: ((key[:2], helpers.AccessDirection(key[2])), rank, len(lane))
            for key, lane in lanes_of(state).items()
            for rank, number in enumerate(lane)
        }
        begun = {x[4]: x[2] for x in reversed(state.params.order_list) if x[0] == "delivery"}
        self._begun = np.array([begun.get(batch, 0) for batch in range(max(begun) + 1)])

    def get_action(self, state: Any) -> int:
        room = state.location_manager.n_open_locations_per_lane
        slots = np.fromiter(state.location_manager.legal_actions, int)
        delivered = state.T.ravel()[slots] >= state.params.order_list[0][2]
        ages = self._begun[state.B.ravel()[slots].astype(int)] * delivered  # initial stock: 0

        def effort(slot: int) -> tuple[int, int, int]:
            lane, rank, size = self._places[slot]
            return size - room[lane] - rank, rank, slot

        return min(slots[ages == ages.min()].tolist(), key=effort)


class Advised(theirs.StoragePolicy):
    """Asks an `Advisor`, whose floor shows each pick and drop as soon as its lane is locked."""

    def __init__(self, state: Any) -> None:
        super().__init__()
        layout, stream = read_site(state.params)
        lanes = {key: list(lane.values()) for key, lane in lanes_of(state).items()}
        bins = (
            Bin(Side.SOUTH if lane[0].row < key[0] else Side.NORTH, tuple({x.cell for x in lane}))
            for key, lane in lanes.items()
        )
        self._floor = Floor(Warehouse(layout.with_bins(bins)))
        self._advisor, self._orders, self._lanes = Advisor(self._floor), stream.orders, lanes
        self._onward = {x: lane[rank:] for lane in lanes.values() for rank, x in enumerate(lane)}
        self._shape = state.S.shape
        for slot in filter(state.S.__getitem__, self._onward):
            self._put(Load(f"initial {slot}", slot, sku=str(state.S[slot]), received=at(0)), slot)
        self._later_orders = deque(order for order in stream.orders if order.retrieval)
        self._later_batches = deque(production_runs(stream))
        self._wanted = Counter[tuple[str, float]]()  # pallets by article and time
        self._planned: dict[str, Arrival] = {}  # by batch

    def get_action(self, state: Any, core: Any = None) -> int:
        number, now = core.previous_event.order.order_number, state.time
        order, locations = self._orders[number - 1], state.location_manager
        self._look_ahead(now)
        self._advisor.set_orders(Order("", sku, n, at(t)) for (sku, t), n in self._wanted.items())
        batch = self._planned[order.batch]
        self._planned[order.batch] = batch._replace(pallets=batch.pallets - 1)
        load = Load(str(number), AT_DOCK, sku=order.sku, batch=order.batch, received=at(order.time))
        held = {self._lanes[key][-1].cell for key in locations.lane_manager.locked_lanes}
        [advice] = self._advisor.advise_all(
            [load], now, order.dock, held, 0, self._planned.values()
        )
        if batch.pallets == 1:
            del self._planned[order.batch]
        self._put(load, slot := advice.choices[0].position.slot)
        self._advisor.refresh(now)  # it sees the pallet arrive, even if that leaves at once
        assert helpers.ravel(slot, self._shape) in locations.get_open_locations()
        return helpers.ravel(slot, self._shape)

    def note_retrieval(self, order: Any, action: int) -> None:
        """Take the pallet out. Those in its way each move up one slot, as in SLAPStack."""
        self._look_ahead(order.time)
        self._wanted -= Counter([(str(order.SKU), order.time)])
        stacks, onward = (
            self._floor.stacks,
            self._onward[Slot(*helpers.unravel(action, self._shape))],
        )
        slots = [x for x in onward if x.tier < len(stacks.get(x.cell, ()))]
        *in_the_way, load = [self._floor.take(stacks[x.cell][-1]) for x in reversed(slots)]
        assert load.sku == str(order.SKU)
        self._advisor.stock_changed({x.cell for x in slots})
        for other, slot in zip(reversed(in_the_way), slots, strict=False):
            self._put(other, slot)

    def _look_ahead(self, now: float) -> None:
        while self._later_orders and self._later_orders[0].time <= now + LOOK_AHEAD:
            order = self._later_orders.popleft()
            self._wanted[order.sku, order.time] += 1
        while self._later_batches and self._later_batches[0].time <= now + HORIZON:
            batch = self._later_batches.popleft()
            self._planned[batch.batch] = batch

    def _put(self, load: Load, slot: Slot) -> None:
        self._floor.put(load, slot)
        self._advisor.stock_changed([slot.cell])


POLICIES: dict[str, Callable[[Any], Any]] = {
    "advice": Advised,
    "closest": lambda _: theirs.ClosestOpenLocation(),
    "closest-mixed": lambda _: theirs.ClosestOpenLocation(very_greedy=True),
    "random": lambda _: theirs.RandomOpenLocation(),
    "popularity": lambda _: theirs.ClassBasedPopularity(),
    "popularity-ahead": lambda _: theirs.ClassBasedPopularity(future_counts=True),
    "cycle-time": lambda _: theirs.ClassBasedCycleTime(),
}


def has_room(state: Any, *vehicle: object) -> bool:
    fetching = state.trackers.travel_event_statistics.get_unbound_travel_events()
    return len(state.location_manager.get_open_locations()) > fetching


def check_advice(args: argparse.Namespace) -> None:
    for name in args.policies:
        core = start("wepastacks", args.vehicles, args.seed, args.days)
        if args.true_room:  # SLAPStack goes on counting lanes as full after they have been emptied
            core.state.delivery_possible = partial(has_room, core.state)
        retrieval = theirs.BatchFIFO() if args.their_fifo else OldestBatch(core.state)
        run_slapstack(name, core, POLICIES[name](core.state), retrieval)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    simulator = commands.add_parser("simulator", help="both simulators on Crossstacks")
    advice = commands.add_parser("advice", help="put-away policies in SLAPStack on WEPA")
    for command, run, vehicles in (simulator, check_simulator, 14), (advice, check_advice, 40):
        command.add_argument("--vehicles", type=int, default=vehicles)
        command.add_argument("--seed", type=int, default=2)
        command.set_defaults(run=run)
    advice.add_argument("policies", nargs="+", choices=POLICIES)
    advice.add_argument("--days", type=float, default=np.inf, help="from the first order")
    advice.add_argument("--their-fifo", action="store_true", help="retrieve by BatchFIFO")
    advice.add_argument("--true-room", action="store_true", help="mend the count of full lanes")
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
