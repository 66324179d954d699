"""Refusing a YAML or JSON text that is too large, by counting: parsing it would take minutes."""

from __future__ import annotations

import re

from ..warehouse import InputError
from ..warehouse.orders import MAX_ORDERS
from ..warehouse.stock import MAX_LOADS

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


def check_size(text: str) -> None:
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
