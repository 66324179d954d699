"""The console's page in headless Chromium, while the planner and the simulator sort a site.

Usage: python benchmarks/console.py SCENARIO [--seconds N]
"""

from __future__ import annotations

import argparse
import os
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from node import started

from mupmp_planner.ros.isolation import private_domain

sys.path.append(str(Path(__file__).parent.parent / "test"))
from browser import TABLET, Screen, open_browser

# Times each message's handling and each frame's drawing, from before the page's own scripts run.
_STOPWATCH = """
window.times = {message: [], frame: []};
const timed = (list, call) => (value) => {
  const start = performance.now();
  call(value);
  if (value.data !== "{}") times[list].push(performance.now() - start);
};
const {set} = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
Object.defineProperty(WebSocket.prototype, "onmessage", {
  set(call) { set.call(this, call && timed("message", call)); },
});
const request = requestAnimationFrame;
requestAnimationFrame = (call) => request(timed("frame", call));
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--seconds", type=float, default=20.0)
    args = parser.parse_args()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with private_domain() as variables, ExitStack() as stack:
        os.environ.update(variables)
        site = {"scenario": args.scenario}
        console = stack.enter_context(started("console.node", port=port))
        stack.enter_context(
            started("planner.node", **site, idle_delay=0, journal='""', time_limit=5)
        )
        stack.enter_context(started("simulator.node", **site, robots=8, busy_time=0, idle_time=0))
        screen = Screen(stack.enter_context(open_browser()))
        screen.driver.execute_cdp_cmd(
            "Page.addScriptToEvaluateOnNewDocument", {"source": _STOPWATCH}
        )
        while not console.net_connections("tcp"):
            time.sleep(0.5)
        screen.open(f"http://127.0.0.1:{port}/", TABLET)
        while "running" not in screen.text("moves-title"):
            time.sleep(1)
        measure(screen, args.seconds)
        print(f"console node: {console.memory_info().rss / 1e6:.0f} MB")


def measure(screen: Screen, seconds: float) -> None:
    screen.driver.execute_script("times.message = []; times.frame = []")
    end, looks = time.monotonic() + seconds, []
    while time.monotonic() < end:
        time.sleep(0.5)
        looks.append(bool(screen.text("stale")))
    print(" ".join(screen.text("figures").split()))
    print(f"shown as stale at {sum(looks)} of {len(looks)} looks")
    for name, times in screen.driver.execute_script("return times").items():
        middle, high = np.percentile([x for x in times if x > 0], (50, 95))
        print(f"one {name}: median {middle:.1f} ms, 95th percentile {high:.1f} ms")


if __name__ == "__main__":
    main()
