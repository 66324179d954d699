"""What programs written for the first release rely on. These lists only ever grow."""

import re
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml
from ros_support import ROOT, need_ros

from mupmp_planner.ros.planner.settings import NodeSettings

TYPES = yaml.safe_load(Path(__file__).with_name("released_types.yaml").read_text())
PACE = {"speed": 1.5, "lane_speed": 0.5, "handling": 15.0, "scenario": ""}
PLANNER = PACE | {
    **{"layout_codes": "", "autostart": True, "advice_only": False, "idle_delay": 30.0},
    **{"replan_delay": 30.0, "max_moves": 0, "solver": "auto", "time_limit": 10.0},
    **{"due_tolerance": 0.0, "occupancy_timeout": 10.0, "fleet_timeout": 10.0},
    **{"robot_timeout": 120.0, "confirm_timeout": 30.0, "retry_delay": 10.0, "max_attempts": 3},
    **{"max_requests": 8, "max_time_limit": 300.0, "journal": "auto"},
}
SIMULATOR = PACE | {
    **{"robots": 2, "speedup": 20.0, "busy_time": 3.0, "idle_time": 60.0, "turnover": 4},
    **{"announce_window": False, "publish_clock": False, "seed": 0},
}
NAMES = {
    "/warehouse/occupancy": "mupmp_planner/msg/Occupancy",
    "/warehouse/priorities": "mupmp_planner/msg/Priorities",
    "/fleet/status": "mupmp_planner/msg/FleetStatus",
    "/mupmp_planner/current_plan": "mupmp_planner/msg/CurrentPlan",
    "/mupmp_planner/markers": "visualization_msgs/msg/MarkerArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/mupmp_planner/plan": "mupmp_planner/srv/PlanMoves",
    "/mupmp_planner/pause": "std_srvs/srv/Trigger",
    "/mupmp_planner/resume": "std_srvs/srv/Trigger",
    "/mupmp_planner/start_now": "std_srvs/srv/Trigger",
    "/mupmp_planner/clear_fault": "mupmp_planner/srv/ClearFault",
}
EXECUTABLES = (
    *("mupmp", "planner", "warehouse_simulator", "gazebo_warehouse", "vda5050", "vda5050_vehicle"),
    *("nav2_forklift", "example_load_handler"),
)
ARGUMENTS = {"scenario", "namespace", "params_file", "use_sim_time", "advice_only", "rviz"}


@pytest.mark.parametrize("file", TYPES)
def test_a_type_keeps_its_fields(file):
    lines = (" ".join(x.split("#")[0].split()) for x in (ROOT / file).read_text().splitlines())
    remaining = filter(None, lines)  # new fields may stand between them
    assert all(field in remaining for field in TYPES[file].split("; "))


def test_parameters_keep_their_defaults():
    assert PLANNER.items() <= asdict(NodeSettings()).items()
    need_ros()
    from mupmp_planner.ros.simulator import SimulatorSettings

    assert SIMULATOR.items() <= asdict(SimulatorSettings()).items()


@pytest.mark.parametrize("name", EXECUTABLES)
def test_an_executable_is_installed_and_has_its_main(name):
    installed = re.findall(
        r"^python_executable\((\w+) (.*)\)", (ROOT / "CMakeLists.txt").read_text(), re.M
    )
    module = ROOT / "mupmp_planner" / f"{dict(installed)[name].replace('.', '/')}.py"
    assert "\ndef main(" in module.read_text()


def test_the_planner_keeps_its_topics_and_services(ros):
    from rclpy.parameter import Parameter

    from mupmp_planner.examples import example_path
    from mupmp_planner.ros.planner.node import PlannerNode

    given = [Parameter("scenario", value=str(example_path("demo")))]
    ros.executor.add_node(PlannerNode(context=ros.context, parameter_overrides=given))

    def graph():
        listed = ros.node.get_topic_names_and_types() + ros.node.get_service_names_and_types()
        return {name: kinds[0] for name, kinds in listed}

    ros.until(lambda: NAMES.keys() <= graph().keys())
    assert NAMES.items() <= graph().items()


@pytest.mark.parametrize(
    ("file", "own"), [("planner", ()), ("simulation", ["robots"]), ("gazebo", ["robots", "gui"])]
)
def test_a_launch_file_keeps_its_arguments(file, own):
    need_ros("launch_ros")
    from launch.launch_description_sources import get_launch_description_from_python_launch_file

    found = get_launch_description_from_python_launch_file(str(ROOT / f"launch/{file}.launch.py"))
    assert ARGUMENTS | set(own) <= {each.name for each in found.get_launch_arguments()}
