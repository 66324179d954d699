"""The simulated site's own work, which reserves its lanes."""

import threading
import time
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import pytest
from sorting_site import THREE

from mupmp_planner.dispatch.inputs import RobotState
from mupmp_planner.sim.forklift import FaultInjector, SimulatedForklift
from mupmp_planner.sim.generator import generate
from mupmp_planner.sim.tasks import OrderTasks, RelocationTasks
from mupmp_planner.sim.warehouse import SimulatedWarehouse
from mupmp_planner.warehouse import Order, Side, Timing
from mupmp_planner.warehouse.sealing import sealed_count

DAY = datetime(2030, 3, 1, tzinfo=timezone.utc)
STOCK = generate((3, 3), (1, 2), 0.6, 5, 1, 2, [Side.NORTH])


def grant_all(work, now):
    work.advance(now, [each.id for each in work.reservations()])


def test_no_robot_sets_off_before_its_lanes_are_granted():
    work = OrderTasks(world := SimulatedWarehouse(THREE, 1, Timing()), 10)
    for now in range(100):
        work.advance(now, ())
    assert len(work.reservations()) == 1 and not work.waiting and world.revision == 1
    grant_all(work, 100)
    assert world.status(False, None, 100).robots[0].state is RobotState.BUSY
    assert world.vehicles["forklift_1"].held_cells == work.reservations()[0].cells


def test_a_task_waits_while_every_robot_sorts():
    work = OrderTasks(world := SimulatedWarehouse(THREE, 1, Timing()), 10)
    world.vehicles["forklift_1"].job = object()
    for now in range(3):
        grant_all(work, now)
    assert work.waiting == 1 and world.status(False, None, 3, work.waiting).orders_waiting == 1


def with_due_times(load):
    return replace(load, priority=None, due=DAY + timedelta(hours=load.priority))


def with_articles(load):
    received = DAY - timedelta(days=int(load.id[1:]))
    return replace(load, priority=None, sku=f"A{load.priority}", batch="B", received=received)


@pytest.mark.parametrize("kind", [lambda load: load, with_due_times, with_articles])
def test_loads_come_and_go_for_ever_and_the_fill_stays(kind):
    orders = (Order("SO1", "A1", 2, DAY), Order("SO2", "A2", 1, DAY)) * (kind is with_articles)
    scenario = replace(STOCK, loads=tuple(map(kind, STOCK.loads)), orders=orders)
    work = OrderTasks(world := SimulatedWarehouse(scenario, 3, Timing()), 10)
    for now in range(0, 6000, 10):
        grant_all(work, now)
        assert 0 <= len(scenario.loads) - len(world.loads()) == work.owed <= 4
    assert not world.refused and not sealed_count(world.floor) and len(world.orders) == len(orders)
    assert 0 < work.rehandles < work.done - 30
    assert len(scenario.by_id.keys() - world.floor.snapshot().by_id.keys()) > 10


def test_any_forklifts_can_be_kept_at_work_by_relocations():
    world, lock = SimulatedWarehouse(STOCK, 2, Timing()), threading.Lock()
    faults = FaultInjector(world, "site")
    trucks = {name: SimulatedForklift(name, world, faults, lock, 1e4) for name in world.vehicles}
    work = RelocationTasks(world.layout, trucks, lambda: world.floor, "forklift_2".__eq__, 0)
    deadline = time.monotonic() + 60
    while work.done < 5 and time.monotonic() < deadline:
        with lock:
            grant_all(work, time.monotonic())
        assert not work.is_busy("forklift_1")
        time.sleep(0.002)
    assert work.done == 5 and world.revision > 10 and not world.refused


def test_loads_that_no_robot_may_fetch_do_not_stop_the_work():
    loads = tuple(replace(x, locked=x.priority == 1) for x in THREE.loads)
    work = OrderTasks(SimulatedWarehouse(replace(THREE, loads=loads), 1, Timing()), 10)
    for now in range(0, 2000, 10):
        grant_all(work, now)
    assert work.done > 20
