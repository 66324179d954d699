"""YAML and JSON as lists, mappings and text, within limits on nesting and aliases.

Numbers stay text until a field says what it holds, so the ids 007, NO and 1e3 survive.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..warehouse import InputError
from ..warehouse.orders import MAX_ORDERS
from ..warehouse.stock import MAX_LOADS
from .text import kind_of, quoted, read_text

MAX_DEPTH = 32
MAX_ALIASED = 10_000_000  # characters and values that aliases may repeat, in all

_TOO_DEEP = f"lists and mappings are nested deeper than the limit of {MAX_DEPTH}"
_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}"
    for name in ("str", "int", "float", "bool", "null", "timestamp", "seq", "map")
}


REPEATED = object()  # stands for the values of a key that is given twice; no schema takes it
MAX_MOVES = 500_000
MAX_VALUES = 15_000_000
MAX_BRACKETS = 3_000_000  # lists and mappings
LISTS = {"loads": MAX_LOADS, "orders": MAX_ORDERS, "moves": MAX_MOVES}

_COMMENTS = r"(?:\s|#.*\n)*"
_ANCHOR = rf"(?:&[\w-]+\s{_COMMENTS})?"
# A comma and the start of the next entry, or in group 1 the end of the list.
_AFTER_ENTRY = rf"{_COMMENTS}(?:,{_COMMENTS}{_ANCHOR}(?=[{{*])|(,?{_COMMENTS}\]))"
_ALIAS = re.compile(rf"\*[\w-]+{_AFTER_ENTRY}")
_END_OF_MAPPING = re.compile(rf"\}}{_AFTER_ENTRY}")


class Mapping(dict[str, Any]):
    """Keys and values, with the line where they start in a YAML file."""

    __slots__ = ("line",)
    line: int


def line_of(value: object) -> int:
    return getattr(value, "line", 0)


def read_document(path: str | Path, encoding: str | None = None) -> Any:
    """The content of a YAML or JSON file. Call it inside `naming`."""
    return parse_document(read_text(path, encoding), kind_of(path) == ".json")


def parse_document(text: str, named_json: bool = False) -> Any:
    """JSON where the text is JSON, since that is far quicker to read, and otherwise YAML."""
    check_size(text)
    try:
        return _parse_json(text)
    except json.JSONDecodeError as error:
        if not named_json:
            return _parse_yaml(text)
        cause = "it cannot have comments" if text[error.pos : error.pos + 1] in "/#" else error.msg
        fault = f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}"
    if not re.match(r"\s*[{[/]", text):
        with suppress(InputError):  # YAML under the wrong name
            if isinstance(document := _parse_yaml(text), dict):
                return document
    raise InputError(fault)


def _parse_yaml(text: str) -> Any:
    import yaml  # slow to load

    try:
        return _build(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        cause = " ".join(filter(None, (error.problem, error.context)))
        raise InputError(f"{place}not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None


def _parse_json(text: str) -> Any:
    try:
        document = json.loads(
            text, object_pairs_hook=_of_pairs, parse_int=str, parse_float=str, parse_constant=str
        )
        if re.search(r"\\u[dD]", text):
            json.dumps(document, ensure_ascii=False, default=str).encode()
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except UnicodeEncodeError as error:
        near = error.object[max(error.start - 20, 0) : error.end]
        raise InputError(f"{quoted(near)} is not valid Unicode") from None
    _check_depth(document, text.count("{") + text.count("["))
    return document


def _check_depth(document: Any, brackets: int) -> None:
    """Once there is a list or mapping for each bracket, their content need not be looked at."""
    level: list[Any] = [[document]]
    for _ in range(MAX_DEPTH + 1):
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


def _of_pairs(pairs: list[tuple[str, Any]]) -> Mapping:
    if len(mapping := Mapping(pairs)) < len(pairs):
        mapping.update((k, REPEATED) for k, n in Counter(k for k, _ in pairs).items() if n > 1)
    return mapping


@dataclass(slots=True)
class _Open:
    """A list or mapping whose end has not been read yet."""

    anchor: str | None
    line: int
    start: int  # the document's size before it
    items: list[Any] = field(default_factory=list)


def _build(events: Iterable[Any]) -> Any:
    """PyYAML's own composer would recurse, copy without limit and drop repeated keys."""
    import yaml

    stack = [_Open(None, 0, 0)]
    anchors: dict[str, tuple[Any, int]] = {}
    size = aliased = 0
    value: Any
    for event in events:
        kind = type(event)
        if getattr(event, "tag", None) not in _TAGS:
            raise _fault(event, f"the tag {quoted(event.tag)} is not supported")
        if kind is yaml.ScalarEvent:
            value, anchor, start = event.value, event.anchor, size
            size += len(value) + 1
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            if len(stack) > MAX_DEPTH:
                raise _fault(event, _TOO_DEEP)
            stack.append(_Open(event.anchor, event.start_mark.line + 1, size))
            size += 1
            continue
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            done = stack.pop()
            value = _mapping(done) if kind is yaml.MappingEndEvent else done.items
            anchor, start = done.anchor, done.start
        elif kind is yaml.AliasEvent:
            if event.anchor not in anchors:
                raise _fault(event, f"no finished anchor is named {quoted(event.anchor)}")
            (value, repeats), anchor = anchors[event.anchor], None
            size += repeats
            aliased += repeats
            if aliased > MAX_ALIASED:
                raise _fault(
                    event, f"aliases repeat more than the limit of {MAX_ALIASED:,} characters"
                )
        else:
            continue
        if anchor:
            anchors[anchor] = (value, size - start)
        stack[-1].items.append(value)
    documents = [document for document in stack[0].items if document != ""]
    if len(documents) != 1:
        raise InputError(f"expected one YAML document, not {len(documents)}")
    return documents[0]


def _mapping(done: _Open) -> Mapping:
    keys = done.items[::2]
    if not all(isinstance(key, str) for key in keys):
        raise InputError(f"line {done.line}: a key must be text")
    mapping = _of_pairs(list(zip(keys, done.items[1::2], strict=True)))
    mapping.line = done.line
    merged = mapping.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        if not isinstance(other, Mapping):
            raise InputError(f"line {done.line}: << must merge mappings, not {quoted(other)}")
        for key, value in other.items():
            mapping.setdefault(key, value)
    return mapping


def _fault(event: Any, cause: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {cause}")


def check_size(text: str) -> None:
    """Refuses a text that is too large, by counting: parsing it would take minutes."""
    mappings, items = text.count("{"), text.count("- ") + text.count("-\n")
    aliases = text.count("*")
    for key, limit in LISTS.items():
        if max(mappings + aliases, items) > limit and _has_more(text, key, limit):
            raise InputError(f"{key}: more than the limit of {limit:,}")
    if mappings + text.count("[") > MAX_BRACKETS:
        raise InputError(f"more lists and mappings than the limit of {MAX_BRACKETS:,}")
    if max(text.count(","), text.count("\n")) > MAX_VALUES:
        raise InputError(f"more values or lines than the limit of {MAX_VALUES:,}")


def check_lists(document: dict[str, object]) -> None:
    """For the spellings that counting misses, such as an alias for the whole list."""
    for key, limit in LISTS.items():
        if isinstance(entries := document.get(key), list) and len(entries) > limit:
            raise InputError(f"{key}: more than the limit of {limit:,}")


def _has_more(text: str, key: str, limit: int) -> bool:
    """Whether the list under a key has more than `limit` entries."""
    opening = rf"(?:(-)\s|\[{_COMMENTS}{_ANCHOR}(?=[{{*]))"
    start = re.search(rf"""{key}["']? *:{_COMMENTS}{_ANCHOR}{opening}""", text)
    if start is None:
        return False
    if start[1]:
        indent = text[text.rfind("\n", 0, start.start(1)) + 1 : start.start(1)]
        if indent.strip():
            return False
        shallower = re.compile(rf"\n {{0,{len(indent)}}}[^-\s#]").search(text, start.end())
        end = shallower.start() if shallower else len(text)
        return text.count(f"\n{indent}-", start.start(), end) > limit
    at = start.end()
    for _ in range(limit):
        entry = _ALIAS.match(text, at) or _END_OF_MAPPING.search(text, at)
        if entry is None or entry[1]:
            return False
        at = entry.end()
    return True
