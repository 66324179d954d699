"""The CPU time of the console and its page, in headless Chromium, on a large site.

It takes the planner's place, and publishes the plan, and the whole stock after each pick.
Usage: python benchmarks/console.py SCENARIO PLAN [--moves N]
"""

from __future__ import annotations

import argparse
import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import psutil
import rclpy
from node import spin, started
from rclpy.node import Node

from mupmp_planner import msg
from mupmp_planner.dispatch.inputs import Priorities, Snapshot
from mupmp_planner.formats import read_warehouse
from mupmp_planner.formats.plan_json import read_plan
from mupmp_planner.ros import topics
from mupmp_planner.ros.conversions import inputs, plans, stock
from mupmp_planner.ros.isolation import private_domain
from mupmp_planner.warehouse import Floor, Timing
from mupmp_planner.warehouse.bins import LocationCodes

sys.path.append(str(Path(__file__).parent.parent / "test"))
from browser import TABLET, Screen, open_browser

_DRAG_FRAMES = 30
_DRAG = """
const [frames, done] = arguments;
const step = (left) => {
  document.body.dispatchEvent(new KeyboardEvent("keydown", {key: "ad"[left % 2], bubbles: true}));
  left > 1 ? requestAnimationFrame(() => step(left - 1)) : done();
};
step(frames);
"""


def main() -> None:
    """Start the console and a browser, and print what they use."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("plan")
    parser.add_argument("--moves", type=int, default=8)
    args = parser.parse_args()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with private_domain() as variables, ExitStack() as stack:
        os.environ.update(variables)
        console = stack.enter_context(started("console.node", port=port, stale_after=600))
        rclpy.init()
        node = rclpy.create_node("benchmark")
        screen = Screen(stack.enter_context(open_browser()))
        while not console.net_connections("tcp"):
            time.sleep(0.5)
        screen.open(f"http://127.0.0.1:{port}/", TABLET)
        _measure(args, node, screen, console)


def _measure(args: argparse.Namespace, node: Node, screen: Screen, console: psutil.Process) -> None:
    warehouse, plan = read_warehouse(args.scenario), read_plan(args.plan).plan
    floor, moves = Floor(warehouse), iter(plan.moves)
    priorities = inputs.priorities_to_msg(Priorities.of(warehouse.loads))
    status, details, view = (
        node.create_publisher(kind, topic, topics.LATCHED)
        for kind, topic in (
            (msg.PlannerStatus, topics.STATUS),
            (msg.PlanDetails, topics.PLAN_DETAILS),
            (msg.StockView, topics.STOCK_VIEW),
        )
    )
    state = msg.PlannerStatus(scenario=args.scenario, active=True, plan_id="a", activity="sorting")
    node.create_timer(1.0, lambda: status.publish(state))
    details.publish(plans.details_to_msg(plan, "a", floor.layout, LocationCodes(), {}, Timing()))

    def pick() -> None:
        """Returns once the page shows it."""
        floor.take(next(moves).load)
        snapshot = stock.stock_to_msg(Snapshot.of(floor.loads.values()))
        view.publish(msg.StockView(stock=snapshot, priorities=priorities))
        while f"{len(floor.loads):,}" not in screen.text("figures"):
            spin(node, 1.0)

    def drag() -> None:
        screen.driver.execute_async_script(_DRAG, _DRAG_FRAMES)
        spin(node, 0.3)  # for the page to paint the floor anew

    def page_seconds() -> float:
        metrics = screen.driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return next(float(x["value"]) for x in metrics if x["name"] == "TaskDuration")

    def report(name: str, action: Callable[[], object]) -> None:
        page, own = page_seconds(), sum(console.cpu_times())
        for _ in range(args.moves):
            action()
        page, own = page_seconds() - page, sum(console.cpu_times()) - own
        print(
            f"{name}: page {page / args.moves * 1e3:.0f} ms, node {own / args.moves * 1e3:.0f} ms"
        )

    screen.driver.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
    pick()
    print(" ".join(screen.text("figures").split()))
    report("a change of stock", pick)
    report(f"{_DRAG_FRAMES} frames of panning", drag)
    print(f"node's memory: {console.memory_info().rss / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
