"""The manual's commands and code run, and its references agree with the nodes.

`sh` and `python` blocks need no ROS, and run in order in one folder per page.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields

import pytest
import yaml
from forklifts import job
from ros_support import ROOT, need_ros

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
GUIDE = ROOT / "docs/site.md"


def blocks(page, *kinds):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [(kind, text) for kind, text in found if kind in kinds]


def table(page, heading):
    """A table of parameters, as {name: default}."""
    section = (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    return {
        n: yaml.safe_load(x) for n, x in re.findall(r"^\| `(\w+)` \| `(.*?)` \|", section, re.M)
    }


@pytest.mark.parametrize(
    "page", [x for x in PAGES if blocks(x, "sh", "python") and x != GUIDE], ids=lambda x: x.name
)
def test_commands_and_code_run(page, tmp_path):
    run_blocks(page, tmp_path)


def run_blocks(page, tmp_path):
    prelude = f'mupmp() {{ {shlex.quote(sys.executable)} -m mupmp_planner "$@"; }}\n'
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    for kind, text in blocks(page, "sh", "python"):
        command = ["bash", "-ec", prelude + text] if kind == "sh" else [sys.executable, "-c", text]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, text + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        titles = re.findall(r"^#+ (.*)", file.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()


@pytest.mark.parametrize(
    ("module", "node", "heading"),
    [
        ("planner.node", "mupmp_planner", "Planner parameters"),
        ("simulator", "warehouse_simulator", "Simulator parameters"),
    ],
)
def test_the_parameter_reference_is_that_of_the_running_node(ros, module, node, heading):
    from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    path = str(ROOT / "mupmp_planner/examples/demo.yaml")
    ros.start(f"mupmp_planner.ros.{module}", namespace="/", scenario=path)
    names = ros.call(ListParameters, f"{node}/list_parameters").result.names
    names = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
    values = ros.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    actual = dict(zip(names, map(parameter_value_to_python, values.values), strict=True))
    assert actual == table("ros.md", heading) | {"scenario": path}
    request = DescribeParameters.Request(names=names)
    described = ros.call(DescribeParameters, f"{node}/describe_parameters", request)
    assert all(each.description for each in described.descriptors)
    if node == "mupmp_planner":
        (config,) = yaml.safe_load((ROOT / "config/planner.yaml").read_text()).values()
        assert config["ros__parameters"].items() <= actual.items()


@pytest.mark.parametrize(("page", "module"), [("nav2", "forklift"), ("vda5050", "settings")])
def test_a_back_ends_settings_are_all_listed(page, module):
    settings = __import__(f"mupmp_planner.adapters.{page}.{module}", fromlist=["Settings"]).Settings
    defaults = {each.name: each.default for each in fields(settings)}
    assert defaults.items() <= table(f"{page}.md", "Parameters").items()


@pytest.mark.parametrize("page", ["fleet.md", "vda5050.md", "nav2.md"])
def test_each_row_of_a_table_of_faults_has_a_test(page):
    tests = yaml.safe_load((ROOT / "test/fault_table.yaml").read_text())[page]
    text = (ROOT / "docs" / page).read_text()
    rows = text.split("| What happens |")[1].split("\n\n")[0].splitlines()[2:]
    assert len(rows) == len(tests)
    assert all(row.startswith(f"| {words}") for row, words in zip(rows, tests, strict=True))
    sources = "".join(file.read_text() for file in (ROOT / "test").rglob("test_*.py"))
    assert not [name for names in tests.values() for name in names if f"def {name}(" not in sources]


def test_the_readmes_ros2_lines_run(ros):
    need_ros("ros2launch", "ros2service")
    lines = [
        x for _, text in blocks(PAGES[0], "bash") for x in text.splitlines() if x[:4] == "ros2"
    ]
    launch, call = (shlex.split(line, comments=True) for line in lines)
    assert shutil.which("ros2")
    nodes = ros.run(*launch)
    ros.until(lambda: "Plan 1" in nodes.output)
    client = ros.run(*call)
    assert client.wait() == 0 and "success=True" in client.output
    assert nodes.interrupt() == 0 and "Traceback" not in nodes.output


def test_the_ros2_lines_of_the_interface_pages_run(ros):
    need_ros("ros2launch", "ros2service", "ros2topic")
    pages = (ROOT / "docs" / name for name in ("ros.md", "integration.md"))
    text = "".join(text for page in pages for _, text in blocks(page, "bash"))
    words = "simulation.launch.py", "require_approval:=true"
    nodes, plan_id = ros.run("ros2", "launch", "mupmp_planner", *words), ""
    ros.until(lambda: "waits for approval" in nodes.output)
    for line in (x for x in text.splitlines() if x.startswith("ros2")):
        client = ros.run(*shlex.split(line.replace("THE_ID", plan_id)))
        assert client.wait() == 0
        if "plan_id /" in line:
            plan_id = re.search(r"^[0-9a-f]{12}$", client.output, re.M)[0]
        else:
            assert "success=True" in client.output, line
    ros.until(lambda: " takes load " in nodes.output)


def test_the_guide_leads_from_a_list_of_bins_to_sorting_robots(tmp_path, request, monkeypatch):
    run_blocks(GUIDE, tmp_path)
    ros = request.getfixturevalue("ros")
    from mupmp_planner import msg
    from mupmp_planner.ros import topics

    monkeypatch.chdir(tmp_path)
    _, (_, simulation), (_, advice) = blocks(GUIDE, "bash")
    launch, exports = simulation.splitlines()
    statuses = ros.listen(msg.PlannerStatus, f"simulation/{topics.STATUS}")
    events = ros.listen(msg.Event, f"simulation/{topics.EVENTS}", topics.EVENT_HISTORY)
    if has_launch := bool(shutil.which("ros2")):
        nodes = [ros.run(*shlex.split(launch), "console_port:=0")]
    else:
        site = {"namespace": "simulation", "scenario": "stocked.yaml"}
        pace = {"robots": 6, "speedup": 100.0, "publish_stock": False}
        nodes = [
            ros.start("mupmp_planner.ros.planner.node", **site, idle_delay=2.0),
            ros.start("mupmp_planner.ros.simulator", **site, **pace),
            ros.start("mupmp_planner.ros.connector", namespace="simulation", file="wms.yaml"),
        ]
    ros.run("bash", "-c", exports)
    ros.until(lambda: statuses and statuses[-1].activity == "sorted", 240)
    dropped = [event for event in events if event.kind == "dropped"]
    assert len(dropped) == statuses[-1].moves_done > 20 and not statuses[-1].moves_failed
    ros.until(lambda: len(list(tmp_path.glob("bookings/*.csv"))) == len(dropped))
    for node in nodes:
        assert node.interrupt() == 0 and not re.search(r"Traceback|\b(row|col) \d", node.output)
    if has_launch:
        (tmp_path / "wms.sqlite").unlink()
        live = ros.listen(msg.PlannerStatus, topics.STATUS)
        ros.run(*shlex.split(advice), "console_port:=0")
        ros.until(lambda: live and live[-1].advice_only and live[-1].occupancy_age < 60)


def test_the_fleet_manager_example_prints_a_schedule(ros):
    from sites import Site

    Site(ros).start_simulator().start_planner(idle_delay=1e6).state("idle; waiting to plan")
    client = ros.start(ROOT / "examples/fleet_manager.py")
    assert client.wait() == 0 and client.output.count(" takes P") == 5


def test_the_fleet_server_example_takes_several_goals_and_picks_the_robots(ros):
    from sites import Site

    site = Site(ros).start_simulator(speedup=40)
    ros.start(ROOT / "examples/fleet_server.py")
    site.embed_planner(fleet_server="fleet/execute_moves")
    assert site.ends_sorted()
    assert max(len(status.moves) for status in site.statuses) == 2
    assert {x.robot for x in site.events if x.kind == x.DROPPED} == {"forklift_1", "forklift_2"}


def test_the_example_that_runs_a_plan_alone_sorts_the_warehouse(ros):
    from sites import Site

    site = Site(ros).start_simulator().embed_planner(advice_only=True)
    site.run(lambda run: run.state == run.ADVICE)
    manager = ros.run(sys.executable, ROOT / "examples/run_plan.py", "forklift_1", "forklift_2")
    ros.until(lambda: manager.process.poll() is not None)
    assert manager.wait() == 0 and "moves done: 5" in manager.output
    assert ros.until(site.is_sorted) and not site.events


def test_the_site_feed_example_gets_advice_on_stock_as_old_as_its_file(ros, tmp_path):
    from sites import Site

    export = tmp_path / "export.yaml"
    export.write_text((ROOT / "mupmp_planner/examples/demo.yaml").read_text())
    os.utime(export, (1e9, 1e9))
    site = Site(ros, export).start_planner(advice_only=True, occupancy_timeout=0)
    feed = ros.run(sys.executable, ROOT / "examples/site_feed.py", site.path)
    assert site.run(lambda run: run.state == run.ADVICE).plan.move_count == 5
    assert site.status(lambda status: status.occupancy_age > 1e5)
    assert feed.interrupt() == 0


def test_the_back_end_that_the_manual_shows_drives_a_move(ros):
    from mupmp_planner.action import ExecuteMoves

    from mupmp_planner.ros.conversions.jobs import jobs_to_goal

    example = ROOT / "examples/own_forklift.py"
    assert blocks(ROOT / "docs/own-back-end.md", "py") == [("py", example.read_text())]
    node = ros.start(example, namespace="r1")
    client = ros.action_client(ExecuteMoves, "r1/execute_moves")
    handle = ros.result(client.send_goal_async(jobs_to_goal([job()])))
    assert ros.result(handle.get_result_async()).result.moves_done == 1
    assert node.interrupt() == 0 and "set P1 down" in node.output
