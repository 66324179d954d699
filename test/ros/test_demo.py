import asyncio
import contextlib
import json
import re
import sys
from http.client import HTTPConnection

import pytest
from ros_support import PATIENCE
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


def test_the_console_demo_waits_for_a_person_to_approve_and_to_clear_a_fault(ros):
    aiohttp = pytest.importorskip("aiohttp")
    demo = ros.run(*DEMO, "--console")
    ros.until(lambda: "waits for approval" in demo.output)
    port, secret = re.search(r"http://127.0.0.1:(\d+)/#secret=(\S+)", demo.output).groups()
    assert " takes load " not in demo.output

    def command(**body):
        connection = HTTPConnection("127.0.0.1", int(port), timeout=PATIENCE)
        with contextlib.closing(connection), contextlib.suppress(ConnectionError):
            headers = {"Content-Type": "application/json", "Authorization": f"Bearer {secret}"}
            connection.request("POST", "/api/commands", json.dumps(body), headers)
            return connection.getresponse().status == 200

    async def faults():
        async with aiohttp.ClientSession() as web, web.ws_connect(live) as socket:
            return [x["faultId"] for x in (await socket.receive_json())["status"]["inHand"]]

    done, live = set(), f"http://127.0.0.1:{port}/live"

    def act_as_the_person():
        plan = re.findall(r"waits for approval as (\w+)", demo.output)[-1]
        if plan not in done and command(command="approve", plan_id=plan):
            done.add(plan)
        if (
            "Clear the fault" in demo.output
            and "fault" not in done
            and any(command(command="clear_fault", fault_id=x) for x in asyncio.run(faults()))
        ):
            done.add("fault")
        return demo.process.poll() is not None

    ros.until(act_as_the_person, 3 * PATIENCE)
    assert demo.wait() == 0 and "fault" in done and "The warehouse is sorted" in demo.output
