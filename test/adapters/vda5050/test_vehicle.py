"""Vehicles as they really behave. Each test plays the vehicle, through a real broker."""

import json
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import pairwise

import pytest
from mosquitto import Mosquitto, controlled, until

from mupmp_planner.adapters.vda5050.broker import Broker, Connection
from mupmp_planner.adapters.vda5050.forklift import Vda5050Forklift
from mupmp_planner.adapters.vda5050.messages import Address, Encoder
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.adapters.vda5050.vehicle import Vehicle
from mupmp_planner.fleet.forklift import ErrorCode, Job, LoadPlace
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats.lif import grid_routes
from mupmp_planner.warehouse import Layout, Move, Position, Side
from mupmp_planner.warehouse.network.route_graph import RouteAction

LOG = logging.getLogger("vda5050")
HALL = Layout((".....", "SSSSS", "SSSSS"), sides=(Side.NORTH,))
ROUTES = grid_routes(HALL)
RAISE = (RouteAction("raiseForks", required=True),)
NODES = tuple(replace(x, actions=RAISE) if x.id == "r0c3" else x for x in ROUTES.nodes)
RAISING = replace(HALL, routes=replace(ROUTES, nodes=NODES))
MOVE = Move("P", Position(1, 2, 0, Side.NORTH), Position(2, 4, 0, Side.NORTH))
E_STOP = {"safetyState": {"eStop": "MANUAL", "fieldViolation": False}}
VIOLATION = {"safetyState": {"eStop": "NONE", "fieldViolation": True}}
FATAL = {"errors": [{"errorType": "stop", "errorLevel": "FATAL"}]}


class Puppet:
    """It takes orders and instant actions, and does all else when the test says so."""

    def __init__(self, broker, version, unknown_keys, sheet):
        self.orders, self.instant, self.ignored, self.nodes = [], [], [], []
        self.out_of_range = False
        self.unknown_keys, self.sheet = unknown_keys, sheet
        self.encoder, self.actions = Encoder(Address("Acme", "1", "uagv", "v2"), version), {}
        self.state = {
            **{"orderId": "", "orderUpdateId": 0, "lastNodeId": "", "lastNodeSequenceId": 0},
            **{"loads": [], "driving": False, "paused": False, "errors": []},
            "operatingMode": "AUTOMATIC",
            "agvPosition": {"x": 0.5, "y": 2.5, "theta": 0, "mapId": "map"},
            "batteryState": {"batteryCharge": 90, "charging": False},
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
        }
        self.state["agvPosition"]["positionInitialized"] = True
        self.link = Connection(broker, LOG)
        for topic in ("order", "instantActions"):
            self.link.subscribe(self.encoder.address.topic(topic), self.receive)
        self.link.open()

    def receive(self, payload):
        message = json.loads(payload)
        with self.link.changed:
            if any(f'"{key}"'.encode() in payload for key in self.unknown_keys):
                self.ignored.append(message)
            elif "nodes" in message:
                self.take(message)
            else:
                self.obey(*message.get("actions") or message["instantActions"])

    def take(self, order):
        self.orders.append(order | {"at": time.monotonic()})
        ids = {key: order[key] for key in ("orderId", "orderUpdateId")}
        if not ids.items() <= self.state.items():
            base = [node for node in self.nodes if node["released"]]
            self.nodes = base + order["nodes"][bool(order["orderUpdateId"]) :]
            waiting = {x["actionId"]: "WAITING" for node in self.nodes for x in node["actions"]}
            self.actions = waiting | self.actions
            self.report(**ids)

    def obey(self, action):
        self.instant.append(kind := action.get("actionType") or action["actionName"])
        if kind == "cancelOrder":
            self.nodes = []
            self.actions = {k: v if v == "FINISHED" else "FAILED" for k, v in self.actions.items()}
        elif kind == "factsheetRequest":
            self.link.publish(*self.encoder.encode("factsheet", self.sheet))
        self.actions[action["actionId"]] = "FINISHED"
        self.report()

    def report(self, **changes):
        with self.link.changed:
            self.state |= changes
            actions = [{"actionId": k, "actionStatus": v} for k, v in self.actions.items()]
            if not self.out_of_range:
                state = self.state | {"nodeStates": self.nodes, "actionStates": actions}
                self.link.publish(*self.encoder.encode("state", state))

    def drive(self, until_after=None, fails=None):
        """To the end of the order, or until an action of this type has ended."""
        while until(lambda: self.nodes and self.nodes[0]["released"]):
            with self.link.changed:
                node = self.nodes.pop(0)
                self.state["agvPosition"] |= {key: node["nodePosition"][key] for key in "xy"}
                self.state |= {
                    "lastNodeId": node["nodeId"],
                    "lastNodeSequenceId": node["sequenceId"],
                }
                kinds = [action["actionType"] for action in node["actions"]]
                for kind, action in zip(kinds, node["actions"], strict=True):
                    self.actions[action["actionId"]] = "FAILED" if kind == fails else "FINISHED"
                    if kind != fails and kind in ("pick", "drop"):
                        self.state["loads"] = [{}] if kind == "pick" else []
                ends = not self.nodes and node["nodeId"] == "r0c4" and "drop" in self.ended()
                self.report()
            if ends or until_after in kinds:
                return

    def ended(self):
        actions = (x for order in self.orders for node in order["nodes"] for x in node["actions"])
        return {x["actionType"] for x in actions if self.actions.get(x["actionId"]) != "WAITING"}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with closing(Mosquitto(tmp_path_factory.mktemp("broker"))) as server:
        yield Broker("127.0.0.1", server.port)


@contextmanager
def site(broker, layout=HALL, version="2.1.0", unknown_keys=(), sheet=None, state=(), **settings):
    """A puppet, with the adapter's `vehicle` and `traffic`, and `go()`, which begins the move."""
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor())
        puppet = Puppet(broker, version, unknown_keys, sheet or {})
        puppet.state |= dict(state)
        link = puppet.adapter_link = stack.enter_context(closing(Connection(broker, LOG)))
        puppet.vehicle = Vehicle(link, Address("Acme", "1"), layout, Settings(**settings))
        puppet.traffic = stack.enter_context(controlled({"r1": puppet.vehicle}))
        stack.callback(puppet.link.close)
        link.open()
        until(lambda: puppet.report() or puppet.vehicle.state)
        forklift, futures = Vda5050Forklift(puppet.traffic, "r1"), []

        def go(**options):
            until(lambda: puppet.vehicle.unavailable_reason() is None)
            futures.append(pool.submit(run_jobs, forklift, [Job.of(layout, MOVE)], **options))
            return futures[-1]

        puppet.go = go
        try:
            yield puppet
        finally:  # a test that fails leaves no move waiting
            puppet.out_of_range = False
            until(lambda: puppet.report(operatingMode="MANUAL") or all(x.done() for x in futures))


def ending(future):
    outcome = future.result(60)
    return outcome.code, outcome.load_place


DONE = ErrorCode.NONE, LoadPlace.AT_TARGET


def test_a_required_action_that_fails_stops_the_vehicle_with_its_load(broker):
    with site(broker, RAISING) as puppet:
        move = puppet.go()
        puppet.drive("raiseForks", fails="raiseForks")
        assert ending(move) == (ErrorCode.NAVIGATION_FAILED, LoadPlace.ON_FORKS)
        assert "raiseForks" in move.result().message and "cancelOrder" in puppet.instant


@pytest.mark.parametrize(
    ("fails", "code"),
    [
        ("pick", ErrorCode.PICK_FAILED),
        ("raiseForks", ErrorCode.NAVIGATION_FAILED),
        ("drop", ErrorCode.DROP_FAILED),
    ],
)
@pytest.mark.parametrize("clears", [{}, {"orderId": ""}])
def test_an_action_that_fails_in_a_radio_gap_is_no_success(broker, fails, code, clears):
    with site(broker, RAISING) as puppet:
        move = puppet.go()
        until(lambda: puppet.nodes)
        puppet.out_of_range = True
        puppet.drive(fails=fails)
        puppet.out_of_range = False
        puppet.report(**clears, loads=[])
        assert ending(move) == (code, LoadPlace.UNKNOWN)


@pytest.mark.parametrize(
    "last",
    [
        {"orderId": ""},
        {"orderId": "", "lastNodeId": "", "lastNodeSequenceId": 0},
        {"lastNodeSequenceId": 0},
        {"orderId": "the next master's"},
    ],
)
def test_a_vehicle_may_forget_its_order_at_the_end(broker, last):
    with site(broker) as puppet:
        move = puppet.go()
        puppet.drive("drop")
        puppet.out_of_range = True
        puppet.drive()
        puppet.out_of_range, puppet.actions = False, {}
        puppet.report(**last)
        assert ending(move) == DONE


def test_a_vehicle_that_forgets_its_order_unheard_has_not_shown_a_drop(broker):
    with site(broker) as puppet:
        move = puppet.go()
        puppet.drive("pick")
        puppet.out_of_range = True
        puppet.drive()
        puppet.out_of_range, puppet.actions = False, {}
        puppet.report(orderId="")
        assert ending(move) == (ErrorCode.DROP_FAILED, LoadPlace.UNKNOWN)


def test_a_load_that_is_taken_off_the_forks_on_the_way_is_lost(broker):
    with site(broker, RAISING) as puppet:
        move = puppet.go()
        puppet.drive("raiseForks")
        puppet.report(loads=[])
        assert ending(move) == (ErrorCode.DROP_FAILED, LoadPlace.UNKNOWN)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"operatingMode": "INTERVENED"}, "INTERVENED"),
        ({"paused": True}, "paused"),
        (E_STOP | FATAL, "emergency stop"),
        (VIOLATION, "deadlock"),
        (None, "gone silent"),
    ],
)
def test_a_loaded_vehicle_keeps_its_order_and_the_operator_is_told(broker, change, cause):
    short = {"step_timeout": 1.0, "deadlock_timeout": 0.1, "silence_timeout": 60 if change else 1}
    with site(broker, **short) as puppet:
        move = puppet.go(recalled=lambda: bool(puppet.vehicle.last_state.loads))
        puppet.drive("pick")
        before, puppet.out_of_range = dict(puppet.state), change is None
        puppet.report(**change or {})
        until(lambda: cause in puppet.traffic.waiting_reason("r1"))
        time.sleep(1.2)  # longer than a step may take
        assert not move.done()
        puppet.out_of_range = False
        puppet.report(**before | {"errors": puppet.state["errors"]})  # an error may linger
        puppet.drive()
        assert ending(move) == DONE and "cancelOrder" not in puppet.instant
        assert not puppet.traffic.waiting_reason("r1")


@pytest.mark.parametrize(
    ("change", "code"), [(FATAL, ErrorCode.NAVIGATION_FAILED), ({}, ErrorCode.TIMEOUT)]
)
def test_a_fatal_error_or_a_step_that_never_ends_cancels_the_order(broker, change, code):
    with site(broker, step_timeout=60.0 if change else 2.0) as puppet:
        move = puppet.go()
        puppet.drive("pick")
        puppet.report(**change)
        assert ending(move) == (code, LoadPlace.ON_FORKS) and "cancelOrder" in puppet.instant


def test_a_radio_gap_does_not_count_towards_a_steps_time(broker):
    with site(broker, step_timeout=1.0) as puppet:
        move = puppet.go()
        puppet.drive("pick")
        puppet.out_of_range = True
        until(lambda: time.monotonic() > puppet.vehicle.state_time + 1.2)
        puppet.out_of_range = False
        puppet.drive()
        assert ending(move) == DONE and "cancelOrder" not in puppet.instant


def test_an_empty_vehicle_whose_field_stays_violated_is_given_up(broker):
    with site(broker, step_timeout=0.5, deadlock_timeout=0.1) as puppet:
        move = puppet.go()
        until(lambda: puppet.nodes)
        puppet.report(**VIOLATION)
        assert ending(move) == (ErrorCode.TIMEOUT, LoadPlace.AT_SOURCE)
        assert "deadlock" in move.result().message


def test_a_recall_is_not_sent_on_an_old_state(broker):
    with site(broker) as puppet:
        move = puppet.go(
            recalled=lambda: (
                puppet.out_of_range and time.monotonic() > puppet.vehicle.state_time + 2
            )
        )
        until(lambda: puppet.vehicle.state.node_states)
        puppet.out_of_range = True
        puppet.drive("pick")
        until(lambda: "stateRequest" in puppet.instant)
        puppet.out_of_range = False
        puppet.drive()
        assert ending(move) == DONE and "cancelOrder" not in puppet.instant


@pytest.mark.parametrize("mode", ["MANUAL", "SERVICE", "TEACHIN", "INTERVENED"])
def test_a_vehicle_that_a_person_controls_gets_no_instant_action(broker, mode):
    with site(broker, version="2.0.0", state={"operatingMode": mode}) as puppet:
        online = puppet.encoder.encode("connection", {"connectionState": "ONLINE"})
        puppet.link.publish(*online)
        puppet.report(paused=True)
        until(lambda: puppet.vehicle.state.paused)
        puppet.traffic.step()
        with puppet.vehicle.changed:
            puppet.adapter_link.publish(
                puppet.encoder.address.topic("instantActions"),
                json.dumps({"actions": [{"actionId": "last", "actionType": "marker"}]}),
            )
        assert until(lambda: puppet.instant) == ["marker"]


@pytest.mark.parametrize(
    ("unknown_keys", "dialect", "ignored"),
    [
        (("allowedDeviationXy", "actionName", "instantActions", "orientationType"), "", 0),
        (("allowedDeviationXY",), "", 1),
        (("allowedDeviationXY", "instantActions"), "schema", 0),
    ],
)
def test_a_strict_parser_gets_its_own_dialect(broker, unknown_keys, dialect, ignored):
    with site(broker, version="2.0.0", unknown_keys=unknown_keys, dialect=dialect) as puppet:
        move = puppet.go()
        until(lambda: puppet.report() or puppet.nodes)
        puppet.drive()
        assert ending(move) == DONE and len(puppet.ignored) == ignored


@pytest.mark.parametrize("horizon", [True, False])
def test_an_order_comes_in_parts_that_fit_the_protocol_limits(broker, horizon):
    limits = {"maxArrayLens": {"order.nodes": 3}, "timing": {"minOrderInterval": 0.1}}
    with site(broker, sheet={"protocolLimits": limits}, horizon=horizon) as puppet:
        move = puppet.go()
        puppet.drive()
        assert ending(move) == DONE
    assert [x["orderUpdateId"] for x in puppet.orders] == list(range(len(puppet.orders)))
    assert max(len(order["nodes"]) for order in puppet.orders) == 3
    assert horizon or all(x["released"] for order in puppet.orders for x in order["nodes"])
    for order, update in pairwise(puppet.orders):
        assert update["nodes"][0] == [x for x in order["nodes"] if x["released"]][-1]


def test_no_message_is_longer_than_the_factsheet_allows(broker):
    with site(broker, sheet={"protocolLimits": {"maxStringLens": {"msgLen": 1500}}}) as puppet:
        move = puppet.go()
        puppet.drive()
        assert ending(move) == DONE and len(puppet.orders) > 1
    for order in puppet.orders:
        del order["at"]
        assert len(json.dumps(order, separators=(",", ":"))) <= 1500


@pytest.mark.parametrize("loads", [[], [{}]])
def test_after_a_restart_only_an_empty_vehicle_is_freed_of_its_horizon(broker, loads):
    with site(broker, check_factsheet=False) as puppet:
        puppet.nodes = [{"nodeId": "r0c2", "sequenceId": 2, "released": False}]
        puppet.report(orderId="mupmp-of-the-last-run", loads=loads)
        if loads:
            until(lambda: puppet.vehicle.state.loads)
            assert puppet.vehicle.has_foreign_order and not puppet.instant
        else:
            until(
                lambda: (
                    puppet.instant == ["cancelOrder"]
                    and puppet.vehicle.unavailable_reason() is None
                )
            )
