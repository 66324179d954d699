"""Real Gazebo, always in a network that has only loopback."""

import os
import sys

import pytest
from ros_support import PATIENCE, ROOT

from mupmp_planner.adapters.gazebo.installation import find
from mupmp_planner.examples import example_path
from mupmp_planner.ros.isolation import in_network_namespace
from mupmp_planner.warehouse import InputError


@pytest.fixture
def gazebo(ros, monkeypatch):
    lacking = pytest.fail if os.environ.get("MUPMP_REQUIRE_GAZEBO") else pytest.skip
    try:
        find()
    except InputError as error:
        lacking(str(error))
    if not in_network_namespace(["true"]):
        pytest.skip("this user may make no network namespace")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    return ros


def test_the_planner_has_two_forklifts_sort_the_floor(gazebo):
    demo = gazebo.run(
        sys.executable, "-m", "mupmp_planner.adapters.gazebo.demo", example_path("demo")
    )
    assert demo.wait(4 * PATIENCE) == 0
    for line in ("loopback only", "forklift_1 takes", "forklift_2 takes", "is sorted"):
        assert line in demo.output


def test_spare_forklifts_sort_while_the_others_work(gazebo):
    command = [sys.executable, "-m", "mupmp_planner.adapters.gazebo.demo", "--spare-robots"]
    demo = gazebo.run(*command, example_path("one-way"))
    assert demo.wait(4 * PATIENCE) == 0
    assert "takes a task of the site's own" in demo.output and "takes load" in demo.output


@pytest.mark.parametrize("example", ["demo", "one-way"])
def test_forklifts_that_share_the_aisles_never_overlap_anything(gazebo, example):
    command = [sys.executable, str(ROOT / "test" / "gazebo_drive.py"), str(example_path(example))]
    assert gazebo.run(*in_network_namespace(command)).wait(4 * PATIENCE) == 0
