"""The live page in real Chromium, with real nodes behind it."""

import re
import signal
import time
from dataclasses import replace

import pytest
from ros_support import need_ros

need_ros("aiohttp")

from browser import DESKTOP, PHONE, TABLET, TABLET_ON_ITS_SIDE, Screen, open_browser
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sites import Site

from mupmp_planner import msg, srv
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse, write_scenario
from mupmp_planner.formats.audit import read_audit
from mupmp_planner.ros import topics
from mupmp_planner.ros.console.board import boxes
from mupmp_planner.view import palette

CONSOLE = "mupmp_planner.ros.console.node"
SECRET = "a secret of the shift, for 5 €"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def screen():
    driver = open_browser()
    yield Screen(driver)
    driver.quit()


@pytest.fixture(autouse=True)
def no_script_fails(screen):
    yield
    screen.driver.get("about:blank")
    errors = [x for x in screen.driver.get_log("browser") if x["level"] == "SEVERE"]
    assert not [x for x in errors if x["source"] != "network"]


def start_console(ros, **parameters):
    console = ros.start(CONSOLE, **{"port": 0, **parameters})
    return console, ros.until(lambda: re.search(r"http://127.0.0.1:\d+/", console.output))[0]


def until(ros, condition):
    """Each look at the page costs the browser a frame, so they are spaced."""
    return ros.until(lambda: condition() or time.sleep(0.2))


def sees(ros, screen, name, text):
    return until(ros, lambda: text in screen.text(name))


def is_live(ros, screen):
    return until(ros, lambda: screen.text("figures") and not screen.text("stale"))


def click(ros, screen, label):
    until(ros, lambda: screen.buttons(label))[0].click()


def test_a_person_approves_pauses_and_clears_a_fault_with_only_the_page(ros, screen, tmp_path):
    (secret := tmp_path / "secret").write_text(SECRET)
    site = Site(ros).start_planner(require_approval=True, audit_file=tmp_path / "audit")
    site.start_simulator(robots=1, speedup=40)
    _, url = start_console(ros, secret_file=secret, stale_after=30)
    site.inject("abort_loaded")
    screen.open(url, TABLET)
    sees(ros, screen, "activity", "approval")
    sees(ros, screen, "figures", "0 of 5")
    is_live(ros, screen)  # the stock may come a second after the plan
    assert len(screen.rows("moves")) == 5 and screen.rows("buried")
    assert screen.shows(palette.BURIED_COLOUR, 5, 11, 20)

    click(ros, screen, "Approve plan 1: 5 moves")
    screen.type("secret", "not the secret\n")
    sees(ros, screen, "reply", "The secret is wrong")
    assert not site.is_driving()
    click(ros, screen, "Approve")
    screen.type("operator", "Shift B")
    screen.type("secret", SECRET + "\n")

    sees(ros, screen, "troubles", "forklift_1 has a fault")
    sees(ros, screen, "reservations", "Closed by a fault")
    for size in (DESKTOP, TABLET_ON_ITS_SIDE, TABLET):
        screen.resize(size)
        assert screen.layout_faults() == []
    click(ros, screen, "Pause")
    sees(ros, screen, "activity", "Paused")
    site.inject("mend")
    sees(ros, screen, "figures", "loads\n30")
    click(ros, screen, "Clear fault")
    screen["confirm"].click()
    until(ros, lambda: not screen.buttons("Clear fault"))
    click(ros, screen, "Resume")
    sees(ros, screen, "activity", "approval")
    click(ros, screen, "Approve")

    assert site.ends_sorted()
    sees(ros, screen, "activity", "Sorted")
    until(ros, lambda: not screen.text("buried"))
    assert "forklift_1 dropped" in screen.text("events")
    assert "Paused by Shift B, console at 127.0.0.1" in screen.text("events")
    commands = [(x["kind"], x["issuer"]) for x in read_audit(tmp_path / "audit") if x.get("issuer")]
    kinds = ("approved", "paused", "fault_cleared", "resumed", "approved")
    assert commands == [(kind, "Shift B, console at 127.0.0.1") for kind in kinds]


def test_a_person_approves_sorting_in_an_area_and_takes_that_back(ros, screen, tmp_path):
    (secret := tmp_path / "secret").write_text(SECRET)
    site = Site(ros)
    bays = site.scenario.layout.bay_of
    rows = [f"{'AB'[bay]}-{col}-{row},{row},{col}" for (row, col), bay in bays.items()]
    (codes := tmp_path / "codes.csv").write_text("\n".join(["location,row,col", *rows]))
    site.start_planner(require_approval=True, locations=codes).start_simulator(robots=1, speedup=40)
    _, url = start_console(ros, secret_file=secret, stale_after=30)
    screen.open(url, TABLET)
    sees(ros, screen, "moves", "awaits approval")

    click(ros, screen, "Standing approval")
    screen.type("area", "a-*, C-*")
    screen.type("operator", MARKUP)
    assert screen["ask"].get_property("scrollWidth") == screen["ask"].get_property("clientWidth")
    screen.type("secret", SECRET + "\n")
    sees(ros, screen, "reply", "'C-*' names no lane")
    click(ros, screen, "Standing approval")
    screen.type("hours", "48")
    screen.type("area", "a-*,\n")
    sees(ros, screen, "approvals", "Approved: all sorting in a-*")
    assert MARKUP in screen.text("approvals")
    status = site.status(lambda x: x.moves_done and x.awaiting_approval and not x.sorting)
    (approval,) = status.approvals
    assert approval.until.sec - site.events[0].header.stamp.sec == 48 * 3600
    sent = [x for x in site.events if x.kind == "sent"]
    assert {(x.source_location[0], x.target_location[0], x.approval_id) for x in sent} == {
        ("A", "A", approval.id)
    }
    for size in (DESKTOP, TABLET_ON_ITS_SIDE, TABLET):
        screen.resize(size)
        assert screen.layout_faults() == []

    click(ros, screen, "Revoke")
    sees(ros, screen, "events", "Revoked by")
    assert not site.status(lambda x: not x.approvals and x.awaiting_approval).sorting


class StagedPlanner:
    """Publishes a status only when the test says so, and keeps the commands that it gets."""

    def __init__(self, ros):
        self.commands = []
        self._status, self._details = (
            ros.node.create_publisher(kind, topic, topics.LATCHED)
            for kind, topic in (
                (msg.PlannerStatus, topics.STATUS),
                (msg.PlanDetails, topics.PLAN_DETAILS),
            )
        )
        stock = ros.node.create_publisher(msg.StockView, topics.STOCK_VIEW, topics.LATCHED)
        stock.publish(msg.StockView())
        ros.node.create_service(srv.Operate, topics.OPERATE, self._operate)

    def show(self, activity, **fields):
        scenario = str(example_path("demo"))
        status = msg.PlannerStatus(scenario=scenario, active=True, activity=activity, **fields)
        self._status.publish(status)
        self._details.publish(msg.PlanDetails(plan_id=status.plan_id, number=status.plan_number))

    def _operate(self, request, response):
        self.commands.append(
            (request.command, request.plan_id + request.pause_id, *request.fault_ids)
        )
        response.success, response.message = True, "done"
        return response


def test_a_command_answers_what_the_operator_saw(ros, screen, tmp_path):
    (secret := tmp_path / "secret").write_text(SECRET)
    planner = StagedPlanner(ros)
    _, url = start_console(ros, secret_file=secret, stale_after=600)

    def show(activity, **fields):
        planner.show(activity, **fields)
        sees(ros, screen, "activity", activity)

    def gets(*command):
        ros.until(lambda: planner.commands)
        assert planner.commands == [command]
        planner.commands.clear()

    def fault(name):
        return [msg.MoveInHand(load="P1", robot="r1", fault="silent", fault_id=name)]

    screen.open(url, PHONE)
    show("First plan", awaiting_approval=True, plan_id="a", plan_number=1)
    click(ros, screen, "Approve plan 1")
    show("Second plan", awaiting_approval=True, plan_id="b", plan_number=20_000)
    assert screen["pause"].rect["x"] + screen["pause"].rect["width"] <= PHONE[0]
    screen.type("secret", SECRET + "\n")
    gets("approve", "a")

    show("First fault", moves=fault("c"))
    click(ros, screen, "Clear fault")
    show("Second fault", moves=fault("d"))
    screen["confirm"].click()
    gets("clear_fault", "", "c")

    for size in (PHONE, TABLET):
        screen.resize(size)
        show("Sorting")
        box = screen["pause"].rect
        finger = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        screen.tap(*finger)
        gets("pause", "")
        show("Paused", paused=True, pause_id="e")
        screen.tap(*finger)
        (resume,) = until(ros, lambda: screen.buttons("Resume"))
        screen.tap(*finger)
        assert resume.rect["x"] + resume.rect["width"] < box["x"]

    screen.driver.execute_script("arguments[0].focus()", resume)
    show("Paused again", paused=True, pause_id="f")
    until(ros, lambda: screen.buttons("Resume"))
    screen.press("\n")
    show("Paused once more", paused=True, pause_id="g")
    click(ros, screen, "Resume")
    gets("resume", "g")


def test_a_guarded_page_shows_nothing_until_it_has_the_secret(ros, screen, tmp_path):
    (secret := tmp_path / "secret").write_text(SECRET)
    planner = StagedPlanner(ros)
    planner.show("Sorting", errors=["r1 waits with load 'P1': paused on the vehicle"])
    _, url = start_console(ros, secret_file=secret, host_names="hall-pc")
    screen.open(url, PHONE)
    sees(ros, screen, "question", "needs its secret")
    screen.type("secret", "not the secret\n")
    sees(ros, screen, "question", "The secret is wrong")
    assert not screen.text("activity") and "waits for its secret" in screen.text("stale")
    screen.type("secret", SECRET + "\n")
    sees(ros, screen, "troubles", "r1 waits with load 'P1'")
    click(ros, screen, "Pause")
    sees(ros, screen, "reply", "Done")
    assert planner.commands == [("pause", "")]

    entry = DiagnosticStatus(name="mupmp_wms", level=DiagnosticStatus.WARN, message=MARKUP)
    publisher = ros.node.create_publisher(DiagnosticArray, "/diagnostics", 1)
    timer = ros.node.create_timer(0.1, lambda: publisher.publish(DiagnosticArray(status=[entry])))
    sees(ros, screen, "troubles", f"WMS connector: {MARKUP}")
    timer.cancel()
    sees(ros, screen, "troubles", "WMS connector: it has gone silent")


def test_a_misspelt_guard_ends_the_console(ros):
    console = ros.start(CONSOLE, port=0, host_name="hall-pc")
    assert console.wait() == 2 and "did you mean host_names" in console.output


def test_the_page_says_when_it_is_not_live_and_recovers_by_itself(ros, screen, tmp_path):
    demo = read_warehouse(example_path("demo"))
    loads = tuple(replace(x, id=x.id + MARKUP) for x in demo.loads)
    write_scenario(file := tmp_path / "site.yaml", replace(demo, loads=loads))
    console, url = start_console(ros)
    screen.open(url)
    sees(ros, screen, "stale", "Nothing has been heard from the planner")
    site = Site(ros, file).start_planner(idle_delay=600, occupancy_timeout=3).start_simulator()
    is_live(ros, screen)
    sees(ros, screen, "buried", MARKUP)  # the priorities may come after the stock
    assert MARKUP in screen.text("buried") and not screen.driver.find_elements("tag name", "img")
    assert screen.text("read-only") and not screen.buttons("Pause")

    lane = msg.Position(row=3, col=9, side=msg.Position.NORTH)
    table = msg.Reservations(reservations=[msg.Reservation(id="7", owner=MARKUP, lanes=[lane])])
    publisher = ros.node.create_publisher(
        msg.Reservations, topics.FLEET_RESERVATIONS, topics.LATCHED
    )
    repeating = ros.node.create_timer(0.2, lambda: publisher.publish(table))
    sees(ros, screen, "reservations", f"{MARKUP}Held by the fleet")
    repeating.cancel()
    publisher.publish(msg.Reservations())

    site.inject("stale")
    sees(ros, screen, "stale", "no current stock")
    site.inject("mend")
    is_live(ros, screen)
    for program, cause in ((site.planner, "planner has been silent"), (console, "No connection")):
        program.process.send_signal(signal.SIGSTOP)
        sees(ros, screen, "stale", cause)
        program.process.send_signal(signal.SIGCONT)
        is_live(ros, screen)

    console.kill()
    sees(ros, screen, "stale", "No connection to the console")
    assert site.operate("start_now").success and site.ends_sorted()
    console, _ = start_console(ros, port=int(url.rstrip("/").rpartition(":")[2]))
    is_live(ros, screen)
    sees(ros, screen, "figures", "buried now\n0")
    assert "loads\n30" in screen.text("figures") and not screen.text("buried")
    assert console.interrupt() == 0 and "Traceback" not in console.output


def test_reserved_cells_are_drawn_as_few_boxes():
    lanes = [(row, col) for row in (1, 2, 3) for col in (4, 5)] + [(1, 8), (1, 9), (3, 8)]
    assert boxes(lanes) == [[1, 4, 3, 5], [1, 8, 1, 9], [3, 8, 3, 8]]
