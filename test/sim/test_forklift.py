"""The simulated forklift, and the faults that can be injected."""

import threading
import time

import pytest
from sketch import sketch
from sorting_site import THREE

from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.sim.forklift import FaultInjector, SimulatedForklift
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import InputError, Move, Position, Side, Timing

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


@pytest.fixture
def world():
    return SimulatedWarehouse(THREE, 2, Timing())


@pytest.fixture
def faults(world):
    return FaultInjector(world, "site")


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (("fire", "", 0), "fault: 'fire'"),
        (("die", "x", 0), "robot: 'x'"),
        (("die", "", -1), "seconds"),
    ],
)
def test_a_wrong_request_names_its_field(faults, asked, cause):
    with pytest.raises(InputError, match=cause):
        faults.inject(*asked, 0.0)


def test_a_fault_stays_with_the_first_robot_that_it_strikes_until_its_time_is_up(faults):
    faults.inject("reject", "", 5, 0.0)
    assert faults.rejects("forklift_2") and not faults.rejects("forklift_1")
    faults.expire(4.9)
    assert faults.rejects("forklift_2")
    faults.expire(5.0)
    assert not faults.rejects("forklift_2")


def test_an_abort_strikes_once_and_in_its_own_phase(faults):
    faults.inject("abort_loaded", "forklift_1", 0, 0.0)
    faults.on_phase("forklift_1", Phase.TO_SOURCE)
    faults.on_phase("forklift_2", Phase.TO_TARGET)
    with pytest.raises(ForkliftError):
        faults.on_phase("forklift_1", Phase.TO_TARGET)
    faults.on_phase("forklift_1", Phase.TO_TARGET)


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        ("stale", [None, None]),
        ("repeat", [(1, 0.0), (1, 0.0)]),
        ("out_of_order", [(2, 1.0), (1, 0.0)]),
        ("restart_revisions", [(0, 1.0), (0, 2.0)]),
    ],
)
def test_occupancy_goes_wrong_as_asked(world, faults, fault, told):
    faults.occupancy(0.0)
    world.move_by_hand()
    faults.inject(fault, "", 0, 0.0)
    assert [x and (x.revision, x.stamp) for x in map(faults.occupancy, (1.0, 2.0))] == told
    faults.inject("mend", "", 0, 2.0)
    assert faults.occupancy(3.0).stamp == 3.0
