"""The adapter and the virtual vehicles of npm's vda-5050-lib, unpatched, through a real broker.

MUPMP_VDA5050_LIB and MUPMP_VDA5050_VERSION run these on another build of that library.
"""

import json
import logging
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from mosquitto import Mosquitto, Referee, controlled, schema_faults, until
from ros_support import PATIENCE

from mupmp_planner.adapters.vda5050.broker import Broker, Connection
from mupmp_planner.adapters.vda5050.forklift import Vda5050Forklift
from mupmp_planner.adapters.vda5050.library import LIBRARY_VERSION, LibraryVehicles, find
from mupmp_planner.adapters.vda5050.messages import Address
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.adapters.vda5050.simulated_vehicle import SimulatedStock, start_poses
from mupmp_planner.adapters.vda5050.vehicle import Vehicle
from mupmp_planner.examples import example_path
from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace, Phase
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import InputError, is_sorted

LOG = logging.getLogger("vda5050")
VERSION = os.environ.get("MUPMP_VDA5050_VERSION", LIBRARY_VERSION)
PACKAGE = "mupmp_planner.adapters.vda5050"
ADDRESSES = {name: Address("Acme", name) for name in ("r1", "r2")}


@pytest.fixture(autouse=True)
def library():
    try:
        find()
    except InputError as error:
        (pytest.fail if os.environ.get("MUPMP_REQUIRE_VDA_LIB") else pytest.skip)(str(error))


@pytest.mark.parametrize("example", ["demo", "one-way"])
def test_two_vehicles_sort_through_a_cancel_and_a_restart_of_the_broker(tmp_path, example, request):
    scenario = read_warehouse(example_path(example))
    layout, moves, stock = scenario.layout, plan(scenario).moves, SimulatedStock(scenario)
    jobs, outcomes, sent = [Job.of(layout, move) for move in moves], {}, []
    with ExitStack() as stack:
        server = stack.enter_context(closing(Mosquitto(tmp_path)))
        broker = Broker("127.0.0.1", server.port)
        link = stack.enter_context(closing(Connection(broker, LOG)))
        settings = Settings(scanned_ids=False, parking_delay=0)
        vehicles = {name: Vehicle(link, x, layout, settings) for name, x in ADDRESSES.items()}
        for address in ADDRESSES.values():
            for topic in ("order", "instantActions"):
                link.subscribe(
                    address.topic(topic), lambda x, t=topic: sent.append((t, json.loads(x)))
                )
        traffic = stack.enter_context(controlled(vehicles))
        link.open()
        starts = dict(
            zip(
                ADDRESSES, zip(ADDRESSES.values(), start_poses(layout, 2), strict=True), strict=True
            )
        )
        stack.enter_context(
            closing(
                LibraryVehicles(broker, starts, stock, LOG, speed=0.8, speedup=12, version=VERSION)
            )
        )
        until(lambda: not any(vehicle.unavailable_reason() for vehicle in vehicles.values()))

        first = vehicles["r1"]
        far = max(
            jobs,
            key=lambda x: layout.network.unloaded.distance(
                layout.parking[0], layout.access_point(x.source.position)
            ),
        )
        outcome = run_jobs(
            Vda5050Forklift(traffic, "r1"), [far], recalled=lambda: first.state.driving
        )
        assert (outcome.code, outcome.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)

        def restart(_, phase):
            if phase is Phase.TO_TARGET and not outcomes.get("restarted"):
                outcomes["restarted"] = True
                server.close()
                until(lambda: not link.connected)
                server.start()

        def work(name, indices):
            vehicle, forklift = vehicles[name], Vda5050Forklift(traffic, name)
            for index in indices:
                until(
                    lambda n=index: (
                        all(x in outcomes for x in moves[n].after)
                        and not vehicle.unavailable_reason()
                    )
                )
                report = restart if index == 0 else lambda *_: None
                outcomes[index] = run_jobs(forklift, [jobs[index]], report=report)
                assert outcomes[index].code is ErrorCode.NONE, outcomes[index]

        with ThreadPoolExecutor() as pool:
            list(pool.map(work, vehicles, (range(n, len(jobs), 2) for n in (0, 1))))
        until(lambda: stock.snapshot()[0] == 2 * len(moves))
        assert is_sorted(replace(scenario, loads=stock.snapshot()[1])) and outcomes["restarted"]

        until(
            lambda: (
                {layout.cell_at(*x.last_pose[:2]) for x in vehicles.values()} == set(layout.parking)
            )
        )
    orders = [message for topic, message in sent if topic == "order"]
    assert orders and not schema_faults(request.getfixturevalue("outside_data"), "order", orders)


SINGLE_WIDTH = """
format: 1
layout:
  sides: [north]
  cell_size: 1.5
  origin: {x: 0, y: 0}
  parking: [{row: 0, col: 0}, {row: 0, col: 2}, {row: 0, col: 4}]
  map: |
    ,#,#,####
    .........
    #SS#SS#SS
    #SS#SS#SS
loads:
""" + "".join(
    f"  - {{id: P{row}{col}, row: {row}, col: {col}, priority: {4 - row}}}\n"
    for row in (2, 3)
    for col in (1, 4, 7)
)


def test_three_vehicles_sort_single_width_aisles_and_never_hold_the_same_node_or_edge(
    ros, tmp_path
):
    from sites import Site

    (path := tmp_path / "site.yaml").write_text(SINGLE_WIDTH)
    addresses = {f"r{n}": Address("Acme", str(n)) for n in range(3)}
    with ExitStack() as stack:
        server = stack.enter_context(closing(Mosquitto(tmp_path)))
        tap = stack.enter_context(closing(Connection(Broker("127.0.0.1", server.port), LOG)))
        referee = Referee(tap, addresses)
        tap.open()
        shared = {"scenario": path, "host": "127.0.0.1", "port": server.port, "interface": "uagv"}
        shared["vehicles"] = [f"{name}=Acme/{x.serial}" for name, x in addresses.items()]
        site = Site(ros, path)
        ros.start(f"{PACKAGE}.node", **shared, scanned_ids=False, parking_delay=0.1)
        options = {"library": True, "version": VERSION, "speedup": 12.0, "namespace": "/"}
        site.simulator = ros.start(f"{PACKAGE}.simulator", **shared, **options)
        ros.until(lambda: site.fleets and all(x.state == x.FREE for x in site.fleets[-1].robots))
        assert site.start_planner().ends_sorted()
    assert not referee.clashes and referee.nearest > 0.75
    pickers = {x["serialNumber"] for x in referee.orders if '"pick"' in json.dumps(x)}
    assert len(pickers) == 3 and any(order["orderUpdateId"] for order in referee.orders)


def test_the_demo_sorts_a_hall_with_one_way_aisles_given_as_lif(ros, tmp_path):
    Mosquitto(tmp_path).close()  # skips where there is none
    demo = ros.run(sys.executable, "-m", "mupmp_planner.adapters.vda5050.demo")
    assert demo.wait(2 * PATIENCE) == 0
    for line in ("forklift_1 takes", "forklift_2 takes", "The warehouse is sorted"):
        assert line in demo.output
