"""Refusing a YAML or JSON text that is too large, by counting: parsing it would take minutes."""

from __future__ import annotations

import re
from itertools import islice

from ..warehouse import InputError
from ..warehouse.orders import MAX_ORDERS
from ..warehouse.stock import MAX_LOADS

MAX_MOVES = 500_000
MAX_VALUES = 15_000_000
MAX_BRACKETS = 3_000_000  # lists and mappings
LISTS = {"loads": MAX_LOADS, "orders": MAX_ORDERS, "moves": MAX_MOVES}

_COMMENTS = r"(?:\s|#.*\n)*"
_NEXT_IN_FLOW = re.compile(rf"\}}{_COMMENTS}(?:,{_COMMENTS}\{{|(,?{_COMMENTS}\]))")


def check_size(text: str) -> None:
    mappings, items = text.count("{"), text.count("- ") + text.count("-\n")
    for key, limit in LISTS.items():
        if max(mappings, items) > limit and _has_more(text, key, limit):
            raise InputError(f"{key}: more than the limit of {limit:,}")
    if mappings + text.count("[") > MAX_BRACKETS:
        raise InputError(f"more lists and mappings than the limit of {MAX_BRACKETS:,}")
    if max(text.count(","), text.count("\n")) > MAX_VALUES:
        raise InputError(f"more values or lines than the limit of {MAX_VALUES:,}")


def check_lists(document: dict[str, object]) -> None:
    """For the spellings that counting misses, such as aliases."""
    for key, limit in LISTS.items():
        if isinstance(entries := document.get(key), list) and len(entries) > limit:
            raise InputError(f"{key}: more than the limit of {limit:,}")


def _has_more(text: str, key: str, limit: int) -> bool:
    """Whether the list under a key has more than `limit` entries."""
    start = re.search(rf"""{key}["']? *:{_COMMENTS}(?:(-)\s|\[{_COMMENTS}\{{)""", text)
    if start is None:
        return False
    if start[1]:
        indent = text[text.rfind("\n", 0, start.start(1)) + 1 : start.start(1)]
        if indent.strip():
            return False
        shallower = re.compile(rf"\n {{0,{len(indent)}}}[^-\s#]").search(text, start.end())
        end = shallower.start() if shallower else len(text)
        return text.count(f"\n{indent}-", start.start(), end) > limit
    count = 1
    for step in islice(_NEXT_IN_FLOW.finditer(text, start.end()), limit):
        if step[1]:
            break
        count += 1
    return count > limit
