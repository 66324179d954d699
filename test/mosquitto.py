"""A real Mosquitto on loopback, and the schemas of what is sent through it."""

import json
import time

import pytest

from mupmp_planner.adapters.vda5050.broker import LocalBroker
from mupmp_planner.warehouse import InputError


def until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(0.02)
    return value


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
