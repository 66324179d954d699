"""ROS parameters: declaring ones that describe and check themselves, and reading their files."""

from __future__ import annotations

import difflib
import os
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import rclpy
import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ..warehouse import InputError

T = TypeVar("T", bool, int, float, str, list[str])
_Settings = TypeVar("_Settings")

TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text (put it in quotes)",
    list: "a list of texts",
}
_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides")
_DISCOVERY_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"


def declare(
    node: Node,
    name: str,
    default: T,
    description: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    read_only: bool = True,
) -> T:
    """Declare a parameter, and return its value.

    Args:
        node: The node that gets the parameter.
        name: The parameter's name.
        default: Its default, which also fixes its type. A whole number may be given for a float.
        description: What `ros2 param describe` shows.
        minimum: The least value of a number.
        maximum: The greatest value of a number.
        read_only: False lets it change later; rclpy then holds it to its type and range.

    Raises:
        InputError: The given value has another type, or is out of range.
    """
    # rclpy would refuse `5` for `5.0`, so look at what was given before fixing the type.
    value = _given_value(node, name, default)
    if type(default) is float and type(value) is int:
        value = float(value)
    has_other_items = isinstance(value, list) and not all(isinstance(x, str) for x in value)
    if type(value) is not type(default) or has_other_items:
        raise InputError(f"parameter {name}: must be {TYPE_NAMES[type(default)]}, not {value!r}")
    descriptor = ParameterDescriptor(description=description, read_only=read_only)
    if type(value) is float or type(value) is int:
        _set_range(descriptor, name, value, minimum, maximum)
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    return value


def declare_settings(node: Node, settings_type: type[_Settings]) -> _Settings:
    """Declare each field of the dataclass `settings_type` on `node`, and return the given values.

    The fields are made by `dispatch.settings.setting`. Raises InputError for a bad value.
    """
    settings: Any = fields(settings_type)  # type: ignore[arg-type]
    values = {x.name: declare(node, x.name, x.default, **x.metadata) for x in settings}
    return settings_type(**values)


def check_unknown(node: Node, critical: Sequence[str]) -> None:
    """Warn of values that `node` was given for no parameter.

    Raises InputError for one that looks like a misspelling of a name in `critical`. The node must
    be made with `automatically_declare_parameters_from_overrides`, which is the only way that rclpy
    offers to learn what was given.
    """
    for name in node.get_parameters_by_prefix(""):
        if not node.describe_parameter(name).description and not name.startswith(_OF_RCLPY):
            node.undeclare_parameter(name)
            if meant := misspelling_of(name, critical):
                raise InputError(f"parameter {name}: there is none; did you mean {meant}?")
            node.get_logger().warning(f"parameter {name} is ignored: this node has none")


def misspelling_of(name: str, names: Sequence[str]) -> str | None:
    """Return the one of `names` that `name` is probably meant to be, or None."""
    return next(iter(difflib.get_close_matches(name, names, n=1, cutoff=0.8)), None)


def read_parameter_file(
    path: str | Path, node: PurePosixPath, critical: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the parameters that the file at `path` gives to the `node` of that full name.

    Unlike in ROS, a section for the node's bare name serves in any namespace that has none of its
    own. Raises InputError if the file cannot be read, if none of its sections for a node of that
    name would reach it, or if a value for one of the `critical` parameters would not.
    """
    sections, values = _sections(path), _read_as_ros(path, node)
    bare, has_own_section = f"/{node.name}", str(node) in sections
    if bare in sections and not has_own_section:
        in_root = _read_as_ros(path, PurePosixPath(bare))
        values |= {x: in_root[x] for x in in_root if x.split(".")[0] in sections[bare]}

    def lost(what: str, section: str) -> InputError:
        return InputError(
            f"{path}: {what} under {section!r} would not reach the node {node}; "
            f"name the section '{node}' or '/**{bare}'"
        )

    for section, given in sections.items():
        if section == bare or (has_own_section and section.endswith(bare)):
            continue  # it is applied, or is meant for another namespace
        differing = [x for x in critical if x in given and given[x] != values.get(x)]
        if differing and not _reaches(section, node):
            raise lost(differing[0], section)
    named = [section for section in sections if section.endswith(bare)]
    if named and bare not in named and not any(_reaches(section, node) for section in named):
        raise lost("what is", named[0])
    return values


def _given_value(node: Node, name: str, default: Any) -> Any:
    """Return the value that `node` was given for `name`, and leave that undeclared."""
    if node.has_parameter(name):  # the node may declare whatever it is given; see `check_unknown`
        node.undeclare_parameter(name)
    value = node.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return value


def _set_range(
    descriptor: ParameterDescriptor,
    name: str,
    value: float,
    minimum: float | None,
    maximum: float | None,
) -> None:
    largest = sys.float_info.max if isinstance(value, float) else 2**63 - 1
    low = -largest if minimum is None else minimum
    high = largest if maximum is None else maximum
    if not low <= value <= high:
        limits = {"at least": minimum, "at most": maximum}
        wanted = " and ".join(f"{word} {x:g}" for word, x in limits.items() if x is not None)
        raise InputError(f"parameter {name}: must be {wanted or 'finite'}, not {value}")
    if minimum is None and maximum is None:
        return
    if isinstance(value, float):
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    else:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]


def _read_as_ros(path: str | Path, node: PurePosixPath) -> dict[str, Any]:
    """Have ROS parse the file and match its wildcards, which it does only for a real node."""
    context, environment = rclpy.Context(), os.environ.copy()
    os.environ[_DISCOVERY_RANGE] = "OFF"  # so that no one takes this node for the real one
    try:
        context.init(["--ros-args", "--params-file", str(path)], initialize_logging=False)
    except RuntimeError as error:
        cause = str(error).rpartition("Error: ")[2].partition(", at ")[0]  # without rcl's sources
        raise InputError(f"{path}: {cause}") from None
    finally:
        del os.environ[_DISCOVERY_RANGE]
        os.environ.update(environment)
    reader = rclpy.create_node(
        node.name,
        namespace=str(node.parent),
        context=context,
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    values = {x: reader.get_parameter(x).value for x in reader.get_parameters_by_prefix("")}
    if _given_value(reader, "use_sim_time", default=True) != values["use_sim_time"]:
        del values["use_sim_time"]  # it is only rclpy's default
    reader.destroy_node()
    context.shutdown()
    return {name: value for name, value in values.items() if value not in (None, [])}


def _reaches(section: str, node: PurePosixPath) -> bool:
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as file:
        yaml.safe_dump({section: {"ros__parameters": {"reached": True}}}, file)
        file.flush()
        return "reached" in _read_as_ros(file.name, node)


def _sections(path: str | Path) -> dict[str, dict[str, Any]]:
    """Return the values under each section's full name, as PyYAML reads them."""
    sections: dict[str, dict[str, Any]] = defaultdict(dict)

    def walk(name: str, mapping: yaml.Node | None) -> None:
        for key, value in mapping.value if isinstance(mapping, yaml.MappingNode) else ():
            if key.value != "ros__parameters":
                walk(f"{name}/{str(key.value).strip('/')}", value)
            elif isinstance(value, yaml.MappingNode):
                sections[name] |= yaml.safe_load(yaml.serialize(value))
            else:
                raise InputError(f"{path}: {name!r} has no parameters; ROS needs one or more")

    try:
        walk("", yaml.compose(Path(path).read_bytes()))  # a load would drop a repeated section
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None
    return sections
