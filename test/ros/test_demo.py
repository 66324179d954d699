import sys

import pytest
from sketch import stacks

from mupmp_planner.formats import write_scenario

DEMO = (sys.executable, "-m", "mupmp_planner.ros.demo")


def test_the_demo_shows_the_trigger_the_plan_and_each_move(ros):
    demo = ros.run(*DEMO)
    assert demo.wait() == 0
    for line in ("Idle for", "Plan 1: optimal", "Move 5 of 5", "The warehouse is sorted"):
        assert line in demo.output


def test_the_demo_fails_where_the_warehouse_cannot_be_sorted(ros, tmp_path):
    write_scenario(tmp_path / "full.yaml", stacks([[1, 2], [1, 2]], 2))
    demo = ros.run(*DEMO, tmp_path / "full.yaml")
    assert demo.wait() == 1 and "not enough room" in demo.output


@pytest.mark.parametrize(
    ("flag", "last_line"),
    [("--orders", "The warehouse is sorted"), ("--spare-robots", "moves of spare robots")],
)
def test_the_demo_runs_on_orders_and_with_spare_robots(ros, flag, last_line):
    demo = ros.run(*DEMO, flag)
    assert demo.wait() == 0 and last_line in demo.output and "Move 1 of" in demo.output
    assert "ILLEGAL_MOVE" not in demo.output
