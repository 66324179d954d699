"""Moves that a simulated vehicle drives, through a real broker."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from mosquitto import schema_faults, until

from mupmp_planner.examples import example_path
from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace, Phase
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import Warehouse, is_sorted

SCENARIO = read_warehouse(example_path("two-tier"))
JOBS = [Job.of(SCENARIO.layout, move) for move in plan(SCENARIO).moves]
VERSIONS = ("2.0.0", "2.1.0", "3.0.0")


def given(**setup):
    return pytest.mark.parametrize("setup", [setup], ids=["-".join(setup)])


@pytest.mark.parametrize(
    "setup",
    [
        *({"version": version} for version in VERSIONS),
        {"level": "v1", "topic_version": "v1"},
        {"rear_forks": True},
        {"reports": lambda load: "made up", "scanned_ids": False},
    ],
)
def test_a_plan_is_driven_with_one_order_per_move(site):
    phases = []
    outcome = site.drive(JOBS, report=lambda index, phase: phases.append(phase))
    assert (outcome.code, phases) == (ErrorCode.NONE, [*Phase] * 2)
    assert is_sorted(Warehouse(SCENARIO.layout, tuple(site.stock.snapshot()[1])))
    orders = {order["orderId"]: order for order in map(json.loads, site.received["order"])}
    assert len(orders) == 2 and all(x["released"] for y in orders.values() for x in y["nodes"])
    for order in orders.values():
        parts = order["nodes"] + order["edges"]
        assert sorted(part["sequenceId"] for part in parts) == list(range(len(parts)))
        assert [a["actionType"] for node in order["nodes"] for a in node["actions"]] == [
            "pick",
            "drop",
        ]


@pytest.mark.parametrize("setup", [{"version": version} for version in VERSIONS])
def test_a_failed_pick_is_canceled_and_every_message_fits_its_schema(site, request):
    assert site.drive(JOBS[:1]).code is ErrorCode.NONE
    assert site.drive(JOBS[:1]).code is ErrorCode.PICK_FAILED
    until(lambda: any(b"cancelOrder" in text for text in site.received["instantActions"]))
    assert {json.loads(text)["version"] for text in site.received["order"]} == {site.version}
    for topic, texts in site.received.items():
        # Before it has heard the vehicle, the adapter asks for a state in the usual version.
        messages = [x for x in map(json.loads, list(texts)) if x["version"] == site.version]
        if (site.version, topic) == ("2.0.0", "instantActions"):  # the text of 2.0 is as 2.1
            messages = [message | {"version": "2.1.0"} for message in messages]
        faults = schema_faults(request.getfixturevalue("outside_data"), topic, messages)
        assert messages and not faults


@given(reports=lambda load: "P99")
def test_a_scanned_id_that_contradicts_ours_is_a_fault(site):
    outcome = site.drive(JOBS)
    assert (outcome.code, outcome.load_place) == (ErrorCode.PICK_FAILED, LoadPlace.UNKNOWN)
    assert "'P99'" in outcome.message and "scanned_ids" in outcome.message


@pytest.mark.parametrize("setup", [{"version": version} for version in VERSIONS])
def test_a_vehicle_whose_factsheet_falls_short_is_refused_before_any_order(site):
    site.truck.set(max_height=0.5)
    request = {"actions": [{"actionId": "a", "actionType": "factsheetRequest"}]}
    site.tap.publish(site.own.topic("instantActions"), json.dumps(request))
    assert "at most 0.5 m, but the top tier is at 1.2 m" in until(site.vehicle.unavailable_reason)
    assert site.drive(JOBS).code is ErrorCode.NOT_READY and not site.received["order"]


@pytest.mark.parametrize("setup", [{"version": version} for version in VERSIONS])
def test_a_vehicle_that_has_not_picked_is_recalled_and_takes_the_move_later(site):
    site.truck.speed = 0.01
    outcome = site.drive(JOBS, recalled=lambda: site.vehicle.state.driving)
    assert (outcome.code, outcome.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)
    assert site.stock.snapshot()[0] == 0 and site.vehicle.unavailable_reason() is None
    site.truck.speed = 15
    assert site.drive(JOBS).moves_done == 2


def test_a_loaded_vehicle_ends_its_move_when_recalled(site):
    outcome = site.drive(JOBS, recalled=lambda: site.stock.snapshot()[0] > 0)
    assert (outcome.moves_done, outcome.load_place) == (1, LoadPlace.AT_TARGET)


@given(layout=replace(SCENARIO.layout, parking=((1, 5),)), parking_delay=0)
def test_a_vehicle_that_has_finished_parks_and_a_move_interrupts_that(site):
    with site.vehicle.changed:  # so that it is slow from the start
        assert site.drive(JOBS[:1]).code is ErrorCode.NONE
        site.truck.speed = 0.01
    until(lambda: site.vehicle.repositioning and site.vehicle.state.driving)
    assert site.vehicle.unavailable_reason() is None and not site.vehicle.has_foreign_order
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(site.drive, JOBS[1:])
        until(lambda: not site.vehicle.repositioning)
        site.truck.speed = 15
    assert outcome.result().code is ErrorCode.NONE
    until(lambda: site.layout.cell_at(*site.truck.pose[:2]) == (1, 5))


def test_a_move_survives_a_restart_of_the_broker(site):
    def report(index, phase):
        if (index, phase) == (0, Phase.PICK):
            site.server.close()
            until(lambda: not site.link.connected)
            site.server.start()

    assert site.drive(JOBS, report=report).moves_done == 2


def test_a_rejected_order_leaves_the_load_at_its_source(site):
    site.truck.set(max_height=0.5)
    outcome = site.drive(JOBS)
    assert (outcome.code, outcome.load_place) == (ErrorCode.NOT_READY, LoadPlace.AT_SOURCE)
    assert "do not lift so high" in outcome.message


def test_manual_mode_in_mid_move_leaves_the_load_unknown(site):
    site.at_the_load.append(lambda: site.truck.set(paused=True))
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(site.drive, JOBS)
        until(lambda: site.vehicle.state.loads)
        site.truck.set(mode="MANUAL")
    assert (outcome.result().code, outcome.result().load_place) == (101, LoadPlace.UNKNOWN)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"field_violation": True}, "field"), ({"battery": 9}, "batt"), ({"mode": "SERVICE"}, "mode")],
)
def test_only_an_automatic_vehicle_with_charge_is_offered(site, change, cause):
    site.truck.set(**change)
    assert cause in until(site.vehicle.unavailable_reason)
    assert site.drive(JOBS).code is ErrorCode.NOT_READY and not site.received["order"]
