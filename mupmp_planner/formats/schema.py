"""A document as typed entries, by msgspec, or all that is wrong with it."""

from __future__ import annotations

import difflib
import types
from collections.abc import Callable
from enum import Enum
from functools import cache
from typing import Annotated, Any, ClassVar, TypeVar, Union, get_args, get_origin

import msgspec
from msgspec import Meta

from ..warehouse import InputError, Side
from . import values
from .document import REPEATED, check_lists, line_of
from .text import Faults, quoted

FORMAT = 1
NOTHING = (None, "", "~", "null", "Null", "NULL")

T = TypeVar("T")

Name = Annotated[
    str, Meta(max_length=values.MAX_ID_LENGTH, extra_json_schema={"type": ["string", "number"]})
]
Number = Annotated[float, Meta(ge=-1e300, le=1e300)]  # so neither NaN nor infinite
Sides = tuple[Side, ...]

# msgspec takes the plain spellings. These take the others, or say what was expected.
_SPELLINGS: dict[object, Callable[[Any], Any]] = {
    int: values.integer,
    bool: values.flag,
    str: values.text,
    Name: values.load_id,
    Number: values.number,
    Side: values.side,
    Sides: values.sides,
}


class BaseEntry(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """One mapping of a document."""

    named_by: ClassVar[tuple[str, str]] = ("", "")  # the noun and the key by which faults name it
    stated: ClassVar[tuple[str, ...]] = ()  # keys for which an empty value is not the default


def check_format(document: Any, kind: str, faults: Faults) -> None:
    """The top level of a file. Of a newer format, nothing else is worth reporting."""
    if not isinstance(document, dict):
        raise InputError(f"expected {kind}, not {quoted(document)}")
    check_lists(document)
    version = decode(document.get("format") or FORMAT, int, Faults())
    if version is not None and version > FORMAT:
        raise InputError(
            f"format: {version} is newer than format {FORMAT}, which this version reads; "
            "upgrade mupmp_planner"
        )
    if version is not None and version < FORMAT:
        faults.add(f"format: must be {FORMAT}, not {version}")


def decode(document: Any, schema: type[T], faults: Faults) -> T | None:
    """Adds to `faults`, and keeps what is sound, so that the caller can find further faults.

    A wrong field takes its default. An entry whose required field is wrong is None, also in a list.
    """
    decoded: T | None = _Decoder(faults).value(document, schema, "", 0, "")
    return decoded


def place_of(entry: object, path: str) -> str:
    return f"line {line}, {path}" if path and (line := line_of(entry)) else path


class _Decoder:
    """msgspec stops at the first fault, so what it refuses is handed to it again in parts."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults

    def value(self, value: Any, schema: Any, path: str, line: int, owner: str) -> Any:
        try:
            return msgspec.convert(value, schema, strict=False)
        except msgspec.ValidationError:
            pass
        try:
            return self._in_parts(value, schema, path, line, owner)
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            self._fault(str(error), path, line, owner)
            return None

    def _in_parts(self, value: Any, schema: Any, path: str, line: int, owner: str) -> Any:
        if value is REPEATED:
            raise ValueError("the key is given more than once")
        if get_origin(schema) in (Union, types.UnionType):
            kinds = [kind for kind in get_args(schema) if kind is not type(None)]
            schema = next(
                (x for x in kinds if (get_origin(x) is list) == (type(value) is list)), kinds[0]
            )
        if schema in _SPELLINGS:
            return _SPELLINGS[schema](value)
        if get_origin(schema) is list:
            if not isinstance(value, list):
                raise ValueError(f"expected a list, not {quoted(value)}")
            (kind,) = get_args(schema)
            return [self.value(x, kind, f"{path}[{i}]", line, owner) for i, x in enumerate(value)]
        if get_origin(schema) is not dict and issubclass(schema, Enum):
            return values.one_of(schema, value)
        if not isinstance(value, dict):
            raise ValueError(f"expected keys and values, not {quoted(value)}")
        if get_origin(schema) is dict:
            kind = get_args(schema)[1]
            return {
                k: self.value(x, kind, f"{path}[{quoted(k)}]", line, owner)
                for k, x in value.items()
            }
        return self._entry(value, schema, path, owner)

    def _entry(
        self, mapping: dict[str, Any], schema: type[BaseEntry], path: str, owner: str
    ) -> Any:
        line, fields, (noun, key) = (
            line_of(mapping) if path else 0,
            _fields(schema),
            schema.named_by,
        )
        if isinstance(name := mapping.get(key), str) and noun:
            owner = f" ({noun} {quoted(name)})"
        for key in mapping:
            if key not in fields and schema.__struct_config__.forbid_unknown_fields:
                near = difflib.get_close_matches(key[:40].lower(), fields, 1)
                hint = f"did you mean {near[0]!r}?" if near else f"known are {', '.join(fields)}"
                self._fault(f"unknown key {quoted(key)}; {hint}", path, line, owner)
        given, whole = {}, True
        for key, field in fields.items():
            value, inner = mapping.get(key), f"{path}.{key}" if path else key
            if value is None and field.required:
                self._fault(f"the key {key!r} is missing", path, line, owner)
            elif field.required or value not in NOTHING:
                value = self.value(value, field.type, inner, line, owner)
            else:
                value = None
                if key in mapping and key in schema.stated:
                    self._fault("has no value; give one, or leave the key out", inner, line, owner)
            if value is not None:
                given[field.name] = value
            elif field.required:
                whole = False
        return schema(**given) if whole else None

    def _fault(self, cause: str, path: str, line: int, owner: str) -> None:
        self._faults.add(f"{f'line {line}, ' if line else ''}{path or 'top level'}{owner}: {cause}")


@cache
def _fields(schema: type[BaseEntry]) -> dict[str, msgspec.structs.FieldInfo]:
    return {field.encode_name: field for field in msgspec.structs.fields(schema)}
