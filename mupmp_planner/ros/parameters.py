"""Declaring parameters that describe and check themselves."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ..warehouse import InputError

T = TypeVar("T", bool, int, float, str, list[str])
_Settings = TypeVar("_Settings")

_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides")
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text (put it in quotes)",
    list: "a list of texts",
}


def declare(
    node: Node,
    name: str,
    default: T,
    description: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[str] = (),
    read_only: bool = True,
) -> T:
    """Declare a parameter and return its value, or raise InputError if that is not allowed.

    A whole number is accepted where the default is a float. Later changes to a parameter that is
    not read-only are held to its type and range by rclpy; `choices` is checked here only.
    """
    if node.has_parameter(name):  # the node declares whatever it is given; see `check_unknown`
        node.undeclare_parameter(name)
    # rclpy would refuse `5` for `5.0`, so look at what the user gave before fixing the type.
    value: Any = node.declare_parameter(
        name, default, ParameterDescriptor(dynamic_typing=True)
    ).value
    node.undeclare_parameter(name)
    if type(default) is float and type(value) is int:
        value = float(value)
    if type(value) is not type(default) or (
        isinstance(value, list) and not all(isinstance(item, str) for item in value)
    ):
        raise InputError(f"parameter {name}: must be {_KINDS[type(default)]}, not {value!r}")

    descriptor = ParameterDescriptor(description=description, read_only=read_only)
    if choices:
        descriptor.additional_constraints = f"one of {', '.join(choices)}"
        if value not in choices:
            raise InputError(
                f"parameter {name}: must be {descriptor.additional_constraints}, not {value!r}"
            )
    if type(value) is float or type(value) is int:
        _limit(descriptor, name, value, minimum, maximum)
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    return value


def declare_settings(node: Node, kind: type[_Settings]) -> _Settings:
    """Declare each field of a dataclass of `setting`s, and return it with the values given."""
    values: dict[str, Any] = {}
    for each in fields(kind):  # type: ignore[arg-type]
        default: Any = each.default
        number = type(default) in (int, float)
        values[each.name] = declare(
            node,
            each.name,
            default,
            each.metadata["text"],
            minimum=each.metadata["least"] if number else None,
            read_only=each.metadata["fixed"],
        )
    return kind(**values)


def check_unknown(node: Node, guards: Sequence[str]) -> None:
    """Warn of values given for no parameter. A misspelt one of the `guards` raises InputError.

    The node must be made with `automatically_declare_parameters_from_overrides`, which is the only
    way that rclpy offers to learn what was given.
    """
    for name in node.get_parameters_by_prefix(""):
        if not node.describe_parameter(name).description and not name.startswith(_OF_RCLPY):
            node.undeclare_parameter(name)
            if near := difflib.get_close_matches(name, guards, 1, 0.8):
                raise InputError(f"parameter {name}: there is none; did you mean {near[0]}?")
            node.get_logger().warning(f"parameter {name} is ignored: this node has none")


def _limit(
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
