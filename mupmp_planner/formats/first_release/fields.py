"""Taking fields out of a document one by one. Our own readers use `schema.decode`."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

from ...warehouse import Slot
from .. import values
from ..document import REPEATED, Mapping, line_of
from ..schema import FORMAT as FORMAT
from ..schema import NOTHING, check_format
from ..text import Faults, quoted

T = TypeVar("T")
D = TypeVar("D")


class Fields:
    """One mapping of a document. A field that is wrong adds a fault and gives its default."""

    def __init__(self, mapping: Mapping, path: str, faults: Faults, load: object = None) -> None:
        self.mapping, self.path, self.faults, self.load = mapping, path, faults, load
        for key in (key for key, value in mapping.items() if value is REPEATED):
            self.fault(f"the key {quoted(key)} is given more than once")

    @classmethod
    def root(cls, document: Any, kind: str, faults: Faults) -> Fields:
        check_format(document, kind, faults)
        root = cls(document, "", faults)
        root.get("format", values.integer, FORMAT)
        return root

    def place(self, key: str = "") -> str:
        path, line = self._path(key), line_of(self.mapping)
        return f"line {line}, {path}" if line and self.path else path

    def fault(self, cause: str, key: str = "") -> None:
        load = f" (load {quoted(self.load)})" if isinstance(self.load, str) else ""
        self.faults.add(f"{self.place(key) or 'top level'}{load}: {cause}")

    def allow(self, keys: Collection[str]) -> None:
        """Any other key is a fault: it is most likely a misspelt one."""
        for key in self.mapping:
            if key not in keys:
                near = difflib.get_close_matches(key[:40].lower(), keys, 1)
                hint = f"did you mean {near[0]!r}?" if near else f"known are {', '.join(keys)}"
                self.fault(f"unknown key {quoted(key)}; {hint}")

    def has(self, key: str) -> bool:
        return self.mapping.get(key) not in NOTHING

    def get(self, key: str, parse: Callable[[Any], T], default: D) -> T | D:
        return self._parse(key, parse, default) if self.has(key) else default

    def require(self, key: str, parse: Callable[[Any], T]) -> T | None:
        if self.mapping.get(key) is None:
            self.fault(f"the key {key!r} is missing")
            return None
        return self._parse(key, parse, None)

    def child(self, key: str, required: bool = False) -> Fields | None:
        mapping = self.require(key, _mapping) if required else self.get(key, _mapping, None)
        return None if mapping is None else Fields(mapping, self._path(key), self.faults, self.load)

    def children(self, key: str, load_key: str = "") -> Iterator[Fields]:
        """The mappings in a list. Faults name the load that each has under `load_key`."""
        path = self._path(key)
        for index, item in enumerate(self.get(key, items, ())):
            if isinstance(item, Mapping):
                load = item.get(load_key) if load_key else None
                yield Fields(item, f"{path}[{index}]", self.faults, load)
            else:
                self.fault(f"expected keys and values, not {quoted(item)}", f"{key}[{index}]")

    def _path(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path and key else self.path or key

    def _parse(self, key: str, parse: Callable[[Any], T], default: D) -> T | D:
        if self.mapping[key] is REPEATED:
            return default
        try:
            return parse(self.mapping[key])
        except ValueError as error:
            self.fault(str(error), key)
            return default


def read_slot(fields: Fields) -> Slot | None:
    """`row`, `col` and `tier`, which is the floor where it is left out."""
    row, col = fields.require("row", values.integer), fields.require("col", values.integer)
    tier = fields.get("tier", values.integer, None) if fields.has("tier") else 0
    return None if row is None or col is None or tier is None else Slot(row, col, tier)


def items(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"expected a list, not {quoted(value)}")
    return value


def _mapping(value: object) -> Mapping:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected keys and values, not {quoted(value)}")
    return value
