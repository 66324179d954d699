"""A real Mosquitto on loopback, and checks of what is sent through it."""

import json
import logging
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest

from mupmp_planner.adapters.vda5050.broker import LocalBroker
from mupmp_planner.adapters.vda5050.traffic import Traffic
from mupmp_planner.warehouse import InputError


def until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(0.02)
    return value


@contextmanager
def controlled(vehicles):
    """Traffic control for these vehicles, with a thread in place of the node's timer."""
    traffic, done = Traffic(vehicles, logging.getLogger("vda5050")), threading.Event()

    def run():
        while not done.wait(0.02):
            traffic.step()

    with ThreadPoolExecutor() as pool:
        running = pool.submit(run)
        try:
            yield traffic
        finally:
            done.set()
            running.result()


class Referee:
    """Judges from the messages alone whether two vehicles ever hold the same node or edge.

    A vehicle holds its last node, and what was released to it until it reports that as behind it.
    """

    def __init__(self, connection, addresses):
        self.clashes, self.orders, self.nearest, self.most_driving = [], [], math.inf, 0
        self._released = {name: {} for name in addresses}  # by order id and sequence id
        self._states = {}
        for name, address in addresses.items():
            connection.subscribe(address.topic("order"), partial(self._on_order, name))
            connection.subscribe(address.topic("state"), partial(self._on_state, name))

    def _on_order(self, name, payload):
        self.orders.append(order := json.loads(payload))
        for part in order["nodes"] + order["edges"]:
            if part["released"]:
                place = part.get("nodeId") or frozenset((part["startNodeId"], part["endNodeId"]))
                self._released[name][order["orderId"], part["sequenceId"]] = place
        held = {each: self._held(each) for each in self._released}
        own = held.pop(name)
        self.clashes += [(name, other, own & x) for other, x in held.items() if own & x]

    def _on_state(self, name, payload):
        self._states[name] = state = json.loads(payload)
        ahead = [x["sequenceId"] for x in state["nodeStates"] + state["edgeStates"]]
        # An update that is on its way lies beyond all that the vehicle has reported.
        cancelled = not ahead and "FAILED" in str(state["actionStates"])
        cancelled |= any(x.get("actionType") == "cancelOrder" for x in state["actionStates"])
        first = min(ahead, default=math.inf if cancelled else state["lastNodeSequenceId"] + 1)
        orders = list(dict.fromkeys(order for order, _ in self._released[name]))
        if state["orderId"] in orders:
            now = orders.index(state["orderId"]), first
            self._released[name] = {
                key: place
                for key, place in self._released[name].items()
                if (orders.index(key[0]), key[1]) >= now
            }
        points = {
            n: (x["agvPosition"]["x"], x["agvPosition"]["y"]) for n, x in self._states.items()
        }
        gaps = [math.dist(points[name], point) for n, point in points.items() if n != name]
        self.nearest = min([self.nearest, *gaps])
        self.most_driving = max(self.most_driving, sum(x["driving"] for x in self._states.values()))

    def _held(self, name):
        last = self._states.get(name, {}).get("lastNodeId")
        return {*self._released[name].values(), *filter(None, [last])}


def schema_faults(outside_data, topic, messages):
    """Each message is held to the schema of the version that it names."""
    jsonschema, faults = pytest.importorskip("jsonschema"), []
    for version in {message["version"] for message in messages}:
        file = outside_data / "vda5050" / version.replace("2.1.0", "") / f"{topic}.schema"
        if (version, topic) != ("2.0.0", "factsheet"):  # 2.0 came without that schema
            validator = jsonschema.Draft202012Validator(json.loads(file.read_text()))
            own = (message for message in messages if message["version"] == version)
            faults += [error.message for x in own for error in validator.iter_errors(x)]
    return faults


class Mosquitto(LocalBroker):
    def __init__(self, *arguments):
        pytest.importorskip("paho.mqtt")
        try:
            super().__init__(*arguments)
        except InputError as error:
            if "not installed" not in str(error):
                raise
            pytest.skip(str(error))
