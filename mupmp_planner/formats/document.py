"""YAML and JSON documents: parsing them within limits, and decoding them into typed entries.

The parsers leave every number as text until a field says what it holds, so that the ids 007, NO
and 1e3 survive. msgspec then decodes the document. It stops at the first fault, so `decode` hands
it a refused value again in parts, to report every fault with its line.
"""

from __future__ import annotations

import difflib
import json
import re
import types
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, Union, get_args, get_origin

import msgspec
import yaml

from ..warehouse import InputError, Side
from ..warehouse.orders import MAX_ORDERS
from ..warehouse.stock import MAX_LOADS
from . import values
from .text import Faults, content_suffix, quoted, read_text

FORMAT = 1  # the version of scenario and plan files
NULLS = (None, "", "~", "null", "Null", "NULL")  # as the parsers leave them

_MAX_DEPTH = 32
_MAX_ALIASED = 10_000_000  # characters and values that aliases may repeat, in all
_MAX_VALUES = 15_000_000
_MAX_COLLECTIONS = 3_000_000  # lists and mappings
_MAX_ENTRIES = {"loads": MAX_LOADS, "orders": MAX_ORDERS, "moves": 500_000}

_TOO_DEEP = f"lists and mappings are nested deeper than the limit of {_MAX_DEPTH}"
_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "timestamp", "seq", "map")
}

_COMMENTS = r"(?:\s|#.*\n)*"
_ANCHOR = rf"(?:&[\w-]+\s{_COMMENTS})?"
# A comma and the start of the next entry, or in group 1 the end of the list.
_AFTER_ENTRY = rf"{_COMMENTS}(?:,{_COMMENTS}{_ANCHOR}(?=[{{*])|(,?{_COMMENTS}\]))"
_ALIAS = re.compile(rf"\*[\w-]+{_AFTER_ENTRY}")
_END_OF_MAPPING = re.compile(rf"\}}{_AFTER_ENTRY}")

_T = TypeVar("_T")

Name = Annotated[
    str,
    msgspec.Meta(max_length=values.MAX_ID_LENGTH, extra_json_schema={"type": ["string", "number"]}),
]
Number = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]  # so neither NaN nor infinite
Sides = tuple[Side, ...]

# msgspec accepts the plain spellings. These accept the others, or say what was expected.
_LENIENT_PARSERS: dict[object, Callable[[Any], Any]] = {
    int: values.integer,
    bool: values.boolean,
    str: values.text,
    Name: values.identifier,
    Number: values.number,
    Side: values.side,
    Sides: values.sides,
}


class BaseEntry(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The schema of one mapping in a document."""

    named_by: ClassVar[tuple[str, str]] = ("", "")  # the noun and the key by which faults name it
    not_null: ClassVar[tuple[str, ...]] = ()  # optional keys that need a value if they are there


class _Mapping(dict[str, Any]):
    """A mapping that knows the line at which it starts in a YAML file."""

    __slots__ = ("line",)
    line: int


class _RepeatedKey:
    """Replaces the values of a key that is given twice. No schema accepts it."""

    def __str__(self) -> str:
        return "a repeated key"


def read_document(path: str | Path, encoding: str | None = None) -> Any:
    """Return `parse_document` of the file `path`, which is in `encoding` or else UTF-8."""
    return parse_document(read_text(path, encoding), expect_json=content_suffix(path) == ".json")


def parse_document(text: str, expect_json: bool = False) -> Any:
    """Return the lists, mappings and strings in `text`, which is JSON or YAML.

    Raises InputError if it is past a limit or malformed; `expect_json` reports that as for JSON.
    """
    _check_size(text)
    try:
        return _parse_json(text)  # far quicker than YAML
    except json.JSONDecodeError as error:
        if not expect_json:
            return _parse_yaml(text)
        cause = "it cannot have comments" if text[error.pos : error.pos + 1] in "/#" else error.msg
        fault = f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}"
    if not re.match(r"\s*[{[/]", text):
        with suppress(InputError):  # YAML under the wrong name
            if isinstance(document := _parse_yaml(text), dict):
                return document
    raise InputError(fault)


def check_top_level(document: Any, expected: str, faults: Faults) -> None:
    """Check the `format` of `document` and the length of its lists.

    Raises InputError if it is not a mapping, as `expected` describes one, or too long or too new
    to be worth reading. Other faults are added to `faults`.
    """
    if not isinstance(document, dict):
        raise InputError(f"expected {expected}, not {quoted(document)}")
    for key, limit in _MAX_ENTRIES.items():  # `_check_size` misses an alias for a whole list
        if isinstance(document.get(key), list) and len(document[key]) > limit:
            raise InputError(f"{key}: more than the limit of {limit:,}")
    version = decode(document.get("format") or FORMAT, int, Faults())
    if version is not None and version > FORMAT:
        raise InputError(
            f"format: {version} is newer than format {FORMAT}, which this version reads; "
            "upgrade mupmp_planner"
        )
    if version is not None and version < FORMAT:
        faults.add(f"format: must be {FORMAT}, not {version}")


def decode(document: Any, schema: type[_T], faults: Faults) -> _T | None:
    """Convert `document` to the type `schema`, and add all that is wrong with it to `faults`.

    What is valid is kept, so that the caller can find further faults: an invalid optional field
    takes its default, and an entry with an invalid required field is None, also within a list.
    """
    decoded: _T | None = _decode(document, schema, _Place(), faults)
    return decoded


def place_of(entry: object, path: str) -> str:
    """Return `path`, such as loads[3], after the line of the parsed `entry` if that is known."""
    line = getattr(entry, "line", 0)
    return f"line {line}, {path}" if line else path


# Parsing


def _check_size(text: str) -> None:
    """Refuse a text that is too large by counting its characters, as parsing takes minutes."""
    mappings = text.count("{")
    most_entries = max(mappings + text.count("*"), text.count("- ") + text.count("-\n"))
    for key, limit in _MAX_ENTRIES.items():
        if most_entries > limit and _list_exceeds(text, key, limit):
            raise InputError(f"{key}: more than the limit of {limit:,}")
    if mappings + text.count("[") > _MAX_COLLECTIONS:
        raise InputError(f"more lists and mappings than the limit of {_MAX_COLLECTIONS:,}")
    if max(text.count(","), text.count("\n")) > _MAX_VALUES:
        raise InputError(f"more values or lines than the limit of {_MAX_VALUES:,}")


def _list_exceeds(text: str, key: str, limit: int) -> bool:
    """Return whether the list under `key` has more than `limit` entries."""
    opening = rf"(?:(-)\s|\[{_COMMENTS}{_ANCHOR}(?=[{{*]))"
    start = re.search(rf"""{key}["']? *:{_COMMENTS}{_ANCHOR}{opening}""", text)
    if start is None:
        return False
    if start[1]:  # block style: count the dashes at this indentation
        indent = text[text.rfind("\n", 0, start.start(1)) + 1 : start.start(1)]
        if indent.strip():
            return False
        next_key = re.compile(rf"\n {{0,{len(indent)}}}[^-\s#]").search(text, start.end())
        end = next_key.start() if next_key else len(text)
        return text.count(f"\n{indent}-", start.start(), end) > limit
    offset = start.end()  # flow style and JSON: step from entry to entry
    for _ in range(limit):
        entry = _ALIAS.match(text, offset) or _END_OF_MAPPING.search(text, offset)
        if entry is None or entry[1]:
            return False
        offset = entry.end()
    return True


def _parse_json(text: str) -> Any:
    try:
        document = json.loads(
            text, object_pairs_hook=_mapping, parse_int=str, parse_float=str, parse_constant=str
        )
        if re.search(r"\\u[dD]", text):  # may be a lone surrogate, which cannot be encoded
            json.dumps(document, ensure_ascii=False, default=str).encode()
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except UnicodeEncodeError as error:
        near = error.object[max(error.start - 20, 0) : error.end]
        raise InputError(f"{quoted(near)} is not valid Unicode") from None
    _check_depth(document, brackets=text.count("{") + text.count("["))
    return document


def _check_depth(document: Any, brackets: int) -> None:
    """Walk `document` level by level, until a list or mapping is found for each of `brackets`."""
    level: list[Any] = [[document]]
    for _ in range(_MAX_DEPTH + 1):
        if not (brackets and level):
            return
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
        brackets -= len(level)
    if level:
        raise InputError(_TOO_DEEP)


def _mapping(pairs: list[tuple[str, Any]]) -> _Mapping:
    mapping = _Mapping(pairs)
    if len(mapping) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        mapping.update((key, _RepeatedKey()) for key, count in counts.items() if count > 1)
    return mapping


def _parse_yaml(text: str) -> Any:
    try:
        return _compose(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        cause = " ".join(filter(None, (error.problem, error.context)))
        raise InputError(f"{place}not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None


def _compose(events: Iterable[Any]) -> Any:
    """Build the document from PyYAML's events.

    Its own loader drops repeated keys and line numbers, sets no limit on aliases, and needs several
    times the time and memory.
    """
    items: list[Any] = []  # of the innermost open list or mapping, or else the documents
    stack: list[tuple[Any, int, list[Any]]] = []  # start event, `size` then, and the parent's items
    anchors: dict[str, tuple[Any, int]] = {}  # the value and its size
    size = aliased = 0  # characters and values so far: all, and those that aliases repeat
    for event in events:
        kind = type(event)
        if getattr(event, "tag", None) not in _TAGS:
            raise _yaml_error(event, f"the tag {quoted(event.tag)} is not supported")
        if kind is yaml.ScalarEvent:
            if "\0" in event.value:  # as an escape; neither a file's name nor SQL can have one
                raise _yaml_error(event, f"{quoted(event.value)} has a null character")
            items.append(event.value)
            size += len(event.value) + 1
            if event.anchor:
                anchors[event.anchor] = event.value, len(event.value) + 1
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            if len(stack) >= _MAX_DEPTH:
                raise _yaml_error(event, _TOO_DEEP)
            stack.append((event, size, items))
            items, size = [], size + 1
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            start, size_at_start, parent = stack.pop()
            parent.append(_yaml_mapping(start, items) if kind is yaml.MappingEndEvent else items)
            items = parent
            if start.anchor:
                anchors[start.anchor] = parent[-1], size - size_at_start
        elif kind is yaml.AliasEvent:
            if event.anchor not in anchors:
                raise _yaml_error(event, f"no finished anchor is named {quoted(event.anchor)}")
            value, value_size = anchors[event.anchor]
            items.append(value)
            size, aliased = size + value_size, aliased + value_size
            if aliased > _MAX_ALIASED:
                limit = f"the limit of {_MAX_ALIASED:,} characters"
                raise _yaml_error(event, f"aliases repeat more than {limit}")
    documents = [document for document in items if document != ""]
    if len(documents) != 1:
        raise InputError(f"expected one YAML document, not {len(documents)}")
    return documents[0]


def _yaml_mapping(start: Any, items: list[Any]) -> _Mapping:
    keys = items[::2]
    if not all(isinstance(key, str) for key in keys):
        raise _yaml_error(start, "a key must be text")
    mapping = _mapping(list(zip(keys, items[1::2], strict=True)))
    mapping.line = start.start_mark.line + 1
    merged = mapping.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        if not isinstance(other, _Mapping):
            raise _yaml_error(start, f"<< must merge mappings, not {quoted(other)}")
        for key, value in other.items():
            mapping.setdefault(key, value)
    return mapping


def _yaml_error(event: Any, cause: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {cause}")


# Decoding


class _Place(NamedTuple):
    """Where a value stands, as in: line 8, loads[0].row (load 'A')."""

    path: str = ""
    line: int = 0
    owner: str = ""

    def child(self, step: str) -> _Place:
        return self._replace(path=(self.path + step).removeprefix("."))

    def __str__(self) -> str:
        return place_of(self, f"{self.path or 'top level'}{self.owner}")


def _decode(value: Any, schema: Any, place: _Place, faults: Faults) -> Any:
    with suppress(msgspec.ValidationError):
        return msgspec.convert(value, schema, strict=False)
    try:
        return _decode_parts(value, schema, place, faults)
    except InputError:  # too many faults
        raise
    except ValueError as error:
        faults.add(f"{place}: {error}")
        return None


def _decode_parts(value: Any, schema: Any, place: _Place, faults: Faults) -> Any:
    if isinstance(value, _RepeatedKey):
        raise ValueError("the key is given more than once")
    if get_origin(schema) in (Union, types.UnionType):
        members = [member for member in get_args(schema) if member is not type(None)]
        fitting = [x for x in members if (get_origin(x) is list) == isinstance(value, list)]
        schema = (fitting or members)[0]
    if schema in _LENIENT_PARSERS:
        return _LENIENT_PARSERS[schema](value)
    if get_origin(schema) is list:
        if not isinstance(value, list):
            raise ValueError(f"expected a list, not {quoted(value)}")
        (member,) = get_args(schema)
        return [_decode(x, member, place.child(f"[{i}]"), faults) for i, x in enumerate(value)]
    if get_origin(schema) is not dict and issubclass(schema, Enum):
        return values.one_of(schema, value)
    if not isinstance(value, dict):
        raise ValueError(f"expected keys and values, not {quoted(value)}")
    if get_origin(schema) is dict:
        _, member = get_args(schema)
        return {
            key: _decode(item, member, place.child(f"[{quoted(key)}]"), faults)
            for key, item in value.items()
        }
    return _decode_entry(value, schema, place, faults)


def _decode_entry(
    mapping: dict[str, Any], schema: type[BaseEntry], place: _Place, faults: Faults
) -> BaseEntry | None:
    if place.path:
        place = place._replace(line=getattr(mapping, "line", 0))
    noun, name_key = schema.named_by
    if noun and isinstance(mapping.get(name_key), str):
        place = place._replace(owner=f" ({noun} {quoted(mapping[name_key])})")
    fields = _fields(schema)
    for key in mapping:
        if key not in fields and schema.__struct_config__.forbid_unknown_fields:
            near = difflib.get_close_matches(key[:40].lower(), fields, 1)
            hint = f"did you mean {near[0]!r}?" if near else f"known are {', '.join(fields)}"
            faults.add(f"{place}: unknown key {quoted(key)}; {hint}")
    valid = {}
    for key, field in fields.items():
        value = mapping.get(key)
        if field.required and value is None:
            faults.add(f"{place}: the key {key!r} is missing")
        elif field.required or value not in NULLS:
            value = _decode(value, field.type, place.child(f".{key}"), faults)
            if value is not None:
                valid[field.name] = value
        elif key in mapping and key in schema.not_null:
            faults.add(f"{place.child(f'.{key}')}: has no value; give one, or leave the key out")
    complete = all(field.name in valid for field in fields.values() if field.required)
    return schema(**valid) if complete else None


@cache
def _fields(schema: type[BaseEntry]) -> dict[str, msgspec.structs.FieldInfo]:
    return {field.encode_name: field for field in msgspec.structs.fields(schema)}
