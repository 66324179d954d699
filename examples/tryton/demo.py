"""`make tryton`: Tryton holds the example plant, and simulated robots sort it.

The connector, Tryton and the planner are each killed on the way, and started again.
Arguments such as `--seed 3` go to `mupmp generate`.
"""

from __future__ import annotations

import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from subprocess import CalledProcessError

import load
import yaml
from book import SHIPMENT, Tryton
from mupmp_planner.srv import Operate

from mupmp_planner import msg
from mupmp_planner.dispatch.plan_run import Fault
from mupmp_planner.formats import read_warehouse, write_scenario
from mupmp_planner.ros import topics
from mupmp_planner.ros.conversions.inputs import time_from_msg
from mupmp_planner.ros.conversions.stock import slot_from_msg
from mupmp_planner.ros.demo import (
    Demo,
    DemoError,
    DemoNode,
    Observer,
    Program,
    end_on_signals,
    run_demo,
)
from mupmp_planner.warehouse import InputError, Warehouse
from mupmp_planner.wms.config import read_config
from mupmp_planner.wms.exports import ExportReader, Exports

_TRUE_STOCK = "truth/stock"  # the planner hears only of Tryton's
_SIMULATOR = {"idle_time": 0.0, "busy_time": 0.0, "speedup": 60.0, "robots": 3}
_OUTAGE = 2.0  # seconds from a kill to the restart
_ANSWER = 5.0  # seconds for the robots to answer a restarted planner
_PATIENCE = 120.0  # seconds for Tryton to start, and for the last bookings


def main() -> int:
    """Run the demo, and return the exit status."""
    end_on_signals()
    os.environ["no_proxy"] = "127.0.0.1"
    with ExitStack() as resources:
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
        try:
            write_site(folder, sys.argv[1:])
            server = start_tryton(folder, resources)
            scenario = read_warehouse(folder / "start.yaml")
            write_scenario(
                folder / "start.yaml", replace(scenario, orders=read_exports(folder).orders)
            )
        except (DemoError, InputError, OSError, CalledProcessError, KeyboardInterrupt) as error:
            print(f"Not set up: {str(error) or 'interrupted'}.")
            return 2
        hidden = (topics.STOCK, _TRUE_STOCK), (topics.ORDERS, "truth/orders")
        demo = Demo(
            [
                DemoNode("mupmp_planner.ros.simulator", "warehouse_simulator", _SIMULATOR, hidden),
                DemoNode(
                    "mupmp_planner.ros.connector", "mupmp_wms", {"file": f"{folder}/wms.yaml"}
                ),
            ],
            planner={"journal": f"{folder}/journal.sqlite", "audit_file": ""},
            true_stock=_TRUE_STOCK,
            follow=lambda observer: _Drill(folder, server, observer).run(),
        )
        return run_demo(folder / "start.yaml", lambda buried: demo)


def write_site(folder: Path, flags: list[str]) -> None:
    """Write the plant, its layout, the simulation's first stock, and the connector's files."""

    def mupmp(*words: str) -> None:
        command = [sys.executable, "-m", "mupmp_planner", *words]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise DemoError(done.stderr.strip())

    mupmp("generate", "--example", "plant", "-o", ".", *flags)
    hall = "bins.csv", "--map=map.yaml", "--docks=docks.csv", "--tier-height=1.7"
    mupmp("layout", *hall, "-o", "site.yaml")
    tables = [f"--{name}=exports/{name}.csv" for name in ("stock", "orders", "articles")]
    mupmp("convert", "site.yaml", *tables, "-o", "start.yaml")
    shutil.copy(Path(__file__).with_name("book.py"), folder)
    settings = yaml.safe_load(Path(__file__).with_name("wms.yaml").read_text())
    (folder / "wms.yaml").write_text(yaml.safe_dump(settings | {"simulation": True, "every": "3s"}))


def start_tryton(folder: Path, resources: ExitStack) -> Program:
    """Serve the plant in `folder` from a new database, until `resources` are closed."""
    print("Making a Tryton database, and loading the plant into it.", flush=True)
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        command = load.create_database(folder, reserved.getsockname()[1])
    log = folder / "trytond.log"
    server = Program(command, resources.enter_context(log.open("ab")))
    resources.callback(server.kill)
    deadline = time.monotonic() + _PATIENCE
    while "Running on" not in log.read_text():
        if server.process.poll() is not None or time.monotonic() > deadline:
            raise DemoError(f"Tryton has not started:\n{log.read_text()}")
        time.sleep(0.1)
    load.load_plant(folder)
    return server


def read_exports(folder: Path) -> Exports:
    """Return Tryton's stock and orders as the connector's queries give them."""
    reader = ExportReader(read_config(folder / "wms.yaml"))
    reader.read()
    if reader.problems:
        raise InputError(*(fault for faults in reader.problems.values() for fault in faults))
    return reader.exports


class _Drill:
    """Kills and starts the programs that `observer` follows, and Tryton's `server`."""

    def __init__(self, folder: Path, server: Program, observer: Observer) -> None:
        self._folder, self._server, self._observer = folder, server, observer
        self._drops: dict[str, msg.Event] = {}  # by the move's id, as a restart repeats the events
        observer.create_subscription(msg.Event, topics.EVENTS, self._on_event, topics.EVENT_HISTORY)

    def run(self) -> None:
        """Return once all is verified. Raises DemoError."""
        observer, folder, drops = self._observer, self._folder, self._drops
        observer.wait_until(lambda status: len(drops) >= 3 and status.sorting)
        observer.passing_faults = {Fault.SILENT.value, Fault.UNCONFIRMED.value}
        self._restart("the planner", observer.programs["mupmp_planner"])
        self._clear_lost_goals()
        self._wait_for_half_a_booking()
        self._restart("the connector", observer.programs["mupmp_wms"])
        self._wait_for_half_a_booking()
        self._restart("Tryton", self._server)
        observer.wait_until_sorted()
        self._wait(_PATIENCE, lambda _: _count_shipments(folder)[0] >= len(drops))
        _check_shipments(Tryton(folder), drops)
        _check_stock(read_exports(folder), observer.true_stock())

    def _on_event(self, event: msg.Event) -> None:
        if event.kind == event.DROPPED:
            self._drops[event.move_id] = event

    def _wait(self, seconds: float, unless: Callable[[msg.PlannerStatus], bool]) -> None:
        end = time.monotonic() + seconds
        self._observer.wait_until(lambda status: unless(status) or time.monotonic() > end)

    def _wait_for_half_a_booking(self) -> None:
        before, _ = _count_shipments(self._folder)

        def has_begun(status: msg.PlannerStatus) -> bool:
            done, begun = _count_shipments(self._folder)
            return done > before + 2 and begun > 0

        self._observer.wait_until(has_begun)

    def _restart(self, name: str, program: Program) -> None:
        program.kill()
        done, begun = _count_shipments(self._folder)
        state = f"moves dropped: {len(self._drops)}, booked: {done}, half booked: {begun}"
        print(f"*** Killed {name} with SIGKILL; {state}.", flush=True)
        self._wait(_OUTAGE, lambda _: False)
        program.start()
        print(f"*** Started {name} again.", flush=True)

    def _clear_lost_goals(self) -> None:
        """The kill may have come before a goal had left. Then only an operator can tell."""
        observer, started, silent = self._observer, time.time(), list[msg.MoveInHand]()
        operate = observer.create_client(Operate, topics.OPERATE)

        def all_have_answered(status: msg.PlannerStatus) -> bool:
            silent[:] = [move for move in status.moves if move.fault == Fault.SILENT]
            return not silent

        observer.wait_until(lambda x: x.active and time_from_msg(x.header.stamp) > started)
        self._wait(_ANSWER, all_have_answered)
        for move in silent:
            if observer.true_stock().by_id[move.load].slot == slot_from_msg(move.source):
                print(f"*** {move.robot} never got its goal, so an operator clears the fault.")
                command = Operate.Request.CLEAR_FAULT
                operate.call_async(Operate.Request(command=command, fault_ids=[move.fault_id]))


def _count_shipments(folder: Path) -> tuple[int, int]:
    """Return how many internal shipments are done, and how many are not, even if Tryton is down."""
    with closing(sqlite3.connect(folder / f"{load.DATABASE}.sqlite")) as database:
        states = [x for (x,) in database.execute("SELECT state FROM stock_shipment_internal")]
    return states.count("done"), len(states) - states.count("done")


def _check_shipments(tryton: Tryton, drops: dict[str, msg.Event]) -> None:
    fields = ["reference", "state", "from_location.code", "to_location.code", "locations.code"]
    booked: Counter[tuple[str, ...]] = Counter()
    for row in tryton.call(SHIPMENT, "search_read", [], 0, None, [], fields):
        places = row["from_location."], row["to_location."], *row["locations."]
        booked.update([(row["reference"], row["state"], *(place["code"] for place in places))])
    moved = Counter(
        (x.move_id, "done", x.source_location, x.target_location, x.load) for x in drops.values()
    )
    if booked != moved:
        raise DemoError(f"Tryton lacks {list(moved - booked)}, and has {list(booked - moved)}")
    print(f"Verified: each of the {len(drops)} moves is one done shipment, and there is no other.")


def _check_stock(exports: Exports, truth: Warehouse) -> None:
    codes = truth.layout.codes
    booked = {
        pallet.load.id: codes.slots(pallet.bin)[pallet.entry.position - 1]
        for pallet in exports.pallets
        if pallet.bin
    }
    if wrong := booked.items() ^ {(each.id, each.slot) for each in truth.loads}:
        raise DemoError(f"Tryton and the simulator differ on {sorted(dict(wrong))}")
    print(f"Verified: Tryton has all {len(booked):,} pallets in their true lanes and positions.")


if __name__ == "__main__":
    sys.exit(main())
