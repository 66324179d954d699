"""The HTTP interface with real nodes behind it. Each answer is held against the description."""

import json
import math
import re
import time
from contextlib import closing
from datetime import datetime, timedelta, timezone
from http.client import HTTPConnection

import jsonschema
import msgspec
import pytest
from ros_support import PATIENCE, ROOT, need_ros

need_ros("aiohttp", "prometheus_client")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from prometheus_client.parser import text_string_to_metric_families
from sites import Site

from mupmp_planner import msg
from mupmp_planner.examples import example_path
from mupmp_planner.ros.console import schema
from mupmp_planner.ros.console.conversions import advice_request

SECRET = "a secret of the shift"
LANES = {f"A-{col:02}": col for col in (3, 4, 5, 6, 9, 10, 11, 12)}
OLD, NEW = "2060-03-01T08:00:00+01:00", "2060-03-06T08:00:00+01:00"


class Console:
    def __init__(self, ros, folder, **parameters):
        (secret := folder / "secret").write_text(SECRET)
        module = "mupmp_planner.ros.console.node"
        self.ros, self.program = ros, ros.start(module, port=0, secret_file=secret, **parameters)
        self.port = int(ros.until(lambda: re.search(r"127.0.0.1:(\d+)/", self.program.output))[1])
        self.description = json.loads(self.fetch("/openapi.json")[1])

    def fetch(self, path, body=None):
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {SECRET}"}
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as connection:
            if body is None:
                connection.request("GET", path)
            else:
                connection.request("POST", path, json.dumps(body), headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

    def ask(self, path, body=None):
        status, text = self.fetch(path, body)
        answer = json.loads(text, parse_constant=pytest.fail)
        (operation,) = self.description["paths"][path.partition("?")[0]].values()
        schema = operation["responses"][str(status)]["content"]["application/json"]["schema"]
        jsonschema.Draft202012Validator(self.description | schema).validate(answer)
        return status, answer

    def get(self, path, condition=bool, status=200, body=None):
        """The first answer with that status that meets the condition."""

        def look():
            found, answer = self.ask(path, body)
            return answer if found == status and condition(answer) else time.sleep(0.1)

        return self.ros.until(look)

    def post(self, path, **body):
        status, answer = self.ask(path, body)
        assert status == 200, answer
        return answer

    def metrics(self):
        families = text_string_to_metric_families(self.fetch("/metrics")[1])
        return {
            " ".join([x.name, *x.labels.values()]): x.value for f in families for x in f.samples
        }


@pytest.fixture
def locations(tmp_path):
    rows = (f"{code},{row},{col},0\n" for code, col in LANES.items() for row in range(3, 8))
    (file := tmp_path / "locations.csv").write_text("location,row,col,tier\n" + "".join(rows))
    return file


def test_the_planned_batches_reach_the_service():
    planned = [{"sku": "A", "batch": "B", "pallets": 8, "time": "2030-01-01T00:00:00Z"}]
    body = msgspec.convert({"loads": [{"id": "N"}], "planned": planned}, schema.AdviceRequest)
    expected = msg.Arrival(sku="A", batch="B", pallets=8, time=1893456000.0)
    assert list(advice_request(body).planned) == [expected]


def test_a_wms_plans_gets_advice_approves_and_follows_the_moves(ros, tmp_path, locations):
    site = Site(ros, example_path("orders")).start_simulator()
    site.start_planner(locations=locations, require_approval=True)
    console = Console(ros, tmp_path, stale_after=60)
    status = console.get("/api/status", lambda status: status["awaiting_approval"])
    late = datetime.now(timezone.utc) - datetime.fromisoformat(
        status["time"].replace("Z", "+00:00")
    )
    assert abs(late) < timedelta(seconds=PATIENCE) and status["connector"] is None
    console.get("/health")

    plan = console.post("/api/plan", robots=2)
    assert plan["blocking_after"] == 0 and len(plan["allocation"]) == 10
    assert [x["move"] for x in plan["schedule"]] == [x["id"] for x in plan["moves"]] != []
    for end in (move[name] for move in plan["moves"] for name in ("from", "to")):
        x, y = 1.5 * (LANES[end["location"]] + 0.5), 1.5 * (10.5 - end["row"])
        assert end["pose"] == pytest.approx({"x": x, "y": y, "z": 0, "yaw": -math.pi / 2})

    def load(name, position, received, **more):
        known = {"id": name, "sku": "x", "location": "a-03", "position": position}
        return known | {"received": received, **more}

    order = {"id": "SO9", "sku": "x", "due": "2060-03-14T08:00:00Z"}
    stock = [load("new", 2, NEW), load("old", 1, OLD)]
    plan = console.post("/api/plan", stock=stock, orders=[order])
    assert [(x["load"], x["from"]["location"]) for x in plan["moves"]] == [("new", "A-03")]
    stock[1]["hold"] = True
    plan = console.post("/api/plan", stock=stock, orders=[order | {"pallets": 2}])
    assert plan["allocation"] == [{"order": "SO9", "load": "new"}] and not plan["moves"]
    assert [(x["order"], x["pallets"]) for x in plan["short"]] == [("SO9", 1)]
    loads = [{"id": f"P{row}", "row": row, "col": 0, "priority": 3 - row} for row in (1, 2)]
    scenario = {"layout": {"tiers": 1, "map": ["..", "SS", "SS"]}, "loads": loads}
    assert [x["load"] for x in console.post("/api/plan", scenario=scenario)["moves"]] == ["P1"]
    for body, cause in (
        ({"stock": [load("a", 1, OLD, location="B-1")]}, "'B-1'"),
        ({"stock": [load("a", 1, "2060-03-01T08:00:00")]}, "timezone.*stock.0..received"),
        ({"stock": [load(str(x), x, OLD) for x in range(1, 200)]}, r"\nand \d+ more$"),
        ({"stock": []}, "length >= 1"),  # the planner would take the live stock
        ({"time_limit": 61}, "<= 60"),
        ({"scenario": {}}, "scenario"),
    ):
        status, answer = console.ask("/api/plan", body)
        assert status == 400 and re.search(cause, answer["error"])

    assert console.ask("/api/commands", {"command": "approve", "plan_id": "old"})[0] == 409
    plan = console.get("/api/current_plan", lambda run: run["state"] == "proposed")["plan"]
    console.post("/api/commands", command="approve", plan_id=plan["id"], operator="WMS")
    (move, *_) = console.get("/api/status", lambda status: status["moves"])["moves"]
    assert {move["from"]["location"], move["to"]["location"]} <= LANES.keys()
    console.get("/api/status", lambda status: status["moves_done"] == len(plan["moves"]))
    events = console.get("/api/events")["events"]
    assert (events[0]["kind"], events[0]["issuer"]) == ("approved", "WMS, console at 127.0.0.1")
    dropped = {x["move_id"]: x["to"]["location"] for x in events if x["kind"] == "dropped"}
    assert dropped == {x["id"]: x["to"]["location"] for x in plan["moves"]}
    assert console.metrics()["mupmp_moves_done_total"] == len(plan["moves"])

    given = console.post("/api/commands", command="approve_sorting", duration=60, area=["A-0*"])
    (approval,) = console.get("/api/status", lambda status: status["approvals"])["approvals"]
    assert (approval["id"], approval["area"]) == (given["approval_id"], ["A-0*"])
    console.post("/api/commands", command="revoke", approval_id=approval["id"])
    console.get("/api/status", lambda status: not status["approvals"])

    arrival = {"id": "N1", "sku": "tissue", "batch": "T9", "received": NEW}
    rest = {"sku": "tissue", "batch": "T9", "pallets": 8, "time": NEW}
    reply = console.post("/api/advice", loads=[arrival], alternatives=0, planned=[rest])
    (advice,) = reply["advice"]
    assert (
        len(advice["slots"]) == 1 and advice["slots"][0]["location"] in LANES and advice["expires"]
    )


def test_a_cursor_outlasts_both_nodes_and_an_unknown_one_is_reported(ros, tmp_path):
    journal = tmp_path / "journal"

    def start(operator):
        site.start_planner(journal=journal)
        console = Console(ros, tmp_path)
        paused = console.get("/api/status", lambda status: status["active"])["pause_id"]
        command = {"command": "resume", "pause_id": paused} if paused else {"command": "pause"}
        console.get("/api/commands", body=command | {"operator": operator})
        return console

    def since(cursor, limit=10):
        page = console.get(f"/api/events?after={cursor}&limit={limit}")
        names = [x["issuer"].partition(",")[0] for x in page["events"]]
        return page["next"], (names, page["more"], page["missed"])

    site = Site(ros)
    console = start("first")
    cursor, found = since("")
    assert found == (["first"], False, False)
    assert site.planner.interrupt() == console.program.interrupt() == 0
    console = start("second")
    assert since("", limit=1) == (cursor, (["first"], True, False))
    last, found = since(cursor)
    assert found == (["second"], False, False) and since(last) == (last, ([], False, False))
    assert since("0" * 32 + "-1") == (last, (["first", "second"], False, True))

    assert console.get("/api/status")["stock_age"] is None
    console.get("/health", lambda x: "no current stock" in x["error"], status=503)
    assert site.planner.interrupt() == 0
    console.get("/health", lambda x: x["error"] == "The planner has gone.", status=503)
    assert [console.ask(x)[0] for x in ("/api/status", "/api/events")] == [503, 503]
    metrics = console.metrics()
    assert metrics["mupmp_check_failed planner"] == 1 and "mupmp_paused" not in metrics


def test_the_connector_shows_when_it_warns_errs_or_falls_silent(ros, tmp_path):
    Site(ros).start_simulator().start_planner(idle_delay=1e6)
    console = Console(ros, tmp_path)
    values = {"export_age_seconds": "nan", "bookings_refused": "2"}
    values |= {"bookings_waiting": "0", "moves_not_shown": "0"}
    pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
    entry = DiagnosticStatus(name="mupmp_wms", message="P17 is refused", values=pairs)
    publisher = ros.node.create_publisher(DiagnosticArray, "/diagnostics", 1)
    timer = ros.node.create_timer(0.1, lambda: publisher.publish(DiagnosticArray(status=[entry])))

    entry.level = entry.WARN
    console.get("/health", lambda x: "The WMS connector has a warning." in x["warnings"])
    status = console.get("/api/status", lambda x: "WMS connector: P17 is refused" in x["warnings"])
    assert status["connector"]["export_age_seconds"] is None
    entry.values[0].value = "12.0"
    console.get("/api/status", lambda x: x["connector"]["export_age_seconds"] == 12)
    metrics = console.metrics()
    assert (metrics["mupmp_wms_bookings_refused"], metrics["mupmp_wms_warning"]) == (2, 1)
    alerts, listed = (
        set(re.findall(r"\bmupmp_(?!planner)\w+", (ROOT / name).read_text()))
        for name in ("config/alerts.yaml", "docs/operations.md")
    )
    served = {name.split()[0] for name in metrics}
    assert alerts <= served == listed
    checks = re.findall(r'check=~?"(.*?)"', (ROOT / "config/alerts.yaml").read_text())
    named = {f"mupmp_check_failed {x}" for each in checks for x in each.split("|")}
    assert named == {name for name in metrics if " " in name}

    entry.level = entry.ERROR
    console.get("/health", lambda x: x["error"] == "The WMS connector has an error.", status=503)
    console.get("/api/status", lambda x: x["errors"] == ["WMS connector: P17 is refused"])
    timer.cancel()
    console.get("/health", lambda x: x["error"] == "The WMS connector is silent.", status=503)
    metrics = console.metrics()
    assert metrics["mupmp_check_failed connector"] and "mupmp_wms_bookings_refused" not in metrics

    manual = (ROOT / "docs/http.md").read_text()
    assert set(re.findall(r"`(?:GET|POST) (\S+)`", manual)) == console.description["paths"].keys()
    pytest.importorskip("openapi_spec_validator").validate(console.description)
