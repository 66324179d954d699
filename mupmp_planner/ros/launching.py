"""What the launch files share. Only they import this module, since it needs `launch`.

A node's parameter is, in this order: a launch argument that was given; the parameter file's; what
an including launch file has set for all nodes; the launch file's default.
"""

from __future__ import annotations

import atexit
import difflib
import sys
import tempfile
from dataclasses import fields
from pathlib import Path, PurePosixPath
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction
from launch.conditions import UnlessCondition
from launch.events.process import ShutdownProcess
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..warehouse import InputError
from .console import SIMULATION_PORT
from .parameter_files import GUARDS, PLANNER, Values, as_values, file_text, read_values
from .planner.settings import NodeSettings
from .topics import SIMULATION, SIMULATION_REMAPPINGS

_NODES = {"planner": PLANNER, "console": "mupmp_console"}  # the others go by their executables
_SIMULATORS = ("warehouse_simulator", "gazebo_warehouse")
_WANTED = {bool: "true or false", int: "a whole number"}
_RESPAWN_DELAY = 2.0  # seconds; keeps a node that cannot start from filling the log


class Value(ParameterValue):
    """A parameter that is taken from a launch argument."""

    def __init__(self, name: str, kind: type) -> None:
        super().__init__(LaunchConfiguration(name), value_type=kind)
        self.name = name


value = Value


class _Argument(DeclareLaunchArgument):
    """Checks its value before any node starts, and notes whether that is only the default."""

    def __init__(self, name: str, default: str, description: str, kind: type) -> None:
        super().__init__(name, default_value=default, description=description)
        self._default, self._kind = default, kind

    def execute(self, context: Any) -> None:
        name, given = self.name, context.launch_configurations
        text = given.get(name, "")
        try:
            if text:
                Value(name, self._kind).evaluate(context)
        except (TypeError, ValueError):
            fault = f"{name}: must be {_WANTED[self._kind]}, not {text!r}"
            if name != "robots" or _is_alone(context):
                raise InputError(fault) from None
            get_logger(PLANNER).warning(f"{fault}; it is taken for the including file's own")
            text = ""
        given[name], given[f"{PLANNER}.given.{name}"] = text or self._default, text


class _OwnNode(Node):
    """`group` is the same for the nodes that one of our launch files has started."""

    def __init__(self, context: Any, **options: Any) -> None:
        given = context.launch_configurations
        super().__init__(
            namespace=given["namespace"],
            remappings=given[f"{PLANNER}.remappings"],
            condition=UnlessCondition(given[f"{PLANNER}.refused"]),
            **options,
        )
        self.group = given[f"{PLANNER}.group"]


def description(*actions: Any) -> LaunchDescription:
    """Keeps the defaults of our arguments from a launch file that includes ours."""
    return LaunchDescription([GroupAction(actions)])


def argument(
    name: str, default: str | None, description: str, kind: type | None = None
) -> DeclareLaunchArgument:
    """Without a `kind`, the default shows it."""
    default = default or ""
    shown = bool if default in ("true", "false") else int if default.isdecimal() else str
    return _Argument(name, default, description, kind or shown)


def planner(
    scenario: str | None, params_file: str, use_sim_time: str = "false", *, simulated: bool = False
) -> list[Any]:
    """The arguments that every launch file has, the planner, and on request console and RViz.

    By default the nodes of a `simulated` site share no ROS name and no port with a real one.
    """
    config = Path(get_package_share_directory(PLANNER), "config")
    shared = {"use_sim_time": value("use_sim_time", bool)}
    chosen = {
        "advice_only": bool,
        "require_approval": bool,
        "max_moves": int,
        "keep_free": int,
        "fleet_server": str,
    }
    return [
        argument("scenario", scenario, "The file with the layout, and for a simulation the stock"),
        argument(
            "namespace", SIMULATION if simulated else "", "The namespace of all nodes and topics"
        ),
        argument("params_file", str(config / params_file), "The nodes' parameters"),
        argument("use_sim_time", use_sim_time, "Follow /clock"),
        argument("advice_only", "", "true: publish plans and move nothing", bool),
        argument("require_approval", "", "true: no robot moves until its plan is approved", bool),
        argument("max_moves", "", "Most moves in one idle period", int),
        argument("keep_free", "", "Sort with the free robots beyond so many", int),
        argument("fleet_server", "", "One execute_moves action that picks the robots itself"),
        argument("respawn", "false", "Start a node again when it ends"),
        argument("console", "false", "Serve the operator's page"),
        argument("console_port", str(SIMULATION_PORT) if simulated else "", "The page's port", int),
        argument("console_secret_file", "", "The file with the secret that commands need"),
        argument("rviz", "false", "Show the stock and the plan in RViz"),
        OpaqueFunction(function=_prepare),
        OpaqueFunction(function=_keep_apart, args=[simulated]),
        node("planner", **shared, **{name: value(name, kind) for name, kind in chosen.items()}),
        OpaqueFunction(function=_extras, args=[config / "warehouse.rviz"]),
    ]


def node(executable: str, **parameters: Any) -> OpaqueFunction:
    """One of our nodes, with the scenario and the parameter file. When it ends, the others do."""

    def make(context: Any) -> list[Node]:
        given = {"scenario": value("scenario", str), **parameters}
        return [_node(context, executable, _values(context, executable, given), vital=True)]

    return OpaqueFunction(function=make)


def _prepare(context: Any) -> None:
    """An error that came after a node had been started would leave that node running."""
    given = context.launch_configurations
    for name in given.keys() - GUARDS:
        if near := difflib.get_close_matches(name, GUARDS, 1, 0.8):
            raise InputError(f"{name}: there is no such argument; did you mean {near[0]}?")
    for each in fields(NodeSettings) if _is_alone(context) else ():
        if each.name in given and f"{PLANNER}.given.{each.name}" not in given:
            raise InputError(f"{each.name}: is no launch argument; set it in the params_file")
    if _is_on(context, "rviz"):
        try:
            get_package_share_directory("rviz2")
        except PackageNotFoundError:
            raise InputError("rviz: RViz is not installed; it is in ros-jazzy-rviz2") from None
    files = [_from_files(context, name) for name in ("planner", *_SIMULATORS, "console")]
    for name in ("scenario", "use_sim_time"):  # what one node is told holds for all
        told = next((values[name].value for values in files if name in values), None)
        if told and not given[f"{PLANNER}.given.{name}"]:
            given[name] = told
    if not given["scenario"]:
        raise InputError("scenario: name the file with the layout, here or in the params_file")
    given[f"{PLANNER}.group"] = object()


def _keep_apart(context: Any, simulated: bool) -> None:
    """Refuses settings that would join a simulation to a real site, and sets its remappings."""
    given, namespace = context.launch_configurations, _namespace(context)
    given[f"{PLANNER}.remappings"] = SIMULATION_REMAPPINGS if simulated else ()
    values = _values(context, "planner", {"fleet_server": value("fleet_server", str)})
    server = str(values["fleet_server"].value) if "fleet_server" in values else ""
    if simulated and not (namespace / server).is_relative_to(namespace):
        raise InputError(
            f"fleet_server: {server} is outside the simulation's namespace {namespace}, and may "
            "drive real robots; give a relative name"
        )
    # In ROS, the arguments of one include stay set for the includes that follow it.
    key = f"{PLANNER}.simulated.{namespace}"
    clashes = context.get_locals_as_dict().get(key, simulated) != simulated
    given[f"{PLANNER}.refused"] = str(clashes)
    if clashes:  # an exception would leave the nodes of the earlier include without their launch
        get_logger(PLANNER).error(
            f"namespace: a simulation and a real site would share {namespace}, so the one that is "
            "included later is not started; give each a namespace of its own"
        )
    else:
        context.extend_globals({key: simulated})


def _extras(context: Any, rviz_file: Path) -> list[Node]:
    """Sorting goes on without them."""
    nodes = []
    if _is_on(context, "console"):
        given = {
            "port": value("console_port", int),
            "secret_file": value("console_secret_file", str),
        }
        values = _values(context, "console", given)
        nodes.append(_node(context, "console", values, vital=False))
    if _is_on(context, "rviz"):
        arguments = ["-d", str(rviz_file)]
        nodes.append(_OwnNode(context, package="rviz2", executable="rviz2", arguments=arguments))
    return nodes


def _node(context: Any, executable: str, values: Values, vital: bool) -> Node:
    group, alone = context.launch_configurations[f"{PLANNER}.group"], _is_alone(context)
    respawn = _is_on(context, "respawn")

    def end_the_others(event: Any, context: Any) -> EmitEvent | None:
        if context.is_shutdown:
            return None
        if alone and event.returncode:  # the one way to give the launch a status other than 0
            raise RuntimeError(f"{event.process_name} has ended with status {event.returncode}")
        ours = ShutdownProcess(process_matcher=lambda x: getattr(x, "group", None) is group)
        return EmitEvent(event=ours)

    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".yaml", delete=False) as file:
        file.write(file_text(values))
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return _OwnNode(
        context,
        package=PLANNER,
        executable=executable,
        parameters=[file.name],
        output="screen",
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
        on_exit=end_the_others if vital and not respawn else None,
    )


def _values(context: Any, executable: str, parameters: dict[str, Any]) -> Values:
    given, defaults, chosen = context.launch_configurations, dict[str, Any](), dict[str, Any]()
    for name, each in parameters.items():
        if not isinstance(each, Value):
            defaults[name] = each
        elif text := given[each.name]:
            ranked = chosen if given.get(f"{PLANNER}.given.{each.name}") else defaults
            ranked[name] = text if each.value_type is str else each.evaluate(context)
    return as_values(defaults) | _from_files(context, executable) | as_values(chosen)


def _from_files(context: Any, executable: str) -> Values:
    given, values = context.launch_configurations, Values()
    namespace = str(_namespace(context))
    for source in (*given.get("global_params", ()), given["params_file"]):
        if isinstance(source, tuple):
            values |= as_values(dict([source]))
        else:
            values |= read_values(source, namespace, _NODES.get(executable, executable))
    return values


def _namespace(context: Any) -> PurePosixPath:
    given = context.launch_configurations
    return PurePosixPath("/", given.get("ros_namespace", ""), given["namespace"])


def _is_on(context: Any, name: str) -> bool:
    return bool(value(name, bool).evaluate(context))


def _is_alone(context: Any) -> bool:
    """Whether the command line names our file, and not another of that name that includes it."""
    file = Path(context.get_locals_as_dict().get("current_launch_file_path", ""))
    by_package = PLANNER in sys.argv and file.name in sys.argv
    return by_package or any(Path(word).resolve() == file.resolve() for word in sys.argv)
