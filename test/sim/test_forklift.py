import threading
import time

from sketch import sketch

from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.sim.forklift import FaultInjector, SimulatedForklift
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import Move, Position, Side, Timing

SCENARIO = sketch("...... 2S#### 1S####", ["north"], parking=((0, 5),))
MOVE = Move("1-0", Position(1, 0, 0, Side.NORTH), Position(2, 1, 0, Side.NORTH))
JOBS = [Job.of(SCENARIO.layout, MOVE)]


def forklift(rate):
    world = SimulatedWarehouse(SCENARIO, 1, Timing())
    faults = FaultInjector(world, "site")
    vehicle = world.vehicles["forklift_1"]
    return SimulatedForklift("forklift_1", world, faults, threading.Lock(), rate), world, vehicle


def test_it_drives_the_move_and_then_parks():
    truck, world, vehicle = forklift(1000)
    assert run_jobs(truck, JOBS).moves_done == 1
    assert world.floor.loads["1-0"].slot == MOVE.target.slot
    deadline = time.monotonic() + 30
    while vehicle.cell != (0, 5) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert vehicle.cell == (0, 5)


def test_a_recall_stops_it_where_it_is():
    truck, world, vehicle = forklift(0.001)
    outcome = run_jobs(truck, JOBS, recalled=lambda: vehicle.job is not None)
    assert (outcome.code, outcome.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)
    assert (vehicle.cell, vehicle.job, vehicle.held_cells, world.revision) == (
        (0, 5),
        None,
        set(),
        1,
    )
