"""The adapter and a simulated vehicle, through a real broker."""

import json
import logging
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from mosquitto import Mosquitto, controlled, schema_faults, until

from mupmp_planner.adapters.vda5050.broker import Broker, Connection, Credentials
from mupmp_planner.adapters.vda5050.forklift import Vda5050Forklift
from mupmp_planner.adapters.vda5050.messages import Address
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.adapters.vda5050.simulated_vehicle import SimulatedStock, SimulatedVehicle
from mupmp_planner.adapters.vda5050.vehicle import Vehicle
from mupmp_planner.examples import example_path
from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace, Phase
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats import read_warehouse
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import InputError, Warehouse, is_sorted

LOG = logging.getLogger("vda5050")
ADDRESS = Address("Acme", "0017")
SCENARIO = read_warehouse(example_path("two-tier"))
JOBS = [Job.of(SCENARIO.layout, move) for move in plan(SCENARIO).moves]
TOPICS = ("order", "instantActions", "state", "connection", "factsheet")
VERSIONS = ("2.0.0", "2.1.0", "3.0.0")


def given(**setup):
    return pytest.mark.parametrize("setup", [setup], ids=["-".join(setup)])


@pytest.fixture
def setup():
    """The vehicle's `version`, topic `level` and `reports`; the adapter's `layout` and settings."""
    return {}


@pytest.fixture
def site(tmp_path, setup):
    settings = dict(setup)
    version, layout = settings.pop("version", "2.1.0"), settings.pop("layout", SCENARIO.layout)
    own = replace(ADDRESS, topic_version=settings.pop("level", f"v{version[0]}"))
    reports, settings = settings.pop("reports", str), Settings(**settings)
    with ExitStack() as stack:
        server = stack.enter_context(closing(Mosquitto(tmp_path)))
        broker = Broker("127.0.0.1", server.port)
        tap, link = (stack.enter_context(closing(Connection(broker, LOG))) for _ in range(2))
        received = {topic: [] for topic in TOPICS}
        for topic in TOPICS:
            tap.subscribe(own.topic(topic), received[topic].append, topic in TOPICS[3:])
        vehicle = Vehicle(link, ADDRESS, layout, settings)
        traffic = stack.enter_context(controlled({"r1": vehicle}))
        tap.open()
        link.open()
        until(lambda: tap.connected and link.connected)
        stock = SimulatedStock(SCENARIO, 0.2, 0.0, settings.rear_forks)
        at_the_load = []  # what a test wants done as a pick or a drop begins

        def forks(*action):
            for hook in at_the_load:
                hook()
            return reports(stock.handle("r1", *action))

        truck = SimulatedVehicle(broker, own, layout.pose((1, 1)), forks, LOG, 15, version=version)
        stack.callback(truck.close)
        until(lambda: vehicle.unavailable_reason() is None)
        drive = partial(run_jobs, Vda5050Forklift(traffic, "r1"))
        yield SimpleNamespace(**locals())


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


def test_tls_and_a_password_are_used_and_never_logged(tmp_path, caplog):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("needs openssl and mosquitto_passwd")
    for command in (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out ca -subj /CN=broker "
        "-addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c users fleet s3cret",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    files = f"certfile {tmp_path}/ca\nkeyfile {tmp_path}/key\npassword_file {tmp_path}/users"
    secrets = tmp_path / "secrets"
    secrets.write_text(f"MUPMP_MQTT_USERNAME=fleet\nMUPMP_MQTT_CA_FILE={tmp_path}/ca\n")
    caplog.set_level(logging.INFO)
    with closing(Mosquitto(tmp_path, files)) as server:
        for password, line in (("s3cre7", "refused the login"), ("s3cret", "connected to")):
            login = Credentials.load(str(secrets), {"MUPMP_MQTT_PASSWORD": password})
            broker = Broker("127.0.0.1", server.port, credentials=login)
            with closing(Connection(broker, LOG)) as link:
                link.open()
                until(lambda line=line: line in caplog.text)
    assert "s3cre" not in caplog.text + repr(broker) + repr(login)
    secrets.write_text("s3cret")
    with pytest.raises(InputError, match="line 1") as refusal:
        Credentials.load(str(secrets))
    assert "s3cret" not in str(refusal.value).replace(str(secrets), "")


@pytest.mark.parametrize("host", ["broker.invalid", "192.0.2.1", "localhost.invalid", "::"])
def test_a_broker_beyond_loopback_needs_tls_or_an_explicit_opt_out(host):
    """A Broker is only a description, so nothing is connected to."""
    with pytest.raises(InputError, match="allow_insecure"):
        Broker(host)
    assert Broker(host, tls=True).tcp_port == 8883
    assert Broker(host, allow_insecure=True).tcp_port == 1883
    assert not any(Broker(own).encrypted for own in ("localhost", "127.0.0.2", "::1"))


def start_adapter(ros, server, **parameters):
    from mupmp_planner import msg

    fleet = ros.listen(msg.FleetStatus, "fleet/status")
    values = {"scenario": example_path("two-tier"), "vehicles": ["r1=Acme/0017"], **parameters}
    ros.start("mupmp_planner.adapters.vda5050.node", host="127.0.0.1", port=server.port, **values)
    ros.until(lambda: fleet)
    return fleet


def test_waiting_orders_are_unknown_until_heard_and_when_stale(ros, site, tmp_path):
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from std_msgs.msg import UInt32

    (path := tmp_path / "site.yaml").write_text(
        example_path("two-tier").read_text().replace("origin:", "# origin:")
    )
    fleet = start_adapter(ros, site.server, scenario=path, orders_timeout=1.0)
    assert fleet[0].orders_unknown
    for count, policy in enumerate((ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE), 1):
        qos = QoSProfile(depth=1, reliability=policy)
        feed = ros.node.create_publisher(UInt32, "fleet/orders_waiting", qos)
        ros.until(
            lambda feed=feed, count=count: (
                feed.publish(UInt32(data=count))
                or (fleet[-1].orders_waiting, fleet[-1].orders_unknown) == (count, False)
            )
        )
    ros.until(lambda: fleet[-1].orders_unknown)
    # The vehicle is fit, but the scenario does not say where the floor is.
    robot = fleet[-1].robots[0]
    assert robot.state == robot.UNAVAILABLE and not fleet[-1].simulated


def test_the_feedback_says_why_a_vehicle_waits(ros, site):
    from mupmp_planner.action import ExecuteMoves

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal

    site.at_the_load.append(lambda: site.truck.set(paused=True))
    fleet, causes = start_adapter(ros, site.server, orders_feed=False), []
    ros.until(lambda: fleet[-1].robots[0].state == fleet[-1].robots[0].FREE)
    assert not fleet[-1].orders_unknown
    client = ros.action_client(ExecuteMoves, "r1/execute_moves")
    sent = client.send_goal_async(
        jobs_to_goal(JOBS[:1]), lambda x: causes.append(x.feedback.waiting)
    )
    ros.until(lambda: "the vehicle is paused" in causes)
    site.at_the_load.clear()
    site.truck.set(paused=False)
    assert ros.result(ros.result(sent).get_result_async()).result.moves_done == 1
    ros.until(lambda: not causes[-1])


def test_a_latched_number_of_waiting_orders_holds_while_its_publisher_lives(ros, tmp_path):
    from std_msgs.msg import UInt32

    from mupmp_planner.ros.topics import LATCHED

    feed = ros.node.create_publisher(UInt32, "fleet/orders_waiting", LATCHED)
    feed.publish(UInt32(data=3))
    with closing(Mosquitto(tmp_path)) as server:
        fleet = start_adapter(ros, server, orders_timeout=0)
        ros.until(lambda: (fleet[-1].orders_waiting, fleet[-1].orders_unknown) == (3, False))
        ros.node.destroy_publisher(feed)
        ros.until(lambda: fleet[-1].orders_unknown)


def test_the_planner_sorts_through_the_broker_and_a_last_will_takes_a_vehicle_off(ros, tmp_path):
    from sites import Site

    from mupmp_planner import msg

    with closing(Mosquitto(tmp_path)) as server:
        site = Site(ros, example_path("two-tier")).start_planner()
        fleet = ros.listen(msg.FleetStatus, "fleet/status")
        shared = {"scenario": site.path, "host": "127.0.0.1", "port": server.port}
        shared["vehicles"] = ["r1=Acme/1", "r2=Acme/2"]
        rear = {"r1.rear_forks": True, "r2.rear_forks": True}
        own = {"silence_timeout": 1000, "parking_delay": 0.2, "interface": "simulation", **rear}
        ros.start("mupmp_planner.adapters.vda5050.node", **shared, **own)
        site.simulator = ros.start(
            "mupmp_planner.adapters.vda5050.simulator",
            namespace="/",
            **shared,
            speed=15,
            handling=0.2,
            rear_forks=True,
            version="3.0.0",
        )
        assert site.ends_sorted()
        # The adapter reports on a timer, so the planner may have told of the end first.
        ros.until(lambda: all(r.state != msg.RobotStatus.SORTING for r in fleet[-1].robots))
        assert {robot.state for robot in fleet[-1].robots} == {msg.RobotStatus.FREE}
        site.simulator.kill()
        ros.until(lambda: {r.state for r in fleet[-1].robots} == {msg.RobotStatus.UNAVAILABLE})
