"""What a parameter file says to one node, so that a launch can rank it among other sources."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml
from yaml.representer import SafeRepresenter

from ..warehouse import InputError

# Values stay YAML nodes, since ROS and PyYAML read some texts differently, such as 1e6.
Values = dict[str, yaml.Node]

PLANNER = "mupmp_planner"
GUARDS = ("advice_only", "max_moves", "require_approval")  # robots move if one of them is lost

_BODY = "ros__parameters"


def read_values(path: str | Path, namespace: str, node: str) -> Values:
    """The parameters that the file has for the node, as ROS finds them.

    Unlike in ROS, a section for the bare name serves in any namespace that has none of its own.
    Raises InputError where values that seem meant for the node would not reach it.
    """
    sections = list(_sections(path))
    name = f"/{namespace.strip('/')}/{node}".replace("//", "/")
    own = [key for key, _ in sections if key.endswith(f"/{node}") and _matches(key, name)]
    served = {key for key, _ in sections if _matches(key, name)}
    served |= set() if name in own else {f"/{node}"}
    values = {k: v for key, section in sections if key in served for k, v in section.items()}
    for key, section in sections:
        named = key.endswith(f"/{node}")
        if key in served or (named and name in own):
            continue
        guards = [x for x in GUARDS if node == PLANNER and x in section]
        guards = [x for x in guards if x not in values or values[x].value != section[x].value]
        if guards or (named and not own and f"/{node}" not in dict(sections)):
            raise InputError(
                f"{path}: {(guards or ['what is'])[0]} under {key!r} would not reach the node "
                f"{name}; name the section {name!r} or '/**/{node}'"
            )
    return values


def as_values(plain: Mapping[str, object]) -> Values:
    """Text is put in quotes, so that ROS takes none for a number."""
    return {
        name: SafeRepresenter('"' if isinstance(value, str) else None).represent_data(value)
        for name, value in plain.items()
    }


def file_text(values: Values) -> str:
    """A parameter file that gives these values to any node."""

    def mapping(items: Mapping[str, yaml.Node]) -> yaml.Node:
        pairs = [(yaml.ScalarNode("tag:yaml.org,2002:str", k), v) for k, v in items.items()]
        return yaml.MappingNode("tag:yaml.org,2002:map", pairs)

    text: str = yaml.serialize(mapping({"/**": mapping({_BODY: mapping(values)})}))
    return text


def _sections(path: str | Path) -> Iterator[tuple[str, Values]]:
    try:
        with open(path, "rb") as file:
            document = yaml.compose(file)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None

    def walk(key: str, node: yaml.Node) -> Iterator[tuple[str, Values]]:
        if not isinstance(node, yaml.MappingNode):
            place = f"{path}, line {node.start_mark.line + 1}"
            raise InputError(f"{place}: a parameter must stand under a node's name and {_BODY}")
        for name, value in node.value:
            if name.value == _BODY and key:
                yield key, dict(_flat("", value)) if isinstance(value, yaml.MappingNode) else {}
            else:
                yield from walk(f"{key}/{str(name.value).strip('/')}", value)

    yield from walk("", document) if document else ()


def _flat(prefix: str, node: yaml.MappingNode) -> Iterator[tuple[str, yaml.Node]]:
    for name, value in node.value:
        if isinstance(value, yaml.MappingNode):
            yield from _flat(f"{prefix}{name.value}.", value)
        else:
            yield f"{prefix}{name.value}", value


def _matches(key: str, name: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number."""
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in key.split("/")[1:])
    return bool(re.fullmatch(pattern, name))
