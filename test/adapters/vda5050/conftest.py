"""The adapter and one simulated vehicle, through a real broker."""

import logging
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from mosquitto import Mosquitto, controlled, until

from mupmp_planner.adapters.vda5050.broker import Broker, Connection
from mupmp_planner.adapters.vda5050.forklift import Vda5050Forklift
from mupmp_planner.adapters.vda5050.messages import Address
from mupmp_planner.adapters.vda5050.settings import Settings
from mupmp_planner.adapters.vda5050.simulated_vehicle import SimulatedStock, SimulatedVehicle
from mupmp_planner.adapters.vda5050.vehicle import Vehicle
from mupmp_planner.examples import example_path
from mupmp_planner.fleet.jobs import run_jobs
from mupmp_planner.formats import read_warehouse

LOG = logging.getLogger("vda5050")
ADDRESS = Address("Acme", "0017")
SCENARIO = read_warehouse(example_path("two-tier"))
TOPICS = ("order", "instantActions", "state", "connection", "factsheet")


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
