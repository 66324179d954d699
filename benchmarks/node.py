"""The planner node as a process, on loopback: latency and idle CPU, or a soak.

Usage: python benchmarks/node.py SCENARIO [--soak MINUTES]
"""

from __future__ import annotations

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil
import rclpy
from mupmp_planner.action import ExecuteMoves
from rclpy.action import ActionServer, GoalResponse
from rclpy.node import Node
from std_srvs.srv import Trigger

from mupmp_planner import msg
from mupmp_planner.fleet.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from mupmp_planner.formats import read_warehouse
from mupmp_planner.ros.conversions import inputs
from mupmp_planner.ros.isolation import private_domain


@contextmanager
def started(module: str, **parameters: object) -> Iterator[psutil.Process]:
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    command = [sys.executable, "-m", f"mupmp_planner.ros.{module}", "--ros-args", *words]
    child = subprocess.Popen([*command, "--log-level", "error"])
    try:
        yield psutil.Process(child.pid)
    finally:
        child.send_signal(signal.SIGINT)
        child.wait()


def spin(node: Node, seconds: float, until: Callable[[], object] = lambda: False) -> None:
    deadline = time.monotonic() + seconds
    while not until() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.01)


def latency(node: Node, path: str) -> None:
    loads, goals = read_warehouse(path).loads, []

    def consider(goal: ExecuteMoves.Goal) -> GoalResponse:
        goals.append(time.monotonic())
        return GoalResponse.REJECT

    ActionServer(node, ExecuteMoves, "r1/execute_moves", lambda goal: None, goal_callback=consider)
    stock = node.create_publisher(msg.Occupancy, inputs.OCCUPANCY, inputs.LATCHED)
    order = node.create_publisher(msg.Priorities, inputs.PRIORITIES, inputs.LATCHED)
    fleet = node.create_publisher(msg.FleetStatus, inputs.FLEET_STATUS, inputs.LATCHED)
    order.publish(inputs.priorities_to_msg(Priorities.of(loads)))
    status = inputs.fleet_to_msg(FleetStatus((Robot("r1", RobotState.FREE),)))
    node.create_timer(1.0, lambda: fleet.publish(status))
    snapshot = inputs.occupancy_to_msg(Snapshot.of(loads, 1))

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


def soak(node: Node, path: str, minutes: float) -> None:
    runs: dict[int, int] = {}
    node.create_subscription(
        msg.CurrentPlan,
        inputs.CURRENT_PLAN,
        lambda run: runs.update({run.number: run.moves_done}),
        inputs.LATCHED,
    )
    pace = {"busy_time": 1, "idle_time": 7, "speedup": 100, "turnover": 8, "robots": 3}
    with (
        started("simulator.node", scenario=path, **pace),
        started("planner.node", scenario=path, idle_delay=0.5, time_limit=2) as planner,
    ):
        for step in range(1, 11):
            spin(node, 6 * minutes)
            sizes = [x.memory_info().rss / 2**20 for x in (planner, *planner.children())]
            print(
                f"{step * minutes / 10:4.1f} min: {max(runs, default=0)} plans, "
                f"{sum(runs.values())} moves, node {sizes[0]:.1f} MB, "
                f"solver {sum(sizes[1:]):.1f} MB",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--soak", type=float, metavar="MINUTES")
    args = parser.parse_args()
    with private_domain() as variables, tempfile.TemporaryDirectory() as home:
        os.environ.update(variables, ROS_HOME=home)
        rclpy.init(args=[])
        node = rclpy.create_node("benchmark")
        if args.soak:
            soak(node, args.scenario, args.soak)
        else:
            latency(node, args.scenario)


if __name__ == "__main__":
    main()
