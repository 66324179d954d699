"""The static parameters of actions. LIF 1.0 has them all as text, and VDA 5050 wants types."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import msgspec

from ...warehouse import InputError
from ...warehouse.network.route_graph import DROP, PICK
from ..text import quoted
from . import schema

# The parameters of VDA 5050's predefined actions that are numbers, and those that are text.
_NUMBERS: dict[tuple[str, str], Any] = {
    **{(kind, "height"): schema.Limit for kind in (PICK, DROP)},
    **{(kind, "depth"): schema.Metres for kind in (PICK, DROP)},
    **{
        (kind, key): schema.Metres
        for kind in ("initPosition", "initializePosition")
        for key in ("x", "y", "theta")
    },
}
_TEXTS = ("lhd", "stationType", "stationName", "loadType", "loadId", "side")
_DATA_TYPES: dict[str, Any] = {
    "BOOL": bool,
    "INTEGER": int,
    "FLOAT": float,
    "NUMBER": int | float,
    "OBJECT": dict,
    "ARRAY": list,
}


def typed_value(action: str, parameter: schema.Parameter) -> Any:
    """The value to send with an action. Raises InputError if it is not of its type.

    A maker's own parameter that is given as text stays text, unless it has a `valueDataType`.
    """
    key, value = parameter.key, parameter.value
    wanted = _NUMBERS.get((action, key)) or _DATA_TYPES.get(parameter.value_data_type)
    try:
        text = value if isinstance(value, str) else json.dumps(value, allow_nan=False)
        if action in (PICK, DROP) and key in _TEXTS:
            return text
        return msgspec.json.decode(text, type=wanted) if wanted else value
    except (TypeError, ValueError, msgspec.DecodeError):
        noun: str = parameter.value_data_type
        if (action, key) in _NUMBERS:
            noun = "a number of 0 or more" if key == "height" else "a number"
        cause = f"must be {noun}" if wanted else "must be valid JSON"
        raise InputError(
            f"action {quoted(action)}: {quoted(key)} {cause}, not {quoted(value)}"
        ) from None


def written_parameter(key: str, value: Any) -> schema.Parameter:
    """As text, in a form from which `typed_value` gets the same value."""
    if isinstance(value, str):
        return schema.Parameter(key, value)
    data_type: Any = next(name for name, kind in _DATA_TYPES.items() if isinstance(value, kind))
    return schema.Parameter(key, json.dumps(value), data_type)


def restore_types(document: Any, text: str) -> None:
    """Give parameters their JSON types back: `read_document` makes text of every number."""

    def restore(plain: Any, typed: Any) -> None:
        if isinstance(plain, list):
            for pair in zip(plain, typed, strict=True):
                restore(*pair)
        elif isinstance(plain, dict):
            if "key" in plain and "value" in plain:
                plain["value"] = typed["value"]
            else:
                for key, value in plain.items():
                    restore(value, typed[key])

    if '"actionParameters"' in text:
        with suppress(ValueError):  # YAML has only text
            restore(document, json.loads(text))
