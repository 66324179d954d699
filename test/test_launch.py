"""The launch files under `ros2 launch`, and each launch_testing file in test/launch/."""

import os
import re
import signal
import sys

import psutil
import pytest
from ros_support import PATIENCE, ROOT, need_ros

from mupmp_planner.examples import example_path

PARENT = """
import sys
from ament_index_python.packages import get_package_share_directory as share
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    return LaunchDescription([
        DeclareLaunchArgument("robots", default_value="agv1,agv2"),
        IncludeLaunchDescription(
            share("mupmp_planner") + "/launch/{file}", launch_arguments={arguments}.items()
        ),
        DeclareLaunchArgument("params_file", default_value="the parent's own"),
        LogInfo(msg=["params_file is ", LaunchConfiguration("params_file")]),
        ExecuteProcess(cmd=[sys.executable, "-c", "import time; time.sleep(600)"], name="stays"),
    ])
"""


def launch(ros, *words):
    need_ros("ros2launch")
    return ros.run("ros2", "launch", *words)


def parameters(ros, node, *names):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    reply = ros.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    return [parameter_value_to_python(each) for each in reply.values]


@pytest.mark.parametrize("file", sorted(ROOT.glob("test/launch/*_test.py")), ids=lambda f: f.stem)
def test_launch_test_passes(ros, file):
    need_ros("launch_ros", "launch_testing")
    run = ros.run(sys.executable, "-m", "launch_testing.launch_test", file)
    assert run.wait(3 * PATIENCE) == 0


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("robots:=many", "robots: must be a whole number"),
        ("advice-only:=true", "did you mean advice_only"),
        ("params_file:=missing.yaml", "there is no file"),
        ("idle_delay:=5", "idle_delay: is no launch argument"),
        ("fleet_server:=/fleet/execute_moves", "outside the simulation's namespace"),
    ],
)
def test_a_bad_argument_ends_the_launch_before_any_node_starts(ros, argument, cause):
    run = launch(ros, "mupmp_planner", "simulation.launch.py", argument)
    assert run.wait() == 1 and cause in run.output
    with pytest.raises(ProcessLookupError):
        os.killpg(run.process.pid, 0)


def test_the_file_beats_defaults_and_arguments_beat_the_file_in_a_namespace(ros, tmp_path):
    scenario = str(example_path("two-tier"))
    (file := tmp_path / "site.yaml").write_text(
        "mupmp_planner: {ros__parameters: "
        f"{{advice_only: true, use_sim_time: true, max_moves: 9, scenario: '{scenario}', "
        "elsewhere: '1E5', time_limit: 1e1}}\n"
        "/**/mupmp_planner: {ros__parameters: {max_moves: 8}}\n"
        "warehouse_simulator: {ros__parameters: {robots: 3}}\n"
    )
    words = f"params_file:={file}", "namespace:=hall", "max_moves:=4"
    run = launch(ros, "mupmp_planner", "simulation.launch.py", *words)
    names = "advice_only", "use_sim_time", "max_moves", "scenario"
    ros.until(lambda: "Active" in run.output and "The fleet is" in run.output)
    assert parameters(ros, "hall/mupmp_planner", *names) == [True, True, 4, scenario]
    assert parameters(ros, "hall/mupmp_planner", "elsewhere", "time_limit") == ["1E5", 10.0]
    names = "robots", "publish_clock", "scenario"
    assert parameters(ros, "hall/warehouse_simulator", *names) == [3, True, scenario]


def test_an_including_file_sets_the_namespace_and_its_parameters_beat_only_defaults(ros, tmp_path):
    (file := tmp_path / "all.yaml").write_text(
        "/**/mupmp_planner: {ros__parameters: {max_moves: 9, idle_delay: 7, speed: 3}}"
    )
    (parent := tmp_path / "site.launch.yaml").write_text(
        "launch:\n"
        "- push_ros_namespace: {namespace: site}\n"
        "- set_parameter: {name: use_sim_time, value: 'true'}\n"
        f"- set_parameters_from_file: {{filename: '{file}'}}\n"
        "- include: {file: $(find-pkg-share mupmp_planner)/launch/simulation.launch.py}\n"
    )
    run = launch(ros, parent, "max_moves:=4")
    ros.until(lambda: "Active" in run.output or run.process.poll() is not None)
    names = "use_sim_time", "speed", "idle_delay", "max_moves"
    assert parameters(ros, "site/simulation/mupmp_planner", *names) == [True, 3.0, 2.0, 4]


@pytest.mark.parametrize("file", ["simulation", "spare_robots", "gazebo", "gazebo_spare_robots"])
def test_each_simulation_has_its_own_namespace_and_console_port(file):
    need_ros("launch_ros")
    from launch.launch_description_sources import get_launch_description_from_python_launch_file

    found = get_launch_description_from_python_launch_file(str(ROOT / f"launch/{file}.launch.py"))
    defaults = {x.name: x.default_value[0].text for x in found.get_launch_arguments()}
    assert (defaults["namespace"], defaults["console_port"]) == ("simulation", "8081")


def test_a_site_does_not_start_in_the_namespace_of_a_simulation_included_before(ros, tmp_path):
    (parent := tmp_path / "both.launch.yaml").write_text(
        "launch:\n"
        "- include: {file: $(find-pkg-share mupmp_planner)/launch/simulation.launch.py}\n"
        "- include: {file: $(find-pkg-share mupmp_planner)/launch/planner.launch.py}\n"
    )
    run = launch(ros, parent, "namespace:=trial", f"scenario:={example_path('demo')}")
    ros.until(lambda: "Active" in run.output)
    assert "a simulation and a real site would share /trial" in run.output
    assert run.output.count("process started") == 2  # the simulation's


def test_a_node_that_fails_gives_the_launch_a_status(ros):
    run = launch(ros, "mupmp_planner", "planner.launch.py", "scenario:=missing.yaml")
    assert run.wait() == 1 and "missing.yaml" in run.output


@pytest.mark.parametrize(
    ("file", "respawn"), [("planner.launch.py", "true"), ("simulation.launch.py", "false")]
)
def test_a_site_includes_ours_and_outlives_it(ros, tmp_path, file, respawn):
    arguments = {"scenario": str(example_path("demo")), "respawn": respawn, "advice_only": "true"}
    parent = tmp_path / file  # a site's file may well have the name of ours
    parent.write_text(PARENT.format(file=file, arguments=arguments))
    run = launch(ros, parent, "speed:=2")
    ros.until(lambda: "Active" in run.output or run.process.poll() is not None)
    assert "params_file is the parent's own" in run.output
    children = psutil.Process(run.process.pid).children()
    (planner,) = (x for x in children if any(y.endswith("/planner") for y in x.cmdline()))
    (theirs,) = (x for x in children if "-c" in x.cmdline())
    planner.terminate()
    if respawn == "true":
        ros.until(lambda: run.output.count("Active") == 2)
    else:
        ros.until(lambda: run.output.count("process has finished cleanly") == 2)
    assert theirs.is_running() and run.process.poll() is None


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_no_process_outlives_the_launch_and_the_next_one_starts(ros):
    words = "planner.launch.py", f"scenario:={example_path('demo')}", "console:=true"
    port = 0
    for number in (signal.SIGKILL, signal.SIGTERM):
        run = launch(ros, "mupmp_planner", *words, f"console_port:={port}")
        ros.until(lambda run=run: "Active" in run.output and "The console is at" in run.output)
        port = re.search(r"127.0.0.1:(\d+)/", run.output)[1]
        assert "[planner-1]" in run.output
        main = psutil.Process(run.process.pid)
        ros.until(lambda main=main: len(main.children(recursive=True)) == 4)  # with two solvers
        children = main.children(recursive=True)
        main.send_signal(number)
        ros.until(lambda children=children: not any(map(is_alive, children)))
