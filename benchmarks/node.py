"""The planner node as a process, on loopback: latency and idle CPU, or one of the others.

Usage: python benchmarks/node.py SCENARIO [--soak MINUTES | --window MINUTES | --advice]
"""

from __future__ import annotations

import argparse
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import rclpy
import yaml
from mupmp_planner.action import ExecuteMoves
from mupmp_planner.srv import AdvisePutAway
from rclpy.action import ActionServer, GoalResponse
from rclpy.node import Node
from std_srvs.srv import Trigger

from mupmp_planner import msg
from mupmp_planner.dispatch.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from mupmp_planner.formats import read_warehouse
from mupmp_planner.ros import topics
from mupmp_planner.ros.conversions import inputs
from mupmp_planner.ros.conversions.stock import occupancy_from_msg, occupancy_to_msg
from mupmp_planner.ros.isolation import private_domain
from mupmp_planner.ros.site_topics import SiteTopics
from mupmp_planner.warehouse import Floor, Timing, buried_loads
from mupmp_planner.warehouse.sealing import sealed_count


def started(module: str, **parameters: object) -> AbstractContextManager[psutil.Process]:
    """Run the node in `module` of mupmp_planner.ros, with `parameters`, for a `with` block."""
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    command = [sys.executable, "-m", f"mupmp_planner.ros.{module}", "--ros-args", *words]
    return _running([*command, "-r", "__ns:=/", "--log-level", "error"])


@contextmanager
def _running(command: list[str]) -> Iterator[psutil.Process]:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    try:
        yield psutil.Process(child.pid)
    finally:
        child.send_signal(signal.SIGINT)
        child.wait()


def spin(node: Node, seconds: float, until: Callable[[], object] = lambda: False) -> None:
    """Spin `node` for `seconds`, or less if `until` comes true."""
    deadline = time.monotonic() + seconds
    while not until() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.01)


def _latency(node: Node, path: str) -> None:
    """Time the first goal and the replies meanwhile, and then measure the idle CPU."""
    loads, goals = read_warehouse(path).loads, []

    def consider(goal: ExecuteMoves.Goal) -> GoalResponse:
        goals.append(time.monotonic())
        return GoalResponse.REJECT

    ActionServer(node, ExecuteMoves, "r1/execute_moves", lambda goal: None, goal_callback=consider)
    stock = node.create_publisher(msg.Occupancy, topics.OCCUPANCY, topics.LATCHED)
    order = node.create_publisher(msg.Priorities, topics.PRIORITIES, topics.LATCHED)
    fleet = node.create_publisher(msg.FleetStatus, topics.FLEET_STATUS, topics.LATCHED)
    order.publish(inputs.priorities_to_msg(Priorities.of(loads)))
    status = inputs.fleet_to_msg(FleetStatus((Robot("r1", RobotState.FREE),), simulated=True))
    node.create_timer(1.0, lambda: fleet.publish(status))
    snapshot = occupancy_to_msg(Snapshot.of(loads, 1))

    def publish() -> None:
        snapshot.header = inputs.header(time.time())
        stock.publish(snapshot)

    resume = node.create_client(Trigger, "mupmp_planner/resume")
    with started("planner.node", scenario=path, idle_delay=0, retry_delay=1000) as planner:
        spin(node, 8)
        begun, replies = time.monotonic(), []
        publish()
        node.create_timer(1.0, publish)
        spin(node, 0.3)  # until it plans
        while not goals:
            asked = time.monotonic()
            spin(node, 60, resume.call_async(Trigger.Request()).done)
            replies.append(1000 * (time.monotonic() - asked))
            spin(node, 0.02)
        print(f"{len(loads):,} loads; from snapshot to first goal: {goals[0] - begun:.2f} s")
        print(
            f"{len(replies)} replies while planning: median {statistics.median(replies):.1f} ms, "
            f"longest {max(replies):.1f} ms"
        )
        spin(node, 3)
        family = [planner, *planner.children()]
        before = sum(sum(process.cpu_times()[:2]) for process in family)
        spin(node, 30)
        used = sum(sum(process.cpu_times()[:2]) for process in family) - before
        print(f"idle CPU, with occupancy and fleet status once a second: {used / 0.3:.1f} %")


def _soak(node: Node, path: str, minutes: float) -> None:
    """Follow the node's memory over many plans."""
    runs: dict[int, int] = {}

    def count(run: msg.CurrentPlan) -> None:
        runs[run.number] = run.moves_done

    node.create_subscription(msg.CurrentPlan, topics.CURRENT_PLAN, count, topics.LATCHED)
    pace = {"busy_time": 1, "idle_time": 7, "speedup": 100, "turnover": 8, "robots": 3}
    with (
        started("simulator", scenario=path, **pace),
        started("planner.node", scenario=path, idle_delay=0.5, time_limit=2) as planner,
    ):
        for step in range(1, 11):
            spin(node, 6 * minutes)
            sizes = [x.memory_info().rss / 2**20 for x in (planner, *planner.children())]
            print(
                f"{step * minutes / 10:4.1f} min: {max(runs, default=0)} plans, "
                f"{sum(runs.values())} moves, node {sizes[0]:.1f} MB, "
                f"solvers {sum(sizes[1:]):.1f} MB",
                flush=True,
            )


def _advice(node: Node, path: str) -> None:
    """Each pallet arrives at its advised slot, and is published as a single change."""
    scenario, seconds = read_warehouse(path), []
    site, rng = SiteTopics(node), random.Random(0)
    changes = node.create_publisher(msg.StockChange, topics.STOCK_CHANGES, 100)
    site.publish_snapshot(Snapshot.of(scenario.loads))
    site.publish_demand(scenario.loads, scenario.orders, time.time())
    client = node.create_client(AdvisePutAway, topics.ADVISE_PUT_AWAY)
    with started("planner.node", scenario=path, occupancy_timeout=0, keep_free=2):
        spin(node, 15)
        for number in range(1, 201):
            load = msg.Load(id=f"new-{number}", sku=rng.choice(scenario.loads).sku, batch="new")
            asked, call = time.monotonic(), client.call_async(AdvisePutAway.Request(loads=[load]))
            spin(node, 60, call.done)
            seconds.append(time.monotonic() - asked)
            at = call.result().advice[0].slots[0].stop.position
            load.slot = msg.Slot(row=at.row, col=at.col, tier=at.tier)
            changes.publish(msg.StockChange(revision=number, placed=[load]))
            spin(node, 0.05)
    median, high = statistics.median(seconds), statistics.quantiles(seconds, n=20)[-1]
    print(
        f"{len(scenario.loads):,} loads, {len(seconds)} requests: median {1000 * median:.1f} ms, "
        f"95th percentile {1000 * high:.1f} ms, longest {1000 * max(seconds):.1f} ms"
    )


def _window(node: Node, path: str, minutes: float, speedup: float = 15.0) -> None:
    """Four robots sort for one idle window, under `ros2 launch`, with all times sped up."""
    scenario, pace, seconds = read_warehouse(path), Timing(), 60 * minutes / speedup
    last: dict[type, Any] = {}  # message of each type
    for kind, topic in ((msg.Occupancy, topics.OCCUPANCY), (msg.PlannerStatus, topics.STATUS)):
        node.create_subscription(kind, topic, partial(last.__setitem__, kind), topics.LATCHED)
    planner = {
        "speed": pace.speed * speedup,
        "lane_speed": pace.lane_speed * speedup,
        "handling": pace.handling / speedup,
        "idle_delay": 0.0,
    }
    simulator = {"speedup": speedup, "busy_time": 20.0, "idle_time": seconds, "turnover": 0}
    sections = {
        "mupmp_planner": planner,
        "warehouse_simulator": simulator | {"announce_window": True},
    }
    file = Path(os.environ["ROS_HOME"], "parameters.yaml")
    file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    words = f"scenario:={path}", f"params_file:={file}", "robots:=4", "namespace:=/"

    def is_over() -> object:
        status = last.get(msg.PlannerStatus)
        return status and status.plan_number and "order" in status.activity and not status.moves

    with _running(["ros2", "launch", "mupmp_planner", "simulation.launch.py", *words]):
        spin(node, seconds + 120, is_over)
        spin(node, 1)
    status, order = last[msg.PlannerStatus], Priorities.of(scenario.loads)
    end = occupancy_from_msg(last[msg.Occupancy]).warehouse(scenario.layout, order)
    print(f"{status.moves_done} moves, {status.moves_failed} failed, {len(end.loads):,} loads")
    for name, each in (("before", scenario), ("after", end)):
        print(f"{name}: {len(buried_loads(each))} buried, {sealed_count(Floor(each))} sealed slots")


def main() -> None:
    """Run the measurement that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--soak", type=float, metavar="MINUTES")
    parser.add_argument("--window", type=float, metavar="MINUTES")
    parser.add_argument("--advice", action="store_true")
    args = parser.parse_args()
    with private_domain() as variables, tempfile.TemporaryDirectory() as home:
        os.environ.update(variables, ROS_HOME=home)
        rclpy.init(args=[])
        node = rclpy.create_node("benchmark")
        if args.soak:
            _soak(node, args.scenario, args.soak)
        elif args.window:
            _window(node, args.scenario, args.window)
        elif args.advice:
            _advice(node, args.scenario)
        else:
            _latency(node, args.scenario)


if __name__ == "__main__":
    main()
