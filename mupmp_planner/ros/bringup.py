"""What the launch files share: their arguments, the checks on them, and the planner's nodes.

Only the launch files import this module, since it needs `launch`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.utilities.type_utils import coerce_to_type
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..warehouse import InputError
from ..wms.config import read_config
from .console import SIMULATION_PORT
from .parameters import TYPE_NAMES, misspelling_of, read_parameter_file
from .planner.settings import SAFETY_PARAMETERS, NodeSettings
from .topics import CONNECTOR, SIMULATION, SIMULATION_REMAPPINGS

_PACKAGE = _PLANNER = "mupmp_planner"
_CONSOLE = "mupmp_console"
_NODES = (_PLANNER, "warehouse_simulator", "gazebo_warehouse", _CONSOLE, CONNECTOR)
_RESPAWN_DELAY = 2.0  # seconds; keeps a node that cannot start from filling the log
_END_WITH_LAUNCH = "setpriv --pdeathsig TERM"  # on SIGTERM or SIGKILL, launch leaves its nodes


class Argument(NamedTuple):
    """A launch argument."""

    name: str
    type: type
    default: str  # empty: the parameter file or the node decides
    description: str


WMS = Argument("wms", str, "", "The file of the connector to a WMS, which has the stock and orders")


def launch_description(
    nodes: Callable[[Bringup], list[Node]],
    *own_arguments: Argument,
    config: str,
    simulated: Path | None = None,
    use_sim_time: str = "false",
) -> LaunchDescription:
    """Return the description of one of our launch files.

    Args:
        nodes: Makes the nodes, once the arguments are known and checked.
        own_arguments: Those beside the arguments that every launch file has.
        config: The default parameter file, in config/.
        simulated: The default scenario of a simulation; None for a real site. By default a
            simulation shares no ROS name and no port with a real site.
        use_sim_time: The default of that argument.
    """
    namespace, port = (SIMULATION, str(SIMULATION_PORT)) if simulated else ("", "")
    arguments = [
        *own_arguments,
        Argument("scenario", str, str(simulated or ""), "The layout, and a simulation's stock"),
        Argument("namespace", str, namespace, "The namespace of all nodes and topics"),
        Argument("params_file", str, _config_file(config), "The nodes' parameters"),
        Argument("use_sim_time", bool, use_sim_time, "Follow /clock"),
        Argument("advice_only", bool, "", "true: publish plans and move nothing"),
        Argument("require_approval", bool, "", "true: no robot moves until its plan is approved"),
        Argument("max_moves", int, "", "Most moves in one idle period"),
        Argument("keep_free", int, "", "Sort with the free robots beyond so many"),
        Argument("fleet_server", str, "", "One execute_moves action that picks the robots itself"),
        Argument("respawn", bool, "false", "Start a node again when it ends"),
        Argument("console", bool, "false", "Serve the operator's page"),
        Argument("console_port", int, port, "The page's port"),
        Argument("console_secret_file", str, "", "The file with the secret that commands need"),
        Argument("rviz", bool, "false", "Show the stock and the plan in RViz"),
    ]

    def start(context: LaunchContext) -> list[Node]:
        return Bringup(context, arguments, bool(simulated)).start(nodes)

    declarations = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.description)
        for each in arguments
    ]
    # `start` comes first, so that it can tell a given argument from a default. The group keeps the
    # defaults from a launch file that includes ours.
    return LaunchDescription([GroupAction([OpaqueFunction(function=start), *declarations])])


class Bringup:
    """One launch in `context`, with its `arguments`, of a real or a `simulated` site.

    Raises InputError for a bad argument or parameter file. No node has started by then, so none is
    left running.
    """

    def __init__(
        self, context: LaunchContext, arguments: Sequence[Argument], simulated: bool
    ) -> None:
        self._context, self._simulated = context, simulated
        self._is_included = _is_included(context)
        self._nodes: list[Node] = []
        self._defaults = {x.name: _parse(x.default, x) for x in arguments if x.default}
        self._given = self._given_arguments(arguments)
        self._check_other_arguments({each.name for each in arguments})
        outer_namespace = context.launch_configurations.get("ros_namespace", "")
        self._namespace = PurePosixPath("/", outer_namespace, self._argument("namespace") or "")
        self._from_files = {node: self._read_files(node) for node in _NODES}
        for name in ("scenario", "use_sim_time"):  # in one node's section, they hold for all
            found = [x[name] for x in self._from_files.values() if x.get(name, "") != ""]
            if found:
                self._defaults[name] = found[0]
        if self._argument("wms"):
            self._take_wms_defaults()
        if not self._argument("scenario"):
            raise InputError("scenario: name the file with the layout, here or in the params_file")
        self._check_fleet_server()

    def node(self, name: str, executable: str = "", **arguments: str) -> Node:
        """Return our node `name`, which runs `executable`, or else the program of that name.

        `arguments` has the name of the launch argument for each parameter that has one. In rising
        precedence, a parameter is that argument's default, a file's value, or the given argument.
        """
        defaults = {x: self._defaults[y] for x, y in arguments.items() if y in self._defaults}
        given = {x: self._given[y] for x, y in arguments.items() if y in self._given}
        return Node(
            package=_PACKAGE,
            name=name,
            # ROS ranks files by their sections' names, so each source is passed as a dictionary.
            parameters=[_quoted(defaults), _quoted(self._from_files[name]), _quoted(given)],
            **self._options(executable or name, essential=name != _CONSOLE),
        )

    def planner_nodes(self) -> list[Node]:
        """Return the planner, and on request the console, connector and RViz. Raises InputError."""
        names = ("scenario", "use_sim_time", "keep_free", "fleet_server", *SAFETY_PARAMETERS)
        nodes = [self.node(_PLANNER, "planner", **{name: name for name in names})]
        if self._argument("console"):
            nodes.append(
                self.node(
                    _CONSOLE, "console", port="console_port", secret_file="console_secret_file"
                )
            )
        if self._argument("wms"):
            nodes.append(self.node(CONNECTOR, "wms", file="wms", simulated="simulated"))
        if self._argument("rviz"):
            try:
                get_package_share_directory("rviz2")
            except PackageNotFoundError:
                raise InputError("rviz: RViz is not installed; it is in ros-jazzy-rviz2") from None
            options = self._options("rviz2", essential=False) | {"output": "log", "respawn": False}
            arguments = ["-d", _config_file("warehouse.rviz")]
            nodes.append(Node(package="rviz2", arguments=arguments, **options))
        return nodes

    def start(self, nodes: Callable[[Bringup], list[Node]]) -> list[Node]:
        """Return what `nodes` makes, or nothing if a simulation would join a real site."""
        # In ROS, the arguments of one include stay set for the includes that follow it.
        key = f"{_PACKAGE}.simulated.{self._namespace}"
        if self._context.get_locals_as_dict().get(key, self._simulated) != self._simulated:
            # An exception would leave the nodes of the earlier include without their launch.
            get_logger(_PACKAGE).error(
                f"namespace: a simulation and a real site would share {self._namespace}, so the "
                "one that is included later is not started; give each a namespace of its own"
            )
            return []
        self._context.extend_globals({key: self._simulated})
        self._nodes = nodes(self)
        return self._nodes

    def _options(self, executable: str, essential: bool) -> dict[str, Any]:
        """Return the keywords of the `Node` of `executable`. If an `essential` one ends, all do."""
        respawn = self._argument("respawn")
        has_prefix = self._context.launch_configurations.get("launch-prefix")  # such as a debugger
        return {
            "executable": executable,
            "exec_name": executable,  # or the log would call it by its prefix
            "namespace": str(self._namespace),
            "remappings": SIMULATION_REMAPPINGS if self._simulated else (),
            "output": "screen",
            "prefix": None if has_prefix else _END_WITH_LAUNCH,
            "respawn": respawn,
            "respawn_delay": _RESPAWN_DELAY,
            "on_exit": self._end_the_others if essential and not respawn else None,
        }

    def _argument(self, name: str) -> Any:
        return self._given.get(name, self._defaults.get(name))

    def _given_arguments(self, arguments: Sequence[Argument]) -> dict[str, Any]:
        given = {}
        for argument in arguments:
            if text := self._context.launch_configurations.get(argument.name):
                try:
                    given[argument.name] = _parse(text, argument)
                except InputError as error:
                    # A site's own launch file may well have a list of names called `robots`.
                    if argument.name != "robots" or not self._is_included:
                        raise
                    get_logger(_PACKAGE).warning(f"{error}; it is taken for the including file's")
        return given

    def _check_other_arguments(self, known: set[str]) -> None:
        parameters = {each.name for each in fields(NodeSettings)}
        for name in self._context.launch_configurations.keys() - known:
            if meant := misspelling_of(name, SAFETY_PARAMETERS):
                raise InputError(f"{name}: there is no such argument; did you mean {meant}?")
            if name == WMS.name and not self._is_included:
                raise InputError("wms: only planner.launch.py and simulation.launch.py take that")
            if name in parameters and not self._is_included:
                raise InputError(f"{name}: is no launch argument; set it in the params_file")

    def _take_wms_defaults(self) -> None:
        config = read_config(self._argument("wms"))
        config.check_use(self._simulated, self._argument("use_sim_time"))
        is_named = any(x.get("scenario") for x in (self._given, *self._from_files.values()))
        if self._simulated and not is_named:
            raise InputError("scenario: with wms, name the stock with which the simulation begins")
        self._defaults.setdefault("scenario", str(config.scenario))
        self._defaults |= {"simulated": self._simulated, "publish_stock": False}

    def _check_fleet_server(self) -> None:
        server = self._given.get("fleet_server") or self._from_files[_PLANNER].get("fleet_server")
        action = self._namespace / str(server or "")
        if self._simulated and not action.is_relative_to(self._namespace):
            raise InputError(
                f"fleet_server: {server} is outside the simulation's namespace {self._namespace}, "
                "and may drive real robots; give a relative name"
            )

    def _read_files(self, node: str) -> dict[str, Any]:
        """Return what an including launch file has set for all nodes, and then `params_file`."""
        critical = SAFETY_PARAMETERS if node == _PLANNER else ()
        global_parameters = self._context.launch_configurations.get("global_params", ())
        values: dict[str, Any] = {}
        for source in (*global_parameters, self._argument("params_file")):
            if isinstance(source, tuple):  # a name and a value
                values.update([source])
            else:
                values |= read_parameter_file(source, self._namespace / node, critical)
        return values

    def _end_the_others(self, event: Any, context: LaunchContext) -> EmitEvent | None:
        if context.is_shutdown:
            return None
        if event.returncode and not self._is_included:  # the only way to make the launch fail
            raise RuntimeError(f"{event.process_name} has ended with status {event.returncode}")
        return EmitEvent(event=ShutdownProcess(process_matcher=lambda x: x in self._nodes))


def _config_file(name: str) -> str:
    return str(Path(get_package_share_directory(_PACKAGE), "config", name))


def _parse(text: str, argument: Argument) -> Any:
    try:
        return text if argument.type is str else coerce_to_type(text, argument.type)
    except (TypeError, ValueError):
        wanted = TYPE_NAMES[argument.type]
        raise InputError(f"{argument.name}: must be {wanted}, not {text!r}") from None


def _is_included(context: LaunchContext) -> bool:
    """Return whether the command line names another file than ours, even one of the same name."""
    file = Path(context.get_locals_as_dict().get("current_launch_file_path", ""))
    by_package = _PACKAGE in sys.argv and file.name in sys.argv
    return not by_package and all(Path(word).resolve() != file.resolve() for word in sys.argv)


class _Text(str):
    """Text that launch_ros writes in quotes. Without them, ROS takes `1E5` for a number."""


yaml.add_representer(_Text, lambda out, x: out.represent_scalar("tag:yaml.org,2002:str", x, '"'))


def _quoted(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: ParameterValue(_Text(value), value_type=str) if isinstance(value, str) else value
        for name, value in values.items()
    }
