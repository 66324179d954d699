"""Taking typed fields out of a document while collecting all its faults."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

from ..warehouse import InputError
from . import values
from .document import Mapping
from .text import Faults as Faults
from .text import quoted

FORMAT = 1

T = TypeVar("T")
D = TypeVar("D")

_NOTHING = (None, "", "~", "null", "Null", "NULL")


class Fields:
    """One mapping of a document. A field that is wrong adds a fault and gives its default."""

    def __init__(self, mapping: Mapping, path: str, faults: Faults, load: object = None) -> None:
        self.mapping, self.path, self.faults, self.load = mapping, path, faults, load
        for key in mapping.repeated:
            self.fault(f"the key {quoted(key)} is given more than once")

    @classmethod
    def root(cls, document: Any, kind: str, faults: Faults) -> Fields:
        """The top level of a file. Of a newer format, nothing else is worth reporting."""
        if not isinstance(document, Mapping):
            raise InputError(f"expected {kind}, not {quoted(document)}")
        root = cls(document, "", faults)
        version = root.get("format", values.integer, FORMAT)
        if version > FORMAT:
            raise InputError(
                f"format: {version} is newer than format {FORMAT}, which this version reads; "
                "upgrade mupmp_planner"
            )
        if version < FORMAT:
            root.fault(f"must be {FORMAT}, not {version}", "format")
        return root

    def place(self, key: str = "") -> str:
        path = self._path(key)
        return path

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
        return self.mapping.get(key) not in _NOTHING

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
        try:
            return parse(self.mapping[key])
        except ValueError as error:
            self.fault(str(error), key)
            return default


def items(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"expected a list, not {quoted(value)}")
    return value


def _mapping(value: object) -> Mapping:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected keys and values, not {quoted(value)}")
    return value
