"""Scenario files: a layout and its stock, as YAML or JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import timezone, tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from ..warehouse import (
    BaySettings,
    InputError,
    Issue,
    Layout,
    Load,
    Order,
    Pose,
    Share,
    Side,
    Slot,
    StorageRules,
    Warehouse,
)
from ..warehouse.layout import MAX_TIERS
from ..warehouse.stock import MAX_LOADS, stock_faults
from . import values
from .atomic import write_atomically
from .fields import FORMAT, Faults, Fields, items
from .text import printable
from .times import DueTimes, time_zone

_KEYS = ("format", "layout", "loads", "timezone", "due_tolerance", "orders", "issue")
_LAYOUT_KEYS = (
    "map",
    "tiers",
    "sides",
    "cell_size",
    "tier_height",
    "origin",
    "bays",
    "closed",
    "rules",
)
_LOAD_KEYS = (
    "id",
    "row",
    "col",
    "tier",
    "priority",
    "due",
    "locked",
    "stackable",
    "sku",
    "batch",
    "received",
    "expires",
    "max_stack",
    "weight_class",
)

# Text that every YAML reader takes for text without quotes.
_PLAIN = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[a-z][\w-]*", re.I | re.ASCII)


class Site(NamedTuple):
    """All of a scenario but its loads."""

    layout: Layout
    zone: tzinfo | None = None
    due_tolerance: float = 0.0


def parse_site(document: Any) -> Site:
    root, site = _site(document)
    if site is None or root.faults.found:
        raise InputError(*root.faults.found)
    return site


def parse_scenario(
    document: Any, zone: tzinfo | None = None, date_order: str | None = None
) -> Warehouse:
    """`zone` takes the place of the file's own `timezone`."""
    root, site = _site(document)
    entries = root.mapping.get("loads")
    entries = entries if isinstance(entries, list) else []
    if len(entries) > MAX_LOADS:
        raise InputError(f"loads: {len(entries):,} loads, but the limit is {MAX_LOADS:,}")
    samples = (entry.get("due") for entry in entries if isinstance(entry, dict))
    due_times = DueTimes(zone or (site.zone if site else timezone.utc), date_order, samples)
    loads, places = [], []
    for entry in root.children("loads", "id"):
        if load := _load(entry, due_times):
            loads.append(load)
            places.append(entry.place())
    orders = tuple(filter(None, (_order(entry, due_times) for entry in root.children("orders"))))
    issue = root.get("issue", Issue, Issue.FIFO)
    if site is None:
        raise InputError(*root.faults.found)
    warehouse = stocked(site.layout, loads, places, root.faults, site.due_tolerance)
    return (
        replace(warehouse, orders=orders, issue=issue)
        if orders or issue != Issue.FIFO
        else warehouse
    )


def stocked(
    layout: Layout,
    loads: Sequence[Load],
    places: Sequence[str],
    faults: Faults,
    due_tolerance: float = 0.0,
) -> Warehouse:
    """The warehouse, or all the faults of its file, each at the place where its load was read."""
    if not faults.found:
        try:
            return Warehouse(layout, tuple(loads), due_tolerance)
        except InputError:
            pass  # its faults do not know the places
    faults.extend(stock_faults(layout, loads, places))
    raise InputError(*faults.found)


def read_slot(fields: Fields) -> Slot | None:
    """`row`, `col` and `tier`, which is the floor where it is left out."""
    row, col = fields.require("row", values.integer), fields.require("col", values.integer)
    tier = fields.get("tier", values.integer, None) if fields.has("tier") else 0
    return None if row is None or col is None or tier is None else Slot(row, col, tier)


def scenario_document(warehouse: Warehouse) -> dict[str, Any]:
    """The scenario as plain data, without the keys that have their default."""
    document: dict[str, Any] = {"format": FORMAT}
    if warehouse.due_tolerance:
        document["due_tolerance"] = warehouse.due_tolerance
    document["layout"] = _layout_document(warehouse.layout)
    if warehouse.orders or warehouse.issue != Issue.FIFO:
        document["issue"] = warehouse.issue.value
        document["orders"] = [
            _given(
                id=x.id,
                sku=x.sku,
                pallets=x.pallets,
                due=x.due.isoformat(),
                batch=x.batch or None,
                load=x.load or None,
            )
            for x in warehouse.orders
        ]
    document["loads"] = [_load_document(load) for load in warehouse.loads]
    return document


def scenario_text(warehouse: Warehouse, as_json: bool = False) -> str:
    """One line per row of the map and per load, for people and for diffs."""
    document = scenario_document(warehouse)
    if not as_json:
        return "".join(_yaml_lines(document, ""))
    loads = ",\n".join(f"  {json.dumps(load)}" for load in document.pop("loads"))
    return f'{json.dumps(document)[:-1]},\n "loads": [\n{loads}\n]}}\n'


def write_scenario(path: str | Path, warehouse: Warehouse) -> None:
    """JSON where the name ends in .json, and otherwise YAML."""
    write_atomically(path, scenario_text(warehouse, Path(path).suffix.lower() == ".json"))


def _site(document: Any) -> tuple[Fields, Site | None]:
    root = Fields.root(document, "a scenario, with the keys 'layout' and 'loads'", Faults())
    root.allow(_KEYS)
    section = root.child("layout", required=True)
    layout = _layout(section) if section else None
    zone = root.get("timezone", time_zone, timezone.utc) if root.has("timezone") else None
    tolerance = root.get("due_tolerance", values.duration, 0.0)
    return root, Site(layout, zone, tolerance) if layout else None


def _layout(fields: Fields) -> Layout | None:
    """With faulty settings, the bare map still serves to find the faults of the loads."""
    fields.allow(_LAYOUT_KEYS)
    for key in ("tiers", "sides", "cell_size", "tier_height", "origin"):
        if key in fields.mapping and not fields.has(
            key
        ):  # the default would send forklifts to the wrong place
            fields.fault("has no value; give one, or leave the key out", key)
    rows = fields.require("map", _map_rows)
    settings: dict[str, Any] = {
        "tiers": fields.get("tiers", values.integer, MAX_TIERS) if fields.has("tiers") else 1,
        "sides": fields.get("sides", values.sides, Layout.sides),
        "cell_size": fields.get("cell_size", values.number, Layout.cell_size),
        "tier_height": fields.get("tier_height", values.number, Layout.tier_height),
        "bay_settings": tuple(filter(None, map(_bay, fields.children("bays")))),
        "rules": _rules(fields),
        "closed": frozenset(filter(None, map(_closed, fields.children("closed")))),
    }
    if origin := fields.child("origin"):
        origin.allow(Pose._fields)
        settings["origin"] = Pose(*(origin.get(key, values.number, 0.0) for key in Pose._fields))
    if rows is None:
        return None
    try:
        return Layout(rows, **settings)
    except InputError as error:
        fields.faults.extend(error.faults)
    try:
        return Layout(rows, MAX_TIERS)
    except InputError:
        return None


def _map_rows(value: object) -> tuple[str, ...]:
    lines = value.split("\n") if isinstance(value, str) else map(values.text, items(value))
    return tuple(row for line in lines if (row := line.strip()))


def _bay(fields: Fields) -> BaySettings | None:
    fields.allow(("row", "col", "tiers", "sides", "rules"))
    row, col = fields.require("row", values.integer), fields.require("col", values.integer)
    tiers, sides = (
        fields.get("tiers", values.integer, None),
        fields.get("sides", values.sides, None),
    )
    return (
        None if row is None or col is None else BaySettings(row, col, tiers, sides, _rules(fields))
    )


def _rules(parent: Fields) -> StorageRules:
    if (fields := parent.child("rules")) is None:
        return StorageRules()
    fields.allow(("share", "allow_mixing", "empty_lanes"))
    return StorageRules(
        fields.get("share", Share, None),
        fields.get("allow_mixing", values.flag, None),
        fields.get("empty_lanes", values.integer, None),
    )


def _order(fields: Fields, due_times: DueTimes) -> Order | None:
    fields.allow(("id", "sku", "pallets", "due", "batch", "load"))
    name, due = fields.require("id", values.load_id), fields.require("due", due_times)
    sku, batch, load = (fields.get(key, values.load_id, "") for key in ("sku", "batch", "load"))
    pallets = fields.get("pallets", values.integer, 1)
    return None if name is None or due is None else Order(name, sku, pallets, due, batch, load)


def _closed(fields: Fields) -> Slot | None:
    fields.allow(Slot._fields)
    return read_slot(fields)


def _load(fields: Fields, due_times: DueTimes) -> Load | None:
    fields.allow(_LOAD_KEYS)
    name, slot = fields.require("id", values.load_id), read_slot(fields)
    priority = fields.get("priority", values.integer, None)
    due = fields.get("due", due_times, None)
    locked = fields.get("locked", values.flag, False)
    stackable = fields.get("stackable", values.flag, True)
    sku, batch = (fields.get(key, values.load_id, "") for key in ("sku", "batch"))
    received, expires = (fields.get(key, due_times, None) for key in ("received", "expires"))
    most, weight = (fields.get(key, values.integer, None) for key in ("max_stack", "weight_class"))
    if name is None or slot is None:
        return None
    return Load(
        name, slot, priority, due, locked, stackable, sku, batch, received, expires, most, weight
    )


def _layout_document(layout: Layout) -> dict[str, Any]:
    document: dict[str, Any] = {
        "tiers": layout.tiers,
        "sides": _names(layout.sides),
        "cell_size": layout.cell_size,
    }
    if layout.tier_height != Layout.tier_height:
        document["tier_height"] = layout.tier_height
    if any(layout.origin):
        document["origin"] = layout.origin._asdict()
    if layout.bay_settings:
        document["bays"] = [
            _given(
                row=bay.row,
                col=bay.col,
                tiers=bay.tiers,
                sides=bay.sides and _names(bay.sides),
                rules=_given(**asdict(bay.rules)) or None,
            )
            for bay in layout.bay_settings
        ]
    if rules := _given(**asdict(layout.rules)):
        document["rules"] = rules
    if layout.closed:
        document["closed"] = [slot._asdict() for slot in sorted(layout.closed)]
    document["map"] = "".join(f"{row}\n" for row in layout.rows)
    return document


def _load_document(load: Load) -> dict[str, Any]:
    return _given(
        id=load.id,
        **load.slot._asdict(),
        priority=load.priority,
        due=load.due and load.due.isoformat(),
        locked=True if load.locked else None,
        stackable=None if load.stackable else False,
        sku=load.sku or None,
        batch=load.batch or None,
        received=load.received and load.received.isoformat(),
        expires=load.expires and load.expires.isoformat(),
        max_stack=load.max_stack,
        weight_class=load.weight_class,
    )


def _given(**entries: object) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}


def _names(sides: Sequence[Side]) -> list[str]:
    return [str(side) for side in sides]


def _yaml_lines(document: dict[str, Any], indent: str) -> list[str]:
    """PyYAML's emitter is ten times slower, and would leave the id 1e3 without quotes."""
    lines = []
    for key, value in document.items():
        if key == "layout":
            lines += [f"{key}:\n", *_yaml_lines(value, "  ")]
        elif key == "map":
            lines += [f"{indent}{key}: |\n", *(f"{indent}  {row}\n" for row in value.split())]
        elif key in ("loads", "orders", "bays", "closed") and value:
            lines += [f"{indent}{key}:\n", *(f"{indent}  - {_flow(item)}\n" for item in value)]
        else:
            lines.append(f"{indent}{key}: {_flow(value)}\n")
    return lines


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return str(value).lower()
    if _PLAIN.fullmatch(value):
        return value
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
