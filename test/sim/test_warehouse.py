import pytest
from sketch import sketch

from mupmp_planner.dispatch.inputs import RobotState
from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import Move, Position, Side, Timing
from mupmp_planner.warehouse.sealing import sealed_count

LANES = sketch(".... 2S3S 1S1S", ["north"])
TIMING = Timing(speed=1.0, lane_speed=0.5, handling=10.0)
A, B = "forklift_1", "forklift_2"


def job(world, load, row, col):
    source = Position(*world.floor.loads[load].slot, Side.NORTH)
    return Job.of(world.layout, Move(load, source, Position(row, col, 0, Side.NORTH)))


def drive(world, robot, job, last=Phase.DROP):
    seconds = []
    for phase in list(Phase)[:last]:
        seconds.append(world.begin(robot, phase, job))
        world.end(robot, phase, job)
    return seconds


def states(world, busy=False):
    return [robot.state for robot in world.status(busy, None, 0.0).robots]


def test_a_move_takes_its_time_and_changes_the_stock_twice():
    world = SimulatedWarehouse(LANES, 1, TIMING)
    assert drive(world, A, job(world, "1-2", 2, 3)) == [2, 14, 1, 18]
    assert (world.floor.loads["1-2"].slot, world.revision) == ((2, 3, 0), 3)
    assert (world.vehicles[A].cell, states(world)) == ((0, 3), [RobotState.FREE])


def test_a_load_on_the_forks_is_in_no_slot_but_is_not_lost():
    world = SimulatedWarehouse(LANES, 2, TIMING)
    drive(world, A, job(world, "1-0", 2, 1), Phase.PICK)
    assert "1-0" not in world.floor.loads and len(world.loads()) == 4
    assert states(world, busy=True) == [RobotState.SORTING, RobotState.BUSY]
    world.end_job(A)
    assert states(world) == [RobotState.UNAVAILABLE, RobotState.FREE]
    world.rescue(A)
    assert world.floor.snapshot().by_id == LANES.by_id and states(world)[0] is RobotState.FREE


@pytest.mark.parametrize(
    ("load", "target", "cause"),
    [("2-2", (2, 3), "in the way"), ("1-2", (2, 1), "another forklift")],
)
def test_a_move_that_breaks_a_rule_or_meets_another_is_refused(load, target, cause):
    world = SimulatedWarehouse(LANES, 2, TIMING)
    world.begin(A, Phase.TO_SOURCE, job(world, "1-0", 2, 1))
    with pytest.raises(ForkliftError, match=cause) as raised:
        world.begin(B, Phase.TO_SOURCE, job(world, load, *target))
    assert raised.value.code is ErrorCode.ILLEGAL_MOVE
    assert raised.value.load_place is LoadPlace.AT_SOURCE and len(world.refused) == 1


def test_a_robot_at_work_may_have_a_lane_only_once_the_sorting_robot_has_left_it():
    world = SimulatedWarehouse(LANES, 2, TIMING)
    world.begin(A, Phase.TO_SOURCE, first := job(world, "1-0", 2, 1))
    assert not world.enter(B, {(1, 0)})
    world.end(A, Phase.PICK, first)
    assert not world.enter(B, {(1, 1)}) and world.enter(B, {(1, 0)}) and len(world.refused) == 2


def test_a_vehicle_follows_the_arrows():
    world = SimulatedWarehouse(sketch(">>>v ^S2v ^S1v ^<<<", ["north"]), 1, TIMING)
    first = job(world, "1-2", 2, 1)
    drive(world, A, first, Phase.PICK)
    assert world.begin(A, Phase.TO_TARGET, first) == 11
    world.drive(A, 0.5)
    assert world.vehicles[A].cell == (3, 1)


def test_a_vehicle_cannot_get_to_an_aisle_that_is_cut_off():
    world = SimulatedWarehouse(sketch(".#.. 1#2S", ["north"]), 1, TIMING)
    with pytest.raises(ForkliftError, match="no route"):
        drive(world, A, job(world, "1-2", 1, 3))
    assert states(world) == [RobotState.FREE]


def test_vehicles_start_parked_and_return_to_a_place_that_is_free():
    scenario = sketch("...... 2S#### 1S####", ["north"], parking=((0, 3), (0, 5)))
    world = SimulatedWarehouse(scenario, 2, TIMING)
    drive(world, B, job(world, "1-0", 2, 1))
    assert world.park(B) == 4
    world.drive(B, 1.0)
    assert [vehicle.cell for vehicle in world.vehicles.values()] == [(0, 3), (0, 5)]


@pytest.mark.parametrize("seed", range(10))
def test_people_and_turnover_keep_clear_of_a_robots_lanes_and_seal_nothing(seed):
    world = SimulatedWarehouse(LANES, 1, TIMING, seed)
    world.begin(A, Phase.TO_SOURCE, first := job(world, "1-0", 2, 1))
    world.move_by_hand()
    world.turn_over(2)
    assert world.floor.fault(first.move) is None and len(world.floor.snapshot().loads) == 4
    assert {"N1", "N2"} < world.floor.loads.keys() and not sealed_count(world.floor)
