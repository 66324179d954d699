"""Several simulated vehicles in narrow aisles, through a real broker."""

import logging
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
from mosquitto import Mosquitto, Referee, controlled, until

from mupmp_planner.adapters.vda5050.broker import Broker, Connection
from mupmp_planner.adapters.vda5050.forklift import Vda5050Forklift
from mupmp_planner.adapters.vda5050.messages import Address
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.adapters.vda5050.simulated_vehicle import SimulatedVehicle
from mupmp_planner.adapters.vda5050.vehicle import Vehicle
from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats.lif import grid_routes
from mupmp_planner.warehouse import Layout, Move, Position, Side

LOG = logging.getLogger("vda5050")
N = (Side.NORTH,)
DEAD_END = Layout((".#####", "......", ".#SSSS"), sides=N)
RING = Layout((".......", ".SSSSS.", ".#####.", "......."), sides=N)
COMB = Layout((".......", ".#SSSSS", ".......", ".#SSSSS", ".......", "##SSSSS"), sides=N)
ONE_WAY = Layout((",####,#", ">>>>>>v", "^SSSSSv", "^<<<<<<", "###,###"), sides=N)


@contextmanager
def fleet(folder, layout, starts, **settings):
    settings = Settings(**{"parking_delay": 0.05, "scanned_ids": False} | settings)
    addresses = {f"r{n}": Address("Acme", str(n)) for n in range(len(starts))}
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor())
        server = stack.enter_context(closing(Mosquitto(folder)))
        broker = Broker("127.0.0.1", server.port)
        tap, link = (stack.enter_context(closing(Connection(broker, LOG))) for _ in range(2))
        referee = Referee(tap, addresses)
        vehicles = {name: Vehicle(link, x, layout, settings) for name, x in addresses.items()}
        traffic = stack.enter_context(controlled(vehicles))
        tap.open()
        link.open()
        trucks, futures, over = [], [], threading.Event()
        for address, cell in zip(addresses.values(), starts, strict=True):
            trucks.append(
                SimulatedVehicle(broker, address, layout.pose(cell), lambda *_: "P", LOG, 100)
            )
            stack.callback(trucks[-1].close)
        until(lambda: tap.connected and not any(x.unavailable_reason() for x in vehicles.values()))

        def go(number, *moves, recalled=over.is_set):
            ends = ([Position(*cell, 0, Side.NORTH) for cell in move] for move in moves)
            jobs = [Job.of(layout, Move("P", *move)) for move in ends]
            forklift = Vda5050Forklift(traffic, f"r{number}")
            futures.append(pool.submit(run_jobs, forklift, jobs, recalled=recalled))
            return futures[-1]

        try:
            yield SimpleNamespace(**locals())
        finally:  # a test that fails leaves no move waiting
            for truck in trucks:
                truck.set(mode="MANUAL")
            until(lambda: all(future.done() for future in futures))
        assert not referee.clashes and referee.nearest > 0.5


def succeeds(*futures):
    return [future.result(60).message for future in futures] == [""] * len(futures)


def both_networks(layout):
    return pytest.mark.parametrize(
        "layout", [layout, replace(layout, routes=grid_routes(layout))], ids=["grid", "lif"]
    )


@both_networks(DEAD_END)
def test_a_vehicle_backs_out_of_a_dead_end_to_let_an_idle_one_pass(tmp_path, layout):
    with fleet(tmp_path, layout, [(1, 2), (1, 5)]) as site:
        assert succeeds(site.go(0, ((2, 3), (2, 5))))


@both_networks(RING)
def test_a_vehicle_that_cannot_move_is_driven_round(tmp_path, layout):
    with fleet(tmp_path, layout, [(0, 0), (0, 2)]) as site:
        site.trucks[1].set(mode="MANUAL")
        until(site.vehicles["r1"].unavailable_reason)
        assert succeeds(site.go(0, ((1, 4), (1, 5))))


def test_a_deadlock_raises_the_alarm_and_no_load_is_picked_until_it_is_over(tmp_path):
    with fleet(tmp_path, DEAD_END, [(0, 0), (1, 4)], deadlock_timeout=0.2) as site:
        site.trucks[1].set(mode="MANUAL")
        until(site.vehicles["r1"].unavailable_reason)
        move = site.go(0, ((2, 2), (2, 5)))
        assert "deadlock: the vehicle's route is blocked by r1" in until(
            lambda: site.traffic.waiting_reason("r0")
        )
        released = [x for order in site.referee.orders for x in order["nodes"] if x["released"]]
        assert released and not any(node["actions"] for node in released)
        site.trucks[1].pose = DEAD_END.pose((2, 0))
        site.trucks[1].set()
        assert succeeds(move) and not site.traffic.waiting_reason("r0")


def test_a_blocked_vehicle_that_reports_another_map_does_not_stop_traffic_control(tmp_path):
    with fleet(tmp_path, DEAD_END, [(0, 0), (1, 4)], deadlock_timeout=0.2) as site:
        blocked, obstacle = site.trucks
        obstacle.set(mode="MANUAL")
        until(site.vehicles["r1"].unavailable_reason)
        move = site.go(0, ((2, 2), (2, 5)))
        until(lambda: site.traffic.waiting_reason("r0"))
        blocked.map_id = "mezzanine"
        blocked.set()
        until(lambda: site.vehicles["r0"].last_pose is None)
        obstacle.pose = DEAD_END.pose((1, 5))  # still in the way, so a detour is sought anew
        obstacle.set()
        until(lambda: site.vehicles["r1"].last_pose[:2] == obstacle.pose[:2])
        site.traffic.step()
        blocked.map_id, obstacle.pose = "map", DEAD_END.pose((2, 0))
        assert succeeds(move)


def test_the_alarm_reaches_a_vehicle_that_queues_behind_a_stopped_one(tmp_path):
    with fleet(tmp_path, RING, [(0, 2), (0, 1), (0, 6)], deadlock_timeout=0.2) as site:
        site.trucks[0].speed = 0.0
        site.go(0, ((1, 3), (1, 5)))
        until(lambda: site.vehicles["r0"].trip)
        site.go(1, ((1, 2), (1, 4)))
        site.go(2, ((1, 5), (1, 4)))
        for name in ("r1", "r2"):
            until(lambda name=name: "blocked by r0" in site.traffic.waiting_reason(name))


def test_a_vehicle_that_waits_for_a_release_can_be_recalled(tmp_path):
    with fleet(tmp_path, DEAD_END, [(1, 2), (1, 4)]) as site:
        site.trucks[1].set(mode="MANUAL")
        until(site.vehicles["r1"].unavailable_reason)
        move = site.go(0, ((2, 2), (2, 5)), recalled=lambda: site.vehicles["r0"].state.has_order)
        outcome = move.result(60)
        assert (outcome.code, outcome.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)


@pytest.mark.parametrize(
    ("layout", "fixed"),
    [(COMB, False), (replace(ONE_WAY, parking=((0, 0), (0, 5), (4, 3))), True)],
    ids=["comb", "one-way-lif"],
)
def test_three_vehicles_drive_random_moves_and_never_meet(tmp_path, layout, fixed):
    rng = random.Random(0)
    starts = rng.sample(layout.cells(".><"), 3)
    layout = replace(layout, routes=grid_routes(layout) if fixed else None)
    with fleet(tmp_path, layout, starts) as site:
        moves = [[rng.sample(layout.cells("S"), 2) for _ in range(2)] for _ in starts]
        assert succeeds(*(site.go(number, *own) for number, own in enumerate(moves)))
